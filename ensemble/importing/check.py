"""Checking what a reader found with the model's own code, and mending or leaving out what the model refuses."""

import shapely

from crowdsweep.ensemble.importing.areas import place_in, tidy_area, wkt_of
from crowdsweep.ensemble.importing.contents import Contents, Floor, Room
from crowdsweep.ensemble.importing.openings_check import fit_openings
from crowdsweep.errors import InputError
from crowdsweep.models.building.parts import MAX_STAIR_WIDTH
from crowdsweep.models.geometry.storeys import description
from crowdsweep.models.geometry.storeys.assembly import layout_of
from crowdsweep.models.geometry.storeys.drawing import PlanError
from crowdsweep.models.geometry.storeys.layout import Layout

# In metres: the least and the greatest value that a sweep file takes for each of these keys of a stair.
STAIR_RANGES = {"width": (0.5, MAX_STAIR_WIDTH), "riser": (0.05, 0.3), "tread": (0.15, 1.0)}


def check_building(contents: Contents) -> Layout:
    """Change the contents until the model accepts the building, with a note on each change, and return its layout.

    The building may lack exits. Raise InputError if no floor can be used.
    """
    _limit_stairs(contents)
    for floor in list(contents.floors):
        _check_floor(contents, floor)
    if not contents.floors:
        raise InputError("the file has no floor to walk on.")
    for way_out in contents.exits:
        if way_out.area is not None:
            way_out.area = tidy_area(way_out.area)

    layout = _layout_without_refused_parts(contents)
    for sheet, floor in enumerate(contents.floors):
        _place_room_names(contents, floor, layout, sheet)
    for caveat in layout.caveats:
        contents.note("assumed", caveat)
    return layout


def _limit_stairs(contents: Contents) -> None:
    """Round the sizes of the stairs and bring them into the model's ranges, and leave one opening on each floor."""
    for stair in contents.stairs:
        first = stair.openings[0] if stair.openings else None
        where = (first.floor, first.at) if first else (None, None)
        for key, (least, most) in STAIR_RANGES.items():
            given = round(float(getattr(stair, key)), 2 if key == "width" else 3)
            value = min(max(given, least), most)
            setattr(stair, key, value)
            if value != given:
                text = f'The stair "{stair.name}" has a {key} of {value:g} m. The model does not take {given:g} m.'
                contents.note("assumed", text, *where)

        by_floor = {}
        for entry in stair.openings:
            if entry.floor in by_floor:
                text = f'The stair "{stair.name}" has a second opening on this floor, and the model takes one.'
                contents.note("left out", text, entry.floor, entry.at)
            else:
                by_floor[entry.floor] = entry
        stair.openings = list(by_floor.values())


def _check_floor(contents: Contents, floor: Floor) -> None:
    """Make the openings of a floor fit. Leave the floor out if the model refuses its plan, unless it is the last."""
    floor.walkable = tidy_area(floor.walkable)
    floor.elevation = round(float(floor.elevation), 2)
    try:
        if floor.walkable.is_empty:
            raise PlanError("has no area.")
        fit_openings(contents, floor)
    except PlanError as error:
        problem = f'plan of the floor "{floor.name}" {error}'
        if len(contents.floors) == 1:
            raise InputError(f"the {problem}") from None
        contents.note("left out", f"The {problem} The whole floor is left out.")
        contents.floors = [other for other in contents.floors if other is not floor]
        contents.doors = [door for door in contents.doors if door.floor != floor.name]
        contents.exits = [way_out for way_out in contents.exits if way_out.floor != floor.name]
        contents.groups = [group for group in contents.groups if group.floor != floor.name]
        for stair in contents.stairs:
            stair.openings = [entry for entry in stair.openings if entry.floor != floor.name]


def _layout_without_refused_parts(contents: Contents) -> Layout:
    """Return the layout, after leaving out each stair, exit or door that the model still refuses."""
    while True:
        try:
            return _layout_of(contents)
        except InputError as error:
            if len(error.location) < 2 or error.location[0] not in ("doors", "exits", "stairs"):
                raise
            key, name = error.location[:2]
            parts = getattr(contents, str(key))
            setattr(contents, str(key), [part for part in parts if part.name != name])
            problem = str(error).split(". ")[0].rstrip(".")
            contents.note("left out", f"{problem[0].upper()}{problem[1:]}.")


def _layout_of(contents: Contents) -> Layout:
    floors = []
    for floor in contents.floors:
        floors.append(description.Floor(floor.name, " ".join(wkt_of(floor.walkable).split()), floor.elevation))
    exits = []
    for way_out in contents.exits:
        area = None if way_out.area is None else wkt_of(way_out.area)
        exits.append(description.Exit(way_out.name, way_out.floor, way_out.at, way_out.width, area))
    doors = [description.Door(door.name, door.floor, door.at, door.width) for door in contents.doors]
    stairs = []
    for stair in contents.stairs:
        openings = tuple(description.StairOpening(entry.floor, entry.at, entry.width) for entry in stair.openings)
        stairs.append(description.Stair(stair.name, stair.width, openings, stair.riser, stair.tread, stair.landings))
    return layout_of(tuple(floors), tuple(exits), tuple(doors), tuple(stairs))


def _place_room_names(contents: Contents, floor: Floor, layout: Layout, sheet: int) -> None:
    """Give each of the model's rooms at most one of the file's names, and reduce each named room to a point."""
    origin = layout.sheets[sheet].origin
    local_areas = [room.area for room in layout.whole_rooms if room.sheet == sheet]
    areas = shapely.transform(local_areas, lambda vertices: vertices + origin)
    tree = shapely.STRtree(areas)

    matches = []
    for room in floor.rooms:
        shape = shapely.make_valid(room.area)
        numbers = tree.query(shape, "intersects")
        if len(numbers) == 0:
            contents.note("left out", f'The room "{room.name}" is not on the floor.', floor.name, place_in(shape))
            continue
        overlaps = shapely.intersection(areas[numbers], shape)
        best = int(shapely.area(overlaps).argmax())
        matches.append((room, int(numbers[best]), overlaps[best]))

    named: dict[int, Room] = {}
    for room, number, overlap in sorted(matches, key=lambda match: -match[2].area):
        if number in named:
            text = f'The name "{room.name}" is not used: no door divides that room from "{named[number].name}".'
            contents.note("left out", text, floor.name, place_in(overlap))
            continue
        point = shapely.Point(place_in(overlap))
        if not areas[number].contains(point):
            point = shapely.Point(place_in(areas[number]))
        named[number] = Room(room.name, point, room.label)
    floor.rooms = sorted(named.values(), key=lambda room: room.name)
