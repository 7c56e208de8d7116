"""The field of each leg: at each node of its room, the direction to walk and the distance that is left."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.building.routing.legs import Legs, Record
from crowdsweep.models.building.routing.marching import (
    DIRECTION_SCALE,
    INNER_PORTAL_RANGE,
    Directions,
    adjacent_nodes,
    march,
    node_costs,
)
from crowdsweep.models.building.routing.tiles import NODE_SPACING, NODES_PER_TILE, TILE_NODES, Tiles
from crowdsweep.models.numerics.compiling import Singles

# A node takes 6 bytes, and a square metre has 100 nodes.
MAX_NODES = 300_000_000
# In metres: the depth of the band before a portal from which the march starts. It holds a row of nodes at any angle.
SEED_DEPTH = 0.15
# In metres: how far routes aim from the ends of a portal.
SEED_INSET = 0.25
# In metres: from right before the ends of a portal, they aim this far behind it.
AIM_DEPTH = 0.15
# In metres: the march to an exit area starts this near to it. Every position has a node that near.
AREA_SEED_RANGE = 0.075


class Fields(NamedTuple):
    """The nodes of all legs, one leg after another. A node without a way has an infinite length and no direction."""

    lengths: Singles  # (node), in metres
    directions: Directions  # (node, axis)


class _Seeds(NamedTuple):
    """The nodes beside a target, with the distance and the unit vector from each to it."""

    nodes: NDArray[np.int64]
    lengths: Floats
    directions: Floats


class _Band(NamedTuple):
    """Where nodes lie in relation to a portal."""

    is_within: NDArray[np.bool_]  # whether each is right before the portal
    before: Floats  # the distance to the portal's line
    to_middle: Floats  # the way along that line to the part that routes aim at


def fields_of(
    tiles: Tiles, legs: Legs, room_areas: list[shapely.Polygon], is_needed: NDArray[np.bool_], wall_cost: float
) -> Fields:
    """Compute the fields of the legs that are needed, and note in each of these legs where its field starts."""
    records = legs.records
    needed = np.flatnonzero(is_needed)
    node_counts = tiles.grids["tile_count"][records.room[needed]] * NODES_PER_TILE
    _check_size(int(node_counts.sum()))
    records.first_node[needed] = np.cumsum(node_counts) - node_counts
    fields = Fields(np.full(node_counts.sum(), np.inf, np.float32), np.zeros((node_counts.sum(), 2), np.int8))

    for room in np.unique(records.room[needed]).tolist():
        x, y = _node_positions(tiles, room)
        costs = node_costs(tiles, np.asarray(records), room, shapely.contains_xy(room_areas[room], x, y), wall_cost)
        adjacent = adjacent_nodes(tiles, room, costs)
        for number in needed[records.room[needed] == room].tolist():
            leg = records[number]
            nodes = _usable_nodes_near(leg, x, y, costs)
            if leg.is_area:
                seeds = _seeds_of_area(legs.targets[number], nodes, x[nodes], y[nodes])
            else:
                seeds = _seeds_of_portal(leg, nodes, x[nodes], y[nodes])
            own_nodes = slice(leg.first_node, leg.first_node + len(costs))
            lengths = fields.lengths[own_nodes]
            directions = fields.directions[own_nodes]
            lengths[seeds.nodes] = seeds.lengths
            directions[seeds.nodes] = np.rint(DIRECTION_SCALE * seeds.directions)
            march(costs, adjacent, seeds.nodes, lengths, directions)
            if not leg.is_area:
                _lead_past_jambs(leg, nodes, x[nodes], y[nodes], directions)
    return fields


def _check_size(node_count: int) -> None:
    if node_count > MAX_NODES:
        raise InputError(
            f"the building's routes are too large. Each room counts once for each door that leads on from it, which "
            f"gives {node_count * NODE_SPACING**2:,.0f} m², and the limit is {MAX_NODES * NODE_SPACING**2:,.0f} m². "
            "Join doors that stand side by side into one, or simulate a part of the building."
        )


def _node_positions(tiles: Tiles, room: int) -> tuple[Floats, Floats]:
    """Return x and y of each node of a room."""
    grid = tiles.grids[room]
    corners = tiles.corners[grid.first_tile : grid.first_tile + grid.tile_count]
    row, column = np.divmod(np.arange(NODES_PER_TILE), TILE_NODES)
    return (corners[:, :1] + NODE_SPACING * column).ravel(), (corners[:, 1:] + NODE_SPACING * row).ravel()


def _usable_nodes_near(leg: Record, x: Floats, y: Floats, costs: Singles) -> NDArray[np.int64]:
    """Return the nodes that routes may use, within and round the bounds of a leg's target."""
    margin = SEED_DEPTH + INNER_PORTAL_RANGE
    is_near_in_x = (x > min(leg.x0, leg.x1) - margin) & (x < max(leg.x0, leg.x1) + margin)
    is_near_in_y = (y > min(leg.y0, leg.y1) - margin) & (y < max(leg.y0, leg.y1) + margin)
    return np.flatnonzero(is_near_in_x & is_near_in_y & np.isfinite(costs))


