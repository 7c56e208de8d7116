"""The people still inside, who is near whom, and the sum of the forces between them (equation 2)."""

from typing import NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Indices, Singles, borrowing, compiled
from crowdsweep.models.escape.forces import CUTOFF_RANGES, Law, contact_force
from crowdsweep.models.neighbours import Pairs, close_pairs, sort_into_cells
from crowdsweep.models.segments import close_segments, offset_from

# Lists of neighbours reach this much further than the forces, and hold until someone has moved half as far.
SKIN_SHARE = 0.1
# Pairs are worked on in batches that stay in the first-level cache.
BATCH = 256


class Room(NamedTuple):
    walls: Floats  # segments that push
    exits: Floats  # segments that people leave by
    goal_x: float
    goal_y: float


class Crowd(NamedTuple):
    """An entry for each person inside, in no lasting order: `agent` says who it is."""

    agent: Indices
    x: Floats
    y: Floats
    vx: Floats
    vy: Floats
    noise_key: NDArray[np.uint64]


class Nearby(NamedTuple):
    """What each person can touch or cross while everybody stays within `leeway` of (x, y)."""

    people: Pairs
    walls: Pairs
    exits: Pairs
    x: Floats
    y: Floats
    leeway: float


class Forces(NamedTuple):
    x: Singles
    y: Singles
    batch: Singles  # scratch space for `add_pair_forces`


@compiled
def regroup(crowd: Crowd, keep: Indices, room: Room, law: Law) -> tuple[Crowd, Nearby, Forces]:
    """Keep some of the crowd, put neighbours next to each other in memory, and list what is near each."""
    cutoff = 2 * law.radius + CUTOFF_RANGES * law.repulsion_range
    skin = SKIN_SHARE * cutoff
    cells = sort_into_cells(crowd.x, crowd.y, keep, cutoff + skin)
    order = cells.order
    x, y = crowd.x[order], crowd.y[order]
    crowd = Crowd(crowd.agent[order], x, y, crowd.vx[order], crowd.vy[order], crowd.noise_key[order])
    nearby = Nearby(
        close_pairs(x, y, cells, cutoff + skin),
        close_segments(x, y, room.walls, cutoff - law.radius + skin),
        close_segments(x, y, room.exits, cutoff - law.radius + skin),
        x.copy(),
        y.copy(),
        skin / 2,
    )
    forces = Forces(np.zeros(len(x), float32), np.zeros(len(x), float32), np.empty((4, BATCH), float32))
    return crowd, nearby, forces


@borrowing
def add_pair_forces(crowd: Crowd, pairs: Pairs, law: Law, forces: Forces) -> None:
    """Gather, compute and scatter in three loops, so that the costly one in the middle is vectorised.

    Differences are taken in double precision, so single precision is as good far from the origin as near it.
    """
    dx, dy, dvx, dvy = forces.batch[0], forces.batch[1], forces.batch[2], forces.batch[3]
    for start in range(0, len(pairs.first), BATCH):
        first, second = pairs.first[start : start + BATCH], pairs.second[start : start + BATCH]
        for k in range(len(first)):
            i, j = first[k], second[k]
            dx[k], dy[k] = crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j]
            dvx[k], dvy[k] = crowd.vx[i] - crowd.vx[j], crowd.vy[i] - crowd.vy[j]
        for k in range(len(first)):
            dx[k], dy[k] = contact_force(law, float32(2 * law.radius), dx[k], dy[k], dvx[k], dvy[k])
        for k in range(len(first)):
            i, j, fx, fy = first[k], second[k], dx[k], dy[k]
            forces.x[i] += fx
            forces.y[i] += fy
            forces.x[j] -= fx
            forces.y[j] -= fy


@borrowing
def add_wall_forces(crowd: Crowd, walls: Floats, near: Pairs, law: Law, forces: Forces) -> None:
    for k in range(len(near.first)):
        i = near.first[k]
        dx, dy = offset_from(walls, near.second[k], crowd.x[i], crowd.y[i])
        fx, fy = contact_force(
            law, float32(law.radius), float32(dx), float32(dy), float32(crowd.vx[i]), float32(crowd.vy[i])
        )
        forces.x[i] += fx
        forces.y[i] += fy
