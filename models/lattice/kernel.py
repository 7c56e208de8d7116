"""The time loop: all walkers move at once, on the counts as they were at the start of the step."""

from typing import NamedTuple

import numpy as np
from numpy import float64, int32, uint32, uint64
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Indices, borrowing, inlined, kernel
from crowdsweep.models.lattice.rules import Five, Rules, move_weights
from crowdsweep.models.vector_math import random_bits, uniform

# Walkers are worked on in batches that stay in the first-level cache.
BATCH = 256


class Walkers(NamedTuple):
    column: NDArray[int32]
    row: NDArray[int32]
    cell: Indices  # where each is counted
    count: NDArray[int32]  # by cell, with a rim of empty ones
    move_key: uint64
    entry_key: uint64


class Maps(NamedTuple):
    """Sums over the samples, by cell. Floats, which are exact up to 9e15 and never overflow. Empty if not wanted."""

    interval: int
    count: Floats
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
def cell_of(side: int, column: int, row: int) -> uint32:
    return uint32((row + 1) * (side + 2) + column + 1)


@kernel
def advance(walkers: Walkers, rules: Rules, maps: Maps, probes: Probes, step: int, last_step: int, start: int) -> int:
    """Take the steps up to `last_step`, measure those from `start` on, and count the exits."""
    around, target = np.empty((5, BATCH), int32), np.empty_like(walkers.cell)
    exits, agents = 0, len(walkers.cell)
    for now in range(step, last_step):
        leaving = 0
        for first in range(0, agents, BATCH):
            look_around(walkers.cell[first : first + BATCH], walkers.count, rules.side, around)
            leaving += choose_moves(walkers, rules, around, first, now * agents, target)
        if leaving:
            exits += leaving
            re_enter(walkers, rules.side, now * agents, target)
        recount(walkers, target)
        if now >= start:
            if len(maps.count) and (now - start) % maps.interval == 0:
                sample_maps(walkers, rules.side, maps)
            if len(probes.cell):
                sample_probes(walkers, probes, now - start)
    return exits


@inlined
def look_around(cells: Indices, count: NDArray[int32], side: int, around: NDArray[int32]) -> None:
    one, width = uint64(1), uint64(side + 2)
    for k in range(len(cells)):
        cell = uint64(cells[k])
        around[0, k], around[1, k], around[2, k] = count[cell], count[cell - one], count[cell + one]
        around[3, k], around[4, k] = count[cell - width], count[cell + width]


@inlined
def choose_moves(
    walkers: Walkers, rules: Rules, around: NDArray[int32], first: int, draws: int, target: Indices
) -> int:
    """Move one batch, without a branch, so that the loop is vectorised. Count those who take the exit."""
    columns, rows = walkers.column[first : first + BATCH], walkers.row[first : first + BATCH]
    targets, leaving = target[first : first + BATCH], int32(0)
    for k in range(len(columns)):
        counts = around[0, k], around[1, k], around[2, k], around[3, k], around[4, k]
        weights = move_weights(rules, columns[k], rows[k], counts)
        across, along = pick(rules, weights, uniform(random_bits(walkers.move_key, draws + first + k)))
        column, row = int32(columns[k] + across), int32(rows[k] + along)
        columns[k], rows[k], targets[k] = column, row, cell_of(rules.side, column, row)
        leaving = int32(leaving + (column < 0))
    return int(leaving)


@inlined
def pick(rules: Rules, weights: Five, chance: float64) -> tuple[int32, int32]:
    """The change of column and of row. Whoever has no weight at all stays."""
    stay, left, right, down, up = weights
    across = int32(left + right)
    moving = int32(across + down + up)
    mark = int32(chance * (float64(moving) + rules.rest * float64(stay)))
    to_column = int32(-1) if mark < left else int32(mark < across)
    to_row = int32(-1) if mark < int32(across + down) else int32(mark < moving)
    return to_column, int32(0) if mark < across else to_row


@borrowing
def re_enter(walkers: Walkers, side: int, draws: int, target: Indices) -> None:
    for i in range(len(target)):
        if walkers.column[i] < 0:
            row, column = divmod(int(uniform(random_bits(walkers.entry_key, draws + i)) * side**2), side)
            walkers.column[i], walkers.row[i], target[i] = column, row, cell_of(side, column, row)


@inlined
def recount(walkers: Walkers, target: Indices) -> None:
    for i in range(len(target)):
        walkers.count[walkers.cell[i]] -= 1
        walkers.count[target[i]] += 1
        walkers.cell[i] = target[i]


@borrowing
def sample_maps(walkers: Walkers, side: int, maps: Maps) -> None:
    """Walker by walker, which costs no more than a step does however large the lattice is."""
    centre = walkers.count[cell_of(side, side // 2, side // 2)]
    for cell in walkers.cell:
        maps.count[cell] += 1
        maps.product[cell] += centre


@borrowing
def sample_probes(walkers: Walkers, probes: Probes, index: int) -> None:
    lags = probes.products.shape[1]
    slot = -index % lags
    for p, cell in enumerate(probes.cell):
        if index == 0:
            probes.origin[p] = walkers.count[cell]
        value = walkers.count[cell] - probes.origin[p]
        probes.total[p] += value
        if index < lags:
            probes.first[p, index] = value
        probes.recent[p, slot] = probes.recent[p, slot + lags] = value
        if value != 0:
            products, latest = probes.products[p], probes.recent[p, slot : slot + lags]
            for lag in range(lags):
                products[lag] += value * latest[lag]
