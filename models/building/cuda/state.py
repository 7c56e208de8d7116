"""The memory of a load's replicates on the card, and the part of it that one block works on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.gpu_limits import LOG_ENTRIES_PER_PERSON
from crowdsweep.models.building.routing.legs import Record, Records
from crowdsweep.models.building.routing.queues import Queues
from crowdsweep.models.building.walking.cells import TRAITS, Cells
from crowdsweep.models.numerics.compiling import Indices, Singles, inlined

Integers = NDArray[np.int32]

MAX_THREADS = 512
# This stands for a person, or for a place in a list, where there is none. It is above every real number of either.
NOBODY = 2**31 - 1

# The counters of a replicate. They are in shared memory during a launch.
STEP = 0
SCENE = 1  # the number of the present scene in the load
ABLE = 2  # the people who have not left, and are not cut off
TO_APPEAR = 3  # the people who are still absent
LOGGED = 4  # the crossings in the log
FAULT = 5
LISTED = 6  # the length of a list that the threads are filling
FIRST = 7  # the least of the numbers that the threads propose
COUNTERS = 8

# The values of FAULT.
NO_FAULT = 0
TOO_MANY_IN_SIGHT = 1
NOT_FINITE = 2

# What stays the same for one replicate. Each "first" is where its part of some arrays of `Memory` starts.
REPLICATE = np.dtype(
    [
        ("people", "i8"),
        ("first_person", "i8"),
        ("gates", "i8"),
        ("first_gate", "i8"),
        ("rows", "i8"),  # of the table of cells
        ("columns", "i8"),
        ("first_entry", "i8"),
        ("boundaries_per_thread", "i8"),
        ("first_boundary", "i8"),
        ("last_step", "i8"),
        ("largest_size", "f8"),
    ],
    align=True,
)
# An item of a list that is sorted by these three in turn. No two items have one agent, so there are no ties.
ITEM = np.dtype([("kind", "i8"), ("value", "f8"), ("agent", "i8")], align=True)


class Memory(NamedTuple):
    """The arrays of all replicates of a load, one replicate after another. `Crowd` says what they are for."""

    replicates: Records  # of REPLICATE
    counters: Integers  # (replicate, counter)
    walkers: Records
    crossings: Records
    gate_free_time: Floats
    # The rest keep nothing from one launch to the next.
    queues: Queues
    line_heads: Integers
    cell_counts: Integers
    cell_starts: Indices
    slot_agents: Indices
    slot_x: Singles
    slot_y: Singles
    slot_traits: Singles
    entries: Indices
    links: Integers
    agents: Integers
    distances: Floats
    items: Records
    drafts: Records  # of DRAFT, over (replicate, thread)
    boundaries: Records  # of BOUNDARY, with a range for each thread


class Crowd(NamedTuple):
    """What the threads of one block share."""

    counters: Integers
    walkers: Records  # of WALKER
    crossings: Records  # of CROSSING, in any order within a step
    gate_free_time: Floats
    queues: Queues
    line_heads: Integers  # (gate): one of those who have reached the gate in this step, or NOBODY
    cells: Cells
    cell_counts: Integers  # (entry), which is 0 between steps
    # (agent): first the place in the cell, then the next person at their gate, and last whether they may appear
    links: Integers
    agents: Integers  # a list of people, for whichever phase needs one
    distances: Floats  # (agent): from each person to their exit, during a review
    items: Records  # of ITEM
    largest_size: float


class View(NamedTuple):
    """What one thread knows about the person whom it is moving."""

    draft: Record  # of DRAFT
    boundaries: Records  # of BOUNDARY: those that can limit the step
    slots: Indices  # the slots of the people in a gaze
    seen: Singles  # (person, 6): the numbers of a `Neighbour`, and later those of a `Pair`


@inlined
def crowd_of(memory: Memory, replicate: Record, counters: Integers) -> Crowd:
    """Return one replicate's part of the memory. The arrays of people and of gates have their true lengths."""
    first = replicate.first_person
    end = first + replicate.people
    first_gate = replicate.first_gate
    queues = memory.queues
    shape: Any = (replicate.rows, replicate.columns)
    return Crowd(
        counters=counters,
        walkers=memory.walkers[first:end],
        crossings=memory.crossings[LOG_ENTRIES_PER_PERSON * first : LOG_ENTRIES_PER_PERSON * end],
        gate_free_time=memory.gate_free_time[first_gate:],
        queues=Queues(queues.counts[first_gate:], queues.passing_times[first_gate:], queues.is_outdated[first_gate:]),
        line_heads=memory.line_heads[first_gate : first_gate + replicate.gates],
        cells=Cells(
            shape=shape,
            start=memory.cell_starts[replicate.first_entry :],
            agent=memory.slot_agents[first:],
            x=memory.slot_x[first:],
            y=memory.slot_y[first:],
            traits=memory.slot_traits[TRAITS * first :],
            entry=memory.entries[first:],
        ),
        cell_counts=memory.cell_counts[replicate.first_entry :],
        links=memory.links[first:],
        agents=memory.agents[first:],
        distances=memory.distances[first:],
        items=memory.items[first:],
        largest_size=replicate.largest_size,
    )
