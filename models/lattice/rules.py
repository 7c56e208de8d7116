"""The weights of a walker's moves (section 2.2), which the kernel and the exact solution share."""

from typing import NamedTuple

import numpy as np
from numpy import int32
from numpy.typing import NDArray

from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu.vectors import Vector, where

# What a wall holds in place of a count. It outweighs any quantum.
WALL = -(2**30)
# For staying, and for going left, right, down and up.
Five = tuple[Vector, Vector, Vector, Vector, Vector]


class Rules(NamedTuple):
    side: int  # L
    threshold: int  # T
    quantum: int  # Q
    wall_attraction: int  # W
    rest: float  # R


def rules_of(p: LatticeParameters) -> Rules:
    return Rules(p.side, p.threshold, p.quantum, p.wall_attraction, p.rest)


def empty_grid(rules: Rules) -> NDArray[int32]:
    """Counts over (row, column), with walls round them. The exit counts as T walkers, so its weight is T + Q."""
    grid = np.full((rules.side + 2, rules.side + 2), WALL, int32)
    grid[1:-1, 1:-1] = 0
    grid[rules.side // 2 + 1, 0] = rules.threshold
    return grid


@inlined
def attraction(rules: Rules, walkers: Vector) -> Vector:
    """S(k), the weight of a cell that holds k walkers. A wall has none."""
    weight = rules.quantum + where(walkers <= rules.threshold, walkers, 0)
    return where(weight > 0, weight, 0)


@inlined
def move_weights(rules: Rules, counts: Five, beside_exit: Vector) -> Five:
    """w(x, y) for each move, from the count on the cell that it leads to. Staying is yet to be multiplied by R."""
    here, left, right, down, up = counts
    stay, go_left, go_right = attraction(rules, here), attraction(rules, left), attraction(rules, right)
    go_down, go_up = attraction(rules, down), attraction(rules, up)
    if rules.wall_attraction == 0:
        return stay, go_left, go_right, go_down, go_up
    by_side = where((left < 0) | (right < 0), int32(rules.wall_attraction), 0)
    by_end = where((down < 0) | (up < 0), int32(rules.wall_attraction), 0)
    along_side = where(beside_exit, rules.wall_attraction, by_side)
    return (
        stay + by_side + by_end,
        go_left + where(left < 0, 0, by_end),
        go_right + where(right < 0, 0, by_end),
        go_down + where(down < 0, 0, along_side),
        go_up + where(up < 0, 0, along_side),
    )
