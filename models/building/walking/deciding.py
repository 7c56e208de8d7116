"""Choosing a route: the nearest exit at first, and then, if people weigh queues, the one that seems quickest."""

import heapq

import numpy as np

from crowdsweep.models.building.hydraulic import UPWARD_SHARE
from crowdsweep.models.building.routing.legs import NO_EXIT, NO_LEG, Record
from crowdsweep.models.building.routing.lookup import length_at
from crowdsweep.models.building.routing.queues import Queues, Route, clear_queues, expected_time, join_queues
from crowdsweep.models.building.walking.state import CUT_OFF, WALKING, Crowd, Scene
from crowdsweep.models.numerics.compiling import compiled, inlined, non_allocating

# In seconds: how often people weigh the queues.
REVIEW_INTERVAL = 2.0
# A person changes route only to save this many seconds and this share of the time, and then keeps it for a while.
MIN_SECONDS_SAVED = 2.0
MIN_SHARE_SAVED = 0.05
SECONDS_COMMITTED = 9.0
# In metres: whoever joins another queue does not count on passing those who are up to this much further from its gate.
# Without this, people between two queues would keep taking each other's places.
NEWCOMER_SETBACK = 5.0


@inlined
def start_leg(scene: Scene, walker: Record, leg_number: int) -> None:
    """Put a person on a leg, with the free speed that they have there."""
    leg = scene.network.legs[leg_number]
    room = scene.network.rooms[leg.room]
    walker.leg = leg_number
    speed = walker.speed
    if room.is_flight:
        is_upward = leg.nx > 0
        speed = walker.speed_up if is_upward else walker.speed_down
        if np.isnan(speed):
            speed = walker.speed * room.downward_share * (UPWARD_SHARE if is_upward else 1.0)
    walker.free_speed = speed * room.slope_cosine


@inlined
def take_route(scene: Scene, walker: Record, leg: int, exit_number: int) -> None:
    """Put a person on the route that leads by a leg of their room to an exit."""
    if leg != walker.leg:
        walker.held_since = np.inf
    walker.exit = exit_number
    start_leg(scene, walker, leg)


@inlined
def has_choice(scene: Scene, walker: Record) -> bool:
    """Return whether a person walks in a room with several doors. Nobody turns round on a stair."""
    room = scene.network.rooms[walker.room]
    return bool(walker.stage == WALKING and room.is_floor and room.end_leg - room.first_leg > 1)


@non_allocating
def _nearest_route(scene: Scene, walker: Record) -> Route:
    """Return the shortest route to an exit that a person may use. Without any, its leg is NO_LEG."""
    tables = scene.tables
    room = scene.network.rooms[walker.room]
    best = Route(NO_LEG, NO_EXIT, np.inf)
    for k in range(room.first_leg, room.end_leg):
        leg = scene.network.room_legs[k]
        distance = _distance_on_leg(scene, walker, leg)
        for exit_number in range(len(tables.distance_after)):
            total = distance + tables.distance_after[exit_number, leg]
            if total < best.distance and scene.allowed_exits[walker.group, exit_number]:
                best = Route(leg, exit_number, total)
    return best


@non_allocating
def take_nearest_route(scene: Scene, walker: Record) -> bool:
    """Put a person on the shortest route to an exit that they may use. Without any, cut them off and return True."""
    best = _nearest_route(scene, walker)
    if best.leg == NO_LEG:
        walker.stage = CUT_OFF
        walker.leg = NO_LEG
        walker.ex, walker.ey = 0.0, 0.0
        walker.vx, walker.vy = 0.0, 0.0
        return True
    take_route(scene, walker, best.leg, best.exit)
    return False


@inlined
def replace_closed_route(scene: Scene, walker: Record) -> bool:
    """Give a person the nearest route if their own no longer leads out, and return whether they are now cut off.

    Without queues to weigh, everybody who walks takes the nearest route.
    """
    if walker.stage != WALKING:
        return False
    if scene.weighs_queues and scene.tables.distance_after[walker.exit, walker.leg] != np.inf:
        return False
    walker.chosen_time = -np.inf
    return take_nearest_route(scene, walker)


