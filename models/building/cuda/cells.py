"""Sorting the people of a block into cells. Within a cell they are in the order of their numbers.

So the sums over neighbours have one order, whichever thread came first.
"""

import numpy as np

from crowdsweep.models.building.cuda.state import Crowd, Integers
from crowdsweep.models.building.cuda.teamwork import own_share
from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.cells import entry_of, fill_slot, first_slot
from crowdsweep.models.building.walking.state import ABSENT, GONE
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import cuda


@inlined
def entry_count(crowd: Crowd) -> int:
    """Return the number of entries in the table of cells."""
    return int(crowd.cells.shape[0] * crowd.cells.shape[1])


@inlined
def sort_into_cells(crowd: Crowd, subtotals: Integers, spacing: float) -> int:
    """Sort those who are present by a counting sort, and return their number. `subtotals` is shared, over (thread)."""
    cells = crowd.cells
    for agent in own_share(len(crowd.walkers)):
        if _is_present(crowd.walkers[agent]):
            entry = entry_of(crowd.walkers[agent], cells.shape[0], cells.shape[1])
            cells.entry[agent] = entry
            crowd.links[agent] = cuda.atomic.add(crowd.cell_counts, entry, 1)
    cuda.syncthreads()
    _turn_counts_into_starts(crowd, subtotals)
    for agent in own_share(len(crowd.walkers)):
        if _is_present(crowd.walkers[agent]):
            crowd.agents[first_slot(cells, cells.entry[agent]) + crowd.links[agent]] = agent
    cuda.syncthreads()

    present = first_slot(cells, entry_count(crowd))
    for place in own_share(present):
        agent = crowd.agents[np.uint64(place)]
        entry = int(cells.entry[np.uint64(agent)])
        first = first_slot(cells, entry)
        slot = first
        for other_place in range(first, first_slot(cells, entry + 1)):
            slot += crowd.agents[np.uint64(other_place)] < agent
        fill_slot(cells, slot, agent, crowd.walkers[np.uint64(agent)], spacing)
    cuda.syncthreads()
    return present


@inlined
def _is_present(walker: Record) -> bool:
    return bool(walker.stage != ABSENT and walker.stage != GONE)


@inlined
def _turn_counts_into_starts(crowd: Crowd, subtotals: Integers) -> None:
    """Write the running sum of the counts into the cells' starts, and clear the counts. Each thread has one stretch."""
    thread = cuda.threadIdx.x
    entries = entry_count(crowd)
    length = (entries + cuda.blockDim.x - 1) // cuda.blockDim.x
    stretch_start = min(thread * length, entries)
    stretch_end = min(stretch_start + length, entries)
    total = 0
    for entry in range(stretch_start, stretch_end):
        total += crowd.cell_counts[np.uint64(entry)]
    subtotals[thread] = total
    cuda.syncthreads()

    total = 0
    for earlier in range(thread):
        total += subtotals[np.uint64(earlier)]
    for entry in range(stretch_start, stretch_end):
        crowd.cells.start[np.uint64(entry)] = total
        total += crowd.cell_counts[np.uint64(entry)]
        crowd.cell_counts[np.uint64(entry)] = 0
    if thread == cuda.blockDim.x - 1:
        crowd.cells.start[entries] = total
    cuda.syncthreads()
