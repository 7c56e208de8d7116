"""The part of a floor that people of one size can use."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.floor import Floor, lines_of, segments_of

# In metres: a wall that is less far behind an exit is in line with it.
IN_LINE = 1e-4


@dataclass(frozen=True, eq=False)
class Space:
    """Where a centre can be."""

    connected: Any  # to an exit
    cut_off: Any
    targets: Floats  # segments: the parts of the exits that can be reached


@lru_cache(maxsize=256)
def space_of(floor: Floor, clearance: float) -> Space:
    """Return the space of people who keep this distance from the walls."""
    blocked = shapely.line_merge(lines_of(floor.walls)).buffer(clearance)
    approaches = _approaches(floor, clearance)
    if approaches:
        blocked = blocked.difference(shapely.union_all(approaches))
    targets = lines_of(floor.exits).difference(blocked)
    parts = shapely.get_parts(floor.area.difference(blocked))
    reached = shapely.dwithin(parts, targets, 1e-5)
    connected = shapely.MultiPolygon([*parts[reached]])
    return Space(connected, shapely.MultiPolygon([*parts[~reached]]), segments_of(targets))


def beside(segment: Floats, near: float, far: float, longer: float = 0.0) -> Any:
    """Return the rectangle between two distances to the right of a segment, made `longer` at both ends."""
    along = (segment[2:] - segment[:2]) / np.hypot(*(segment[2:] - segment[:2]))
    right = np.array([along[1], -along[0]])
    start = segment[:2] - longer * along
    end = segment[2:] + longer * along
    return shapely.Polygon([start + near * right, end + near * right, end + far * right, start + far * right])


def _approaches(floor: Floor, clearance: float) -> list[Any]:
    """The free floor in front of each exit that has a wall close behind it, such as the back of a thin wall."""
    walls = shapely.STRtree(shapely.linestrings(floor.walls.reshape(-1, 2, 2)))
    found = []
    turned_round = floor.exits[~floor.opens_wall][:, [2, 3, 0, 1]]  # a line that stands free has two fronts
    for segment in [*floor.exits, *turned_round]:
        behind = beside(segment, -clearance, -IN_LINE, -IN_LINE)
        if len(walls.query(behind, "intersects")):
            front = beside(segment, -IN_LINE, 2 * clearance, clearance)
            in_front = shapely.intersection(walls.geometries[walls.query(front)], front)
            too_near = shapely.union_all(shapely.buffer(in_front, clearance, quad_segs=16))
            found.append(beside(segment, -IN_LINE, clearance, IN_LINE).difference(too_near))
    return found