def _seeds_of_portal(leg: Record, nodes: NDArray[np.int64], x: Floats, y: Floats) -> _Seeds:
    """Return those of the nodes that are right before the middle part of a portal. They point straight across it."""
    band = _band_before(leg, x, y)
    is_seed = band.is_within & (band.to_middle == 0)
    return _Seeds(nodes[is_seed], np.maximum(band.before[is_seed], 0), np.array([leg.nx, leg.ny]))


def _lead_past_jambs(leg: Record, nodes: NDArray[np.int64], x: Floats, y: Floats, directions: Directions) -> None:
    """Turn the nodes right before the two ends of a portal, so that they point across it at a slant.

    The march leads them along the portal to its seeds. Two people at its two ends would then block each other.
    """
    band = _band_before(leg, x, y)
    is_turned = band.is_within & (band.to_middle != 0)
    across = band.before[is_turned] + AIM_DEPTH
    along = band.to_middle[is_turned]
    vectors = np.column_stack([across * leg.nx - along * leg.ny, across * leg.ny + along * leg.nx])
    directions[nodes[is_turned]] = np.rint(DIRECTION_SCALE * vectors / np.hypot(across, along)[:, None])


def _band_before(leg: Record, x: Floats, y: Floats) -> _Band:
    """Return where some nodes lie in relation to the portal of a leg."""
    half_width = np.hypot(leg.x1 - leg.x0, leg.y1 - leg.y0) / 2
    before = (leg.x0 - x) * leg.nx + (leg.y0 - y) * leg.ny
    off_centre = (y - leg.y0) * leg.nx - (x - leg.x0) * leg.ny - half_width
    depth = SEED_DEPTH + (INNER_PORTAL_RANGE if leg.room == leg.next_room else 0)
    half_middle = max(half_width - SEED_INSET, SEED_DEPTH / 2)
    return _Band(
        is_within=(before > -1e-9) & (before <= depth) & (abs(off_centre) < half_width),
        before=before,
        to_middle=np.clip(off_centre, -half_middle, half_middle) - off_centre,
    )


def _seeds_of_area(area: shapely.Geometry, nodes: NDArray[np.int64], x: Floats, y: Floats) -> _Seeds:
    """Return those of the nodes that are in an exit area or beside it. Those in it have no direction."""
    is_seed = shapely.contains_xy(area.buffer(AREA_SEED_RANGE), x, y)
    x = x[is_seed]
    y = y[is_seed]
    is_outside = ~shapely.intersects_xy(area, x, y)
    lines = shapely.shortest_line(shapely.points(x[is_outside], y[is_outside]), area)
    offsets = np.zeros((len(x), 2))
    offsets[is_outside] = np.diff(shapely.get_coordinates(lines).reshape(-1, 2, 2), axis=1)[:, 0]
    lengths = np.hypot(*offsets.T)
    return _Seeds(nodes[is_seed], lengths, offsets / np.maximum(lengths, 1e-12)[:, None])
