"""Finding the decimal numbers that were meant by computed ones, such as 0.3 by 0.30000000000000004."""

import math
from collections.abc import Sequence

import numpy as np

# Two values this close, as a share of their size, differ only in their last bits.
LAST_BITS = 2e-15
# The errors of `numpy.arange` add up along its values, to this share of the largest.
ACCUMULATED_ERROR = 1e-12
# In an evenly spaced list, a value that was meant has at most so many digits of the largest.
MEANT_DIGITS = 7


def without_rounding_errors(values: Sequence[float]) -> list[float]:
    """Replace each value that is a short decimal but for errors of rounding. Others, such as 1/3, stay as they are."""
    if not _evenly_spaced(values):
        return [_nearest_short(value) for value in values]
    largest = max(map(abs, values))
    places = MEANT_DIGITS - 1 - math.floor(math.log10(largest))
    meant = []
    for value in values:
        short = round(value, places) + 0.0  # which turns -0.0 into 0.0
        was_typed = float(f"{value:.{MEANT_DIGITS}g}") == value
        is_close = abs(short - value) <= ACCUMULATED_ERROR * largest
        meant.append(short if is_close and not was_typed else _nearest_short(value))
    return meant


def _nearest_short(value: float) -> float:
    short = float(f"{value:.9g}")
    return short if math.isclose(short, value, rel_tol=LAST_BITS) else value


def _evenly_spaced(values: Sequence[float]) -> bool:
    """Steps so small that they could be errors themselves do not count."""
    if len(values) < 3 or max(map(abs, values)) > 1e300:
        return False
    steps = np.diff(np.sort(values))
    least_step = 10.0**-MEANT_DIGITS * max(map(abs, values))
    return bool(steps[0] > least_step and np.allclose(steps, steps[0], rtol=1e-6, atol=0))
