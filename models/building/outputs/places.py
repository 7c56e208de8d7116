"""The places by which outputs are labelled, and which of them each room and each portal of a layout belongs to."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout

# This stands in place of the number of a floor, a stair, a door or an exit where there is none.
NONE = -1


class Places(NamedTuple):
    """The names of a building's places, in the order of the outputs. A place's number is its index among them."""

    floors: tuple[str, ...]
    rooms: tuple[str, ...]  # the whole rooms of the floors
    stairs: tuple[str, ...]
    doors: tuple[str, ...]  # the declared doors, and the gaps of the floor plans
    exits: tuple[str, ...]
    door_width: Floats  # (door)
    room_parts: Numbers  # (pair, 2): a whole room, and a room of the layout that is a part of it
    # Each of these is over all rooms of the layout.
    sheet_of_room: Numbers
    floor_of_room: Numbers
    stair_of_room: Numbers
    stair_of_flight: Numbers  # as `stair_of_room`, but NONE for a landing
    # Each of these is over all portals of the layout.
    rooms_of_portal: Numbers  # (portal, side)
    door_of_portal: Numbers

    def is_inside(self, rooms: Numbers) -> NDArray[np.bool_]:
        """Return whether each of some rooms is on a floor or a stair. The room -1, of an absent person, is not."""
        return np.asarray(look_up(np.maximum(self.floor_of_room, self.stair_of_room), rooms) != NONE)


@cached_with_layout
def places_of(layout: Layout) -> Places:
    """Return the places of a layout."""
    floors = tuple(sheet.name for sheet in layout.sheets if sheet.kind == "floor")
    stairs = tuple(sheet.name for sheet in layout.sheets if sheet.kind == "stair")
    sheets = [layout.sheets[room.sheet] for room in layout.rooms]
    floor_of_room = _numbers_among(floors, (sheet.name if sheet.kind == "floor" else None for sheet in sheets))
    stair_of_room = _numbers_among(stairs, (sheet.name if sheet.kind == "stair" else None for sheet in sheets))
    is_flight = np.array([room.flight is not None for room in layout.rooms])

    room_parts = [(number, part) for number, whole in enumerate(layout.whole_rooms) for part in whole.parts]
    door_names = [portal.name if portal.kind in ("door", "gap") else None for portal in layout.portals]
    doors = tuple(dict.fromkeys(name for name in door_names if name is not None))
    door_of_portal = _numbers_among(doors, door_names)
    is_door = door_of_portal != NONE
    widths = np.array([portal.width for portal in layout.portals], np.float64)

    return Places(
        floors=floors,
        rooms=tuple(room.name for room in layout.whole_rooms),
        stairs=stairs,
        doors=doors,
        exits=layout.exit_names,
        door_width=np.bincount(door_of_portal[is_door], widths[is_door], len(doors)).astype(np.float64),
        room_parts=np.array(room_parts, np.int64),
        sheet_of_room=np.array([room.sheet for room in layout.rooms], np.int64),
        floor_of_room=floor_of_room,
        stair_of_room=stair_of_room,
        stair_of_flight=np.where(is_flight, stair_of_room, NONE),
        rooms_of_portal=np.array([portal.rooms for portal in layout.portals], np.int64).reshape(-1, 2),
        door_of_portal=door_of_portal,
    )


def look_up(number_of_room: Numbers, rooms: Numbers) -> Numbers:
    """Return the entry of each of `rooms` in a table of `Places`. The room -1, of an absent person, gives NONE."""
    return np.append(number_of_room, NONE)[rooms]


def _numbers_among(labels: Sequence[str], names: Iterable[str | None]) -> Numbers:
    """Return the index of each name among the labels, and NONE for None."""
    numbers = {label: number for number, label in enumerate(labels)}
    return np.array([NONE if name is None else numbers[name] for name in names], np.int64)
