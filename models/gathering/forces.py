"""The paper's four forces, on a unit mass. The point of interest is at the origin, in the middle of the right wall."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32

from crowdsweep.models.numerics.compiling import fused
from crowdsweep.models.numerics.random_numbers import box_muller

# A squared length is kept above this, so that nothing is divided by 0.
TINY_SQUARE = 1e-24


class ForceConstants(NamedTuple):
    """The parameters that the kernel needs, in the paper's units ℓ and τ."""

    box_side: float  # L
    radius: float  # r0
    desired_speed: float  # v0
    stiffness: float  # ε
    propulsion: float  # μ
    time_step: float


@fused
def hertz_force(constants: ForceConstants, compression: float32) -> float32:
    """Return the size ε s^(3/2) of a contact force, where s is the relative compression. It is 0 for s below 0."""
    s = max(compression, float32(0))
    return float32(float32(constants.stiffness) * s * np.sqrt(s))


@fused
def repulsion_force(constants: ForceConstants, dx: float32, dy: float32) -> tuple[float32, float32]:
    """Return the force on a person who is at the offset (dx, dy) from a neighbour. It is 0 unless they touch."""
    distance = np.sqrt(dx * dx + (dy * dy + float32(TINY_SQUARE)))
    compression = float32(1) - distance * float32(0.5 / constants.radius)
    scale = hertz_force(constants, compression) / distance
    return scale * dx, scale * dy


@fused
def wall_force(constants: ForceConstants, offset: float) -> float32:
    """Return the x or y component of the walls' force, from that component of a person's offset from the box's centre.

    The force goes on growing if a person's centre is pushed past a wall.
    """
    distance_to_wall = constants.box_side / 2 - abs(offset)
    size = hertz_force(constants, float32(1 - distance_to_wall * (1 / constants.radius)))
    return -size if offset > 0 else size


@fused
def propulsion_force(constants: ForceConstants, x: float, y: float, vx: float, vy: float) -> tuple[float, float]:
    """Return μ (v0 p − v), where p is the unit vector from the position (x, y) to the point of interest."""
    distance = np.sqrt(max(float32(x * x + y * y), float32(TINY_SQUARE)))
    scale = float32(-constants.desired_speed) / distance
    return constants.propulsion * (scale * x - vx), constants.propulsion * (scale * y - vy)


@fused
def noise_force(strength: float32, low_bits: int32, high_bits: int32) -> tuple[float32, float32]:
    """Return σ η, where σ is `strength`, and η is a standard normal vector from the two halves of 64 random bits."""
    normal_x, normal_y = box_muller(low_bits, high_bits)
    return strength * normal_x, strength * normal_y
