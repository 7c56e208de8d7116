"""Ours: where people head on a floor plan. They follow their route, unless they are held up and give way."""

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Layout, Traits, reach_to_walls
from crowdsweep.models.escape.forces import ForceConstants
from crowdsweep.models.escape.jams import JamRecords
from crowdsweep.models.escape.population import People
from crowdsweep.models.geometry.routes import heading
from crowdsweep.models.geometry.segments import is_near
from crowdsweep.models.numerics.compiling import borrowing, inlined
from crowdsweep.models.numerics.random_numbers import random_bits, uniform

# In metres: so far that a few steps do not turn the way to it.
FAR = 1e4
# To be held up is not to get this share of a second's walk from one spot, for one to two times this many seconds.
LEAST_MOVE, PATIENCE = 0.1, 3.0
# In seconds: how long they then walk back.
WALK_BACK = 1.5


@borrowing
def steer(
    crowd: Crowd,
    people: People,
    layout: Layout,
    constants: ForceConstants,
    spots: Floats,
    progress: JamRecords,
    time: float,
) -> None:
    """Set each person's goal. The rules for a blocked queue, in `jams`, come before giving way alone."""
    for i, agent in enumerate(crowd.agent):
        x, y = crowd.x[i], crowd.y[i]
        ex, ey = heading(layout.routes, layout.exits.segments, people.layer[agent], x, y)
        far = -FAR if _gives_way(people, agent, layout, constants, spots[agent], x, y, time) else FAR
        if progress[agent]["squeezes"]:
            far = FAR
        if time < progress[agent]["clears_until"]:
            turn = progress[agent]["turn"]
            ex, ey = ex * np.cos(turn) - ey * np.sin(turn), ex * np.sin(turn) + ey * np.cos(turn)
            far = FAR
        crowd.goal_x[i], crowd.goal_y[i] = x + far * ex, y + far * ey


@borrowing
def push_on(crowd: Crowd, traits: Traits, constants: ForceConstants, progress: JamRecords) -> None:
    """Speed the heads of blocked queues up towards their goals, but never beyond their desired speed."""
    for i, agent in enumerate(crowd.agent):
        effort = progress[agent]["effort"]
        if effort > 0:
            ex, ey = (crowd.goal_x[i] - crowd.x[i]) / FAR, (crowd.goal_y[i] - crowd.y[i]) / FAR
            missing = max(traits.speed[i] - crowd.vx[i] * ex - crowd.vy[i] * ey, 0.0)
            gain = missing * min(effort * constants.time_step / constants.relaxation_time, 0.5)
            crowd.vx[i] += gain * ex
            crowd.vy[i] += gain * ey


@inlined
def _gives_way(
    people: People, agent: int, layout: Layout, constants: ForceConstants, spot: Floats, x: float, y: float, time: float
) -> bool:
    """Someone who is held up by a wall or an exit does, or two could block a door for good.

    `spot` has their last x and y, and the time from which they wait there. Until then, they retreat.
    """
    moved = not (x - spot[0]) ** 2 + (y - spot[1]) ** 2 < (LEAST_MOVE * people.speed[agent]) ** 2
    if moved or time < people.reaction_time[agent]:
        spot[0], spot[1], spot[2] = x, y, max(spot[2], time)
    elif time - spot[2] > PATIENCE * (1 + uniform(random_bits(people.key[agent], -1))):
        close = reach_to_walls(constants, constants.largest_radius / 3)
        hemmed_in = is_near(layout.walls.grid, x, y, close) or is_near(layout.exits, x, y, close)
        spot[2] = time + WALK_BACK * hemmed_in
    return bool(time < spot[2])
