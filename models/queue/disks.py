"""Hard disks, and the test of whether a move would make two of them overlap. Lengths are in mean radii.

Each disk stays within MAX_DRIFT of a position that is called its anchor. Its neighbour list holds the disks whose
anchors are so near that the two could touch. Most moves are decided by that list alone. The others are decided by a
cell list of the anchors, so the neighbour lists alter no result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, compiled, inlined, non_allocating
from crowdsweep.models.numerics.cpu.vectors import WIDTH, as_bits, gather, load
from crowdsweep.models.queue.cells import LinkedCells, add_to_cell, empty_cell_list, find_nearby, remove_from_cell

MAX_DRIFT = 0.2
# How much closer than their anchors two disks can be, with a margin for rounding.
SKIN = 2.001 * MAX_DRIFT


class Disks(NamedTuple):
    """The disks with their neighbour lists. Each array has a row for each disk."""

    x: Floats
    y: Floats
    radius: Floats
    anchor_x: Floats
    anchor_y: Floats
    # (disk, WIDTH), so that one list is one CPU vector. A free slot of a list holds the disk's own index.
    neighbours: Indices
    contact_squared: Floats  # (disk, WIDTH): the squared sum of the two radii, or 0 in a free slot
    unlisted: NDArray[np.int32]  # how many neighbours did not fit in the list
    cells: LinkedCells  # of the anchors


@compiled
def anchored_disks(x: Floats, y: Floats, radius: Floats) -> Disks:
    """Return the disks, each anchored where it is. They share the three given arrays, so a move changes these too."""
    count = len(x)
    reach = 2 * radius.max() + 3 * MAX_DRIFT
    disks = Disks(
        x=x,
        y=y,
        radius=radius,
        anchor_x=x.copy(),
        anchor_y=y.copy(),
        neighbours=np.empty((count, WIDTH), np.uint32),
        contact_squared=np.empty((count, WIDTH)),
        unlisted=np.zeros(count, np.int32),
        cells=empty_cell_list(count, np.ptp(x) + 3 * reach, np.ptp(y) + 3 * reach, reach),
    )
    for i in range(count):
        insert_disk(disks, i, x[i], y[i])
    return disks


@non_allocating
def try_moves(disks: Disks, to_x: Floats, to_y: Floats) -> int:
    """Move each disk i in turn to (to_x[i], to_y[i]), unless it would overlap another. Return how many moved."""
    moved = 0
    for i in range(len(to_x)):
        x, y = to_x[i], to_y[i]
        if overlaps_listed_neighbour(disks, i, x, y):
            continue
        drift_squared = (x - disks.anchor_x[i]) ** 2 + (y - disks.anchor_y[i]) ** 2
        if drift_squared > MAX_DRIFT**2 or disks.unlisted[i] > 0:
            # The list may lack a disk that is in the way.
            moved += try_move_with_cells(disks, i, x, y)
        else:
            disks.x[i], disks.y[i] = x, y
            moved += 1
    return moved


@inlined
def overlaps_listed_neighbour(disks: Disks, i: int, x: float, y: float) -> bool:
    """Return whether disk i, if it were at (x, y), would overlap a disk on its list. All are tested at once."""
    dx = x - gather(disks.x, 0, disks.neighbours[i], 0)
    dy = y - gather(disks.y, 0, disks.neighbours[i], 0)
    return as_bits(dx * dx + dy * dy < load(disks.contact_squared[i], 0)) != 0


@non_allocating
def try_move_with_cells(disks: Disks, i: int, x: float, y: float) -> bool:
    """Move disk i and its anchor to (x, y), unless it would overlap any other disk. Return whether it moved."""
    for k in range(find_nearby(disks.cells, x, y)):
        j = disks.cells.nearby[k]
        if j != i and (x - disks.x[j]) ** 2 + (y - disks.y[j]) ** 2 < (disks.radius[i] + disks.radius[j]) ** 2:
            return False
    remove_disk(disks, i)
    insert_disk(disks, i, x, y)
    return True


@non_allocating
def insert_disk(disks: Disks, i: int, x: float, y: float) -> None:
    """Anchor disk i at (x, y), build its neighbour list, and add it to the cells and to its neighbours' lists.

    The disk also moves to (x, y), with no test for overlaps. If it is already in the cells, call `remove_disk` first.
    """
    disks.x[i], disks.y[i] = x, y
    disks.anchor_x[i], disks.anchor_y[i] = x, y
    disks.neighbours[i] = i
    disks.contact_squared[i] = 0
    disks.unlisted[i] = 0
    for k in range(find_nearby(disks.cells, x, y)):
        j = int(np.int64(disks.cells.nearby[k]))
        if can_touch(disks, i, j):
            # Each takes a free slot in the other's list, or else is counted as unlisted.
            disks.unlisted[i] += not replace_neighbour(disks, i, i, j)
            disks.unlisted[j] += not replace_neighbour(disks, j, j, i)
    add_to_cell(disks.cells, i, x, y)


@non_allocating
def remove_disk(disks: Disks, i: int) -> None:
    """Take disk i out of the cells and out of its neighbours' lists."""
    x, y = disks.anchor_x[i], disks.anchor_y[i]
    remove_from_cell(disks.cells, i, x, y)
    for k in range(find_nearby(disks.cells, x, y)):
        j = int(np.int64(disks.cells.nearby[k]))
        if can_touch(disks, i, j):
            # If the list of j has no slot with i to free, then i was counted as unlisted.
            disks.unlisted[j] -= not replace_neighbour(disks, j, i, j)


@inlined
def can_touch(disks: Disks, i: int, j: int) -> bool:
    """Return whether two disks could touch while each stays within MAX_DRIFT of its anchor."""
    distance_squared = (disks.anchor_x[i] - disks.anchor_x[j]) ** 2 + (disks.anchor_y[i] - disks.anchor_y[j]) ** 2
    return bool(distance_squared < (disks.radius[i] + disks.radius[j] + SKIN) ** 2)


@inlined
def replace_neighbour(disks: Disks, owner: int, old: int, new: int) -> bool:
    """Replace the first entry `old` in the list of the disk `owner` by `new`. Return whether there was such an entry.

    The entry `owner` stands for a free slot.
    """
    for k in range(WIDTH):
        if disks.neighbours[owner, k] == old:
            disks.neighbours[owner, k] = new
            disks.contact_squared[owner, k] = 0 if new == owner else (disks.radius[owner] + disks.radius[new]) ** 2
            return True
    return False
