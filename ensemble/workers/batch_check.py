"""Checking that a user's model gives a replicate the same values in whatever batch it is."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.planning.checking.sweep import MAX_REPLICATES, Sweep
from crowdsweep.ensemble.planning.nested_data import leaves
from crowdsweep.ensemble.workers.batch_inputs import points_and_streams
from crowdsweep.ensemble.workers.timeouts import TimeoutGuard
from crowdsweep.errors import RunError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.batches import Outcome, run_batch

# A difference of up to this share of an output's largest value may come from the order of a sum in single precision.
ROUNDING = 1e-4
# An output near 0 may be the difference of two large numbers. So its rounding may also reach this share of the largest
# value of any output.
CANCELLATION = 1e-10
# That allowance has an absolute limit, so that one huge output cannot hide mistakes in the others.
MAX_CANCELLATION = 1e-8
# The share of a call's replicates that runs again in a random order, and the fewest and the most that do.
SHUFFLED_SHARE = 1 / 8
MIN_SHUFFLED = 4
MAX_SHUFFLED = 32
# The most settings of a sweep's cases that are checked. The least nested ones come first.
MAX_SETTINGS_OF_CASES = 32

Results = Mapping[str, NDArray[Any]]


class SweptValue(NamedTuple):
    """Something that may differ between the replicates of a batch: a parameter, a part of one, or the stream."""

    axis: int  # the place in a replicate's index
    values: Sequence[Any]  # along that axis

    def two_that_differ(self, indices: Sequence[ReplicateIndex]) -> list[ReplicateIndex]:
        """Return the last of some replicates and the first with another value, or nothing if all have the same."""
        for index in indices:
            if self.values[index[self.axis]] != self.values[indices[-1][self.axis]]:
                return [indices[-1], index]
        return []


class BatchCheck:
    """Runs some replicates of a batch again, and compares their values. `warn` takes a text for the user.

    Each swept value is checked once, in the first call of the model in which it varies. The check looks for two faults:

    - The model uses one value for a whole call, such as the first. So two replicates with different values run alone.
    - The model gives results to the wrong replicates. So some replicates run together in another order.

    The built-in models give one outcome at a time, and are not checked here. They have their own check of the card.
    """

    def __init__(self, sweep: Sweep, warn: Callable[[str], None], guard: TimeoutGuard | None = None) -> None:
        self._sweep = sweep
        self._warn = warn
        self._guard = guard
        self._unchecked: list[SweptValue] | None = None  # None until the first call with several replicates
        self._is_repeatable = True

    def check(self, indices: Sequence[ReplicateIndex], outcomes: Sequence[Outcome]) -> None:
        """Raise RunError if one call of the model has altered the values of its replicates.

        A swept value stays unchecked until two replicates that differ in it have succeeded in the same call.
        """
        if len(indices) < 2:
            return
        if self._unchecked is None:
            self._unchecked = list(_swept_values(self._sweep))
        pairs = zip(indices, outcomes, strict=True)
        results = {index: outcome for index, outcome in pairs if not isinstance(outcome, BaseException)}
        succeeded = list(results)
        chosen: set[ReplicateIndex] = set()
        for swept in list(self._unchecked):
            two = swept.two_that_differ(succeeded)
            if two:
                chosen.update(two)
                self._unchecked.remove(swept)
        if not chosen:
            return

        count = int(np.clip(SHUFFLED_SHARE * len(succeeded), MIN_SHUFFLED, MAX_SHUFFLED))
        order = np.random.default_rng(0).permutation(len(succeeded))[:count]
        shuffled = [succeeded[position] for position in order]
        batches_of_one = [[index] for index in sorted(chosen, reverse=True)]
        # The larger batch comes first, since it shows best whether the model can be repeated at all.
        for batch in [shuffled, *batches_of_one]:
            if self._is_repeatable:
                self._compare(batch, [results[index] for index in batch])

    def _compare(self, indices: list[ReplicateIndex], expected: list[Outcome]) -> None:
        """Run some replicates again in one batch, and stop the run or warn of it if that gives something else."""
        name = self._sweep.model.name
        again = self._run(indices)
        if len(again) == 1 and isinstance(again[0], BaseException):
            self._warn(
                f"{name} fails in a batch of one, so it could not be checked, and its replicates cannot be "
                f"replayed or tried again: {describe_exception(again[0])}"
            )
        if not _describe_first_difference(expected, again):
            return
        difference = _describe_first_difference(expected, again, allows_rounding=True)
        if not difference:
            self._warn(f"The rounding of {name} depends on the batch, so this sweep cannot be repeated exactly.")
        elif _describe_first_difference(again, self._run(indices)):
            self._is_repeatable = False
            self._warn(
                f"{name} gives other values each time that a replicate runs. So this sweep cannot be repeated, "
                "and it could not be checked that each replicate of a batch gets its own point and stream."
            )
        else:
            raise RunError(
                f"a replicate of {name} has other values in one batch than in another, so that batch is not saved: "
                f"{difference}.\nsimulate_batch must take each replicate's parameters from its own point and its "
                "random numbers from its own stream, and return the results in their order. If a batch's size alters "
                "the rounding, fill every batch up to the same number of replicates."
            )

    def _run(self, indices: list[ReplicateIndex]) -> list[Outcome]:
        """Simulate some replicates in one batch."""
        sweep = self._sweep
        points, streams = points_and_streams(sweep, indices)
        # A model that fills its batches up takes as long for one replicate as for all.
        size = batch_size_of(sweep.model, sweep.device) or 1
        with self._guard.waiting_for(size) if self._guard else nullcontext():
            return list(chain.from_iterable(run_batch(sweep.model, points, streams, sweep.outputs, sweep.device)))


def _swept_values(sweep: Sweep) -> Iterator[SweptValue]:
    """Yield all that may differ between two replicates of a sweep. A case may set several parts of one parameter."""
    yield SweptValue(len(sweep.axes), range(MAX_REPLICATES))
    for number, axis in enumerate(sweep.axes):
        if axis.name == CASE:
            cases = [dict(leaves(axis.settings_at(index))) for index in range(len(axis.values))]
            paths = sorted(dict.fromkeys(path for case in cases for path in case), key=len)
            columns = (tuple(case.get(path) for case in cases) for path in paths)
            yield from islice(_those_that_vary(number, columns), MAX_SETTINGS_OF_CASES)
        else:
            yield from _those_that_vary(number, axis.parameters.values())


def _those_that_vary(axis: int, columns: Iterable[Sequence[Any]]) -> Iterator[SweptValue]:
    """Yield each column of an axis that has more than one value."""
    for column in columns:
        if any(value != column[0] for value in column):
            yield SweptValue(axis, column)


def _describe_first_difference(
    first: Sequence[Outcome], second: Sequence[Outcome], *, allows_rounding: bool = False
) -> str:
    """Return where two runs of some replicates first differ, or an empty text. Failures are not compared."""
    for one, other in zip(first, second, strict=True):
        if isinstance(one, BaseException) or isinstance(other, BaseException):
            continue
        difference = _describe_difference(one, other, allows_rounding=allows_rounding)
        if difference:
            return difference
    return ""


def _describe_difference(first: Results, second: Results, *, allows_rounding: bool) -> str:
    """Return a text that shows where two results of a replicate differ. It is empty if they do not."""
    largest = {name: float(np.abs(values[np.isfinite(values)]).max(initial=0)) for name, values in second.items()}
    cancellation = min(CANCELLATION * max(largest.values(), default=0), MAX_CANCELLATION)
    for name, values in second.items():
        if first[name].shape != values.shape:
            return f'"{name}" has shape {first[name].shape}, and then {values.shape}'
        tolerance = max(ROUNDING * largest[name], cancellation) if allows_rounding else 0
        differs = ~np.isclose(first[name], values, rtol=0, atol=tolerance, equal_nan=True)
        if differs.any():
            return f'"{name}" is {first[name][differs][0]:g}, and then {values[differs][0]:g}'
    return ""
