"""The sliding friction of equations 4 and 5, taken implicitly.

Friction acts on a blend of the velocities before and after the step. With only those before, it would overshoot, and
blow up once κ g Δt nears the mass of a person. At a light contact both count equally, which is accurate. At a heavy
contact almost only those after the step count, which is stable. A lone contact's sliding then fades by the (1, 2) Padé
approximant of the exact exponential.

An impulse here is for each unit of mass, and so is a change of velocity. Each contact has to meet the equation

    impulse = −(explicit_part + damping × the speed of sliding after the step).
"""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.force_constants import ForceConstants
from crowdsweep.models.escape.forces import friction_per_speed
from crowdsweep.models.numerics.compiling import Integer, fused, inlined

# The record of one contact, between two people or between a person and a wall.
CONTACT = np.dtype(
    [
        ("first", "u4"),  # an entry of the crowd
        ("second", "u4"),  # the other person's entry, or `first` again at a wall
        ("overlap", "f8"),  # g
        ("tx", "f8"),  # the unit tangent t
        ("ty", "f8"),
        ("explicit_part", "f8"),  # the part of the friction that comes from the sliding before the step
        ("damping", "f8"),  # the rest of the friction, for each m/s of sliding after the step
        ("impulse", "f8"),  # the change of the first person's velocity along t that has been applied so far
    ]
)
Contacts = NDArray[np.void]

# The passes end when what they would still correct is below about this share of the largest impulse.
TOLERANCE = 0.2
MAX_PASSES = 50


@inlined
def set_contact(contact: np.void, i: Integer, j: Integer, overlap: float32, nx: float32, ny: float32) -> None:
    """Fill in a contact between entries i and j, whose unit normal is (nx, ny). At a wall, j is i."""
    contact["first"] = i
    contact["second"] = j
    contact["overlap"] = overlap
    contact["tx"], contact["ty"] = -ny, nx


@fused
def split_damping(constants: ForceConstants, overlap: float, mobility: float) -> tuple[float, float]:
    """Return a contact's impulse for each m/s of sliding before the step, and for each m/s of sliding after it.

    `mobility` is 1 if the other side of the contact is a person, and 0 if it is a wall.
    """
    real = type(overlap)  # single precision on a GPU
    full_damping = friction_per_speed(constants, overlap) * constants.velocity_per_newton
    # The share that acts on the velocities before the step falls from a half towards zero.
    explicit_share = real(3) / (real(6) + (real(1) + mobility) * full_damping)
    return explicit_share * full_damping, (real(1) - explicit_share) * full_damping


@fused
def prepare_contacts(contacts: Contacts, vx: Floats, vy: Floats, constants: ForceConstants) -> None:
    """Set up the equation of each contact for `solve_friction`. The velocities must be those before the step."""
    for contact in contacts:
        early_damping, damping = split_damping(constants, contact["overlap"], _mobility_of_second(contact))
        contact["explicit_part"] = early_damping * _sliding_speed(contact, vx, vy)
        contact["damping"] = damping
        contact["impulse"] = 0


@fused
def solve_friction(contacts: Contacts, vx: Floats, vy: Floats) -> None:
    """Apply the friction of all contacts to the velocities, by the Gauss–Seidel method.

    Call `prepare_contacts` first, and then apply all other forces to the velocities, before calling this function.
    Each pass corrects the impulse of one contact after the other, so that it meets its own equation. After
    `MAX_PASSES`, the result is accepted even if it has not converged.
    """
    for _ in range(MAX_PASSES):
        max_correction = 0.0
        max_impulse = 0.0
        max_damping = 0.0
        for contact in contacts:
            i, j = contact["first"], contact["second"]
            tx, ty = contact["tx"], contact["ty"]
            mobility = _mobility_of_second(contact)
            residual = (
                contact["impulse"] + contact["explicit_part"] + contact["damping"] * _sliding_speed(contact, vx, vy)
            )
            correction = residual * (-1 / (1 + (1 + mobility) * contact["damping"]))
            contact["impulse"] += correction
            vx[j], vy[j] = vx[j] - correction * (mobility * tx), vy[j] - correction * (mobility * ty)
            vx[i], vy[i] = vx[i] + correction * tx, vy[i] + correction * ty
            max_correction = max(max_correction, abs(correction))
            max_impulse = max(max_impulse, abs(contact["impulse"]))
            max_damping = max(max_damping, contact["damping"])
        # A correction disturbs the contacts beside it in proportion to their damping.
        if max_correction * min(max_damping, 1.0) <= TOLERANCE * max_impulse:
            return


@inlined
def _mobility_of_second(contact: np.void) -> float:
    """Return 1 if the other side of a contact is a person, who can move, and 0 if it is a wall."""
    return 1.0 if contact["first"] != contact["second"] else 0.0


@fused
def _sliding_speed(contact: np.void, vx: Floats, vy: Floats) -> float:
    """Return the velocity of a contact's first person along its tangent, relative to the other person or the wall."""
    i, j = contact["first"], contact["second"]
    mobility = _mobility_of_second(contact)
    return float((vx[i] - mobility * vx[j]) * contact["tx"] + (vy[i] - mobility * vy[j]) * contact["ty"])
