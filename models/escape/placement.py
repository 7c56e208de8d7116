"""A random start without overlaps, by random sequential addition."""

import numpy as np

from crowdsweep.models.compiling import Floats, kernel
from crowdsweep.models.errors import SimulationError

# At the highest coverage allowed, a person takes about 40 tries.
TRIES_PER_PERSON = 400
RESTARTS = 100


def place(generator: np.random.Generator, agents: int, side: float, radius: float) -> Floats:
    """Positions (agent, axis) in a square room, clear of the walls and of each other."""
    # In a small room the first few people can leave no gap for the last, so start again.
    for _ in range(RESTARTS):
        positions = np.empty((agents, 2))
        placed, tries = 0, 0
        while placed < agents and tries < TRIES_PER_PERSON * agents:
            candidates = generator.uniform(radius, side - radius, (4 * agents, 2))
            placed = _add(positions, placed, candidates, side, 2 * radius)
            tries += len(candidates)
        if placed == agents:
            # Late arrivals fill the gaps. Shuffled, a person's number says nothing about their place.
            return generator.permutation(positions)
    raise SimulationError(f"{agents} people could not be placed. Lower agents, or raise room_side.")


@kernel
def _add(positions: Floats, placed: int, candidates: Floats, side: float, distance: float) -> int:
    """Add each candidate that is at least `distance` from everyone, and return the number now placed."""
    cells = max(1, int(min(side / distance, np.sqrt(2 * len(positions)))))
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
                while j >= 0 and free:
                    free = (positions[j, 0] - x) ** 2 + (positions[j, 1] - y) ** 2 >= distance**2
                    j = following[j]
        if free:
            positions[placed, 0], positions[placed, 1] = x, y
            following[placed], head[column, row] = head[column, row], placed
            placed += 1
            if placed == len(positions):
                break
    return placed
