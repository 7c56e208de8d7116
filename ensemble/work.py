"""What a run has to do: the replicates that its sweep asks for, less those that the store has."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.blocks import Block, Region, shape_of
from crowdsweep.ensemble.plan import Plan
from crowdsweep.ensemble.store import Store
from crowdsweep.ensemble.sweep import Sweep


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


class Work:
    """`todo` counts the missing replicates over (box, round). Failed ones are missing only when `retrying`."""

    def __init__(self, plan: Plan, wanted: Wanted, store: Store | None, *, retrying: bool = False) -> None:
        grid = plan.grid
        self.plan, self.grid, self.wanted = plan, grid, wanted
        masks = wanted.along(tuple(slice(0, length) for length in grid.shape))
        counts = [
            np.add.reduceat(mask, np.arange(0, len(mask), size), dtype=np.int32)
            for mask, size in zip(masks, grid.block_shape, strict=True)
        ]
        self.todo: NDArray[np.int32] = reduce(np.multiply.outer, counts).reshape(grid.boxes, grid.rounds)
        self.asked, self.retrying = int(self.todo.sum()), retrying
        if store:
            self._leave_out(store)
        self.simulations = int(self.todo.sum())
        # The mean cost of a wanted point, in each box.
        weights = reduce(np.multiply.outer, masks[:-1], np.ones(()))
        self.cost = self._by_box(plan.cost * weights) / np.maximum(self._by_box(weights), 1)
        self.seconds = float(self.cost @ self.todo.sum(axis=1))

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
        for turn in range(self.grid.rounds):
            yield from (Block(int(box), turn) for box in np.flatnonzero(self.todo[:, turn]))
