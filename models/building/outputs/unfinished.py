"""Which rooms are not cleared for good when a run ends with people inside.

A room that is empty at `time_limit` may still lie on somebody's way out. Its clearing time is then not known.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.outputs.places import places_of
from crowdsweep.models.building.records import Numbers, Outcome, People
from crowdsweep.models.geometry.storeys.layout import Layout

Flags = NDArray[np.bool_]


def unfinished_rooms(
    layout: Layout, people: People, outcome: Outcome, allowed_exits: Flags, closing_times: Mapping[str, float]
) -> Flags:
    """Return, for each room of the layout, whether somebody is in it, has still to appear there, or may yet pass it.

    `allowed_exits` is over (group, exit), and `closing_times` has only what closed within the time limit.
    """
    room_count = len(layout.rooms)
    remains = np.isnan(outcome.escape_time)
    room = np.where(outcome.last_room >= 0, outcome.last_room, people.room)[remains]
    unfinished = np.bincount(room, minlength=room_count) > 0
    moves = _open_moves(layout, closing_times)
    leads_to_exit = _rooms_of_open_exits(layout, closing_times)
    choices, choice_of_person = np.unique(allowed_exits[people.group[remains]], axis=0, return_inverse=True)
    for number, allowed in enumerate(choices):
        starts = np.bincount(room[choice_of_person.ravel() == number], minlength=room_count) > 0
        ends = leads_to_exit[allowed].any(axis=0)
        between = _reached_from(starts, moves) & _reached_from(ends, moves[:, 1::-1])
        unfinished |= _without_dead_ends(between, starts | ends, moves)
    return unfinished


def _open_moves(layout: Layout, closing_times: Mapping[str, float]) -> Numbers:
    """Return a row (from room, to room, portal) for each way in which an open portal inside the building is passed."""
    moves = []
    for number, portal in enumerate(layout.portals):
        if portal.kind in ("exit", "far side"):
            continue
        first, second = portal.rooms
        is_open = portal.name not in closing_times or portal.kind == "flight end"
        if is_open:
            moves.append((first, second, number))
        if is_open or portal.kind == "stair opening":  # a closed stair can be left
            moves.append((second, first, number))
    return np.array(moves, np.int64).reshape(-1, 3)


def _rooms_of_open_exits(layout: Layout, closing_times: Mapping[str, float]) -> Flags:
    """Return, over (exit, room), whether the exit is open and can be reached from within the room."""
    from crowdsweep.models.building.ways_out import rooms_at_exits  # slow to import

    exits = places_of(layout).exits
    has_exit = np.zeros((len(exits), len(layout.rooms)), bool)
    for name, rooms in rooms_at_exits(layout).items():
        has_exit[exits.index(name), rooms] = True
    has_exit[[name in closing_times for name in exits]] = False
    return has_exit


def _reached_from(starts: Flags, moves: Numbers) -> Flags:
    """Return the rooms that any number of moves lead to, from the rooms `starts`."""
    reached = starts.copy()
    while True:
        is_new = reached[moves[:, 0]] & ~reached[moves[:, 1]]
        if not is_new.any():
            return reached
        reached[moves[is_new, 1]] = True


def _without_dead_ends(rooms: Flags, kept: Flags, moves: Numbers) -> Flags:
    """Return the rooms without those that would have to be left by the portal by which they were entered.

    Nobody enters such a room on their way out. The rooms in `kept` are never dropped.
    """
    joined_rooms = moves[np.unique(moves[:, 2], return_index=True)[1], :2]  # (portal, side)
    while True:
        portal_counts = np.bincount(joined_rooms[rooms[joined_rooms].all(axis=1)].ravel(), minlength=len(rooms))
        is_dead_end = rooms & ~kept & (portal_counts < 2)
        if not is_dead_end.any():
            return rooms
        rooms = rooms & ~is_dead_end
