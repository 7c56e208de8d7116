"""The sheets, rooms and portals of a layout, while they are being collected."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from shapely import Polygon

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.storeys.layout import Flight, Portal, Room, Sheet, WholeRoom

# The x and y of one corner of a room.
Corner = tuple[float, float]


@dataclass(frozen=True)
class Threshold:
    """An opening on the face of a floor's wall. The `room` of that floor is on the left of its `line`."""

    room: int
    line: Floats
    width: float


@dataclass
class Parts:
    """The lists that become a `Layout`."""

    sheets: list[Sheet] = field(default_factory=list)
    rooms: list[Room] = field(default_factory=list)
    whole_rooms: list[WholeRoom] = field(default_factory=list)
    portals: list[Portal] = field(default_factory=list)

    def start_sheet(self, name: str, kind: Literal["stair", "outside"]) -> None:
        """Add a sheet that is not a floor. The rooms that are added next lie on it."""
        self.sheets.append(Sheet(name, kind, np.zeros(2)))

    def add_room(
        self,
        name: str,
        corners: list[Corner],
        open_sides: list[tuple[Corner, Corner]],
        elevation: float,
        flight: Flight | None = None,
    ) -> int:
        """Add a room to the latest sheet, and return its number.

        The corners run anticlockwise, and may repeat. All sides are walls, except `open_sides` in either direction.
        """
        following = corners[1:] + corners[:1]
        sides = [(start, end) for start, end in zip(corners, following, strict=True) if start != end]
        walls = [side for side in sides if side not in open_sides and side[::-1] not in open_sides]
        area = Polygon([start for start, _ in sides])
        self.rooms.append(Room(name, len(self.sheets) - 1, area, np.reshape(walls, (-1, 4)), elevation, flight))
        return len(self.rooms) - 1
