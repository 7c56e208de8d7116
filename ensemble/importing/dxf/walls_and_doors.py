"""Reading any drawing, from the layers of its walls and its doors. Lengths are in metres.

1. `spaces` finds what is solid, and `door_symbols` the doors in it.
2. The doorways are walled up, since the model cuts its own doors. So are the other gaps of the outer wall.
3. `spaces` now finds the rooms. A door with a room on one side only is an exit.
4. `exit_doubts` warns of the exits that may be none.
"""

from collections.abc import Sequence

import shapely
from shapely import Geometry, LineString, Polygon

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents, Door, Exit, Floor
from crowdsweep.ensemble.importing.dxf.conventions import areas_and_lines
from crowdsweep.ensemble.importing.dxf.crossings import DrawnWalls
from crowdsweep.ensemble.importing.dxf.door_symbols import find_doors, without_doubles
from crowdsweep.ensemble.importing.dxf.doorways import FRAME_WIDTH, Doorway, Walls, with_faces_of
from crowdsweep.ensemble.importing.dxf.exit_doubts import FoundExit, doubt_enclosure, doubt_symbols
from crowdsweep.ensemble.importing.dxf.outer_gaps import OuterGap, outer_gaps_of
from crowdsweep.ensemble.importing.dxf.small_gaps import closed_gaps
from crowdsweep.ensemble.importing.dxf.spaces import (
    LEAST_WIDTH,
    LINE_THICKNESS,
    Spaces,
    as_drawn,
    is_narrower,
    spaces_between,
)
from crowdsweep.ensemble.importing.dxf.swings import swings_in
from crowdsweep.ensemble.importing.dxf.unpacking import Stroke, Unpacked
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.ensemble.importing.wkt_file import FLOOR_NAME
from crowdsweep.ensemble.text import format_count
from crowdsweep.errors import InputError
from crowdsweep.models.building.people.start_areas import MAX_SHAFT_AREA
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS

# What lies on each side of a door is looked for up to this far from the face of its wall.
PROBE_LENGTH = 0.3
# In m². A closed space without a door that is smaller than this is a column or a shaft.
MAX_COLUMN_AREA = 2.0
# An exit that is an area is at least this wide, and has at least this share of itself on the floor.
LEAST_AREA_WIDTH = 0.4
LEAST_AREA_SHARE = 0.6
# Walls of this length that have the outside on both sides are reported.
NOTABLE_LENGTH = 2.0

NO_ROOM_MESSAGE = "the walls enclose no room. Check the unit, and add the layers of the façade to --walls."


def read_walls_and_doors(drawing: Unpacked) -> Contents:
    """Return the floor, the doors and the exits of a drawing with the roles "walls", "doors" and "exits"."""
    contents = Contents()
    lines = drawing.shapes("walls")
    spaces = spaces_between(lines)
    walls = Walls(spaces.solid)
    exit_areas, exit_strokes = _split_exits(drawing.strokes["exits"], spaces)
    marked_exits = find_doors(exit_strokes, walls)
    doors = find_doors(drawing.strokes["doors"], walls)
    doorways = without_doubles([*marked_exits.doorways, *doors.doorways])

    plugs = [_plug_of(doorway) for doorway in doorways]
    spaces = spaces_between([*lines, *plugs])
    outer_gaps = outer_gaps_of(spaces)
    if outer_gaps:
        plugs += [gap.wall for gap in outer_gaps]
        spaces = spaces_between([*lines, *plugs])
    if not spaces.inside:
        raise InputError(NO_ROOM_MESSAGE)

    # The wall at a door may now be thicker, where it has taken in a narrow space.
    walls = Walls(spaces.solid)
    exit_doorways = without_doubles([with_faces_of(walls, doorway) for doorway in marked_exits.doorways])
    doorways = without_doubles([*exit_doorways, *(with_faces_of(walls, doorway) for doorway in doors.doorways)])
    names = Names()
    drawn_walls = DrawnWalls(lines, spaces.inside)
    doorways = [*exit_doorways, *_without_cupboards(contents, doorways[len(exit_doorways) :], drawn_walls)]
    entered, found_exits = _add_openings(contents, names, doorways, len(exit_doorways), spaces)
    contents.exits += [Exit(names.take(None, "exit"), FLOOR_NAME, area=area) for area in exit_areas]
    contents.floors.append(Floor(FLOOR_NAME, _walkable_area(contents, spaces, entered)))
    for symbol in [*marked_exits.stray, *doors.stray]:
        text = "Lines on a layer of doors are in no wall, and in no gap of one."
        contents.note("left out", text, FLOOR_NAME, place_in(symbol.envelope))
    _note_outer_gaps(contents, outer_gaps)
    doubt_enclosure(contents, found_exits, _note_free_walls(contents, spaces), spaces.inside)
    doubt_symbols(contents, found_exits, doors.doorways, drawn_walls)
    contents.cautions.append("Doors and exits have their drawn widths. Nothing is taken off for the frame or the leaf.")
    contents.note("assumed", f"Every gap or space under {LEAST_WIDTH:g} m wide is wall, unless a door is drawn in it.")
    for place, width in closed_gaps(lines, plugs, spaces):
        contents.note("closed up", f"A gap of {1000 * width:.0f} mm between walls.", FLOOR_NAME, place)
    return contents


