"""Checking that a user's model gives a replicate the same values in a batch as alone."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.open_batch import OpenBatch
from crowdsweep.errors import RunError
from crowdsweep.messages import describe_exception
from crowdsweep.models.batches import Outcome
from crowdsweep.models.loading.registry import MODELS

# A difference of up to this share of an output's largest value may come from the order of a sum in single precision.
ROUNDING = 1e-4

Results = Mapping[str, NDArray[Any]]


class BatchCheck:
    """Runs one replicate of a worker's first batch again by itself, and one of its first batch of several points.

    The built-in models need no such check, since a card must pass theirs. `warn` takes a text for the user.
    """

    def __init__(self, sweep: Sweep, warn: Callable[[str], None]) -> None:
        self._name = sweep.model.name
        self._warn = warn
        self._has_checked_streams = sweep.model in MODELS.values()
        self._has_checked_points = self._has_checked_streams

    def check(self, batch: OpenBatch) -> None:
        """Raise RunError if a batch alters a replicate's values. Call this before any outcome has been taken."""
        if self._has_checked_points or len(batch.first_call) < 2:
            return
        first = batch.first_call[0]
        # A model that takes everything from the first point, or from the first stream, gets that replicate right.
        index = max(reversed(batch.first_call), key=lambda other: (other[:-1] != first[:-1], other[-1] != first[-1]))
        is_of_other_point = index[:-1] != first[:-1]
        if self._has_checked_streams and not is_of_other_point:
            return
        in_batch = batch.look_ahead(index)
        if not isinstance(in_batch, BaseException):
            self._compare(batch, index, in_batch)
            self._has_checked_streams = True
            self._has_checked_points = is_of_other_point

    def _compare(self, batch: OpenBatch, index: ReplicateIndex, in_batch: Results) -> None:
        """Run a replicate alone, and stop the run or warn of it if that gives something else."""
        alone = batch.run_alone(index)
        if isinstance(alone, BaseException):
            self._warn(
                f"{self._name} fails in a batch of one, so it could not be checked, and its replicates cannot be "
                f"replayed or tried again: {describe_exception(alone)}"
            )
        elif _are_close(alone, in_batch, 0):
            return
        elif _are_close(alone, in_batch, ROUNDING):
            self._warn(f"The rounding of {self._name} depends on the batch, so this sweep cannot be repeated exactly.")
        elif not _are_close(batch.run_alone(index), alone, 0):
            self._warn(
                f"{self._name} gives other values each time that a replicate runs. So this sweep cannot be repeated, "
                "and it could not be checked that each replicate of a batch gets its own point and stream."
            )
        else:
            raise RunError(
                f"a replicate of {self._name} has other values in a batch than alone, so that batch is not saved.\n"
                "simulate_batch must take each replicate's parameters from its own point, and its random numbers from "
                "its own stream. If a batch's size alters the rounding, pad every batch to the same size."
            )


def _are_close(outcome: Outcome, expected: Results, share: float) -> bool:
    """Return whether no value differs from the expected one by more than a share of its output's largest."""
    if isinstance(outcome, BaseException):
        return False
    for name, values in expected.items():
        tolerance = share * np.abs(values[np.isfinite(values)]).max(initial=0)
        if outcome[name].shape != values.shape:
            return False
        if not np.allclose(outcome[name], values, rtol=0, atol=tolerance, equal_nan=True):
            return False
    return True