@inlined
def reroute_if_off_route(scene: Scene, walker: Record) -> None:
    """Give the nearest route to a person who has strayed to where their own leg has no way.

    A passage can be too narrow for the grid of routes, and still let a person slip through.
    """
    if has_choice(scene, walker) and _distance_on_leg(scene, walker, walker.leg) == np.inf:
        best = _nearest_route(scene, walker)
        if best.leg != NO_LEG:
            take_route(scene, walker, best.leg, best.exit)


@compiled
def review_routes(scene: Scene, crowd: Crowd, time: float) -> None:
    """Let people change to a route that seems clearly quicker than their own.

    Those who gain most change first, and each change is seen by the next person. So a whole queue never runs to the
    same free door and back.
    """
    agents = crowd.agents[: crowd.progress[0].listed]
    distances = np.empty(len(agents))
    clear_queues(crowd.queues)
    for k, agent in enumerate(agents):
        walker = crowd.walkers[agent]
        if walker.stage == WALKING:
            distances[k] = distance_to_exit(scene, walker)
            join_queues(crowd.queues, scene.gates, scene.tables, Route(walker.leg, walker.exit, distances[k]), 1)

    gainers = [(0.0, 0) for _ in range(0)]  # an empty heap of (−gain, index), whose type numba can infer
    for k, agent in enumerate(agents):
        walker = crowd.walkers[agent]
        if may_change_route(scene, walker, time):
            _, gain = quickest_route(scene, crowd.queues, walker, Route(walker.leg, walker.exit, distances[k]))
            if gain > 0:
                heapq.heappush(gainers, (-gain, k))

    while gainers:
        _, k = heapq.heappop(gainers)
        walker = crowd.walkers[agents[k]]
        old = Route(walker.leg, walker.exit, distances[k])
        new, gain = quickest_route(scene, crowd.queues, walker, old)
        if gain > 0:
            change_route(scene, crowd.queues, walker, old, new, time)


@inlined
def distance_to_exit(scene: Scene, walker: Record) -> float:
    """Return the weighted metres that are left of a person's route."""
    return float(_distance_on_leg(scene, walker, walker.leg) + scene.tables.distance_after[walker.exit, walker.leg])


@inlined
def may_change_route(scene: Scene, walker: Record, time: float) -> bool:
    """Return whether a person has a choice, and has kept their route for long enough."""
    return bool(has_choice(scene, walker) and time >= walker.chosen_time + SECONDS_COMMITTED)


@inlined
def change_route(scene: Scene, queues: Queues, walker: Record, old: Route, new: Route, time: float) -> None:
    """Move a person from the queues of one route to those of another."""
    join_queues(queues, scene.gates, scene.tables, old, -1)
    join_queues(queues, scene.gates, scene.tables, new, 1)
    if new.leg != old.leg:
        walker.chosen_time = time
    take_route(scene, walker, new.leg, new.exit)


@non_allocating
def quickest_route(scene: Scene, queues: Queues, walker: Record, own: Route) -> tuple[Route, float]:
    """Return the quickest route, and the seconds that it saves beyond what a change must save. These may be 0."""
    tables = scene.tables
    room = scene.network.rooms[walker.room]
    own_time = expected_time(queues, scene.gates, tables, own, walker.speed, 0.0, np.inf)
    time_to_beat = own_time * (1 - MIN_SHARE_SAVED) - MIN_SECONDS_SAVED
    best = own
    best_time = time_to_beat
    for k in range(room.first_leg, room.end_leg):
        leg = scene.network.room_legs[k]
        distance = _distance_on_leg(scene, walker, leg)
        setback = 0.0 if leg == own.leg else NEWCOMER_SETBACK
        for exit_number in range(len(tables.distance_after)):
            route = Route(leg, exit_number, distance + tables.distance_after[exit_number, leg])
            if route.distance < best_time * walker.speed and scene.allowed_exits[walker.group, exit_number]:
                time = expected_time(queues, scene.gates, tables, route, walker.speed, setback, best_time)
                if time < best_time:
                    best = route
                    best_time = time
    return best, time_to_beat - best_time


@inlined
def _distance_on_leg(scene: Scene, walker: Record, leg: int) -> float:
    """Return the weighted metres from a person to the end of a leg of their room."""
    return float(length_at(scene.network, leg, walker.x, walker.y) * scene.tables.weight[leg])
