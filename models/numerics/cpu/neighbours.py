"""Finding close pairs of points in time and memory proportional to their number.

Points fall into square cells as wide as the search distance. The cells are numbered row by row and the
numbers wrap round, so the table has about one entry per point however far apart the points are. Distant
cells that share an entry only cost a distance test.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, Integer, borrowing, compiled, inlined
from crowdsweep.models.numerics.cpu.vectors import WIDTH, as_bits, load, store

# For each set of a vector's lanes, as bits: which they are, padded with zeros, and how many.
_SETS = [[lane for lane in range(WIDTH) if bits >> lane & 1] for bits in range(2**WIDTH)]
_MEMBERS = np.array([lanes + [0] * (WIDTH - len(lanes)) for lanes in _SETS], uint32).ravel()
_SIZES = np.array([len(lanes) for lanes in _SETS], np.uint8)


class Cells(NamedTuple):
    """Entry c of the table holds the points order[start[c]:start[c + 1]], and `entry` has the c of each of those.

    `start` runs on past the last entry, as if the table and the points were followed by copies of themselves.
    """

    order: Indices
    entry: Indices
    start: Indices
    row_length: int


class Pairs(NamedTuple):
    first: Indices
    second: Indices


@compiled
def sort_into_cells(x: Floats, y: Floats, chosen: Indices, distance: float) -> Cells:
    """Sort the chosen points by cell, with a counting sort."""
    row_length, points = 4, len(chosen)
    while row_length**2 < points:
        row_length *= 2
    entries, unsorted = row_length**2, np.empty(points, uint32)
    order, entry, start = np.empty(points, uint32), np.empty(points, uint32), np.zeros(entries + row_length + 2, uint32)
    for k in range(points):
        row, column = int(np.floor(y[chosen[k]] * (1 / distance))), int(np.floor(x[chosen[k]] * (1 / distance)))
        unsorted[k] = (row * row_length + column) & (entries - 1)
        start[unsorted[k]] += 1
    total = 0
    for c in range(entries):
        total += start[c]
        start[c] = total
    for k in range(points):
        c = unsorted[uint64(points - 1 - k)]
        start[c] -= 1
        order[start[c]], entry[start[c]] = chosen[uint64(points - 1 - k)], c
    for c in range(row_length + 2):
        start[entries + c] = start[c] + points
    return Cells(order, entry, start, row_length)


@compiled
def close_pairs(x: Floats, y: Floats, reach: Floats, cells: Cells) -> Pairs:
    """Each pair that is closer than the sum of its reaches, once.

    The points must already be in the order of `cells`, which must be at least twice as wide as any reach.
    """
    points, again = len(x), int(int64(cells.start[-1])) - len(x)
    x, y, reach, capacity = _run_on(x, again), _run_on(y, again), _run_on(reach, again), 8 * points
    while True:
        first, second = np.empty(capacity + points + WIDTH, uint32), np.empty(capacity + points + WIDTH, uint32)
        count = _fill_pairs(x, y, reach, cells, Pairs(first, second), capacity)
        if count <= capacity:
            for k in range(count):
                second[k] = min(second[k], uint32(second[k] - points))
            return Pairs(first[:count], second[:count])
        capacity *= 2


@compiled
def _run_on(values: Floats, again: int) -> Floats:
    """Followed by its first entries again, and by enough that a whole vector can be read from anywhere."""
    longer = np.zeros(len(values) + again + WIDTH)
    for i in range(len(values)):
        longer[i] = values[i]
    for i in range(again):
        longer[uint64(len(values) + i)] = values[i]
    return longer


@borrowing
def _fill_pairs(x: Floats, y: Floats, reach: Floats, cells: Cells, pairs: Pairs, capacity: int) -> int:
    """Count the pairs while writing them, and give up once past `capacity`."""
    count, start = 0, cells.start
    for i in range(len(cells.entry)):
        # Half of the neighbourhood is two runs of points: this cell with the next, and three in the next row.
        here, above = uint64(cells.entry[i]), uint64(cells.entry[i] + cells.row_length - 1)
        count = _add_run(x, y, reach, i, i + 1, int64(start[here + uint64(2)]), pairs, count)
        count = _add_run(x, y, reach, i, int64(start[above]), int64(start[above + uint64(3)]), pairs, count)
        if count > capacity:
            break
    return count


@inlined
def _add_run(x: Floats, y: Floats, reach: Floats, i: int, j: Integer, end: Integer, pairs: Pairs, count: int) -> int:
    at_x, at_y, own_reach = x[uint64(i)], y[uint64(i)], reach[uint64(i)]
    while True:
        dx, dy, both = load(x, j) - at_x, load(y, j) - at_y, load(reach, j) + own_reach
        close = as_bits(dx * dx + dy * dy < both * both) & ((1 << min(end - j, WIDTH)) - 1)
        # Write all lanes and count the close ones: a branch for each would be mispredicted half the time.
        store(pairs.first, count, load(_MEMBERS, 0) + i)
        store(pairs.second, count, load(_MEMBERS, WIDTH * close) + j)
        j, count = j + WIDTH, count + int(_SIZES[uint64(close)])
        if j >= end:
            return count
