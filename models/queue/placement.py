"""The crowd at the start: a piece that is cut from a melted square lattice of hard disks. Lengths are in mean radii."""

import math
from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.numerics.compiling import inlined, kernel
from crowdsweep.models.numerics.random_numbers import random_bits, uniform
from crowdsweep.models.queue.cells import LinkedCells, add_to_cell, empty_cell_list, find_nearby, remove_from_cell
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.rules import adapted_step_length

# Unequal disks overlap on the lattice. They get this many Monte Carlo passes to come apart.
MAX_SEPARATING_PASSES = 20_000
# Each call of the kernel has its own random key, so a change is a new revision of the model.
PASSES_PER_CALL = 20
INITIAL_STEP_LENGTH = 0.5
# Each side of the periodic box is longer than the crowd that is cut from it: by this factor, plus this many disks.
BOX_FACTOR = 1.02
BOX_EXTRA_DISKS = 6
# For radial melting, the box is this much wider than the circle, so that no disks meet across its edges.
CIRCLE_MARGIN = 20


class MeltingDisks(NamedTuple):
    """Disks in a periodic box."""

    x: Floats
    y: Floats
    radius: Floats
    box_width: float
    box_height: float
    # R for radial melting, in which a disk moves only along its diameter of this circle. It is 0 for free moves.
    circle_radius: float


def starting_crowd(point: QueueParameters, stream: Stream) -> tuple[Floats, Floats]:
    """Return the positions (agent, axis) round the counter and the radii (agent), with people in a random order."""
    generator = stream.generator("start")
    if point.melting == "radial":
        positions, radius = _melted_radially(point, generator)
    else:
        positions, radius = _melted_in_box(point, generator)
    # Keep the disks that are nearest to the counter, by the norm whose contours have the perimeter's shape.
    norm = np.inf if point.perimeter == "rectangle" else 2
    distance = np.linalg.norm(positions / _stretch_of(point), norm, axis=1)
    nearest = np.argsort(distance, kind="stable")[: point.agents]
    kept = generator.permutation(nearest)
    return positions[kept], radius[kept]


def _stretch_of(point: QueueParameters) -> Floats:
    """Return the factors along x and y that turn a square into the perimeter's bounding box, and keep its area."""
    if point.perimeter == "rectangle":
        return np.array([point.aspect_ratio**0.5, point.aspect_ratio**-0.5])
    return np.ones(2)


