"""Making the floors of the contents from the finished plans. Lengths are in metres."""

import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents, Floor, Room
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.plane import NOTHING, share_in, union, without_gaps, without_slivers
from crowdsweep.ensemble.importing.ifc.plans import NOTABLE_AREA, Plan, roofs_over
from crowdsweep.ensemble.importing.ifc.spaces import mention_space, title_of
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS

# Cracks and slivers that are narrower than these are left over from cutting.
MAX_CRACK = 0.004
MAX_SLIVER = 0.2
OUTLINE_TOLERANCE = 0.002
# In square metres. A space with less floor than this names no room.
MIN_ROOM_AREA = 0.4
# In square metres. A piece of this size is no shaft.
LARGE_AREA = 10.0


def tidy_floor(plan: Plan) -> None:
    """Remove the cracks, slivers and needless corners that cutting has left in a plan."""
    floor = without_gaps(plan.floor.simplify(OUTLINE_TOLERANCE / 10), MAX_CRACK)
    # A sharp corner can grow beyond its old place when the slivers are removed.
    floor = without_slivers(floor, MAX_SLIVER).intersection(floor)
    plan.floor = union(piece.simplify(OUTLINE_TOLERANCE) for piece in polygons_of(floor))


def add_floors(plans: list[Plan], elements: Elements, contents: Contents) -> None:
    """Add a floor for each plan that people use, and note the others."""
    room_names = Names()
    has_openings = bool(contents.doors or contents.exits or contents.stairs)
    for plan in plans:
        level = plan.level
        walkable = _entered_part(plan, elements, contents) if has_openings else plan.floor
        if walkable.is_empty:
            contents.notes = [note for note in contents.notes if note.floor != level.name]
            reason = "It has no floor within walls." if plan.floor.is_empty else "No door and no stair leads to it."
            area = f", with {plan.floor.area:,.0f} m²," if plan.floor.area else ""
            text = f'The storey "{level.name}"{area} is taken for a roof or a foundation. {reason}'
            contents.note("left out", text)
            continue
        rooms = []
        for space in plan.spaces:
            area = space.footprint.intersection(walkable)
            if area.area >= MIN_ROOM_AREA:
                rooms.append(Room(room_names.take(title_of(space), "room"), union([area]), title_of(space)))
            elif space.footprint.intersection(plan.floor).area < MIN_ROOM_AREA:
                text = f"{mention_space(space)} has no floor: it is a stair, a shaft or a void."
                contents.note("left out", text, level.name, place_in(space.footprint))
        contents.floors.append(Floor(level.name, walkable, level.elevation, level.label, rooms))


def _entered_part(plan: Plan, elements: Elements, contents: Contents) -> Geometry:
    """Return the pieces of a plan that have a door, an exit or a stair.

    Indoor rooms and large pieces stay without one, so that the user is warned that they have no way out.
    """
    name = plan.level.name
    places = [door.at for door in contents.doors if door.floor == name]
    places += [way_out.at for way_out in contents.exits if way_out.floor == name and way_out.at is not None]
    places += [entry.at for stair in contents.stairs for entry in stair.openings if entry.floor == name]
    if not places:
        has_rooms = bool(plan.spaces) and share_in(plan.floor, roofs_over(plan.level, elements)) > 0.5
        return plan.floor if has_rooms else NOTHING
    openings = shapely.multipoints(places)
    kept = []
    for piece in polygons_of(plan.floor):
        has_space = any(space.footprint.intersection(piece).area >= MIN_ROOM_AREA for space in plan.spaces)
        if has_space or piece.dwithin(openings, MAX_THICKNESS / 2) or piece.area >= LARGE_AREA:
            kept.append(piece)
        elif piece.area >= NOTABLE_AREA:
            contents.note("left out", f"No door leads to these {piece.area:,.1f} m².", name, place_in(piece))
    return union(kept)
