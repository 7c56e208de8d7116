"""A grid of cells that points enter and leave one at a time. It wraps round at its edges."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import Indices, compiled, inlined

END = -1


class Cells(NamedTuple):
    """A linked list of points for each cell."""

    first: NDArray[np.int32]  # (row, column)
    following: NDArray[np.int32]  # (point)
    width: float  # of a cell
    height: float
    found: Indices  # what `find_near` found


@compiled
def empty_cells(points: int, width: float, height: float, reach: float) -> Cells:
    """For finding all points within `reach`, in a box that is at least three times as wide and high."""
    side = max(reach, math.sqrt(width * height / points))
    columns, rows = max(3, int(width / side)), max(3, int(height / side))
    first = np.full((rows, columns), END, np.int32)
    return Cells(first, np.empty(points, np.int32), width / columns, height / rows, np.empty(points, np.uint32))


@inlined
def cell_at(cells: Cells, x: float, y: float) -> tuple[int, int]:
    rows, columns = cells.first.shape
    return math.floor(y / cells.height) % rows, math.floor(x / cells.width) % columns


@inlined
def enter(cells: Cells, point: int, x: float, y: float) -> None:
    cell = cell_at(cells, x, y)
    cells.following[point], cells.first[cell] = cells.first[cell], point


@inlined
def leave(cells: Cells, point: int, x: float, y: float) -> None:
    cell = cell_at(cells, x, y)
    before = cells.first[cell]
    if before == point:
        cells.first[cell] = cells.following[point]
        return
    while cells.following[before] != point:
        before = cells.following[before]
    cells.following[before] = cells.following[point]


@inlined
def find_near(cells: Cells, x: float, y: float) -> int:
    """Put the points of the nine cells round a place in `found`, and count them."""
    (rows, columns), (row, column), count = cells.first.shape, cell_at(cells, x, y), 0
    # An index of -1 wraps round by itself.
    for r in (row - 1, row, row + 1 if row + 1 < rows else 0):
        for c in (column - 1, column, column + 1 if column + 1 < columns else 0):
            point = cells.first[r, c]
            while point != END:
                cells.found[count], point = point, cells.following[point]
                count += 1
    return count
