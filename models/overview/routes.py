"""The shortest ways out of a building, which keep no distance from the walls. Lengths are in metres."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdsweep.analysis.floor_plans.overview import Route
from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout
from crowdsweep.models.overview.sight_graph import NONE, are_in_sight, sight_graph_of

# The places from which routes are measured are this far apart, or further in a building that would have too many.
SAMPLE_SPACING = 0.5
MAX_SAMPLES = 8000
# Round the furthest of them, the places are this many times as close.
FINE_SAMPLES = 4
# No edge is shorter, since SciPy takes an edge of length 0 for none.
MIN_EDGE_LENGTH = 1e-9
# The distances from this many pairs of a place and a node are in memory at once.
MAX_PAIRS_IN_MEMORY = 2**21
# In a room with many nodes, a way starts at one of the nearest if it can. It may then come out slightly long.
MANY_NODES = 400
NEAR_NODES = 32
# That does not hold for this many of the furthest places.
EXACT_PLACES = 300


class Ways(NamedTuple):
    """The shortest way out from each of some places. It is infinitely long where there is none."""

    first_node: Numbers
    length: Floats
    level_length: Floats  # the length of a walk on level floor that takes as long


class Routes:
    """The shortest ways to some of a building's exits, while some of its passages are blocked."""

    def __init__(self, layout: Layout, blocked: frozenset[str], exits: frozenset[str]) -> None:
        self._layout = layout
        self.graph = sight_graph_of(layout)
        graph = self.graph
        blocked_portals = [number for number, portal in enumerate(layout.portals) if portal.name in blocked]
        open_exits = [number for number, name in enumerate(layout.exit_names) if name in exits - blocked]
        is_open = ~np.isin(graph.crossed_portal, blocked_portals)
        goals = np.flatnonzero(np.isin(graph.exit, open_exits))

        size = len(graph.position)
        self.length = np.full(size, math.inf)
        self.next_node = np.full(size, NONE)
        self._level_length = self.length
        if len(goals):
            edges = tuple(graph.ends[is_open].T)
            lengths = csr_array((graph.length[is_open] + MIN_EDGE_LENGTH, edges), (size, size))
            self.length, next_node, _ = dijkstra(lengths, False, goals, return_predecessors=True, min_only=True)
            self.next_node = np.maximum(next_node, NONE)

            # The times are summed along the same ways, so only the edges of those ways count.
            first, second = graph.ends.T
            is_used = is_open & ((self.next_node[first] == second) | (self.next_node[second] == first))
            times = csr_array(
                (graph.level_length[is_used] + MIN_EDGE_LENGTH, tuple(graph.ends[is_used].T)), lengths.shape
            )
            self._level_length = dijkstra(times, False, goals, min_only=True)

    def ways_from(self, room: int, places: Floats) -> Ways:
        """Return the shortest way out from each of some places in one room of a floor."""
        members = self.graph.nodes_of_room[room]
        members = members[np.isfinite(self.length[members])]
        is_rough = len(members) > MANY_NODES and len(places) > EXACT_PLACES
        first_node = np.full(len(places), NONE)
        if len(members):
            step = max(1, MAX_PAIRS_IN_MEMORY // len(members))
            for start in range(0, len(places), step):
                part = slice(start, start + step)
                first_node[part] = self._best_nodes(room, members, places[part], is_rough=is_rough)
        ways = self._ways_by(first_node, places)
        if is_rough:
            furthest = np.argsort(ways.length)[-EXACT_PLACES:]
            first_node[furthest] = self.ways_from(room, places[furthest]).first_node
            return self._ways_by(first_node, places)
        return ways

    def _ways_by(self, first_node: Numbers, places: Floats) -> Ways:
        to_node = np.linalg.norm(places - self.graph.position[first_node], axis=1)
        to_node[first_node == NONE] = math.inf
        return Ways(first_node, to_node + self.length[first_node], to_node + self._level_length[first_node])

    def _best_nodes(self, room: int, members: Numbers, places: Floats, *, is_rough: bool) -> Numbers:
        """Return, for each place, the node in sight that gives the shortest way out."""
        positions = self.graph.position[members]
        distances = np.linalg.norm(places[:, None] - positions, axis=2)
        lengths = distances + self.length[members]
        if is_rough:
            # Among rows of seats nearly all are out of sight, so the near ones are tried first.
            reach = np.partition(distances, NEAR_NODES, axis=1)[:, [NEAR_NODES]]
            lengths[distances > reach] += lengths.max()
        ranking = np.argsort(lengths, axis=1)
        best = np.full(len(places), NONE)
        waiting = np.arange(len(places))
        for rank in range(len(members)):
            tried = ranking[waiting, rank]
            is_seen = are_in_sight(self.graph.shapes[room], places[waiting], positions[tried])
            best[waiting[is_seen]] = members[tried[is_seen]]
            waiting = waiting[~is_seen]
            if len(waiting) == 0:
                break
        return best

    def furthest_place(self, room: int, shape: shapely.Geometry) -> tuple[float | None, Floats]:
        """Return the length and the start of the longest way out from a part of a room. The length is None for none."""
        spacing = _sample_spacing(self._layout)
        for _ in ("on a coarse grid", "on a fine grid round the best place so far"):
            places = _samples_of(shape, spacing).places
            lengths = self.ways_from(room, places).length
            if np.isinf(lengths).all():
                return None, places[0]
            best = np.argmax(np.where(np.isfinite(lengths), lengths, -1))
            shape = shape.intersection(shapely.box(*(places[best] - spacing), *(places[best] + spacing))).buffer(0)
            spacing /= FINE_SAMPLES
        return float(lengths[best]), places[best]

    def route_from(self, room: int, place: Floats) -> Route:
        """Return the whole way out from a place that has one."""
        layout = self._layout
        ways = self.ways_from(room, place[None])
        stretches = [(layout.sheets[layout.rooms[room].sheet], [place])]
        node = int(ways.first_node[0])
        last_node = node
        while node != NONE:
            sheet = layout.sheets[layout.rooms[self.graph.room[node]].sheet]
            if sheet is not stretches[-1][0]:
                stretches.append((sheet, []))
            stretches[-1][1].append(self.graph.position[node])
            last_node = node
            node = int(self.next_node[node])
        parts = tuple(
            (sheet.name, shapely.LineString(np.array(points) + sheet.origin))
            for sheet, points in stretches
            if sheet.kind == "floor" and len(points) > 1
        )
        return Route(float(ways.length[0]), layout.exit_names[self.graph.exit[last_node]], parts)


class Samples(NamedTuple):
    """Places that stand for a polygon or a point."""

    places: Floats  # (place, axis)
    shares: Floats  # (place): of the people. A place on the outline has none, and only serves to find the longest way.


def samples_of(layout: Layout, shape: shapely.Geometry) -> Samples:
    """Return places on a grid within a shape, and along its outline."""
    return _samples_of(shape, _sample_spacing(layout))


def _samples_of(shape: shapely.Geometry, spacing: float) -> Samples:
    inside = shapely.get_coordinates(shape.point_on_surface())
    if shape.area == 0:
        return Samples(inside, np.ones(1))
    left, bottom, right, top = shape.bounds
    grid = np.stack(np.meshgrid(_middles(left, right, spacing), _middles(bottom, top, spacing)), axis=-1).reshape(-1, 2)
    grid = grid[shapely.contains_xy(shape, *grid.T)]
    if len(grid):
        inside = grid
    outline = np.unique(shapely.get_coordinates(shape.segmentize(spacing)), axis=0)
    shares = np.concatenate([np.full(len(inside), 1 / len(inside)), np.zeros(len(outline))])
    return Samples(np.concatenate([inside, outline]), shares)


def _middles(start: float, end: float, spacing: float) -> Floats:
    """Return the middles of equal intervals from `start` to `end`, which are at most `spacing` long."""
    count = math.ceil((end - start) / spacing)
    return start + (np.arange(count) + 0.5) * (end - start) / count


@cached_with_layout
def _sample_spacing(layout: Layout) -> float:
    area = sum(room.area.area for room in layout.whole_rooms)
    return max(SAMPLE_SPACING, math.sqrt(area / MAX_SAMPLES))
