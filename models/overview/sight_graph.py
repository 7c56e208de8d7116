"""The graph of straight walks through a building, also called a visibility graph. Lengths are in metres.

Its nodes are the corners of each room, and points along each portal and round each exit area. A shortest way bends only
at such nodes, so it is a path of this graph.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from crowdsweep.array_types import Floats
from crowdsweep.models.building.hydraulic import downward_speed_share
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.layout import Layout, Portal

NONE = -1
# The nodes along a portal or round an exit area are this far apart, unless that would make too many.
NODE_SPACING = 0.5
MAX_NODES_ON_LINE = 60
# A portal's nodes lie this far into their room, and this far from its ends.
PORTAL_OFFSET = 0.002
PORTAL_MARGIN = 0.01
# A walk may cut into a wall by this much, for rounding. The thinnest wall is much thicker.
WALL_TOLERANCE = 1e-4
# A node is joined to at most this many of the nearest nodes. In a room with more, a way may come out slightly long.
MAX_NEIGHBOURS = 200
# In a building with very many corners, that number is lowered, so that about this many pairs are tried.
MAX_PAIRS = 500_000
MIN_NEIGHBOURS = 24


class SightGraph(NamedTuple):
    """The nodes and the edges. Each edge can be walked in both directions, and is listed once."""

    shapes: Geometries  # (room): where a walk may lead; None outside the building
    nodes_of_room: list[Numbers]
    position: Floats  # (node, axis), in the local coordinates of the node's sheet
    room: Numbers  # (node)
    portal: Numbers  # (node): the portal that it lies on, or NONE
    exit: Numbers  # (node): the exit that is reached there, or NONE
    ends: Numbers  # (edge, 2)
    crossed_portal: Numbers  # (edge): the portal that it crosses, or NONE
    length: Floats  # (edge), along the slope on a flight
    level_length: Floats  # (edge): the length of a walk on level floor that takes as long


class _Nodes:
    """Collects the nodes of a graph."""

    def __init__(self) -> None:
        self.positions = [np.empty((0, 2))]
        self.labels = [np.empty((0, 3), np.int64)]
        self._count = 0

    def add(self, positions: Floats, room: int, portal: int = NONE, exit_number: int = NONE) -> Numbers:
        """Add nodes in one room, and return their numbers."""
        self.positions.append(positions)
        self.labels.append(np.tile([room, portal, exit_number], (len(positions), 1)))
        self._count += len(positions)
        return np.arange(self._count - len(positions), self._count)


@cached_with_layout
def sight_graph_of(layout: Layout) -> SightGraph:
    """Return the graph of a building, with everything open."""
    areas = _areas_of_rooms(layout)
    nodes = _Nodes()
    crossings = [np.empty((0, 2), np.int64)]
    for number, portal in enumerate(layout.portals):
        if portal.kind == "exit":
            nodes.add(_points_on(portal, 0), portal.rooms[0], number, layout.exit_names.index(portal.name))
        elif portal.kind != "far side":
            sides = [nodes.add(_points_on(portal, side), portal.rooms[side], number) for side in (0, 1)]
            crossings.append(np.column_stack(sides))
    _add_exit_areas(nodes, layout, areas)
    walks = [_add_corners(nodes, room, area) for room, area in enumerate(areas) if area is not None]

    position = np.concatenate(nodes.positions)
    room_of_node, portal_of_node, exit_of_node = np.concatenate(nodes.labels).T
    order = np.argsort(room_of_node, kind="stable")
    nodes_of_room = np.split(order, np.searchsorted(room_of_node[order], np.arange(1, len(areas))))
    shapes = shapely.buffer(areas, WALL_TOLERANCE, join_style="mitre", mitre_limit=2)
    shapely.prepare(shapes)
    neighbours = int(np.clip(MAX_PAIRS // len(position), MIN_NEIGHBOURS, MAX_NEIGHBOURS))
    for shape, members in zip(shapes, nodes_of_room, strict=True):
        if len(members) > 1:
            walks.append(members[_pairs_in_sight(shape, position[members], neighbours)])

    walked = np.unique(np.sort(np.concatenate(walks), axis=1), axis=0)
    crossed = np.concatenate(crossings)
    plan_length = np.linalg.norm(position[walked[:, 0]] - position[walked[:, 1]], axis=1)
    slope_factor, speed_share = _factors_of_flights(layout)[room_of_node[walked[:, 0]]].T
    crossing_length = np.full(len(crossed), 2 * PORTAL_OFFSET)
    return SightGraph(
        shapes=shapes,
        nodes_of_room=nodes_of_room,
        position=position,
        room=room_of_node,
        portal=portal_of_node,
        exit=exit_of_node,
        ends=np.concatenate([walked, crossed]),
        crossed_portal=np.concatenate([np.full(len(walked), NONE), portal_of_node[crossed[:, 0]]]),
        length=np.concatenate([plan_length * slope_factor, crossing_length]),
        level_length=np.concatenate([plan_length * slope_factor / speed_share, crossing_length]),
    )


def are_in_sight(shape: shapely.Geometry, starts: Floats, ends: Floats) -> NDArray[np.bool_]:
    """Return whether the straight line between each pair of points stays within a shape."""
    is_same_point = (starts == ends).all(axis=1)
    return np.asarray(is_same_point | shapely.covers(shape, shapely.linestrings(np.stack([starts, ends], axis=1))))


def _areas_of_rooms(layout: Layout) -> Geometries:
    """Return each room's area, or None if it is outside. A portal with one room on both sides is cut out of it."""
    areas = [None if layout.sheets[room.sheet].kind == "outside" else room.area for room in layout.rooms]
    for portal in layout.portals:
        first, second = portal.rooms
        if first == second:
            slit = shapely.LineString(portal.lines[0].reshape(2, 2)).buffer(PORTAL_OFFSET / 2, cap_style="square")
            areas[first] = shapely.difference(areas[first], slit)
    return np.array(areas, object)


