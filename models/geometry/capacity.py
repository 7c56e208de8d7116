"""How many people can be placed at random in an area, without overlaps.

These are estimates, by which a crowd that is too large is refused before anybody is placed.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from shapely import Geometry

# Disks that are dropped at random jam when they cover 54.7 % of an open floor, and get there ever more slowly.
MAX_COVERAGE = 0.5
# They jam when they cover 74.8 % of a line, and at least about 45 % of a strip of any width.
SINGLE_FILE_COVERAGE = 0.73
STRIP_COVERAGE = 0.43


def open_capacity(area: float, mean_square_radius: float) -> int:
    """Return how many people can be dropped onto an open floor with this area for their centres. It is at least 1."""
    return max(1, int(MAX_COVERAGE * area / (math.pi * mean_square_radius)))


@lru_cache(maxsize=256)
def narrow_capacity(centre_area: "Geometry", radius: float) -> int:
    """Return how many people can be dropped into an area for centres that is narrow, or has many small parts.

    `open_capacity` is too low there, since most of each body lies outside the area. So this function takes each
    connected region that the bodies can cover, and fills it either in single file or as a strip.
    """
    import shapely  # slow to import

    regions = shapely.get_parts(centre_area.buffer(radius, quad_segs=4))
    parts = shapely.get_parts(centre_area)
    part_index, region_index = shapely.STRtree(regions).query(shapely.point_on_surface(parts), "intersects")
    # A thin part is half as long as its outline.
    lengths = np.bincount(region_index, shapely.length(parts[part_index]) / 2, len(regions))

    body_area = math.pi * radius**2
    capacity = 0
    for area, length in zip(shapely.area(regions), lengths, strict=True):
        in_single_file = min(1 + SINGLE_FILE_COVERAGE * length / (2 * radius), MAX_COVERAGE * area / body_area)
        in_strip = STRIP_COVERAGE * area / body_area
        capacity += int(max(1, in_single_file, in_strip))
    return capacity
