"""The time loop, by the semi-implicit Euler method: v += F dt, and then x += v dt."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.gathering.contacts import (
    MAX_STRAYS,
    NeighbourList,
    build_neighbour_list,
    is_out_of_date,
    is_stray,
    list_reach,
    repulsion_on,
    sum_repulsions,
)
from crowdsweep.models.gathering.forces import (
    ForceConstants,
    noise_force,
    propulsion_force,
    repulsion_force,
    wall_force,
)
from crowdsweep.models.numerics.compiling import Indices, Singles, compiled, fused, kernel, non_allocating
from crowdsweep.models.numerics.cpu.neighbours import close_pairs, sort_into_cells
from crowdsweep.models.numerics.cpu.pair_sums import PackedVectors, empty_packed
from crowdsweep.models.numerics.random_numbers import random_bits


class Crowd(NamedTuple):
    """An entry for each person. The order of the entries changes whenever the neighbour list is rebuilt."""

    agent: Indices  # who each entry is
    x: Floats
    y: Floats
    vx: Floats
    vy: Floats
    noise_strength: Singles  # σ or σa, scaled to the time step
    noise_key: NDArray[uint64]  # the key of the person's own random numbers


class FrameBuffer(NamedTuple):
    """The arrays into which the kernel records the crowd at some steps."""

    step: NDArray[np.int64]  # (frame), rising
    position: Floats  # (frame, agent, axis)
    square_speed_sum: Floats  # (frame): the sum of everybody's squared speed. It must start at 0.


@kernel
def advance(crowd: Crowd, constants: ForceConstants, frames: FrameBuffer, step: int, last_step: int) -> Crowd:
    """Go from `step` to `last_step`, and return the new crowd. Fill `frames`, whose steps must be later than `step`."""
    count = len(crowd.x)
    fx, fy = np.empty(count, float32), np.empty(count, float32)
    noise_bits = empty_packed(count)
    next_frame = 0
    while step < last_step:
        crowd, neighbours = rebuild_neighbour_list(crowd, constants)
        must_rebuild = False
        while step < last_step and not must_rebuild:
            sum_repulsions(neighbours, crowd.x, crowd.y, constants)
            set_repulsion_and_noise(crowd, neighbours, step, noise_bits, fx, fy)
            strays = move(crowd, neighbours, constants, fx, fy)
            if strays > 0:
                must_rebuild = strays > MAX_STRAYS or is_out_of_date(neighbours, crowd.x, crowd.y, constants)
            step += 1
            next_frame = record_due_frames(crowd, frames, next_frame, step)
    return crowd


@compiled
def rebuild_neighbour_list(crowd: Crowd, constants: ForceConstants) -> tuple[Crowd, NeighbourList]:
    """Return the crowd in an order that puts neighbours close together in memory, and the list of its near pairs."""
    everybody = np.arange(len(crowd.x), dtype=np.uint32)
    cells = sort_into_cells(crowd.x, crowd.y, everybody, list_reach(constants))
    order = cells.order
    crowd = Crowd(
        crowd.agent[order],
        crowd.x[order],
        crowd.y[order],
        crowd.vx[order],
        crowd.vy[order],
        crowd.noise_strength[order],
        crowd.noise_key[order],
    )
    return crowd, build_neighbour_list(crowd.x, crowd.y, cells, constants)


@fused
def set_repulsion_and_noise(
    crowd: Crowd, neighbours: NeighbourList, step: int, noise_bits: PackedVectors, fx: Singles, fy: Singles
) -> None:
    """Set (fx, fy) to each person's summed repulsion plus their noise in this step. `noise_bits` is a buffer."""
    # The bits are drawn in a loop of their own, since a loop without 64-bit numbers takes twice as many people at once.
    for i in range(len(fx)):
        noise_bits.both[i] = random_bits(crowd.noise_key[i], step)
    for i in range(len(fx)):
        repulsion_x, repulsion_y = repulsion_on(neighbours, i)
        noise_x, noise_y = noise_force(crowd.noise_strength[i], noise_bits.halves[2 * i], noise_bits.halves[2 * i + 1])
        fx[i], fy[i] = repulsion_x + noise_x, repulsion_y + noise_y


@fused
def move(crowd: Crowd, neighbours: NeighbourList, constants: ForceConstants, fx: Singles, fy: Singles) -> int:
    """Move everybody by one time step, under the forces (fx, fy) plus those of propulsion and of the walls.

    Also update `neighbours.drift_squared`. Return the number of strays, who have moved more than half the skin since
    the neighbour list was built.
    """
    strays = 0
    for i in range(len(fx)):
        x, y = crowd.x[i], crowd.y[i]
        vx, vy = crowd.vx[i], crowd.vy[i]
        propulsion_x, propulsion_y = propulsion_force(constants, x, y, vx, vy)
        vx += (propulsion_x + (fx[i] + wall_force(constants, x + constants.box_side / 2))) * constants.time_step
        vy += (propulsion_y + (fy[i] + wall_force(constants, y))) * constants.time_step
        x += vx * constants.time_step
        y += vy * constants.time_step
        drift_x, drift_y = x - neighbours.listed_x[i], y - neighbours.listed_y[i]
        drift_squared = drift_x * drift_x + drift_y * drift_y
        crowd.x[i], crowd.y[i] = x, y
        crowd.vx[i], crowd.vy[i] = vx, vy
        neighbours.drift_squared[i] = drift_squared
        strays += is_stray(constants, drift_squared)
    return strays


@non_allocating
def record_due_frames(crowd: Crowd, frames: FrameBuffer, frame: int, step: int) -> int:
    """Record the crowd in each frame from `frame` on that belongs to this step. Return the next frame to fill."""
    while frame < len(frames.step) and frames.step[frame] == step:
        for i, agent in enumerate(crowd.agent):
            frames.position[frame, agent, 0], frames.position[frame, agent, 1] = crowd.x[i], crowd.y[i]
            frames.square_speed_sum[frame] += crowd.vx[i] ** 2 + crowd.vy[i] ** 2
        frame += 1
    return frame


@kernel
def pressures(x: Floats, y: Floats, constants: ForceConstants) -> Floats:
    """Return each person's pressure: the summed sizes of the forces of people and walls, over the circumference."""
    cells = sort_into_cells(x, y, np.arange(len(x), dtype=np.uint32), 2 * constants.radius)
    first, second = close_pairs(x[cells.order], y[cells.order], np.full(len(x), constants.radius), cells)
    total = np.empty(len(x))
    for i in range(len(x)):
        total[i] = abs(wall_force(constants, x[i] + constants.box_side / 2)) + abs(wall_force(constants, y[i]))
    for k in range(len(first)):
        i = cells.order[first[k]]
        j = cells.order[second[k]]
        fx, fy = repulsion_force(constants, float32(x[i] - x[j]), float32(y[i] - y[j]))
        size = np.sqrt(fx * fx + fy * fy)
        total[i] += size
        total[j] += size
    return total / (2 * np.pi * constants.radius)
