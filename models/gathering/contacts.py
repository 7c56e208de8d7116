"""The sum of the repulsions on each person.

Fetching two people's positions and adding to their forces cannot be vectorised, and would take most of the time. So
x and y are packed into one integer, as two fixed-point numbers, and a single addition serves both. A sum may wrap
round on the way, as long as its result fits. The resolution is about that of single precision.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, int64, uint64
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, borrowing, compiled, inlined
from crowdsweep.models.gathering.forces import Law, repulsion_force
from crowdsweep.models.neighbours import Cells, Pairs, close_pairs

# Offsets of up to 32 radii fit.
TICKS_PER_RADIUS = 2.0**26
# Pairs are worked on in batches that stay in the first-level cache.
BATCH = 512


class Contacts(NamedTuple):
    pairs: Pairs
    force_unit: float
    position: NDArray[int64]
    force: NDArray[int64]
    force_halves: NDArray[int32]
    batch: NDArray[int64]
    batch_halves: NDArray[int32]


@compiled
def list_contacts(x: Floats, y: Floats, cells: Cells, reach: float, law: Law) -> Contacts:
    fullest = 0
    for c in range(len(cells.start) - 1):
        fullest = max(fullest, int(int64(cells.start[c + 1] - cells.start[c])))
    # Nobody has more neighbours than nine cells hold, and none of them pushes harder than the stiffness.
    force_unit = max(9 * fullest * law.stiffness * 2.0**-31, 1e-30)
    position, force, batch = np.empty(len(x), int64), np.empty(len(x), int64), np.empty(BATCH, int64)
    return Contacts(
        close_pairs(x, y, cells, reach), force_unit, position, force, force.view(int32), batch, batch.view(int32)
    )


@borrowing
def sum_repulsions(contacts: Contacts, x: Floats, y: Floats, law: Law) -> None:
    (firsts, seconds), force_unit, position, force, _, batch, halves = contacts
    ticks, tick, per_unit = (
        TICKS_PER_RADIUS / law.radius,
        float32(law.radius / TICKS_PER_RADIUS),
        float32(1 / force_unit),
    )
    for i in range(len(x)):
        position[i], force[i] = int64(x[i] * ticks) + (int64(y[i] * ticks) << 32), 0
    for start in range(0, len(firsts), BATCH):
        first, second = firsts[start : start + BATCH], seconds[start : start + BATCH]
        for k in range(len(first)):
            batch[k] = position[first[k]] - position[second[k]]
        for k in range(len(first)):
            fx, fy = repulsion_force(law, *read(halves, k, tick))
            write(halves, k, int32(fx * per_unit), int32(fy * per_unit))
        for k in range(len(first)):
            i, j, push = first[k], second[k], batch[k]
            force[i] += push
            force[j] -= push


@inlined
def repulsion_on(contacts: Contacts, i: int) -> tuple[float32, float32]:
    return read(contacts.force_halves, i, float32(contacts.force_unit))


@inlined
def read(halves: NDArray[int32], k: int, unit: float32) -> tuple[float32, float32]:
    """By halves, of which twice as many fit in a vector. x comes first, and borrows one from y if negative."""
    x, y = halves[uint64(2 * k)], halves[uint64(2 * k + 1)]
    return float32(x) * unit, float32(int32(y + (x < 0))) * unit


@inlined
def write(halves: NDArray[int32], k: int, x: int32, y: int32) -> None:
    halves[uint64(2 * k)], halves[uint64(2 * k + 1)] = x, y - (x < 0)
