"""The part of a floor where the centre of a person can be, given the clearance that they keep from the walls."""

from dataclasses import dataclass
from functools import lru_cache

import shapely
from shapely import Geometry, MultiPolygon

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.shapes import (
    TOUCHING_DISTANCE,
    lines_of,
    rectangle_beside,
    reverse_segments,
    segments_of,
    separate_lines_of,
)

# In metres. A wall that is less far behind an exit counts as in line with it.
IN_LINE_DISTANCE = 1e-4


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """Where the centre of a person of one size can be, in the floor's local coordinates."""

    connected: MultiPolygon  # the parts from which an exit can be reached
    cut_off: MultiPolygon  # the parts from which none can
    usable_exits: Floats  # segments: the stretches of the exits that are far enough from the walls


@lru_cache(maxsize=256)
def free_space_of(floor: Floor, clearance: float) -> FreeSpace:
    """Return the free space of people who keep this distance from the walls."""
    blocked = shapely.line_merge(lines_of(floor.walls)).buffer(clearance)
    approaches = _exit_approaches(floor, clearance)
    if approaches:
        blocked = blocked.difference(shapely.union_all(approaches))
    usable_exits = lines_of(floor.exits).difference(blocked)
    parts = shapely.get_parts(floor.area.difference(blocked))
    has_exit = shapely.dwithin(parts, usable_exits, TOUCHING_DISTANCE)
    return FreeSpace(
        connected=MultiPolygon(list(parts[has_exit])),
        cut_off=MultiPolygon(list(parts[~has_exit])),
        usable_exits=segments_of(usable_exits),
    )


def _exit_approaches(floor: Floor, clearance: float) -> list[Geometry]:
    """Return the free floor in front of each exit segment that has a wall close behind it.

    Such a wall, like the back of a thin wall, must not keep people from the exit. Only the walls in front of it do.
    """
    walls = shapely.STRtree(separate_lines_of(floor.walls))
    # The front of a segment is its right side. An exit that stands free has two fronts.
    second_fronts = reverse_segments(floor.exits[~floor.opens_wall])
    approaches = []
    for segment in [*floor.exits, *second_fronts]:
        behind = rectangle_beside(segment, -clearance, -IN_LINE_DISTANCE, extension=-IN_LINE_DISTANCE)
        if len(walls.query(behind, "intersects")) == 0:
            continue
        in_front = rectangle_beside(segment, -IN_LINE_DISTANCE, 2 * clearance, extension=clearance)
        walls_in_front = shapely.intersection(walls.geometries[walls.query(in_front)], in_front)
        too_near = shapely.union_all(shapely.buffer(walls_in_front, clearance, quad_segs=16))
        approach = rectangle_beside(segment, -IN_LINE_DISTANCE, clearance, extension=IN_LINE_DISTANCE)
        approaches.append(approach.difference(too_near))
    return approaches
