"""The one rule for when a replicate is late.

A model stops a replicate at its time limit. An output that is declared `censored` then has no value, and reads NaN.
Such a replicate is late: its value is unknown, but it is not missing, and no statistic may silently leave it out.
"""

from typing import Any

import numpy as np

from crowdsweep.array_types import Floats


def is_late(values: Any, done: Any, *, censored: bool) -> Any:
    """Return, for each replicate, whether it reached the time limit without a value of this output.

    `values` and `done` are arrays of numpy or of xarray, and the result is of the same kind. A replicate that failed
    or has not run also reads NaN, but is not `done`. In an output that is not `censored`, NaN only means undefined.
    """
    return done & np.isnan(values) & censored


def late_as_infinity(values: Floats, done: Any, *, censored: bool) -> Floats:
    """Return the values with infinity for each late replicate, so that it ranks after all others."""
    return np.where(is_late(values, done, censored=censored), np.inf, values)
