"""Conversions between shapely's geometries and arrays of segments, whose rows are (x0, y0, x1, y1)."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, MultiLineString, Polygon

from crowdsweep.array_types import Floats

# An array of shapely geometries.
Geometries = NDArray[np.object_]

# In metres. Two shapes that are this close together touch, apart from rounding.
TOUCHING_DISTANCE = 1e-5


def segments_of(lines: Geometry | Geometries) -> Floats:
    """Return the straight segments that the lines consist of, without any of zero length."""
    vertices, line_index = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    starts = vertices[:-1]
    ends = vertices[1:]
    is_segment = (line_index[:-1] == line_index[1:]) & (starts != ends).any(axis=1)
    return np.hstack([starts[is_segment], ends[is_segment]])


def lines_of(segments: Floats) -> MultiLineString:
    """Return all the segments as one shapely geometry."""
    return MultiLineString(list(segments.reshape(-1, 2, 2)))


def separate_lines_of(segments: Floats) -> Geometries:
    """Return an array with one shapely line for each segment."""
    return np.asarray(shapely.linestrings(segments.reshape(-1, 2, 2)))


def reverse_segments(segments: Floats) -> Floats:
    """Return the segments with their starts and ends swapped."""
    return segments[:, [2, 3, 0, 1]]


def rectangle_beside(segment: Floats, from_offset: float, to_offset: float, extension: float) -> Polygon:
    """Return the rectangle that runs parallel to one segment, between two offsets from it.

    A positive offset is to the right of the segment, and a negative one is to its left. The rectangle is longer than
    the segment by `extension` at each end, or shorter if that is negative.
    """
    vector = segment[2:] - segment[:2]
    along = vector / np.hypot(*vector)
    right = np.array([along[1], -along[0]])
    start = segment[:2] - extension * along
    end = segment[2:] + extension * along
    return Polygon(
        [start + from_offset * right, end + from_offset * right, end + to_offset * right, start + to_offset * right]
    )
