"""Making sure that the narrowest cut between a wide space and a way out consists of portals.

A cut may have several gaps, such as those on both sides of a column. It is found as the minimum cut of a flow network,
by Edmonds and Karp's method, with widths as the capacities.
"""

from collections import deque

import numpy as np

from crowdsweep.models.geometry.storeys.boundary import Flags
from crowdsweep.models.geometry.storeys.cells import Cells, WayOut
from crowdsweep.models.geometry.storeys.chords import MAX_GAP

# In metres. A cell that is this broad can hold a crowd.
MIN_SPACE = 1.5
# The free circle in the bend of a corridor is less than this many times as wide as the corridor.
BEND_RATIO = 1.18
# In metres. A cut that only the small rooms together could fill is looked for up to this width.
MAX_JOINT_CUT = 4.2
# A cut needs new portals only if it is narrower, by this factor, than the narrowest one that has them.
ADVANTAGE = 1.04
# This many of the widest spaces are also tried with one way out at a time, if the floor has at most so many ways.
MAIN_SPACES = 16
MAX_SINGLE_WAYS = 16

# The cells at one end of a flow, each with the width by which the flow can enter it.
_Terminals = dict[int, float]


def with_narrowest_cuts(cells: Cells, is_portal: Flags) -> Flags:
    """Return whether each link is a portal, once the narrowest cuts are added to those that are."""
    if is_portal.all() or not cells.ways_out:
        return is_portal
    network = _Network(cells, is_portal)
    all_ways = _terminals_of(cells.ways_out)
    choices = [all_ways, _terminals_of([way for way in cells.ways_out if way.kind != "stair"])]
    choices += [_terminals_of([way]) for way in cells.ways_out[:MAX_SINGLE_WAYS]]
    choices = [choice for number, choice in enumerate(choices) if choice and choice not in choices[:number]]

    room = cells.rooms(is_portal)
    portal_counts = np.bincount(room[cells.sides[is_portal]].ravel(), minlength=len(room))
    is_closet = (portal_counts == 1)[room] & ~np.isin(room, room[cells.has_way_out])
    has_open_chords = np.isin(room, room[cells.sides[~is_portal]])
    breadths = np.maximum(cells.breadths, cells.clear_diameters / BEND_RATIO)
    spaces = np.flatnonzero((breadths >= MIN_SPACE) & (has_open_chords | ~is_closet))
    spaces = spaces[np.argsort(-breadths[spaces].round(1), kind="stable")]
    for rank, space in enumerate(_distinct(spaces.tolist(), breadths.tolist(), cells)):
        for ways in choices if rank < MAIN_SPACES else [all_ways]:
            network.add_cut({space: np.inf}, ways, min(MAX_GAP, breadths[space]))

    # Rooms with one door, and stairs, fill a corridor only together.
    feeders = dict.fromkeys(np.flatnonzero(is_closet).tolist(), np.inf)
    stairs = _terminals_of([way for way in cells.ways_out if way.kind == "stair"])
    exits = _terminals_of([way for way in cells.ways_out if way.kind != "stair"])
    for ways in choices:
        network.add_cut(feeders, ways, MAX_JOINT_CUT)
    network.add_cut(feeders | stairs, exits, MAX_JOINT_CUT)
    return network.is_portal


def _distinct(spaces: list[int], breadths: list[float], cells: Cells) -> list[int]:
    """Return the spaces, without those that are joined to an earlier one by a way as wide as themselves."""
    widths = cells.widths.tolist()
    distinct = []
    joined: set[int] = set()
    for space in spaces:
        if space in joined:
            continue
        distinct.append(space)
        joined.add(space)
        waiting = [(space, breadths[space])]
        while waiting:
            cell, way = waiting.pop()
            for link, neighbour in cells.neighbours[cell]:
                onward = min(way, widths[link])
                if neighbour not in joined and ADVANTAGE * onward >= min(MAX_GAP, breadths[neighbour]):
                    joined.add(neighbour)
                    waiting.append((neighbour, onward))
    return distinct


def _terminals_of(ways: list[WayOut]) -> _Terminals:
    terminals: _Terminals = {}
    for way in ways:
        for cell in way.cells:
            terminals[cell] = terminals.get(cell, 0.0) + way.width
    return terminals


class _Network:
    """The cells as a flow network. Arc 2 i runs through link i from left to right, and arc 2 i + 1 back."""

    def __init__(self, cells: Cells, is_portal: Flags) -> None:
        self.is_portal = is_portal.copy()
        self._cells = cells
        self._arcs_from: list[list[tuple[int, int]]] = [[] for _ in cells.areas]
        for link, (left, right) in enumerate(cells.sides.tolist()):
            self._arcs_from[left].append((2 * link, right))
            self._arcs_from[right].append((2 * link + 1, left))
        self._tails = cells.sides.ravel().tolist()

    def add_cut(self, spaces: _Terminals, ways: _Terminals, widest: float) -> None:
        """Make portals of the narrowest cut, if it is under `widest`. Of equal cuts, take that nearest the ways."""
        widths = self._cells.widths
        spare = np.repeat(np.where(self.is_portal, widths, ADVANTAGE * widths), 2).tolist()
        spaces = dict(spaces)
        ways = dict(ways)
        total = 0.0
        while total < widest:
            end, arrivals = self._search(ways, spaces, spare)
            if end is None:
                is_reached = np.isin(self._cells.sides, list(arrivals))
                self.is_portal |= is_reached[:, 0] != is_reached[:, 1]
                return
            path = []
            start = end
            while arrivals[start] >= 0:
                path.append(arrivals[start])
                start = self._tails[arrivals[start]]
            amount = min(widest, ways[start], spaces[end], *(spare[arc] for arc in path))
            for arc in path:
                spare[arc] -= amount
                spare[arc ^ 1] += amount
            ways[start] -= amount
            spaces[end] -= amount
            total += amount

    def _search(self, starts: _Terminals, ends: _Terminals, spare: list[float]) -> tuple[int | None, dict[int, int]]:
        """Return the nearest end that more can flow to, if any, and the arc by which each cell was reached."""
        arrivals = {cell: -1 for cell, width in starts.items() if width > 1e-9}
        waiting = deque(arrivals)
        while waiting:
            cell = waiting.popleft()
            if ends.get(cell, 0.0) > 1e-9:
                return cell, arrivals
            for arc, neighbour in self._arcs_from[cell]:
                if neighbour not in arrivals and spare[arc] > 1e-9:
                    arrivals[neighbour] = arc
                    waiting.append(neighbour)
        return None, arrivals
