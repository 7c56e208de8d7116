"""From the local coordinates of any room to x and y in the floor plans, and to the elevation. Lengths are in metres.

A stair lies outside the plans, so it has no x and y there. A person on a stair is put just behind the stair's opening
that is nearest in elevation, as if the stair were a shaft. So they are never on a floor's walkable area at that floor's
elevation, and their path crosses no line that they did not cross.
"""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.outputs.sheets import area_of_sheet, bounds_of_sheet, left_normal
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout, Portal

# How far behind its opening a stair is put: the first of these that is not on the floor beyond a thin wall.
SHAFT_DEPTHS = (0.1, 0.03, 0.01, 0.001, 0.0001)
# The width of a stair is drawn onto this share of its opening, so that nobody is at the opening's very end.
SHAFT_WIDTH_SHARE = 0.9


def to_plan(layout: Layout, positions: Floats, rooms: Numbers) -> Floats:
    """Return rows (x, y, elevation) for local positions (person, axis) in these rooms. Nobody may be absent."""
    transforms = _transforms_of(layout)[rooms]
    return transforms[:, 0] * positions[:, :1] + transforms[:, 1] * positions[:, 1:] + transforms[:, 2]


@cached_with_layout
def _transforms_of(layout: Layout) -> Floats:
    """Return, over (room, term, component), the factor of x, the factor of y, and the constant of each component."""
    transforms = np.zeros((len(layout.rooms), 3, 3))
    transforms[:, 2, 2] = [room.elevation for room in layout.rooms]
    for number, room in enumerate(layout.rooms):
        sheet = layout.sheets[room.sheet]
        if sheet.kind == "floor":
            transforms[number, :, :2] = np.vstack([np.eye(2), sheet.origin])
        elif sheet.kind == "stair":
            transforms[number, :, :2] = _behind_opening(layout, nearest_opening(layout, number))
        if room.flight:
            transforms[number, :, 2] = _elevation_on_flight(layout, number)
    for portal in layout.portals:
        if portal.kind == "exit":
            inside, outside = portal.rooms
            transforms[outside, :, :2] = _beyond_exit(layout, portal)
            transforms[outside, 2, 2] = layout.rooms[inside].elevation
    return transforms


def _line_in_plan(layout: Layout, portal: Portal) -> Floats:
    """Return the two ends of a portal whose first room is on a floor, as rows (x, y) in that floor's plan."""
    sheet = layout.sheets[layout.rooms[portal.rooms[0]].sheet]
    return np.asarray(portal.lines[0].reshape(2, 2) + sheet.origin)


def _beyond_exit(layout: Layout, portal: Portal) -> Floats:
    """Return the terms of the rotation and the shift that join the ground outside an exit to its floor."""
    start, end = _line_in_plan(layout, portal)
    local_start, local_end = portal.lines[1].reshape(2, 2)
    turn = complex(*(end - start)) / complex(*(local_end - local_start))
    rotation = np.array([(turn.real, turn.imag), (-turn.imag, turn.real)])
    return np.vstack([rotation, start - local_start @ rotation])


def nearest_opening(layout: Layout, room_number: int) -> Portal:
    """Return the opening of a room's stair that is nearest to the room in elevation. A landing's own comes first."""
    room = layout.rooms[room_number]
    openings = [
        portal
        for portal in layout.portals
        if portal.kind == "stair opening" and layout.rooms[portal.rooms[1]].sheet == room.sheet
    ]

    def remoteness(portal: Portal) -> tuple[float, bool]:
        """Return the difference in elevation, and whether the opening is another landing's."""
        landing = portal.rooms[1]
        return abs(layout.rooms[landing].elevation - room.elevation), landing != room_number

    return min(openings, key=remoteness)


def _behind_opening(layout: Layout, portal: Portal) -> Floats:
    """Return the terms that put the width of a stair along a line just behind one of its openings."""
    floor_room, landing = (layout.rooms[room] for room in portal.rooms)
    start, end = portal.lines[0].reshape(2, 2)
    middle = (start + end) / 2
    span = SHAFT_WIDTH_SHARE * (end - start)
    backwards = -left_normal(portal.lines[0])
    for depth in SHAFT_DEPTHS:
        shaft = shapely.LineString(middle + depth * backwards + [-span / 2, span / 2])
        if not shaft.intersects(area_of_sheet(layout, floor_room.sheet)):
            break

    low_y, high_y = bounds_of_sheet(layout, landing.sheet)[:, 1]
    runs_backwards = portal.lines[1, 3] < portal.lines[1, 1]
    per_y = (-span if runs_backwards else span) / (high_y - low_y)
    shaft_middle = middle + depth * backwards + layout.sheets[floor_room.sheet].origin
    return np.array([(0, 0), per_y, shaft_middle - per_y * (low_y + high_y) / 2])


def _elevation_on_flight(layout: Layout, room_number: int) -> Floats:
    """Return the terms of the elevation on a flight, which rises evenly from one landing to the next."""
    flight = layout.rooms[room_number]
    neighbours = [room for portal in layout.portals if room_number in portal.rooms for room in portal.rooms]
    head_elevation = max(layout.rooms[room].elevation for room in neighbours)
    foot_x, _, head_x, _ = flight.area.bounds
    slope = (head_elevation - flight.elevation) / (head_x - foot_x)
    return np.array([slope, 0, flight.elevation - slope * foot_x])
