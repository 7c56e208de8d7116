"""Deciding what an edge means that two polygons of a floor plan share: a wall with no thickness, or open floor."""

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.boundary import Flags
from crowdsweep.models.geometry.storeys.openings import WALL_REACH

# All in metres. Polygons that are this close together share an edge, and an edge must be this long to count.
HAIRLINE = 0.0015
MIN_EDGE = 0.05
# Polygons that overlap more deeply than this are meant to be one space.
MAX_OVERLAP = 0.02
# A polygon that is no deeper than this, behind a shared edge, is a drawn doorway.
MAX_DOORWAY_DEPTH = 0.7
# An open edge that is longer than this may be a forgotten wall. A shorter one is the end of a corridor.
MAX_CORRIDOR_END = 2.05


def join_polygons(area: Geometry, polygons: Geometries, door_places: Floats) -> tuple[Geometry, list[Geometry], Floats]:
    """Return `area`, the union of the polygons, without hairline cracks between them.

    Also return the shared edges that are walls, since a door lies on them, and the middles of those that are open
    although they look like walls.
    """
    edges, could_be_wall = _shared_edges(polygons)
    has_door = _has_door(edges[could_be_wall], area, door_places)
    walls = edges[could_be_wall][has_door]
    open_edges = edges[could_be_wall][~has_door]
    doubtful = open_edges[shapely.length(open_edges) > MAX_CORRIDOR_END]

    samples = shapely.line_interpolate_point(edges[:, None], np.linspace(0.1, 0.9, 9), normalized=True)
    outline = area.boundary
    shapely.prepare(outline)
    cracks = edges[shapely.dwithin(outline, samples, 2 * HAIRLINE).any(axis=1)]
    if len(cracks):
        fillings = shapely.buffer(cracks, 2 * HAIRLINE, cap_style="flat", join_style="mitre")
        area = shapely.union_all([area, *fillings]).intersection(area.envelope)
    middles = shapely.line_interpolate_point(doubtful, 0.5, normalized=True)
    return area, walls.tolist(), shapely.get_coordinates(middles)


def _shared_edges(polygons: Geometries) -> tuple[Geometries, Flags]:
    """Return the lines along which one polygon meets another, and whether each lies between two rooms."""
    first, second = shapely.STRtree(polygons).query(polygons, "dwithin", HAIRLINE)
    is_pair = first < second
    first = first[is_pair]
    second = second[is_pair]
    grown = shapely.buffer(polygons, HAIRLINE, join_style="mitre")
    shared = shapely.line_merge(shapely.intersection(shapely.boundary(polygons)[first], grown[second]))
    lengths = shapely.length(shared)
    overlaps = shapely.area(shapely.intersection(polygons[first], polygons[second]))
    smaller_areas = np.minimum(shapely.area(polygons[first]), shapely.area(polygons[second]))
    is_between_rooms = (overlaps <= MAX_OVERLAP * lengths) & (smaller_areas > MAX_DOORWAY_DEPTH * lengths)

    edges, pair = shapely.get_parts(shared, return_index=True)
    is_long = shapely.length(edges) >= MIN_EDGE
    return shapely.simplify(edges[is_long], 2 * HAIRLINE), is_between_rooms[pair[is_long]]


def _has_door(edges: Geometries, area: Geometry, door_places: Floats) -> Flags:
    """Return whether each shared edge is the nearest wall of some door."""
    points = shapely.points(door_places)
    (door, edge), distances = shapely.STRtree(edges).query_nearest(points, WALL_REACH, return_distance=True)
    is_nearest = distances <= shapely.distance(area.boundary, points[door]) + 2 * HAIRLINE
    return np.isin(np.arange(len(edges)), edge[is_nearest])
