"""Finding the pairs of people who are close together, in time and memory proportional to their number.

People are sorted into square cells that are as wide as the search distance. The cells are numbered row by row, and the
numbers wrap round. So the table of cells has about one entry for each person, however far apart people are. Distant
cells that share an entry only cost a test of distance.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, Integer, compiled, inlined, non_allocating
from crowdsweep.models.numerics.cpu.vectors import WIDTH, as_bits, load, store

# A mask has one bit for each lane of a vector. These tables give, for each mask, the lanes whose bit is set (padded
# with zeros to a full vector) and their number.
_LANE_LISTS = [[lane for lane in range(WIDTH) if mask >> lane & 1] for mask in range(2**WIDTH)]
LANES_OF_MASK = np.array([lanes + [0] * (WIDTH - len(lanes)) for lanes in _LANE_LISTS], uint32).ravel()
COUNT_OF_MASK = np.array([len(lanes) for lanes in _LANE_LISTS], np.uint8)

# The first guess at the length of the list. It is doubled until the pairs fit.
_PAIRS_PER_PERSON = 8


class CellList(NamedTuple):
    """People sorted by cell. Entry c of the table holds the people order[start[c]:start[c + 1]].

    `start` runs on past the last entry, as if the table and the people were followed by copies of themselves. So the
    neighbouring cells of any entry can be looked up without wrapping round.
    """

    order: Indices  # The index that each person had before sorting.
    entry: Indices  # The entry of the table that each sorted person is in.
    start: Indices  # The first sorted person of each entry.
    row_length: int  # The number of entries in one row of cells.


class Pairs(NamedTuple):
    """A list of pairs of people. Pair k is (first[k], second[k])."""

    first: Indices
    second: Indices


@compiled
def sort_into_cells(x: Floats, y: Floats, chosen: Indices, distance: float) -> CellList:
    """Sort the people with the indices `chosen` into cells of width `distance`, by a counting sort.

    `x` and `y` are not changed. The caller must put its arrays into the result's `order` before calling `close_pairs`.
    """
    people = len(chosen)
    row_length = 4
    while row_length**2 < people:
        row_length *= 2
    entries = row_length**2

    # Count the people in each entry.
    unsorted_entry = np.empty(people, uint32)
    start = np.zeros(entries + row_length + 2, uint32)
    for k in range(people):
        row = int(np.floor(y[chosen[k]] * (1 / distance)))
        column = int(np.floor(x[chosen[k]] * (1 / distance)))
        unsorted_entry[k] = (row * row_length + column) & (entries - 1)
        start[unsorted_entry[k]] += 1

    # Turn the counts into the end of each entry.
    total = 0
    for c in range(entries):
        total += start[c]
        start[c] = total

    # Fill each entry from its end, with the last person first. That keeps their order, and leaves the starts.
    order = np.empty(people, uint32)
    entry = np.empty(people, uint32)
    for k in range(people):
        from_last = uint64(people - 1 - k)
        c = unsorted_entry[from_last]
        start[c] -= 1
        slot = start[c]
        order[slot] = chosen[from_last]
        entry[slot] = c

    for c in range(row_length + 2):
        start[entries + c] = start[c] + people
    return CellList(order, entry, start, row_length)


@compiled
def close_pairs(x: Floats, y: Floats, reach: Floats, cells: CellList) -> Pairs:
    """Return, once, each pair of people who are closer than the sum of their reaches. `first` never decreases.

    The arrays must be in the sorted order of `cells`, whose cells must be at least twice as wide as any reach.
    """
    people = len(x)
    repeated = int(int64(cells.start[-1])) - people
    x = _with_start_repeated(x, repeated)
    y = _with_start_repeated(y, repeated)
    reach = _with_start_repeated(reach, repeated)
    capacity = _PAIRS_PER_PERSON * people
    while True:
        # The last person who is looked at may add pairs beyond the capacity.
        first = np.empty(capacity + people + WIDTH, uint32)
        second = np.empty(capacity + people + WIDTH, uint32)
        count = _fill_pairs(x, y, reach, cells, Pairs(first, second), capacity)
        if count <= capacity:
            # Replace each repeated person by the original. For anyone else the difference wraps round to a huge number.
            for k in range(count):
                second[k] = min(second[k], uint32(second[k] - people))
            return Pairs(first[:count], second[:count])
        capacity *= 2


@compiled
def _with_start_repeated(values: Floats, repeated: int) -> Floats:
    """Return the values, then the first `repeated` again, and then enough zeros to read a vector from any index.

    The repeated values stand for the copies of people that `CellList.start` refers to past the last entry.
    """
    longer = np.zeros(len(values) + repeated + WIDTH)
    for i in range(len(values)):
        longer[i] = values[i]
    for i in range(repeated):
        longer[uint64(len(values) + i)] = values[i]
    return longer


@non_allocating
def _fill_pairs(x: Floats, y: Floats, reach: Floats, cells: CellList, pairs: Pairs, capacity: int) -> int:
    """Write the close pairs, and return their number. Stop as soon as that is above `capacity`."""
    count = 0
    start = cells.start
    for i in range(len(cells.entry)):
        # Each pair is wanted once, so only half of the neighbourhood is searched. That half is two ranges of people:
        # the rest of this cell with the next cell, and three cells in the next row.
        here = uint64(cells.entry[i])
        above_left = uint64(cells.entry[i] + cells.row_length - 1)
        count = _add_pairs(x, y, reach, i, i + 1, int64(start[here + uint64(2)]), pairs, count)
        count = _add_pairs(x, y, reach, i, int64(start[above_left]), int64(start[above_left + uint64(3)]), pairs, count)
        if count > capacity:
            break
    return count


@inlined
def _add_pairs(x: Floats, y: Floats, reach: Floats, i: int, j: Integer, end: Integer, pairs: Pairs, count: int) -> int:
    """Append the close pairs of person i with the people from j up to `end`, and return the new number of pairs."""
    x_i, y_i = x[uint64(i)], y[uint64(i)]
    reach_i = reach[uint64(i)]
    while True:
        dx, dy = load(x, j) - x_i, load(y, j) - y_i
        reach_sum = load(reach, j) + reach_i
        in_range = (1 << min(end - j, WIDTH)) - 1
        close = as_bits(dx * dx + dy * dy < reach_sum * reach_sum) & in_range
        # Write all lanes but count only the close ones. A branch for each would be mispredicted half the time.
        store(pairs.first, count, load(LANES_OF_MASK, 0) + i)  # The empty mask's lanes are all zero.
        store(pairs.second, count, load(LANES_OF_MASK, WIDTH * close) + j)
        count = count + int(COUNT_OF_MASK[uint64(close)])
        j = j + WIDTH
        if j >= end:
            return count
