"""The time loop: v += F dt, then x += v dt."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.gathering.contacts import (
    MOST_STRAYS,
    Contacts,
    has_strayed,
    is_outrun,
    list_contacts,
    reach_of,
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
from crowdsweep.models.numerics.compiling import Indices, Singles, borrowing, compiled, fused, kernel
from crowdsweep.models.numerics.cpu.neighbours import close_pairs, sort_into_cells
from crowdsweep.models.numerics.cpu.pair_sums import Packed, empty_packed
from crowdsweep.models.numerics.random_numbers import random_bits


class Crowd(NamedTuple):
    """An entry for each person, in no lasting order: `agent` says who it is."""

    agent: Indices
    x: Floats
    y: Floats
    vx: Floats
    vy: Floats
    noise: Singles  # σ or σa, scaled to the time step
    noise_key: NDArray[uint64]


class Log(NamedTuple):
    """The crowd after some steps."""

    step: NDArray[np.int64]  # (frame), sorted
    position: Floats  # (frame, agent, axis)
    square_speed: Floats  # (frame), summed over people


@kernel
def advance(crowd: Crowd, law: ForceConstants, samples: Log, film: Log, step: int, last_step: int) -> Crowd:
    """The logs hold only steps that are still to come."""
    sample = frame = 0
    fx, fy, draws = np.empty(len(crowd.x), float32), np.empty(len(crowd.x), float32), empty_packed(len(crowd.x))
    while step < last_step:
        (crowd, contacts), outrun = rebuild_neighbour_lists(crowd, law), False
        while step < last_step and not outrun:
            sum_repulsions(contacts, crowd.x, crowd.y, law)
            sum_forces(crowd, contacts, step, draws, fx, fy)
            strays = move(crowd, contacts, law, fx, fy)
            outrun = strays > MOST_STRAYS or (strays > 0 and is_outrun(contacts, crowd.x, crowd.y, law))
            step += 1
            sample, frame = take_frames(crowd, samples, sample, step), take_frames(crowd, film, frame, step)
    return crowd


@compiled
def rebuild_neighbour_lists(crowd: Crowd, law: ForceConstants) -> tuple[Crowd, Contacts]:
    """Put neighbours next to each other in memory, and list the pairs within reach."""
    cells = sort_into_cells(crowd.x, crowd.y, np.arange(len(crowd.x), dtype=np.uint32), reach_of(law))
    o = cells.order
    crowd = Crowd(crowd.agent[o], crowd.x[o], crowd.y[o], crowd.vx[o], crowd.vy[o], crowd.noise[o], crowd.noise_key[o])
    return crowd, list_contacts(crowd.x, crowd.y, cells, law)


@fused
def sum_forces(crowd: Crowd, contacts: Contacts, step: int, draws: Packed, fx: Singles, fy: Singles) -> None:
    """Repulsion and noise. A loop without 64-bit numbers takes twice as many people at once."""
    for i in range(len(fx)):
        draws.both[i] = random_bits(crowd.noise_key[i], step)
    for i in range(len(fx)):
        push_x, push_y = repulsion_on(contacts, i)
        noise_x, noise_y = noise_force(crowd.noise[i], draws.halves[2 * i], draws.halves[2 * i + 1])
        fx[i], fy[i] = push_x + noise_x, push_y + noise_y


@fused
def move(crowd: Crowd, contacts: Contacts, law: ForceConstants, fx: Singles, fy: Singles) -> int:
    """Take one step, and count the strays."""
    strays = 0
    for i in range(len(fx)):
        x, y, vx, vy = crowd.x[i], crowd.y[i], crowd.vx[i], crowd.vy[i]
        drive_x, drive_y = propulsion_force(law, x, y, vx, vy)
        vx += (drive_x + (fx[i] + wall_force(law, x + law.box_side / 2))) * law.time_step
        vy += (drive_y + (fy[i] + wall_force(law, y))) * law.time_step
        x += vx * law.time_step
        y += vy * law.time_step
        drift_x, drift_y = x - contacts.listed_x[i], y - contacts.listed_y[i]
        square_drift = drift_x * drift_x + drift_y * drift_y
        crowd.x[i], crowd.y[i], crowd.vx[i], crowd.vy[i], contacts.square_drift[i] = x, y, vx, vy, square_drift
        strays += has_strayed(law, square_drift)
    return strays


@borrowing
def take_frames(crowd: Crowd, log: Log, frame: int, step: int) -> int:
    """Those that are due, from this one on. Return the next."""
    while frame < len(log.step) and log.step[frame] == step:
        for i, agent in enumerate(crowd.agent):
            log.position[frame, agent, 0], log.position[frame, agent, 1] = crowd.x[i], crowd.y[i]
            log.square_speed[frame] += crowd.vx[i] ** 2 + crowd.vy[i] ** 2
        frame += 1
    return frame


@kernel
def pressures(x: Floats, y: Floats, law: ForceConstants) -> Floats:
    """For each person: the sum of the sizes of their contact forces, walls included, over their circumference."""
    cells = sort_into_cells(x, y, np.arange(len(x), dtype=np.uint32), 2 * law.radius)
    first, second = close_pairs(x[cells.order], y[cells.order], np.full(len(x), law.radius), cells)
    total = np.empty(len(x))
    for i in range(len(x)):
        total[i] = abs(wall_force(law, x[i] + law.box_side / 2)) + abs(wall_force(law, y[i]))
    for k in range(len(first)):
        i, j = cells.order[first[k]], cells.order[second[k]]
        push_x, push_y = repulsion_force(law, float32(x[i] - x[j]), float32(y[i] - y[j]))
        push = np.sqrt(push_x * push_x + push_y * push_y)
        total[i] += push
        total[j] += push
    return total / (2 * np.pi * law.radius)
