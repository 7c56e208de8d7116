"""The time loop: v += F dt, then x += v dt."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Indices, Singles, compiled, kernel
from crowdsweep.models.gathering.forces import Law, noise_force, propulsion_force, repulsion_force, wall_force
from crowdsweep.models.neighbours import Pairs, close_pairs, sort_into_cells

# In radii. The list of pairs reaches this much further than the force, and holds until someone has moved half as far.
SKIN = 1.2
# Pairs are worked on in batches that stay in the first-level cache.
BATCH = 256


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
    sample_step: NDArray[np.int64]  # (sample), sorted
    position: Floats  # (sample, agent, axis)
    square_speed: Floats  # (sample), summed over people
    contact: Floats  # (agent), the sizes of all contact forces, summed over samples


@kernel
def advance(crowd: Crowd, law: Law, log: Log, step: int, last_step: int) -> Crowd:
    sample, everyone = int(np.searchsorted(log.sample_step, step + 1)), np.arange(len(crowd.x), dtype=np.uint32)
    fx, fy, batch = np.zeros(len(everyone), float32), np.zeros(len(everyone), float32), np.empty((2, BATCH), float32)
    while step < last_step:
        crowd, pairs = regroup(crowd, everyone, (2 + SKIN) * law.radius)
        listed_x, listed_y, strays = crowd.x.copy(), crowd.y.copy(), 0
        while step < last_step and strays == 0:
            set_outer_forces(crowd, law, step, fx, fy)
            add_repulsion(crowd, pairs, law, fx, fy, batch)
            strays = move(crowd, law, fx, fy, listed_x, listed_y)
            step += 1
            while sample < len(log.sample_step) and log.sample_step[sample] == step:
                take_sample(crowd, law, log, sample)
                sample += 1
    return crowd


@compiled
def regroup(crowd: Crowd, everyone: Indices, reach: float) -> tuple[Crowd, Pairs]:
    """Put neighbours next to each other in memory, and list the pairs within reach."""
    cells = sort_into_cells(crowd.x, crowd.y, everyone, reach)
    o = cells.order
    crowd = Crowd(crowd.agent[o], crowd.x[o], crowd.y[o], crowd.vx[o], crowd.vy[o], crowd.noise[o], crowd.noise_key[o])
    return crowd, close_pairs(crowd.x, crowd.y, cells, reach)


@compiled
def set_outer_forces(crowd: Crowd, law: Law, step: int, fx: Singles, fy: Singles) -> None:
    for i in range(len(fx)):
        noise_x, noise_y = noise_force(crowd.noise[i], crowd.noise_key[i], step)
        fx[i] = noise_x + wall_force(law, crowd.x[i] + law.box_side / 2)
        fy[i] = noise_y + wall_force(law, crowd.y[i])


@compiled
def add_repulsion(crowd: Crowd, pairs: Pairs, law: Law, fx: Singles, fy: Singles, batch: Singles) -> None:
    """Gather, compute and scatter in three loops, so that the costly one in the middle is vectorised."""
    dx, dy = batch[0], batch[1]
    for start in range(0, len(pairs.first), BATCH):
        first, second = pairs.first[start : start + BATCH], pairs.second[start : start + BATCH]
        for k in range(len(first)):
            dx[k], dy[k] = crowd.x[first[k]] - crowd.x[second[k]], crowd.y[first[k]] - crowd.y[second[k]]
        for k in range(len(first)):
            dx[k], dy[k] = repulsion_force(law, dx[k], dy[k])
        for k in range(len(first)):
            i, j, push_x, push_y = first[k], second[k], dx[k], dy[k]
            fx[i] += push_x
            fy[i] += push_y
            fx[j] -= push_x
            fy[j] -= push_y


@compiled
def move(crowd: Crowd, law: Law, fx: Singles, fy: Singles, listed_x: Floats, listed_y: Floats) -> int:
    """Take one step, and count those who have outrun the list."""
    strays = 0
    for i in range(len(fx)):
        x, y, vx, vy = crowd.x[i], crowd.y[i], crowd.vx[i], crowd.vy[i]
        drive_x, drive_y = propulsion_force(law, x, y, vx, vy)
        vx += (drive_x + fx[i]) * law.time_step
        vy += (drive_y + fy[i]) * law.time_step
        x += vx * law.time_step
        y += vy * law.time_step
        crowd.x[i], crowd.y[i], crowd.vx[i], crowd.vy[i] = x, y, vx, vy
        strays += (x - listed_x[i]) ** 2 + (y - listed_y[i]) ** 2 > (SKIN / 2 * law.radius) ** 2
    return strays


@compiled
def take_sample(crowd: Crowd, law: Law, log: Log, sample: int) -> None:
    crowd, pairs = regroup(crowd, np.arange(len(crowd.x), dtype=np.uint32), 2 * law.radius)
    for i, agent in enumerate(crowd.agent):
        log.position[sample, agent, 0], log.position[sample, agent, 1] = crowd.x[i], crowd.y[i]
        log.square_speed[sample] += crowd.vx[i] ** 2 + crowd.vy[i] ** 2
        log.contact[agent] += abs(wall_force(law, crowd.x[i] + law.box_side / 2)) + abs(wall_force(law, crowd.y[i]))
    for k, i in enumerate(pairs.first):
        j = pairs.second[k]
        push_x, push_y = repulsion_force(law, float32(crowd.x[i] - crowd.x[j]), float32(crowd.y[i] - crowd.y[j]))
        push = np.sqrt(push_x * push_x + push_y * push_y)
        log.contact[crowd.agent[i]] += push
        log.contact[crowd.agent[j]] += push
