"""The walking distance to some targets on a grid, by fast marching (Sethian, 1996).

All lengths are in grid spacings, so the node [row, column] is at x = column and y = row. The grid must have a margin of
nodes around all that is marched over, since no index is checked.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.segments import offset_from
from crowdsweep.models.numerics.compiling import Singles, inlined, kernel

# The march starts from the nodes that are this near to a target, with their exact distances.
SEED_DISTANCE = 1.5
# A step in a gap that routes avoid counts as this many steps, if the body fits there, and if it does not.
TIGHT_STEP_COST = 2.0
SQUEEZED_STEP_COST = 200.0


@kernel
def enclosed_nodes(edges: Floats, rows: int, columns: int) -> NDArray[np.bool_]:
    """Return which nodes are inside the polygons with these edges: those with an odd number of edges to their left."""
    inside = np.zeros((rows, columns), np.bool_)
    # In each row that an edge crosses, flip the first node to the right of it.
    for x0, y0, x1, y1 in edges:
        for row in range(int(np.ceil(min(y0, y1))), int(np.ceil(max(y0, y1)))):
            crossing = x0 + (row - y0) * (x1 - x0) / (y1 - y0)
            inside[row, int(np.ceil(crossing))] ^= True
    # Then carry each flip on to the end of its row.
    for row in range(rows):
        for column in range(1, columns):
            inside[row, column] ^= inside[row, column - 1]
    return inside


@kernel
def march(distance: Singles, pending: NDArray[np.bool_], targets: Floats) -> None:
    """Write the distance to the nearest target segment at the pending nodes, by solving |∇distance| = 1 outwards.

    `distance` must start infinite, and stays so where no chain of pending nodes leads to a target. `pending` is cleared
    at each node that gets its distance.
    """
    front = [(0.0, 0, 0) for _ in range(0)]  # an empty heap of (distance, row, column), whose type numba can infer
    for s, (x0, y0, x1, y1) in enumerate(targets):
        for row in range(int(min(y0, y1)) - 1, int(max(y0, y1)) + 3):
            for column in range(int(min(x0, x1)) - 1, int(max(x0, x1)) + 3):
                dx, dy = offset_from(targets, s, float(column), float(row))
                if pending[row, column] and np.hypot(dx, dy) < SEED_DISTANCE:
                    heapq.heappush(front, (np.hypot(dx, dy), row, column))
    while front:
        value, row, column = heapq.heappop(front)
        if pending[row, column]:
            distance[row, column] = value
            pending[row, column] = False
            for next_row, next_column in _neighbours_of(row, column):
                if pending[next_row, next_column]:
                    value = _distance_from_neighbours(distance, next_row, next_column, 1.0)
                    heapq.heappush(front, (value, next_row, next_column))


@kernel
def march_into_gaps(distance: Singles, possible: NDArray[np.bool_], fits: NDArray[np.bool_]) -> None:
    """Extend the distances of `march` to the `possible` nodes that have none yet, and write them with a minus sign.

    These nodes are in gaps that routes avoid, and their distances lead someone who was pushed there out again. A step
    costs more there, and far more where `fits` says that a body does not fit.
    """
    front = [(0.0, 0, 0) for _ in range(0)]  # as in `march`
    for row in range(distance.shape[0]):
        for column in range(distance.shape[1]):
            if possible[row, column] and distance[row, column] == np.inf:
                cost = TIGHT_STEP_COST if fits[row, column] else SQUEEZED_STEP_COST
                value = _distance_from_neighbours(distance, row, column, cost)
                if value < np.inf:
                    heapq.heappush(front, (value, row, column))
    while front:
        value, row, column = heapq.heappop(front)
        if distance[row, column] == np.inf:
            distance[row, column] = -value
            for next_row, next_column in _neighbours_of(row, column):
                if possible[next_row, next_column] and distance[next_row, next_column] == np.inf:
                    cost = TIGHT_STEP_COST if fits[next_row, next_column] else SQUEEZED_STEP_COST
                    value = _distance_from_neighbours(distance, next_row, next_column, cost)
                    heapq.heappush(front, (value, next_row, next_column))


@inlined
def _neighbours_of(row: int, column: int) -> tuple[tuple[int, int], ...]:
    """Return the row and the column of the four nodes next to a node."""
    return (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)


@inlined
def _distance_from_neighbours(distance: Singles, row: int, column: int, cost: float) -> float:
    """Return the distance at a node, from the lower of its neighbours along x and along y, if a step has this cost.

    This is the upwind solution of |∇distance| = cost. The signs of the neighbours' distances are ignored.
    """
    along_x = np.float64(min(abs(distance[row, column - 1]), abs(distance[row, column + 1])))
    along_y = np.float64(min(abs(distance[row - 1, column]), abs(distance[row + 1, column])))
    if abs(along_x - along_y) < cost:
        return float((along_x + along_y + np.sqrt(2 * cost**2 - (along_x - along_y) ** 2)) / 2)
    return float(min(along_x, along_y) + cost)
