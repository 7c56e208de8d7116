"""The time loop of one replicate, in one block of threads.

A step has two phases, each of which ends at a barrier. In the first, the walkers read the grid and choose their moves.
In the second, they change its counts by atomic additions of integers, whose order does not matter.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from numpy import int32, uint32

from crowdsweep.models.lattice.cuda import sampling
from crowdsweep.models.lattice.cuda.layout import Memory
from crowdsweep.models.lattice.cuda.moves import (
    Rules,
    empty_cell,
    entry_cell,
    move_bits,
    next_cell,
    parking_cell,
    read_rules,
)
from crowdsweep.models.lattice.gpu_limits import GROUP, MAX_THREADS, Variant
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import Launcher, block_number, block_threads, cuda, launcher

# A block of MAX_THREADS threads can have no more.
REGISTERS = 64


class OwnWalkers(NamedTuple):
    """The walkers of one thread. In turn k it moves the group k × threads + thread, in the slots from GROUP × k."""

    cells: Any  # (slot)
    targets: Any  # (slot): the cell that each has chosen in this step
    turns: int32
    # The bound of the loops over turns. If it is a constant, they are unrolled, and the arrays become registers.
    max_turns: int


def stepping_kernel(variant: Variant) -> Launcher:
    """Return the kernel that takes the replicates, their memory, and the first and the last step of a launch."""
    max_turns = -(-variant.max_agents // (GROUP * block_threads(MAX_THREADS)))
    return _stepping_kernel(variant, max_turns)


@cache
def _stepping_kernel(variant: Variant, max_turns: int) -> Launcher:
    if variant.shared_cells:
        function = _in_shared_memory(variant.shared_cells, variant.is_plain, max_turns)
    else:
        function = _in_global_memory(variant.is_plain)
    return launcher(function, registers=REGISTERS, fastmath=False)


@cache
def autocorrelation_kernel() -> Launcher:
    """Return the kernel that follows each launch of the stepping kernel, with its arguments, if there are sites."""
    return launcher(sampling.add_lagged_products, registers=REGISTERS, fastmath=False)


def _in_shared_memory(shared_cells: int, is_plain: bool, max_turns: int) -> Callable[..., None]:
    """Return a kernel with the grid in shared memory, and the walkers in registers."""
    slots = GROUP * max_turns

    def advance(replicates: Any, memory: Memory, first_step: int, last_step: int) -> None:
        replicate = replicates[block_number()]
        grid = cuda.shared.array(shared_cells, int32)
        cells = cuda.local.array(slots, int32)
        targets = cuda.local.array(slots, int32)
        walkers = OwnWalkers(cells, targets, own_turns(replicate), max_turns)
        run_steps(replicate, read_rules(replicate, is_plain), memory, grid, walkers, first_step, last_step)

    return advance


def _in_global_memory(is_plain: bool) -> Callable[..., None]:
    """Return a kernel for any side and any crowd."""

    def advance(replicates: Any, memory: Memory, first_step: int, last_step: int) -> None:
        replicate = replicates[block_number()]
        grid = memory.grid[replicate.first_of_grid :]
        cells = memory.cells[replicate.first_of_cells + cuda.threadIdx.x :: cuda.blockDim.x]
        targets = memory.targets[replicate.first_of_targets + cuda.threadIdx.x :: cuda.blockDim.x]
        turns = own_turns(replicate)
        walkers = OwnWalkers(cells, targets, turns, turns)  # type: ignore[arg-type]
        run_steps(replicate, read_rules(replicate, is_plain), memory, grid, walkers, first_step, last_step)

    return advance


@inlined
def own_turns(replicate: Any) -> int32:
    """Return the number of this thread's groups."""
    groups = (replicate.agents + GROUP - 1) // GROUP
    return int32(uint32(groups - cuda.threadIdx.x + cuda.blockDim.x - 1) // uint32(cuda.blockDim.x))


@inlined
def group_in(turn: int) -> int32:
    """Return the group that this thread moves in one of its turns."""
    return int32(turn * cuda.blockDim.x + cuda.threadIdx.x)


@inlined
def saved_index(replicate: Any, slot: int) -> int:
    """Return where in `Memory.cells` one of this thread's walkers is kept between launches."""
    index: int = replicate.first_of_cells + slot * cuda.blockDim.x + cuda.threadIdx.x
    return index


@inlined
def run_steps(
    replicate: Any, rules: Rules, memory: Memory, grid: Any, walkers: OwnWalkers, first_step: int, last_step: int
) -> None:
    """Step from `first_step` to `last_step`, or to the end of the replicate. The steps include the burn-in."""
    burn_in = replicate.burn_in
    stop = min(last_step, burn_in + replicate.steps)
    if first_step >= stop:
        return
    for cell in range(cuda.threadIdx.x, rules.row_length * rules.row_length + 1, cuda.blockDim.x):
        grid[cell] = empty_cell(rules, cell)
    cuda.syncthreads()
    place_walkers(replicate, rules, memory, grid, walkers, first_step)
    cuda.syncthreads()

    step = first_step
    while step < stop:
        pause = min(burn_in + sampling.next_pause(replicate, step - burn_in), stop)
        sites = replicate.sites if step >= burn_in else int32(0)
        exits = int32(0)
        while step < pause:
            exits = int32(exits + choose_moves(rules, grid, walkers, step))
            cuda.syncthreads()
            make_moves(grid, walkers)
            cuda.syncthreads()
            site = cuda.threadIdx.x
            while site < sites:
                sampling.add_to_history(memory, replicate, grid, site, step - burn_in)
                site = int32(site + cuda.blockDim.x)
            step += 1
        sampling.add_exits(memory, replicate, step - burn_in, exits)
        if sampling.are_maps_due(replicate, step - burn_in):
            sample_maps(replicate, memory, grid, walkers)
    save_walkers(replicate, memory, walkers)


@inlined
def place_walkers(replicate: Any, rules: Rules, memory: Memory, grid: Any, walkers: OwnWalkers, step: int) -> None:
    """Put this thread's walkers on the empty grid: at random before the first step, and later where they were."""
    for turn in range(walkers.max_turns):
        if turn >= walkers.turns:
            break
        for member in range(GROUP):
            slot = GROUP * turn + member
            walker = GROUP * group_in(turn) + member
            if walker >= replicate.agents:
                walkers.cells[slot] = parking_cell(rules)
                continue
            if step == 0:
                walkers.cells[slot] = entry_cell(rules.entry_key, rules.side, walker, 0)
            else:
                walkers.cells[slot] = memory.cells[saved_index(replicate, slot)]
            cuda.atomic.add(grid, uint32(walkers.cells[slot]), int32(1))


@inlined
def choose_moves(rules: Rules, grid: Any, walkers: OwnWalkers, step: int) -> int32:
    """Draw the target of each of this thread's walkers, and return how many take the exit. The grid is only read."""
    exits = int32(0)
    for turn in range(walkers.max_turns):
        if turn >= walkers.turns:
            break
        bits = move_bits(rules.move_key, group_in(turn), step)
        is_any_leaving = False
        for member in range(GROUP):
            slot = GROUP * turn + member
            target = next_cell(rules, grid, walkers.cells[slot], bits[member])
            walkers.targets[slot] = target
            is_any_leaving |= bool(target == rules.exit_cell)
        if is_any_leaving:  # This is rare, so one branch serves the whole group.
            exits = int32(exits + reenter(rules, walkers, turn, step))
    return exits


@inlined
def reenter(rules: Rules, walkers: OwnWalkers, turn: int, step: int) -> int32:
    """Give a random cell as the target to each walker of a group who takes the exit, and return their number."""
    exits = int32(0)
    for member in range(GROUP):
        slot = GROUP * turn + member
        if walkers.targets[slot] == rules.exit_cell:
            walkers.targets[slot] = entry_cell(rules.entry_key, rules.side, GROUP * group_in(turn) + member, step + 1)
            exits = int32(exits + 1)
    return exits


@inlined
def make_moves(grid: Any, walkers: OwnWalkers) -> None:
    """Move this thread's walkers to their targets."""
    for turn in range(walkers.max_turns):
        if turn >= walkers.turns:
            break
        for member in range(GROUP):
            slot = GROUP * turn + member
            cell = walkers.cells[slot]
            target = walkers.targets[slot]
            # In a crowded cell nearly everybody stays, and the card would make their additions one after another.
            if target != cell:
                cuda.atomic.add(grid, uint32(cell), int32(-1))
                cuda.atomic.add(grid, uint32(target), int32(1))
            walkers.cells[slot] = target


@inlined
def sample_maps(replicate: Any, memory: Memory, grid: Any, walkers: OwnWalkers) -> None:
    """Add this thread's walkers to the maps. Those on the parking cell go to the border, which is no part of a map."""
    for turn in range(walkers.max_turns):
        if turn >= walkers.turns:
            break
        for member in range(GROUP):
            sampling.add_to_maps(memory, replicate, grid, walkers.cells[GROUP * turn + member])


@inlined
def save_walkers(replicate: Any, memory: Memory, walkers: OwnWalkers) -> None:
    """Keep the cells of this thread's walkers for the next launch."""
    for turn in range(walkers.max_turns):
        if turn >= walkers.turns:
            break
        for member in range(GROUP):
            slot = GROUP * turn + member
            memory.cells[saved_index(replicate, slot)] = walkers.cells[slot]
