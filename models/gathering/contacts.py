"""The sum of the repulsions on each person, from a list of the pairs that may touch."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from crowdsweep.array_types import Floats
from crowdsweep.models.gathering.forces import ForceConstants, repulsion_force
from crowdsweep.models.numerics.compiling import borrowing, compiled, fused, inlined
from crowdsweep.models.numerics.cpu.neighbours import Cells, close_pairs
from crowdsweep.models.numerics.cpu.pair_sums import PairSums, add_up, fetch_offsets, force_unit, pair_sums, read, write

# In radii. The list reaches this much further than the force. Whoever has since moved half as far is a stray.
SKIN = 0.9
# Testing more strays than this would cost more than new lists do.
MOST_STRAYS = 12
# Offsets of up to 32 radii fit, so those of a listed pair do until one of them has moved this many.
TICKS_PER_RADIUS, LONGEST_DRIFT = 2.0**26, 10


class Contacts(NamedTuple):
    sums: PairSums
    force_unit: float
    listed_x: Floats  # where people were when they were listed
    listed_y: Floats
    square_drift: Floats  # from there


@inlined
def reach_of(law: ForceConstants) -> float:
    return (2 + SKIN) * law.radius


@inlined
def has_strayed(law: ForceConstants, square_drift: float) -> bool:
    return square_drift > (SKIN / 2 * law.radius) ** 2


@compiled
def list_contacts(x: Floats, y: Floats, cells: Cells, law: ForceConstants) -> Contacts:
    sums = pair_sums(close_pairs(x, y, np.full(len(x), reach_of(law) / 2), cells), len(x))
    return Contacts(sums, force_unit(cells, law.stiffness), x.copy(), y.copy(), np.empty(len(x)))


@fused
def is_outrun(contacts: Contacts, x: Floats, y: Floats, law: ForceConstants) -> bool:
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
def sum_repulsions(contacts: Contacts, x: Floats, y: Floats, law: ForceConstants) -> None:
    sums, radius, stiffness = contacts.sums, TICKS_PER_RADIUS, law.stiffness / contacts.force_unit
    in_ticks = ForceConstants(0.0, radius, 0.0, stiffness, 0.0, 0.0)  # the repulsion needs no more
    fetch_offsets(sums, x, y, TICKS_PER_RADIUS / law.radius)
    for k in range(len(sums.pairs.first)):
        write(sums.of_pair, k, *repulsion_force(in_ticks, *read(sums.of_pair, k)))
    add_up(sums)


@inlined
def repulsion_on(contacts: Contacts, i: int) -> tuple[float32, float32]:
    x, y = read(contacts.sums.of_point, i)
    return x * float32(contacts.force_unit), y * float32(contacts.force_unit)
