"""The sum of the repulsions on each person, from a list of the pairs that may touch.

Fetching two people's positions and adding to their forces cannot be vectorised, and would take most of the time. So
x and y are packed into one integer, as two fixed-point numbers, and a single addition serves both. A sum may wrap
round on the way, as long as its result fits. The resolution is about that of single precision.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, int64, uint64
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Indices, borrowing, compiled, fused, inlined
from crowdsweep.models.gathering.forces import Law, repulsion_force
from crowdsweep.models.neighbours import Cells, Pairs, close_pairs
from crowdsweep.models.vector_math import packed

# In radii. The list reaches this much further than the force. Whoever has since moved half as far is a stray.
SKIN = 0.9
# Testing more strays than this would cost more than new lists do.
MOST_STRAYS = 12
# Offsets of up to 32 radii fit, so those of a listed pair do until one of them has moved this many.
TICKS_PER_RADIUS, LONGEST_DRIFT = 2.0**26, 10


class Packed(NamedTuple):
    """The same memory, in two ways."""

    both: NDArray[int64]
    halves: NDArray[int32]


class Contacts(NamedTuple):
    pairs: Pairs
    end: Indices  # of each person's run in `pairs.first`
    listed_x: Floats  # where they were then
    listed_y: Floats
    square_drift: Floats  # from there
    force_unit: float
    force: Packed  # (person)
    place: NDArray[int64]  # (person)
    push: Packed  # (pair), and one more


@inlined
def reach_of(law: Law) -> float:
    return (2 + SKIN) * law.radius


@inlined
def has_strayed(law: Law, square_drift: float) -> bool:
    return square_drift > (SKIN / 2 * law.radius) ** 2


@compiled
def empty_packed(length: int) -> Packed:
    both = np.empty(length, int64)
    return Packed(both, both.view(int32))


@compiled
def list_contacts(x: Floats, y: Floats, cells: Cells, law: Law) -> Contacts:
    pairs = close_pairs(x, y, np.full(len(x), reach_of(law) / 2), cells)
    end, fullest = np.zeros(len(x), np.uint32), 0
    for k in range(len(pairs.first)):
        end[pairs.first[k]] = k + 1
    for i in range(len(x) - 1):
        end[i + 1] = max(end[i], end[i + 1])
    for c in range(len(cells.start) - 1):
        fullest = max(fullest, int(int64(cells.start[c + 1] - cells.start[c])))
    # Nobody has more neighbours than nine cells hold, and none of them pushes harder than the stiffness.
    force_unit = max(9 * fullest * law.stiffness * 2.0**-31, 1e-30)
    force, place, push = empty_packed(len(x)), np.empty(len(x), int64), empty_packed(len(pairs.first) + 1)
    return Contacts(pairs, end, x.copy(), y.copy(), np.empty(len(x)), force_unit, force, place, push)


@fused
def is_outrun(contacts: Contacts, x: Floats, y: Floats, law: Law) -> bool:
    """Whether two people touch who are not listed. One of them would be a stray."""
    listed_x, listed_y, surely_listed = contacts.listed_x, contacts.listed_y, (0.999 * reach_of(law)) ** 2
    for i in range(len(x)):
        if has_strayed(law, contacts.square_drift[i]):
            missed = 0
            for j in range(len(x)):
                dx, dy, then_x, then_y = x[j] - x[i], y[j] - y[i], listed_x[j] - listed_x[i], listed_y[j] - listed_y[i]
                touch = dx * dx + dy * dy < (2 * law.radius) ** 2
                missed += touch & (then_x * then_x + then_y * then_y > surely_listed)
            if missed or contacts.square_drift[i] > (LONGEST_DRIFT * law.radius) ** 2:
                return True
    return False


@borrowing
def sum_repulsions(contacts: Contacts, x: Floats, y: Floats, law: Law) -> None:
    """Fetch, compute and add up in three loops, so that the costly one is vectorised."""
    (first, second), place, force, (push, halves) = contacts.pairs, contacts.place, contacts.force.both, contacts.push
    ticks = TICKS_PER_RADIUS / law.radius
    in_ticks = Law(0.0, TICKS_PER_RADIUS, 0.0, law.stiffness / contacts.force_unit, 0.0, 0.0)
    for i in range(len(x)):
        place[i], force[i] = packed(x[i] * ticks, y[i] * ticks), 0
    for k in range(len(first)):
        push[k] = place[first[k]] - place[second[k]]
    for k in range(len(first)):
        fx, fy = repulsion_force(in_ticks, float32(halves[2 * k]), float32(halves[2 * k + 1]))
        halves[2 * k], halves[2 * k + 1] = int32(fx), int32(fy)
    # The first of each pair comes in runs, whose sums are differences of one running total.
    total = before = 0
    for k in range(len(first)):
        j, this = second[k], push[k]
        force[j] -= this
        push[k], total = total, total + this
    push[len(first)] = total
    for i in range(len(x)):
        after = push[contacts.end[i]]
        force[i], before = force[i] + after - before, after


@inlined
def repulsion_on(contacts: Contacts, i: int) -> tuple[float32, float32]:
    halves, unit = contacts.force.halves, float32(contacts.force_unit)
    return float32(halves[uint64(2 * i)]) * unit, float32(halves[uint64(2 * i + 1)]) * unit
