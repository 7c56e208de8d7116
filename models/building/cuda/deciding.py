"""The review and the exchange of routes by a block of threads. The choices are those that the CPU makes in turn."""

import numpy as np

from crowdsweep.models.building.cuda.state import NOBODY, Crowd
from crowdsweep.models.building.cuda.teamwork import least_proposal, list_item, own_share, propose, sorted_item_count
from crowdsweep.models.building.routing.gates import NO_GATE
from crowdsweep.models.building.routing.legs import NO_EXIT, NO_LEG, Records
from crowdsweep.models.building.routing.queues import BINS, Route, bin_at_end_of, update_passing_times
from crowdsweep.models.building.walking.deciding import (
    change_route,
    distance_to_exit,
    has_choice,
    may_change_route,
    quickest_route,
)
from crowdsweep.models.building.walking.exchanging import MIN_METRES_SAVED, exchange, wish_of
from crowdsweep.models.building.walking.state import WALKING, Scene
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import cuda

# At most this many of the people who would gain are asked again at once. It is the size of a warp.
ASKED_AT_ONCE = 32


@inlined
def review_routes(scene: Scene, crowd: Crowd, time: float) -> None:
    """Let people change to a route that seems clearly quicker than their own, in the order of their gains."""
    _count_queues(scene, crowd)
    for agent in own_share(len(crowd.walkers)):
        walker = crowd.walkers[agent]
        if may_change_route(scene, walker, time):
            _, gain = quickest_route(scene, crowd.queues, walker, _own_route(crowd, agent))
            if gain > 0:
                list_item(crowd, 0, -gain, agent)
    gainers = sorted_item_count(crowd)
    place = 0
    while place < gainers:
        place = _let_one_change(scene, crowd, place, gainers, time)


@inlined
def _let_one_change(scene: Scene, crowd: Crowd, first: int, gainers: int, time: float) -> int:
    """Ask the gainers from the place `first` on again, and let the first change who still gains.

    Return the place from which to go on. Those after that person must be asked anew, since the queues have changed.
    """
    end = min(first + min(cuda.blockDim.x, ASKED_AT_ONCE), gainers)
    place = first + cuda.threadIdx.x
    new = Route(NO_LEG, NO_EXIT, np.inf)
    if place < end:
        agent = crowd.items[place].agent
        new, gain = quickest_route(scene, crowd.queues, crowd.walkers[agent], _own_route(crowd, agent))
        if gain > 0:
            propose(crowd, place)
    chosen = least_proposal(crowd)
    if chosen == NOBODY:
        return int(end)
    if place == chosen:
        agent = crowd.items[place].agent
        change_route(scene, crowd.queues, crowd.walkers[agent], _own_route(crowd, agent), new, time)
    _update_queues(scene, crowd)
    return chosen + 1


@inlined
def _own_route(crowd: Crowd, agent: int) -> Route:
    return Route(crowd.walkers[agent].leg, crowd.walkers[agent].exit, crowd.distances[agent])


@inlined
def _count_queues(scene: Scene, crowd: Crowd) -> None:
    """Put everybody who walks into the queue of each gate on their route."""
    queues = crowd.queues
    for gate in own_share(len(crowd.line_heads)):
        queues.is_outdated[gate] = True
        queues.passing_times[gate, 0] = 0
        for k in range(BINS):
            queues.counts[gate, k] = 0
    cuda.syncthreads()
    for agent in own_share(len(crowd.walkers)):
        if crowd.walkers[agent].stage != WALKING:
            continue
        crowd.distances[agent] = distance_to_exit(scene, crowd.walkers[agent])
        route = _own_route(crowd, agent)
        leg = route.leg
        while leg != NO_LEG:
            gate = scene.gates.of_leg[leg]
            if gate != NO_GATE:
                cuda.atomic.add(queues.counts, (gate, bin_at_end_of(scene.tables, route, leg)), 1)
            leg = scene.tables.next_leg[route.exit, leg]
    _update_queues(scene, crowd)


@inlined
def _update_queues(scene: Scene, crowd: Crowd) -> None:
    """Wait for all threads, and bring every gate's passing times up to date. Then `quickest_route` only reads them."""
    cuda.syncthreads()
    for gate in own_share(len(crowd.line_heads)):
        if crowd.queues.is_outdated[gate]:
            update_passing_times(crowd.queues, gate, scene.gates.expected_headway[gate])
    cuda.syncthreads()


@inlined
def exchange_routes(scene: Scene, crowd: Crowd, time: float) -> None:
    """Pair up those who would save most between the same two doors, and give each the other's route."""
    for agent in own_share(len(crowd.walkers)):
        if has_choice(scene, crowd.walkers[agent]):
            door_pair, saving = wish_of(scene, crowd.walkers[agent])
            if abs(saving) > MIN_METRES_SAVED:
                list_item(crowd, door_pair, saving, agent)
    willing = sorted_item_count(crowd)

    # The k-th person of a pair of doors meets the k-th from its end.
    items = crowd.items
    for place in own_share(willing):
        item = items[place]
        if item.value < 0:
            start = _first_of_kind(items, willing, item.kind)
            end = _first_of_kind(items, willing, item.kind + 1)
            partner = items[end - 1 - (place - start)]
            if partner.value > 0:
                exchange(scene, crowd.walkers[item.agent], crowd.walkers[partner.agent], time)
    cuda.syncthreads()


@inlined
def _first_of_kind(items: Records, count: int, kind: int) -> int:
    """Return the number of the sorted items that are of a lower kind, by bisection."""
    low = 0
    high = count
    while low < high:
        middle = (low + high) // 2
        if items[middle].kind < kind:
            low = middle + 1
        else:
            high = middle
    return low