def _melted_in_box(point: QueueParameters, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the positions and radii of a lattice that was melted by free moves in a box round the perimeter.

    The counter is at the origin. There are more disks than people, so that the crowd can be cut from them.
    """
    box_area_over_crowd_area = 1 if point.perimeter == "rectangle" else 4 / math.pi
    disks_across = math.sqrt(point.agents * box_area_over_crowd_area)
    columns, rows = np.ceil(BOX_FACTOR * disks_across * _stretch_of(point) + BOX_EXTRA_DISKS).astype(int)
    radius, spacing = _radii_and_spacing(point, columns * rows, generator)
    box = spacing * np.array([columns, rows])
    x, y = spacing * (np.mgrid[:columns, :rows].reshape(2, -1) + 0.5)
    disks = MeltingDisks(x=x, y=y, radius=radius, box_width=box[0], box_height=box[1], circle_radius=0.0)
    _melt(point, disks, generator)
    # The counter is at a random position in the periodic box.
    shift = box * generator.random(2)
    return (np.column_stack([x, y]) + shift) % box - box / 2, radius


def _melted_radially(point: QueueParameters, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the positions and radii of a lattice that was melted as in the paper, by moves along diameters.

    The disks fill a circle that just holds the perimeter.
    """
    circle_area_over_crowd_area = 1.0
    if point.perimeter == "rectangle":
        circle_area_over_crowd_area = math.pi / 4 * (_stretch_of(point) ** 2).sum()
    count = math.ceil(point.agents * circle_area_over_crowd_area)
    radius, spacing = _radii_and_spacing(point, count, generator)
    circle_in_spacings = math.sqrt(count / math.pi)
    circle_radius = spacing * circle_in_spacings

    # Of a larger lattice with a random offset, take the sites that are nearest to the counter.
    half = math.ceil(circle_in_spacings) + 2
    sites = spacing * (np.mgrid[-half:half, -half:half].reshape(2, -1) + generator.random((2, 1)))
    nearest = np.hypot(*sites).argsort()[:count]
    x, y = sites[:, nearest].copy()

    side = 2 * circle_radius + CIRCLE_MARGIN
    disks = MeltingDisks(x=x, y=y, radius=radius, box_width=side, box_height=side, circle_radius=circle_radius)
    _melt(point, disks, generator)
    return np.column_stack([x, y]), radius


def _radii_and_spacing(point: QueueParameters, count: int, generator: np.random.Generator) -> tuple[Floats, float]:
    """Draw `count` radii. Return them, with the spacing of the square lattice on which they cover `area_fraction`."""
    radius = 1 + point.size_spread * generator.uniform(-1, 1, count)
    spacing = math.sqrt(math.pi * np.mean(radius**2) / point.area_fraction)
    return radius, spacing


def _melt(point: QueueParameters, disks: MeltingDisks, generator: np.random.Generator) -> None:
    """Move the disks at random, in place: first until none overlap, and then for `melting_sweeps` more passes.

    Raise SimulationError if the disks do not come apart within about MAX_SEPARATING_PASSES passes.
    """
    step_length = INITIAL_STEP_LENGTH
    may_overlap = point.size_spread > 0
    passes_left = point.melting_sweeps
    for _ in range(0, MAX_SEPARATING_PASSES + point.melting_sweeps, PASSES_PER_CALL):
        passes = PASSES_PER_CALL
        if not may_overlap:
            passes = min(passes, passes_left)
            passes_left -= passes
        key = generator.integers(2**64, dtype=np.uint64)
        step_length, may_overlap = move_at_random(disks, step_length, passes, key, may_overlap)
        if passes_left == 0:
            return
    raise SimulationError("the disks of the starting crowd still overlap. Lower area_fraction or size_spread.")


@kernel
def move_at_random(
    disks: MeltingDisks, step_length: float, passes: int, key: np.uint64, may_overlap: bool
) -> tuple[float, bool]:
    """Make Monte Carlo passes, in which each disk tries a random move, and keeps it unless its overlap grows.

    The disks move in place. Without `may_overlap`, they must start apart, and any move into an overlap is refused.
    Return the adapted step length, and whether some disks may still overlap.
    """
    x, y = disks.x, disks.y
    count = len(x)
    cells = empty_cell_list(count, disks.box_width, disks.box_height, 2 * disks.radius.max())
    for i in range(count):
        add_to_cell(cells, i, x[i], y[i])
    for pass_number in range(passes):
        accepted = 0
        total_overlap = 0.0
        for i in range(count):
            to_x, to_y = _random_move(disks, x[i], y[i], step_length, key, 2 * (pass_number * count + i))
            overlap_before = _overlap_penalty(disks, cells, i, x[i], y[i]) if may_overlap else 0.0
            total_overlap += overlap_before
            if _overlap_penalty(disks, cells, i, to_x, to_y) <= overlap_before:
                remove_from_cell(cells, i, x[i], y[i])
                add_to_cell(cells, i, to_x, to_y)
                x[i], y[i] = to_x, to_y
                accepted += 1
        step_length = adapted_step_length(step_length, accepted / count)
        may_overlap = total_overlap > 0
    return step_length, may_overlap


@inlined
def _random_move(
    disks: MeltingDisks, x: float, y: float, step_length: float, key: np.uint64, counter: int
) -> tuple[float, float]:
    """Return a trial position for the disk at (x, y), from the random numbers `counter` and `counter + 1`."""
    shift = step_length * (2 * uniform(random_bits(key, counter)) - 1)
    if disks.circle_radius == 0:
        return x + shift, y + step_length * (2 * uniform(random_bits(key, counter + 1)) - 1)
    # A disk that leaves the circle at one end of its diameter comes back at the other end.
    distance = math.sqrt(x * x + y * y)
    signed_distance = (distance + shift + disks.circle_radius) % (2 * disks.circle_radius) - disks.circle_radius
    scale = signed_distance / distance
    return x * scale, y * scale


@inlined
def _overlap_penalty(disks: MeltingDisks, cells: LinkedCells, i: int, x: float, y: float) -> float:
    """Return how much disk i would overlap the others if it were at (x, y), or 0 if it would overlap none.

    Each disk that it overlaps adds (squared sum of the radii − squared distance)².
    """
    total = 0.0
    for k in range(find_nearby(cells, x, y)):
        j = cells.nearby[k]
        dx, dy = x - disks.x[j], y - disks.y[j]
        # Take the nearest periodic image.
        dx -= disks.box_width * np.rint(dx * (1 / disks.box_width))
        dy -= disks.box_height * np.rint(dy * (1 / disks.box_height))
        depth = max((disks.radius[i] + disks.radius[j]) ** 2 - dx * dx - dy * dy, 0.0)
        total += depth**2 * (i != j)  # leaves out the disk itself, without a branch
    return total
