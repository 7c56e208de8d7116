"""The legs of routes. A leg leads through one room to one of its portals, or to an exit area in it.

Portal p has the legs 2 p and 2 p + 1, from its first room and from its second. The legs to exit areas come after all
those. All sheets lie side by side in one plane, and coordinates here are those of that plane, in metres.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import segments_of
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout

if TYPE_CHECKING:
    from shapely import Geometry

# An array with named fields, and one of its items. In a kernel, a change to the item changes the array.
Records = NDArray[Any]
Record = Any

NO_LEG = -1
NO_EXIT = -1
NO_FIELD = -1
# In metres: the empty space between two sheets. Nobody sees that far.
SHEET_SEPARATION = 6.0

LEG = np.dtype(
    [
        ("room", "i8"),
        ("next_room", "i8"),
        ("exit", "i8"),  # the exit by which a person leaves the building at the end of this leg, or NO_EXIT
        ("first_node", "i8"),  # where the leg's nodes start in the arrays of `Fields`, or NO_FIELD
        ("is_area", "?"),
        ("changes_sheet", "?"),
        # The portal's line, with the room on its left. For an exit area, these are its bounds.
        ("x0", "f8"),
        ("y0", "f8"),
        ("x1", "f8"),
        ("y1", "f8"),
        # The unit vector across the line, out of the room.
        ("nx", "f8"),
        ("ny", "f8"),
        # The rotation and then the shift that take a position of this room's sheet to the next room's.
        ("cos", "f8"),
        ("sin", "f8"),
        ("shift_x", "f8"),
        ("shift_y", "f8"),
        # The range of an exit area's edges in `Legs.area_edges`.
        ("first_edge", "i8"),
        ("end_edge", "i8"),
    ],
    align=True,
)


class Legs(NamedTuple):
    """All legs of a building."""

    records: np.recarray[Any, Any]  # of LEG
    area_edges: Floats  # (edge, 4)
    targets: dict[int, "Geometry"]  # for each leg to an exit area, the part of its target which is in the leg's room


def sheet_offsets_of(layout: Layout) -> Floats:
    """Return what to add to each sheet's local coordinates, over (sheet, axis), so that no sheets overlap."""
    heights = np.zeros(len(layout.sheets))
    for room in layout.rooms:
        heights[room.sheet] = max(heights[room.sheet], room.area.bounds[3])
    spans = np.ceil(heights) + SHEET_SEPARATION
    bottoms = SHEET_SEPARATION + np.cumsum(spans) - spans
    return np.column_stack([np.full(len(bottoms), SHEET_SEPARATION), bottoms])


def legs_of(layout: Layout, room_offsets: Floats) -> Legs:
    """Return the legs of a building, without fields. `room_offsets` has the offset of each room's sheet."""
    parts = _parts_of_exit_areas(layout)
    first_area_leg = 2 * len(layout.portals)
    records = np.zeros(first_area_leg + len(parts), LEG).view(np.recarray)
    records.exit[:] = NO_EXIT
    records.first_node = NO_FIELD

    for number, portal in enumerate(layout.portals):
        first, second = portal.rooms
        lines = portal.lines + np.tile(room_offsets[[first, first if second == NO_ROOM else second]], 2)
        reversed_lines = lines[:, [2, 3, 0, 1]]
        changes_sheet = second != NO_ROOM and layout.rooms[first].sheet != layout.rooms[second].sheet
        _describe_crossing(records[2 * number], (first, second), lines[0], lines[1])
        _describe_crossing(records[2 * number + 1], (second, first), reversed_lines[1], reversed_lines[0])
        records.changes_sheet[2 * number : 2 * number + 2] = changes_sheet
        if portal.kind == "exit":
            records.exit[2 * number] = layout.exit_names.index(portal.name)

    targets = {}
    edges = [np.empty((0, 4))]
    edge_count = 0
    for number, (name, room, local_part, local_target) in enumerate(parts, first_area_leg):
        part = shapely.transform(local_part, room_offsets[room].__add__)
        targets[number] = shapely.transform(local_target, room_offsets[room].__add__)
        edges.append(segments_of(part.boundary))
        leg = records[number]
        leg.room = room
        leg.next_room = NO_ROOM
        leg.exit = layout.exit_names.index(name)
        leg.is_area = True
        leg.x0, leg.y0, leg.x1, leg.y1 = part.bounds
        leg.first_edge = edge_count
        edge_count += len(edges[-1])
        leg.end_edge = edge_count
    return Legs(records, np.vstack(edges), targets)


def _describe_crossing(leg: Record, rooms: tuple[int, int], line: Floats, line_beyond: Floats) -> None:
    """Fill in a leg that crosses a portal. `line_beyond` is the same line in the sheet of the next room."""
    leg.room, leg.next_room = rooms
    leg.x0, leg.y0, leg.x1, leg.y1 = line
    start, end = line[::2] + 1j * line[1::2]
    start_beyond, end_beyond = line_beyond[::2] + 1j * line_beyond[1::2]
    direction = (end - start) / abs(end - start)
    leg.nx, leg.ny = direction.imag, -direction.real
    rotation = (end_beyond - start_beyond) / (end - start)
    rotation /= abs(rotation)
    shift = start_beyond - rotation * start
    leg.cos, leg.sin = rotation.real, rotation.imag
    leg.shift_x, leg.shift_y = shift.real, shift.imag


def _parts_of_exit_areas(layout: Layout) -> list[tuple[str, int, "Geometry", "Geometry"]]:
    """Return a row for each room that an exit area overlaps.

    A row has the exit's name, the room, the part of the area in that room, and the part of the target in that room.
    """
    parts = []
    for exit_area in layout.exit_areas:
        for number, room in enumerate(layout.rooms):
            if room.sheet != exit_area.sheet or not room.area.intersects(exit_area.area):
                continue
            pieces = shapely.get_parts(room.area.intersection(exit_area.area))
            polygons = pieces[shapely.area(pieces) > 1e-6]
            if len(polygons):
                target = room.area.intersection(exit_area.target)
                parts.append((exit_area.name, number, shapely.multipolygons(polygons), target))
    return parts
