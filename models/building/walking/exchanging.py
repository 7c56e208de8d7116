"""Two people who are each nearer to the other's door exchange their routes.

People choose at different times, so their ways can cross. Between two doors that are side by side, they would then
block each other. An exchange leaves every queue as long as it was, and shortens both walks.
"""

import numpy as np

from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.routing.lookup import length_at
from crowdsweep.models.building.walking.deciding import has_choice, take_route
from crowdsweep.models.building.walking.state import Crowd, Scene
from crowdsweep.models.numerics.compiling import compiled, inlined, non_allocating

# In metres: how much nearer to the other's door each of the two must be.
MIN_METRES_SAVED = 0.25


@compiled
def exchange_routes(scene: Scene, crowd: Crowd, time: float) -> None:
    """Pair up those who would save most between the same two doors, and give each the other's route."""
    agents = crowd.agents[: crowd.progress[0].listed]
    door_pairs = np.empty(len(agents), np.int64)
    savings = np.zeros(len(agents))
    for k, agent in enumerate(agents):
        walker = crowd.walkers[agent]
        if has_choice(scene, walker):
            door_pairs[k], savings[k] = wish_of(scene, walker)

    willing = [(door_pairs[k], savings[k], agents[k]) for k in range(len(agents)) if abs(savings[k]) > MIN_METRES_SAVED]
    willing.sort()
    start = 0
    while start < len(willing):
        end = start + 1
        while end < len(willing) and willing[end][0] == willing[start][0]:
            end += 1
        first = start
        last = end - 1
        while willing[first][1] < 0 < willing[last][1]:
            exchange(scene, crowd.walkers[willing[first][2]], crowd.walkers[willing[last][2]], time)
            first += 1
            last -= 1
        start = end


@inlined
def wish_of(scene: Scene, walker: Record) -> tuple[int, float]:
    """Return one number for a person's own leg and their nearest, in either order, and the metres that one saves.

    The saving is negative if the person's own leg has the lower number.
    """
    leg, saving = _nearest_leg(scene, walker)
    door_pair = min(leg, walker.leg) * len(scene.network.legs) + max(leg, walker.leg)
    return door_pair, saving if leg < walker.leg else -saving


@non_allocating
def _nearest_leg(scene: Scene, walker: Record) -> tuple[int, float]:
    """Return the leg of a person's room whose end is nearest and leads out, and the metres that it saves."""
    tables = scene.tables
    room = scene.network.rooms[walker.room]
    own_length = length_at(scene.network, walker.leg, walker.x, walker.y)
    best = np.int64(walker.leg)
    best_length = own_length
    for k in range(room.first_leg, room.end_leg):
        leg = scene.network.room_legs[k]
        length = length_at(scene.network, leg, walker.x, walker.y)
        if length < best_length:
            for exit_number in range(len(tables.distance_after)):
                if tables.distance_after[exit_number, leg] < np.inf:
                    best = leg
                    best_length = length
    return int(best), own_length - best_length


@non_allocating
def exchange(scene: Scene, one: Record, other: Record, time: float) -> None:
    """Give two people each other's routes, unless that leads one to an exit that their group may not use."""
    if scene.allowed_exits[one.group, other.exit] and scene.allowed_exits[other.group, one.exit]:
        leg = one.leg
        exit_number = one.exit
        take_route(scene, one, other.leg, other.exit)
        take_route(scene, other, leg, exit_number)
        one.chosen_time = time
        other.chosen_time = time
