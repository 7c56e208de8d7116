"""Which people on a floor plan can feel each other. A wall between them prevents it, and so does a door in a wall."""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.segments import NearSegments, crossed, crosses
from crowdsweep.models.numerics.compiling import Integer, borrowing, compiled, inlined
from crowdsweep.models.numerics.cpu.neighbours import Pairs


class Screens(NamedTuple):
    """The segments that may be between two people, and which of them are near each person."""

    walls: Floats
    near_walls: NearSegments
    exits: Floats
    near_exits: NearSegments
    is_door: NDArray[np.bool_]  # by segment of the exits. It is empty if no door can be between two people.


@compiled
def split_by_sight(pairs: Pairs, screens: Screens, x: Floats, y: Floats) -> tuple[Pairs, Pairs]:
    """Return the pairs that see each other, in the memory of `pairs`, and those that have a segment between them."""
    hidden = Pairs(np.empty_like(pairs.first), np.empty_like(pairs.first))
    seen, unseen = _move_hidden(pairs, hidden, screens, x, y)
    return Pairs(pairs.first[:seen], pairs.second[:seen]), Pairs(hidden.first[:unseen], hidden.second[:unseen])


@borrowing
def _move_hidden(pairs: Pairs, hidden: Pairs, screens: Screens, x: Floats, y: Floats) -> tuple[int, int]:
    seen = unseen = 0
    walls, exits = screens.near_walls, screens.near_exits
    for k in range(len(pairs.first)):
        i, j = pairs.first[k], pairs.second[k]
        free = walls.free[i] + walls.free[j]
        if len(screens.is_door):
            free = min(free, exits.free[i] + exits.free[j])
        in_the_open = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < free**2
        if in_the_open or _in_sight(screens, i, j, x, y):
            pairs.first[uint64(seen)], pairs.second[uint64(seen)], seen = i, j, seen + 1
        else:
            hidden.first[unseen], hidden.second[unseen], unseen = i, j, unseen + 1
    return seen, unseen


@borrowing
def any_in_sight(pairs: Pairs, screens: Screens, x: Floats, y: Floats, distance: float) -> bool:
    """Return whether any of the pairs that are closer than this distance see each other."""
    for k, i in enumerate(pairs.first):
        j = pairs.second[k]
        if (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < distance**2 and _in_sight(screens, i, j, x, y):
            return True
    return False


@inlined
def _in_sight(screens: Screens, i: Integer, j: Integer, x: Floats, y: Floats) -> bool:
    """A segment between two who can push each other is near at least one of them."""
    ends = (x[i], y[i], x[j], y[j])
    return not (_is_screened(screens, i, *ends) or _is_screened(screens, j, *ends))


@inlined
def _is_screened(screens: Screens, i: Integer, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Return whether a line crosses a wall or a door that is near person i."""
    near = screens.near_exits
    if len(screens.is_door):
        for k in range(near.start[i], near.start[i + np.uint32(1)]):
            if screens.is_door[near.segment[k]] and crosses(screens.exits, near.segment[k], x0, y0, x1, y1):
                return True
    return crossed(screens.walls, screens.near_walls, i, x0, y0, x1, y1) >= 0
