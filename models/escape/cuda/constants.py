"""The numbers that the kernel holds constant. Each replicate has a record of them, so a launch can mix points."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.escape import gpu_limits, pressing
from crowdsweep.models.escape.force_constants import CUTOFF_RANGES, ForceConstants
from crowdsweep.models.escape.parameters import EscapeParameters

# One pair's repulsion is below this many units, which `pairs` needs for its rounding.
UNITS_PER_REPULSION = 2**22
# The sums over contacts can hold pushes that are this many times harder than the estimate of the hardest.
FORCE_HEADROOM = 64
# Each reach is this much longer than the forces need, so that rounding never drops a neighbour or a wall.
REACH_FACTOR = 1.001
REACH_MARGIN_TICKS = 256

# The record begins with the CPU's constants, so that the functions of the forces accept it. Its own lengths are ticks.
_FIELDS = np.dtype(
    [
        *((name, "f4") for name in ForceConstants._fields),
        ("tick", "f4"),  # in metres
        ("ticks_per_metre", "f4"),
        ("stride", "f4"),  # the length of one step at 1 m/s
        ("half_side", "i4"),  # of the room
        ("half_door", "i4"),
        ("wall_reach", "i4"),  # no wall pushes anybody whose centre is further away
        ("pair_reach", "f4"),  # nor does another person
        ("columns", "u4"),  # the number of cells along each side of the room
        ("cells_per_tick", "f4"),
        ("desired_speed", "f4"),  # in m/s. It is used if `paces_differ` is false.
        ("force_unit", "f4"),  # in newtons: the unit of the sums of repulsions
        ("strength_in_units", "f4"),  # A
        ("max_overlap", "f4"),  # in metres. The sums over contacts could overflow beyond it.
        ("velocity_unit", "f4"),  # in m/s: the unit of the sums of impulses
        ("per_velocity_unit", "f4"),
        ("damping_unit", "f4"),  # the unit of the sums of dampings
        ("per_damping_unit", "f4"),
        ("friction_sweeps", "i4"),
        ("last_step", "i4"),
        ("radii_differ", "i4"),
        ("paces_differ", "i4"),
        ("measures_paths", "i4"),
    ],
    align=True,
)
# With `np.record`, the fields are attributes in numba's simulator too, as they are on a card.
CONSTANTS = np.dtype((np.record, _FIELDS))
# One record of CONSTANTS.
Constants = Any


def constants_of(point: EscapeParameters, forces: ForceConstants, *, measures_paths: bool) -> NDArray[np.void]:
    """Return an array with the one record of a point."""
    force_unit = _unit_for(REACH_FACTOR * max(point.repulsion_strength, 1), UNITS_PER_REPULSION)
    values = {
        **forces._asdict(),
        **_lengths_of(point, forces),
        **_contact_units_of(point, forces),
        "desired_speed": point.desired_speed,
        "force_unit": force_unit,
        "strength_in_units": point.repulsion_strength / force_unit,
        "friction_sweeps": gpu_limits.friction_sweeps_of(point),
        "last_step": point.steps,
        "radii_differ": point.radius_spread > 0,
        "paces_differ": paces_differ(point),
        "measures_paths": measures_paths,
    }
    return np.array([tuple(values[name] for name in CONSTANTS.names or ())], CONSTANTS)


def paces_differ(point: EscapeParameters) -> bool:
    """Return whether people have desired speeds of their own, or wait before they set off."""
    return point.speed_spread > 0 or point.reaction_time > 0


def _lengths_of(point: EscapeParameters, forces: ForceConstants) -> dict[str, float]:
    """Return the fields that describe the room, its cells and the reach of the forces."""
    tick = gpu_limits.tick_of(point)
    wall_reach = forces.largest_radius + CUTOFF_RANGES * forces.repulsion_range
    pair_reach = wall_reach + forces.largest_radius
    # Cells are about as wide as the reach, but there are no more of them than the block has room for people.
    columns = min(math.ceil(point.room_side / pair_reach), math.isqrt(gpu_limits.capacity_of(point)))
    return {
        "tick": tick,
        "ticks_per_metre": 1 / tick,
        "stride": point.time_step / tick,
        "half_side": round(point.room_side / 2 / tick),
        "half_door": round(point.door_width / 2 / tick),
        "wall_reach": round(REACH_FACTOR * wall_reach / tick) + REACH_MARGIN_TICKS,
        "pair_reach": REACH_FACTOR * pair_reach / tick + REACH_MARGIN_TICKS,
        "columns": columns,
        "cells_per_tick": columns * tick / point.room_side,
    }


def _contact_units_of(point: EscapeParameters, forces: ForceConstants) -> dict[str, float]:
    """Return the finest units in which the sums over one person's contacts fit into 32 bits."""
    max_force = FORCE_HEADROOM * (point.repulsion_strength + pressing.peak_force_of(point))
    max_overlap = min(pressing.overlap_under(point, max_force), forces.overlap_limit)
    max_damping = max(point.sliding_friction * max_overlap * forces.velocity_per_newton, 1e-6)
    # The body and the repulsion each push with at most `max_force`, and two people may slide in opposite directions.
    max_impulse = 2 * max_force * forces.velocity_per_newton + 2 * max_damping * forces.speed_limit
    units_per_contact = 2**31 / gpu_limits.MAX_CONTACTS
    velocity_unit = _unit_for(max_impulse, units_per_contact)
    damping_unit = _unit_for(max_damping, units_per_contact)
    return {
        "max_overlap": max_overlap,
        "velocity_unit": velocity_unit,
        "per_velocity_unit": 1 / velocity_unit,
        "damping_unit": damping_unit,
        "per_damping_unit": 1 / damping_unit,
    }


def _unit_for(largest: float, units: float) -> float:
    """Return the smallest power of two of which `largest` is at most this many units."""
    return 2.0 ** math.ceil(math.log2(largest / units))
