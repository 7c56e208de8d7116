"""The paper's two rules (section II): who is served, and how the others move. The counter is at the origin.

In one Monte Carlo pass, which the paper and the parameters call a sweep, each person tries one move.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64, uint64

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import compiled, inlined
from crowdsweep.models.numerics.vector_math import sin_cos
from crowdsweep.models.queue.parameters import QueueParameters

# After each pass, the step length grows or shrinks by this factor, so that about this share of the moves succeeds.
STEP_FACTOR = 1.1
TARGET_ACCEPTANCE = 0.5
MAX_STEP_LENGTH = 2.0


class ServingRules(NamedTuple):
    """The parameters that the kernel needs."""

    sidestep_probability: float  # p
    initial_step_length: float
    reset_step_length: bool  # whether each rearrangement starts with the initial step length
    max_passes: int  # in one rearrangement
    check_interval: int  # Δj, the passes between samples of the acceptance
    tolerance: float  # TOL, or 0 to always make `max_passes` passes


def rules_of(point: QueueParameters) -> ServingRules:
    """Return the rules at one point."""
    is_fixed = point.stop_rule == "fixed"
    return ServingRules(
        sidestep_probability=point.sidestep_probability,
        initial_step_length=point.initial_step,
        reset_step_length=point.reset_step,
        max_passes=point.sweeps if is_fixed else point.max_sweeps,
        check_interval=point.check_interval,
        tolerance=0.0 if is_fixed else point.stop_tolerance,
    )


@compiled
def next_served(x: Floats, y: Floats) -> int:
    """Return the index of the person who is nearest to the counter (rule 1)."""
    return int(np.argmin(x * x + y * y))


@inlined
def trial_move(rules: ServingRules, x: float, y: float, step_length: float, bits: uint64) -> tuple[float, float]:
    """Return the position that the person at (x, y) tries to move to (rule 2), from 64 random bits.

    The person takes a step towards the counter. With probability p they take a second step, in a random direction up
    to a right angle off that course.
    """
    # The low 32 bits give the angle, and the high 32 bits decide whether there is a second step.
    sin, cos = sin_cos(float32(int32(bits)) * float32(math.pi * 2.0**-32))
    sidesteps = int64(bits >> uint64(32)) < math.ceil(rules.sidestep_probability * 2.0**32)
    forward = 1 + (float64(cos) if sidesteps else 0.0)
    sideways = float64(sin) if sidesteps else 0.0
    scale = step_length / max(math.sqrt(x * x + y * y), 1e-300)
    return x - scale * (forward * x - sideways * y), y - scale * (forward * y + sideways * x)


@inlined
def adapted_step_length(step_length: float, acceptance: float) -> float:
    """Return the step length for the next pass, given the share of the moves that succeeded in this one.

    In a jammed crowd no step length lets half the people move, so the length shrinks without end.
    """
    if acceptance > TARGET_ACCEPTANCE:
        return min(step_length * STEP_FACTOR, MAX_STEP_LENGTH)
    return step_length / STEP_FACTOR


@inlined
def has_converged(rules: ServingRules, earlier_mean: float, mean: float) -> bool:
    """Return whether the latest sample changed the running mean of the acceptance by less than the tolerance.

    With a tolerance of 0, which stands for the stop rule "fixed", the answer is always no.
    """
    return abs(mean - earlier_mean) < rules.tolerance * mean