def _split_exits(strokes: Sequence[Stroke], spaces: Spaces) -> tuple[list[Geometry], list[Stroke]]:
    """Return the areas that the exits' layers draw clear of the walls, and their other strokes, which are doors."""
    areas = []
    for area in areas_and_lines([stroke.shape for stroke in strokes if not stroke.insert])[0]:
        parts = shapely.get_parts(area.difference(spaces.solid))
        is_clear = max(shapely.area(parts), default=0) >= LEAST_AREA_SHARE * area.area
        has_swing = any(swings_in(polygon.exterior) for polygon in polygons_of(area))
        if is_clear and not has_swing and not is_narrower(area, LEAST_AREA_WIDTH):
            areas.append(area)
    covered = shapely.union_all(areas).buffer(LINE_THICKNESS)
    return areas, [stroke for stroke in strokes if not covered.covers(stroke.shape)]


def _plug_of(doorway: Doorway) -> Geometry:
    """Return the wall that closes a doorway. Like a line, it is as thick as its wall only once it is grown."""
    middle = sum(doorway.faces) / 2
    half = max((doorway.faces[1] - doorway.faces[0] - LINE_THICKNESS) / 2, LINE_THICKNESS / 100)
    return doorway.frame.rectangle(doorway.gap, (middle - half, middle + half))


def _without_cupboards(contents: Contents, doorways: Sequence[Doorway], walls: DrawnWalls) -> list[Doorway]:
    """Return the doorways without those that have a further wall behind them, which get a note."""
    kept = []
    for doorway in doorways:
        if walls.is_cupboard(doorway):
            text = f"A door of {doorway.width:.2f} m has an unbroken wall behind it, so it is taken for a cupboard's."
            contents.note("left out", text, FLOOR_NAME, doorway.place(0))
        else:
            kept.append(doorway)
    return kept


def _add_openings(
    contents: Contents, names: Names, doorways: Sequence[Doorway], exit_count: int, spaces: Spaces
) -> tuple[set[int], list[FoundExit]]:
    """Add a door or an exit for each doorway. Return the spaces that they lead into, and the unmarked exits.

    The first `exit_count` doorways are exits wherever they lead. Names are numbered from south to north.
    """
    tree = shapely.STRtree(spaces.inside)
    shapely.prepare(spaces.outside)
    entered: set[int] = set()
    found_exits = []
    used = []
    unenclosed = 0
    for number, doorway in sorted(enumerate(doorways), key=lambda item: (round(item[1].place()[1]), item[1].place())):
        low, high = doorway.faces
        probes = [
            LineString([doorway.place(low), doorway.place(low - PROBE_LENGTH)]),
            LineString([doorway.place(high), doorway.place(high + PROBE_LENGTH)]),
        ]
        # A probe starts a little off the face, so that it cannot touch what is behind a thin wall.
        probes = [LineString([probe.interpolate(2 * LINE_THICKNESS), probe.coords[-1]]) for probe in probes]
        rooms = [tree.query(probe, "intersects").tolist() for probe in probes]
        is_outside = shapely.intersects(spaces.outside, probes)
        inner_faces = [face for face, found in zip(doorway.faces, rooms, strict=True) if found]
        width = doorway.width + (0 if doorway.setting == "over a wall" else _lost_width(doorway))

        if len(inner_faces) == 1 and (is_outside.any() or number < exit_count):
            contents.exits.append(Exit(names.take(None, "exit"), FLOOR_NAME, doorway.place(inner_faces[0]), width))
            if number >= exit_count:
                found_exits.append(FoundExit(contents.exits[-1].name, doorway, outwards=1 if rooms[0] else -1))
        elif len(inner_faces) == 2 and number < exit_count:
            contents.exits.append(Exit(names.take(None, "exit"), FLOOR_NAME, doorway.place(), width))
        elif len(inner_faces) == 2:
            contents.doors.append(Door(names.take(None, "door"), FLOOR_NAME, doorway.place(), width))
        else:
            unenclosed += bool(is_outside.all())
            cause = "has the outside on both sides" if is_outside.all() else "leads into a wall or a shaft"
            contents.note("left out", f"A door of {width:.2f} m {cause}.", FLOOR_NAME, doorway.place())
            continue
        entered.update(*rooms)
        used.append(doorway)
    _note_wider_gaps(contents, used)
    if unenclosed:
        contents.warnings.append(
            f"The outside is on both sides of {format_count(unenclosed, 'door')}. Part of the building may be missing, "
            "and inner doors may be taken for exits. Check the picture, and add the layers of the façade to --walls."
        )
    return entered, found_exits


