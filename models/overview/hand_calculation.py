"""The evacuation time by the first-order hydraulic method of the SFPE Handbook. docs/preview.md explains it.

The time is the greater of two. Either a queue decides it, at the passages that take longest to pass their people. Or
somebody who sets off late decides it, from the place that is furthest from an exit.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from crowdsweep.analysis.floor_plans.overview import HandCalculation, QueueTime, WalkTime
from crowdsweep.array_types import Floats
from crowdsweep.models.building.hydraulic import door_flow, stair_flow
from crowdsweep.models.building.names import list_names
from crowdsweep.models.building.ways_out import rooms_at_exits
from crowdsweep.models.geometry.storeys.layout import Layout, Portal
from crowdsweep.models.overview.loads import CrowdWalks, Load, Loads, Party
from crowdsweep.models.overview.scenario import Scenario

# SciPy's maximum flow takes 32-bit integers. All people together count as this many units.
FLOW_UNITS = 2**28
# A bottleneck is sought for at most this many sets of the groups that come last.
MAX_LATER_SETS = 16


class _Link(NamedTuple):
    """A passage in the graph of the rooms."""

    start: int
    end: int
    capacity: float  # in people a second
    words: str


def calculate_by_hand(scenario: Scenario, loads: Loads) -> HandCalculation | None:
    """Return the calculation, or None if there is nobody, or if somebody has no way out."""
    if not loads.walks or any(np.isinf(walks.longest).any() for walks in loads.walks):
        return None
    walk_times = [
        WalkTime(walks.crowd.last_start, float(walks.longest.max()), walks.crowd.name) for walks in loads.walks
    ]
    queues = _shared_queues(scenario, loads) if scenario.shares_exits else _single_queues(scenario, loads)
    return HandCalculation(
        queue=max(queues, key=lambda queue: queue.total, default=None),
        walk=max(walk_times, key=lambda walk: walk.total),
        cautions=tuple(_cautions(scenario)),
    )


def capacity_of(layout: Layout, portal: Portal) -> float:
    """Return the design flow of a portal, in people a second."""
    flight = layout.rooms[portal.rooms[1]].flight if portal.kind == "flight end" else None
    return stair_flow(flight) if flight else door_flow(portal.width)


def _words_for(layout: Layout, portal: Portal) -> str:
    if portal.kind == "flight end":
        return f'the stair "{portal.name}"'
    if portal.kind == "stair opening":
        floor = layout.sheets[layout.rooms[portal.rooms[0]].sheet]
        return f'the opening of the stair "{portal.name}" on "{floor.name}"'
    return f'the {portal.kind} "{portal.name}"'


def _cautions(scenario: Scenario) -> Iterator[str]:
    later = [name for name, time in scenario.closing_times.items() if time > 0]
    if later:
        yield f"It takes {list_names(later)} as open throughout, and so is too low if the closing matters."


def _single_queues(scenario: Scenario, loads: Loads) -> Iterator[QueueTime]:
    """Yield the queues at each passage, with everybody on their shortest way."""
    layout = scenario.layout
    for portal, load in zip(layout.portals, loads.at_portal, strict=True):
        yield from _queues_of(load, capacity_of(layout, portal), (_words_for(layout, portal),))
    for name, exit_line in scenario.exit_lines.items():
        yield from _queues_of(loads.at_exit[name], door_flow(exit_line.width), (f'the exit "{name}"',))


def _queues_of(load: Load, capacity: float, passages: tuple[str, ...]) -> Iterator[QueueTime]:
    """Yield the queue of the group that comes last, of the last two, and so on. Early people do not help the late."""
    queue = Party()
    for party in sorted(load.parties.values(), key=lambda party: -party.first_out):
        queue = queue.plus(party)
        yield QueueTime(queue.first_start, queue.walk, queue.people, capacity, passages)


def _shared_queues(scenario: Scenario, loads: Loads) -> Iterator[QueueTime]:
    """Yield the longest queues if people spread evenly: for everybody, and for those who may use only some exits."""
    known_exits = [crowd.exits for crowd in scenario.crowds]
    for exits in dict.fromkeys([frozenset[str]().union(*known_exits), *known_exits]):
        links = list(_links_of(scenario, exits))
        walks = [each for each in loads.walks if each.crowd.exits <= exits]
        walks.sort(key=lambda each: each.crowd.first_start + each.shortest.min())
        # The groups that come later, such as those from upstairs, may have a bottleneck of their own.
        for first in np.unique(np.linspace(0, len(walks) - 1, MAX_LATER_SETS).astype(int)):
            yield from _queues_at_bottleneck(scenario.layout, links, walks[first:])


def _queues_at_bottleneck(layout: Layout, links: list[_Link], walks: list[CrowdWalks]) -> Iterator[QueueTime]:
    people = np.zeros(len(layout.rooms))
    for crowd, _, _ in walks:
        np.add.at(people, crowd.rooms, crowd.people)
    is_behind = _rooms_behind_bottleneck(links, people)
    cut = [link for link in links if is_behind[link.start] and not is_behind[link.end]]
    load = Load()
    for crowd, shortest, _ in walks:
        pieces = is_behind[crowd.rooms]
        if pieces.any():
            party = Party(float(crowd.people[pieces].sum()), crowd.first_start, float(shortest[pieces].min()))
            load.add({crowd: party})
    yield from _queues_of(load, sum(link.capacity for link in cut), tuple(link.words for link in cut))


def _links_of(scenario: Scenario, exits: frozenset[str]) -> Iterator[_Link]:
    """Yield each open passage in each direction. The outside is the room after the last of the layout."""
    layout = scenario.layout
    outside = len(layout.rooms)
    open_exits = exits - scenario.blocked
    for portal in layout.portals:
        first, second = portal.rooms
        if portal.kind == "exit" and portal.name in open_exits:
            yield _Link(first, outside, capacity_of(layout, portal), _words_for(layout, portal))
        elif portal.kind not in ("exit", "far side") and portal.name not in scenario.blocked and first != second:
            link = _Link(first, second, capacity_of(layout, portal), _words_for(layout, portal))
            yield link
            yield link._replace(start=second, end=first)
    for exit_area in layout.exit_areas:
        if exit_area.name in open_exits:
            for room in rooms_at_exits(layout)[exit_area.name]:
                yield _Link(room, outside, math.inf, f'the exit "{exit_area.name}"')


def _rooms_behind_bottleneck(links: list[_Link], people: Floats) -> NDArray[np.bool_]:
    """Return whether each room, and the outside, is in the set of rooms that takes longest to empty.

    That set has the most people for the capacity that leads out of it. Each round asks whether everybody could leave in
    the time that the set so far needs. If not, the maximum flow shows a worse set (Dinkelbach's method).
    """
    outside = len(people)
    source = outside + 1
    starts = np.array([link.start for link in links])
    ends = np.array([link.end for link in links])
    capacities = np.array([link.capacity for link in links])
    edges = (np.append(starts, np.full(outside, source)), np.append(ends, np.arange(outside)))
    units_per_person = FLOW_UNITS / people.sum()

    worst = np.zeros(outside + 1, np.bool_)
    # Any queue takes longer than this, in seconds.
    seconds = 1e-6
    while True:
        amounts = csr_array((np.append(capacities * seconds, people), edges), (source + 1, source + 1))
        # Rounding down the people, and rounding up what the links carry, keeps rounding from making a queue.
        amounts.data = np.minimum(amounts.data * units_per_person, 2 * FLOW_UNITS)
        amounts.data[: amounts.indptr[source]] += 1
        units = amounts.astype(np.int32)
        spare = (units - maximum_flow(units, source, outside).flow) > 0
        is_reached = np.zeros(source + 1, np.bool_)
        is_reached[breadth_first_order(spare, source, return_predecessors=False)] = True

        capacity = capacities[is_reached[starts] & ~is_reached[ends]].sum()
        if capacity == 0 or people[is_reached[:outside]].sum() / capacity <= seconds:
            return worst
        worst = is_reached[:source]
        seconds = people[is_reached[:outside]].sum() / capacity
