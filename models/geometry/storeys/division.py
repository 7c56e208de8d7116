"""Dividing a floor into parts by straight lines from wall to wall."""

from typing import NamedTuple

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries, reverse_segments, separate_lines_of
from crowdsweep.models.geometry.storeys.boundary import Boundary, Indices, boundary_of, middles_of


class Division(NamedTuple):
    """The parts of a floor. Each edge of a part is exactly a segment of `boundary` or one of `lines`."""

    parts: Geometries
    boundary: Boundary  # with a vertex at each end of a line
    part_of_segment: Indices  # (segment of the boundary)
    lines: Floats  # (line, 4), with their ends moved onto the boundary
    sides: Indices  # (line, 2): the part on the left of each line, and that on its right


def divide(boundary: Boundary, lines: Floats) -> Division:
    """Return the parts into which lines divide a floor. The lines must end on the boundary, and must not cross."""
    boundary, ends = boundary.with_vertices_at(lines.reshape(-1, 2))
    lines = boundary.vertices[ends].reshape(-1, 4)
    faces = boundary_of(shapely.polygonize(separate_lines_of(np.vstack([boundary.segments, lines]))))
    face_of_edge = dict(zip(keys_of(faces.segments), faces.polygon_of_ring[faces.ring].tolist(), strict=True))

    # The insides of obstacles are faces too, but no segment has one on its left.
    face_of_segment = [face_of_edge[key] for key in keys_of(boundary.segments)]
    left = [face_of_edge.get(key, -1) for key in keys_of(lines)]
    right = [face_of_edge.get(key, -1) for key in keys_of(reverse_segments(lines))]
    sides = np.array([left, right], np.intp).T
    polygons = shapely.get_parts(faces.area)

    # A line that can be walked round is no face's edge. It lies within one face.
    undividing = np.flatnonzero(sides[:, 0] < 0)
    line, face = shapely.STRtree(polygons).query(shapely.points(middles_of(lines[undividing])), "intersects")
    sides[undividing[line]] = face[:, None]

    used = np.unique(np.concatenate([face_of_segment, sides.ravel()]))
    return Division(
        polygons[used], boundary, np.searchsorted(used, face_of_segment), lines, np.searchsorted(used, sides)
    )


def keys_of(segments: Floats) -> list[tuple[float, ...]]:
    """Return each segment as a tuple, by which it can be looked up."""
    return [tuple(row) for row in segments.tolist()]
