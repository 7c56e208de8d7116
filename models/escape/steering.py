"""Ours: where people head on a floor plan. They follow their route, unless they are stuck and give way."""

from crowdsweep.models.compiling import Floats, inlined
from crowdsweep.models.escape.crowd import Crowd, Nearby, Own, Room
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.routes import heading
from crowdsweep.models.vector_math import random_bits, uniform

# In metres: so far that a few steps do not turn the way to it.
FAR = 1e4
# Stuck is not to get this share of a second's walk from one spot, for one to two times this many seconds.
PROGRESS, PATIENCE = 0.1, 3.0
# In seconds: how long they then walk back.
RETREAT = 1.5


@inlined
def steer(crowd: Crowd, own: Own, nearby: Nearby, people: People, room: Room, spots: Floats, time: float) -> None:
    for i, agent in enumerate(crowd.agent):
        x, y = crowd.x[i], crowd.y[i]
        ex, ey = heading(room.routes, room.exits.segments, people.layer[agent], x, y)
        hemmed_in = (
            nearby.walls.start[i] < nearby.walls.start[i + 1] or nearby.exits.start[i] < nearby.exits.start[i + 1]
        )
        if hemmed_in and _gives_way(spots[agent], x, y, own.speed[i], own.reaction_time[i], people.key[agent], time):
            ex, ey = -ex, -ey
        crowd.goal_x[i], crowd.goal_y[i] = x + FAR * ex, y + FAR * ey


@inlined
def _gives_way(spot: Floats, x: float, y: float, speed: float, reaction_time: float, key: int, time: float) -> bool:
    """Or two could block a door for good. `spot` has their last x and y, and the time from which they wait there."""
    if not (x - spot[0]) ** 2 + (y - spot[1]) ** 2 < (PROGRESS * speed) ** 2 or time < reaction_time:
        spot[0], spot[1], spot[2] = x, y, max(spot[2], time)
    elif time - spot[2] > PATIENCE * (1 + uniform(random_bits(key, -1))):
        spot[2] = time + RETREAT
    return bool(time < spot[2])
