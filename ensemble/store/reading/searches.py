"""What `find` concludes from a store's replicates. Nothing else affects a search, so every run searches alike.

A strip is the row of boxes along the searched axis. It holds one whole search for each of its other points.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.search import (
    NOT_NEEDED,
    NOT_RUN,
    Look,
    answer_of,
    choose_next,
    find_contradiction,
    look_counts,
    take_looks,
)
from crowdsweep.analysis.statistics.stopping import OPEN, PASSING, UNDECIDED
from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, PointIndex, Region, indices_in, shape_of
from crowdsweep.ensemble.planning.checking.find import Find
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.store import paths
from crowdsweep.ensemble.store.reading.decisions import read_replicates, time_limits_in
from crowdsweep.ensemble.store.store import Store

# What `found_next_verdict` holds if the answer is at the end of the axis.
NO_NEXT_VALUE = "none"


class Search(NamedTuple):
    """The state of one search. Both lists are in the order of the search."""

    points: list[PointIndex]
    looks: list[Look]
    awaited: int | None  # the position of the value that needs its next look, or None if the search is finished


class Searcher:
    """Follows the searches of a sweep through the replicates of a store, one strip at a time."""

    def __init__(self, until: Until, find: Find, grid: BlockGrid, axis_position: int, labels: Sequence[Any]) -> None:
        """The searched axis is at `axis_position` among the grid's dimensions, and has these `labels`."""
        self.until = until
        self.find = find
        self.grid = grid
        self.axis_position = axis_position
        self._order = find.indices_in(labels)
        self._look_counts = look_counts(until.rule)

    @classmethod
    def of_store(cls, store: Store) -> Self:
        """Return the searcher of the sweep that a store holds, which must have `find`."""
        assert store.until
        assert store.find
        axis = store.find.axis
        return cls(store.until, store.find, store.grid, store.axes.index(axis), store.labels[axis])

    @classmethod
    def of_sweep(cls, sweep: Sweep, grid: BlockGrid) -> Self:
        """Return the searcher of a sweep with `find`, whose store may not have grown to this grid yet."""
        assert sweep.until
        assert sweep.find
        position = [axis.name for axis in sweep.axes].index(sweep.find.axis)
        return cls(sweep.until, sweep.find, grid, position, sweep.axes[position].values)

    def strip_of(self, box: int) -> range:
        """Return the boxes of the strip that a box belongs to."""
        return self.grid.boxes_along(box, self.axis_position)

    def region_of(self, box: int) -> Region:
        """Return the points of the strip that a box belongs to."""
        region = list(self.grid.region(Block(box, 0))[:-1])
        region[self.axis_position] = slice(0, self.grid.shape[self.axis_position])
        return tuple(region)

    def without_axis(self, per_axis: tuple[Any, ...]) -> tuple[Any, ...]:
        """Return the index or the region of some points without its part for the searched axis."""
        return per_axis[: self.axis_position] + per_axis[self.axis_position + 1 :]

    def next_count(self, look: Look) -> int:
        """Return the number of replicates of the look that follows this one."""
        return next(count for count in self._look_counts if count > look.replicates)

    def follow(
        self, store: Store | None, box: int, used_boxes: Collection[int], *, retrying: bool = False
    ) -> list[Search]:
        """Return each search of a box's strip. Only the `used_boxes` have any replicates, and are read.

        With `retrying`, a failed replicate counts as not yet run.
        """
        look_at: dict[PointIndex, Look] = {}
        if store:
            for used_box in filter(used_boxes.__contains__, self.strip_of(box)):
                look_at |= self._read_looks(store, self.grid.region(Block(used_box, 0))[:-1], retrying)
            # As with `until` alone, a failure bars a pass, even if an earlier sweep had it beyond the deciding count.
            passing = {point for point, look in look_at.items() if look.verdict == PASSING}
            first_replicate = self.until.rule.max_replicates if retrying else 0
            for point in _points_with_failures(store, passing, first_replicate):
                look_at[point] = look_at[point]._replace(verdict=UNDECIDED, has_missing=True)

        searches = []
        position = self.axis_position
        for other in indices_in(self.without_axis(self.region_of(box))):
            points = [(*other[:position], index, *other[position:]) for index in self._order]
            looks = [look_at.get(point, Look()) for point in points]
            searches.append(Search(points, looks, choose_next(self.until.rule, looks)))
        return searches

    def _read_looks(self, store: Store, box: Region, retrying: bool) -> dict[PointIndex, Look]:
        """Return, for each point of a box, the look that gave its verdict, or else the last one that it has reached."""
        points = list(indices_in(box))
        time_limits = time_limits_in(store, box)
        look_at: dict[PointIndex, Look] = {}
        # The flat indices of the points that go on to the next look, and a row of their values so far for each.
        active = np.arange(len(points))
        values = np.empty((len(active), 0))
        for count in self._look_counts:
            region = (*box, slice(values.shape[1], count))
            new_values, has_run = read_replicates(store, self.until.output, region, retrying)
            has_reached = has_run[active].all(axis=1)
            values = np.hstack([values, new_values[active]])[has_reached]
            active = active[has_reached]
            if not len(active):
                break
            looks = take_looks(self.until.rule, values, time_limits[active])
            look_at |= {points[i]: look for i, look in zip(active, looks, strict=True)}
            is_open = np.array([look.verdict == OPEN for look in looks])
            active = active[is_open]
            values = values[is_open]
            if not len(active):
                break
        return look_at


