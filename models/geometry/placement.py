"""Placing people at random without overlaps, by random sequential addition."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.numerics.compiling import inlined, kernel

if TYPE_CHECKING:
    from shapely import Geometry

# At the highest coverage allowed, a person takes about 40 tries.
MAX_TRIES_PER_PERSON = 400
# Candidates are drawn in batches of this many for each person.
BATCH_PER_PERSON = 4
# In a small room, the first few people can leave no gap for the last. So a small crowd gets several attempts.
SMALL_CROWD = 1000
SMALL_CROWD_ATTEMPTS = 100
# In metres: how far people who are given the same position are moved off it, along each coordinate.
MAX_NUDGE = 1e-3
# This ends a linked list of people.
END_OF_LIST = -1

# A function that draws a number of positions uniformly over an area, and returns them as (position, coordinate).
Sampler = Callable[[np.random.Generator, int], Floats]


def square_sampler(low: float, high: float) -> Sampler:
    """Return a sampler for the square in which x and y both run from `low` to `high`."""
    return lambda generator, count: generator.uniform(low, high, (count, 2))


def polygon_sampler(area: "Geometry") -> Sampler:
    """Return a sampler for any area. It picks a triangle of the area by its size, and then a position in that."""
    import shapely  # slow to import

    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    cumulative_area = np.cumsum(shapely.area(triangles))

    def sample(generator: np.random.Generator, count: int) -> Floats:
        """Draw `count` positions in the area."""
        pick, u, v = generator.random((3, count, 1))
        chosen = corners[np.searchsorted(cumulative_area, pick[:, 0] * cumulative_area[-1])]
        a = chosen[:, 0]
        b = chosen[:, 1]
        c = chosen[:, 2]
        # u and v fill a parallelogram. Fold the half that is outside the triangle back into it.
        is_outside = u + v > 1
        u = np.where(is_outside, 1 - u, u)
        v = np.where(is_outside, 1 - v, v)
        return np.asarray(a + u * (b - a) + v * (c - a))

    return sample


def place_people(generator: np.random.Generator, radii: Floats, given: Floats, sample: Sampler, side: float) -> Floats:
    """Return a starting position for each radius, as (agent, coordinate).

    The first people take the `given` positions, even if they overlap there. The others are dropped by `sample`, clear
    of everybody. Walls are not tested, so `sample` must keep clear of them. All coordinates must be from 0 to `side`.
    Raise SimulationError if not everybody can be placed.
    """
    if len(given):
        given = _nudge_duplicates(generator, given)
    agents = len(radii)
    dropped_radii = radii[len(given) :]
    # The large people go first, while there are still gaps for them.
    radii_in_turn = np.concatenate([radii[: len(given)], np.sort(dropped_radii)[::-1]])

    attempts = SMALL_CROWD_ATTEMPTS if agents < SMALL_CROWD else 1
    for _ in range(attempts):
        dropped = _try_to_drop(generator, radii_in_turn, given, sample, side)
        if dropped is not None:
            # Late arrivals fill the gaps. Shuffle people of equal size, so that their numbers do not show that.
            tie_breaks = generator.permutation(len(dropped))
            largest_first = np.lexsort((tie_breaks, -dropped_radii))
            turn_of_person = np.argsort(largest_first)
            return np.vstack([given, dropped[turn_of_person]])
    raise SimulationError(f"{agents} people could not be placed. Lower agents, or give them more floor.")


def _nudge_duplicates(generator: np.random.Generator, positions: Floats) -> Floats:
    """Return the positions, with each that occurs more than once moved a little at random.

    Two people at exactly the same position would have no direction in which to push each other apart.
    """
    _, group, group_sizes = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
    is_duplicate = group_sizes[group, None] > 1
    nudges = generator.uniform(-MAX_NUDGE, MAX_NUDGE, positions.shape)
    return np.asarray(positions + nudges * is_duplicate)


def _try_to_drop(
    generator: np.random.Generator, radii: Floats, given: Floats, sample: Sampler, side: float
) -> Floats | None:
    """Drop the people after the given ones, in order. Return their positions, or None if that takes too many tries."""
    agents = len(radii)
    positions = np.vstack([given, np.empty((agents - len(given), 2))])
    batch = BATCH_PER_PERSON * agents
    placed = len(given)
    tries = 0
    while placed < agents and tries < MAX_TRIES_PER_PERSON * agents:
        placed = _add_candidates(positions, radii, placed, sample(generator, batch), side)
        tries += batch
    return positions[len(given) :] if placed == agents else None


@kernel
def _add_candidates(positions: Floats, radii: Floats, placed: int, candidates: Floats, side: float) -> int:
    """Put the next person at each candidate position where they touch nobody, and return how many are then placed.

    The first `placed` rows of `positions` are filled already, and the new positions are written after them.
    """
    # A cell is at least as wide as the largest person, and wider if there would be far more cells than people.
    cells_per_side = max(1, int(min(side / (2 * radii.max()), max(np.sqrt(2 * len(positions)), 300))))
    # Each cell has a linked list of its people. A rim of empty cells spares the tests for the grid's edge.
    first_in_cell = np.full((cells_per_side + 2, cells_per_side + 2), END_OF_LIST)
    next_in_cell = np.empty(len(positions), np.int64)

    for i in range(placed):
        column, row = _cell_of(positions[i, 0], positions[i, 1], side, cells_per_side)
        next_in_cell[i] = first_in_cell[column, row]
        first_in_cell[column, row] = i

    for k in range(len(candidates)):
        x, y = candidates[k, 0], candidates[k, 1]
        column, row = _cell_of(x, y, side, cells_per_side)
        if _touches_nobody(x, y, radii[placed], column, row, positions, radii, first_in_cell, next_in_cell):
            positions[placed, 0], positions[placed, 1] = x, y
            next_in_cell[placed] = first_in_cell[column, row]
            first_in_cell[column, row] = placed
            placed += 1
            if placed == len(positions):
                break
    return placed


@inlined
def _cell_of(x: float, y: float, side: float, cells_per_side: int) -> tuple[int, int]:
    """Return the column and the row of the cell that holds (x, y). Both count from 1, because of the empty rim."""
    return int(x / side * cells_per_side) + 1, int(y / side * cells_per_side) + 1


@inlined
def _touches_nobody(
    x: float,
    y: float,
    radius: float,
    column: int,
    row: int,
    positions: Floats,
    radii: Floats,
    first_in_cell: NDArray[np.int64],
    next_in_cell: NDArray[np.int64],
) -> bool:
    """Return whether a person at (x, y) is clear of everybody in their cell and in the eight cells around it."""
    for other_column in range(column - 1, column + 2):
        for other_row in range(row - 1, row + 2):
            j = first_in_cell[other_column, other_row]
            while j >= 0:
                if (positions[j, 0] - x) ** 2 + (positions[j, 1] - y) ** 2 < (radii[j] + radius) ** 2:
                    return False
                j = next_in_cell[j]
    return True
