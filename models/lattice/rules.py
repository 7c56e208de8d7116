"""The weights of a walker's moves (section 2.2), which the kernel and the exact solution share.

Cells are (column, row) from (0, 0), and the exit lies just left of (0, side // 2). All is cast to 32 bits, which
numba would widen, so that twice as many walkers fit in a vector.
"""

from typing import NamedTuple

import numpy as np
from numpy import int32

from crowdsweep.models.compiling import Floats, inlined, kernel
from crowdsweep.models.lattice.parameters import LatticeParameters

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


@inlined
def only_if(condition: bool | np.bool_, weight: int32) -> int32:
    return int32(weight) if condition else int32(0)


@inlined
def attraction(rules: Rules, walkers: int32) -> int32:
    """S(k), the weight of a cell that holds k walkers."""
    return int32(rules.quantum + only_if(walkers <= rules.threshold, walkers))


@inlined
def move_weights(rules: Rules, column: int32, row: int32, counts: Five) -> Five:
    """w(x, y) for each move, from the count on the cell that it leads to. That of staying is yet to be multiplied by R.

    A move off the lattice has no weight, but for the exit.
    """
    last, (here, left, right, down, up) = int32(rules.side - 1), counts
    at_exit = (column == 0) & (row == int32(last >> 1))
    along_side = only_if((column == 0) | (column == last), rules.wall_attraction)
    along_end = only_if((row == 0) | (row == last), rules.wall_attraction)
    leave = only_if(at_exit, rules.threshold + rules.quantum)
    return (
        int32(attraction(rules, here) + only_if(not at_exit, along_side + along_end)),
        int32(only_if(column > 0, attraction(rules, left) + along_end) + leave),
        only_if(column < last, attraction(rules, right) + along_end),
        only_if(row > 0, attraction(rules, down) + along_side),
        only_if(row < last, attraction(rules, up) + along_side),
    )


@kernel
def weights_when_empty(rules: Rules) -> Floats:
    """Over (move, cell), with the cells row by row."""
    weights, nobody = np.empty((5, rules.side**2)), int32(0)
    for cell in range(rules.side**2):
        row, column = divmod(cell, rules.side)
        weights[:, cell] = move_weights(rules, int32(column), int32(row), (nobody, nobody, nobody, nobody, nobody))
    weights[0] *= rules.rest
    return weights
