"""Where the doors of a model stand, and how wide they are. Lengths are in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements, fillings_of, host_of, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import Level, level_at
from crowdsweep.ensemble.importing.ifc.plane import (
    TOUCH,
    Rectangle,
    rectangle_along,
    rectangle_round,
    union,
    without_slivers,
)
from crowdsweep.ensemble.importing.ifc.solids import MAX_WALL_THICKNESS, Solid, label_of, mention, property_of

# What is lower or narrower than this is a hatch.
MIN_HEIGHT = 1.5
MIN_WIDTH = 0.45
# A door's own width is believed if it is at most this much greater than that of its opening.
WIDTH_TOLERANCE = 0.02
# Doors in one line with no more than this between them are the leaves of one door.
MAX_POST = 0.04
MAX_LAYER_GAP = 0.2
# The cosine of the greatest angle between two doors in one line.
PARALLEL = 0.99
MIN_DEPTH = 0.04


@dataclass(eq=False)
class Doorway:
    """A door, or an opening without one. `box` is the part of the wall that it takes."""

    element: Any  # None for an opening without a door
    box: Rectangle
    width: float
    middle_height: float = 0.0  # of a door, in the coordinates of the shapes

    @property
    def subject(self) -> str:
        """The words for it at the start of a note."""
        return "An opening without a door" if self.element is None else mention(self.element, "door")

    @property
    def label(self) -> str:
        """The file's name for it."""
        return "" if self.element is None else label_of(self.element)

    @cached_property
    def is_external(self) -> bool | None:
        """Whether the file calls the door external, or None if it does not say."""
        value = None if self.element is None else property_of(self.element, "Pset_DoorCommon", "IsExternal")
        return value if isinstance(value, bool) else None


def read_doorways(elements: Elements, levels: list[Level], contents: Contents) -> dict[Level, list[Doorway]]:
    """Return the doors on each level, and note those that are on none."""
    parts: dict[int, list[Solid]] = {}
    for solid in elements["door"]:
        door = [whole for whole in wholes_of(solid.element) if whole.is_a("IfcDoor")][-1]
        parts.setdefault(door.id(), []).append(solid)
    openings = {door.id(): opening for opening in elements["opening"] for door in fillings_of(opening.element)}
    walls = {wall.element.id(): wall for wall in elements["wall"]}

    doorways: dict[Level, list[Doorway]] = {level: [] for level in levels}
    for door in elements.model.by_type("IfcDoor"):
        own_width = (door.OverallWidth or 0.0) * elements.metres_per_unit
        if door.id() in openings:
            solid = openings[door.id()]
            box = _box_in_wall(solid, walls.get(host_of(solid.element).id()), own_width)
            own_width *= len(fillings_of(solid.element))
        elif door.id() in parts:
            solid = Solid(door, np.vstack([part.triangles for part in parts[door.id()]]), parts[door.id()][0].x_axis)
            box = _box_of_door(solid)
        else:
            if not any(whole.is_a("IfcDoor") for whole in wholes_of(door)[1:]):
                text = f"{mention(door, 'door')} has neither a shape nor an opening in a wall."
                contents.note("left out", text, None, elements.origin_of(door)[0])
            continue

        box = box._replace(depth=max(box.depth, MIN_DEPTH))
        is_believed = MIN_WIDTH <= own_width <= box.width + WIDTH_TOLERANCE
        doorway = Doorway(door, box, own_width if is_believed else box.width, (solid.bottom + solid.top) / 2)
        level = level_at(levels, solid.bottom)
        if level is None:
            text = f"{doorway.subject} is at a height of {solid.bottom:.2f} m, where there is no floor."
            contents.note("left out", text, None, box.place)
        elif solid.top - solid.bottom < MIN_HEIGHT or doorway.width < MIN_WIDTH:
            size = f"{doorway.width:.2f} m wide and {solid.top - solid.bottom:.2f} m high"
            contents.note("closed up", f"{doorway.subject} is a hatch, {size}.", level.name, box.place)
        else:
            if own_width and not is_believed:
                text = f"{doorway.subject} is {box.width:.2f} m wide, as it is drawn. The file says {own_width:.2f} m."
                contents.note("assumed", text, level.name, box.place)
            doorways[level].append(doorway)
    return {level: _joined(found, level, contents) for level, found in doorways.items()}


def _box_in_wall(opening: Solid, wall: Solid | None, own_width: float) -> Rectangle:
    """Return the part of a wall that an opening takes. The opening itself may stand far out of the wall."""
    shape = opening.hull
    if wall is not None:
        inside = shape.intersection(wall.section((opening.bottom + opening.top) / 2, MAX_WALL_THICKNESS))
        if inside.area > MIN_WIDTH * MIN_DEPTH / 4:
            shape = inside
    box = rectangle_round(shape)
    is_deeper_than_wide = abs(box.depth - own_width) < min(0.1, abs(box.width - own_width))
    return box.turned() if own_width >= MIN_WIDTH and is_deeper_than_wide else box


def _box_of_door(door: Solid) -> Rectangle:
    """Return the rectangle round a door. If its leaf is drawn open, return the one round the head of its frame."""
    head = without_slivers(door.section(door.top - TOUCH), TOUCH / 2)
    # A handle tilts the smallest rectangle, so the door's own axis is tried first. It should run along the wall.
    length = np.hypot(*door.x_axis)
    boxes = [rectangle_along(door.hull, door.x_axis / length)] if length > PARALLEL else []
    boxes += [rectangle_round(shape) for shape in (door.hull, head) if not shape.is_empty]
    return next((box for box in boxes if box.depth < box.width / 2), boxes[0])


def _joined(doorways: list[Doorway], level: Level, contents: Contents) -> list[Doorway]:
    """Return the doorways with one in place of those that touch: two leaves, or one door behind another."""
    reaches = [
        one.box._replace(width=one.box.width + MAX_POST, depth=one.box.depth + MAX_LAYER_GAP) for one in doorways
    ]
    shapes = np.array([reach.polygon for reach in reaches], object)
    joined = dict(enumerate(doorways))
    owners = list(range(len(doorways)))
    for pair in sorted(shapely.STRtree(shapes).query(shapes, "intersects").T.tolist()):
        first, second = sorted(owners[number] for number in pair)
        if first == second or abs(joined[first].box.along @ joined[second].box.along) < PARALLEL:
            continue
        kept = joined[first]
        other = joined.pop(second)
        owners = [first if owner == second else owner for owner in owners]
        offset = abs((other.box.middle - kept.box.middle) @ kept.box.along)
        box = rectangle_along(union([kept.box.polygon, other.box.polygon]), kept.box.along)
        is_beside = offset > max(kept.box.width, other.box.width) / 2
        kept.width = min(kept.width + other.width, box.width) if is_beside else min(kept.width, other.width)
        kept.box = box
        text = f"{kept.subject} and the door that it touches are one door, {kept.width:.2f} m wide."
        contents.note("assumed", text, level.name, box.place)
    return list(joined.values())
