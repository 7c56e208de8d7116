"""The time loop: all walkers move at once, on the counts as they were at the start of the step."""

from typing import NamedTuple

from numpy import float64, int32, uint32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.lattice.rules import Five, Rules, move_weights
from crowdsweep.models.lattice.xoshiro import draw, load_state, store_state
from crowdsweep.models.numerics.compiling import Indices, borrowing, inlined, kernel
from crowdsweep.models.numerics.cpu.vectors import WIDTH, Vector, convert, gather, gather_four, load, store, where
from crowdsweep.models.numerics.random_numbers import random_bits, uniform


class Crowd(NamedTuple):
    agents: int
    cell: Indices  # (2, walker): before even steps, and before odd ones. Whole vectors: spare lanes never move.
    grid: NDArray[int32]  # flattened
    move_state: NDArray[uint32]
    entry_key: uint64


class Maps(NamedTuple):
    """Sums over the samples, by cell. Floats, which are exact up to 9e15 and never overflow. Empty if not wanted."""

    interval: int
    total: Floats
    product: Floats  # of the cell's count and the centre's


class Probes(NamedTuple):
    """What the autocorrelations at some cells need. Values are counts less the first one. Empty if not wanted."""

    cell: Indices
    origin: Floats  # (probe)
    total: Floats  # (probe)
    first: Floats  # (probe, lag)
    recent: Floats  # (probe, 2 × lags): a ring, written twice so that the latest values always lie in one run
    products: Floats  # (probe, lag)


@inlined
def cell_of(side: int, column: int, row: int) -> int:
    return (row + 1) * (side + 2) + column + 1


@inlined
def exit_of(side: int) -> int:
    return cell_of(side, -1, side // 2)


@kernel
def advance(crowd: Crowd, rules: Rules, maps: Maps, probes: Probes, step: int, last_step: int, start: int) -> int:
    """Take the steps up to `last_step`. Measure those from `start` on, and count their exits."""
    exits = 0
    enter(crowd, rules, step)
    for now in range(step, last_step):
        choose_moves(crowd, rules, now)
        recount(crowd, now)
        leaving = enter(crowd, rules, now + 1)
        if now >= start:
            exits += leaving
            if len(maps.total) and (now - start) % maps.interval == 0:
                sample_maps(crowd, rules.side, maps, now + 1)
            if len(probes.cell):
                sample_probes(crowd, probes, now - start)
    return exits


@inlined
def choose_moves(crowd: Crowd, rules: Rules, step: int) -> None:
    cell, target, width = crowd.cell[step % 2], crowd.cell[1 - step % 2], rules.side + 2
    state = load_state(crowd.move_state)
    for k in range(0, crowd.agents, WIDTH):
        left, here, right, _ = gather_four(crowd.grid, -1, cell, k)
        down, up = gather(crowd.grid, -width, cell, k), gather(crowd.grid, width, cell, k)
        weights = move_weights(rules, (here, left, right, down, up), load(cell, k) == exit_of(rules.side) + 1)
        bits, state = draw(state)
        store(target, k, load(cell, k) + convert(pick(rules, weights, bits), uint32))
    store_state(crowd.move_state, state)
    for spare in range(crowd.agents, len(cell)):
        target[spare] = cell[spare]


@inlined
def pick(rules: Rules, weights: Five, bits: Vector) -> Vector:
    """The change of cell: the weights lie end to end, and a mark falls on one. Whoever has no weight at all stays."""
    stay, left, right, down, up = weights
    across, width = left + right, int32(rules.side + 2)
    moving = across + down + up
    if rules.rest == 1:  # whole numbers take a third of the operations
        mark = convert((convert(bits, uint64) * convert(convert(moving + stay, uint32), uint64)) >> 32, int32)
    else:
        chance = convert(convert(bits, int32), float64) * 2.0**-32 + 0.5
        mark = convert(chance * (convert(moving, float64) + rules.rest * convert(stay, float64)), int32)
    sideways = where(mark < left, int32(-1), 1)
    upright = where(mark < across + down, -width, where(mark < moving, width, 0))
    return where(mark < across, sideways, upright)


@inlined
def recount(crowd: Crowd, step: int) -> None:
    cell, target = crowd.cell[step % 2], crowd.cell[1 - step % 2]
    for i in range(crowd.agents):
        old, new = cell[i], target[i]
        crowd.grid[old] -= 1
        crowd.grid[new] += 1


@inlined
def enter(crowd: Crowd, rules: Rules, step: int) -> int:
    """Put whoever is in the exit on a random cell, and count them. Before the first step, that is everyone."""
    cell, side, outside = crowd.cell[step % 2], rules.side, exit_of(rules.side)
    entering, i = crowd.grid[outside] - rules.threshold, 0
    while crowd.grid[outside] > rules.threshold:
        if cell[i] == outside:
            place = int(uniform(random_bits(crowd.entry_key, step * crowd.agents + i)) * (side * side))
            cell[i] = cell_of(side, place % side, place // side)
            crowd.grid[outside] -= 1
            crowd.grid[cell[i]] += 1
        i += 1
    return int(entering)


@borrowing
def sample_maps(crowd: Crowd, side: int, maps: Maps, step: int) -> None:
    """Walker by walker, which costs no more than a step does however large the lattice is."""
    centre = crowd.grid[cell_of(side, side // 2, side // 2)]
    for cell in crowd.cell[step % 2][: crowd.agents]:
        maps.total[cell] += 1
        maps.product[cell] += centre


@borrowing
def sample_probes(crowd: Crowd, probes: Probes, index: int) -> None:
    lags = probes.products.shape[1]
    slot = -index % lags
    for p, cell in enumerate(probes.cell):
        if index == 0:
            probes.origin[p] = crowd.grid[cell]
        value = crowd.grid[cell] - probes.origin[p]
        probes.total[p] += value
        if index < lags:
            probes.first[p, index] = value
        probes.recent[p, slot] = probes.recent[p, slot + lags] = value
        if value != 0:
            products, latest = probes.products[p], probes.recent[p, slot : slot + lags]
            for lag in range(lags):
                products[lag] += value * latest[lag]
