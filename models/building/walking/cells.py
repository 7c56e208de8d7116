"""A copy of the crowd at the start of a step, sorted by place. A step reads other people from here alone.

The rows and the columns of cells wrap round, so the table has only a few entries for each person, however large the
building is. Distant cells that share an entry only cost a test of distance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.routing.legs import Record, Records
from crowdsweep.models.building.walking.state import ABSENT
from crowdsweep.models.numerics.compiling import Indices, Singles, inlined, non_allocating
from crowdsweep.models.numerics.cpu.vectors import WIDTH

# In metres. A row of cells is read in one piece, so narrow cells cost nothing, and low ones do.
CELL_WIDTH = 0.5
CELL_HEIGHT = 1.0
# The table must span more than a person sees, or somebody would be found twice.
MIN_COLUMNS = 32
MIN_ROWS = 8
ENTRIES_PER_PERSON = 2
# Each person has this many numbers in `Cells.traits`: x, y, the route's direction (two), half the spacing, and the leg.
TRAITS = 8


class Cells(NamedTuple):
    """The people who are present, in the order of their cells. Entry c has the slots from start[c] to start[c + 1]."""

    shape: NDArray[np.int64]  # the numbers of rows and of columns, which are powers of two
    start: Indices
    agent: Indices  # (slot)
    x: Singles  # (slot)
    y: Singles
    traits: Singles  # (slot × TRAITS)
    entry: Indices  # a work array


def empty_cells(people: int) -> Cells:
    """Return cells for up to this many people, with nobody in them."""
    most_entries = max(MIN_ROWS * MIN_COLUMNS, 2 * ENTRIES_PER_PERSON * people)
    return Cells(
        shape=np.array([MIN_ROWS, MIN_COLUMNS]),
        start=np.zeros(most_entries + 2, np.uint32),
        agent=np.zeros(people, np.uint32),
        x=np.zeros(people + WIDTH, np.float32),
        y=np.zeros(people + WIDTH, np.float32),
        traits=np.zeros((people + WIDTH) * TRAITS, np.float32),
        entry=np.zeros(people, np.uint32),
    )


@inlined
def row_of(y: float) -> int:
    """Return the row of cells that a positive y is in, before it wraps round."""
    return int(y * (1 / CELL_HEIGHT))


@inlined
def column_of(x: float) -> int:
    """Return the column of cells that a positive x is in, before it wraps round."""
    return int(x * (1 / CELL_WIDTH))


@inlined
def first_slot(cells: Cells, entry: int) -> int:
    """Return the first slot of a cell as a signed number. In numba, `int` alone would leave it unsigned."""
    return int(np.int64(cells.start[np.uint64(entry)]))


@inlined
def table_shape(people: int) -> tuple[int, int]:
    """Return the numbers of rows and of columns that suit a crowd."""
    rows = MIN_ROWS
    columns = MIN_COLUMNS
    while rows * columns < ENTRIES_PER_PERSON * people:
        if 2 * rows < columns:
            rows *= 2
        else:
            columns *= 2
    return rows, columns


@inlined
def entry_of(walker: Record, rows: int, columns: int) -> int:
    """Return the entry of the table that a person's cell has."""
    return (row_of(walker.y) & (rows - 1)) * columns + (column_of(walker.x) & (columns - 1))


@inlined
def fill_slot(cells: Cells, slot: int, agent: int, walker: Record, spacing: float) -> None:
    """Copy a person into a slot."""
    cells.agent[slot] = agent
    cells.x[slot] = walker.x
    cells.y[slot] = walker.y
    traits = (walker.x, walker.y, walker.ex, walker.ey, spacing * walker.size / 2, float(walker.leg))
    for trait in range(len(traits)):
        cells.traits[np.uint64(slot * TRAITS + trait)] = traits[trait]


@non_allocating
def sort_into_cells(cells: Cells, walkers: Records, agents: NDArray[np.int64], listed: int, spacing: float) -> int:
    """Sort the first `listed` of the agents by a counting sort, and return how many of them are present."""
    rows, columns = table_shape(listed)
    cells.shape[0] = rows
    cells.shape[1] = columns

    # The counts are kept two entries on, so that filling the slots turns them into the starts.
    start = cells.start
    for c in range(rows * columns + 2):
        start[c] = 0
    for k in range(listed):
        walker = walkers[np.uint64(agents[k])]
        if walker.stage != ABSENT:
            cells.entry[k] = entry_of(walker, rows, columns)
            start[np.uint64(cells.entry[k] + 2)] += 1
    present = 0
    for c in range(rows * columns + 2):
        present += start[c]
        start[c] = present

    for k in range(listed):
        walker = walkers[np.uint64(agents[k])]
        if walker.stage == ABSENT:
            continue
        slot = start[np.uint64(cells.entry[k] + 1)]
        start[np.uint64(cells.entry[k] + 1)] += 1
        fill_slot(cells, slot, agents[k], walker, spacing)
    return present
