"""Reading a leg's field at any position in its room."""

import numpy as np

from crowdsweep.models.building.routing.legs import NO_LEG
from crowdsweep.models.building.routing.marching import DIRECTION_SCALE, Directions
from crowdsweep.models.building.routing.network import Network
from crowdsweep.models.building.routing.tiles import (
    NODE_SPACING,
    Tiles,
    faces,
    node_at,
    nodes_round,
    offset_from_segment,
    segments_near,
)
from crowdsweep.models.numerics.compiling import inlined, non_allocating

# If the mean of the nodes' directions is shorter than this, two ways round an obstacle part there, or the
# nearest nodes have no direction.
MIN_AGREEMENT = 0.7
# A length is looked for up to this many nodes away from the four that surround a position.
MAX_SEARCH_NODES = 3


@inlined
def direction_at(network: Network, leg_number: int, x: float, y: float) -> tuple[float, float]:
    """Return the unit vector e along which a leg leads from a position, by interpolation between four nodes."""
    leg = network.legs[leg_number]
    grid = network.tiles.grids[leg.room]
    u = (x - grid.x0) * (1 / NODE_SPACING)
    v = (y - grid.y0) * (1 / NODE_SPACING)
    east = u - int(u)
    north = v - int(v)
    weights = ((1 - east) * (1 - north), east * (1 - north), (1 - east) * north, east * north)
    nodes = nodes_round(network.tiles.table, grid, int(v), int(u))
    directions = network.fields.directions
    sum_x, sum_y = 0.0, 0.0
    for corner in range(4):
        node = np.uint64(leg.first_node + nodes[corner])
        sum_x, sum_y = sum_x + weights[corner] * directions[node, 0], sum_y + weights[corner] * directions[node, 1]
    if sum_x * sum_x + sum_y * sum_y < (MIN_AGREEMENT * DIRECTION_SCALE) ** 2:
        sum_x, sum_y = _direction_of_nearest(directions, leg.first_node, nodes, weights)
        if sum_x == sum_y == 0:
            sum_x, sum_y = _way_back_to_nodes(network.tiles, leg.room, leg_number, x, y)
    scale = 1 / np.sqrt(sum_x * sum_x + sum_y * sum_y)
    return scale * sum_x, scale * sum_y


@inlined
def _direction_of_nearest(
    directions: Directions, first_node: int, nodes: tuple[int, ...], weights: tuple[float, ...]
) -> tuple[float, float]:
    """Return the direction at the node with the greatest weight that has a direction, or else zero."""
    best_x, best_y = 0.0, 0.0
    greatest_weight = -1.0
    for corner in range(4):
        ex, ey = directions[first_node + nodes[corner], 0], directions[first_node + nodes[corner], 1]
        if weights[corner] > greatest_weight and (ex != 0 or ey != 0):
            greatest_weight = weights[corner]
            best_x, best_y = float(ex), float(ey)
    return best_x, best_y


@non_allocating
def _way_back_to_nodes(tiles: Tiles, room: int, leg_number: int, x: float, y: float) -> tuple[float, float]:
    """Return a vector, never zero, that leads out of a place where no node has a direction, such as a sharp corner.

    It points away from the walls and portals, but towards the leg's own portal.
    """
    sum_x, sum_y = 1e-9, 0.0
    for k in segments_near(tiles, room, x, y):
        segment = tiles.segments[tiles.near[k]]
        if faces(segment, x, y):
            dx, dy = offset_from_segment(segment, x, y)
            weight = (-1 if segment.leg == leg_number else 1) / (dx * dx + dy * dy + 1e-12) ** 1.5
            sum_x, sum_y = sum_x + weight * dx, sum_y + weight * dy
    return sum_x, sum_y


@non_allocating
def length_at(network: Network, leg_number: int, x: float, y: float) -> float:
    """Return the metres in plan that are left of a leg from a position, or infinity if it has no way from there."""
    leg = network.legs[leg_number]
    grid = network.tiles.grids[leg.room]
    u = (x - grid.x0) * (1 / NODE_SPACING)
    v = (y - grid.y0) * (1 / NODE_SPACING)
    for reach in range(MAX_SEARCH_NODES + 1):
        least_square = np.inf
        length = np.inf
        for row in range(int(v) - reach, int(v) + reach + 2):
            for column in range(int(u) - reach, int(u) + reach + 2):
                node_length = network.fields.lengths[leg.first_node + node_at(network.tiles.table, grid, row, column)]
                square = (u - column) ** 2 + (v - row) ** 2
                if node_length == np.inf or square >= least_square:
                    continue
                dx, dy = (column - u) * NODE_SPACING, (row - v) * NODE_SPACING
                if reach == 0 or not _crosses_inner_portal(network, leg.room, x, y, dx, dy):
                    least_square = square
                    length = node_length
        if length < np.inf:
            return length
    return np.inf


@non_allocating
def _crosses_inner_portal(network: Network, room: int, x: float, y: float, dx: float, dy: float) -> bool:
    """Return whether a straight step from a position crosses a portal that has this room on both sides."""
    tiles = network.tiles
    for k in segments_near(tiles, room, x, y):
        segment = tiles.segments[tiles.near[k]]
        if segment.leg == NO_LEG or network.legs[segment.leg].room != network.legs[segment.leg].next_room:
            continue
        start_side = dx * (segment.y0 - y) - dy * (segment.x0 - x)
        end_side = start_side + dx * segment.dy - dy * segment.dx
        if faces(segment, x, y) and not faces(segment, x + dx, y + dy) and start_side * end_side <= 0:
            return True
    return False
