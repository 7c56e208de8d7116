"""What `until` decides from a store's replicates. Nothing else affects a decision, so every run decides alike."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.censoring import is_late
from crowdsweep.analysis.statistics.stopping import OPEN
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.planning.blocks import Region, indices_in, shape_of
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.store.store import Store

# An interval has an estimate, a low bound and a high bound.
INTERVAL_PARTS = 3


class Decisions(NamedTuple):
    """The decisions at the points of one box. A point is open while it has no verdict."""

    # Over the box: the checkpoint that decided, or the one that an open point has not reached. 0 if it is not wanted.
    counts: NDArray[np.int32]
    # Over (3, *box): the estimate, the low bound and the high bound that decided. NaN at an open point.
    intervals: Floats
    # Over the box: a text such as "precise", or `OPEN`.
    verdicts: NDArray[Any]
    # Over the replicates: how many open points must still run that replicate to reach their next checkpoint.
    missing: NDArray[np.int32]

    def stored_arrays(self) -> list[NDArray[Any]]:
        """Return the values to save under each of the paths `DECISIONS`. An open point gets NaN as its count."""
        deciding_counts = np.where(self.verdicts == OPEN, np.nan, self.counts)
        return [deciding_counts, *self.intervals, self.verdicts]


def apply_stopping_rule(
    store: Store | None, until: Until, box: Region, wanted: NDArray[np.bool_] | None = None, *, retrying: bool = False
) -> Decisions:
    """Apply the rule at one checkpoint after another, until each point of a box has a verdict or lacks replicates.

    `wanted` selects points of the box; the default is all. With `retrying`, a failed replicate counts as not yet run.
    The store may be None, or smaller than the box: what it lacks has not run.
    """
    shape = shape_of(box)
    point_count = math.prod(shape)
    counts = np.zeros(point_count, np.int32)
    intervals = np.full((INTERVAL_PARTS, point_count), np.nan)
    verdicts = np.full(point_count, OPEN, np.dtypes.StringDType())
    missing = [np.zeros(0, np.int32)]
    time_limits = time_limits_in(store, box)

    # The flat indices of the points that go on to the next checkpoint, and a row of their values so far for each.
    active = np.arange(point_count) if wanted is None else np.flatnonzero(wanted)
    values = np.empty((len(active), 0))
    for checkpoint in until.rule.checkpoints:
        new_replicates = slice(values.shape[1], checkpoint.replicates)
        new_values, has_run = read_replicates(store, until.output, (*box, new_replicates), retrying)
        values = np.hstack([values, new_values[active]])
        missing.append((~has_run[active]).sum(axis=0, dtype=np.int32))
        counts[active] = checkpoint.replicates

        has_reached = has_run[active].all(axis=1)
        active = active[has_reached]
        values = values[has_reached]
        if not len(active):
            break

        interval, new_verdicts = until.rule.evaluate(values, checkpoint, time_limits[active])
        is_open = new_verdicts == OPEN
        verdicts[active] = new_verdicts
        intervals[:, active] = np.where(is_open, np.nan, interval)
        active = active[is_open]
        values = values[is_open]
        if not len(active):
            break
    return Decisions(
        counts=counts.reshape(shape),
        intervals=intervals.reshape(INTERVAL_PARTS, *shape),
        verdicts=verdicts.reshape(shape),
        missing=np.concatenate(missing),
    )


def read_replicates(
    store: Store | None, output: str, region: Region, retrying: bool
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a scalar output's values in a region, and whether each replicate has run, both over (point, replicate).

    A value is infinite only if the replicate is late. Any other replicate without a finite value gets NaN.
    """
    shape = shape_of(region)
    values = np.full(shape, np.nan)
    has_run = np.zeros(shape, bool)
    if store:
        done = store.read("done", region)  # before the values, because a run may be writing
        stored = store.read(output, region)
        is_past_limit = is_late(stored, done, censored=_late_means_past_limit(store, output))
        in_store = tuple(slice(length) for length in done.shape)  # the store may end within the region
        values[in_store] = np.select([is_past_limit, done & np.isfinite(stored)], [np.inf, stored], np.nan)
        has_run[in_store] = done if retrying else done | store.read("failed", region)
    return values.reshape(-1, shape[-1]), has_run.reshape(-1, shape[-1])


def _late_means_past_limit(store: Store, output: str) -> bool:
    """Return whether a late replicate's value of this output is known to lie above the time limit.

    That is not so for a mean over people, whose attribute `past_limit` is 0. To rank such a value last could make a
    point fail `below` or pass `above` wrongly, so the rule takes it as missing. The summary gives no verdict, and
    ranks it last.
    """
    attributes = store[output].attrs
    return bool(attributes.get("past_limit", attributes["censored"]))


def time_limits_in(store: Store | None, box: Region) -> Floats:
    """Return the parameter `time_limit` at each point of a box, flattened.

    The stopping rule takes it as the least value that a late replicate can have. It is NaN if the model has no such
    number, and at a point that the store does not have yet.
    """
    limits = np.full(math.prod(shape_of(box)), np.nan)
    if not store:
        return limits
    for i, point_index in enumerate(indices_in(box)):
        if all(np.less(point_index, store.grid.shape[:-1])):
            limit = store.varied_parameters_at(point_index).get(
                "time_limit", store.sweep["parameters"].get("time_limit")
            )
            if isinstance(limit, int | float):
                limits[i] = limit
    return limits
