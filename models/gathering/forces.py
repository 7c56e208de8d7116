"""The paper's four forces, on a unit mass. The point of interest is at the origin, in the middle of the right wall."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from crowdsweep.models.compiling import inlined
from crowdsweep.models.vector_math import normal_pair


class Law(NamedTuple):
    box_side: float  # L
    radius: float  # r0
    desired_speed: float  # v0
    stiffness: float  # ε
    propulsion: float  # μ
    time_step: float


@inlined
def hertz(law: Law, squeeze: float32) -> float32:
    """ε s^(3/2), or nothing without contact."""
    s = max(squeeze, float32(0))
    return float32(float32(law.stiffness) * s * np.sqrt(s))


@inlined
def repulsion_force(law: Law, dx: float32, dy: float32) -> tuple[float32, float32]:
    """On someone at the offset (dx, dy) from a neighbour."""
    distance = np.sqrt(max(dx * dx + dy * dy, float32(1e-24)))
    scale = hertz(law, float32(1) - distance * float32(0.5 / law.radius)) / distance
    return scale * dx, scale * dy


@inlined
def wall_force(law: Law, offset: float) -> float32:
    """Along one axis, at this offset from the box's centre. It goes on growing if a centre is pushed past a wall."""
    push = hertz(law, float32(1 - (law.box_side / 2 - abs(offset)) * (1 / law.radius)))
    return -push if offset > 0 else push


@inlined
def propulsion_force(law: Law, x: float, y: float, vx: float, vy: float) -> tuple[float, float]:
    """μ (v0 p − v), where p points to the point of interest."""
    scale = float32(-law.desired_speed) / np.sqrt(max(float32(x * x + y * y), float32(1e-24)))
    return law.propulsion * (scale * x - vx), law.propulsion * (scale * y - vy)


@inlined
def noise_force(strength: float32, key: uint64, step: int, agent: int) -> tuple[float32, float32]:
    """Each step has 2¹⁷ numbers, one for each person that there may be."""
    normal_x, normal_y = normal_pair(key, (step << 17) + agent)
    return strength * normal_x, strength * normal_y
