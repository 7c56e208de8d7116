"""Where each replicate of an old store lies in the store that replaces it."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, Region, ReplicateIndex, shape_of
from crowdsweep.ensemble.store.integrity.digests import indices_in_store
from crowdsweep.ensemble.store.store import Store


class PlacedReplicate(NamedTuple):
    """One replicate in both stores."""

    in_old_block: ReplicateIndex  # counted from the corner of its block
    in_new_block: ReplicateIndex
    new_index: ReplicateIndex  # counted from the start of the new store


class Placement(NamedTuple):
    """A replicate keeps its index along each old axis, and has the same index as all others along each new axis."""

    old_grid: BlockGrid
    new_grid: BlockGrid
    stored_indices: dict[int, int]  # by the position of each new axis: the index of the value that was fixed

    def old_index(self, new_index: ReplicateIndex) -> ReplicateIndex:
        """Return a replicate's index in the old store."""
        return tuple(i for position, i in enumerate(new_index) if position not in self.stored_indices)

    def count_by_new_block(self, old: Store, flag: str) -> Counter[Block]:
        """Return how many replicates with this flag belong in each new block, in the order of the old blocks."""
        counts: Counter[Block] = Counter()
        for old_block in sorted(old.blocks_with(flag)):
            indices = indices_in_store(old, old_block, old.read(flag, old.grid.region(old_block)))
            for position, stored_index in sorted(self.stored_indices.items()):
                indices = np.insert(indices, position, stored_index, axis=1)
            chunk_indices, numbers = np.unique(indices // self.new_grid.block_shape, axis=0, return_counts=True)
            for chunk_index, number in zip(chunk_indices.tolist(), numbers.tolist(), strict=True):
                counts[self.new_grid.block_at(tuple(chunk_index))] += number
        return counts

    def read_old(self, read: Callable[[Region], NDArray[Any]], new_block: Block) -> NDArray[Any]:
        """Return what an old array has for each replicate of a new block, and zero for the replicates that it lacks.

        `read` takes a region of the old store. The block must hold some of that store's replicates.
        """
        new_region = self.new_grid.region(new_block)
        old_lengths = iter(self.old_grid.shape)
        old_region = []
        in_new_block: list[int | slice] = []
        for position, part in enumerate(new_region):
            if position in self.stored_indices:
                in_new_block.append(self.stored_indices[position] - part.start)
            else:
                stop = min(part.stop, next(old_lengths))
                old_region.append(slice(part.start, stop))
                in_new_block.append(slice(stop - part.start))
        old_values = read(tuple(old_region))
        values = np.zeros(shape_of(new_region), old_values.dtype)
        values[tuple(in_new_block)] = old_values
        return values

    def by_old_block(
        self, new_block: Block, selected: NDArray[np.bool_]
    ) -> Iterator[tuple[Block, Iterator[PlacedReplicate]]]:
        """Yield each old block that has some of the selected replicates of a new block, with those replicates."""
        in_new_block = np.argwhere(selected)
        new_indices = in_new_block + [part.start for part in self.new_grid.region(new_block)]
        old_indices = np.delete(new_indices, list(self.stored_indices), axis=1)
        chunk_indices, in_old_block = np.divmod(old_indices, self.old_grid.block_shape)
        columns = [indices.tolist() for indices in (chunk_indices, in_old_block, in_new_block, new_indices)]
        rows = sorted(zip(*columns, strict=True))
        for chunk_index, group in itertools.groupby(rows, lambda row: row[0]):
            replicates = (PlacedReplicate(*map(tuple, row[1:])) for row in group)
            yield self.old_grid.block_at(tuple(chunk_index)), replicates
