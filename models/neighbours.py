"""Finding close pairs of points in time and memory proportional to their number.

Points fall into square cells as wide as the search distance. The cells are numbered row by row and the
numbers wrap round, so the table has about one entry per point however far apart the points are. Distant
cells that share an entry only cost a distance test.
"""

from typing import NamedTuple

import numpy as np

from crowdsweep.models.compiling import Floats, Indices, Integer, borrowing, compiled, inlined
from crowdsweep.models.lanes import LANES, close_lanes, write_lanes

# For each set of lanes, as bits: which they are, padded with zeros, and how many.
_SETS = [[lane for lane in range(LANES) if bits >> lane & 1] for bits in range(2**LANES)]
_MEMBERS = np.array([lanes + [0] * (LANES - len(lanes)) for lanes in _SETS], np.uint32).ravel()
_SIZES = np.array([len(lanes) for lanes in _SETS], np.uint8)


class Cells(NamedTuple):
    """Entry c of the table holds the points order[start[c]:start[c + 1]]."""

    order: Indices
    start: Indices
    row_length: int


class Pairs(NamedTuple):
    first: Indices
    second: Indices


@compiled
def sort_into_cells(x: Floats, y: Floats, chosen: Indices, distance: float) -> Cells:
    """Sort the chosen points by cell, with a counting sort."""
    row_length = 4
    while row_length**2 < len(chosen):
        row_length *= 2
    entries = row_length**2
    entry = np.empty(len(chosen), np.uint32)
    start = np.zeros(entries + 1, np.uint32)
    for k, i in enumerate(chosen):
        row, column = int(np.floor(y[i] * (1 / distance))), int(np.floor(x[i] * (1 / distance)))
        entry[k] = (row * row_length + column) & (entries - 1)
        start[entry[k]] += 1
    for c in range(entries):
        start[c + 1] += start[c]
    order = np.empty(len(chosen), np.uint32)
    for k in range(len(chosen) - 1, -1, -1):
        start[entry[k]] -= 1
        order[start[entry[k]]] = chosen[k]
    return Cells(order, start, row_length)


@compiled
def close_pairs(x: Floats, y: Floats, cells: Cells, distance: float) -> Pairs:
    """Each pair closer than `distance`, once. The points must already be in the order of `cells`."""
    capacity, spare, x, y = 8 * len(x), len(x) + LANES, _padded(x), _padded(y)
    while True:
        pairs = Pairs(np.empty(capacity + spare, np.uint32), np.empty(capacity + spare, np.uint32))
        count = _fill_pairs(x, y, cells, distance, pairs, capacity)
        if count <= capacity:
            return Pairs(pairs.first[:count], pairs.second[:count])
        capacity *= 2


@compiled
def _padded(values: Floats) -> Floats:
    """So that a whole vector can be read from any entry."""
    longer = np.zeros(len(values) + LANES)
    for i in range(len(values)):
        longer[i] = values[i]
    return longer


@borrowing
def _fill_pairs(x: Floats, y: Floats, cells: Cells, distance: float, pairs: Pairs, capacity: int) -> int:
    """Count the pairs while writing them, and give up once past `capacity`."""
    points, entries = len(cells.order), len(cells.start) - 1
    count = 0
    for c in range(entries):
        if cells.start[c] == cells.start[c + 1]:
            continue
        # Half of the neighbourhood is two runs of points: this cell with the next, and three in the next row.
        beside_end = _unwrapped_start(cells, c + 2)
        above, above_end = (
            _unwrapped_start(cells, c + cells.row_length - 1),
            _unwrapped_start(cells, c + cells.row_length + 2),
        )
        for i in range(cells.start[c], cells.start[c + 1]):
            for begin, end in ((np.int64(i + 1), beside_end), (above, above_end)):
                count = _add_run(x, y, i, begin, min(end, points), distance, pairs, count)
                if end > points:
                    count = _add_run(x, y, i, max(begin - points, 0), end - points, distance, pairs, count)
            if count > capacity:
                return count
    return count


@inlined
def _add_run(x: Floats, y: Floats, i: int, begin: Integer, end: int, distance: float, pairs: Pairs, count: int) -> int:
    at_x, at_y = x[np.uint64(i)], y[np.uint64(i)]
    while begin < end:
        close = close_lanes(x, y, begin, at_x, at_y, distance**2) & np.uint64((1 << min(end - begin, LANES)) - 1)
        # Write all lanes and count the close ones: a branch for each would be mispredicted half the time.
        write_lanes(pairs.first, count, _MEMBERS, 0, i)
        write_lanes(pairs.second, count, _MEMBERS, LANES * np.int64(close), begin)
        begin, count = begin + LANES, count + _SIZES[close]
    return count


@inlined
def _unwrapped_start(cells: Cells, entry: int) -> int:
    """Where an entry's points start, as if the table and the points were followed by copies of themselves."""
    entries = len(cells.start) - 1
    return int(cells.start[entry & (entries - 1)]) + (entry >= entries) * int(cells.start[entries])
