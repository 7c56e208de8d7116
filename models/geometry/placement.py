"""A random start without overlaps, by random sequential addition."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.numerics.compiling import kernel

# At the highest coverage allowed, a person takes about 40 tries.
TRIES_PER_PERSON = 400
RESTARTS = 100
# In metres: how far people who are given one spot are moved off it.
NUDGE = 1e-3

# Draws so many points, uniformly over an area.
Dropper = Callable[[np.random.Generator, int], Floats]


def in_square(low: float, high: float) -> Dropper:
    return lambda generator, count: generator.uniform(low, high, (count, 2))


def in_polygon(area: Any) -> Dropper:
    import shapely  # slow to import

    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    corners, reached = shapely.get_coordinates(triangles).reshape(-1, 4, 2), np.cumsum(shapely.area(triangles))

    def drop(generator: np.random.Generator, count: int) -> Floats:
        which, *shares = generator.random((3, count, 1))
        a, b, c, _ = corners[np.searchsorted(reached, which[:, 0] * reached[-1])].transpose(1, 0, 2)
        u, v = np.where(sum(shares) > 1, np.subtract(1, shares), shares)
        return np.asarray(a + u * (b - a) + v * (c - a))

    return drop


def place(generator: np.random.Generator, radii: Floats, given: Floats, drop: Dropper, side: float) -> Floats:
    """Positions (agent, axis) between 0 and `side`. The first are given, and the rest dropped clear of everybody."""
    first, agents = len(given), len(radii)
    if first:
        _, which, sharing = np.unique(given, axis=0, return_inverse=True, return_counts=True)
        given = given + generator.uniform(-NUDGE, NUDGE, given.shape) * (sharing[which, None] > 1)
    # The large ones go first, while there is room for them.
    sizes = np.r_[radii[:first], np.sort(radii[first:])[::-1]]
    # In a small room the first few people can leave no gap for the last, so start again.
    for _ in range(RESTARTS if agents < 1000 else 1):
        positions = np.vstack([given, np.empty((agents - first, 2))])
        placed, tries = first, 0
        while placed < agents and tries < TRIES_PER_PERSON * agents:
            placed = _add(positions, sizes, placed, drop(generator, 4 * agents), side)
            tries += 4 * agents
        if placed == agents:
            # Late arrivals fill the gaps. Shuffled, a person's number says nothing about their place.
            turn = np.argsort(np.lexsort((generator.permutation(agents - first), -radii[first:])))
            return np.vstack([given, positions[first:][turn]])
    raise SimulationError(f"{agents} people could not be placed. Lower agents, or give them more floor.")


@kernel
def _add(positions: Floats, radii: Floats, placed: int, candidates: Floats, side: float) -> int:
    """Add each candidate that touches nobody, and return the number now placed."""
    cells = max(1, int(min(side / (2 * radii.max()), max(np.sqrt(2 * len(positions)), 300))))
    # A linked list of people for each cell, with a rim of empty cells.
    head, following = np.full((cells + 2, cells + 2), -1), np.empty(len(positions), np.int64)
    known, placed = placed, 0
    for k in range(known + len(candidates)):
        x, y = (positions[k, 0], positions[k, 1]) if k < known else (candidates[k - known, 0], candidates[k - known, 1])
        column, row = int(x / side * cells) + 1, int(y / side * cells) + 1
        free = True
        for c in range(column - 1, column + 2):
            for r in range(row - 1, row + 2):
                j = head[c, r]
                while j >= 0 and free and k >= known:
                    free = (positions[j, 0] - x) ** 2 + (positions[j, 1] - y) ** 2 >= (radii[j] + radii[placed]) ** 2
                    j = following[j]
        if free:
            positions[placed, 0], positions[placed, 1] = x, y
            following[placed], head[column, row] = head[column, row], placed
            placed += 1
            if placed == len(positions):
                break
    return placed
