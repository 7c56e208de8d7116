"""Which people on a floor plan see each other. A wall between them blocks their sight, and so does a door.

A model leaves out the pairs who do not see each other, so that people do not push each other through a wall.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.segments import NearSegments, crossed_segment, crosses
from crowdsweep.models.numerics.compiling import Integer, compiled, inlined, non_allocating
from crowdsweep.models.numerics.cpu.neighbours import Pairs


class SightBarriers(NamedTuple):
    """The segments that may be between two people, and which of them are near each person."""

    walls: Floats
    near_walls: NearSegments
    exits: Floats
    near_exits: NearSegments
    is_door: NDArray[np.bool_]  # for each exit segment. It is empty if no door can be between two people.


@compiled
def split_by_sight(pairs: Pairs, barriers: SightBarriers, x: Floats, y: Floats) -> tuple[Pairs, Pairs]:
    """Return the pairs who see each other, and the pairs who do not. The first result overwrites `pairs`."""
    hidden = Pairs(np.empty_like(pairs.first), np.empty_like(pairs.first))
    visible_count, hidden_count = _move_hidden_pairs(pairs, hidden, barriers, x, y)
    return (
        Pairs(pairs.first[:visible_count], pairs.second[:visible_count]),
        Pairs(hidden.first[:hidden_count], hidden.second[:hidden_count]),
    )


@non_allocating
def _move_hidden_pairs(pairs: Pairs, hidden: Pairs, barriers: SightBarriers, x: Floats, y: Floats) -> tuple[int, int]:
    """Move the pairs who do not see each other from `pairs` to `hidden`, and return how many are then in each."""
    visible_count = 0
    hidden_count = 0
    near_walls = barriers.near_walls
    near_exits = barriers.near_exits
    for k in range(len(pairs.first)):
        i, j = pairs.first[k], pairs.second[k]
        # No barrier can be between two people who are closer than the sum of their free distances.
        free_distance = near_walls.free_distance[i] + near_walls.free_distance[j]
        if len(barriers.is_door):
            free_distance = min(free_distance, near_exits.free_distance[i] + near_exits.free_distance[j])
        in_the_open = (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < free_distance**2
        if in_the_open or _see_each_other(barriers, i, j, x, y):
            pairs.first[uint64(visible_count)] = i
            pairs.second[uint64(visible_count)] = j
            visible_count += 1
        else:
            hidden.first[hidden_count] = i
            hidden.second[hidden_count] = j
            hidden_count += 1
    return visible_count, hidden_count


@non_allocating
def any_in_sight(pairs: Pairs, barriers: SightBarriers, x: Floats, y: Floats, distance: float) -> bool:
    """Return whether the two people of any pair are closer than `distance`, and see each other.

    Given the hidden pairs of `split_by_sight`, this says whether that split has become out of date.
    """
    for k, i in enumerate(pairs.first):
        j = pairs.second[k]
        if (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 < distance**2 and _see_each_other(barriers, i, j, x, y):
            return True
    return False


@inlined
def _see_each_other(barriers: SightBarriers, i: Integer, j: Integer, x: Floats, y: Floats) -> bool:
    """Return whether no wall or door is between people i and j.

    Only the segments near the two are tested. A segment between two neighbours is near at least one of them.
    """
    line = (x[i], y[i], x[j], y[j])
    return not (_crosses_barrier(barriers, i, *line) or _crosses_barrier(barriers, j, *line))


@inlined
def _crosses_barrier(barriers: SightBarriers, i: Integer, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Return whether the line from (x0, y0) to (x1, y1) crosses a wall or a door that is near person i."""
    near_exits = barriers.near_exits
    if len(barriers.is_door):
        for k in range(near_exits.start[i], near_exits.start[i + np.uint32(1)]):
            s = near_exits.segment[k]
            if barriers.is_door[s] and crosses(barriers.exits, s, x0, y0, x1, y1):
                return True
    return crossed_segment(barriers.walls, barriers.near_walls, i, x0, y0, x1, y1) >= 0
