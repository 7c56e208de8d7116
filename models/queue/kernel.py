"""The serving process: one person is served and leaves, and then the others rearrange."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, compiled, kernel, non_allocating
from crowdsweep.models.numerics.random_numbers import random_bits
from crowdsweep.models.queue.disks import Disks, anchored_disks, insert_disk, remove_disk, try_moves
from crowdsweep.models.queue.rules import ServingRules, adapted_step_length, has_converged, next_served, trial_move

# The kernel returns after about this many moves, so that Python notices Ctrl-C. No result depends on it.
MOVES_PER_CALL = 50_000_000


class Crowd(NamedTuple):
    """The people. The first four arrays start with those who still wait, in the order in which they move."""

    agent: Indices  # who each entry is
    x: Floats
    y: Floats
    radius: Floats
    move_key: np.uint64  # the key of the random numbers for all moves
    serving_step: NDArray[np.int64]  # (agent): the number in the order of serving, from 1, or 0 while waiting


class ServingProgress(NamedTuple):
    """The counters that one call of the kernel hands on to the next."""

    waiting: int  # people who have not been served
    step_length: float  # δ
    moves: int  # moves tried so far, which is also the counter of the random numbers
    passes: int  # Monte Carlo passes so far
    capped: int  # rearrangements that reached `max_passes` before they converged


@kernel
def advance(crowd: Crowd, rules: ServingRules, progress: ServingProgress, until_waiting: int) -> ServingProgress:
    """Serve people until only `until_waiting` still wait, or MOVES_PER_CALL moves are tried. Return the new counters.

    The others rearrange after each serving. The crowd is changed in place.
    """
    waiting, step_length, moves, passes, capped = progress
    disks = anchored_disks(crowd.x[:waiting], crowd.y[:waiting], crowd.radius[:waiting])
    while waiting > until_waiting and moves - progress.moves < MOVES_PER_CALL:
        served = next_served(disks.x[:waiting], disks.y[:waiting])
        serve(crowd, disks, served, waiting)
        waiting -= 1
        if waiting:
            if rules.reset_step_length:
                step_length = rules.initial_step_length
            step_length, new_passes, converged = rearrange(disks, waiting, rules, step_length, crowd.move_key, moves)
            moves += new_passes * waiting
            passes += new_passes
            if rules.tolerance > 0 and not converged:
                capped += 1
    return ServingProgress(waiting, step_length, moves, passes, capped)


@non_allocating
def serve(crowd: Crowd, disks: Disks, i: int, waiting: int) -> None:
    """Note that entry i of the crowd is served, and remove it. The last waiting person takes over that entry."""
    last = waiting - 1
    crowd.serving_step[crowd.agent[i]] = len(crowd.agent) - last
    remove_disk(disks, i)
    if i != last:
        remove_disk(disks, last)
        crowd.agent[i] = crowd.agent[last]
        disks.radius[i] = disks.radius[last]
        insert_disk(disks, i, disks.x[last], disks.y[last])


@compiled
def rearrange(
    disks: Disks, waiting: int, rules: ServingRules, step_length: float, key: np.uint64, earlier_moves: int
) -> tuple[float, int, bool]:
    """Make Monte Carlo passes until the acceptance has converged, or `max_passes` are done.

    The acceptance is the share of a pass's moves that succeed. `earlier_moves` counts all moves that the replicate has
    tried so far, so that each move gets new random numbers.

    Return the new step length, the number of passes, and whether the acceptance converged.
    """
    to_x, to_y = np.empty(waiting), np.empty(waiting)
    mean = 0.0  # of the samples of the acceptance
    for passes in range(1, rules.max_passes + 1):
        first_move = earlier_moves + (passes - 1) * waiting
        acceptance = monte_carlo_pass(disks, rules, step_length, key, first_move, to_x, to_y) / waiting
        step_length = adapted_step_length(step_length, acceptance)
        if passes % rules.check_interval == 0:
            samples = passes // rules.check_interval
            earlier_mean = mean
            mean += (acceptance - mean) / samples
            if samples > 1 and has_converged(rules, earlier_mean, mean):
                return step_length, passes, True
    return step_length, rules.max_passes, False


@non_allocating
def monte_carlo_pass(
    disks: Disks, rules: ServingRules, step_length: float, key: np.uint64, first_move: int, to_x: Floats, to_y: Floats
) -> int:
    """Let each waiting person try one move in turn, and return how many moved.

    `to_x` and `to_y` are buffers, whose length must be the number of people who wait.
    """
    # A trial move depends on no other person, so one vectorised loop draws them all first.
    for i in range(len(to_x)):
        to_x[i], to_y[i] = trial_move(rules, disks.x[i], disks.y[i], step_length, random_bits(key, first_move + i))
    return try_moves(disks, to_x, to_y)
