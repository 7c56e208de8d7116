"""Walling up the gaps of a floor plan that nobody can pass."""

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import separate_lines_of
from crowdsweep.models.geometry.storeys.boundary import (
    Boundary,
    boundary_of,
    directions_of,
    left_of,
    lengths_of,
    middles_of,
)
from crowdsweep.models.geometry.storeys.chords import NARROW, shortest_lines
from crowdsweep.models.geometry.storeys.drawing import THIN_WALL, PlanError, format_places, simplified
from crowdsweep.models.geometry.storeys.layout import MIN_GAP

# Lengths are in metres. Steps in a wall that are smaller than this are left over from cutting, and are smoothed away.
LEFTOVER = 0.003
# A narrow gap looks like a door if it is this wide, in walls this long, with this much free floor on both sides.
DOORLIKE_WIDTH = 0.1
DOORLIKE_PERIMETER = 8.0
DOORLIKE_SPACE = 0.6
# In square metres. A piece of floor under the first is dropped, and one under the second is cut off without a caveat.
MIN_AREA = 0.4
NOTABLE_AREA = 1.0
# Walling up one gap can leave another beside it.
MAX_PASSES = 4


def wall_up_narrow_gaps(area: Geometry, origin: Floats) -> tuple[Boundary, tuple[str, ...]]:
    """Return the floor without its slivers and its gaps under MIN_GAP, and a caveat if a user may miss one of those."""
    before = _without_slivers(simplified(area, LEFTOVER))
    drawn = boundary_of(before)
    boundary = drawn
    closed = np.empty((0, 4))
    for _ in range(MAX_PASSES):
        lines = shortest_lines(boundary, NARROW, np.ones(len(boundary.ring), np.bool_), np.empty(0, np.intp))
        plugs = shapely.buffer(separate_lines_of(lines), THIN_WALL / 2, cap_style="square")
        plugs = np.concatenate([plugs, _plugs_where_rings_touch(boundary)])
        if len(plugs) == 0:
            break
        closed = np.vstack([closed, lines])
        rest = _without_slivers(boundary.area.difference(shapely.union_all(plugs)))
        boundary = boundary_of(simplified(rest, LEFTOVER))

    notable = closed[_looks_like_door(closed, drawn) | _cuts_off_floor(closed, drawn, boundary)]
    if len(notable) == 0:
        return boundary, ()
    places = middles_of(notable)
    _, distinct = np.unique(places.round(0), axis=0, return_index=True)
    caveat = (
        f"has gaps under {MIN_GAP:g} m wide at {format_places(places[distinct] + origin)}. "
        "Nobody can pass them, so they are walls."
    )
    return boundary, (caveat,)


def _without_slivers(area: Geometry) -> Geometry:
    """Return the polygons in which a person fits. Raise PlanError if there are none."""
    parts = shapely.get_parts(area)
    has_room = ~shapely.is_empty(shapely.buffer(parts, -NARROW / 2, quad_segs=4)) & (shapely.area(parts) >= MIN_AREA)
    if not has_room.any():
        raise PlanError(f"has no part of {MIN_AREA:g} m² that is {MIN_GAP:g} m wide, so nobody fits in it.")
    return shapely.multipolygons(parts[has_room])


def _plugs_where_rings_touch(boundary: Boundary) -> np.ndarray:
    """Return a small square at each vertex that lies on a segment other than its own two."""
    points = shapely.points(boundary.vertices)
    vertex, segment = boundary.tree.query(points, "dwithin", 1e-6)
    is_foreign = (segment != vertex) & (segment != boundary.previous[vertex])
    return np.asarray(shapely.buffer(points[np.unique(vertex[is_foreign])], THIN_WALL, cap_style="square"))


def _looks_like_door(lines: Floats, drawn: Boundary) -> np.ndarray:
    """Return whether each gap is between long walls, and has free floor before it and behind it."""
    is_doorlike = lengths_of(lines) >= DOORLIKE_WIDTH
    perimeters = np.bincount(drawn.ring, drawn.lengths)
    for end in (lines[:, :2], lines[:, 2:]):
        segment = drawn.tree.query_nearest(shapely.points(end), all_matches=False)[1]
        is_doorlike &= perimeters[drawn.ring[segment]] >= DOORLIKE_PERIMETER
    for side in (-2, 2):
        probes = middles_of(lines) + side * DOORLIKE_SPACE * left_of(directions_of(lines))
        is_doorlike &= shapely.contains_xy(drawn.area, probes) & (drawn.distances_to(probes) >= DOORLIKE_SPACE)
    return is_doorlike


def _cuts_off_floor(lines: Floats, drawn: Boundary, walled: Boundary) -> np.ndarray:
    """Return whether each gap borders a piece of floor that is no longer joined to the largest piece of its polygon."""
    pieces = shapely.get_parts(walled.area)
    pieces = pieces[np.argsort(-shapely.area(pieces), kind="stable")]
    pieces = pieces[shapely.area(pieces) >= NOTABLE_AREA]
    polygon = shapely.STRtree(shapely.get_parts(drawn.area)).nearest(shapely.point_on_surface(pieces))
    _, largest = np.unique(polygon, return_index=True)
    cut_off = shapely.STRtree(np.delete(pieces, largest))
    bordering = cut_off.query(shapely.points(middles_of(lines)), "dwithin", 2 * THIN_WALL)[0]
    return np.isin(np.arange(len(lines)), bordering)
