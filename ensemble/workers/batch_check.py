"""Checking that a user's model gives a replicate the same values in a batch as alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.planning.checking.sweep import MAX_REPLICATES, Sweep
from crowdsweep.ensemble.planning.nested_data import leaves
from crowdsweep.ensemble.workers.open_batch import OpenBatch
from crowdsweep.errors import RunError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.batches import Outcome
from crowdsweep.models.loading.registry import MODELS

# A difference of up to this share of an output's largest value may come from the order of a sum in single precision.
ROUNDING = 1e-4
# An output near 0 may be the difference of two large numbers. So rounding in double precision may also reach this share
# of the largest value of any output.
CANCELLATION = 1e-10

Results = Mapping[str, NDArray[Any]]


class SweptValue(NamedTuple):
    """Something that may differ between the replicates of a batch: a parameter, a part of one, or the stream."""

    axis: int  # the place in a replicate's index
    values: Sequence[Any]  # along that axis

    def two_that_differ(self, indices: Sequence[ReplicateIndex]) -> list[ReplicateIndex]:
        """Return the last of some replicates, and the first with another value than that one, as far as they exist."""
        if not indices:
            return []
        last = indices[-1]
        for index in indices:
            if self.values[index[self.axis]] != self.values[last[self.axis]]:
                return [last, index]
        return [last]


class BatchCheck:
    """For each swept value, runs two replicates again by themselves, from the first call in which they differ in it.

    A model may wrongly use one value for a whole call, such as the first or the largest. That is not the own value of
    both replicates. The built-in models need no such check, since a card must pass theirs. `warn` takes a text for the
    user.
    """

    def __init__(self, sweep: Sweep, warn: Callable[[str], None]) -> None:
        self._name = sweep.model.name
        self._warn = warn
        is_needed = batch_size_of(sweep.model, sweep.device) and sweep.model not in MODELS.values()
        self._unchecked = list(_swept_values(sweep)) if is_needed else []

    def check(self, batch: OpenBatch) -> None:
        """Raise RunError if a batch alters a replicate's values. Call this before any outcome has been taken."""
        for call in batch.calls:
            varying = [swept for swept in self._unchecked if len(swept.two_that_differ(call)) == 2]
            if varying:
                self._check_call(batch, call, varying)

    def _check_call(self, batch: OpenBatch, call: list[ReplicateIndex], varying: list[SweptValue]) -> None:
        """Check the values that vary in one call. One stays unchecked if too few of its replicates have succeeded."""
        outcomes = batch.look_ahead(call)
        results = {index: outcome for index, outcome in outcomes.items() if not isinstance(outcome, BaseException)}
        chosen: set[ReplicateIndex] = set()
        for swept in varying:
            indices = swept.two_that_differ(list(results))
            chosen.update(indices)
            if len(indices) == 2:
                self._unchecked.remove(swept)
        for index in sorted(chosen, reverse=True):
            self._compare(batch, index, results[index])

    def _compare(self, batch: OpenBatch, index: ReplicateIndex, in_batch: Results) -> None:
        """Run a replicate alone, and stop the run or warn of it if that gives something else."""
        alone = batch.run_alone(index)
        if isinstance(alone, BaseException):
            self._warn(
                f"{self._name} fails in a batch of one, so it could not be checked, and its replicates cannot be "
                f"replayed or tried again: {describe_exception(alone)}"
            )
        elif _are_close(alone, in_batch):
            return
        elif _are_close(alone, in_batch, allows_rounding=True):
            self._warn(f"The rounding of {self._name} depends on the batch, so this sweep cannot be repeated exactly.")
        elif not _are_close(batch.run_alone(index), alone):
            self._warn(
                f"{self._name} gives other values each time that a replicate runs. So this sweep cannot be repeated, "
                "and it could not be checked that each replicate of a batch gets its own point and stream."
            )
        else:
            raise RunError(
                f"a replicate of {self._name} has other values in a batch than alone, so that batch is not saved.\n"
                "simulate_batch must take each replicate's parameters from its own point, and its random numbers from "
                "its own stream. If a batch's size alters the rounding, fill every batch up to the same number of "
                "replicates."
            )


def _swept_values(sweep: Sweep) -> Iterator[SweptValue]:
    """Yield all that may differ between two replicates of a sweep. A case may set several parts of one parameter."""
    yield SweptValue(len(sweep.axes), range(MAX_REPLICATES))
    for number, axis in enumerate(sweep.axes):
        if axis.name == CASE:
            cases = [dict(leaves(axis.settings_at(index))) for index in range(len(axis.values))]
            paths = dict.fromkeys(path for case in cases for path in case)
            columns = [tuple(case.get(path) for case in cases) for path in paths]
        else:
            columns = list(axis.parameters.values())
        for column in columns:
            if any(value != column[0] for value in column):
                yield SweptValue(number, column)


def _are_close(outcome: Outcome, expected: Results, *, allows_rounding: bool = False) -> bool:
    """Return whether an outcome has the expected values, either exactly or up to rounding."""
    if isinstance(outcome, BaseException):
        return False
    largest = {name: float(np.abs(values[np.isfinite(values)]).max(initial=0)) for name, values in expected.items()}
    for name, values in expected.items():
        tolerance = max(ROUNDING * largest[name], CANCELLATION * max(largest.values())) if allows_rounding else 0
        if outcome[name].shape != values.shape:
            return False
        if not np.allclose(outcome[name], values, rtol=0, atol=tolerance, equal_nan=True):
            return False
    return True
