"""The crowd at first: a piece cut from a fluid of hard disks."""

import math

import numpy as np

from crowdsweep.models.compiling import Floats, inlined, kernel
from crowdsweep.models.errors import SimulationError
from crowdsweep.models.queue.cells import Cells, empty_cells, enter, find_near, leave
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.rules import adapted
from crowdsweep.models.stream import Stream
from crowdsweep.models.vector_math import random_bits, uniform

# Unequal disks overlap on the lattice. They get this many sweeps to come apart.
MOST_SEPARATING_SWEEPS = 20_000
SWEEPS_PER_CALL = 20


def starting_crowd(p: QueueParameters, stream: Stream) -> tuple[Floats, Floats]:
    """Positions (agent, axis) round the counter, and radii, in a random order."""
    generator = stream.generator("start")
    stretch = np.array([p.aspect_ratio**0.5, p.aspect_ratio**-0.5]) if p.perimeter == "rectangle" else np.ones(2)
    across = math.sqrt(p.agents * (1 if p.perimeter == "rectangle" else 4 / math.pi))
    columns, rows = np.ceil(1.02 * across * stretch + 6).astype(int)
    radius = 1 + p.size_spread * generator.uniform(-1, 1, columns * rows)
    spacing = math.sqrt(math.pi * np.mean(radius**2) / p.area_fraction)
    box = spacing * np.array([columns, rows])
    x, y = spacing * (np.mgrid[:columns, :rows].reshape(2, -1) + 0.5)
    _melt(p, x, y, radius, box, generator)

    positions = (np.c_[x, y] + box * generator.random(2)) % box - box / 2
    size = np.linalg.norm(positions / stretch, np.inf if p.perimeter == "rectangle" else 2, axis=1)
    kept = generator.permutation(np.argsort(size, kind="stable")[: p.agents])
    return positions[kept], radius[kept]


def _melt(
    p: QueueParameters, x: Floats, y: Floats, radius: Floats, box: Floats, generator: np.random.Generator
) -> None:
    step, free_sweeps, separating = 0.5, 0, p.size_spread > 0
    for _ in range(0, MOST_SEPARATING_SWEEPS + p.melting_sweeps, SWEEPS_PER_CALL):
        sweeps = SWEEPS_PER_CALL if separating else min(SWEEPS_PER_CALL, p.melting_sweeps - free_sweeps)
        key = generator.integers(2**64, dtype=np.uint64)
        free_sweeps += 0 if separating else sweeps
        step, separating = shake(x, y, radius, box[0], box[1], step, sweeps, key, separating)
        if free_sweeps == p.melting_sweeps:
            return
    raise SimulationError("the disks of the starting crowd still overlap. Lower area_fraction or size_spread.")


@kernel
def shake(
    x: Floats,
    y: Floats,
    radius: Floats,
    width: float,
    height: float,
    step: float,
    sweeps: int,
    key: np.uint64,
    overlapping: bool,
) -> tuple[float, bool]:
    """Random moves in a periodic box, kept if they add no overlap. Return the step, and whether any may be left."""
    count, cells = len(x), empty_cells(len(x), width, height, 2 * radius.max())
    for i in range(count):
        enter(cells, i, x[i], y[i])
    for sweep in range(sweeps):
        accepted, left = 0, 0.0
        for i in range(count):
            draw = 2 * (sweep * count + i)
            to_x = x[i] + step * (2 * uniform(random_bits(key, draw)) - 1)
            to_y = y[i] + step * (2 * uniform(random_bits(key, draw + 1)) - 1)
            before = _overlap(cells, x, y, radius, width, height, i, x[i], y[i]) if overlapping else 0.0
            left += before
            if _overlap(cells, x, y, radius, width, height, i, to_x, to_y) <= before:
                leave(cells, i, x[i], y[i])
                enter(cells, i, to_x, to_y)
                x[i], y[i], accepted = to_x, to_y, accepted + 1
        step, overlapping = adapted(step, accepted / count), left > 0
    return step, overlapping


@inlined
def _overlap(
    cells: Cells, x: Floats, y: Floats, radius: Floats, width: float, height: float, i: int, at_x: float, at_y: float
) -> float:
    total = 0.0
    for k in range(find_near(cells, at_x, at_y)):
        j = cells.found[k]
        dx, dy = at_x - x[j], at_y - y[j]
        dx, dy = dx - width * np.rint(dx * (1 / width)), dy - height * np.rint(dy * (1 / height))
        total += max((radius[i] + radius[j]) ** 2 - dx * dx - dy * dy, 0.0) ** 2 * (i != j)
    return total
