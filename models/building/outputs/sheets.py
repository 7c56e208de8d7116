"""The shapes of a layout's floors and stairs, for maps and films. Each is in the local coordinates of its sheet."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.geometry.storeys.layout import Layout


@cached_with_layout
def area_of_sheet(layout: Layout, sheet: int) -> shapely.Geometry:
    """Return the walkable area of all rooms of a sheet."""
    return shapely.union_all([room.area for room in layout.rooms if room.sheet == sheet])


def walls_of_sheet(layout: Layout, sheet: int) -> Floats:
    """Return the walls of all rooms of a sheet, as rows (x0, y0, x1, y1)."""
    return np.concatenate([room.walls for room in layout.rooms if room.sheet == sheet])


def bounds_of_sheet(layout: Layout, sheet: int) -> Floats:
    """Return the lower left and the upper right corner of the rectangle round a sheet, as two rows (x, y)."""
    return np.reshape(area_of_sheet(layout, sheet).bounds, (2, 2))


def left_normal(line: Floats) -> Floats:
    """Return the unit vector that points to the left of a line (x0, y0, x1, y1)."""
    x0, y0, x1, y1 = line
    return np.asarray(np.array([y0 - y1, x1 - x0]) / np.hypot(x1 - x0, y1 - y0))
