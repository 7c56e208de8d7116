"""Which exits can be reached from each room."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.geometry.storeys.layout import Layout


def reachable_exits(layout: Layout, closed: Collection[str] = ()) -> NDArray[np.bool_]:
    """Return an array (room, exit) that says whether there is a way, with the exits in the order of `exit_names`.

    `closed` has names of exits, doors, gaps and stairs. A closed stair can be left, but not entered.
    """
    comes_from: list[list[int]] = [[] for _ in layout.rooms]
    last_rooms: dict[str, list[int]] = {name: [] for name in layout.exit_names}
    for portal in layout.portals:
        left, right = portal.rooms
        is_open = portal.name not in closed
        if portal.kind == "far side":
            last_rooms[portal.name].append(left)
            continue
        if is_open or portal.kind == "flight end":
            comes_from[right].append(left)
        if portal.kind in ("stair opening", "flight end") or (is_open and portal.kind != "exit"):
            comes_from[left].append(right)
    for exit_area in layout.exit_areas:
        if exit_area.name not in closed:
            last_rooms[exit_area.name] = [
                number
                for number, room in enumerate(layout.rooms)
                if room.sheet == exit_area.sheet and room.area.intersection(exit_area.area).area > 0
            ]

    reachable = np.zeros((len(layout.rooms), len(layout.exit_names)), np.bool_)
    for column, rooms in enumerate(last_rooms.values()):
        reached = set(rooms)
        waiting = list(rooms)
        while waiting:
            new_rooms = set(comes_from[waiting.pop()]) - reached
            reached |= new_rooms
            waiting += new_rooms
        reachable[list(reached), column] = True
    return reachable
