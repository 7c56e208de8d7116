"""A cell list: a grid that disks enter and leave one at a time, for finding those near a position.

The grid wraps round at its edges, so every position is in some cell.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import Indices, compiled, inlined

END_OF_LIST = -1


class LinkedCells(NamedTuple):
    """A linked list of disks for each cell of a grid."""

    first_disk: NDArray[np.int32]  # (row, column): the start of the cell's list, or END_OF_LIST
    next_disk: NDArray[np.int32]  # (disk): the next one in the same cell, or END_OF_LIST
    cell_width: float
    cell_height: float
    nearby: Indices  # (disk): the buffer that `find_nearby` fills


@compiled
def empty_cell_list(disk_count: int, width: float, height: float, reach: float) -> LinkedCells:
    """Return an empty grid on a box of this width and height, in which `find_nearby` finds all disks within `reach`.

    The box must be at least three times as wide and as high as `reach`.
    """
    min_side = max(reach, math.sqrt(width * height / disk_count))
    columns = max(3, int(width / min_side))
    rows = max(3, int(height / min_side))
    return LinkedCells(
        first_disk=np.full((rows, columns), END_OF_LIST, np.int32),
        next_disk=np.empty(disk_count, np.int32),
        cell_width=width / columns,
        cell_height=height / rows,
        nearby=np.empty(disk_count, np.uint32),
    )


@inlined
def cell_at(cells: LinkedCells, x: float, y: float) -> tuple[int, int]:
    """Return the row and the column of the cell that holds the position (x, y)."""
    rows, columns = cells.first_disk.shape
    return math.floor(y / cells.cell_height) % rows, math.floor(x / cells.cell_width) % columns


@inlined
def add_to_cell(cells: LinkedCells, disk: int, x: float, y: float) -> None:
    """Put a disk at the front of the list of the cell at (x, y)."""
    cell = cell_at(cells, x, y)
    cells.next_disk[disk] = cells.first_disk[cell]
    cells.first_disk[cell] = disk


@inlined
def remove_from_cell(cells: LinkedCells, disk: int, x: float, y: float) -> None:
    """Take a disk out of the list of the cell at (x, y), which must hold it."""
    cell = cell_at(cells, x, y)
    previous = cells.first_disk[cell]
    if previous == disk:
        cells.first_disk[cell] = cells.next_disk[disk]
        return
    while cells.next_disk[previous] != disk:
        previous = cells.next_disk[previous]
    cells.next_disk[previous] = cells.next_disk[disk]


@inlined
def find_nearby(cells: LinkedCells, x: float, y: float) -> int:
    """Write the disks of the nine cells round (x, y) to the start of `cells.nearby`, and return their number."""
    rows, columns = cells.first_disk.shape
    row, column = cell_at(cells, x, y)
    count = 0
    # An index of -1 wraps round by itself.
    for near_row in (row - 1, row, row + 1 if row + 1 < rows else 0):
        for near_column in (column - 1, column, column + 1 if column + 1 < columns else 0):
            disk = cells.first_disk[near_row, near_column]
            while disk != END_OF_LIST:
                following = cells.next_disk[disk]
                cells.nearby[count] = disk
                count += 1
                disk = following
    return count
