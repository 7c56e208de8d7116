"""Operations on areas in the plane. Lengths are in metres."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.models.geometry.storeys.description import Place

NOTHING = Polygon()
# Areas that are no further apart than this touch each other.
TOUCH = 0.01


class Rectangle(NamedTuple):
    """A rectangle at any angle. Its width is in the direction `along`, and its depth at right angles to that."""

    middle: Floats
    along: Floats
    width: float
    depth: float

    @property
    def across(self) -> Floats:
        """The unit vector to the left of `along`."""
        return np.array([-self.along[1], self.along[0]])

    @property
    def place(self) -> Place:
        """The middle."""
        return float(self.middle[0]), float(self.middle[1])

    @property
    def polygon(self) -> Polygon:
        """The area."""
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (self.width / 2, self.depth / 2)
        return Polygon(self.middle + corners @ [self.along, self.across])

    def turned(self) -> "Rectangle":
        """Return the same rectangle, with its width and its depth exchanged."""
        return Rectangle(self.middle, self.across, self.depth, self.width)

    def strip(self, start: float, end: float) -> "Rectangle":
        """Return the rectangle of the same width that lies between two distances from the middle, towards `across`."""
        return Rectangle(self.middle + (start + end) / 2 * self.across, self.along, self.width, abs(end - start))


def rectangle_round(shape: Geometry) -> Rectangle:
    """Return the smallest rectangle round an area. Its width is its longer side."""
    # GEOS loses precision here when the coordinates are large.
    origin = np.array(shape.bounds[:2])
    local = shapely.transform(shape, lambda vertices: vertices - origin)
    corners = shapely.get_coordinates(shapely.oriented_envelope(local))
    short, long = sorted([corners[1] - corners[0], corners[2] - corners[1]], key=lambda side: float(np.hypot(*side)))
    width = float(np.hypot(*long))
    return Rectangle(origin + corners[:4].mean(axis=0), long / width, width, float(np.hypot(*short)))


def rectangle_along(shape: Geometry, along: Floats) -> Rectangle:
    """Return the rectangle round an area whose width is in the direction of a unit vector."""
    axes = np.array([along, [-along[1], along[0]]])
    positions = shapely.get_coordinates(shape) @ axes.T
    low = positions.min(axis=0)
    high = positions.max(axis=0)
    width, depth = high - low
    return Rectangle((low + high) / 2 @ axes, along, float(width), float(depth))


def union(shapes: Iterable[Geometry]) -> Geometry:
    """Return the area that the shapes cover together."""
    polygons = polygons_of(shapely.union_all([NOTHING, *shapes]))
    return shapely.multipolygons(polygons) if polygons else NOTHING


def grown(area: Geometry, distance: float) -> Geometry:
    """Return an area that is larger on all sides by `distance`, or smaller if that is negative. Corners stay sharp."""
    return area.buffer(distance, join_style="mitre", mitre_limit=3)


def without_gaps(area: Geometry, width: float) -> Geometry:
    """Return the area with its gaps filled that are narrower than `width`."""
    return grown(grown(area, width / 2), -width / 2)


def without_slivers(area: Geometry, width: float) -> Geometry:
    """Return the area without its parts that are narrower than `width`."""
    return grown(grown(area, -width / 2), width / 2)


def without_holes(area: Geometry) -> Geometry:
    """Return all that lies within the outer edges of an area."""
    return union(Polygon(polygon.exterior) for polygon in polygons_of(area))


def is_narrower(area: Geometry, width: float) -> bool:
    """Return whether an area is narrower than `width` everywhere."""
    return bool(grown(area, -width / 2).is_empty)


def share_in(area: Geometry, other: Geometry) -> float:
    """Return the share of an area that lies in another."""
    return float(area.intersection(other).area / area.area) if area.area > 0 else 0.0
