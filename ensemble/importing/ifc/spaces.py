"""Choosing the spaces of a model that are rooms. Lengths are in metres."""

import numpy as np
import shapely

from crowdsweep.ensemble.importing.areas import place_in
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.doorways import Doorway
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.levels import Level, level_at
from crowdsweep.ensemble.importing.ifc.plane import share_in, union
from crowdsweep.ensemble.importing.ifc.solids import Solid, property_of
from crowdsweep.ensemble.importing.ifc.walls import Walls
from crowdsweep.ensemble.importing.names import one_line

# A space with less than this share of the usual height is a void in a ceiling or a floor.
MIN_HEIGHT_SHARE = 0.4
# A space stands for a storey or a flat if other spaces cover this share of it.
GROSS_SHARE = 0.6
# A space lies in another if this share of it does.
INSIDE_SHARE = 0.9
# A door is at a space if it is within this distance.
DOOR_REACH = 0.3


def title_of(space: Solid) -> str:
    """Return the number and the name of a space, as in "A102 Living Room"."""
    number = one_line(space.element.Name or "")
    name = one_line(space.element.LongName or "")
    if number in name.split() or number == name:
        return name
    return f"{number} {name}".strip()


def mention_space(space: Solid) -> str:
    """Return the words for a space at the start of a note."""
    return f'The space "{title_of(space)}"' if title_of(space) else "A space without a name"


def read_spaces(elements: Elements, levels: list[Level], contents: Contents) -> dict[Level, list[Solid]]:
    """Return the rooms on each level, and note the spaces that are none."""
    spaces = [space for space in elements["space"] if space.footprint.area > 0]
    usual_height = np.median([space.top - space.bottom for space in spaces]) if spaces else 0.0
    found: dict[Level, list[Solid]] = {level: [] for level in levels}
    for space in spaces:
        level = level_at(levels, space.bottom)
        if level is None or space.top - space.bottom < MIN_HEIGHT_SHARE * usual_height:
            text = f"{mention_space(space)}, from a height of {space.bottom:.2f} to {space.top:.2f} m, is on no floor."
            contents.note("left out", text, None, place_in(space.footprint))
        else:
            found[level].append(space)
    return {level: _without_gross_spaces(spaces, level, contents) for level, spaces in found.items()}


def indoor_spaces(spaces: list[Solid], walls: Walls, doorways: list[Doorway]) -> list[Solid]:
    """Return the spaces without porches, terraces and the like.

    The walls do not enclose those, and the file calls either them or the door to them external.
    """
    outer_doors = union(doorway.box.polygon for doorway in doorways if doorway.is_external)
    rooms = [space for space in spaces if share_in(space.footprint, walls.enclosed) > 0.5]
    doors_of_rooms = outer_doors.intersection(union(room.footprint for room in rooms).buffer(DOOR_REACH))
    return [
        space
        for space in spaces
        if space in rooms or not (_is_called_external(space) or space.footprint.dwithin(doors_of_rooms, DOOR_REACH))
    ]


def _is_called_external(space: Solid) -> bool:
    # IFC2X3 has the first attribute, and IFC4 the second.
    kinds = [getattr(space.element, name, None) for name in ("InteriorOrExteriorSpace", "PredefinedType")]
    return "EXTERNAL" in kinds or property_of(space.element, "Pset_SpaceCommon", "IsExternal") is True


def _without_gross_spaces(spaces: list[Solid], level: Level, contents: Contents) -> list[Solid]:
    """Return the spaces without those that stand for a whole storey or flat."""
    tree = shapely.STRtree([space.footprint for space in spaces])
    rooms = []
    for space in spaces:
        others = [spaces[number].footprint for number in tree.query(space.footprint) if spaces[number] is not space]
        inner = [other for other in others if share_in(other, space.footprint) > INSIDE_SHARE]
        is_gross = len(inner) >= 2 and share_in(space.footprint, union(inner)) > GROSS_SHARE
        is_gross = is_gross and all(other.area < INSIDE_SHARE * space.footprint.area for other in inner)
        if is_gross or getattr(space.element, "PredefinedType", None) == "GFA":
            text = f"{mention_space(space)} is no room: it spans other spaces, or is a gross floor area."
            contents.note("left out", text, level.name, place_in(space.footprint))
        else:
            rooms.append(space)
    return rooms
