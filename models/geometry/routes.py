"""The distance to the nearest exit on a grid, by fast marching (Sethian, 1996), and the way down it."""

import heapq
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.parameters import ELBOW_ROOM
from crowdsweep.models.geometry.segments import offset_from
from crowdsweep.models.numerics.compiling import Singles, borrowing, inlined, kernel

if TYPE_CHECKING:
    from crowdsweep.models.geometry.floor import Floor

# Rows and columns of nodes around the plan.
MARGIN = 3
# In metres, from the ends of an exit: so that someone who comes end on does not miss it.
INSET = 0.05
# A crowd can push someone into a gap that routes avoid. They can be where there is this share of the clearance.
SQUEEZED_SHARE = 0.7
# A step in such a gap counts as this many, if their body fits, and if it does not.
TIGHT_COST = 2.0
SQUEEZED_COST = 200.0
# In spacings: someone who is this near to a node of a route is only pressed against a wall, and is still on the route.
ON_ROUTE = 1.5


class Routes(NamedTuple):
    """A layer for each size of people. A node that they cannot be at, or not leave from, is infinite.

    A node that they can only be pushed to has its distance with a minus sign, and no route leads over it.
    """

    distance: Singles  # (layer, row, column), in spacings
    spacing: float
    search: int  # how many nodes away from any that is finite a person can be


NO_ROUTES = Routes(np.empty((0, 0, 0), np.float32), 1.0, 0)


@lru_cache(maxsize=4)
def routes_of(floor: "Floor", clearances: tuple[float, ...]) -> Routes:
    """Return the routes of people who keep these distances from the walls."""
    import shapely  # slow to import

    from crowdsweep.models.escape.site import NODE_SHARE
    from crowdsweep.models.geometry.floor import segments_of
    from crowdsweep.models.geometry.space import space_of

    spacing = NODE_SHARE * clearances[0]
    rows, columns = (int(side / spacing) + 2 * MARGIN + 1 for side in floor.area.bounds[:1:-1])

    def nodes_within(clearance: float) -> NDArray[np.bool_]:
        # Wider by half a diagonal, so that the narrowest passage still has a chain of nodes.
        widened = space_of(floor, clearance).connected.buffer(0.72 * spacing, quad_segs=4)
        edges = segments_of(shapely.get_rings(shapely.get_parts(widened)))
        return _enclosed(edges / spacing + MARGIN, rows, columns)

    distance = np.full((len(clearances), rows, columns), np.inf, np.float32)
    for layer, clearance in zip(distance, clearances, strict=True):
        _march(layer, nodes_within(clearance), space_of(floor, clearance).targets / spacing + MARGIN)
        _march_into_gaps(layer, nodes_within(SQUEEZED_SHARE * clearance), nodes_within(clearance / ELBOW_ROOM))
    return Routes(distance, spacing, int(1.5 * clearances[-1] / spacing) + 2)


@kernel
def _march(known: Singles, waiting: NDArray[np.bool_], targets: Floats) -> None:
    """Solve |∇known| = 1 at the waiting nodes, from the targets outwards. Lengths are in spacings."""
    front = [(0.0, 0, 0) for _ in range(0)]
    for s, (x0, y0, x1, y1) in enumerate(targets):
        for row in range(int(min(y0, y1)) - 1, int(max(y0, y1)) + 3):
            for column in range(int(min(x0, x1)) - 1, int(max(x0, x1)) + 3):
                dx, dy = offset_from(targets, s, float(column), float(row))
                if waiting[row, column] and np.hypot(dx, dy) < 1.5:
                    heapq.heappush(front, (np.hypot(dx, dy), row, column))
    while front:
        value, row, column = heapq.heappop(front)
        if waiting[row, column]:
            known[row, column], waiting[row, column] = value, False
            for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
                if waiting[r, c]:
                    heapq.heappush(front, (_arrival(known, r, c, 1.0), r, c))


@kernel
def _march_into_gaps(known: Singles, possible: NDArray[np.bool_], fits: NDArray[np.bool_]) -> None:
    """March on from the routes, to the other nodes that a centre can possibly be at."""
    front = [(0.0, 0, 0) for _ in range(0)]
    for row in range(known.shape[0]):
        for column in range(known.shape[1]):
            if possible[row, column] and known[row, column] == np.inf:
                value = _arrival(known, row, column, TIGHT_COST if fits[row, column] else SQUEEZED_COST)
                if value < np.inf:
                    heapq.heappush(front, (value, row, column))
    while front:
        value, row, column = heapq.heappop(front)
        if known[row, column] == np.inf:
            known[row, column] = -value
            for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
                if possible[r, c] and known[r, c] == np.inf:
                    heapq.heappush(front, (_arrival(known, r, c, TIGHT_COST if fits[r, c] else SQUEEZED_COST), r, c))


@inlined
def _arrival(known: Singles, row: int, column: int, cost: float) -> float:
    """The distance at a node, from those of its nearer neighbours along the two axes, if a step has this cost."""
    a = np.float64(min(abs(known[row, column - 1]), abs(known[row, column + 1])))
    b = np.float64(min(abs(known[row - 1, column]), abs(known[row + 1, column])))
    if abs(a - b) < cost:
        return float((a + b + np.sqrt(2 * cost**2 - (a - b) ** 2)) / 2)
    return float(min(a, b) + cost)


