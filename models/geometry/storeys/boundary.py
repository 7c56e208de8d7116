"""The boundary of a floor as rings of directed segments, each with the floor on its left."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import separate_lines_of

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# In metres. A new vertex that is this close to another one becomes that one.
VERTEX_SPACING = 0.001


@dataclass(frozen=True, eq=False)
class Boundary:
    """Closed rings of vertices. Segment i leads from vertex i to the next vertex of its ring."""

    vertices: Floats  # (vertex, axis), ring after ring
    ring: Indices  # (vertex)
    polygon_of_ring: Indices  # (ring). The first ring of a polygon is its outline, and the others are its holes.

    @cached_property
    def following(self) -> Indices:
        """For each vertex, the next one of its ring."""
        following = np.arange(1, len(self.ring) + 1)
        is_last = np.diff(self.ring, append=-1) != 0
        following[is_last] = np.flatnonzero(np.diff(self.ring, prepend=-1))
        return following

    @cached_property
    def previous(self) -> Indices:
        """For each vertex, the one before it on its ring."""
        return np.argsort(self.following)

    @cached_property
    def segments(self) -> Floats:
        """The rows x0, y0, x1, y1."""
        return np.hstack([self.vertices, self.vertices[self.following]])

    @cached_property
    def lengths(self) -> Floats:
        """The length of each segment."""
        return lengths_of(self.segments)

    @cached_property
    def directions(self) -> Floats:
        """The unit vector along each segment."""
        return directions_of(self.segments)

    @cached_property
    def turns(self) -> Floats:
        """For each vertex, the sine of the turn there: above 0 in a room's corner, below 0 where a wall juts out."""
        return cross(self.directions[self.previous], self.directions)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the segments."""
        return shapely.STRtree(separate_lines_of(self.segments))

    @cached_property
    def area(self) -> Geometry:
        """The floor that the rings enclose."""
        rings = shapely.linearrings(self.vertices, indices=self.ring)
        area = shapely.multipolygons(shapely.polygons(rings, indices=self.polygon_of_ring))
        shapely.prepare(area)
        return area

    def distances_to(self, points: Floats) -> Floats:
        """Return the distance of each point from the nearest segment."""
        _, distances = self.tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)
        return np.asarray(distances)

    def with_vertices_at(self, points: Floats) -> tuple["Boundary", Indices]:
        """Return the boundary with a vertex at the nearest place to each point, and the numbers of those vertices."""
        segment = self.tree.query_nearest(shapely.points(points), all_matches=False)[1]
        along = np.clip(dot(points - self.vertices[segment], self.directions[segment]), 0, None)
        is_at_end = along > self.lengths[segment] - VERTEX_SPACING
        segment[is_at_end] = self.following[segment[is_at_end]]
        along[is_at_end] = 0

        count = len(self.vertices)
        all_segments = np.concatenate([np.arange(count), segment])
        all_along = np.concatenate([np.zeros(count), along])
        order = np.lexsort((all_along, all_segments))
        all_segments = all_segments[order]
        all_along = all_along[order]
        is_distinct = (np.diff(all_segments, prepend=-1) != 0) | (np.diff(all_along, prepend=0) > VERTEX_SPACING)
        numbers = np.empty(len(order), np.intp)
        numbers[order] = np.cumsum(is_distinct) - 1

        kept = all_segments[is_distinct]
        vertices = self.vertices[kept] + all_along[is_distinct, None] * self.directions[kept]
        return Boundary(vertices, self.ring[kept], self.polygon_of_ring), numbers[count:]

    def without_vertices(self, numbers: list[int]) -> "Boundary":
        """Return the boundary that goes straight past these vertices."""
        return Boundary(np.delete(self.vertices, numbers, axis=0), np.delete(self.ring, numbers), self.polygon_of_ring)


def boundary_of(area: Geometry) -> Boundary:
    """Return the boundary of one or more polygons."""
    polygons = shapely.get_parts(shapely.orient_polygons(shapely.remove_repeated_points(area)))
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    repeats_first = np.diff(ring, append=-1) != 0
    return Boundary(vertices[~repeats_first], ring[~repeats_first], polygon_of_ring)


def lengths_of(segments: Floats) -> Floats:
    """Return the length of each segment."""
    return np.asarray(np.hypot(segments[..., 2] - segments[..., 0], segments[..., 3] - segments[..., 1]))


def directions_of(segments: Floats) -> Floats:
    """Return the unit vector along each segment."""
    return (segments[..., 2:] - segments[..., :2]) / lengths_of(segments)[..., None]


def middles_of(segments: Floats) -> Floats:
    """Return the middle of each segment."""
    return (segments[..., :2] + segments[..., 2:]) / 2


def nearest_points(points: Floats, segments: Floats) -> Floats:
    """Return the point of each segment that is nearest to the point in the same row, or to a single point."""
    starts = segments[..., :2]
    vectors = segments[..., 2:] - starts
    share = np.clip(dot(points - starts, vectors) / dot(vectors, vectors), 0, 1)
    return np.asarray(starts + share[..., None] * vectors)


def left_of(vectors: Floats) -> Floats:
    """Return the vectors turned to the left by a right angle."""
    return np.asarray(vectors[..., ::-1] * (-1, 1))


def dot(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each pair of vectors."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def cross(first: Floats, second: Floats) -> Floats:
    """Return the cross product of each pair of vectors. It is positive if the second points to the first's left."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
