"""The rooms of a floor as a user knows them, by which results are labelled.

The rooms that people walk through depend on the openings: a wide exit adds gaps to its corridor, and so divides it.
Whole rooms follow from the floor plan and the places of its doors alone. So they are the same at every width.
"""

from functools import lru_cache

import numpy as np
import shapely

from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.boundary import Indices, boundary_of
from crowdsweep.models.geometry.storeys.cells import cells_of
from crowdsweep.models.geometry.storeys.description import Place
from crowdsweep.models.geometry.storeys.division import divide
from crowdsweep.models.geometry.storeys.door_places import spans_at, wall_up_spans
from crowdsweep.models.geometry.storeys.drawing import drawing_of
from crowdsweep.models.geometry.storeys.gaps import find_gaps
from crowdsweep.models.geometry.storeys.narrow_gaps import wall_up_narrow_gaps

# A room is a part of a whole room if they share this much of the smaller one's area.
LEAST_SHARE = 0.25


@lru_cache(maxsize=256)
def whole_rooms_of(plan: str, door_places: tuple[Place, ...]) -> Geometries:
    """Return the spaces between the walls, the shut doors and the drawn gaps of a floor, in local coordinates."""
    drawing = drawing_of(plan, door_places)
    places = np.reshape(door_places, (-1, 2)) - drawing.origin
    spans = spans_at(places, [True] * len(places), boundary_of(drawing.area))
    boundary, _ = wall_up_narrow_gaps(wall_up_spans(drawing.area, spans), drawing.origin)
    no_lines = np.empty((0, 4))
    gaps = find_gaps(cells_of(boundary, no_lines, no_lines, [], ()))
    areas = divide(boundary, gaps.lines).parts
    return areas[order_by_position(areas)]


def order_by_position(areas: Geometries) -> Indices:
    """Return the order of some areas by their least y, and then by their least x."""
    return np.lexsort(shapely.bounds(areas)[:, :2].round(2).T)


def match_rooms(rooms: Geometries, whole_rooms: Geometries) -> tuple[Indices, list[list[int]]]:
    """Return the whole room that holds most of each room, and the rooms that are parts of each whole room."""
    tree = shapely.STRtree(whole_rooms)
    room, whole = tree.query(rooms, "intersects")
    shared = shapely.area(shapely.intersection(rooms[room], whole_rooms[whole]))
    # A room that lies within a wall, between two doors, meets no whole room, and keeps the nearest one.
    main = tree.nearest(rooms)
    # The largest overlap of each room is assigned last.
    by_size = np.argsort(shared, kind="stable")
    main[room[by_size]] = whole[by_size]

    smaller = np.minimum(shapely.area(rooms[room]), shapely.area(whole_rooms[whole]))
    is_part = shared >= LEAST_SHARE * smaller
    pairs = set(enumerate(main.tolist()))
    pairs.update(zip(room[is_part].tolist(), whole[is_part].tolist(), strict=True))
    parts: list[list[int]] = [[] for _ in whole_rooms]
    for part, owner in sorted(pairs):
        parts[owner].append(part)
    return main, parts
