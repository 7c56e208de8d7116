"""Unrolling a stair into a straight strip of landings and flights."""

import numpy as np

from crowdsweep.models.geometry.storeys.boundary import lengths_of
from crowdsweep.models.geometry.storeys.description import Stair
from crowdsweep.models.geometry.storeys.layout import MIN_GAP, Flight, Portal
from crowdsweep.models.geometry.storeys.parts import Corner, Parts, Threshold

# In metres. An opening that is this close to its stair's width fills that width.
SAME_WIDTH = 1e-9


def flight_length(stair: Stair, rise: float) -> float:
    """Return the length in plan of each flight between two openings whose elevations differ by `rise`."""
    return rise / (stair.landings + 1) * stair.tread / stair.riser


def add_stair(parts: Parts, stair: Stair, thresholds: list[Threshold]) -> None:
    """Add a stair's sheet, rooms and portals. `thresholds` has one entry for each of its openings."""
    elevations = [parts.rooms[threshold.room].elevation for threshold in thresholds]
    foot, *between, head = np.argsort(elevations).tolist()
    breadth = max(stair.width, *(float(lengths_of(thresholds[end].line)) for end in (foot, head)))
    strip = _Strip(parts, stair, breadth / 2, elevations[foot])
    parts.start_sheet(stair.name, "stair")

    strip.add_end_landing(stair.openings[foot].floor, thresholds[foot], is_head=False)
    for number in between:
        strip.climb_to(elevations[number])
        strip.add_side_landing(stair.openings[number].floor, thresholds[number])
    strip.climb_to(elevations[head])
    strip.add_end_landing(stair.openings[head].floor, thresholds[head], is_head=True)


class _Strip:
    """Adds the rooms of a stair one after the other, from its foot to its head."""

    def __init__(self, parts: Parts, stair: Stair, middle: float, elevation: float) -> None:
        self._parts = parts
        self._stair = stair
        self._middle = middle
        self._low, self._high = self._span(stair.width)
        self._x = 0.0
        self._elevation = elevation
        self._flights = 0
        self._half_landings = 0

    def add_end_landing(self, floor: str, threshold: Threshold, *, is_head: bool) -> None:
        """Add the landing at the foot or the head, which has its opening in the end of the strip."""
        length = float(lengths_of(threshold.line))
        if abs(length - self._stair.width) < SAME_WIDTH:
            length = self._stair.width
        opening_low, opening_high = self._span(length)
        low = min(self._low, opening_low)
        high = max(self._high, opening_high)
        start, end = self._advance(self._stair.width)
        flight_side = self._across(start if is_head else end)
        opening_x = end if is_head else start
        opening_side = ((opening_x, opening_low), (opening_x, opening_high))
        first_side, last_side = (flight_side, opening_side) if is_head else (opening_side, flight_side)
        corners = [(start, low), (end, low), *last_side, (end, high), (start, high), *first_side[::-1]]
        name = f"{self._stair.name} landing {floor}"
        room = self._parts.add_room(name, corners, [first_side, last_side], self._elevation)
        self._add_opening(threshold, room, opening_side[::-1] if is_head else opening_side)

    def add_side_landing(self, floor: str, threshold: Threshold) -> None:
        """Add a landing between two flights, which has its opening in the side of the strip."""
        length = float(lengths_of(threshold.line))
        start, end = self._advance(max(2 * self._stair.width, length + MIN_GAP))
        middle = (start + end) / 2
        opening_side = ((middle + length / 2, self._low), (middle - length / 2, self._low))
        corners = [(start, self._low), *opening_side[::-1], *self._across(end), (start, self._high)]
        open_sides = [self._across(start), self._across(end), opening_side]
        room = self._parts.add_room(f"{self._stair.name} landing {floor}", corners, open_sides, self._elevation)
        self._add_opening(threshold, room, opening_side)

    def climb_to(self, elevation: float) -> None:
        """Add the flights and half landings up to the next opening. That opening's landing must be added next."""
        stair = self._stair
        rise = elevation - self._elevation
        for number in range(stair.landings + 1):
            if number > 0:
                self._half_landings += 1
                self._add_rectangle(f"half landing {self._half_landings}", 2 * stair.width)
            self._flights += 1
            start = self._x
            steps = Flight(stair.riser, stair.tread, stair.width)
            room = self._add_rectangle(f"flight {self._flights}", flight_length(stair, rise), steps)
            for landing, side in ((room - 1, self._across(start)), (room + 1, self._across(self._x)[::-1])):
                lines = np.tile(np.ravel(side), (2, 1))
                self._parts.portals.append(Portal(stair.name, "flight end", (landing, room), lines, stair.width))
            self._elevation += rise / (stair.landings + 1)
        self._elevation = elevation

    def _add_rectangle(self, name: str, length: float, flight: Flight | None = None) -> int:
        start, end = self._advance(length)
        corners = [*self._across(start)[::-1], *self._across(end)]
        open_sides = [self._across(start), self._across(end)]
        return self._parts.add_room(f"{self._stair.name} {name}", corners, open_sides, self._elevation, flight)

    def _add_opening(self, threshold: Threshold, landing: int, side: tuple[Corner, Corner]) -> None:
        lines = np.array([threshold.line, np.ravel(side)])
        portal = Portal(self._stair.name, "stair opening", (threshold.room, landing), lines, threshold.width)
        self._parts.portals.append(portal)

    def _advance(self, length: float) -> tuple[float, float]:
        """Return where the next room starts and ends, and move on to its end."""
        start = self._x
        self._x += length
        return start, self._x

    def _across(self, x: float) -> tuple[Corner, Corner]:
        """Return the line across the flights at `x`. It has the foot of the stair on its left."""
        return (x, self._low), (x, self._high)

    def _span(self, width: float) -> tuple[float, float]:
        return self._middle - width / 2, self._middle + width / 2
