"""An order of a floor's rooms that stays the same when the widths of openings are swept."""

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.boundary import Indices, boundary_of, left_of
from crowdsweep.models.geometry.storeys.groups import groups_of

# In metres. A corner that is this close to a declared opening may be cut away, and does not count.
OPENING_DISTANCE = 1.2
# In metres. A corner belongs to the room that lies this far from both of its walls.
INSET = 0.1


def room_order(rooms: Geometries, drawn: Geometry, opening_places: Floats, split_pairs: Indices) -> Indices:
    """Return the rooms' numbers in the order of their lowest drawn corners: by y, and then by x.

    `split_pairs` are the rooms that are divided only at some widths. The largest part of such a room takes its place
    in the order, and the other parts come last.
    """
    boundary = boundary_of(drawn)
    normals = left_of(boundary.directions)
    corners = np.flatnonzero(boundary.turns > 0)
    corners = corners[np.lexsort(boundary.vertices[corners].round(2).T)]
    probes = shapely.points((boundary.vertices + INSET * (normals + normals[boundary.previous]))[corners])
    near_openings = shapely.STRtree(probes).query(shapely.points(opening_places), "dwithin", OPENING_DISTANCE)[1]
    probes = np.delete(probes, near_openings)

    groups = groups_of(len(rooms), split_pairs)
    room, probe = shapely.STRtree(probes).query(rooms, "contains")
    first_corner = np.full(len(rooms), len(probes))
    np.minimum.at(first_corner, groups[room], probe)

    by_size = np.argsort(-shapely.area(rooms), kind="stable")
    is_minor_part = np.ones(len(rooms), np.bool_)
    is_minor_part[by_size[np.unique(groups[by_size], return_index=True)[1]]] = False
    x, y = shapely.bounds(rooms)[:, :2].round(1).T
    return np.lexsort((x, y, first_corner[groups], is_minor_part))
