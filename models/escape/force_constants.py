"""From a point's parameters to what the kernel holds constant: its law and its room."""

import math

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Layout, reach_to_walls
from crowdsweep.models.escape.forces import ForceConstants
from crowdsweep.models.escape.parameters import SPEED_CUT, UNIFORM_REACH, EscapeParameters
from crowdsweep.models.escape.square_room import square_segments
from crowdsweep.models.geometry.routes import NO_ROUTES, Routes
from crowdsweep.models.geometry.segments import segment_grid_of
from crowdsweep.models.geometry.walls import walls_of

# The paper draws its noise once per step of this length.
NOISE_STEP = 0.001
# In m/s. People squeezed out of the paper's door reach 4 to 8.
THROWN_SPEED = 20.0
# People look at their route about as often as the fastest of them walk so many metres, or after so many seconds.
STEERING_DISTANCE, LONGEST_STEERING = 0.04, 0.25
NO_DOORS = np.empty(0, np.bool_)


def force_constants_of(p: EscapeParameters) -> ForceConstants:
    desire = p.mass * p.desired_speed / p.relaxation_time
    # The standard deviation of a lone walker's velocity under the noise.
    jitter = p.noise * p.desired_speed * math.sqrt(NOISE_STEP / (2 * p.relaxation_time))
    fastest, smallest = p.desired_speed + SPEED_CUT * p.speed_spread, p.radius - UNIFORM_REACH * p.radius_spread
    # Lists that last longer are made less often, but hold more pairs. The factors are tuned on the paper's room.
    list_time = 0.6 * (p.time_step / fastest) ** (1 / 3)
    return ForceConstants(
        mass=p.mass,
        largest_radius=p.sizes[-1],
        relaxation_time=p.relaxation_time,
        repulsion_strength=p.repulsion_strength,
        wall_strength=p.wall_repulsion * p.repulsion_strength,
        repulsion_range=p.repulsion_range,
        body_stiffness=p.body_stiffness,
        sliding_friction=p.sliding_friction,
        noise_force=p.noise * desire * math.sqrt(NOISE_STEP / p.time_step),
        tendency_stiffness=2 * p.tendency * desire / p.room_side,
        time_step=p.time_step,
        # So the drag of equation 1 acts on the mean of the velocities before and after the step.
        response=p.time_step / (p.mass * (1 + p.time_step / (2 * p.relaxation_time))),
        # Below one radius per step, nobody can reach a wall or an exit that is not on their list.
        speed_limit=min(THROWN_SPEED + fastest * (1 + p.tendency) + 8 * jitter, smallest / p.time_step),
        overlap_limit=_overlap_limit(p),
        least_leeway=2 * fastest * list_time**2,
        list_time=list_time,
        steering_steps=max(round(min(STEERING_DISTANCE / fastest, LONGEST_STEERING) / p.time_step), 1),
    )


def _overlap_limit(p: EscapeParameters) -> float:
    """Where the stiffness k + (A/B) exp(g/B) reaches m/Δt², from which a row of people would ring ever louder.

    A whole jam that is pressed evenly would ring from two thirds of that, and soon press someone to this limit.
    """
    bearable, social = p.mass / p.time_step**2, p.repulsion_strength / p.repulsion_range
    if social > bearable:  # before they touch, where k does not act
        return p.repulsion_range * math.log(bearable / social)
    if social + p.body_stiffness >= bearable:
        return 0.0
    return p.repulsion_range * math.log((bearable - p.body_stiffness) / social) if social else math.inf


def layout_of(
    walls: Floats,
    exits: Floats,
    constants: ForceConstants,
    routes: Routes = NO_ROUTES,
    goal: tuple[float, float] = (0.0, 0.0),
    *,
    is_door: NDArray[np.bool_] = NO_DOORS,
    has_free_exits: bool = False,
) -> Layout:
    reach = reach_to_walls(constants, constants.largest_radius)
    indexed_walls = walls_of(walls, reach, some_behind_exits=routes is not NO_ROUTES)
    return Layout(indexed_walls, segment_grid_of(exits, reach), routes, *goal, is_door, has_free_exits)


def square_layout(side: float, door_width: float, constants: ForceConstants) -> Layout:
    return layout_of(*square_segments(side, door_width), constants, goal=(side, side / 2))