def _note_wider_gaps(contents: Contents, doorways: Sequence[Doorway]) -> None:
    """Note each gap that its doors do not fill."""
    tree = shapely.STRtree([shapely.Point(doorway.place()) for doorway in doorways])
    done: set[int] = set()
    for number, doorway in enumerate(doorways):
        if number in done:
            continue
        sharing = {number, *tree.query(doorway.frame.rectangle(doorway.gap, doorway.faces), "intersects").tolist()}
        done |= sharing
        width = sum(doorways[other].width for other in sharing)
        gap_width = doorway.gap[1] - doorway.gap[0]
        if gap_width > width + (len(sharing) + 1) * FRAME_WIDTH:
            doors = f"A door of {width:.2f} m is" if len(sharing) == 1 else f"Doors of {width:.2f} m in all are"
            text = f"{doors} in a gap of {gap_width:.2f} m. Where that has no door, it is wall."
            contents.note("closed up", text, FLOOR_NAME, doorway.place())


def _lost_width(doorway: Doorway) -> float:
    """Return by how much the thickness that lines are given has narrowed a door that fills its gap."""
    return LINE_THICKNESS if doorway.gap[1] - doorway.gap[0] - doorway.width < LINE_THICKNESS / 100 else 0.0


def _walkable_area(contents: Contents, spaces: Spaces, entered: set[int]) -> Geometry:
    """Return the spaces without the narrow or small ones that no door leads into."""
    rooms = []
    for number, space in enumerate(spaces.inside):
        if number in entered or not (space.area < MAX_COLUMN_AREA or is_narrower(space, MAX_THICKNESS)):
            rooms.append(space)
        elif space.area >= MAX_SHAFT_AREA:
            text = f"A small or narrow space of {space.area:.1f} m² has no door. It is taken for a column or a shaft."
            contents.note("closed up", text, FLOOR_NAME, place_in(space))
    if not rooms:
        raise InputError(NO_ROOM_MESSAGE)
    return as_drawn(rooms)


def _note_outer_gaps(contents: Contents, gaps: Sequence[OuterGap]) -> None:
    for gap in sorted(gaps, key=lambda gap: gap.line.bounds):
        place = place_in(gap.line.centroid)
        width = gap.line.length + LINE_THICKNESS
        text = f"A gap of {width:.2f} m in the outer wall has no door, so it is taken for a window."
        contents.note("closed up", text, FLOOR_NAME, place)
        contents.possible_exits.append(Exit("", FLOOR_NAME, place, round(width, 2)))


def _note_free_walls(contents: Contents, spaces: Spaces) -> list[Polygon]:
    """Note and return the walls that border no room. They may belong to a part that is not enclosed."""
    rooms = shapely.union_all(shapely.buffer(spaces.inside, 1.5 * MAX_THICKNESS, join_style="mitre"))
    pieces = [piece for piece in polygons_of(spaces.solid.difference(rooms)) if piece.length / 2 >= NOTABLE_LENGTH]
    for piece in pieces:
        contents.note("left out", f"{piece.length / 2:,.0f} m of wall enclose no room.", FLOOR_NAME, place_in(piece))
    return pieces
