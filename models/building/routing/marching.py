"""The cheapest way from each node of a room to a target, by fast marching (Sethian, 1996).

A metre costs more beside a wall. So routes swing wide of corners, and keep to the middle of narrow gaps.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.routing.legs import NO_LEG, Records
from crowdsweep.models.building.routing.tiles import (
    NODE_SPACING,
    NODES_PER_TILE,
    TILE_NODES,
    Tiles,
    node_at,
    offset_from_segment,
)
from crowdsweep.models.numerics.compiling import Singles, compiled, inlined, kernel

# In metres: a wall makes a route dearer up to this distance, D.
WALL_RANGE = 1.3
# In metres: nearer to a wall than this, a body would have to turn sideways. At the wall, a metre costs this much more.
TIGHT_RANGE = 0.3
TIGHT_COST = 8.0
# In metres: routes use no node that is nearer to a wall. It is over half the spacing, so that none crosses a thin wall.
BLOCKED_RANGE = 0.06
# In metres: nor do they use a node this near to a portal that has the same room on both sides. It is over the diagonal
# of the grid, so that nobody reads a node on the other side.
INNER_PORTAL_RANGE = 0.145
# A unit vector is stored as two bytes, with this length.
DIRECTION_SCALE = 127.0

Directions = NDArray[np.int8]


@kernel
def node_costs(tiles: Tiles, legs: Records, room: int, is_inside: NDArray[np.bool_], wall_cost: float) -> Singles:
    """Return the cost of a metre at each node of a room. It is infinite at a node that routes must not use."""
    first_tile = tiles.grids[room].first_tile
    costs = np.full(len(is_inside), np.inf, np.float32)
    for node in range(len(is_inside)):
        if not is_inside[node]:
            continue
        tile = first_tile + node // NODES_PER_TILE
        x = tiles.corners[tile, 0] + NODE_SPACING * (node % TILE_NODES)
        y = tiles.corners[tile, 1] + NODE_SPACING * (node % NODES_PER_TILE // TILE_NODES)
        least_square = WALL_RANGE**2
        for k in range(tiles.near_start[tile], tiles.near_start[tile + 1]):
            segment = tiles.segments[tiles.near[k]]
            dx, dy = offset_from_segment(segment, x, y)
            square = dx * dx + dy * dy
            if segment.leg == NO_LEG:
                least_square = min(least_square, square)
            elif square < INNER_PORTAL_RANGE**2 and legs[segment.leg].room == legs[segment.leg].next_room:
                least_square = 0.0
        distance = np.sqrt(least_square)
        if distance >= BLOCKED_RANGE:
            tightness = max(0.0, 1 - distance / TIGHT_RANGE)
            costs[node] = 1 + wall_cost * (1 - distance / WALL_RANGE) ** 2 + TIGHT_COST * tightness**2
    return costs


@kernel
def adjacent_nodes(tiles: Tiles, room: int, costs: Singles) -> NDArray[np.int32]:
    """Return the nodes to the west, east, south and north of each node of a room that routes may use."""
    grid = tiles.grids[room]
    adjacent = np.zeros((len(costs), 4), np.int32)
    for node in range(len(costs)):
        if costs[node] < np.inf:
            tile = grid.first_tile + node // NODES_PER_TILE
            column = round((tiles.corners[tile, 0] - grid.x0) / NODE_SPACING) + node % TILE_NODES
            row = round((tiles.corners[tile, 1] - grid.y0) / NODE_SPACING) + node % NODES_PER_TILE // TILE_NODES
            adjacent[node, 0] = node_at(tiles.table, grid, row, column - 1)
            adjacent[node, 1] = node_at(tiles.table, grid, row, column + 1)
            adjacent[node, 2] = node_at(tiles.table, grid, row - 1, column)
            adjacent[node, 3] = node_at(tiles.table, grid, row + 1, column)
    return adjacent


@kernel
def march(
    costs: Singles, adjacent: NDArray[np.int32], seeds: NDArray[np.int64], lengths: Singles, directions: Directions
) -> None:
    """Write the length of the cheapest way to the target, and its first direction, at each node that has such a way.

    The `seeds` are the nodes beside the target, which have both values already. All other lengths start infinite.
    """
    total = np.full(len(costs), np.inf)  # the cost of the whole way, at the nodes that are finished
    front = [np.int64(0) for _ in range(0)]  # an empty heap, whose type numba can infer
    for node in seeds:
        total[node] = lengths[node]
    for node in seeds:
        _extend_front(front, node, costs, adjacent, total)
    while front:
        node = int(heapq.heappop(front) & 0xFFFFFFFF)
        if total[node] < np.inf:
            continue
        along_x, sign_x = _cheaper_of(total, adjacent[node, 0], adjacent[node, 1])
        along_y, sign_y = _cheaper_of(total, adjacent[node, 2], adjacent[node, 3])
        total[node] = _upwind_total(total[along_x], total[along_y], costs[node] * NODE_SPACING)

        # The way leads down the slope of the total. Its length is carried along that slope.
        slope_x = max(0.0, total[node] - total[along_x])
        slope_y = max(0.0, total[node] - total[along_y])
        slope = np.sqrt(slope_x**2 + slope_y**2)
        length_before = (slope_x * lengths[along_x] if slope_x else 0.0) + (
            slope_y * lengths[along_y] if slope_y else 0.0
        )
        lengths[node] = (length_before + NODE_SPACING * slope) / (slope_x + slope_y)
        directions[node, 0] = round(DIRECTION_SCALE * sign_x * slope_x / slope)
        directions[node, 1] = round(DIRECTION_SCALE * sign_y * slope_y / slope)
        _extend_front(front, node, costs, adjacent, total)


@compiled
def _extend_front(front: list[np.int64], node: int, costs: Singles, adjacent: NDArray[np.int32], total: Floats) -> None:
    """Put the unfinished nodes beside a finished one on the heap, each with the total that it would get now."""
    for side in range(4):
        other = adjacent[node, side]
        if total[other] == np.inf and costs[other] < np.inf:
            along_x = min(total[adjacent[other, 0]], total[adjacent[other, 1]])
            along_y = min(total[adjacent[other, 2]], total[adjacent[other, 3]])
            value = np.float32(_upwind_total(along_x, along_y, costs[other] * NODE_SPACING))
            # The bits of positive floats sort as the floats do. One integer is much quicker on a heap than a pair.
            heapq.heappush(front, np.int64(value.view(np.int32)) << 32 | np.int64(other))


@inlined
def _cheaper_of(total: Floats, lower: int, upper: int) -> tuple[int, float]:
    """Return the one of two opposite nodes that has the lower total, and the sign of the direction towards it."""
    if total[lower] <= total[upper]:
        return lower, -1.0
    return upper, 1.0


@inlined
def _upwind_total(along_x: float, along_y: float, step_cost: float) -> float:
    """Return the total at a node from the lower totals beside it along x and along y. It solves |∇total| = cost."""
    if abs(along_x - along_y) < step_cost:
        return float((along_x + along_y + np.sqrt(2 * step_cost**2 - (along_x - along_y) ** 2)) / 2)
    return min(along_x, along_y) + step_cost
