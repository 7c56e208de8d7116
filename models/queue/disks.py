"""Hard disks, and whether one of them has room at a place.

Each disk stays within LEEWAY of its anchor, and lists those whose anchors are near enough for the two to touch. Most
moves are settled by that list alone. The cells, which hold the anchors, settle the rest, so the lists alter no result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Indices, borrowing, compiled, inlined
from crowdsweep.models.queue.cells import Cells, empty_cells, enter, find_near, leave

LEEWAY = 0.2
# Lists have one length, so that testing one takes no branch. A disk pads its list with itself.
LISTED = 7


class Disks(NamedTuple):
    x: Floats
    y: Floats
    radius: Floats
    anchor_x: Floats
    anchor_y: Floats
    listed: Indices  # (disk, LISTED)
    unlisted: NDArray[np.int32]  # how many did not fit in the list
    cells: Cells


@compiled
def anchor_all(x: Floats, y: Floats, radius: Floats) -> Disks:
    count, reach = len(x), 2 * radius.max() + 3 * LEEWAY
    cells = empty_cells(count, np.ptp(x) + 3 * reach, np.ptp(y) + 3 * reach, reach)
    disks = Disks(
        x, y, radius, x.copy(), y.copy(), np.empty((count, LISTED), np.uint32), np.zeros(count, np.int32), cells
    )
    for i in range(count):
        put_down(disks, i, x[i], y[i])
    return disks


@inlined
def overlaps(disks: Disks, i: int, x: float, y: float, j: int) -> bool:
    touching = (x - disks.x[j]) ** 2 + (y - disks.y[j]) ** 2 < (disks.radius[i] + disks.radius[j]) ** 2
    return bool(touching & (i != j))


@inlined
def try_move(disks: Disks, i: int, x: float, y: float) -> bool:
    """Move a disk to (x, y), unless it would overlap another there."""
    blocked = False
    for k in range(LISTED):
        blocked |= overlaps(disks, i, x, y, disks.listed[i, k])
    unsure = ((x - disks.anchor_x[i]) ** 2 + (y - disks.anchor_y[i]) ** 2 > LEEWAY**2) | (disks.unlisted[i] > 0)
    if unsure & ~blocked:
        return try_far_move(disks, i, x, y)
    disks.x[i], disks.y[i] = disks.x[i] if blocked else x, disks.y[i] if blocked else y
    return not blocked


@borrowing
def try_far_move(disks: Disks, i: int, x: float, y: float) -> bool:
    for k in range(find_near(disks.cells, x, y)):
        if overlaps(disks, i, x, y, disks.cells.found[k]):
            return False
    pick_up(disks, i)
    put_down(disks, i, x, y)
    return True


@borrowing
def put_down(disks: Disks, i: int, x: float, y: float) -> None:
    disks.x[i], disks.y[i], disks.anchor_x[i], disks.anchor_y[i] = x, y, x, y
    disks.listed[i], disks.unlisted[i] = i, 0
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
    for k in range(LISTED):
        if disks.listed[owner, k] == old:
            disks.listed[owner, k] = new
            return True
    return False
