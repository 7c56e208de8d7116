"""What stands in a cell of a random floor. It leaves a way along all walls, so that it blocks no door."""

import numpy as np
import shapely
from shapely import affinity

# In metres: the least and the greatest width of the way along the walls.
AISLE = (0.6, 1.1)


def furniture_of(rng, room):
    """Return the name of a kind of furniture, and its polygons within a four-sided room."""
    free = room.buffer(-rng.uniform(*AISLE), join_style="mitre")
    if free.area < 1 or free.buffer(-0.3).is_empty:
        return "corridors", []
    kind = rng.choice(["empty rooms", *KINDS])
    if kind == "empty rooms":
        return kind, []

    corners = shapely.get_coordinates(free)
    along = corners[1] - corners[0]
    angle = np.arctan2(along[1], along[0]) + rng.integers(4) * np.pi / 2
    if rng.random() < 0.2:
        angle += rng.uniform(0, np.pi)
    upright = affinity.rotate(free, -angle, free.centroid, use_radians=True)
    pieces = shapely.get_parts(upright.intersection(shapely.union_all(KINDS[kind](rng, *upright.bounds))))
    pieces = [piece for piece in pieces if piece.area > 0.005]
    return kind, [affinity.rotate(piece, angle, free.centroid, use_radians=True) for piece in pieces]


def _seat_rows(rng, west, south, east, north):
    depth = rng.uniform(0.25, 0.5)
    pitch = depth + rng.uniform(0.35, 0.65)
    return [shapely.box(west, y, east, y + depth) for y in np.arange(south, north, pitch)]


def _columns(rng, west, south, east, north):
    radius = rng.uniform(0.1, 0.35)
    pitch = 2 * radius + rng.uniform(0.45, 1.5)
    style = rng.choice(["round", "square"])
    return [
        shapely.Point(x, y).buffer(radius, quad_segs=3, cap_style=style)
        for x in np.arange(west + radius, east, pitch)
        for y in np.arange(south + radius, north, pitch)
    ]


def _hairpin(rng, west, south, east, north):
    """Return thin partitions in the shape of an E: dead ends that must be left by a U-turn."""
    thickness = rng.choice([0.02, 0.1])
    back = shapely.box(west, south, west + thickness, north)
    prongs = np.arange(south, north, rng.uniform(0.8, 1.6))
    return [back, *(shapely.box(west, y, east, y + thickness) for y in prongs)]


KINDS = {"seat rows": _seat_rows, "columns": _columns, "partitions": _hairpin}
