"""What `until` makes of the replicates that a store has. It depends on nothing else, so any run decides alike."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.stopping import OPEN
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.planning.blocks import Region, indices_in, shape_of
from crowdsweep.ensemble.planning.until import Until
from crowdsweep.ensemble.store.store import Store


class Decisions(NamedTuple):
    """Over a box of points."""

    counts: NDArray[np.int32]  # of the deciding look, or of the one that an open point lacks replicates for
    intervals: Floats  # estimates, low and high bounds, along a first axis
    verdicts: NDArray[Any]
    missing: NDArray[np.int32]  # over the replicates: how many open points lack it for their look

    @property
    def figures(self) -> list[NDArray[Any]]:
        """In the order of the store's `DECISIONS`."""
        return [np.where(self.verdicts == OPEN, np.nan, self.counts), *self.intervals, self.verdicts]


def decide(
    store: Store | None, until: Until, box: Region, wanted: NDArray[np.bool_] | None = None, *, retrying: bool = False
) -> Decisions:
    """Each point is judged look by look, as far as it has replicates without a gap. The store need not have grown."""
    shape = shape_of(box)
    size, missing = math.prod(shape), [np.zeros(0, np.int32)]
    counts, intervals = np.zeros(size, np.int32), np.full((3, size), np.nan)
    verdicts = np.full(size, OPEN, np.dtypes.StringDType())
    rows = np.arange(size) if wanted is None else np.flatnonzero(wanted)
    values, limits = np.empty((len(rows), 0)), _time_limits(store, box)
    for look in until.rule.looks:
        new, settled = _read(store, until.output, (*box, slice(values.shape[1], look.replicates)), rows, retrying)
        missing.append((~settled).sum(axis=0, dtype=np.int32))
        counts[rows], whole = look.replicates, settled.all(axis=1)
        rows, values = rows[whole], np.hstack([values, new])[whole]
        if len(rows):
            interval, verdicts[rows] = until.rule.judge(values, look, limits[rows])
            going_on = verdicts[rows] == OPEN
            intervals[:, rows] = np.where(going_on, np.nan, interval)
            rows, values = rows[going_on], values[going_on]
        if not len(rows):
            break
    return Decisions(
        counts.reshape(shape), intervals.reshape(3, *shape), verdicts.reshape(shape), np.concatenate(missing)
    )


def _read(
    store: Store | None, output: str, region: Region, rows: NDArray[np.intp], retrying: bool
) -> tuple[Floats, NDArray[np.bool_]]:
    """Some points' values, with infinity for late, and whether each replicate has run."""
    shape = shape_of(region)
    values, settled = np.full(shape, np.nan), np.zeros(shape, bool)
    if store:
        done = store.read("done", region)  # first, because a run may be writing
        held, found = tuple(map(slice, done.shape)), store.read(output, region)
        late = done & np.isnan(found) & bool(store[output].attrs.get("past_limit", store[output].attrs["censored"]))
        values[held] = np.select([late, done & np.isfinite(found)], [np.inf, found], np.nan)
        settled[held] = done if retrying else done | store.read("failed", region)
    return values.reshape(-1, shape[-1])[rows], settled.reshape(-1, shape[-1])[rows]


def _time_limits(store: Store | None, box: Region) -> Floats:
    """NaN if the model has no such parameter."""
    limits = np.full(math.prod(shape_of(box)), np.nan)
    for row, index in enumerate(indices_in(box)):
        if store and all(np.less(index, store.grid.shape[:-1])):
            limit = store.settings(index).get("time_limit", store.sweep["parameters"].get("time_limit"))
            limits[row] = limit if isinstance(limit, int | float) else np.nan
    return limits