def _points_with_failures(store: Store, points: set[PointIndex], first_replicate: int) -> set[PointIndex]:
    """Return those of the points at which a replicate has failed, counting from `first_replicate`."""
    with_failures: set[PointIndex] = set()
    if not points:
        return with_failures
    for block in store.blocks_with("failed"):
        *box, replicates = store.grid.region(block)
        if not points.isdisjoint(indices_in(tuple(box))):
            is_counted = np.arange(replicates.start, replicates.stop) >= first_replicate
            has_failed = (store.read("failed", (*box, replicates)) & is_counted).any(axis=-1)
            with_failures.update(itertools.compress(indices_in(tuple(box)), has_failed.flat))
    return with_failures & points


class StripSummarizer:
    """Works out the arrays of `summary` that hold the decisions and the answers of a store's searches."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._searcher = Searcher.of_store(store)

    def starts_strip(self, box: int) -> bool:
        """Return whether a box is the first of its strip."""
        return self._searcher.strip_of(box)[0] == box

    def summarize(self, box: int) -> Iterator[tuple[str, Region, NDArray[Any]]]:
        """Yield the path, the region and the values of each array for a box's strip, in the order of writing."""
        searcher = self._searcher
        region = searcher.region_of(box)
        searches = searcher.follow(self._store, box, searcher.strip_of(box))
        yield from zip(paths.DECISIONS, [region] * len(paths.DECISIONS), self._decisions(region, searches), strict=True)

        other_region = searcher.without_axis(region)
        columns = zip(*map(self._answer, searches), strict=True)
        for path, column in zip(paths.ANSWERS, columns, strict=True):
            dtype = np.dtypes.StringDType() if path in paths.TEXT_ANSWERS else np.dtype(float)
            yield path, other_region, np.array(column, dtype).reshape(shape_of(other_region))

    def _decisions(self, region: Region, searches: list[Search]) -> list[NDArray[Any]]:
        """Return the values of each of the paths `DECISIONS`, at the points of a strip."""
        shape = shape_of(region)
        first_replicate = (*region, slice(0, 1))
        has_run = self._store.read("done", first_replicate) | self._store.read("failed", first_replicate)
        verdicts = np.where(has_run[..., 0], NOT_NEEDED, NOT_RUN).astype(np.dtypes.StringDType())
        numbers = np.full((len(paths.DECISIONS) - 1, *shape), np.nan)
        for search in searches:
            for position, (point, look) in enumerate(zip(search.points, search.looks, strict=True)):
                in_strip = tuple(index - part.start for index, part in zip(point, region, strict=True))
                if position == search.awaited:
                    verdicts[in_strip] = OPEN
                elif look.replicates:
                    verdicts[in_strip] = look.verdict or NOT_NEEDED
                    numbers[:, *in_strip] = (look.replicates, look.estimate, *look.bounds)
        return [*numbers, verdicts]

    def _answer(self, search: Search) -> tuple[float, float, str, str]:
        """Return a search's value for each of the paths `ANSWERS`."""
        if search.awaited is not None:
            return math.nan, math.nan, "", OPEN
        values = self._searcher.find.values
        answer = answer_of(search.looks)
        found_value = math.nan if answer.found is None else values[answer.found]
        contradiction = self._describe_contradiction(search)
        if answer.next is None:
            return found_value, math.nan, contradiction, NO_NEXT_VALUE
        return found_value, values[answer.next], contradiction, search.looks[answer.next].verdict

    def _describe_contradiction(self, search: Search) -> str:
        """Return a phrase on the two values that show that a search's output is not monotonic, or else no text."""
        until = self._searcher.until
        find = self._searcher.find
        contradiction = find_contradiction(until.rule, search.looks)
        if contradiction is None:
            return ""
        worse = "higher" if until.rule.above is None else "lower"
        return (
            f"the {contradiction.statistic} of {until.output} is clearly {worse} at {find.parameter} = "
            f"{find.values[contradiction.later]:.12g} than at {find.values[contradiction.earlier]:.12g}"
        )


def read_search_arrays(store: Store) -> dict[str, NDArray[Any]]:
    """Return the arrays `DECISIONS` and `ANSWERS` of a store with `find`, by their paths.

    A run erases them when it starts. So unless the summary has every answer, they are worked out from the replicates.
    """
    arrays = {path: np.array(store.read(path)) for path in reversed((*paths.DECISIONS, *paths.ANSWERS))}
    if (arrays[paths.NEXT_VERDICTS] == OPEN).any():
        summarizer = StripSummarizer(store)
        for box in filter(summarizer.starts_strip, range(store.grid.boxes)):
            for path, region, values in summarizer.summarize(box):
                arrays[path][region] = values
    return arrays
