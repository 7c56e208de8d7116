"""Quantiles with distribution-free confidence bounds."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.analysis.statistics.moments import CONFIDENCE
from crowdsweep.array_types import Floats

LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}
QUANTILE_STATISTICS = tuple(name + suffix for name in LEVELS for suffix in ("", "_low", "_high"))


class Interval(NamedTuple):
    estimate: Floats
    low: Floats
    high: Floats


def quantile_statistics(values: ArrayLike) -> dict[str, Floats]:
    """Each of `QUANTILE_STATISTICS` along the last axis, leaving out NaN.

    Estimates interpolate as `numpy.quantile` does. Bounds are order statistics, each wrong with probability
    at most 2.5 %, and NaN while the sample is too small for that. Give a value that is only known to exceed
    all others as infinity: whatever depends on it is then infinite too.
    """
    ordered = np.sort(np.asarray(values, np.float64), axis=-1)
    error = (1 - CONFIDENCE) / 2
    found = (each for level in LEVELS.values() for each in bounded_quantile(ordered, level, error, error))
    return dict(zip(QUANTILE_STATISTICS, found, strict=True))


def bounded_quantile(ordered: Floats, level: float, low_error: float, high_error: float) -> Interval:
    """Of values that are sorted along their last axis. Each bound is wrong with at most its error's probability."""
    counts = (~np.isnan(ordered)).sum(axis=-1)
    estimate, low, high = (np.full(counts.shape, np.nan) for _ in Interval._fields)
    for count in np.unique(counts[counts > 0]).tolist():
        chosen = counts == count
        samples = ordered[chosen]
        estimate[chosen] = _interpolate(samples, level * (count - 1))
        if rank := bounding_rank(count, level, low_error):
            low[chosen] = samples[:, rank - 1]
        if rank := bounding_rank(count, 1 - level, high_error):
            high[chosen] = samples[:, count - rank]
    return Interval(estimate, low, high)


def _interpolate(ordered: Floats, position: float) -> Floats:
    below, share = int(position), position % 1
    if share == 0:
        return ordered[:, below]
    low, high = ordered[:, below], ordered[:, below + 1]
    return np.where(low == high, low, (1 - share) * low + share * high)


def bounding_rank(count: int, level: float, error: float) -> int:
    """The largest k such that the k-th smallest value is a lower bound of the quantile, or 0 if none is.

    It fails to be one when fewer than k values fall below the quantile, and that number is binomial.
    """
    from scipy.special import bdtr  # slow to import

    return bisect_right(range(count), error, key=lambda below: bdtr(below, count, level)) if error else 0
