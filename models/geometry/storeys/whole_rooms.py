"""The rooms of a floor as a user knows them, which stay the same when the widths of openings are swept.

Some gaps exist only at some widths. They limit the flow, and so divide a room into parts, but the parts share a name.
"""

from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.boundary import Indices, boundary_of, left_of, lengths_of
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS
from crowdsweep.models.geometry.storeys.groups import groups_of

# In metres. A corner belongs to the room that lies this far from both of its walls.
INSET = 0.1


class WholeRooms(NamedTuple):
    """The whole rooms of a floor, in the order of their lowest corners: by y, and then by x."""

    of_part: Indices  # (part): the whole room that it belongs to
    corners: Floats  # (whole room, axis)


def whole_rooms_of(parts: Geometries, drawn: Geometry, split_pairs: Indices) -> WholeRooms:
    """Return the rooms that result from joining each of the `split_pairs` of parts."""
    _, group = np.unique(groups_of(len(parts), split_pairs), return_inverse=True)
    drawn_corners, drawn_part, is_in_notch = _drawn_corners(parts, drawn)
    # A room without a drawn corner, such as a passage, has only the ends of its doors and gaps.
    vertices, vertex_part = shapely.get_coordinates(parts, return_index=True)
    corners = np.vstack([drawn_corners, vertices])
    owner = group[np.concatenate([drawn_part, vertex_part])]
    # An opening may cut a notch away, so the corners of the room itself are preferred.
    rank = np.concatenate([is_in_notch, np.full(len(vertices), 2)])

    by_preference = np.lexsort((*corners.round(2).T, rank))
    lowest = corners[by_preference[np.unique(owner[by_preference], return_index=True)[1]]]
    order = np.lexsort(lowest.round(2).T)
    return WholeRooms(np.argsort(order)[group], lowest[order])


def _drawn_corners(parts: Geometries, drawn: Geometry) -> tuple[Floats, Indices, Indices]:
    """Return the inside corners of the drawing, the part that each lies in, and 1 for each that has a short wall."""
    boundary = boundary_of(drawn)
    normals = left_of(boundary.directions)
    corners = np.flatnonzero(boundary.turns > 0)
    probes = shapely.points((boundary.vertices + INSET * (normals + normals[boundary.previous]))[corners])
    part, probe = shapely.STRtree(probes).query(parts, "contains")
    is_short = lengths_of(boundary.segments) <= MAX_THICKNESS
    is_in_notch = (is_short | is_short[boundary.previous]).astype(np.intp)
    return boundary.vertices[corners[probe]], part, is_in_notch[corners[probe]]
