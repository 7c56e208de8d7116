"""The kernels and their time loop. A launch takes each replicate some steps further, in a block of its own."""

from functools import cache

from numpy import float32, int32, int64, uint8, uint16, uint32

from crowdsweep.models.escape.cuda.constants import CONSTANTS
from crowdsweep.models.escape.cuda.lists import build_lists
from crowdsweep.models.escape.cuda.memory import (
    COUNTER_COUNT,
    FAULT,
    GONE,
    INSIDE,
    NEXT_MOMENT,
    NO_FAULT,
    PROGRESS_SIZE,
    STEP,
    TOUCHING,
    Block,
    Load,
    Nearby,
    Scratch,
    cell_count,
    first_index,
    next_index,
    other_half,
)
from crowdsweep.models.escape.cuda.sorting import sort_into_cells
from crowdsweep.models.escape.cuda.stepping import take_step
from crowdsweep.models.escape.cuda.walls import WALL_COUNT
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import Launcher, block_number, cuda, launcher

# With this many, a multiprocessor holds 1,024 threads.
REGISTERS = 64


@cache
def kernel_for(shared_capacity: int) -> Launcher:
    """Return the kernel that holds this many people in shared memory. For 0, it holds any number in global memory."""
    # The size of a shared array must be a plain constant.
    with_nobody = shared_capacity + 1
    both_halves = 2 * with_nobody
    cells = cell_count(shared_capacity)

    def advance(load: Load, scratch_rows: Scratch, nearby_rows: Nearby, steps: int32) -> None:
        """Take each replicate up to `steps` time steps further. Only crowds in global memory use `nearby_rows`."""
        replicate = block_number()
        if shared_capacity:
            capacity = uint32(shared_capacity)
            nearby = Nearby(
                cuda.shared.array(both_halves, int64),
                cuda.shared.array(both_halves, int64),
                cuda.shared.array(with_nobody, float32),
                cuda.shared.array(shared_capacity, float32),
                cuda.shared.array(shared_capacity, uint8),
                cuda.shared.array(shared_capacity, uint16),
                cuda.shared.array(cells, int32),
            )
        else:
            capacity = uint32(nearby_rows.skin.shape[1])
            nearby = Nearby(
                nearby_rows.place[replicate],
                nearby_rows.velocity[replicate],
                nearby_rows.radius[replicate],
                nearby_rows.skin[replicate],
                nearby_rows.list_words[replicate],
                nearby_rows.touching[replicate],
                nearby_rows.cell_start[replicate],
            )
        scratch = Scratch(
            scratch_rows.agent[replicate],
            scratch_rows.built_place[replicate],
            scratch_rows.lists[replicate],
            scratch_rows.contact_count[replicate],
            scratch_rows.partner[replicate],
            scratch_rows.bond[replicate],
            scratch_rows.equation[replicate],
        )
        counters = cuda.shared.array(COUNTER_COUNT, int32)
        wall_sources = (
            cuda.local.array(WALL_COUNT, float32),
            cuda.local.array(WALL_COUNT, float32),
            cuda.local.array(WALL_COUNT, float32),
        )
        # The constants are too many for the registers, and are read more quickly from here than from global memory.
        constants = cuda.shared.array(1, CONSTANTS)
        if first_index() == 0:
            constants[0] = load.constants[replicate]
        _advance_block(Block(load, replicate, constants[0], nearby, scratch, counters, capacity, wall_sources), steps)

    return launcher(advance, registers=REGISTERS, fastmath=True)


@inlined
def _advance_block(block: Block, steps: int32) -> None:
    """Simulate one replicate for `steps` steps, or until its time is up, its room is empty or it has a fault.

    The outer loop rebuilds the neighbour lists, and the inner loop takes time steps for as long as they are valid.
    Every condition here has the same value in all threads, so they all reach the same barriers.
    """
    counters = block.counters
    count = uint32(block.load.place.shape[1])
    _fetch_state(block, count)
    cuda.syncthreads()
    half = uint32(0)
    step = counters[STEP]
    moment = counters[NEXT_MOMENT]
    last_step = int32(min(int64(step) + steps, int64(block.constants.last_step)))

    while step < last_step and counters[INSIDE] > 0 and counters[FAULT] == NO_FAULT:
        count = sort_into_cells(block, half, count)
        half = other_half(block, half)
        alarm = build_lists(block, half, count)
        while True:
            alarm = take_step(block, half, count, step, alarm)
            half = other_half(block, half)
            step = int32(step + 1)
            if step == block.load.moment_step[block.replicate, uint32(moment)]:
                _record_moment(block, half, count, uint32(moment))
                moment = int32(moment + 1)
            if alarm or step == last_step:
                break

    _store_state(block, half, count)
    if first_index() == 0:
        progress = block.load.progress[block.replicate]
        progress[STEP] = step
        progress[INSIDE] = counters[INSIDE]
        progress[FAULT] = counters[FAULT]
        progress[NEXT_MOMENT] = moment


@inlined
def _fetch_state(block: Block, count: uint32) -> None:
    """Fill the counters and the first half of the block's state from the load."""
    load = block.load
    nearby = block.nearby
    i = first_index()
    if i == 0:
        for counter in range(PROGRESS_SIZE):
            block.counters[counter] = load.progress[block.replicate, counter]
        block.counters[TOUCHING] = 0
        block.counters[TOUCHING + 1] = 0
        nobody = block.capacity
        nearby.place[nobody] = GONE
        nearby.place[uint32(other_half(block, uint32(0)) + nobody)] = GONE
        nearby.radius[nobody] = 0
    while i < count:
        nearby.place[i] = GONE if load.escape_step[block.replicate, i] else load.place[block.replicate, i]
        nearby.velocity[i] = load.velocity[block.replicate, i]
        block.scratch.agent[i] = i
        i = next_index(i)


@inlined
def _store_state(block: Block, half: uint32, count: uint32) -> None:
    """Write the places and the velocities of those who are inside into the load."""
    i = first_index()
    while i < count:
        place = block.nearby.place[uint32(half + i)]
        if place != GONE:
            agent = block.scratch.agent[i]
            block.load.place[block.replicate, agent] = place
            block.load.velocity[block.replicate, agent] = block.nearby.velocity[uint32(half + i)]
        i = next_index(i)


@inlined
def _record_moment(block: Block, half: uint32, count: uint32, moment: uint32) -> None:
    """Write the places of those who are inside, and the lengths of their paths if those are wanted, into the load."""
    load = block.load
    i = first_index()
    while i < count:
        place = block.nearby.place[uint32(half + i)]
        if place != GONE:
            agent = block.scratch.agent[i]
            load.moment_place[block.replicate, moment, agent] = place
            if block.constants.measures_paths:
                load.moment_walked[block.replicate, moment, agent] = load.walked[block.replicate, agent]
        i = next_index(i)
