"""The time loop: all walkers move at once, guided by the counts as they were at the start of the step.

A cell is given by its index in the flattened grid, which includes the border of walls.
"""

from typing import NamedTuple

from numpy import float64, int32, uint32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.lattice.rules import PerMove, WalkingRules, move_weights
from crowdsweep.models.lattice.xoshiro import draw, load_state, store_state
from crowdsweep.models.numerics.compiling import Indices, inlined, kernel, non_allocating
from crowdsweep.models.numerics.cpu.vectors import WIDTH, Vector, convert, gather, gather_four, load, store, where
from crowdsweep.models.numerics.random_numbers import random_bits, uniform


class Walkers(NamedTuple):
    """Where the walkers are, and the state of their random numbers."""

    agents: int
    # (2, walker): each walker's cell before an even step, and before an odd step. The rows are padded to whole CPU
    # vectors, and the padding never moves.
    cell: Indices
    grid: NDArray[int32]  # (cell): the number of walkers on each
    move_state: NDArray[uint32]  # the state of the generators that choose the moves
    entry_key: uint64  # the key of the random numbers that choose where walkers enter


class OccupationSums(NamedTuple):
    """Sums over the samples, for each cell. The arrays are empty if the sums are not wanted.

    They are floats, which are exact up to 9e15 and never overflow.
    """

    sample_interval: int  # in steps
    total: Floats  # of the cell's count
    product: Floats  # of the cell's count times the centre's count


class AutocorrelationSums(NamedTuple):
    """The running sums for the autocorrelation of the count at some cells, which are called sites. There may be none.

    A site's value at a step is its count minus its count at the first measured step.
    """

    cell: Indices  # (site)
    first_count: Floats  # (site)
    total: Floats  # (site): the sum of the values
    first_values: Floats  # (site, lag)
    # (site, 2 × lags): a ring buffer of the latest values, newest first. Each is written twice, `lags` apart, so that
    # the latest values always lie in one slice.
    recent_values: Floats
    products: Floats  # (site, lag): the sum of each value times the value `lag` steps before it


@inlined
def cell_of(side: int, column: int, row: int) -> int:
    """Return the index in the flattened grid of a column and a row of the lattice, which count from 0."""
    return (row + 1) * (side + 2) + column + 1


