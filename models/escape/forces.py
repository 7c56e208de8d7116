"""The social forces, with the numbers of the paper's equations. Each is a function of a few numbers, in SI units.

An `overlap` is 2r − d between two people, and r − d between a person and a wall. It is negative across a gap, and the
paper's g is its positive part. The normal n points away from the other person or the wall, and t is the tangent.

The GPU calls these functions too, with single-precision numbers. A plain literal would make it compute in double
precision, which is slow there. So literals are given a type.
"""

import numpy as np
from numpy import float32, uint64

from crowdsweep.models.escape.force_constants import CUTOFF_RANGES, ForceConstants
from crowdsweep.models.numerics.compiling import fused, inlined
from crowdsweep.models.numerics.random_numbers import normal_pair
from crowdsweep.models.numerics.vector_math import LN2, exp2


@inlined
def cutoff(constants: ForceConstants) -> float:
    """Return the distance between two centres beyond which no two people push each other.

    It scales the fixed-point offsets, and limits the checks of sight. The neighbour lists compute their own reach.
    """
    return 2 * constants.largest_radius + CUTOFF_RANGES * constants.repulsion_range


@fused
def desire_force(
    constants: ForceConstants, speed: float, to_x: float, to_y: float, vx: float, vy: float
) -> tuple[float, float]:
    """Return m (vp e − v) / τ, which is equation 1. `speed` is vp, and e is the direction of (to_x, to_y)."""
    scale = speed / np.sqrt(to_x * to_x + (to_y * to_y + type(to_y)(1e-24)))
    drag = constants.mass / constants.relaxation_time
    return drag * (scale * to_x - vx), drag * (scale * to_y - vy)


@fused
def normal_force(constants: ForceConstants, strength: float, overlap: float32) -> float32:
    """Return A exp(overlap / B) + k g, which is the part of equations 4 and 5 along n. `strength` is A."""
    return social_repulsion(constants, strength, overlap) + body_force(constants, overlap)


@fused
def social_repulsion(constants: ForceConstants, strength: float, overlap: float32) -> float32:
    """Return the term A exp(overlap / B) of equations 4 and 5, or 0 beyond the cutoff. `strength` is A."""
    doublings = overlap * float32(constants.doublings_per_metre)
    return float32(strength) * exp2(doublings) if doublings > float32(-CUTOFF_RANGES / LN2) else float32(0)


@fused
def body_force(constants: ForceConstants, overlap: float32) -> float32:
    """Return the term k g of equations 4 and 5, with which a body resists being compressed."""
    return float32(constants.body_stiffness) * max(overlap, float32(0))


@inlined
def friction_per_speed(constants: ForceConstants, overlap: float) -> float:
    """Return κ g. Times the speed of sliding, that is the part of equations 4 and 5 along t."""
    return constants.sliding_friction * max(overlap, type(overlap)(0))


@inlined
def wall_repulsion_share(constants: ForceConstants, speed: float, force_along_route: float) -> float:
    """Return the share of the walls' social repulsion that someone on a route feels. This is not in the paper.

    The share holds the repulsion's part along the route to half the person's drive, m vp / τ. Otherwise the posts of a
    narrow door would stop them for good, or shoot them out.
    """
    half_drive = 0.5 * constants.mass / constants.relaxation_time * speed
    return min(half_drive / max(abs(force_along_route), 1e-12), 1.0)


@inlined
def noise_force(constants: ForceConstants, key: uint64, step: int) -> tuple[float32, float32]:
    """Return the random force of equation 8 at a time step, for the person whose random numbers have this key."""
    normal_x, normal_y = normal_pair(key, step)
    return float32(constants.noise_force) * normal_x, float32(constants.noise_force) * normal_y


@inlined
def tendency_force(constants: ForceConstants, above_centre_line: float) -> float:
    """Return −b y, the pull towards the door's centre line. It is the y component of the last term of equation 9."""
    return -constants.tendency_stiffness * above_centre_line
