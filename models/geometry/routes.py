"""The routes of a floor: the walking distance to the nearest exit on a grid, and the direction in which it falls.

Positions are in metres, in the floor's local coordinates. A `size_class` is the index of a clearance in `routes_of`.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.clearance import CLEARANCE_PER_RADIUS, grid_spacing_of
from crowdsweep.models.geometry.fast_marching import enclosed_nodes, march, march_into_gaps
from crowdsweep.models.geometry.segments import offset_from
from crowdsweep.models.numerics.compiling import Singles, inlined, non_allocating

if TYPE_CHECKING:
    from crowdsweep.models.geometry.floor import Floor

# The grid has this many more rows and columns on each side of the floor.
MARGIN = 3
# In spacings: a little more than half the diagonal between two nodes.
HALF_DIAGONAL = 0.72
# A crowd can push someone into a gap that routes avoid. They can be where there is this share of their clearance.
SQUEEZED_SHARE = 0.7
# In spacings. Someone this near to a node of a route is only pressed against a wall, and is still on the route.
ON_ROUTE_DISTANCE = 1.5
# In clearances: how far to search for a node. Someone in a corner is more than one clearance from the nearest.
SEARCH_CLEARANCES = 1.5
# In spacings. Someone this near to an exit aims at the exit itself, and does not follow the grid.
AT_EXIT_DISTANCE = 2
# In metres. They aim this far in from the exit's ends, so that someone who comes end on does not miss it.
AIM_INSET = 0.05
# In metres. And they aim this far beyond the exit, so that they cross it.
AIM_BEYOND = 1e-3


class Routes(NamedTuple):
    """The distance to the nearest exit at the nodes of a grid, for each class of size.

    The distance is infinite at a node where people of that size cannot be, or from which they cannot leave. It has a
    minus sign in a gap: at a node that they can only be pushed to. No route leads over such a node.
    """

    distance: Singles  # (size class, row, column), in spacings
    spacing: float  # between two nodes, in metres
    search_radius: int  # in spacings: how far a person can be from any node with a finite distance


NO_ROUTES = Routes(np.empty((0, 0, 0), np.float32), spacing=1.0, search_radius=0)


@lru_cache(maxsize=4)
def routes_of(floor: "Floor", clearances: tuple[float, ...]) -> Routes:
    """Return the routes of people who keep these distances from the walls, which must be in rising order."""
    from crowdsweep.models.geometry.free_space import free_space_of  # slow to import

    spacing = grid_spacing_of(clearances)
    _, _, width, height = floor.area.bounds
    rows = int(height / spacing) + 2 * MARGIN + 1
    columns = int(width / spacing) + 2 * MARGIN + 1

    distance = np.full((len(clearances), rows, columns), np.inf, np.float32)
    for field, clearance in zip(distance, clearances, strict=True):
        targets = free_space_of(floor, clearance).usable_exits / spacing + MARGIN
        # The masks are large, so none is kept in a variable.
        march(field, _free_nodes(floor, clearance, spacing, rows, columns), targets)
        march_into_gaps(
            field,
            possible=_free_nodes(floor, SQUEEZED_SHARE * clearance, spacing, rows, columns),
            fits=_free_nodes(floor, clearance / CLEARANCE_PER_RADIUS, spacing, rows, columns),
        )
    return Routes(distance, spacing, search_radius=int(SEARCH_CLEARANCES * clearances[-1] / spacing) + 2)


def _free_nodes(floor: "Floor", clearance: float, spacing: float, rows: int, columns: int) -> NDArray[np.bool_]:
    """Return which nodes of the grid are in the free space that leads to an exit, for people with this clearance."""
    import shapely  # slow to import

    from crowdsweep.models.geometry.free_space import free_space_of
    from crowdsweep.models.geometry.shapes import segments_of

    # The space is widened, so that the narrowest passage still has a chain of nodes.
    widened = free_space_of(floor, clearance).connected.buffer(HALF_DIAGONAL * spacing, quad_segs=4)
    edges = segments_of(shapely.get_rings(shapely.get_parts(widened)))
    return enclosed_nodes(edges / spacing + MARGIN, rows, columns)


@inlined
def distance_to_exit(routes: Routes, size_class: int, x: float, y: float) -> float:
    """Return the length in metres of the way out from (x, y), or infinity if there is none.

    From within a gap, the result is more than the true length, since each step in the gap counts several times.
    """
    field = routes.distance[size_class]
    row, column = _node_for(routes, field, x, y)
    return np.inf if row < 0 else float(abs(field[row, column]) * routes.spacing)


@inlined
def is_in_gap(routes: Routes, size_class: int, x: float, y: float) -> bool:
    """Return whether someone at (x, y) was pushed off all routes, into a gap that they can still get out of."""
    field = routes.distance[size_class]
    row, column = _node_for(routes, field, x, y)
    return bool(row >= 0 and field[row, column] < 0)


@inlined
def is_clear_of_walls(routes: Routes, size_class: int, x: float, y: float) -> bool:
    """Return whether someone at (x, y) is not squeezed against a wall: the four nodes around them are all on routes."""
    field = routes.distance[size_class]
    first_row = int(y / routes.spacing + MARGIN)
    first_column = int(x / routes.spacing + MARGIN)
    if not (0 <= first_row < field.shape[0] - 1 and 0 <= first_column < field.shape[1] - 1):
        return False
    for row in range(first_row, first_row + 2):
        for column in range(first_column, first_column + 2):
            if not 0 <= field[row, column] < np.inf:
                return False
    return True


@inlined
def route_direction(routes: Routes, exits: Floats, size_class: int, x: float, y: float) -> tuple[float, float]:
    """Return the unit vector along the shortest way out from (x, y), or zero if there is no way."""
    field = routes.distance[size_class]
    row, column = _node_for(routes, field, x, y)
    if row < 0:
        return 0.0, 0.0
    here = field[row, column]
    if 0 <= here < AT_EXIT_DISTANCE:
        dx, dy = _vector_across_nearest_exit(exits, x, y)
    else:
        dx = _downhill_slope(field[row, column - 1], here, field[row, column + 1])
        dy = _downhill_slope(field[row - 1, column], here, field[row + 1, column])
    length = max(np.sqrt(dx**2 + dy**2), 1e-12)
    return dx * (1 / length), dy * (1 / length)


@inlined
def _downhill_slope(before: float, here: float, after: float) -> float:
    """Return how much the distance falls from a node to the lower of its two neighbours along one coordinate.

    The result is positive towards `after`, negative towards `before`, and zero if neither is lower. A central
    difference would leave someone standing on the ridge between two ways.
    """
    before = _neighbour_distance(here, before)
    after = _neighbour_distance(here, after)
    drop = np.float64(max(abs(here) - min(before, after), 0))
    return float(drop if after < before else -drop)


@inlined
def _neighbour_distance(here: float, neighbour: float) -> float:
    """Return a neighbouring node's distance without its sign, or infinity for a step from a route into a gap."""
    return np.float32(np.inf) if neighbour < 0 <= here else abs(neighbour)  # type: ignore[return-value]


