"""Removing errors of rounding from swept values, so that 0.30000000000000004 becomes the 0.3 that was meant."""

import math
from collections.abc import Sequence

import numpy as np

# The significant digits of the values that a range or a sample generates.
GENERATED_DIGITS = 12

# A value is replaced by a decimal of SHORT_DIGITS significant digits if their relative difference is within
# LAST_BITS_TOLERANCE, so that they differ only in their last bits.
SHORT_DIGITS = 9
LAST_BITS_TOLERANCE = 2e-15

# In an evenly spaced list, a value that was meant needs no more decimal places than the largest value has with so many
# significant digits.
EVEN_LIST_DIGITS = 7
# The errors of `numpy.arange` add up along its values, to this fraction of the largest value.
ACCUMULATED_ERROR = 1e-12
# The steps of an evenly spaced list agree to this relative tolerance.
STEP_TOLERANCE = 1e-6
# Between larger values, a step could overflow.
MAX_MAGNITUDE = 1e300


def round_generated_value(value: float) -> float:
    """Round a value of a range or a sample to 12 significant digits, so that a longer range gives the same points."""
    return _round_to_digits(value, GENERATED_DIGITS)


def without_rounding_errors(values: Sequence[float]) -> list[float]:
    """Replace each value that differs from a short decimal only by errors of rounding, and keep the values' order.

    Other values, such as 1/3, stay as they are. In an evenly spaced list, larger errors are removed too.
    """
    if not _is_evenly_spaced(values):
        return [_without_last_bit_error(value) for value in values]
    # The list may come from `numpy.arange`, whose errors are larger than the last bits of a value.
    largest = max(map(abs, values))
    decimal_places = EVEN_LIST_DIGITS - 1 - math.floor(math.log10(largest))
    corrected = []
    for value in values:
        short = round(value, decimal_places) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
        is_close = abs(short - value) <= ACCUMULATED_ERROR * largest
        is_short_already = _round_to_digits(value, EVEN_LIST_DIGITS) == value  # as a typed value is
        if is_close and not is_short_already:
            corrected.append(short)
        else:
            corrected.append(_without_last_bit_error(value))
    return corrected


def _round_to_digits(value: float, significant_digits: int) -> float:
    return float(f"{value:.{significant_digits}g}")


def _without_last_bit_error(value: float) -> float:
    """Return the short decimal that differs from a value only in the last bits, or the value if there is none."""
    short = _round_to_digits(value, SHORT_DIGITS)
    return short if math.isclose(short, value, rel_tol=LAST_BITS_TOLERANCE) else value


def _is_evenly_spaced(values: Sequence[float]) -> bool:
    """Return whether there are at least three values with equal steps, which are too large to be errors themselves."""
    if len(values) < 3:
        return False
    largest = max(map(abs, values))
    if largest > MAX_MAGNITUDE:
        return False
    steps = np.diff(np.sort(values))
    min_step = 10.0**-EVEN_LIST_DIGITS * largest
    return bool(steps[0] > min_step and np.allclose(steps, steps[0], rtol=STEP_TOLERANCE, atol=0))
