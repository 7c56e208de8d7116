"""Summing a force over a list of pairs, in three steps.

1. `fetch_offsets` finds the offset between the two people of each pair.
2. The caller replaces each offset by a force, with `unpack_vector` and `pack_vector`. LLVM vectorises that loop.
3. `accumulate_forces` adds up the forces on each person.

Steps 1 and 3 cannot be vectorised, and would take most of the time. So the x and the y of a vector are two 32-bit
fixed-point numbers in one 64-bit integer, and one addition serves both. A sum may overflow on the way, as long as its
result fits. x may borrow one unit from y for each pair, which is a negligible error.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, compiled, inlined
from crowdsweep.models.numerics.cpu.neighbours import CellList, Pairs

# Adding this number to a float64 leaves the nearest integer in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52


class PackedVectors(NamedTuple):
    """An array of vectors with fixed-point components, as two views of the same memory."""

    both: NDArray[int64]  # Vector k is both[k].
    halves: NDArray[int32]  # Its x is halves[2 k], and its y is halves[2 k + 1].


class PairSums(NamedTuple):
    """A list of pairs, with the work arrays for summing a force over it."""

    pairs: Pairs
    end: Indices  # For each person, the end of the range of pairs in which that person is the first.
    position: NDArray[int64]  # The packed position of each person.
    of_pair: PackedVectors  # For each pair, the offset and later the force. There is one spare entry at the end.
    of_person: PackedVectors  # For each person, the sum of the forces.


@compiled
def empty_packed(length: int) -> PackedVectors:
    """Return a new array of packed vectors, whose values are not set."""
    both = np.empty(length, int64)
    return PackedVectors(both, both.view(int32))


@compiled
def prepare_pair_sums(pairs: Pairs, people: int) -> PairSums:
    """Return the work arrays for a list of pairs. `pairs.first` must never decrease."""
    end = np.zeros(people, np.uint32)
    for k in range(len(pairs.first)):
        end[pairs.first[k]] = k + 1
    # Someone who is never the first of a pair gets an empty range, which ends where the one before does.
    last_end = np.uint32(0)
    for i in range(people):
        last_end = max(last_end, end[i])
        end[i] = last_end
    return PairSums(pairs, end, np.empty(people, int64), empty_packed(len(pairs.first) + 1), empty_packed(people))


@inlined
def force_unit(cells: CellList, strongest: float) -> float:
    """Return a fixed-point unit of force in which the sum of the forces on any person fits into 32 bits.

    `strongest` is the largest force that one pair can have.
    """
    fullest = np.uint32(0)
    for c in range(len(cells.start) - 1):
        fullest = max(fullest, np.uint32(cells.start[c + 1] - cells.start[c]))
    # Nobody has more neighbours than nine cells hold.
    return max(9 * float(fullest) * strongest * 2.0**-31, 1e-30)


@inlined
def fetch_offsets(sums: PairSums, x: Floats, y: Floats, ticks: float) -> None:
    """Set each pair's vector to the offset from its second person to its first, and set all sums to zero.

    One unit of length becomes `ticks` fixed-point units. Each offset must be below 2³¹ of those.
    """
    first, second = sums.pairs
    position = sums.position
    for i in range(len(x)):
        x_bits = float64(x[i] * ticks + _ROUNDER).view(int64)
        y_bits = float64(y[i] * ticks + _ROUNDER).view(int64)
        position[i] = (x_bits & 0xFFFFFFFF) | (y_bits << 32)
        sums.of_person.both[i] = 0
    for k in range(len(first)):
        sums.of_pair.both[k] = position[first[k]] - position[second[k]]


@inlined
def accumulate_forces(sums: PairSums) -> None:
    """Add each pair's force to the sum of its first person, and subtract it from that of its second.

    This overwrites the pairs' forces.
    """
    second = sums.pairs.second
    pair_force = sums.of_pair.both
    force = sums.of_person.both
    # The pairs with the same first person are consecutive, so their sum is the difference of two running totals.
    total = 0
    for k in range(len(second)):
        j = second[k]
        this_force = pair_force[k]
        force[j] -= this_force
        pair_force[k] = total
        total = total + this_force
    pair_force[len(second)] = total
    total_before = 0
    for i in range(len(force)):
        total_after = pair_force[sums.end[i]]
        force[i] = force[i] + total_after - total_before
        total_before = total_after


@inlined
def unpack_vector(packed: PackedVectors, k: int) -> tuple[float32, float32]:
    """Return the x and the y of vector k, in fixed-point units."""
    return float32(packed.halves[uint64(2 * k)]), float32(packed.halves[uint64(2 * k + 1)])


@inlined
def pack_vector(packed: PackedVectors, k: int, x: float32, y: float32) -> None:
    """Set vector k to (x, y), which are in fixed-point units and are rounded towards zero."""
    packed.halves[uint64(2 * k)] = int32(x)
    packed.halves[uint64(2 * k + 1)] = int32(y)
