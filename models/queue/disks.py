"""Hard disks, and whether one of them has room at a place.

Each disk stays within LEEWAY of its anchor, and lists those whose anchors are near enough for the two to touch. Most
moves are settled by that list alone. The cells, which hold the anchors, settle the rest, so the lists alter no result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, borrowing, compiled, inlined
from crowdsweep.models.numerics.cpu.vectors import WIDTH, as_bits, gather, load
from crowdsweep.models.queue.cells import Cells, empty_cells, enter, find_near, leave

LEEWAY = 0.2


class Disks(NamedTuple):
    x: Floats
    y: Floats
    radius: Floats
    anchor_x: Floats
    anchor_y: Floats
    listed: Indices  # (disk, WIDTH), so that a list is one vector. A disk pads its list with itself.
    square_contact: Floats  # (disk, WIDTH), the squared sum of the two radii, or 0 for the padding
    unlisted: NDArray[np.int32]  # how many did not fit in the list
    cells: Cells


@compiled
def anchor_all(x: Floats, y: Floats, radius: Floats) -> Disks:
    count, reach = len(x), 2 * radius.max() + 3 * LEEWAY
    cells = empty_cells(count, np.ptp(x) + 3 * reach, np.ptp(y) + 3 * reach, reach)
    listed, square_contact = np.empty((count, WIDTH), np.uint32), np.empty((count, WIDTH))
    disks = Disks(x, y, radius, x.copy(), y.copy(), listed, square_contact, np.zeros(count, np.int32), cells)
    for i in range(count):
        put_down(disks, i, x[i], y[i])
    return disks


@borrowing
def try_moves(disks: Disks, to_x: Floats, to_y: Floats) -> int:
    """Move each disk in turn, unless it would then overlap another. Count those that moved."""
    moved = 0
    for i in range(len(to_x)):
        x, y = to_x[i], to_y[i]
        if overlaps_listed(disks, i, x, y):
            continue
        if (x - disks.anchor_x[i]) ** 2 + (y - disks.anchor_y[i]) ** 2 > LEEWAY**2 or disks.unlisted[i] > 0:
            moved += try_far_move(disks, i, x, y)
        else:
            disks.x[i], disks.y[i], moved = x, y, moved + 1
    return moved


@inlined
def overlaps_listed(disks: Disks, i: int, x: float, y: float) -> bool:
    dx, dy = x - gather(disks.x, 0, disks.listed[i], 0), y - gather(disks.y, 0, disks.listed[i], 0)
    return as_bits(dx * dx + dy * dy < load(disks.square_contact[i], 0)) != 0


@borrowing
def try_far_move(disks: Disks, i: int, x: float, y: float) -> bool:
    for k in range(find_near(disks.cells, x, y)):
        j = disks.cells.found[k]
        if j != i and (x - disks.x[j]) ** 2 + (y - disks.y[j]) ** 2 < (disks.radius[i] + disks.radius[j]) ** 2:
            return False
    pick_up(disks, i)
    put_down(disks, i, x, y)
    return True


@borrowing
def put_down(disks: Disks, i: int, x: float, y: float) -> None:
    disks.x[i], disks.y[i], disks.anchor_x[i], disks.anchor_y[i] = x, y, x, y
    disks.listed[i], disks.square_contact[i], disks.unlisted[i] = i, 0, 0
    for k in range(find_near(disks.cells, x, y)):
        j = int(np.int64(disks.cells.found[k]))
        if can_touch(disks, i, j):
            disks.unlisted[i] += not replace(disks, i, i, j)
            disks.unlisted[j] += not replace(disks, j, j, i)
    enter(disks.cells, i, x, y)


@borrowing
def pick_up(disks: Disks, i: int) -> None:
    x, y = disks.anchor_x[i], disks.anchor_y[i]
    leave(disks.cells, i, x, y)
    for k in range(find_near(disks.cells, x, y)):
        j = int(np.int64(disks.cells.found[k]))
        if can_touch(disks, i, j):
            disks.unlisted[j] -= not replace(disks, j, i, j)


@inlined
def can_touch(disks: Disks, i: int, j: int) -> bool:
    squared = (disks.anchor_x[i] - disks.anchor_x[j]) ** 2 + (disks.anchor_y[i] - disks.anchor_y[j]) ** 2
    return bool(squared < (disks.radius[i] + disks.radius[j] + 2.001 * LEEWAY) ** 2)  # with room for rounding


@inlined
def replace(disks: Disks, owner: int, old: int, new: int) -> bool:
    """Replace an entry of a disk's list, if it has one."""
    for k in range(WIDTH):
        if disks.listed[owner, k] == old:
            disks.listed[owner, k] = new
            disks.square_contact[owner, k] = 0 if new == owner else (disks.radius[owner] + disks.radius[new]) ** 2
            return True
    return False
