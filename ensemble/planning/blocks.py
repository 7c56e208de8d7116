"""Blocks, the units of work: boxes of points × replicates. A block is one chunk of every variable."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crowdsweep.models.api.interface import Output

# Writing a block takes some 20 ms, which this much simulation makes negligible.
BLOCK_SECONDS = 1.0
BLOCK_BYTES = 2**24
# A larger sweep may get more cores, but its driver and its bucket take no more blocks a second. Cut with the root of
# its size, it has some ten blocks for each of as many cores as end fifty a second. docs/scale.md has the figures.
SMALL_SWEEP_SECONDS, LONGEST_BLOCK = 500.0, 400
# A sweep goes over its points this often, if that leaves blocks of at least this share of the bounds. So a small
# sweep is shared among workers even if its cost was underrated, and can later take costlier points.
ROUNDS = 8
LEAST_SHARE = 0.1

# The index of one replicate in a store: that of its point along each axis, and then its number.
ReplicateIndex = tuple[int, ...]
Region = tuple[slice, ...]


class Block(NamedTuple):
    box: int  # which box of points
    round: int  # which range of replicates


class End(NamedTuple):
    """Says that a box has nothing in this round or any later one, since `until` has stopped it."""

    box: int
    round: int


@dataclass(frozen=True)
class BlockGrid:
    """A sweep cut into blocks. Both shapes are over the swept parameters, and then the replicates."""

    shape: tuple[int, ...]
    block_shape: tuple[int, ...]

    @property
    def boxes(self) -> int:
        return math.prod(self._counts[:-1])

    @property
    def rounds(self) -> int:
        return self._counts[-1]

    @property
    def whole(self) -> Region:
        return tuple(slice(0, length) for length in self.shape)

    @cached_property
    def _counts(self) -> tuple[int, ...]:
        return tuple(-(-length // size) for length, size in zip(self.shape, self.block_shape, strict=True))

    def __len__(self) -> int:
        return self.boxes * self.rounds

    def __iter__(self) -> Iterator[Block]:
        return (Block(box, turn) for turn in range(self.rounds) for box in range(self.boxes))

    def block_at(self, corner: tuple[int, ...]) -> Block:
        """The block with this chunk index."""
        return Block(*divmod(int(np.ravel_multi_index(corner, self._counts)), self.rounds))

    def corner(self, block: Block) -> tuple[int, ...]:
        """Its chunk index."""
        return tuple(map(int, np.unravel_index(block.box * self.rounds + block.round, self._counts)))

    def region(self, block: Block) -> Region:
        return tuple(
            slice(i * size, min((i + 1) * size, length))
            for i, size, length in zip(self.corner(block), self.block_shape, self.shape, strict=True)
        )


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def indices_in(region: Region) -> Iterator[tuple[int, ...]]:
    """Every index of a region, in the order of `numpy.ndindex(shape_of(region))`."""
    return itertools.product(*(range(part.start, part.stop) for part in region))


def own_chunks(output: Output, lengths: Mapping[str, int]) -> dict[str, int]:
    """The chunk length of each of an output's own dimensions. Never tiny, so that it suits one that grows."""
    most = 2**14 if len(output.dimensions) == 1 else 2**8
    return {d.name: len(d.labels) or min(max(lengths[d.name], 32), most) for d in output.dimensions}


def chunked_bytes(output: Output, lengths: Mapping[str, int]) -> int:
    """The bytes of one replicate, padded to whole chunks as they are in memory while being written."""
    sizes = (-(-lengths[name] // chunk) * chunk for name, chunk in own_chunks(output, lengths).items())
    return math.prod(sizes) * np.dtype(output.dtype).itemsize


def cut_into_blocks(
    points: tuple[int, ...], replicates: int, seconds: float, nbytes: int, total: float = 0
) -> BlockGrid:
    """Blocks within the bounds, if no replicate takes more than `seconds` and `nbytes`, and all take `total`.

    The cut depends on the sweep alone, never on the machine, so the same sweep has the same chunks anywhere.
    """
    stretch = min(max(1, math.sqrt(total / SMALL_SWEEP_SECONDS)), LONGEST_BLOCK)
    room = max(1, int(min(stretch * BLOCK_SECONDS / seconds, BLOCK_BYTES / nbytes)))
    depth = min(room, -(-replicates // ROUNDS))
    box: list[int] = []
    for length in reversed(points):
        most = room // (depth * math.prod(box))
        box.insert(0, -(-length // -(-length // most)))  # as even as the fewest pieces can be
    # This may pass the number of replicates, which leaves room to add more.
    return BlockGrid((*points, replicates), (*box, max(depth, int(LEAST_SHARE * room / math.prod(box)))))
