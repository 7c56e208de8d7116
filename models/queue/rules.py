"""The scheme's two rules (section II): who is served, and how the rest move. The counter is at the origin."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32, int64, uint64

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import compiled, inlined
from crowdsweep.models.numerics.vector_math import sin_cos

STEP_FACTOR, LONGEST_STEP = 1.1, 2.0


class Rules(NamedTuple):
    sidestep_probability: float  # p
    initial_step: float
    reset_step: bool
    most_sweeps: int
    check_interval: int  # Δj
    tolerance: float  # TOL, or 0 for a fixed number of sweeps


@compiled
def next_served(x: Floats, y: Floats) -> int:
    """Rule 1: whoever is nearest the counter."""
    return int(np.argmin(x * x + y * y))


@inlined
def trial_move(rules: Rules, x: float, y: float, step: float, bits: uint64) -> tuple[float, float]:
    """Rule 2: a step towards the counter, and with probability p another, up to a right angle off that course."""
    sin, cos = sin_cos(float32(int32(bits)) * float32(math.pi * 2.0**-32))
    sidesteps = int64(bits >> uint64(32)) < math.ceil(rules.sidestep_probability * 2.0**32)
    forward, sideways = 1 + (float64(cos) if sidesteps else 0.0), float64(sin) if sidesteps else 0.0
    scale = step / max(math.sqrt(x * x + y * y), 1e-300)
    return x - scale * (forward * x - sideways * y), y - scale * (forward * y + sideways * x)


@inlined
def adapted(step: float, acceptance: float) -> float:
    """The step of the next sweep. In a jammed crowd no step moves half the people, and it shrinks without end."""
    return min(step * STEP_FACTOR, LONGEST_STEP) if acceptance > 0.5 else step / STEP_FACTOR


@inlined
def has_converged(rules: Rules, earlier_mean: float, mean: float) -> bool:
    """From the running mean of the acceptance, before and after its latest sample."""
    return abs(mean - earlier_mean) < rules.tolerance * mean
