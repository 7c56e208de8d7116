"""The paper's four forces, on a unit mass. The point of interest is at the origin, in the middle of the right wall."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from crowdsweep.models.numerics.compiling import fused
from crowdsweep.models.numerics.random_numbers import box_muller


class ForceConstants(NamedTuple):
    box_side: float  # L
    radius: float  # r0
    desired_speed: float  # v0
    stiffness: float  # ε
    propulsion: float  # μ
    time_step: float


@fused
def hertz(law: ForceConstants, squeeze: float32) -> float32:
    """ε s^(3/2), or nothing without contact."""
    s = max(squeeze, float32(0))
    return float32(float32(law.stiffness) * s * np.sqrt(s))


@fused
def repulsion_force(law: ForceConstants, dx: float32, dy: float32) -> tuple[float32, float32]:
    """On someone at the offset (dx, dy) from a neighbour."""
    distance = np.sqrt(dx * dx + (dy * dy + float32(1e-24)))
    scale = hertz(law, float32(1) - distance * float32(0.5 / law.radius)) / distance
    return scale * dx, scale * dy


@fused
def wall_force(law: ForceConstants, offset: float) -> float32:
    """Along one axis, at this offset from the box's centre. It goes on growing if a centre is pushed past a wall."""
    push = hertz(law, float32(1 - (law.box_side / 2 - abs(offset)) * (1 / law.radius)))
    return -push if offset > 0 else push


@fused
def propulsion_force(law: ForceConstants, x: float, y: float, vx: float, vy: float) -> tuple[float, float]:
    """μ (v0 p − v), where p points to the point of interest."""
    scale = float32(-law.desired_speed) / np.sqrt(max(float32(x * x + y * y), float32(1e-24)))
    return law.propulsion * (scale * x - vx), law.propulsion * (scale * y - vy)


@fused
def noise_force(strength: float32, low: int32, high: int32) -> tuple[float32, float32]:
    """σ η, from the halves of 64 random bits."""
    normal_x, normal_y = box_muller(low, high)
    return strength * normal_x, strength * normal_y
