"""The kernel's arrays. A "place" is a position, as two integers in one word, and a velocity is two floats in one word.

An "agent" is a person's lasting number. An "entry" is their index in the order of the cells, and is called i or j.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, int64, uint8, uint16, uint32
from numpy.typing import NDArray

from crowdsweep.models.escape.cuda.constants import Constants
from crowdsweep.models.escape.gpu_limits import MAX_CONTACTS
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import cuda

# The place of someone who has left. It is so far outside the door that it is beyond everybody's reach.
GONE = int64(2**30)
NEIGHBOURS_PER_WORD = 4
# The numbers in one person's equation of friction: see `contacts.Equation`.
EQUATION_SIZE = 5

# The counters of a block. The first four last between launches, as a row of `Load.progress`.
STEP = 0
INSIDE = 1
FAULT = 2
NEXT_MOMENT = 3
SORTED = 4  # the people whom the sorting has counted so far
WIDEST_SKIN = 5
TOUCHING = 6  # and 7: the length of `Nearby.touching`, in even and in odd steps
PROGRESS_SIZE = 4
COUNTER_COUNT = 8

# The faults. If several happen in one step, the highest is reported.
NO_FAULT = 0
THROUGH_WALL = 1
PRESSED = 2
THROWN = 3
OVERLOADED = 4  # a list is full, or a sum could overflow


class Load(NamedTuple):
    """What lasts between launches. Arrays are over (replicate, agent), unless a comment says otherwise."""

    constants: NDArray[np.void]  # (replicate)
    progress: NDArray[int32]  # (replicate, counter)
    place: NDArray[int64]  # for those who have left, where they did
    velocity: NDArray[int64]
    escape_step: NDArray[int32]  # 0 while they are inside, and -1 beyond the end of a smaller crowd
    radius: NDArray[float32]
    speed: NDArray[float32]  # their desired speed
    first_step: NDArray[int32]  # the step in which they set off
    key: NDArray[np.uint64]  # to their noise
    walked: NDArray[int64]  # the length of their path in ticks. The array has one element if that is not wanted.
    moment_step: NDArray[int32]  # (replicate, moment). Each row ends with -1.
    moment_place: NDArray[int64]  # (replicate, moment, agent)
    moment_walked: NDArray[int64]  # (replicate, moment, agent)


class Nearby(NamedTuple):
    """What the threads of a block read most often, by entry. It is in shared memory if it fits.

    `place` and `velocity` have two halves, which take turns to hold the state before a step and after it. Each half,
    and `radius`, ends with an entry for nobody, which fills the last word of a neighbour list.
    """

    place: NDArray[int64]
    velocity: NDArray[int64]
    radius: NDArray[float32]  # in metres
    skin: NDArray[float32]  # in ticks
    list_words: NDArray[uint8]  # the length of each neighbour list
    touching: NDArray[uint16]  # the entries who touch somebody in this step, or are near a wall, in any order
    cell_start: NDArray[int32]  # the first entry of each cell, column by column. Each column has one cell extra.


class Scratch(NamedTuple):
    """A block's global memory. Where a person has several elements, these are `capacity` apart."""

    agent: NDArray[uint16]  # by entry
    built_place: NDArray[int64]  # by entry: where they were when the lists were built
    lists: NDArray[int64]  # by entry
    # The rest is in the order of `Nearby.touching`.
    contact_count: NDArray[uint8]
    partner: NDArray[uint16]  # the other entry of each contact
    bond: NDArray[int64]  # two floats: each contact's tangent, times the root of its damping
    equation: NDArray[float32]


class Block(NamedTuple):
    """Everything that a thread needs to work on its replicate."""

    load: Load
    replicate: int
    constants: Constants
    nearby: Nearby
    scratch: Scratch
    counters: NDArray[int32]
    capacity: uint32  # the most entries, and so also the entry for nobody
    wall_sources: tuple[NDArray[float32], NDArray[float32], NDArray[float32]]  # this thread's own: dx, dy and weight


@inlined
def other_half(block: Block, half: uint32) -> uint32:
    """Return the index at which the other half of `Nearby.place` and `Nearby.velocity` starts."""
    return uint32(uint32(block.capacity + uint32(1)) - half)


@inlined
def first_index() -> uint32:
    """Return this thread's first index in a loop that the threads of a block share."""
    return uint32(cuda.threadIdx.x)


@inlined
def next_index(index: uint32) -> uint32:
    """Return this thread's next index in such a loop. A `range` would cost a division."""
    return uint32(index + uint32(cuda.blockDim.x))


@inlined
def report(block: Block, fault: int) -> bool:
    """Note a fault, and return True. The caller must pass that on as an alarm, so that the block stops."""
    cuda.atomic.max(block.counters, FAULT, fault)
    return True


def cell_count(capacity: int) -> int:
    """Return the length of `Nearby.cell_start`."""
    columns = math.isqrt(capacity)
    return columns * (columns + 1)


def allocate_nearby(blocks: int, capacity: int) -> Nearby:
    """Return a row of each array for each block, for crowds that do not fit into shared memory."""
    return Nearby(
        place=_rows(blocks, 2 * (capacity + 1), int64),
        velocity=_rows(blocks, 2 * (capacity + 1), int64),
        radius=_rows(blocks, capacity + 1, float32),
        skin=_rows(blocks, capacity, float32),
        list_words=_rows(blocks, capacity, uint8),
        touching=_rows(blocks, capacity, uint16),
        cell_start=_rows(blocks, cell_count(capacity), int32),
    )


def allocate_scratch(blocks: int, capacity: int, list_length: int) -> Scratch:
    """Return a row of each array for each block."""
    return Scratch(
        agent=_rows(blocks, capacity, uint16),
        built_place=_rows(blocks, capacity, int64),
        lists=_rows(blocks, capacity * list_length // NEIGHBOURS_PER_WORD, int64),
        contact_count=_rows(blocks, capacity, uint8),
        partner=_rows(blocks, capacity * MAX_CONTACTS, uint16),
        bond=_rows(blocks, capacity * MAX_CONTACTS, int64),
        equation=_rows(blocks, capacity * EQUATION_SIZE, float32),
    )


def _rows(blocks: int, length: int, dtype: type) -> Any:
    """Return an array on the card, which is not cleared."""
    return cuda.device_array((blocks, length), dtype)
