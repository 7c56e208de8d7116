"""Simulating one replicate in this process."""

import sys
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from crowdsweep.models.api import checks, recording
from crowdsweep.models.api.interface import Model
from crowdsweep.models.api.replicate import as_dataset, dimensions_of, one_thread, run_replicate
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.loading.registry import find_model

if TYPE_CHECKING:
    import xarray


def simulate(
    model: str | type[Model], /, *, seed: int = 0, replicate: int = 0, record: Iterable[str] = (), **parameters: Any
) -> "xarray.Dataset":
    """Simulate one replicate in this process, without Ray.

    The model is a name, a class, or "FILE.py:CLASS". The numbers are those of the same replicate in a sweep with
    the same seed. Parameters that are left out take their defaults, and `record` names outputs beyond the
    default ones.

    Raises ValueError for bad input, and RuntimeError if the simulation fails. An exception in a user's own
    simulation passes through, with its traceback.

    >>> one = simulate("escape", seed=1, replicate=0, agents=20, room_side=6)
    >>> one.escape_time.dims
    ('agent',)
    """
    found = find_model(model)
    stream = Stream(
        checks.check_count("seed", seed, 0, checks.MAX_SEED),
        checks.check_count("replicate", replicate, 0, 2**32 - 1),
    )
    outputs = recording.check_record(found, record)
    with checks.reporting_errors_of(found):
        point = checks.check_values(found, parameters)
        recording.check_size(outputs, {d.name: d.length_at(point) for d in dimensions_of(outputs)})
    with one_thread():
        results = run_replicate(found(point), point, stream, outputs)
    with checks.reporting_errors_of(found):
        for caveat in found.caveats_at(point):
            _say_once(caveat)
        return as_dataset(found, point, outputs, results)


@lru_cache(maxsize=1000)
def _say_once(caveat: str) -> None:
    """`simulate` is called in loops."""
    print(caveat, file=sys.stderr)
