"""The serving process: one person leaves, and the rest rearrange."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, borrowing, compiled, kernel
from crowdsweep.models.numerics.random_numbers import random_bits
from crowdsweep.models.queue.disks import Disks, anchor_all, pick_up, put_down, try_moves
from crowdsweep.models.queue.rules import Rules, adapted, has_converged, next_served, trial_move

# The kernel returns after about this many moves, so that Ctrl-C is heard. No result depends on it.
MOVES_PER_CALL = 50_000_000


class Crowd(NamedTuple):
    """Those who wait come first, in the order in which they move. `agent` says who each is."""

    agent: Indices
    x: Floats
    y: Floats
    radius: Floats
    key: np.uint64
    serving_step: NDArray[np.int64]  # (agent)


class Progress(NamedTuple):
    waiting: int
    step: float  # δ
    moves: int  # tried so far
    sweeps: int
    capped: int  # rearrangements that had not converged


@kernel
def advance(crowd: Crowd, rules: Rules, progress: Progress, until_waiting: int) -> Progress:
    waiting, step, moves, sweeps, capped = progress
    disks = anchor_all(crowd.x[:waiting], crowd.y[:waiting], crowd.radius[:waiting])
    while waiting > until_waiting and moves - progress.moves < MOVES_PER_CALL:
        remove(crowd, disks, next_served(disks.x[:waiting], disks.y[:waiting]), waiting)
        waiting -= 1
        if waiting:
            step = rules.initial_step if rules.reset_step else step
            step, taken, converged = rearrange(disks, waiting, rules, step, crowd.key, moves)
            moves, sweeps = moves + taken * waiting, sweeps + taken
            capped += rules.tolerance > 0 and not converged
    return Progress(waiting, step, moves, sweeps, capped)


@borrowing
def remove(crowd: Crowd, disks: Disks, i: int, waiting: int) -> None:
    """The last in the order of moving takes over the turn of whoever is served."""
    last = waiting - 1
    crowd.serving_step[crowd.agent[i]] = len(crowd.agent) - last
    pick_up(disks, i)
    if i != last:
        pick_up(disks, last)
        crowd.agent[i], disks.radius[i] = crowd.agent[last], disks.radius[last]
        put_down(disks, i, disks.x[last], disks.y[last])


@compiled
def rearrange(
    disks: Disks, waiting: int, rules: Rules, step: float, key: np.uint64, moves: int
) -> tuple[float, int, bool]:
    """Sweep until the stop rule holds. Return the step, the number of sweeps, and whether they converged."""
    to_x, to_y, mean = np.empty(waiting), np.empty(waiting), 0.0
    for done in range(1, rules.most_sweeps + 1):
        acceptance = sweep(disks, rules, step, key, moves + (done - 1) * waiting, to_x, to_y) / waiting
        step = adapted(step, acceptance)
        if done % rules.check_interval == 0:
            samples = done // rules.check_interval
            earlier_mean, mean = mean, mean + (acceptance - mean) / samples
            if samples > 1 and has_converged(rules, earlier_mean, mean):
                return step, done, True
    return step, rules.most_sweeps, False


@borrowing
def sweep(disks: Disks, rules: Rules, step: float, key: np.uint64, moves: int, to_x: Floats, to_y: Floats) -> int:
    """Everyone tries a move in turn. A trial depends on nobody else, so a vectorised loop draws them all first."""
    for i in range(len(to_x)):
        to_x[i], to_y[i] = trial_move(rules, disks.x[i], disks.y[i], step, random_bits(key, moves + i))
    return try_moves(disks, to_x, to_y)
