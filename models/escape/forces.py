"""The social forces, numbered as in the paper. Each is a function of a few numbers, in SI units."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from crowdsweep.models.numerics.compiling import fused, inlined
from crowdsweep.models.numerics.random_numbers import normal_pair
from crowdsweep.models.numerics.vector_math import LN2, exp2

# The paper's cells are 2r + 5B wide: forces are cut off at a gap of this many repulsion ranges.
CUTOFF_RANGES = 5


class ForceConstants(NamedTuple):
    """The constants of the equation of motion."""

    mass: float  # m
    largest_radius: float
    relaxation_time: float  # τ
    repulsion_strength: float  # A
    wall_strength: float  # A, of walls
    repulsion_range: float  # B
    body_stiffness: float  # k
    sliding_friction: float  # κ
    noise_force: float  # c m v_p / τ, scaled to the time step
    tendency_stiffness: float  # b
    time_step: float  # Δt
    response: float  # the change of velocity that a newton makes in a step, about Δt / m
    speed_limit: float  # anyone faster shows that the integration has blown up
    overlap_limit: float  # two who are pressed closer are too stiff for the time step
    # Lists of neighbours leave room for this distance, and for walking on for this long.
    least_leeway: float
    list_time: float
    steering_steps: int  # between looks at the route


@inlined
def cutoff(constants: ForceConstants) -> float:
    """No two people push each other from further apart."""
    return 2 * constants.largest_radius + CUTOFF_RANGES * constants.repulsion_range


@fused
def desire_force(
    constants: ForceConstants, speed: float, to_x: float, to_y: float, vx: float, vy: float
) -> tuple[float, float]:
    """Equation 1, for someone whose goal is at the offset (to_x, to_y)."""
    scale = speed / np.sqrt(to_x * to_x + (to_y * to_y + 1e-24))
    drag = constants.mass / constants.relaxation_time
    return drag * (scale * to_x - vx), drag * (scale * to_y - vy)


@fused
def length(dx: float32, dy: float32) -> float32:
    """Never zero."""
    return float32(np.sqrt(dx * dx + (dy * dy + float32(1e-24))))


@fused
def push(constants: ForceConstants, strength: float, overlap: float32) -> float32:
    """The part of equations 4 and 5 along n. The overlap is 2r − d with a person, and r − d with a wall."""
    return repulsion(constants, strength, overlap) + body_force(constants, overlap)


@fused
def repulsion(constants: ForceConstants, strength: float, overlap: float32) -> float32:
    """A exp(overlap / B), up to the cutoff."""
    doublings = overlap * float32(1 / (LN2 * constants.repulsion_range))
    return float32(strength) * exp2(doublings) if doublings > float32(-CUTOFF_RANGES / LN2) else float32(0)


@fused
def body_force(constants: ForceConstants, overlap: float32) -> float32:
    """k g."""
    return float32(constants.body_stiffness) * max(overlap, float32(0))


@inlined
def friction_per_speed(constants: ForceConstants, overlap: float) -> float:
    """The part of equations 4 and 5 along t is κ g times the speed of sliding."""
    return constants.sliding_friction * max(overlap, 0.0)


@inlined
def felt_repulsion(constants: ForceConstants, speed: float, along: float) -> float:
    """Ours: the share of the walls' social repulsion that someone on a route feels, given its part along that route.

    It is held to half their will, or the posts of a narrow door would stop them for good, or spit them out.
    """
    return min(0.5 * constants.mass / constants.relaxation_time * speed / max(abs(along), 1e-12), 1.0)


@inlined
def noise_force(constants: ForceConstants, key: uint64, step: int) -> tuple[float32, float32]:
    """Equation 8. Each person has a key, and so a stream of random numbers of their own."""
    normal_x, normal_y = normal_pair(key, step)
    return float32(constants.noise_force) * normal_x, float32(constants.noise_force) * normal_y


@inlined
def tendency_force(constants: ForceConstants, above_centre_line: float) -> float:
    """The y component of the last term of equation 9."""
    return -constants.tendency_stiffness * above_centre_line
