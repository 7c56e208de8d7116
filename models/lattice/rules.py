"""The weights of a walker's moves (section 2.2). The kernel compiles them, and the exact solution runs them on arrays.

Cells are (column, row) from (0, 0), and the exit lies just left of (0, side // 2). Truths are multiplied in, since
a branch would do for neither use.
"""

from typing import Any, NamedTuple


class Rules(NamedTuple):
    side: int  # L
    threshold: float  # T
    quantum: float  # Q
    rest: float  # R
    wall_attraction: float  # W


def attraction(rules: Rules, walkers: Any) -> Any:
    """S(k), the weight of a cell that holds k walkers."""
    return rules.quantum + walkers * (walkers <= rules.threshold)


def move_weights(rules: Rules, column: Any, row: Any, around: Any) -> Any:
    """w(x, y) for each move, from S of the cell that it leads to. A move off the lattice has none, but for the exit."""
    stay, left, right, down, up = around
    last, wall = rules.side - 1, rules.wall_attraction
    at_exit = (column == 0) & (row == last // 2)
    along_side, along_end = wall * ((column == 0) | (column == last)), wall * ((row == 0) | (row == last))
    return (
        rules.rest * (stay + (along_side + along_end) * ~at_exit),
        (left + along_end) * (column > 0) + (rules.threshold + rules.quantum) * at_exit,
        (right + along_end) * (column < last),
        (down + along_side) * (row > 0),
        (up + along_side) * (row < last),
    )
