"""Reading a leg's field at any position in its room."""

import numpy as np

from crowdsweep.models.building.routing.marching import DIRECTION_SCALE
from crowdsweep.models.building.routing.network import Network
from crowdsweep.models.building.routing.tiles import (
    NODE_SPACING,
    faces,
    node_at,
    offset_from_segment,
    segments_near,
)
from crowdsweep.models.numerics.compiling import inlined, non_allocating

# If the mean of the nodes' directions is shorter than this, they disagree: two ways round an obstacle part there.
MIN_AGREEMENT = 0.7
# A length is looked for up to this many nodes away from the four that surround a position.
MAX_SEARCH_NODES = 3


@inlined
def direction_at(network: Network, leg_number: int, x: float, y: float) -> tuple[float, float]:
    """Return the unit vector e along which a leg leads from a position, by interpolation between four nodes."""
    leg = network.legs[leg_number]
    grid = network.tiles.grids[leg.room]
    directions = network.fields.directions
    u = (x - grid.x0) * (1 / NODE_SPACING)
    v = (y - grid.y0) * (1 / NODE_SPACING)
    sum_x, sum_y = 0.0, 0.0
    heaviest_x, heaviest_y = 0.0, 0.0
    total_weight = 0.0
    greatest_weight = 0.0
    for row in (int(v), int(v) + 1):
        for column in (int(u), int(u) + 1):
            node = np.uint64(leg.first_node + node_at(network.tiles.table, grid, row, column))
            ex, ey = float(directions[node, 0]), float(directions[node, 1])
            weight = (1.001 - abs(u - column)) * (1.001 - abs(v - row)) if ex * ex + ey * ey > 0 else 0.0
            sum_x, sum_y = sum_x + weight * ex, sum_y + weight * ey
            total_weight += weight
            if weight > greatest_weight:
                greatest_weight = weight
                heaviest_x, heaviest_y = ex, ey
    if total_weight == 0:
        sum_x, sum_y = _way_back_to_nodes(network, leg_number, x, y)
    elif sum_x**2 + sum_y**2 < (MIN_AGREEMENT * DIRECTION_SCALE * total_weight) ** 2:
        sum_x, sum_y = heaviest_x, heaviest_y
    scale = 1 / np.sqrt(sum_x**2 + sum_y**2)
    return scale * sum_x, scale * sum_y


@non_allocating
def _way_back_to_nodes(network: Network, leg_number: int, x: float, y: float) -> tuple[float, float]:
    """Return a vector, never zero, that leads out of a place where no node has a direction, such as a sharp corner.

    It points away from the walls and portals, but towards the leg's own portal.
    """
    tiles = network.tiles
    sum_x, sum_y = 1e-9, 0.0
    for k in segments_near(tiles, network.legs[leg_number].room, x, y):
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
                if node_length < np.inf and square < least_square:
                    least_square = square
                    length = node_length
        if length < np.inf:
            return length
    return np.inf
