"""Building a `Layout` from the description of floors, exits, doors and stairs."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import shapely

from crowdsweep.analysis.formats import wkt
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.boundary import middles_of
from crowdsweep.models.geometry.storeys.checks import Location, check_description
from crowdsweep.models.geometry.storeys.description import Door, Exit, Floor, Stair
from crowdsweep.models.geometry.storeys.drawing import PlanError
from crowdsweep.models.geometry.storeys.exit_areas import CLEARANCE, clear_of_walls, usable_part
from crowdsweep.models.geometry.storeys.layout import ExitArea, Layout, Portal, Room, Sheet, WholeRoom
from crowdsweep.models.geometry.storeys.naming import gap_names, refuse_equal_room_names, room_names
from crowdsweep.models.geometry.storeys.openings import Opening, OpeningError
from crowdsweep.models.geometry.storeys.outside import add_exit
from crowdsweep.models.geometry.storeys.parts import Parts, Threshold
from crowdsweep.models.geometry.storeys.stairs import add_stair
from crowdsweep.models.geometry.storeys.storey import Storey, storey_of


class _Declared(NamedTuple):
    """An opening with what is needed to tell a user about it."""

    opening: Opening
    name: str
    location: Location
    width_location: Location

    @property
    def subject(self) -> str:
        kind = "opening of the stair" if self.opening.kind == "stair opening" else self.opening.kind
        return f'{kind} "{self.name}" at {wkt.format_position(self.opening.at)}'


@lru_cache(maxsize=64)
def layout_of(
    floors: tuple[Floor, ...], exits: tuple[Exit, ...], doors: tuple[Door, ...], stairs: tuple[Stair, ...]
) -> Layout:
    """Return the layout of a building. Raise InputError, with the location of the value, if its parts do not fit."""
    check_description(floors, exits, doors, stairs)
    declared = _openings_by_floor(floors, exits, doors, stairs)
    parts = Parts()
    thresholds: dict[Location, Threshold] = {}
    exit_areas: dict[str, ExitArea] = {}
    caveats: list[str] = []
    floors_with: dict[str, list[str]] = {}
    for sheet, floor in enumerate(floors):
        area_exits = [way_out for way_out in exits if way_out.floor == floor.name and way_out.area is not None]
        storey = _storey_of(floor, declared[floor.name], area_exits)
        thresholds |= _add_floor(parts, floor, storey, declared[floor.name])
        caveats += _opening_caveats(floor, storey, declared[floor.name])
        for text in storey.caveats:
            floors_with.setdefault(text, []).append(floor.name)
        for way_out, area in zip(area_exits, storey.exit_areas, strict=True):
            exit_areas[way_out.name] = _exit_area_of(way_out, sheet, area, storey)

    for stair in stairs:
        locations = [("stairs", stair.name, "openings", number) for number in range(len(stair.openings))]
        add_stair(parts, stair, [thresholds[location] for location in locations])
    for way_out in exits:
        if way_out.area is None:
            add_exit(parts, way_out.name, thresholds["exits", way_out.name])
    refuse_equal_room_names(parts.whole_rooms, floors)
    return Layout(
        sheets=tuple(parts.sheets),
        rooms=tuple(parts.rooms),
        whole_rooms=tuple(parts.whole_rooms),
        portals=tuple(parts.portals),
        exit_areas=tuple(exit_areas[way_out.name] for way_out in exits if way_out.area is not None),
        exit_names=tuple(way_out.name for way_out in exits),
        caveats=(*_plan_caveats(floors_with), *caveats),
    )


def _openings_by_floor(
    floors: tuple[Floor, ...], exits: tuple[Exit, ...], doors: tuple[Door, ...], stairs: tuple[Stair, ...]
) -> dict[str, list[_Declared]]:
    declared: dict[str, list[_Declared]] = {floor.name: [] for floor in floors}
    location: Location
    for door in doors:
        location = ("doors", door.name)
        declared[door.floor].append(_Declared(Opening("door", door.at, door.width), door.name, location, location))
    for way_out in exits:
        if way_out.at is not None and way_out.width is not None:
            location = ("exits", way_out.name)
            opening = Opening("exit", way_out.at, way_out.width)
            declared[way_out.floor].append(_Declared(opening, way_out.name, location, location))
    for stair in stairs:
        for number, entry in enumerate(stair.openings):
            location = ("stairs", stair.name, "openings", number)
            width_location = location if entry.width else ("stairs", stair.name)
            opening = Opening("stair opening", entry.at, entry.width or stair.width)
            declared[entry.floor].append(_Declared(opening, stair.name, location, width_location))
    return declared


def _storey_of(floor: Floor, declared: list[_Declared], area_exits: list[Exit]) -> Storey:
    """Return the rooms of one floor. Give any error its subject and its location."""
    areas = tuple(str(way_out.area).strip() for way_out in area_exits)
    for way_out, area in zip(area_exits, areas, strict=True):
        try:
            wkt.read_area(area)
        except ValueError as error:
            raise InputError(
                f'the area of the exit "{way_out.name}" {error}', ("exits", way_out.name, "area")
            ) from None
    try:
        return storey_of(floor.plan.strip(), tuple(item.opening for item in declared), areas)
    except PlanError as error:
        raise InputError(f'the plan of the floor "{floor.name}" {error}', ("floors", floor.name, "plan")) from None
    except OpeningError as error:
        item = declared[error.number]
        message = f'the {item.subject} on the floor "{floor.name}" {error}'
        if error.other is not None:
            message += f" the {declared[error.other].subject}. Move one of them, or make it narrower."
            if {item.opening.kind, declared[error.other].opening.kind} == {"exit", "stair opening"}:
                message += " For a stair that leads straight outside, draw a small lobby with the exit in another wall."
        location = item.width_location if error.key == "width" else item.location
        raise InputError(message, (*location, error.key)) from None


def _add_floor(parts: Parts, floor: Floor, storey: Storey, declared: list[_Declared]) -> dict[Location, Threshold]:
    """Add a floor's sheet, rooms, doors and gaps. Return its exits and openings of stairs, by their locations."""
    first_room = len(parts.rooms)
    sheet = len(parts.sheets)
    whole_names = room_names(floor, storey)
    for whole, area, walls in zip(storey.main_whole_room, storey.rooms, storey.walls, strict=True):
        parts.rooms.append(Room(whole_names[whole], sheet, area, walls, floor.elevation))
    for name, area, rooms in zip(whole_names, storey.whole_rooms, storey.parts_of_whole_room, strict=True):
        parts.whole_rooms.append(WholeRoom(name, sheet, area, tuple(first_room + room for room in rooms)))
    parts.sheets.append(Sheet(floor.name, "floor", storey.origin))

    names = [item.name for item in declared]
    names += gap_names(floor, middles_of(storey.lines[len(declared) :]) + storey.origin)
    thresholds = {}
    for number, name in enumerate(names):
        left, right = (storey.sides[number] + first_room).tolist()
        line = storey.lines[number]
        width = float(storey.widths[number])
        kind: Literal["door", "gap"] = "door" if number < len(declared) else "gap"
        if kind == "gap" or declared[number].opening.kind == "door":
            parts.portals.append(Portal(name, kind, (left, right), np.array([line, line]), width))
        else:
            thresholds[declared[number].location] = Threshold(left, line, width)
    return thresholds


