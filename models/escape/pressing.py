"""Estimates of how hard people will be pressed together at a point, and of how heavy that makes the friction."""

import math

from crowdsweep.models.escape.force_constants import force_constants_of, jitter_speed
from crowdsweep.models.escape.parameters import SPEED_HALF_WIDTH, EscapeParameters

# The hardest push in a jam of N people is about this many times √N drives. That is fitted to the paper's room.
JAM_FORCE_FACTOR = 1.7
# In standard deviations: the speed from the noise that counts for the hardest collision.
COLLISION_JITTERS = 3
# Beyond this value of `friction_damping_of`, the CPU's kernel stops too early when it solves for the friction.
MAX_SOUND_DAMPING = 9.3


def peak_force_of(point: EscapeParameters) -> float:
    """Estimate the hardest push between two people, in newtons, in a jam or in a collision."""
    drive = point.mass * point.desired_speed * (1 + point.tendency) / point.relaxation_time
    in_jam = JAM_FORCE_FACTOR * math.sqrt(point.person_count) * drive
    speed = point.desired_speed + SPEED_HALF_WIDTH * point.speed_spread + COLLISION_JITTERS * jitter_speed(point)
    # These are the forces at which the body, or the repulsion, has taken up all the kinetic energy.
    on_body = speed * math.sqrt(point.body_stiffness * point.mass)
    on_repulsion = point.mass * speed**2 / (2 * point.repulsion_range)
    return max(in_jam, on_body, on_repulsion)


def overlap_under(point: EscapeParameters, force: float) -> float:
    """Return an upper bound of the overlap of two people who are pressed together with this force."""
    strength = point.repulsion_strength
    if force <= strength:
        return 0.0
    overlap = 2 * point.size_class_radii[-1]
    if point.body_stiffness:
        overlap = min(overlap, (force - strength) / point.body_stiffness)
    if strength:
        overlap = min(overlap, point.repulsion_range * math.log(force / strength))
    return overlap


def friction_damping_of(point: EscapeParameters) -> float:
    """Return κ g Δt / m at the hardest contact that is to be expected."""
    constants = force_constants_of(point)
    overlap = min(overlap_under(point, peak_force_of(point)), constants.overlap_limit)
    return point.sliding_friction * overlap * constants.velocity_per_newton
