"""Telling the variation of a result from the errors of rounding in a constant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

# The relative error that a long calculation in double precision gathers.
ACCUMULATED_ERROR = 1e-13


def varies(low: ArrayLike, high: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[np.bool_]:
    """Return whether values from `low` to `high`, computed in that type, differ by more than rounding explains."""
    precision: np.finfo[Any] = np.finfo(np.dtype(dtype))
    tolerance = max(ACCUMULATED_ERROR, 4 * float(precision.eps))
    size = np.maximum(np.abs(low), np.abs(high))
    return np.asarray(np.subtract(high, low) > tolerance * size)