def _plan_caveats(floors_with: dict[str, list[str]]) -> list[str]:
    """Return each caveat about a floor plan once, with the floors that it holds for as its subject."""
    caveats = []
    for text, names in floors_with.items():
        floors = "the floor" if len(names) == 1 else "each of the floors"
        quoted = ", ".join(f'"{name}"' for name in names)
        caveats.append(f"The plan of {floors} {quoted} {text}")
    return caveats


def _opening_caveats(floor: Floor, storey: Storey, declared: list[_Declared]) -> list[str]:
    caveats = []
    for number, item in enumerate(declared):
        subject = f'The {item.subject} on the floor "{floor.name}"'
        if number in storey.with_floor_behind:
            line = storey.lines[number]
            face = wkt.format_position(middles_of(line) + storey.origin)
            leads = "straight out of the building" if item.opening.kind == "exit" else "to the stair"
            caveats.append(
                f"{subject} is in a wall with floor behind it. It is entered only from the face at {face}, "
                f"and leads {leads}, not to that floor."
            )
        if number in storey.added_walls:
            ends = storey.added_walls[number].reshape(2, 2) + storey.origin
            start, end = map(wkt.format_position, ends)
            caveats.append(f"{subject} is in no wall. It stands across the way, in a wall from {start} to {end}.")
        if number in storey.narrowed:
            caveats.append(
                f"{subject} is {item.opening.width:g} m wide, but the plan leaves only {storey.widths[number]:.3g} m "
                "right before it. That width limits its flow."
            )
    return caveats


def _exit_area_of(way_out: Exit, sheet: int, area: shapely.Geometry, storey: Storey) -> ExitArea:
    """Return the part of an exit's area that people can enter. Raise InputError if it has none."""
    floor = storey.boundary.area
    usable = usable_part(area, floor, storey.rooms)
    if not usable.is_empty:
        return ExitArea(way_out.name, sheet, usable, clear_of_walls(usable, floor))
    place = wkt.format_position(shapely.get_coordinates(area.point_on_surface())[0] + storey.origin)
    distance = area.distance(floor)
    cause = f"lies {distance:.3g} m off" if distance > 0 else f"reaches less than {CLEARANCE:g} m onto"
    raise InputError(
        f'the area of the exit "{way_out.name}" at {place} {cause} the floor "{way_out.floor}". '
        "Nobody can enter it. Draw it further onto the floor, or give `at` and `width` for an opening in a wall.",
        ("exits", way_out.name, "area"),
    )
