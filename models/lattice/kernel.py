"""The time loop: all walkers move at once, on the counts as they were at the start of the step."""

from typing import NamedTuple

import numpy as np
from numpy import float64, int32, uint32, uint64
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Indices, Integer, borrowing, inlined, kernel
from crowdsweep.models.lattice.rules import Five, Rules, move_weights, only_if
from crowdsweep.models.vector_math import random_bits, uniform

# Walkers are worked on in batches that stay in the first-level cache.
BATCH = 256


class Walkers(NamedTuple):
    cell: Indices
    grid: NDArray[int32]  # flattened
    move_key: uint64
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
def cell_of(side: Integer, column: Integer, row: Integer) -> uint32:
    return uint32((row + 1) * (side + 2) + column + 1)


@kernel
def advance(walkers: Walkers, rules: Rules, maps: Maps, probes: Probes, step: int, last_step: int, start: int) -> int:
    """Take the steps up to `last_step`, measure those from `start` on, and count the exits."""
    around, draws, target = np.empty((5, BATCH), int32), np.empty(BATCH // 2, uint64), np.empty_like(walkers.cell)
    exits, agents, chances = 0, len(walkers.cell), draws.view(int32)
    for now in range(step, last_step):
        leaving = 0
        for first in range(0, agents, BATCH):
            cells = walkers.cell[first : first + BATCH]
            look_around(cells, walkers.grid, rules.side, around)
            for k in range((len(cells) + 1) // 2):
                draws[k] = random_bits(walkers.move_key, now * agents + first + k)
            leaving += choose_moves(cells, rules, around, chances, target[first : first + BATCH])
        if leaving:
            exits += leaving
            re_enter(walkers, rules.side, now * agents, target)
        recount(walkers, target)
        if now >= start:
            if len(maps.total) and (now - start) % maps.interval == 0:
                sample_maps(walkers, rules.side, maps)
            if len(probes.cell):
                sample_probes(walkers, probes, now - start)
    return exits


@inlined
def look_around(cells: Indices, count: NDArray[int32], side: Integer, around: NDArray[int32]) -> None:
    one, width = uint64(1), uint64(side + 2)
    for k in range(len(cells)):
        cell = uint64(cells[k])
        around[0, k], around[1, k], around[2, k] = count[cell], count[cell - one], count[cell + one]
        around[3, k], around[4, k] = count[cell - width], count[cell + width]


@inlined
def choose_moves(cells: Indices, rules: Rules, around: NDArray[int32], chances: NDArray[int32], target: Indices) -> int:
    """Without a branch, so that the loop is vectorised. Count those who take the exit."""
    leaving, outside = int32(0), cell_of(rules.side, -1, rules.side // 2)
    for k in range(len(cells)):
        weights = move_weights(rules, (around[0, k], around[1, k], around[2, k], around[3, k], around[4, k]))
        cell = uint32(cells[k] + pick(rules, weights, float64(chances[k]) * 2.0**-32 + 0.5))
        target[k], leaving = cell, int32(leaving + (cell == outside))
    return int(leaving)


@inlined
def pick(rules: Rules, weights: Five, chance: float64) -> int32:
    """The change of cell. Whoever has no weight at all stays."""
    stay, left, right, down, up = weights
    across, width = int32(left + right), int32(rules.side + 2)
    moving = int32(across + down + up)
    mark = int32(chance * (float64(moving) + rules.rest * float64(stay)))
    sideways = int32(-1) if mark < left else int32(1)
    upright = int32(-width) if mark < int32(across + down) else only_if(mark < moving, width)
    return sideways if mark < across else upright


@borrowing
def re_enter(walkers: Walkers, side: Integer, draws: int, target: Indices) -> None:
    for i in range(len(target)):
        if target[i] == cell_of(side, -1, side // 2):
            row, column = divmod(int(uniform(random_bits(walkers.entry_key, draws + i)) * side**2), side)
            target[i] = cell_of(side, column, row)


@inlined
def recount(walkers: Walkers, target: Indices) -> None:
    for i in range(len(target)):
        old, new = walkers.cell[i], target[i]
        walkers.grid[old] -= 1
        walkers.grid[new] += 1
        walkers.cell[i] = new


@borrowing
def sample_maps(walkers: Walkers, side: Integer, maps: Maps) -> None:
    """Walker by walker, which costs no more than a step does however large the lattice is."""
    centre = walkers.grid[cell_of(side, side // 2, side // 2)]
    for cell in walkers.cell:
        maps.total[cell] += 1
        maps.product[cell] += centre


@borrowing
def sample_probes(walkers: Walkers, probes: Probes, index: int) -> None:
    lags = probes.products.shape[1]
    slot = -index % lags
    for p, cell in enumerate(probes.cell):
        if index == 0:
            probes.origin[p] = walkers.grid[cell]
        value = walkers.grid[cell] - probes.origin[p]
        probes.total[p] += value
        if index < lags:
            probes.first[p, index] = value
        probes.recent[p, slot] = probes.recent[p, slot + lags] = value
        if value != 0:
            products, latest = probes.products[p], probes.recent[p, slot : slot + lags]
            for lag in range(lags):
                products[lag] += value * latest[lag]
