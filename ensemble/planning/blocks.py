"""Blocks, the units of work. A block is a box of points in one round of replicates, and is one chunk of every variable.

A box is a rectangular set of the sweep's points. A round is a range of replicate numbers.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crowdsweep.models.api.outputs import Output

# The upper bounds on one block. Writing a block takes about 20 ms, which is negligible beside this much simulation.
BLOCK_SECONDS = 1.0
BLOCK_BYTES = 2**24
# A large sweep may run on many cores, but its driver and its bucket handle only about 50 blocks a second. So if a sweep
# takes more than SMALL_SWEEP_SECONDS of CPU time, its blocks get longer with the square root of that time, up to
# MAX_STRETCH times BLOCK_SECONDS. Each of the cores that can be kept busy then has about ten blocks. See docs/scale.md.
SMALL_SWEEP_SECONDS = 500.0
MAX_STRETCH = 400
# A sweep is cut into at least MIN_ROUNDS rounds, unless its blocks would be below MIN_BLOCK_FRACTION of the bounds.
# So a small sweep is shared among workers even if its cost was underestimated, and it can take costlier points later.
MIN_ROUNDS = 8
MIN_BLOCK_FRACTION = 0.1

# The bounds on the length of a chunk along the dimensions of an output, such as `agent` or `frame`.
MIN_CHUNK_LENGTH = 32
MAX_CHUNK_LENGTH_ONE_DIMENSION = 2**14
MAX_CHUNK_LENGTH_SEVERAL_DIMENSIONS = 2**8

# A function's dimension that is no longer than this probably holds x, y and z, and so will not grow.
MAX_SPACE_DIMENSIONS = 3

# The index of one replicate in a store: the index of its point along each axis, and then the replicate's number.
ReplicateIndex = tuple[int, ...]
# The index of one point in a store, along each axis.
PointIndex = tuple[int, ...]
# A rectangular part of a sweep: a slice along each axis, and then a slice of replicates.
Region = tuple[slice, ...]


class Block(NamedTuple):
    """One block of a `BlockGrid`."""

    box: int  # the number of the box of points, counted in C order
    round: int  # the number of the range of replicates


class BoxEnd(NamedTuple):
    """A notice to the analysis that a box has no replicates in this round or in any later round.

    Either `until` has stopped the box, or the last rounds of the store are empty.
    """

    box: int
    round: int


@dataclass(frozen=True)
class BlockGrid:
    """A sweep cut into blocks. Both shapes have one length for each axis, and then the number of replicates."""

    shape: tuple[int, ...]  # of the entire sweep
    block_shape: tuple[int, ...]  # of a full block. The last block along a dimension may be shorter.

    @property
    def boxes(self) -> int:
        """The number of boxes of points."""
        return math.prod(self._block_counts[:-1])

    @property
    def rounds(self) -> int:
        """The number of rounds of replicates."""
        return self._block_counts[-1]

    @property
    def full_region(self) -> Region:
        """The region that covers all points and all replicates."""
        return tuple(slice(0, length) for length in self.shape)

    @cached_property
    def _block_counts(self) -> tuple[int, ...]:
        """The number of blocks along each axis, and then along the replicates."""
        return tuple(_divide_up(length, size) for length, size in zip(self.shape, self.block_shape, strict=True))

    def __len__(self) -> int:
        return self.boxes * self.rounds

    def __iter__(self) -> Iterator[Block]:
        """Yield every block: all boxes of the first round, then all boxes of the second round, and so on."""
        for round_number in range(self.rounds):
            for box in range(self.boxes):
                yield Block(box, round_number)

    def block_at(self, chunk_index: tuple[int, ...]) -> Block:
        """Return the block that has this index in Zarr's grid of chunks."""
        flat_index = int(np.ravel_multi_index(chunk_index, self._block_counts))
        box, round_number = divmod(flat_index, self.rounds)
        return Block(box, round_number)

    def chunk_index_of(self, block: Block) -> tuple[int, ...]:
        """Return the index of a block in Zarr's grid of chunks. This is the inverse of `block_at`."""
        flat_index = block.box * self.rounds + block.round
        return tuple(map(int, np.unravel_index(flat_index, self._block_counts)))

    def boxes_along(self, box: int, axis_position: int) -> range:
        """Return the boxes that differ from this one only in their place along one axis, and the box itself."""
        count = self._block_counts[axis_position]
        stride = math.prod(self._block_counts[axis_position + 1 : -1])
        first = box - (box // stride % count) * stride
        return range(first, first + count * stride, stride)

    def region(self, block: Block) -> Region:
        """Return the points and the replicates that a block covers."""
        return tuple(
            slice(i * size, min((i + 1) * size, length))
            for i, size, length in zip(self.chunk_index_of(block), self.block_shape, self.shape, strict=True)
        )


def shape_of(region: Region) -> tuple[int, ...]:
    """Return the length of each slice of a region."""
    return tuple(part.stop - part.start for part in region)


def indices_in(region: Region) -> Iterator[tuple[int, ...]]:
    """Yield the index in the store of every element of a region, in the order of `numpy.ndindex(shape_of(region))`."""
    return itertools.product(*(range(part.start, part.stop) for part in region))


def chunk_lengths_of(output: Output, lengths: Mapping[str, int]) -> dict[str, int]:
    """Return the length of a chunk along each dimension that an output declares. `lengths` has their full lengths.

    A dimension with fixed labels is one chunk. Any other dimension may grow later, so its chunks are never tiny.
    """
    max_length = MAX_CHUNK_LENGTH_ONE_DIMENSION if len(output.dimensions) == 1 else MAX_CHUNK_LENGTH_SEVERAL_DIMENSIONS
    chunk_lengths = {}
    for dimension in output.dimensions:
        if dimension.label_function and len(output.dimensions) > 1:
            # Room for more labels would multiply the size of a large output, such as a map of each floor.
            chunk_lengths[dimension.name] = min(max(lengths[dimension.name], 1), max_length)
        elif dimension.labels or (dimension.ragged and lengths[dimension.name] <= MAX_SPACE_DIMENSIONS):
            chunk_lengths[dimension.name] = lengths[dimension.name]
        else:
            chunk_lengths[dimension.name] = min(max(lengths[dimension.name], MIN_CHUNK_LENGTH), max_length)
    return chunk_lengths


def chunked_bytes(output: Output, lengths: Mapping[str, int]) -> int:
    """Return the bytes of an output for one replicate, padded to complete chunks as it is in memory during a write."""
    nbytes = np.dtype(output.dtype).itemsize
    for name, chunk_length in chunk_lengths_of(output, lengths).items():
        padded_length = _divide_up(lengths[name], chunk_length) * chunk_length
        nbytes *= padded_length
    return nbytes


def cut_into_blocks(
    points: tuple[int, ...], replicates: int, replicate_seconds: float, replicate_bytes: int, total_seconds: float = 0
) -> BlockGrid:
    """Choose a shape of blocks that keeps each block within the bounds on time and memory, and return the grid.

    `points` has the length of each axis. No replicate takes more than `replicate_seconds` and `replicate_bytes`, and
    all replicates together take `total_seconds`. The result does not depend on the machine, so a model that declares
    its cost has the same chunks anywhere. A block holds at least one replicate, even if that one exceeds the bounds.
    """
    stretch = min(max(1, math.sqrt(total_seconds / SMALL_SWEEP_SECONDS)), MAX_STRETCH)
    capacity_by_time = stretch * BLOCK_SECONDS / replicate_seconds
    capacity_by_memory = BLOCK_BYTES / replicate_bytes
    capacity = max(1, int(min(capacity_by_time, capacity_by_memory)))  # the number of simulations in a block, at most

    round_length = min(capacity, _divide_up(replicates, MIN_ROUNDS))
    # Use the remaining capacity for points, starting with the last axis.
    box_shape: list[int] = []
    for length in reversed(points):
        max_length = capacity // (round_length * math.prod(box_shape))
        pieces = _divide_up(length, max_length)
        box_shape.insert(0, _divide_up(length, pieces))  # so that the pieces are as even as possible

    # A round may become longer than the number of replicates. That leaves space to add replicates later.
    min_round_length = int(MIN_BLOCK_FRACTION * capacity / math.prod(box_shape))
    return BlockGrid((*points, replicates), (*box_shape, max(round_length, min_round_length)))


def _divide_up(dividend: int, divisor: int) -> int:
    """Divide two integers, and round the result up."""
    return -(-dividend // divisor)
