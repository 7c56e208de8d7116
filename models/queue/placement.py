"""The crowd at first: a piece cut from a melted square lattice of hard disks."""

import math
from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.numerics.compiling import inlined, kernel
from crowdsweep.models.numerics.random_numbers import random_bits, uniform
from crowdsweep.models.queue.cells import Cells, empty_cells, enter, find_near, leave
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.rules import adapted

# Unequal disks overlap on the lattice. They get this many sweeps to come apart.
MOST_SEPARATING_SWEEPS = 20_000
SWEEPS_PER_CALL = 20


class Melt(NamedTuple):
    """Disks in a periodic box. With a `circle`, they move only along their diameters of it, modulo their length."""

    x: Floats
    y: Floats
    radius: Floats
    width: float
    height: float
    circle: float  # R, or 0


def starting_crowd(p: QueueParameters, stream: Stream) -> tuple[Floats, Floats]:
    """Positions (agent, axis) round the counter, and radii, in a random order."""
    generator = stream.generator("start")
    stretch = np.array([p.aspect_ratio**0.5, p.aspect_ratio**-0.5]) if p.perimeter == "rectangle" else np.ones(2)
    positions, radius = (_melted_radially if p.melting == "radial" else _melted_in_box)(p, stretch, generator)
    size = np.linalg.norm(positions / stretch, np.inf if p.perimeter == "rectangle" else 2, axis=1)
    kept = generator.permutation(np.argsort(size, kind="stable")[: p.agents])
    return positions[kept], radius[kept]


def _melted_in_box(p: QueueParameters, stretch: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    across = math.sqrt(p.agents * (1 if p.perimeter == "rectangle" else 4 / math.pi))
    columns, rows = np.ceil(1.02 * across * stretch + 6).astype(int)
    radius, spacing = _sizes(p, columns * rows, generator)
    box = spacing * np.array([columns, rows])
    x, y = spacing * (np.mgrid[:columns, :rows].reshape(2, -1) + 0.5)
    _melt(p, Melt(x, y, radius, box[0], box[1], 0.0), generator)
    return (np.c_[x, y] + box * generator.random(2)) % box - box / 2, radius


def _melted_radially(p: QueueParameters, stretch: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """The paper's own start, in a circle that just holds the perimeter."""
    count = math.ceil(p.agents * (math.pi / 4 * (stretch**2).sum() if p.perimeter == "rectangle" else 1))
    radius, spacing = _sizes(p, count, generator)
    circle, half = spacing * math.sqrt(count / math.pi), math.ceil(math.sqrt(count / math.pi)) + 2
    sites = spacing * (np.mgrid[-half:half, -half:half].reshape(2, -1) + generator.random((2, 1)))
    x, y = sites[:, np.hypot(*sites).argsort()[:count]].copy()
    _melt(p, Melt(x, y, radius, 2 * circle + 20, 2 * circle + 20, circle), generator)
    return np.c_[x, y], radius


def _sizes(p: QueueParameters, count: int, generator: np.random.Generator) -> tuple[Floats, float]:
    """Radii, and the spacing of the lattice that gives them the area fraction."""
    radius = 1 + p.size_spread * generator.uniform(-1, 1, count)
    return radius, math.sqrt(math.pi * np.mean(radius**2) / p.area_fraction)


def _melt(p: QueueParameters, melt: Melt, generator: np.random.Generator) -> None:
    step, free_sweeps, separating = 0.5, 0, p.size_spread > 0
    for _ in range(0, MOST_SEPARATING_SWEEPS + p.melting_sweeps, SWEEPS_PER_CALL):
        sweeps = SWEEPS_PER_CALL if separating else min(SWEEPS_PER_CALL, p.melting_sweeps - free_sweeps)
        free_sweeps += 0 if separating else sweeps
        step, separating = shake(melt, step, sweeps, generator.integers(2**64, dtype=np.uint64), separating)
        if free_sweeps == p.melting_sweeps:
            return
    raise SimulationError("the disks of the starting crowd still overlap. Lower area_fraction or size_spread.")


@kernel
def shake(melt: Melt, step: float, sweeps: int, key: np.uint64, overlapping: bool) -> tuple[float, bool]:
    """Random moves, kept if they add no overlap. Return the step, and whether any overlap may be left."""
    x, y, count = melt.x, melt.y, len(melt.x)
    cells = empty_cells(count, melt.width, melt.height, 2 * melt.radius.max())
    for i in range(count):
        enter(cells, i, x[i], y[i])
    for sweep in range(sweeps):
        accepted, left = 0, 0.0
        for i in range(count):
            to_x, to_y = _trial(melt, x[i], y[i], step, key, 2 * (sweep * count + i))
            before = _overlap(melt, cells, i, x[i], y[i]) if overlapping else 0.0
            left += before
            if _overlap(melt, cells, i, to_x, to_y) <= before:
                leave(cells, i, x[i], y[i])
                enter(cells, i, to_x, to_y)
                x[i], y[i], accepted = to_x, to_y, accepted + 1
        step, overlapping = adapted(step, accepted / count), left > 0
    return step, overlapping


@inlined
def _trial(melt: Melt, x: float, y: float, step: float, key: np.uint64, draw: int) -> tuple[float, float]:
    shift = step * (2 * uniform(random_bits(key, draw)) - 1)
    if melt.circle == 0:
        return x + shift, y + step * (2 * uniform(random_bits(key, draw + 1)) - 1)
    distance = math.sqrt(x * x + y * y)
    scale = ((distance + shift + melt.circle) % (2 * melt.circle) - melt.circle) / distance
    return x * scale, y * scale


@inlined
def _overlap(melt: Melt, cells: Cells, i: int, x: float, y: float) -> float:
    total = 0.0
    for k in range(find_near(cells, x, y)):
        j = cells.found[k]
        dx, dy = x - melt.x[j], y - melt.y[j]
        dx -= melt.width * np.rint(dx * (1 / melt.width))
        dy -= melt.height * np.rint(dy * (1 / melt.height))
        total += max((melt.radius[i] + melt.radius[j]) ** 2 - dx * dx - dy * dy, 0.0) ** 2 * (i != j)
    return total
