"""What a sweep asks for, and what its store lacks of that: of a fixed number, or up to the next look of `until`."""

from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.stopping import OPEN
from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, Region, shape_of
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.ensemble.planning.until import Until
from crowdsweep.ensemble.store.decisions import decide
from crowdsweep.ensemble.store.store import Store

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


def count_missing(store: Store | None, grid: BlockGrid, wanted: Wanted, *, retrying: bool) -> NDArray[np.int32]:
    """Over (box, round). The store need not have grown to this grid yet."""
    masks = wanted.along(grid.whole)
    counts = [
        np.add.reduceat(mask, np.arange(0, len(mask), size), dtype=np.int32)
        for mask, size in zip(masks, grid.block_shape, strict=True)
    ]
    missing: NDArray[np.int32] = reduce(np.multiply.outer, counts).reshape(grid.boxes, grid.rounds)
    if not store:
        return missing
    done, failed = store.marked("done"), {} if retrying else store.marked("failed")
    for old in done.keys() | failed.keys():
        region = store.grid.region(old)
        settled = wanted.within(region)
        if done.get(old, 0) + failed.get(old, 0) < np.prod(shape_of(region)):
            settled &= store.read("done", region) | (old in failed and store.read("failed", region))
        missing[grid.block_at(store.grid.corner(old))] -= settled.sum()
    return missing


class Stage(NamedTuple):
    """Where a box stands under `until`."""

    targets: Targets  # 0 for a point that is not wanted
    open_points: int
    todo: NDArray[np.int32]  # the missing replicates of each round, up to the last that is asked for


def next_stage(
    store: Store | None, until: Until, grid: BlockGrid, wanted: Wanted, box: int, *, retrying: bool = False
) -> Stage:
    region = grid.region(Block(box, 0))
    decided = decide(store, until, region[:-1], wanted.within(region)[..., 0], retrying=retrying)
    starts = np.arange(0, len(decided.missing), grid.block_shape[-1])
    todo = np.add.reduceat(decided.missing, starts, dtype=np.int32)
    return Stage(decided.counts, int(((decided.verdicts == OPEN) & (decided.counts > 0)).sum()), todo)