@inlined
def exit_cell_of(side: int) -> int:
    """Return the index of the exit's cell, which lies just outside the middle of the left wall."""
    return cell_of(side, -1, side // 2)


@kernel
def advance(
    walkers: Walkers,
    rules: WalkingRules,
    occupation: OccupationSums,
    autocorrelation: AutocorrelationSums,
    first_step: int,
    last_step: int,
    burn_in: int,
) -> int:
    """Step from `first_step` to `last_step`, and return the number of exits in those steps that follow the burn-in.

    After the burn-in, each step is added to `autocorrelation`, and one step in `sample_interval` to `occupation`. The
    walkers and the sums are changed in place.
    """
    exits = 0
    reenter(walkers, rules, first_step)
    for step in range(first_step, last_step):
        choose_moves(walkers, rules, step)
        update_counts(walkers, step)
        leaving = reenter(walkers, rules, step + 1)
        if step >= burn_in:
            exits += leaving
            if len(occupation.total) and (step - burn_in) % occupation.sample_interval == 0:
                sample_occupation(walkers, rules.side, occupation, step + 1)
            if len(autocorrelation.cell):
                sample_autocorrelation(walkers, autocorrelation, step - burn_in)
    return exits


@inlined
def choose_moves(walkers: Walkers, rules: WalkingRules, step: int) -> None:
    """Draw each walker's next cell, and write it to the other row of `walkers.cell`. The counts are not changed."""
    cell = walkers.cell[step % 2]
    next_cell = walkers.cell[1 - step % 2]
    row_length = rules.side + 2
    state = load_state(walkers.move_state)
    for k in range(0, walkers.agents, WIDTH):
        # The counts on the five cells that each of WIDTH walkers can go to.
        left, here, right, _ = gather_four(walkers.grid, -1, cell, k)
        down = gather(walkers.grid, -row_length, cell, k)
        up = gather(walkers.grid, row_length, cell, k)
        beside_exit = load(cell, k) == exit_cell_of(rules.side) + 1
        weights = move_weights(rules, (here, left, right, down, up), beside_exit)
        bits, state = draw(state)
        store(next_cell, k, load(cell, k) + convert(pick_move(rules, weights, bits), uint32))
    store_state(walkers.move_state, state)
    for padding in range(walkers.agents, len(cell)):
        next_cell[padding] = cell[padding]


@inlined
def pick_move(rules: WalkingRules, weights: PerMove, bits: Vector) -> Vector:
    """Choose a move with a probability in proportion to its weight, and return the change of the cell's index.

    `weights` comes from `move_weights`, and the weight of staying is multiplied by R here. The weights are laid end to
    end, in the order left, right, down, up and stay. The 32 random bits give a position along them. A walker whose
    weights are all 0 stays.
    """
    stay, left, right, down, up = weights
    horizontal = left + right
    row_length = int32(rules.side + 2)
    moving = horizontal + down + up
    if rules.rest == 1:  # all weights are integers, which take a third of the operations
        total = convert(convert(moving + stay, uint32), uint64)
        drawn = convert((convert(bits, uint64) * total) >> 32, int32)
    else:
        share = convert(convert(bits, int32), float64) * 2.0**-32 + 0.5
        drawn = convert(share * (convert(moving, float64) + rules.rest * convert(stay, float64)), int32)
    left_or_right = where(drawn < left, int32(-1), 1)
    up_or_stay = where(drawn < moving, row_length, 0)
    down_up_or_stay = where(drawn < horizontal + down, -row_length, up_or_stay)
    return where(drawn < horizontal, left_or_right, down_up_or_stay)


@inlined
def update_counts(walkers: Walkers, step: int) -> None:
    """Move each walker, in the counts of the grid, from its cell to the cell that it chose in this step."""
    cell = walkers.cell[step % 2]
    next_cell = walkers.cell[1 - step % 2]
    for i in range(walkers.agents):
        old = cell[i]
        new = next_cell[i]
        walkers.grid[old] -= 1
        walkers.grid[new] += 1


@inlined
def reenter(walkers: Walkers, rules: WalkingRules, step: int) -> int:
    """Put each walker who is in the exit on a random cell, and return their number. At the start, all are there.

    So the number of walkers on the lattice never changes. `step` is the step that comes next.
    """
    cell = walkers.cell[step % 2]
    side = rules.side
    exit_cell = exit_cell_of(side)
    # An empty exit holds the count `threshold`.
    entering = walkers.grid[exit_cell] - rules.threshold
    i = 0
    while walkers.grid[exit_cell] > rules.threshold:
        if cell[i] == exit_cell:
            drawn = int(uniform(random_bits(walkers.entry_key, step * walkers.agents + i)) * (side * side))
            cell[i] = cell_of(side, drawn % side, drawn // side)
            walkers.grid[exit_cell] -= 1
            walkers.grid[cell[i]] += 1
        i += 1
    return int(entering)


@non_allocating
def sample_occupation(walkers: Walkers, side: int, sums: OccupationSums, step: int) -> None:
    """Add the present counts to the sums of all cells.

    The loop is over walkers and not over cells, so it costs no more than a step, however large the lattice is.
    """
    centre_count = walkers.grid[cell_of(side, side // 2, side // 2)]
    for cell in walkers.cell[step % 2][: walkers.agents]:
        sums.total[cell] += 1
        sums.product[cell] += centre_count


@non_allocating
def sample_autocorrelation(walkers: Walkers, sums: AutocorrelationSums, sample: int) -> None:
    """Add each site's present value to its sums. `sample` counts the measured steps from 0."""
    lags = sums.products.shape[1]
    slot = -sample % lags
    for site, cell in enumerate(sums.cell):
        if sample == 0:
            sums.first_count[site] = walkers.grid[cell]
        value = walkers.grid[cell] - sums.first_count[site]
        sums.total[site] += value
        if sample < lags:
            sums.first_values[site, sample] = value
        sums.recent_values[site, slot] = value
        sums.recent_values[site, slot + lags] = value
        if value != 0:
            products = sums.products[site]
            latest = sums.recent_values[site, slot : slot + lags]
            for lag in range(lags):
                products[lag] += value * latest[lag]
