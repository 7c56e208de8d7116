"""The queues that people expect at the gates, from the routes that everybody follows at present.

People are taken to reach a gate in the order of their distances from it, and to pass it at its flow. So the gate has a
time at which it lets through somebody who is now at a given distance. This is kept for bins of distance, which are
narrow near the gate and wide far from it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.routing.gates import NO_GATE, Gates
from crowdsweep.models.building.routing.legs import NO_LEG
from crowdsweep.models.building.routing.tables import RouteTables
from crowdsweep.models.numerics.compiling import inlined, non_allocating

# Bin k starts at the distance (k / BINS_PER_ROOT)², in metres. The last bin also takes all beyond 256 m.
BINS = 48
BINS_PER_ROOT = 3.0
# In m/s: how fast people expect the others to walk to a gate.
EXPECTED_SPEED = 1.2
# In seconds: the walk to a gate from the start of each bin.
WALKING_TIMES = (np.arange(BINS) / BINS_PER_ROOT) ** 2 / EXPECTED_SPEED


class Queues(NamedTuple):
    """The people who are on their way to each gate."""

    counts: NDArray[np.int32]  # (gate, bin)
    passing_times: Floats  # (gate, bin + 1): in how many seconds somebody at the start of the bin will pass
    is_outdated: NDArray[np.bool_]  # (gate): whether `counts` has changed since `passing_times` was computed


class Route(NamedTuple):
    """One person's way out."""

    leg: int  # the first leg
    exit: int
    distance: float  # the weighted metres from the person to the exit


def empty_queues(gates: Gates) -> Queues:
    """Return queues with nobody in them."""
    gate_count = len(gates.expected_headway)
    counts = np.zeros((gate_count, BINS), np.int32)
    return Queues(counts, np.zeros((gate_count, BINS + 1)), np.ones(gate_count, np.bool_))


@non_allocating
def clear_queues(queues: Queues) -> None:
    """Take everybody out of the queues."""
    for gate in range(len(queues.is_outdated)):
        queues.is_outdated[gate] = True
        for k in range(BINS):
            queues.counts[gate, k] = 0


@non_allocating
def join_queues(queues: Queues, gates: Gates, tables: RouteTables, route: Route, people: int) -> None:
    """Add a number of people to the queue of each gate on a route. With −1, take a person out again."""
    leg = route.leg
    while leg != NO_LEG:
        gate = gates.of_leg[leg]
        if gate != NO_GATE:
            queues.counts[gate, bin_at_end_of(tables, route, leg)] += people
            queues.is_outdated[gate] = True
        leg = tables.next_leg[route.exit, leg]


@inlined
def bin_at_end_of(tables: RouteTables, route: Route, leg: int) -> int:
    """Return the bin in which a person counts for the gate at the end of one of their route's legs."""
    return int(_bin_of(route.distance - tables.distance_after[route.exit, leg]))


@non_allocating
def expected_time(
    queues: Queues, gates: Gates, tables: RouteTables, route: Route, speed: float, setback: float, limit: float
) -> float:
    """Return the seconds that a route will take at a free speed. Once that is known to reach `limit`, stop early.

    The person takes the place in each queue of somebody who is `setback` metres further away.

    Waiting at one gate shortens the queue at the next, so only the gate that holds a person longest counts.
    """
    time = route.distance / speed
    leg = route.leg
    while leg != NO_LEG and time < limit:
        gate = gates.of_leg[leg]
        if gate != NO_GATE:
            if queues.is_outdated[gate]:
                update_passing_times(queues, gate, gates.expected_headway[gate])
            distance_after = tables.distance_after[route.exit, leg]
            position = _bin_of(route.distance - distance_after + setback)
            k = int(position)
            share = position - k
            passing_time = (1 - share) * queues.passing_times[gate, k] + share * queues.passing_times[gate, k + 1]
            time = max(time, passing_time + distance_after / speed)
        leg = tables.next_leg[route.exit, leg]
    return time


@inlined
def _bin_of(distance: float) -> float:
    """Return the number of the bin that a distance is in, and as its fraction how far into that bin."""
    return float(min(BINS_PER_ROOT * np.sqrt(max(distance, 0.0)), BINS - 0.001))


@inlined
def update_passing_times(queues: Queues, gate: int, headway: float) -> None:
    """Let the people of each bin pass a gate in turn, but none before they can have walked to it."""
    time = 0.0
    for k in range(BINS):
        if queues.counts[gate, k] > 0:
            time = max(time, WALKING_TIMES[k]) + queues.counts[gate, k] * headway
        queues.passing_times[gate, k + 1] = time
    queues.is_outdated[gate] = False
