"""The places where a group's people may be put, as triangles that can be drawn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.people.start_areas import LEAST_MARGIN, StartArea, polygonal, shrunk
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.layout import MIN_GAP, Layout

# In metres. In a passage at least this wide, a body of the usual size starts clear of the walls.
WIDE_PASSAGE = 1.0
BODY_MARGIN = 0.23


class Triangles(NamedTuple):
    """Where the centres of people may be. The triangles of one region follow each other."""

    corners: Floats  # (triangle, corner, axis), in local coordinates
    room: Numbers  # (triangle)
    # (triangle): the share of its region's people that this triangle and those before it get
    cumulative_share: Floats
    region_start: Numbers  # (region + 1): the first triangle of each region
    # The triangles of the same region and room that may touch triangle t are
    # neighbours[neighbour_start[t]:neighbour_start[t + 1]].
    neighbour_start: Numbers
    neighbours: Numbers


@cached_with_layout
def triangles_of(layout: Layout, start: StartArea) -> Triangles:
    """Return the triangles of a start area.

    The wide and the narrow part of each piece get people by their whole area, and not by what the margins leave of it.
    Otherwise seat rows would get too few.
    """
    cores, areas = _wide_and_narrow_parts(layout, start)
    shapes, part = shapely.get_parts(shapely.constrained_delaunay_triangles(cores), return_index=True)
    piece = part // 2
    triangle_areas = shapely.area(shapes)
    weights = triangle_areas * areas[part] / shapely.area(cores)[part]

    region_start = np.searchsorted(start.region[piece], np.arange(len(start.regions) + 1))
    shares = [np.cumsum(chunk) / chunk.sum() for chunk in np.split(weights, region_start[1:-1])]
    first, second = shapely.STRtree(shapes).query(shapes)
    is_pair = (first != second) & (piece[first] == piece[second])
    return Triangles(
        corners=np.ascontiguousarray(shapely.get_coordinates(shapes).reshape(-1, 4, 2)[:, :3]),
        room=start.room[piece],
        cumulative_share=np.concatenate(shares),
        region_start=region_start,
        neighbour_start=np.searchsorted(first[is_pair], np.arange(len(shapes) + 1)),
        neighbours=second[is_pair],
    )


def _wide_and_narrow_parts(layout: Layout, start: StartArea) -> tuple[Geometries, Floats]:
    """Return where centres may be, and the area of floor, for the wide and then the narrow part of each piece."""
    rooms = np.array([layout.rooms[room].area for room in start.room], object)
    middles = shrunk(rooms, WIDE_PASSAGE / 2)
    # GEOS meets a NaN on its way when a middle is a mere sliver, and numpy would pass that on as a warning.
    with np.errstate(invalid="ignore"):
        wide_floor = shapely.buffer(middles, WIDE_PASSAGE / 2, join_style="mitre")
    wide_floor = shapely.buffer(wide_floor, 1e-6, join_style="mitre")  # so that no sliver is left along a wall
    wide_floor = shapely.make_valid(wide_floor, method="structure", keep_collapsed=False)  # Mitres can cross.
    wide_cores = polygonal(shapely.intersection(start.cores, wide_floor))
    narrow_cores = polygonal(shapely.difference(start.cores, wide_floor))
    wide_areas = shapely.area(shapely.intersection(start.pieces, wide_floor))
    narrow_areas = shapely.area(start.pieces) - wide_areas

    # An area that is drawn along a wall may have little room for a whole body.
    clear_of_walls = polygonal(shapely.intersection(wide_cores, shrunk(rooms, BODY_MARGIN)))
    has_room = shapely.area(clear_of_walls) > 0.6 * shapely.area(wide_cores)
    wide_cores = np.where(has_room, clear_of_walls, wide_cores)

    cores = np.column_stack([wide_cores, narrow_cores]).ravel()
    areas = np.column_stack([wide_areas, narrow_areas]).ravel()
    # A part whose floor lies mostly within the margins, such as a sharp corner, must not gather people in its rest.
    most_per_core = MIN_GAP / (MIN_GAP - 2 * LEAST_MARGIN)
    core_areas = shapely.area(cores)
    return cores, np.clip(areas, core_areas, most_per_core * core_areas)


def joined(all_triangles: Sequence[Triangles]) -> Triangles:
    """Return the triangles of several start areas as one table, with their regions in the same order."""
    region_starts = [np.zeros(1, np.int64)]
    neighbour_starts = [np.zeros(1, np.int64)]
    neighbours = [np.empty(0, np.int64)]
    for triangles in all_triangles:
        offset = region_starts[-1][-1]
        region_starts.append(triangles.region_start[1:] + offset)
        neighbour_starts.append(triangles.neighbour_start[1:] + neighbour_starts[-1][-1])
        neighbours.append(triangles.neighbours + offset)
    return Triangles(
        corners=np.concatenate([np.empty((0, 3, 2)), *(triangles.corners for triangles in all_triangles)]),
        room=np.concatenate([np.empty(0, np.int64), *(triangles.room for triangles in all_triangles)]),
        cumulative_share=np.concatenate([np.empty(0), *(triangles.cumulative_share for triangles in all_triangles)]),
        region_start=np.concatenate(region_starts),
        neighbour_start=np.concatenate(neighbour_starts),
        neighbours=np.concatenate(neighbours),
    )
