"""The parts of a model's `check_card` that are the same for every model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.errors import CardCheckError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.stream import Stream

Results = Mapping[str, ArrayLike]


def results_in_two_batches(model: type[Model], points: Sequence[Any], streams: Sequence[Stream]) -> list[Results]:
    """Return the default outputs of a batch on the card, if every other replicate has the same bits in a second batch.

    The second batch is in the opposite order. Raise CardCheckError if a replicate fails, or differs.
    """
    record = {output.name for output in model.outputs if output.default}
    whole = sound_results(model.simulate_batch(points, streams, record, GPU))
    part = sound_results(model.simulate_batch(points[::-2], streams[::-2], record, GPU))
    for first, second in zip(whole[::-2], part, strict=True):
        for name in sorted(record):
            if not np.array_equal(first[name], second[name], equal_nan=True):
                raise CardCheckError(f"one replicate has different values of {name} in two batches")
    return whole


def sound_results(batch: Iterable[Any]) -> list[Results]:
    """Return the results of one batch on the card. Raise CardCheckError if any replicate fails."""
    results = list(batch)
    for result in results:
        if isinstance(result, BaseException):
            raise CardCheckError(f"a replicate failed: {result}") from result
    return results
