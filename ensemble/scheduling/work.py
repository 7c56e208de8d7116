"""What a run has to do: the replicates that its sweep asks for, less those that the store has."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.stopping import OPEN
from crowdsweep.ensemble.planning.blocks import Block, End, Grid, Region, shape_of
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.ensemble.planning.until import Until
from crowdsweep.ensemble.storage.overlap import overlapped
from crowdsweep.ensemble.stores.decisions import decide
from crowdsweep.ensemble.stores.store import Store

# How many replicates each point of a box is to have.
Targets = NDArray[np.int32]


class Wanted(NamedTuple):
    """A sweep's part of a store."""

    indices: dict[str, NDArray[np.intp]]  # along each axis of the store, in the order of the sweep's values
    replicates: int

    @classmethod
    def of(cls, asked: Sweep, whole: Sweep) -> Self:
        values, indices = {axis.name: axis.values for axis in asked.axes}, {}
        for axis in whole.axes:
            index = {value: i for i, value in enumerate(axis.values)}
            indices[axis.name] = np.array([index[value] for value in values[axis.name]])
        return cls(indices, asked.replicates)

    def along(self, region: Region) -> list[NDArray[np.bool_]]:
        *points, replicates = (np.arange(part.start, part.stop) for part in region)
        return [*map(np.isin, points, self.indices.values()), replicates < self.replicates]

    def within(self, region: Region) -> NDArray[np.bool_]:
        return reduce(np.logical_and.outer, self.along(region))

    def selection(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """For xarray's `isel`."""
        axes = zip(self.indices.items(), shape, strict=False)
        moved = {name: chosen for (name, chosen), length in axes if not np.array_equal(chosen, np.arange(length))}
        return moved | {"replicate": slice(self.replicates)}


class Stage(NamedTuple):
    """Where a box stands under `until`."""

    targets: Targets  # 0 for a point that is not wanted
    open_points: int
    todo: NDArray[np.int32]  # the missing replicates of each round, up to the last that is asked for


def next_stage(
    store: Store | None, until: Until, grid: Grid, wanted: Wanted, box: int, *, retrying: bool = False
) -> Stage:
    region = grid.region(Block(box, 0))
    decided = decide(store, until, region[:-1], wanted.within(region)[..., 0], retrying=retrying)
    starts = np.arange(0, len(decided.missing), grid.block_shape[-1])
    todo = np.add.reduceat(decided.missing, starts, dtype=np.int32)
    return Stage(decided.counts, int(((decided.verdicts == OPEN) & (decided.counts > 0)).sum()), todo)


class Work:
    """`todo` counts the missing replicates over (box, round). Failed ones are missing only when `retrying`.

    Under `until`, it goes as far as each point's next look, and so do the totals.
    """

    def __init__(self, plan: Plan, wanted: Wanted, store: Store | None, *, retrying: bool = False) -> None:
        grid = plan.grid
        self.plan, self.grid, self.wanted, self.until, self.retrying = plan, grid, wanted, plan.sweep.until, retrying
        masks = wanted.along(tuple(slice(0, length) for length in grid.shape))
        # The mean cost of a wanted point, in each box.
        weights = reduce(np.multiply.outer, masks[:-1], np.ones(()))
        self.cost = self._by_box(plan.cost * weights) / np.maximum(self._by_box(weights), 1)
        self.points, self.simulations, self.seconds = int(weights.sum()), 0, 0.0
        self.todo = np.zeros((grid.boxes, grid.rounds), np.int32)
        # For each box, under `until`. From its end on, its rounds are empty.
        self.targets: dict[int, Targets] = {}
        self.open_points, self.ends = np.zeros(grid.boxes, int), np.zeros(grid.boxes, int)
        if self.until:
            self._find_stages(self.until, store)
        else:
            self._find_missing(masks, store)

    def _find_missing(self, masks: list[NDArray[np.bool_]], store: Store | None) -> None:
        counts = [
            np.add.reduceat(mask, np.arange(0, len(mask), size), dtype=np.int32)
            for mask, size in zip(masks, self.grid.block_shape, strict=True)
        ]
        self.todo = reduce(np.multiply.outer, counts).reshape(self.todo.shape)
        self.asked = int(self.todo.sum())
        if store:
            self._leave_out(store)
        self.simulations, self.seconds = int(self.todo.sum()), float(self.cost @ self.todo.sum(axis=1))

    def _find_stages(self, until: Until, store: Store | None) -> None:
        if store:
            for old in store.blocks_with("done") | store.blocks_with("failed"):
                box, turn = self.grid.block_at(store.grid.corner(old))
                self.ends[box] = max(self.ends[box], turn + 1)

        def stage(box: int) -> tuple[int, Stage]:
            source = store if self.ends[box] else None
            return box, next_stage(source, until, self.grid, self.wanted, box, retrying=self.retrying)

        for found in overlapped(stage, range(self.grid.boxes), store.path.at_once if store else 1):
            self.begin(*found)
        self.asked = sum(int(targets.sum()) for targets in self.targets.values())

    def begin(self, box: int, stage: Stage) -> float:
        """Return the rough seconds that this adds."""
        self.targets[box], self.open_points[box] = stage.targets, stage.open_points
        self.todo[box, : len(stage.todo)], self.ends[box] = stage.todo, max(self.ends[box], len(stage.todo))
        self.simulations += (more := int(stage.todo.sum()))
        self.seconds += (seconds := float(more * self.cost[box]))
        return seconds

    def finished(self, boxes: Sequence[int]) -> Iterator[Block | End]:
        """The blocks of these boxes that will not change any more, as of this call."""
        if not self.until:
            clear = self.todo[boxes] == 0
            return (Block(box, t) for box, row in zip(boxes, clear, strict=True) for t in np.flatnonzero(row).tolist())
        ends = [End(box, int(self.ends[box])) for box in boxes if not self.open_points[box]]
        return chain.from_iterable([end, *(Block(end.box, turn) for turn in range(end.round))] for end in ends)

    @property
    def used(self) -> Wanted:
        """Without the replicates that `until` needed at no point."""
        most = max((int(targets.max()) for targets in self.targets.values()), default=self.wanted.replicates)
        return self.wanted._replace(replicates=most)

    def _by_box(self, values: NDArray[Any]) -> NDArray[np.float64]:
        for axis, size in enumerate(self.grid.block_shape[:-1]):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], size), axis)
        return np.ravel(values)

    def _leave_out(self, store: Store) -> None:
        """The store need not have grown yet."""
        done, failed = store.marked("done"), {} if self.retrying else store.marked("failed")
        for old in done.keys() | failed.keys():
            region, block = store.grid.region(old), self.grid.block_at(store.grid.corner(old))
            wanted = self.wanted.within(region)
            if done.get(old, 0) + failed.get(old, 0) < np.prod(shape_of(region)):
                wanted &= store.read("done", region) | (old in failed and store.read("failed", region))
            self.todo[block] -= wanted.sum()

    def __iter__(self) -> Iterator[Block]:
        """Round by round, so that an unfinished sweep has some replicates at every point."""
        lacking = self.todo > 0  # as of now, since `until` adds more
        for turn in np.flatnonzero(lacking.any(axis=0)).tolist():
            yield from (Block(box, turn) for box in np.flatnonzero(lacking[:, turn]).tolist())
