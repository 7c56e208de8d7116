"""A test of whether a result really varies, or is a constant with rounding errors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

# The relative error that a long calculation in double precision accumulates.
ACCUMULATED_ERROR = 1e-13
# In a lower precision, such as float32, the tolerance is this many machine epsilons.
TOLERATED_EPSILONS = 4


def differ_beyond_rounding(low: ArrayLike, high: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[np.bool_]:
    """Return whether `high` exceeds `low` by more than the rounding errors of a calculation in `dtype` explain."""
    precision: np.finfo[Any] = np.finfo(np.dtype(dtype))
    relative_tolerance = max(ACCUMULATED_ERROR, TOLERATED_EPSILONS * float(precision.eps))
    magnitude = np.maximum(np.abs(low), np.abs(high))
    return np.asarray(np.subtract(high, low) > relative_tolerance * magnitude)