def _points_on(portal: Portal, side: int) -> Floats:
    """Return points along a portal, just inside the room on its left (side 0) or on its right (side 1)."""
    start, end = portal.lines[side].reshape(2, 2)
    along = (end - start) / math.dist(start, end)
    left = np.array([-along[1], along[0]])
    offset = PORTAL_OFFSET * (left if side == 0 else -left)
    # The count is taken from the first line, so that both sides surely have the same.
    count = min(math.ceil(math.dist(*portal.lines[0].reshape(2, 2)) / NODE_SPACING) + 1, MAX_NODES_ON_LINE)
    return np.asarray(np.linspace(start + PORTAL_MARGIN * along, end - PORTAL_MARGIN * along, count) + offset)


def _add_exit_areas(nodes: _Nodes, layout: Layout, areas: Geometries) -> None:
    """Add points round the part that each exit area has of each room."""
    sheets = np.array([room.sheet for room in layout.rooms])
    for exit_area in layout.exit_areas:
        rooms = np.flatnonzero(sheets == exit_area.sheet)
        for room, part in zip(rooms, shapely.intersection(areas[rooms], exit_area.area), strict=True):
            if part.area > WALL_TOLERANCE**2:
                outline = part.segmentize(max(NODE_SPACING, part.length / MAX_NODES_ON_LINE))
                points = np.unique(shapely.get_coordinates(outline), axis=0)
                nodes.add(points, int(room), exit_number=layout.exit_names.index(exit_area.name))


def _add_corners(nodes: _Nodes, room: int, area: shapely.Geometry) -> Numbers:
    """Add a room's corners, and return the edges of its triangles. These join all corners, however many they are."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    rings = shapely.get_coordinates(triangles)
    corners, index = np.unique(rings, axis=0, return_inverse=True)
    numbers = nodes.add(corners, room)[index].reshape(-1, 4)
    return np.column_stack([numbers[:, :-1].ravel(), numbers[:, 1:].ravel()])


def _pairs_in_sight(shape: shapely.Geometry, points: Floats, neighbours: int) -> Numbers:
    """Return the pairs of near points that see each other, as indices over (pair, 2)."""
    _, nearest = KDTree(points).query(points, min(neighbours + 1, len(points)))
    first = np.repeat(np.arange(len(points)), nearest.shape[1])
    second = nearest.ravel()
    codes = np.unique((np.minimum(first, second) * len(points) + np.maximum(first, second))[first != second])
    pairs = np.column_stack(np.divmod(codes, len(points)))
    return np.asarray(pairs[are_in_sight(shape, points[pairs[:, 0]], points[pairs[:, 1]])])


def _factors_of_flights(layout: Layout) -> Floats:
    """Return, for each room, the length of a walk for each metre in plan, and its speed as a share of the level one."""
    factors = np.ones((len(layout.rooms), 2))
    for number, room in enumerate(layout.rooms):
        if room.flight:
            slope_factor = math.hypot(room.flight.riser, room.flight.tread) / room.flight.tread
            factors[number] = (slope_factor, downward_speed_share(room.flight))
    return factors
