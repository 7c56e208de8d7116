"""Taking stairs out of the plans, and making a straight wall where each is entered. Lengths are in metres."""

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.ground import Ground
from crowdsweep.ensemble.importing.ifc.plane import TOUCH, Rectangle, grown, share_in, union, without_slivers
from crowdsweep.ensemble.importing.ifc.plans import NOTABLE_AREA, Plan
from crowdsweep.ensemble.importing.ifc.runs import End

# There is floor to this depth before an end of a stair, and none to this depth behind it.
APRON = 0.5
BACK = 0.35
# A gap of up to this depth between a stair and the floor is bridged.
MAX_APRON = 1.3
# A slab has an opening for a stair if it covers less than this share of the stair's upper part.
MAX_COVERED_SHARE = 0.7
# A way round a stair is looked for within this distance of it.
DETOUR = 2.0
# If a wall or a door stands right before a stair, its end is moved into the stair by one of these distances.
SETBACKS = (0.0, 0.25, 0.5, 0.75)
MIN_FREE_SHARE = 0.8
MIN_WIDTH = 0.45
# The strings of a stair, and the gap between it and a wall, are no floor.
MARGIN = 0.06
MIN_PASSAGE = 0.3
# A door this close to the high part of a stair is reached by walking under it.
DOOR_REACH = 0.4
# The depth of the patch of ground that is added at a stair which ends outside.
LOBBY_DEPTH = 1.5


def is_outdoors(end: End, plan: Plan) -> bool:
    """Return whether a stair ends outside the walls."""
    return share_in(end.edge.strip(-BACK, APRON).polygon, plan.indoors) < 0.5


def is_on_ground(end: End, plan: Plan, ground: Ground) -> bool:
    """Return whether a stair ends outside the walls, on the ground."""
    return is_outdoors(end, plan) and ground.is_at(end.edge.strip(0, APRON).middle, plan)


def add_gallery(end: End, plan: Plan, contents: Contents) -> None:
    """Add to a plan the balcony or gallery on which an outside stair ends."""
    apron = end.edge.strip(0, APRON).polygon
    for piece in polygons_of(plan.slabs.difference(union([plan.indoors, plan.walls.obstacles]))):
        if piece.intersects(apron) and share_in(piece, plan.floor) < 0.5:
            plan.floor = union([plan.floor, piece])
            text = f"{piece.area:,.1f} m² outdoors are floor, since a stair ends there."
            contents.note("assumed", text, plan.level.name, place_in(piece))


def take_out_foot(foot: End, plan: Plan, ends: list[End]) -> None:
    """Take a stair out of the plan on which it stands. Its high part stays where people have to walk under it.

    `ends` are the ends of all stairs on that plan.
    """
    blocked = grown(foot.blocked, MARGIN)
    approaches = [_widened(end.edge).strip(0, MAX_APRON).polygon for end in ends]
    whole = union([blocked, grown(foot.overhead, MARGIN).difference(union(approaches))])
    high = whole.difference(grown(blocked, DOOR_REACH))
    near = plan.floor.intersection(grown(whole, DETOUR))
    hides_door = any(doorway.box.polygon.dwithin(high, DOOR_REACH) for doorway in plan.doorways)
    divides_floor = _piece_count(near.difference(whole)) > _piece_count(near.difference(blocked))
    plan.floor = plan.floor.difference(blocked if hides_door or divides_floor else whole)


def take_out_head(head: End, plan: Plan) -> None:
    """Take a stair out of the plan that it rises to. If the slab has an opening for it, the slab is left as it is."""
    blocked = grown(head.blocked, MARGIN)
    has_opening = share_in(head.blocked, plan.slabs) < MAX_COVERED_SHARE
    plan.floor = plan.floor.difference(blocked.difference(plan.slabs) if has_opening else blocked)


def open_end(end: End, plan: Plan) -> Rectangle | None:
    """Give a plan floor before an end of a stair and none behind it. Return the edge between them, if there is room."""
    for setback in SETBACKS:
        edge = end.edge.strip(-setback, -setback)
        apron = edge.strip(0, APRON).polygon
        free = apron.difference(plan.walls.walls)
        if free.area < MIN_FREE_SHARE * apron.area:
            continue
        wide = _widened(edge)
        front = wide.strip(0, _depth_to_floor(edge, plan)).polygon.difference(plan.walls.walls)
        pieces = [piece for piece in polygons_of(front) if piece.intersects(edge.strip(0, TOUCH).polygon)]
        floor = union([plan.floor, *pieces]).difference(wide.strip(-BACK, 0).polygon)
        mouth = max(polygons_of(edge.strip(0, MIN_PASSAGE).polygon.intersection(floor)), key=_area, default=None)
        if mouth is None:
            continue
        positions = (shapely.get_coordinates(mouth) - edge.middle) @ edge.along
        width = float(positions.max() - positions.min())
        if width >= MIN_WIDTH:
            plan.floor = floor
            return edge._replace(middle=edge.middle + (positions.max() - width / 2) * edge.along, width=width)
    return None


def add_lobby(end: End, plan: Plan) -> Rectangle:
    """Add a patch of ground before a stair that ends outside, and return the far side of that patch."""
    wide = _widened(end.edge)
    lobby = wide.strip(0, LOBBY_DEPTH).polygon
    plan.floor = union([plan.floor.difference(grown(lobby, MARGIN)), lobby])
    return end.edge.strip(LOBBY_DEPTH, LOBBY_DEPTH)


def is_cut_off(edge: Rectangle, plan: Plan, other_edges: list[Rectangle]) -> bool:
    """Return whether a stair ends on a patch of floor that leads to no door, to no other stair and to no room."""
    apron = edge.strip(0, APRON).polygon
    patch = union(piece for piece in polygons_of(without_slivers(plan.floor, MIN_PASSAGE)) if piece.intersects(apron))
    ways_on = [doorway.box.polygon for doorway in plan.doorways]
    ways_on += [other.strip(0, APRON).polygon for other in other_edges]
    is_small = patch.area < 2 * edge.width * MAX_APRON
    return is_small and not any(patch.dwithin(way, DOOR_REACH) for way in ways_on)


def _widened(edge: Rectangle) -> Rectangle:
    """Return an edge that also spans the margins on both sides of its stair."""
    return edge._replace(width=edge.width + 2 * MARGIN + TOUCH)


def _depth_to_floor(edge: Rectangle, plan: Plan) -> float:
    """Return how deep an apron must be to reach the floor. A slab often stops short of its stair."""
    for depth in np.arange(APRON, MAX_APRON, MIN_PASSAGE / 2):
        if share_in(edge.strip(depth - TOUCH, depth).polygon, plan.floor) >= MIN_FREE_SHARE:
            return float(depth)
    return APRON


def _area(shape: Geometry) -> float:
    return float(shape.area)


def _piece_count(floor: Geometry) -> int:
    return sum(piece.area >= NOTABLE_AREA for piece in polygons_of(without_slivers(floor, MIN_PASSAGE)))
