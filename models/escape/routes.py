"""The distance to the nearest exit on a grid, by fast marching (Sethian, 1996), and the way down it."""

import heapq
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Singles, borrowing, inlined, kernel
from crowdsweep.models.segments import offset_from

if TYPE_CHECKING:
    from crowdsweep.models.escape.floor import Floor

# Rows and columns of nodes around the plan.
MARGIN = 3
# In metres, from the ends of an exit: so that someone who comes end on does not miss it.
INSET = 0.05


class Routes(NamedTuple):
    """A layer for each size of people. A node that they cannot be at, or not leave from, is infinite."""

    distance: Singles  # (layer, row, column), in spacings
    spacing: float
    search: int  # how many nodes away from any that is finite a person can be


NO_ROUTES = Routes(np.empty((0, 0, 0), np.float32), 1.0, 0)


@lru_cache(maxsize=4)
def routes_of(floor: "Floor", clearances: tuple[float, ...]) -> Routes:
    import shapely  # slow to import

    from crowdsweep.models.escape.floor import segments_of, space_of
    from crowdsweep.models.escape.site import NODE_SHARE

    spacing = NODE_SHARE * clearances[0]
    shape = (int(side / spacing) + 2 * MARGIN + 1 for side in floor.area.bounds[:1:-1])
    distance = np.full((len(clearances), *shape), np.inf, np.float32)
    for layer, clearance in zip(distance, clearances, strict=True):
        space = space_of(floor, clearance)
        # Wider by half a diagonal, so that the narrowest passage still has a chain of nodes.
        rings = shapely.get_rings(shapely.get_parts(space.connected.buffer(0.72 * spacing, quad_segs=4)))
        _march(layer, segments_of(rings) / spacing + MARGIN, space.targets / spacing + MARGIN)
    return Routes(distance, spacing, int(1.5 * clearances[-1] / spacing) + 2)


@kernel
def _march(known: Singles, edges: Floats, targets: Floats) -> None:
    """Solve |∇known| = 1 within the edges, from the targets outwards. Lengths are in spacings."""
    waiting = _enclosed(edges, known.shape[0], known.shape[1])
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
                    across, up = min(known[r, c - 1], known[r, c + 1]), min(known[r - 1, c], known[r + 1, c])
                    heapq.heappush(front, (_arrival(np.float64(across), np.float64(up)), r, c))


@inlined
def _arrival(a: float, b: float) -> float:
    """At a node whose nearer neighbours along the two axes were reached at a and b."""
    return min(a, b) + 1 if abs(a - b) >= 1 else float((a + b + np.sqrt(2 - (a - b) ** 2)) / 2)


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
def heading(routes: Routes, exits: Floats, layer: int, x: float, y: float) -> tuple[float, float]:
    """The unit vector of the shortest way out, or zero where there is none."""
    field = routes.distance[layer]
    row, column = _nearest_node(
        field, x * (1 / routes.spacing) + MARGIN, y * (1 / routes.spacing) + MARGIN, routes.search
    )
    if row < 0:
        return 0.0, 0.0
    here = field[row, column]
    if here < 2:
        dx, dy = _across(exits, x, y)
    else:  # by the lower neighbour on each axis, so that nobody stays on a ridge between two ways
        dx = _downhill(field[row, column - 1], here, field[row, column + 1])
        dy = _downhill(field[row - 1, column], here, field[row + 1, column])
    length = max(np.sqrt(dx**2 + dy**2), 1e-12)
    return dx * (1 / length), dy * (1 / length)


@inlined
def _downhill(before: float, here: float, after: float) -> float:
    drop = np.float64(max(here - min(before, after), 0))
    return float(drop if after < before else -drop)


@inlined
def _nearest_node(field: Singles, x: float, y: float, search: int) -> tuple[int, int]:
    """The row and column of a finite one, or -1. Those who are pressed against a wall are not at one."""
    row, column, best, least = int(y + 0.5), int(x + 0.5), (-1, -1), np.inf
    if 0 <= row < field.shape[0] and 0 <= column < field.shape[1] and field[np.uint64(row), np.uint64(column)] < np.inf:
        return row, column
    for reach in range(1, search + 1):
        for r in range(max(row - reach, 0), min(row + reach + 1, field.shape[0])):
            for c in range(max(column - reach, 0), min(column + reach + 1, field.shape[1])):
                if field[r, c] < np.inf and (r - y) ** 2 + (c - x) ** 2 < least:
                    best, least = (r, c), (r - y) ** 2 + (c - x) ** 2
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
