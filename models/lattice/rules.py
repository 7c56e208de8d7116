"""The weights of a walker's moves (section 2.2), which the kernel and the exact solution share.

The kernel passes CPU vectors, with one walker in each lane. The exact solution passes numpy arrays over all cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int32
from numpy.typing import NDArray

from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu.vectors import Vector, where

# What a wall's cell holds instead of a count. It is so far below 0 that adding the quantum leaves it negative.
WALL = -(2**30)
# A value for each of the five moves: staying, and going left, right, down and up.
PerMove = tuple[Vector, Vector, Vector, Vector, Vector]


class WalkingRules(NamedTuple):
    """The parameters that the weights depend on."""

    side: int  # L
    threshold: int  # T
    quantum: int  # Q
    wall_attraction: int  # W
    rest: float  # R


def rules_of(point: LatticeParameters) -> WalkingRules:
    """Return the rules at one point."""
    return WalkingRules(
        side=point.side,
        threshold=point.threshold,
        quantum=point.quantum,
        wall_attraction=point.wall_attraction,
        rest=point.rest,
    )


def empty_grid(rules: WalkingRules) -> NDArray[int32]:
    """Return the counts over (row, column) of a lattice without walkers, inside a border of wall cells.

    The exit is the middle cell of the left border. It holds the count T, so that its weight is T + Q.
    """
    grid = np.full((rules.side + 2, rules.side + 2), WALL, int32)
    grid[1:-1, 1:-1] = 0
    grid[rules.side // 2 + 1, 0] = rules.threshold
    return grid


def without_border(flat_grid: NDArray[Any], side: int) -> NDArray[Any]:
    """Return a view over (row, column) of the lattice's own cells, from a flat array that includes the border."""
    return flat_grid.reshape(side + 2, side + 2)[1:-1, 1:-1]


@inlined
def attraction(rules: WalkingRules, walkers: Vector) -> Vector:
    """Return S(k), the weight of a cell with k walkers: Q + k up to the threshold, Q above it, and 0 for a wall."""
    weight = rules.quantum + where(walkers <= rules.threshold, walkers, 0)
    return where(weight > 0, weight, 0)


@inlined
def move_weights(rules: WalkingRules, counts: PerMove, beside_exit: Vector) -> PerMove:
    """Return the weight w(x, y) of each move, from the count on the cell that the move leads to.

    The caller must still multiply the weight of staying by R.
    """
    here, left, right, down, up = counts
    stay = attraction(rules, here)
    go_left = attraction(rules, left)
    go_right = attraction(rules, right)
    go_down = attraction(rules, down)
    go_up = attraction(rules, up)
    if rules.wall_attraction == 0:
        return stay, go_left, go_right, go_down, go_up

    # A negative count is a wall. Each wall beside a walker adds W to staying, and to the moves along that wall.
    vertical_wall_bonus = where((left < 0) | (right < 0), int32(rules.wall_attraction), 0)
    horizontal_wall_bonus = where((down < 0) | (up < 0), int32(rules.wall_attraction), 0)
    # The exit counts as a wall for the moves along it, but not for staying.
    vertical_move_bonus = where(beside_exit, rules.wall_attraction, vertical_wall_bonus)
    return (
        stay + vertical_wall_bonus + horizontal_wall_bonus,
        go_left + where(left < 0, 0, horizontal_wall_bonus),
        go_right + where(right < 0, 0, horizontal_wall_bonus),
        go_down + where(down < 0, 0, vertical_move_bonus),
        go_up + where(up < 0, 0, vertical_move_bonus),
    )