@inlined
def _node_for(routes: Routes, field: Singles, x: float, y: float) -> tuple[int, int]:
    """Return the row and the column of the node that guides someone at (x, y), or (-1, -1) if there is none.

    That is the nearest node on a route if one is very close, and otherwise the nearest with any finite distance.
    """
    grid_x = x * (1 / routes.spacing) + MARGIN
    grid_y = y * (1 / routes.spacing) + MARGIN
    row, column = int(grid_y + 0.5), int(grid_x + 0.5)
    on_grid = 0 <= row < field.shape[0] and 0 <= column < field.shape[1]
    if on_grid and 0 <= field[np.uint64(row), np.uint64(column)] < np.inf:
        return row, column
    row, column = _nearest_node(field, grid_x, grid_y, ON_ROUTE_DISTANCE, 0.0)
    if row < 0:
        return _nearest_node(field, grid_x, grid_y, float(routes.search_radius), -np.inf)
    return row, column


@non_allocating
def _nearest_node(field: Singles, x: float, y: float, radius: float, min_value: float) -> tuple[int, int]:
    """Return the row and the column of the nearest node whose value is finite and at least `min_value`.

    Return (-1, -1) if there is none within `radius` of (x, y). The position and the radius are in spacings.
    """
    centre_row, centre_column = int(y + 0.5), int(x + 0.5)
    nearest = (-1, -1)
    min_square = radius**2
    # Search ever larger squares of nodes, and stop once a near enough node is found.
    for reach in range(1, int(radius) + 2):
        for row in range(max(centre_row - reach, 0), min(centre_row + reach + 1, field.shape[0])):
            for column in range(max(centre_column - reach, 0), min(centre_column + reach + 1, field.shape[1])):
                if min_value <= field[row, column] < np.inf:
                    square = (row - y) ** 2 + (column - x) ** 2
                    if square < min_square:
                        nearest = (row, column)
                        min_square = square
        if min_square <= (reach + 0.75) ** 2:
            break
    return nearest


@non_allocating
def _vector_across_nearest_exit(exits: Floats, x: float, y: float) -> tuple[float, float]:
    """Return the vector from (x, y) to just beyond the nearest exit segment, a little in from its ends."""
    nearest = 0
    min_square = np.inf
    for s in range(len(exits)):
        dx, dy = offset_from(exits, s, x, y)
        square = dx**2 + dy**2
        if square < min_square:
            nearest = s
            min_square = square

    x0, y0 = exits[nearest, 0], exits[nearest, 1]
    x1, y1 = exits[nearest, 2], exits[nearest, 3]
    length = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    tx, ty = (x1 - x0) / length, (y1 - y0) / length
    inset = min(AIM_INSET, length / 2)

    # Measure the person's position from the segment's start: along its tangent t, and to the left of it.
    along = (x - x0) * tx + (y - y0) * ty
    left = (y - y0) * tx - (x - x0) * ty
    move_along = min(max(along, inset), length - inset) - along
    move_left = -left + (-AIM_BEYOND if left > 0 else AIM_BEYOND)
    return move_along * tx - move_left * ty, move_along * ty + move_left * tx
