"""Summing a force over listed pairs: fetch their offsets, turn those into pushes, and add the pushes up.

The step in the middle is the caller's, and is a loop that LLVM vectorises. The other two cannot be, and would take most
of the time. So x and y are packed into one integer, as two fixed-point numbers, and one addition serves both. A sum may
wrap round on the way, as long as its result fits. x may borrow one from y for each pair, which is next to nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, compiled, inlined
from crowdsweep.models.numerics.cpu.neighbours import Cells, Pairs

# Added to a float64, it leaves the nearest integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


class Packed(NamedTuple):
    """The same memory, in two ways."""

    both: NDArray[int64]
    halves: NDArray[int32]


class PairSums(NamedTuple):
    pairs: Pairs
    end: Indices  # of each point's run in `pairs.first`
    place: NDArray[int64]  # (point)
    of_pair: Packed  # an offset, and then a push. It has one entry to spare.
    of_point: Packed  # the sum


@compiled
def empty_packed(length: int) -> Packed:
    both = np.empty(length, int64)
    return Packed(both, both.view(int32))


@compiled
def pair_sums(pairs: Pairs, points: int) -> PairSums:
    """`pairs.first` must not fall."""
    end, last = np.zeros(points, np.uint32), np.uint32(0)
    for k in range(len(pairs.first)):
        end[pairs.first[k]] = k + 1
    for i in range(points):
        end[i] = last = max(last, end[i])
    return PairSums(pairs, end, np.empty(points, int64), empty_packed(len(pairs.first) + 1), empty_packed(points))


@inlined
def force_unit(cells: Cells, strongest: float) -> float:
    """In which every sum of pushes up to this size fits, since nobody has more neighbours than nine cells hold."""
    fullest = np.uint32(0)
    for c in range(len(cells.start) - 1):
        fullest = max(fullest, np.uint32(cells.start[c + 1] - cells.start[c]))
    return max(9 * float(fullest) * strongest * 2.0**-31, 1e-30)


@inlined
def fetch_offsets(sums: PairSums, x: Floats, y: Floats, ticks: float) -> None:
    """From the second of each pair to the first, with so many ticks to the unit of length. They must be below 2³¹."""
    (first, second), place = sums.pairs, sums.place
    for i in range(len(x)):
        low, high = float64(x[i] * ticks + _ROUNDER).view(int64), float64(y[i] * ticks + _ROUNDER).view(int64)
        place[i], sums.of_point.both[i] = (low & 0xFFFFFFFF) | (high << 32), 0
    for k in range(len(first)):
        sums.of_pair.both[k] = place[first[k]] - place[second[k]]


@inlined
def add_up(sums: PairSums) -> None:
    """Each push acts on the first of its pair, and reacts on the second."""
    second, push, force = sums.pairs.second, sums.of_pair.both, sums.of_point.both
    # The first of each pair comes in runs, whose sums are differences of one running total.
    total = before = 0
    for k in range(len(second)):
        j, this = second[k], push[k]
        force[j] -= this
        push[k], total = total, total + this
    push[len(second)] = total
    for i in range(len(force)):
        after = push[sums.end[i]]
        force[i], before = force[i] + after - before, after


@inlined
def read(packed: Packed, k: int) -> tuple[float32, float32]:
    return float32(packed.halves[uint64(2 * k)]), float32(packed.halves[uint64(2 * k + 1)])


@inlined
def write(packed: Packed, k: int, x: float32, y: float32) -> None:
    packed.halves[uint64(2 * k)], packed.halves[uint64(2 * k + 1)] = int32(x), int32(y)
