"""Deciding whether each doorway is a door between rooms, an exit or neither. Lengths are in metres."""

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.contents import Contents, Door, Exit
from crowdsweep.ensemble.importing.ifc.doorways import Doorway
from crowdsweep.ensemble.importing.ifc.ground import Ground, outside_of
from crowdsweep.ensemble.importing.ifc.naming import short_name
from crowdsweep.ensemble.importing.ifc.plane import TOUCH, union
from crowdsweep.ensemble.importing.ifc.plans import Plan
from crowdsweep.ensemble.importing.ifc.recesses import Recesses
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS

# Floor is looked for within this distance of a door's face.
FLOOR_REACH = 0.6
# A door in a thicker wall than the model takes is left this thick, and the rest becomes floor.
THINNED_WALL = 0.3
# An exit that is wider than this may be a gate for vehicles.
GATE_WIDTH = 2.4

_OUTER_DOORS_CLOSED = (
    "Some outer doors are no exits, since they do not seem to lead to the ground. The notes say where."
)
_DOORS_WITH_BACKS = (
    "Some doors are closed, since the file has a wall right behind them. If one is a way, add it. The notes say where."
)


def add_doors(plan: Plan, ground: Ground, recesses: Recesses, names: Names, contents: Contents) -> None:
    """Add the doors and exits of a level to the contents, and note the doorways that lead nowhere."""
    for doorway in [*plan.doorways, *plan.outer_openings]:
        ahead = _distance_to_floor(doorway, 1, plan.floor)
        behind = _distance_to_floor(doorway, -1, plan.floor)
        if _is_cupboard(doorway, ahead, behind, plan, recesses, contents):
            continue
        if ahead is not None and behind is not None:
            _add_door(doorway, ahead, behind, plan, names, contents)
        elif ahead is not None:
            _add_exit(doorway, ahead, plan, ground, names, contents)
        elif behind is not None:
            _add_exit(doorway, -behind, plan, ground, names, contents)
        elif doorway.element is not None:
            text = f"{doorway.subject} has no floor on either side."
            contents.note("closed up", text, plan.level.name, doorway.box.place)


def _is_cupboard(
    doorway: Doorway, ahead: float | None, behind: float | None, plan: Plan, recesses: Recesses, contents: Contents
) -> bool:
    """Return whether a wall closes the way from the floor through a door, and warn if one may."""
    box = doorway.box
    ends = [side * distance for side, distance in ((1, ahead), (-1, behind)) if distance is not None]
    is_inner = len(ends) == 2
    outside = None if is_inner else outside_of(doorway, plan)
    if outside is not None:
        ends.append(float((outside - box.middle) @ box.across))
    back = recesses.back_of(doorway, *ends) if len(ends) == 2 else None
    if back is None:
        return False
    # Each layer of a wall may be an element of its own, and files often cut the opening out of only one.
    if back == "other wall" and (is_inner or doorway.is_external):
        text = f"{doorway.subject} is taken to lead through a second wall, which has no opening for it."
        contents.note("assumed", text, plan.level.name, box.place)
        contents.warnings.append(
            "Some doors are open although the file has a second wall behind them. "
            "If one is the door of a cupboard, take it out. The notes say where."
        )
        return False
    text = f"{doorway.subject} has a wall behind it, as the door of a cupboard has."
    contents.note("closed up", text, plan.level.name, box.place)
    contents.warnings.append(_DOORS_WITH_BACKS)
    return True


def _add_door(doorway: Doorway, ahead: float, behind: float, plan: Plan, names: Names, contents: Contents) -> None:
    """Add a door that has floor at these distances from its middle."""
    if ahead + behind > MAX_THICKNESS - TOUCH:
        _thin_wall(doorway, ahead, behind, plan)
    place = doorway.box.strip(-behind, ahead).place
    name = names.take(short_name(doorway.element, "door"), "door")
    contents.doors.append(Door(name, plan.level.name, place, doorway.width, doorway.label))
    if doorway.is_external:
        text = f'"{name}" is no exit, since it has floor on both sides. The file calls it external.'
        contents.note("assumed", text, plan.level.name, place)


def _add_exit(doorway: Doorway, offset: float, plan: Plan, ground: Ground, names: Names, contents: Contents) -> None:
    """Add an exit for a doorway that has floor on one side only, at `offset` across it, if it leads to the ground."""
    floor_name = plan.level.name
    face = doorway.box.strip(offset, offset).place
    problem = _why_no_exit(doorway, plan, ground)
    if problem:
        contents.note("closed up", f"{doorway.subject} {problem}", floor_name, doorway.box.place)
        if doorway.is_external or outside_of(doorway, plan) is not None:
            contents.warnings.append(_OUTER_DOORS_CLOSED)
        return

    name = names.take(short_name(doorway.element, "exit"), "exit")
    contents.exits.append(Exit(name, floor_name, face, doorway.width, label=doorway.label))
    outside = outside_of(doorway, plan)
    doubt = "" if outside is None else ground.doubt_about(name, outside, plan)
    if doubt:
        contents.warnings.append(doubt)
    if doorway.element is None:
        text = f'The exit "{name}" is an opening in the outer wall that has no door.'
        contents.note("assumed", text, floor_name, face)
        contents.warnings.append(f"{text} If it is a window, take it out.")
    elif doorway.is_external is False:
        text = f'"{name}" is an exit, since it leads outside. The file calls that door internal.'
        contents.note("assumed", text, floor_name, face)
    if doorway.width > GATE_WIDTH:
        text = f'The exit "{name}" is {doorway.width:.2f} m wide. If it is a gate for vehicles, take it out.'
        contents.warnings.append(text)


def _why_no_exit(doorway: Doorway, plan: Plan, ground: Ground) -> str:
    """Return why a doorway with floor on one side is no exit, as the rest of a sentence. For an exit, return ""."""
    outside = outside_of(doorway, plan)
    if outside is None:
        return "leads to no floor: a shaft, a void or an enclosed court is behind it."
    if not ground.is_at(outside, plan):
        return "leads outside above the ground, as to a balcony or a roof. If it is a way out, add an exit there."
    if _is_fenced_in(outside, plan):
        return "leads to a balcony or a terrace with a railing all round. If it is a way out, add an exit there."
    return ""


def _is_fenced_in(place: Floats, plan: Plan) -> bool:
    """Return whether a place is on a slab that has walls and railings on all sides."""
    point = shapely.Point(place)
    for piece in shapely.get_parts(plan.slabs.difference(union([plan.indoors, plan.walls.obstacles]))):
        if piece.dwithin(point, TOUCH):
            return bool(piece.exterior.difference(plan.walls.obstacles.buffer(0.15)).length < 0.5)
    return False


def _distance_to_floor(doorway: Doorway, side: int, floor: Geometry) -> float | None:
    """Return the distance from the middle of a doorway to the floor on one side of it, if that is near."""
    box = doorway.box
    ray = shapely.LineString([box.middle, box.middle + side * (box.depth / 2 + FLOOR_REACH) * box.across])
    hits = shapely.get_coordinates(ray.intersection(floor))
    return float(np.hypot(*(hits - box.middle).T).min()) if len(hits) else None


def _thin_wall(doorway: Doorway, ahead: float, behind: float, plan: Plan) -> None:
    """Make floor of the two ends of a long doorway."""
    box = doorway.box._replace(width=doorway.width)
    middle = (ahead - behind) / 2
    ends = [box.strip(middle + THINNED_WALL / 2, ahead + TOUCH), box.strip(-behind - TOUCH, middle - THINNED_WALL / 2)]
    plan.floor = union([plan.floor, *(end.polygon for end in ends)])
