"""How many people pass each place if everybody takes the shortest way, and how long their walks are."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.overview.routes import Routes, samples_of
from crowdsweep.models.overview.scenario import Crowd, Scenario
from crowdsweep.models.overview.sight_graph import NONE

# In m/s: the speed on level floor of somebody who is not hindered, by the SFPE Handbook.
FREE_SPEED = 1.19


class Party(NamedTuple):
    """Some people, and the first of them to be out if nobody is hindered. Times are in seconds."""

    people: float = 0.0
    first_start: float = math.inf
    walk: float = math.inf

    @property
    def first_out(self) -> float:
        """The time at which that person is out."""
        return self.first_start + self.walk

    def plus(self, other: "Party") -> "Party":
        """Return these people and some others together."""
        first = self if self.first_out <= other.first_out else other
        return Party(self.people + other.people, first.first_start, first.walk)


class Load:
    """The people who pass a place, as one party for each crowd."""

    def __init__(self) -> None:
        self.parties: dict[Crowd, Party] = {}

    @property
    def people(self) -> float:
        """The number of people."""
        return sum(party.people for party in self.parties.values())

    def add(self, parties: Mapping[Crowd, Party]) -> None:
        """Add more people."""
        for crowd, party in parties.items():
            self.parties[crowd] = self.parties.get(crowd, Party()).plus(party)


class CrowdWalks(NamedTuple):
    """The unhindered walks of one crowd, in seconds. Each array is over its pieces, and is infinite for no way out."""

    crowd: Crowd
    shortest: Floats
    longest: Floats


class Loads:
    """The loads of a scenario, with everybody on their shortest way.

    Attributes:
        at_portal: The load of each portal of the layout, by its number.
        at_exit: The load of each exit, by its name.
        walks: The walks of each crowd.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._layout = scenario.layout
        self.at_portal = [Load() for _ in scenario.layout.portals]
        self.at_exit = {name: Load() for name in scenario.layout.exit_names}
        self.walks: list[CrowdWalks] = []
        for exits in dict.fromkeys(crowd.exits for crowd in scenario.crowds):
            routes = Routes(scenario.layout, scenario.blocked, exits)
            at_node: dict[int, Load] = defaultdict(Load)
            for crowd in scenario.crowds:
                if crowd.exits == exits:
                    self.walks.append(self._start_walks(crowd, routes, at_node))
            self._follow_routes(routes, at_node)

    def _start_walks(self, crowd: Crowd, routes: Routes, at_node: dict[int, Load]) -> CrowdWalks:
        """Add a crowd's people to the first nodes of their ways, and return their walks."""
        speed = min(FREE_SPEED, crowd.mean_speed)
        shortest = np.full(len(crowd.pieces), math.inf)
        longest = shortest.copy()
        for room in np.unique(crowd.rooms).tolist():
            pieces = np.flatnonzero(crowd.rooms == room)
            samples = [samples_of(self._layout, shape) for shape in crowd.pieces[pieces]]
            piece_of_place = np.repeat(pieces, [len(sample.shares) for sample in samples])
            people = crowd.people[piece_of_place] * np.concatenate([sample.shares for sample in samples])
            ways = routes.ways_from(room, np.concatenate([sample.places for sample in samples]))

            has_way = ways.first_node != NONE
            times = ways.level_length[has_way] / speed
            np.minimum.at(shortest, piece_of_place[has_way], times)
            longest[piece_of_place[has_way]] = 0
            np.maximum.at(longest, piece_of_place[has_way], times)
            for node, count, time in zip(ways.first_node[has_way], people[has_way], times, strict=True):
                if count:
                    at_node[int(node)].add({crowd: Party(float(count), crowd.first_start, float(time))})
        return CrowdWalks(crowd, shortest, longest)

    def _follow_routes(self, routes: Routes, at_node: dict[int, Load]) -> None:
        """Pass each node's people on to the next node, the furthest first, and count them at the portals."""
        graph = routes.graph
        is_crossing = graph.crossed_portal != NONE
        crossings = {frozenset(ends) for ends in graph.ends[is_crossing].tolist()}
        for node in np.argsort(-routes.length).tolist():
            if node not in at_node:
                continue
            parties = at_node.pop(node).parties
            next_node = int(routes.next_node[node])
            portal = graph.portal[node]
            if next_node == NONE:
                self.at_exit[self._layout.exit_names[graph.exit[node]]].add(parties)
            else:
                at_node[next_node].add(parties)
            if portal != NONE and (next_node == NONE or frozenset((node, next_node)) in crossings):
                self.at_portal[portal].add(parties)