@kernel
def _enclosed(edges: Floats, rows: int, columns: int) -> NDArray[np.bool_]:
    """The nodes that have an odd number of edges to their left."""
    inside = np.zeros((rows, columns), np.bool_)
    for x0, y0, x1, y1 in edges:
        for row in range(int(np.ceil(min(y0, y1))), int(np.ceil(max(y0, y1)))):
            inside[row, int(np.ceil(x0 + (row - y0) * (x1 - x0) / (y1 - y0)))] ^= True
    for row in range(rows):
        for column in range(1, columns):
            inside[row, column] ^= inside[row, column - 1]
    return inside


@inlined
def distance_to_exit(routes: Routes, layer: int, x: float, y: float) -> float:
    """The length of the way out in metres, or infinity where there is none."""
    field = routes.distance[layer]
    row, column = _node_at(routes, field, x, y)
    return np.inf if row < 0 else float(abs(field[row, column]) * routes.spacing)


@inlined
def is_in_gap(routes: Routes, layer: int, x: float, y: float) -> bool:
    """Whether someone was pushed off all routes."""
    field = routes.distance[layer]
    row, column = _node_at(routes, field, x, y)
    return bool(row >= 0 and field[row, column] < 0)


@inlined
def is_clear_of_walls(routes: Routes, layer: int, x: float, y: float) -> bool:
    """Whether the four nodes around someone are all on routes."""
    field = routes.distance[layer]
    row, column = int(y / routes.spacing + MARGIN), int(x / routes.spacing + MARGIN)
    if not (0 <= row < field.shape[0] - 1 and 0 <= column < field.shape[1] - 1):
        return False
    for r in range(row, row + 2):
        for c in range(column, column + 2):
            if not 0 <= field[r, c] < np.inf:
                return False
    return True


@inlined
def heading(routes: Routes, exits: Floats, layer: int, x: float, y: float) -> tuple[float, float]:
    """The unit vector of the shortest way out, or zero where there is none."""
    field = routes.distance[layer]
    row, column = _node_at(routes, field, x, y)
    if row < 0:
        return 0.0, 0.0
    here = field[row, column]
    if 0 <= here < 2:
        dx, dy = _across(exits, x, y)
    else:  # by the lower neighbour on each axis, so that nobody stays on a ridge between two ways
        dx = _downhill(field[row, column - 1], here, field[row, column + 1])
        dy = _downhill(field[row - 1, column], here, field[row + 1, column])
    length = max(np.sqrt(dx**2 + dy**2), 1e-12)
    return dx * (1 / length), dy * (1 / length)


@inlined
def _downhill(before: float, here: float, after: float) -> float:
    before = _seen_from(here, before)
    after = _seen_from(here, after)
    drop = np.float64(max(abs(here) - min(before, after), 0))
    return float(drop if after < before else -drop)


@inlined
def _seen_from(here: float, neighbour: float) -> float:
    """The distance at a neighbouring node. Nobody steps from a route into a gap."""
    return np.float32(np.inf) if neighbour < 0 <= here else abs(neighbour)  # type: ignore[return-value]


@inlined
def _node_at(routes: Routes, field: Singles, x: float, y: float) -> tuple[int, int]:
    """The row and column of the node that someone at (x, y) goes by, or -1."""
    x = x * (1 / routes.spacing) + MARGIN
    y = y * (1 / routes.spacing) + MARGIN
    row, column = int(y + 0.5), int(x + 0.5)
    on_grid = 0 <= row < field.shape[0] and 0 <= column < field.shape[1]
    if on_grid and 0 <= field[np.uint64(row), np.uint64(column)] < np.inf:
        return row, column
    row, column = _nearest_node(field, x, y, ON_ROUTE, 0.0)
    if row < 0:
        return _nearest_node(field, x, y, float(routes.search), -np.inf)
    return row, column


@borrowing
def _nearest_node(field: Singles, x: float, y: float, furthest: float, lowest: float) -> tuple[int, int]:
    """The row and column of a finite node whose value is at least `lowest`, or -1. Lengths are in spacings."""
    row, column = int(y + 0.5), int(x + 0.5)
    best = (-1, -1)
    least = furthest**2
    for reach in range(1, int(furthest) + 2):
        for r in range(max(row - reach, 0), min(row + reach + 1, field.shape[0])):
            for c in range(max(column - reach, 0), min(column + reach + 1, field.shape[1])):
                if lowest <= field[r, c] < np.inf and (r - y) ** 2 + (c - x) ** 2 < least:
                    best = (r, c)
                    least = (r - y) ** 2 + (c - x) ** 2
        if least <= (reach + 0.75) ** 2:
            break
    return best


@borrowing
def _across(exits: Floats, x: float, y: float) -> tuple[float, float]:
    """To just beyond the nearest exit."""
    nearest, least = 0, np.inf
    for s in range(len(exits)):
        dx, dy = offset_from(exits, s, x, y)
        if dx**2 + dy**2 < least:
            nearest, least = s, dx**2 + dy**2
    x0, y0, x1, y1 = exits[nearest, 0], exits[nearest, 1], exits[nearest, 2], exits[nearest, 3]
    length = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    tx, ty, inset = (x1 - x0) / length, (y1 - y0) / length, min(INSET, length / 2)
    along, aside = (x - x0) * tx + (y - y0) * ty, (y - y0) * tx - (x - x0) * ty
    along, aside = min(max(along, inset), length - inset) - along, -aside + (-1e-3 if aside > 0 else 1e-3)
    return along * tx - aside * ty, along * ty + aside * tx
