"""Operations on lanes of single precision. The CPU has a vector of eight lanes, and a thread of a GPU has one.

With these, a formula for one neighbour serves both. Every other number in such a formula must be a `float32`, since
numba would widen a single lane to double precision for a plain literal.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu import vectors
from crowdsweep.models.numerics.cpu.vector_codegen import VectorType

# A vector, or one number.
Lanes = Any

ZERO = np.float32(0)
HALF = np.float32(0.5)
ONE = np.float32(1)

_INLINED: Any = {"forceinline": True, "error_model": "numpy", "_nrt": False}


def where(condition: Lanes, if_true: Lanes, if_false: Lanes) -> Lanes:
    """Return `if_true` in the lanes where the condition holds, and `if_false` in the others."""
    return vectors.where(condition, if_true, if_false)[()]


def square_root(values: Lanes) -> Lanes:
    """Return the square root of each lane."""
    return np.sqrt(values)


@overload(where, jit_options=_INLINED, strict=False)
def _compiled_where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, VectorType):
        return lambda condition, if_true, if_false: vectors.where(condition, if_true, if_false)
    return lambda condition, if_true, if_false: if_true if condition else if_false


@overload(square_root, jit_options=_INLINED, strict=False)
def _compiled_square_root(values: Any) -> Any:
    if isinstance(values, VectorType):
        return lambda values: vectors.square_root(values)
    return lambda values: np.sqrt(values)


@inlined
def at_least(values: Lanes, bound: Lanes) -> Lanes:
    """Return the greater of the two in each lane."""
    return where(values > bound, values, bound)


@inlined
def at_most(values: Lanes, bound: Lanes) -> Lanes:
    """Return the lesser of the two in each lane."""
    return where(values < bound, values, bound)


@inlined
def ramp(values: Lanes) -> Lanes:
    """Return the values clipped to the range from 0 to 1."""
    return at_most(at_least(values, ZERO), ONE)
