"""Sliding friction, taken implicitly: it acts on a blend of the velocities before and after the step.

Taken from those before alone, it overshoots, and blows up once κ g Δt nears the mass of a person. The blend is half
and half at a light contact, which is accurate, and all after at a heavy one, which is stable. A lone contact's sliding
then fades by the (1, 2) Padé approximant of the exact exponential.
"""

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.forces import ForceConstants, friction_per_speed
from crowdsweep.models.numerics.compiling import Integer, fused, inlined

# With a wall, `second` is `first`. The change of velocity along the tangent t, `impulse`, is −(lead + damping × the
# speed of sliding after the step).
CONTACT = np.dtype(
    [
        ("first", "u4"),
        ("second", "u4"),
        *((name, "f8") for name in ("overlap", "tx", "ty", "lead", "damping", "impulse")),
    ]
)
Contacts = NDArray[np.void]

# Sweeps end when what they would still correct is below about this share of the largest impulse.
TOLERANCE, MOST_SWEEPS = 0.2, 50


@inlined
def touch_at(contact: np.void, i: Integer, j: Integer, overlap: float32, nx: float32, ny: float32) -> None:
    contact["first"], contact["second"], contact["overlap"], contact["tx"], contact["ty"] = i, j, overlap, -ny, nx


@fused
def prepare_contacts(contacts: Contacts, vx: Floats, vy: Floats, constants: ForceConstants) -> None:
    """With the velocities before the step."""
    for contact in contacts:
        damping = friction_per_speed(constants, contact["overlap"]) * constants.response
        before = 3 / (6 + (1 + _yields(contact)) * damping)
        contact["lead"] = before * damping * _sliding(contact, vx, vy)
        contact["damping"], contact["impulse"] = (1 - before) * damping, 0


@fused
def solve_friction(contacts: Contacts, vx: Floats, vy: Floats) -> None:
    """Solve for the impulses at all contacts, one after the other and again, by Gauss and Seidel's method."""
    for _ in range(MOST_SWEEPS):
        correction = largest = damping = 0.0
        for contact in contacts:
            i, j, tx, ty, yields = contact["first"], contact["second"], contact["tx"], contact["ty"], _yields(contact)
            excess = contact["impulse"] + contact["lead"] + contact["damping"] * _sliding(contact, vx, vy)
            more = excess * (-1 / (1 + (1 + yields) * contact["damping"]))
            contact["impulse"] += more
            vx[j], vy[j] = vx[j] - more * (yields * tx), vy[j] - more * (yields * ty)
            vx[i], vy[i] = vx[i] + more * tx, vy[i] + more * ty
            correction, largest = max(correction, abs(more)), max(largest, abs(contact["impulse"]))
            damping = max(damping, contact["damping"])
        # A correction disturbs the contacts beside it by their damping.
        if correction * min(damping, 1.0) <= TOLERANCE * largest:
            return


@inlined
def _yields(contact: np.void) -> float:
    return 1.0 if contact["first"] != contact["second"] else 0.0


@fused
def _sliding(contact: np.void, vx: Floats, vy: Floats) -> float:
    i, j, yields = contact["first"], contact["second"], _yields(contact)
    return float((vx[i] - yields * vx[j]) * contact["tx"] + (vy[i] - yields * vy[j]) * contact["ty"])
