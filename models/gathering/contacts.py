"""The sum of the repulsions on each person, from a Verlet list of the pairs that may touch.

A person who has moved more than half the list's skin since the list was built is called a stray. Only a stray can touch
somebody without being listed with them.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from crowdsweep.array_types import Floats
from crowdsweep.models.gathering.forces import ForceConstants, repulsion_force
from crowdsweep.models.numerics.compiling import compiled, fused, inlined, non_allocating
from crowdsweep.models.numerics.cpu.neighbours import CellList, close_pairs
from crowdsweep.models.numerics.cpu.pair_sums import (
    PairSums,
    accumulate_forces,
    fetch_offsets,
    force_unit,
    pack_vector,
    prepare_pair_sums,
    unpack_vector,
)

# In radii: how much further the list reaches than the force does.
SKIN = 0.9
# Testing more strays than this would cost more than building a new list.
MAX_STRAYS = 12
# Offsets between people are 32-bit integers, in a unit that is called a tick. So an offset of up to 32 radii fits.
TICKS_PER_RADIUS = 2.0**26
# In radii: the offset of a listed pair surely fits until one of the two has moved this far.
MAX_DRIFT = 10


class NeighbourList(NamedTuple):
    """The listed pairs, with the buffers in which their forces are summed."""

    sums: PairSums
    force_unit: float  # the unit of the integer forces in `sums`
    listed_x: Floats  # where each person was when the list was built
    listed_y: Floats
    drift_squared: Floats  # each person's squared distance from there; it is unset until `move` fills it


@inlined
def list_reach(constants: ForceConstants) -> float:
    """Return the distance between centres up to which two people are listed as a pair."""
    return (2 + SKIN) * constants.radius


@inlined
def is_stray(constants: ForceConstants, drift_squared: float) -> bool:
    """Return whether a person has moved more than half the skin since the list was built."""
    return drift_squared > (SKIN / 2 * constants.radius) ** 2


@compiled
def build_neighbour_list(x: Floats, y: Floats, cells: CellList, constants: ForceConstants) -> NeighbourList:
    """List the pairs that are within `list_reach`. The people must already be in the order of `cells`."""
    reach_of_each = np.full(len(x), list_reach(constants) / 2)
    sums = prepare_pair_sums(close_pairs(x, y, reach_of_each, cells), len(x))
    return NeighbourList(sums, force_unit(cells, constants.stiffness), x.copy(), y.copy(), np.empty(len(x)))


@fused
def is_out_of_date(neighbours: NeighbourList, x: Floats, y: Floats, constants: ForceConstants) -> bool:
    """Return whether a stray touches a person who may not be listed with them, or has moved further than MAX_DRIFT.

    If so, the list must be rebuilt. `neighbours.drift_squared` must already be that of the positions (x, y).
    """
    listed_x, listed_y = neighbours.listed_x, neighbours.listed_y
    # A pair that was this close is listed, whatever the rounding.
    surely_listed_squared = (0.999 * list_reach(constants)) ** 2
    for i in range(len(x)):
        if is_stray(constants, neighbours.drift_squared[i]):
            missed = 0
            for j in range(len(x)):
                dx, dy = x[j] - x[i], y[j] - y[i]
                listed_dx, listed_dy = listed_x[j] - listed_x[i], listed_y[j] - listed_y[i]
                touch = dx * dx + dy * dy < (2 * constants.radius) ** 2
                missed += touch & (listed_dx * listed_dx + listed_dy * listed_dy > surely_listed_squared)
            if missed or neighbours.drift_squared[i] > (MAX_DRIFT * constants.radius) ** 2:
                return True
    return False


@non_allocating
def sum_repulsions(neighbours: NeighbourList, x: Floats, y: Floats, constants: ForceConstants) -> None:
    """Compute the repulsion of each listed pair, and add them up for each person. `repulsion_on` reads the result."""
    sums = neighbours.sums
    # These constants take offsets in ticks, and give forces in `force_unit`. The repulsion reads only two of them.
    in_integer_units = ForceConstants(
        box_side=0.0,
        radius=TICKS_PER_RADIUS,
        desired_speed=0.0,
        stiffness=constants.stiffness / neighbours.force_unit,
        propulsion=0.0,
        time_step=0.0,
    )
    fetch_offsets(sums, x, y, TICKS_PER_RADIUS / constants.radius)
    for k in range(len(sums.pairs.first)):
        dx, dy = unpack_vector(sums.of_pair, k)
        fx, fy = repulsion_force(in_integer_units, dx, dy)
        pack_vector(sums.of_pair, k, fx, fy)
    accumulate_forces(sums)


@inlined
def repulsion_on(neighbours: NeighbourList, i: int) -> tuple[float32, float32]:
    """Return the total repulsion on person i, as `sum_repulsions` last computed it."""
    fx, fy = unpack_vector(neighbours.sums.of_person, i)
    return fx * float32(neighbours.force_unit), fy * float32(neighbours.force_unit)
