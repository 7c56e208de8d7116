"""Making the floors of the contents from the finished plans. Lengths are in metres."""

import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents, Floor, Room
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.levels import MIN_ROOM_HEIGHT, SAME_FLOOR, SILL_REACH, Level
from crowdsweep.ensemble.importing.ifc.plane import NOTHING, grown, share_in, union, without_gaps, without_slivers
from crowdsweep.ensemble.importing.ifc.plans import NOTABLE_AREA, Plan, roofs_over
from crowdsweep.ensemble.importing.ifc.solids import LEVEL_NORMAL, MAX_WALL_THICKNESS, footprint_between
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
# A wall that is higher than this is no parapet.
FULL_HEIGHT = 2.0
# Walls and what they leave of a floor are within this distance of each other.
WALL_REACH = 0.3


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
    kept = []
    for plan in plans:
        level = plan.level
        walkable = _entered_part(plan, elements, contents) if has_openings else plan.floor
        if walkable.is_empty:
            contents.notes = [note for note in contents.notes if note.floor != level.name]
            reason = "It has no floor within walls." if plan.floor.is_empty else "No door and no stair leads to it."
            area = f", with {plan.floor.area:,.0f} m²," if plan.floor.area else ""
            text = f'The storey "{level.name}"{area} is taken for a roof or a foundation. {reason}'
            contents.note("left out", text)
            if any(_signs_of_rooms(plan, elements)):
                contents.warnings.append(
                    f'The storey "{level.name}"{area} is left out, and nobody is on it. No door and no stair leads to '
                    "it, but it has a roof or high walls. If people use it, export it with its spaces and its stairs."
                )
            continue
        kept.append(plan)
        rooms = []
        for space in plan.spaces:
            area = space.footprint.intersection(walkable)
            if area.area >= MIN_ROOM_AREA:
                rooms.append(Room(room_names.take(title_of(space), "room"), union([area]), title_of(space)))
            elif space.footprint.intersection(plan.floor).area < MIN_ROOM_AREA:
                text = f"{mention_space(space)} has no floor: it is a stair, a shaft or a void."
                contents.note("left out", text, level.name, place_in(space.footprint))
        contents.floors.append(Floor(level.name, walkable, level.elevation, level.label, rooms))
    for plan in kept:
        _report_platforms(plan, kept, contents)


def _report_platforms(plan: Plan, plans: list[Plan], contents: Contents) -> None:
    """Note the platforms of a plan that are floor, and those that are floor in none of the plans."""
    name = plan.level.name
    for piece in polygons_of(plan.platforms.reached):
        text = f"A platform of {piece.area:,.1f} m² is level floor. People leave it only by its steps, ramps and doors."
        contents.note("assumed", text, name, place_in(piece))
    lost = []
    for top in plan.platforms.surfaces:
        floors = [other.floor for other in plans if other is plan or abs(other.level.height - top.high) <= SILL_REACH]
        lost.append(top.area.difference(union([plan.walls.walls, *floors])))
    lost_area = without_slivers(without_gaps(union(lost), MAX_CRACK), MAX_SLIVER)
    pieces = [piece for piece in polygons_of(lost_area) if piece.area >= NOTABLE_AREA]
    for piece in pieces:
        text = "A raised slab is no floor: no steps or ramp lead onto it, or it is too high to be part of this floor."
        contents.note("left out", text, name, place_in(piece))
    if any(piece.area >= LARGE_AREA for piece in pieces):
        contents.warnings.append(
            f'About {sum(piece.area for piece in pieces):,.0f} m² of raised slab on "{name}" are left out, and nobody '
            "is on them. If that is a stage or a platform, draw it in the plan. The notes say where."
        )


def _signs_of_rooms(plan: Plan, elements: Elements) -> tuple[bool, bool]:
    """Return whether a plan has a large area with headroom under a roof, and whether it has one within high walls."""
    level = plan.level
    standing = plan.floor.difference(_low_ceilings(level, elements)) if plan.floor.area >= LARGE_AREA else NOTHING
    pieces = [piece for piece in polygons_of(standing) if piece.area >= LARGE_AREA]
    if not pieces:
        return False, False
    sections = [wall.section(level.height + FULL_HEIGHT, MAX_WALL_THICKNESS) for wall in elements["wall"]]
    near_walls = grown(union(sections), WALL_REACH)
    is_roofed = union(pieces).intersection(roofs_over(level, elements)).area >= LARGE_AREA
    is_walled = any(piece.exterior.intersection(near_walls).length > piece.exterior.length / 2 for piece in pieces)
    return is_roofed, is_walled


def _low_ceilings(level: Level, elements: Elements) -> Geometry:
    """Return where a flat slab is too close above a level for a room, as over a foundation."""
    faces = [slab.triangles[abs(slab.upwardness) > LEVEL_NORMAL] for slab in elements["slab"]]
    return union(footprint_between(flat, level.height + SAME_FLOOR, level.height + MIN_ROOM_HEIGHT) for flat in faces)


def _entered_part(plan: Plan, elements: Elements, contents: Contents) -> Geometry:
    """Return the pieces of a plan that have a door, an exit or a stair.

    Indoor rooms and large pieces stay without one, so that the user is warned that they have no way out.
    """
    name = plan.level.name
    places = [door.at for door in contents.doors if door.floor == name]
    places += [way_out.at for way_out in contents.exits if way_out.floor == name and way_out.at is not None]
    places += [entry.at for stair in contents.stairs for entry in stair.openings if entry.floor == name]
    if not places:
        is_roofed = share_in(plan.floor, roofs_over(plan.level, elements)) > 0.5
        has_rooms = is_roofed and (bool(plan.spaces) or all(_signs_of_rooms(plan, elements)))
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
