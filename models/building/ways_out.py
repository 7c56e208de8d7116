"""Which rooms of a building are joined to which exits, while some of its exits, doors and stairs are closed."""

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout


@cached_with_layout
def zones_of(layout: Layout, closed: frozenset[str]) -> Numbers:
    """Return a number for each room, which is the same for rooms between which one can walk within the building."""
    neighbours: list[list[int]] = [[] for _ in layout.rooms]
    for portal in layout.portals:
        if portal.kind not in ("exit", "far side") and portal.name not in closed:
            first, second = portal.rooms
            neighbours[first].append(second)
            neighbours[second].append(first)

    zones = [-1] * len(layout.rooms)
    for seed in range(len(zones)):
        waiting = [seed]
        while waiting:
            room = waiting.pop()
            if zones[room] < 0:
                zones[room] = seed
                waiting += neighbours[room]
    return np.array(zones, np.int64)


@cached_with_layout
def rooms_at_exits(layout: Layout) -> dict[str, list[int]]:
    """Return the rooms from which each exit is entered."""
    rooms_by_exit: dict[str, list[int]] = {name: [] for name in layout.exit_names}
    for portal in layout.portals:
        if portal.kind == "exit":
            inside = [room for room in portal.rooms if layout.sheets[layout.rooms[room].sheet].kind == "floor"]
            rooms_by_exit[portal.name] += inside
    for exit_area in layout.exit_areas:
        for number, room in enumerate(layout.rooms):
            if room.sheet == exit_area.sheet and room.area.intersection(exit_area.area).area > 1e-6:
                rooms_by_exit[exit_area.name].append(number)
    return rooms_by_exit


@cached_with_layout
def rooms_with_way_out(layout: Layout, closed: frozenset[str], exits: frozenset[str]) -> NDArray[np.bool_]:
    """Return, for each room, whether one of the exits is open and can be reached from it."""
    zones = zones_of(layout, closed)
    last_rooms = [room for name in exits - closed for room in rooms_at_exits(layout)[name]]
    return np.isin(zones, zones[last_rooms])


def describe_room(layout: Layout, number: int) -> str:
    """Return words for a room of a floor, with a place in it."""
    room = layout.rooms[number]
    floor = layout.sheets[room.sheet]
    place = np.array(room.area.point_on_surface().coords[0]) + floor.origin
    return f'the room "{room.name}" at {wkt.format_position(place)} on the floor "{floor.name}"'
