"""The parts of an exit area that people can enter."""

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.models.geometry.shapes import Geometries

# In metres. A part counts only where it is this far from the walls, so that a person's centre can reach it.
CLEARANCE = 0.12
# A part is left out if it has less than this area, in m², and less than this share of the largest part.
LEAST_AREA = 0.05
LEAST_SHARE = 0.25


def usable_part(area: Geometry, floor: Geometry, rooms: Geometries) -> Geometry:
    """Return an exit area without the tips that it pokes through a wall or a doorway. The result may be empty.

    Routes would lead to such a tip, although nobody could step into it.
    """
    parts = shapely.get_parts(shapely.intersection(rooms, area))
    sizes = shapely.area(shapely.intersection(parts, clear_of_walls(area, floor)))
    is_kept = (sizes > 0) & (sizes >= min(LEAST_AREA, LEAST_SHARE * np.max(sizes, initial=0)))
    return shapely.union_all(parts[is_kept])


def clear_of_walls(area: Geometry, floor: Geometry) -> Geometry:
    """Return the part of an area that is on the floor, and at least `CLEARANCE` from its walls."""
    surroundings = floor.intersection(area.envelope.buffer(3 * CLEARANCE, join_style="mitre"))
    return surroundings.buffer(-CLEARANCE + 1e-3).intersection(area)
