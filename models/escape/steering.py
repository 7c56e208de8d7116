"""Where people head on a floor plan, which is not in the paper.

They follow their route, unless they are held up and give way.
"""

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Traits
from crowdsweep.models.escape.force_constants import ForceConstants
from crowdsweep.models.escape.jams import JamRecords
from crowdsweep.models.escape.layout import Layout, wall_reach
from crowdsweep.models.escape.population import People
from crowdsweep.models.geometry.routes import route_direction
from crowdsweep.models.geometry.segments import has_segment_within
from crowdsweep.models.numerics.compiling import inlined, non_allocating
from crowdsweep.models.numerics.random_numbers import random_bits, uniform

# In metres: how far ahead a person's goal is put. That is so far that a few steps do not change its direction.
GOAL_DISTANCE = 1e4
# Someone is held up if they stay near one spot for longer than their patience. Near means within the distance that they
# would walk in this many seconds, which is about 10 cm.
MIN_MOVE_SECONDS = 0.1
# In seconds. Each person's patience is drawn at random, between this time and twice this time.
MIN_PATIENCE = 3.0
# In seconds: how long someone who is held up walks back.
WALK_BACK_SECONDS = 1.5
# The counter of the random number that sets a person's patience. Their noise has the counters from 0 up.
PATIENCE_COUNTER = -1
# In one time step, extra effort makes up at most this share of the speed that someone lacks.
MAX_GAIN_PER_STEP = 0.5


@non_allocating
def steer(
    crowd: Crowd,
    people: People,
    layout: Layout,
    constants: ForceConstants,
    waiting_spots: Floats,
    jam_records: JamRecords,
    time: float,
) -> None:
    """Set each person's goal: far ahead along their route, or behind them if they give way.

    Someone whose jam record tells them to squeeze along a wall, or to help clear a jam, does that instead of giving
    way. This function also updates `waiting_spots`.
    """
    for i, agent in enumerate(crowd.agent):
        x, y = crowd.x[i], crowd.y[i]
        record = jam_records[agent]
        ex, ey = route_direction(layout.routes, layout.exits.segments, people.size_class[agent], x, y)
        walks_back = _update_giving_way(people, agent, layout, constants, waiting_spots[agent], x, y, time)
        if record["squeezes"]:
            walks_back = False
        if time < record["clears_until"]:
            angle = record["turn_angle"]
            ex, ey = ex * np.cos(angle) - ey * np.sin(angle), ex * np.sin(angle) + ey * np.cos(angle)
            walks_back = False
        distance = -GOAL_DISTANCE if walks_back else GOAL_DISTANCE
        crowd.goal_x[i], crowd.goal_y[i] = x + distance * ex, y + distance * ey


@non_allocating
def apply_extra_effort(crowd: Crowd, traits: Traits, constants: ForceConstants, jam_records: JamRecords) -> None:
    """Speed the heads of blocked queues up towards their goals, but never beyond their desired speed.

    A former head is sped up too, until the effort in their jam record has faded. `steer` must have set the goals.
    """
    for i, agent in enumerate(crowd.agent):
        effort = jam_records[agent]["effort"]
        if effort > 0:
            ex, ey = (crowd.goal_x[i] - crowd.x[i]) / GOAL_DISTANCE, (crowd.goal_y[i] - crowd.y[i]) / GOAL_DISTANCE
            missing_speed = max(traits.speed[i] - crowd.vx[i] * ex - crowd.vy[i] * ey, 0.0)
            gain = missing_speed * min(effort * constants.time_step / constants.relaxation_time, MAX_GAIN_PER_STEP)
            crowd.vx[i] += gain * ex
            crowd.vy[i] += gain * ey


@inlined
def _update_giving_way(
    people: People, agent: int, layout: Layout, constants: ForceConstants, spot: Floats, x: float, y: float, time: float
) -> bool:
    """Update where and since when someone at (x, y) waits, and return whether they walk back at present.

    Someone who is held up beside a wall or an exit walks back for a moment. Otherwise two people could block a door for
    good. `spot` holds x and y of where they wait, and the time at which their wait starts. If that time is still to
    come, they walk back until then.
    """
    waits_from = spot[2]
    min_move = MIN_MOVE_SECONDS * people.speed[agent]
    has_moved = not (x - spot[0]) ** 2 + (y - spot[1]) ** 2 < min_move**2  # also at first, when the spot is NaN
    if has_moved or time < people.reaction_time[agent]:
        spot[0], spot[1] = x, y
        waits_from = max(waits_from, time)
    elif time - waits_from > MIN_PATIENCE * (1 + uniform(random_bits(people.key[agent], PATIENCE_COUNTER))):
        reach = wall_reach(constants, constants.largest_radius / 3)
        is_near_wall = has_segment_within(layout.walls.grid, x, y, reach)
        is_hemmed_in = is_near_wall or has_segment_within(layout.exits, x, y, reach)
        waits_from = time + WALK_BACK_SECONDS if is_hemmed_in else time
    spot[2] = waits_from
    return bool(time < waits_from)
