"""The weights of a walker's moves (section 2.2), which the kernel and the exact solution share.

All is cast to 32 bits, which numba would widen, so that twice as many walkers fit in a vector.
"""

from typing import NamedTuple

import numpy as np
from numpy import int32
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, inlined, kernel
from crowdsweep.models.lattice.parameters import LatticeParameters

# What the cells round the lattice hold, in place of a count.
WALL, EXIT = -1, -2
# For staying, and for going left, right, down and up.
Five = tuple[int32, int32, int32, int32, int32]


class Rules(NamedTuple):
    side: int32  # L
    threshold: int32  # T
    quantum: int32  # Q
    wall_attraction: int32  # W
    rest: float  # R


def rules_of(p: LatticeParameters) -> Rules:
    return Rules(int32(p.side), int32(p.threshold), int32(p.quantum), int32(p.wall_attraction), p.rest)


def empty_grid(side: int) -> NDArray[int32]:
    """Counts over (row, column), with the walls round them and the exit in the middle of the left one."""
    grid = np.pad(np.zeros((side, side), int32), 1, constant_values=WALL)
    grid[side // 2 + 1, 0] = EXIT
    return grid


@inlined
def only_if(condition: bool | np.bool_, weight: int32) -> int32:
    return int32(weight) if condition else int32(0)


@inlined
def attraction(rules: Rules, walkers: int32) -> int32:
    """S(k), the weight of a cell that holds k walkers."""
    return int32(rules.quantum + only_if(walkers <= rules.threshold, walkers))


@inlined
def move_weights(rules: Rules, counts: Five) -> Five:
    """w(x, y) for each move, from the count on the cell that it leads to. That of staying is yet to be multiplied by R.

    A move off the lattice has no weight, but for the exit.
    """
    here, left, right, down, up = counts
    along_side = only_if(int32(left | right) < 0, rules.wall_attraction)
    along_end = only_if(int32(down | up) < 0, rules.wall_attraction)
    leave = only_if(left == EXIT, rules.threshold + rules.quantum)
    return (
        int32(attraction(rules, here) + only_if(left != EXIT, along_side + along_end)),
        int32(only_if(left >= 0, attraction(rules, left) + along_end) + leave),
        only_if(right >= 0, attraction(rules, right) + along_end),
        only_if(down >= 0, attraction(rules, down) + along_side),
        only_if(up >= 0, attraction(rules, up) + along_side),
    )


@kernel
def weights_on(grid: NDArray[int32], rules: Rules) -> Floats:
    """Over (move, row, column)."""
    weights = np.empty((5, rules.side, rules.side))
    for r in range(1, rules.side + 1):
        for c in range(1, rules.side + 1):
            counts = grid[r, c], grid[r, c - 1], grid[r, c + 1], grid[r - 1, c], grid[r + 1, c]
            weights[:, r - 1, c - 1] = move_weights(rules, counts)
    weights[0] *= rules.rest
    return weights
