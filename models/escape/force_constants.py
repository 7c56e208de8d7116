"""The numbers that the kernel holds constant, and how they follow from a point's parameters."""

import math
from typing import NamedTuple

from crowdsweep.models.escape.parameters import SPEED_HALF_WIDTH, UNIFORM_HALF_WIDTH, EscapeParameters

# The paper's cells are 2r + 5B wide, so forces are cut off at a gap of this many repulsion ranges.
CUTOFF_RANGES = 5
# In seconds. The paper draws its noise once in each step of this length.
PAPER_TIME_STEP = 0.001
# In m/s. Someone who is this much faster than their own forces explain was thrown by an unstable step. People who are
# squeezed out of the paper's door reach 4 to 8.
THROWN_SPEED = 20.0
# People look up their route whenever the fastest of them could walk this many metres, or after this many seconds.
STEERING_DISTANCE = 0.04
MAX_STEERING_INTERVAL = 0.25


class ForceConstants(NamedTuple):
    """The constants of the equation of motion and of its integration, in SI units, with the paper's symbols."""

    mass: float  # m
    largest_radius: float  # the largest r that anybody can have
    relaxation_time: float  # τ
    repulsion_strength: float  # A
    wall_strength: float  # the A of walls
    repulsion_range: float  # B
    doublings_per_metre: float  # 1 / (B ln 2): how often the repulsion doubles in a metre of overlap
    body_stiffness: float  # k
    sliding_friction: float  # κ
    noise_force: float  # c m vp / τ, scaled to the time step
    tendency_stiffness: float  # b
    time_step: float  # Δt
    velocity_per_newton: float  # the change of velocity that a force of 1 N makes in a step, about Δt / m
    speed_limit: float  # anybody who is faster shows that the integration has become unstable
    overlap_limit: float  # two people who overlap more are too stiff for the time step
    # A person's skin in the neighbour lists is `min_skin`, and what they walk in `skin_time` at their present speed.
    min_skin: float
    skin_time: float
    steering_steps: int  # the number of time steps from one look-up of the routes to the next


def force_constants_of(point: EscapeParameters) -> ForceConstants:
    """Return the kernel's constants for a point."""
    drive = point.mass * point.desired_speed / point.relaxation_time
    top_speed = point.desired_speed + SPEED_HALF_WIDTH * point.speed_spread
    # Lists that last longer are rebuilt less often, but hold more pairs. The factors are tuned on the paper's room.
    skin_time = 0.6 * (point.time_step / top_speed) ** (1 / 3)
    steering_interval = min(STEERING_DISTANCE / top_speed, MAX_STEERING_INTERVAL)
    # With this factor, the drag of equation 1 acts on the mean of the velocities before and after the step.
    drag_factor = 1 + point.time_step / (2 * point.relaxation_time)
    return ForceConstants(
        mass=point.mass,
        largest_radius=point.size_class_radii[-1],
        relaxation_time=point.relaxation_time,
        repulsion_strength=point.repulsion_strength,
        wall_strength=point.wall_repulsion * point.repulsion_strength,
        repulsion_range=point.repulsion_range,
        doublings_per_metre=1 / (math.log(2) * point.repulsion_range),
        body_stiffness=point.body_stiffness,
        sliding_friction=point.sliding_friction,
        noise_force=point.noise * drive * math.sqrt(PAPER_TIME_STEP / point.time_step),
        tendency_stiffness=2 * point.tendency * drive / point.room_side,
        time_step=point.time_step,
        velocity_per_newton=point.time_step / (point.mass * drag_factor),
        speed_limit=_speed_limit(point, top_speed),
        overlap_limit=_overlap_limit(point),
        min_skin=2 * top_speed * skin_time**2,
        skin_time=skin_time,
        steering_steps=max(round(steering_interval / point.time_step), 1),
    )


def jitter_speed(point: EscapeParameters) -> float:
    """Return the standard deviation of a lone walker's velocity under the noise."""
    return point.noise * point.desired_speed * math.sqrt(PAPER_TIME_STEP / (2 * point.relaxation_time))


def _speed_limit(point: EscapeParameters, top_speed: float) -> float:
    """Return the speed above which a replicate counts as unstable. `top_speed` is the highest desired speed."""
    thrown = THROWN_SPEED + top_speed * (1 + point.tendency) + 8 * jitter_speed(point)
    # Below one radius in a step, nobody can reach a wall or an exit that is not on their neighbour list.
    smallest_radius = point.radius - UNIFORM_HALF_WIDTH * point.radius_spread
    return min(thrown, smallest_radius / point.time_step)


def _overlap_limit(point: EscapeParameters) -> float:
    """Return the overlap g at which the stiffness between two people, k + (A/B) exp(g/B), reaches m/Δt².

    A replicate in which two people overlap more fails as unstable, since a row of people would then oscillate ever more
    strongly. A whole jam that is pressed evenly would do so from two thirds of that stiffness, and soon press someone
    to this limit. A negative result means that the limit is reached while there is still a gap between the two.
    """
    max_stiffness = point.mass / point.time_step**2
    social_stiffness = point.repulsion_strength / point.repulsion_range  # at g = 0
    if social_stiffness > max_stiffness:  # the limit comes before they touch, where k does not act
        return point.repulsion_range * math.log(max_stiffness / social_stiffness)
    if social_stiffness + point.body_stiffness >= max_stiffness:
        return 0.0
    if social_stiffness == 0:
        return math.inf
    return point.repulsion_range * math.log((max_stiffness - point.body_stiffness) / social_stiffness)
