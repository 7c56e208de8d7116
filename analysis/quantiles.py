"""Quantiles with distribution-free confidence bounds."""

from bisect import bisect_right

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from crowdsweep.analysis.moments import CONFIDENCE, Floats

LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}
QUANTILE_STATISTICS = tuple(name + suffix for name in LEVELS for suffix in ("", "_low", "_high"))


def quantile_statistics(values: ArrayLike) -> dict[str, Floats]:
    """Each of `QUANTILE_STATISTICS` along the last axis, leaving out NaN.

    Estimates interpolate as `numpy.quantile` does. Bounds are order statistics, each wrong with probability
    at most 2.5 %, and NaN while the sample is too small for that. Give a value that is only known to exceed
    all others as infinity: whatever depends on it is then infinite too.
    """
    ordered = np.sort(np.asarray(values, np.float64), axis=-1)
    counts = (~np.isnan(ordered)).sum(axis=-1)
    statistics = {name: np.full(counts.shape, np.nan) for name in QUANTILE_STATISTICS}
    for count in np.unique(counts[counts > 0]).tolist():
        chosen = counts == count
        samples = ordered[chosen]
        for name, level in LEVELS.items():
            statistics[name][chosen] = _interpolate(samples, level * (count - 1))
            if rank := _bounding_rank(count, level):
                statistics[f"{name}_low"][chosen] = samples[:, rank - 1]
            if rank := _bounding_rank(count, 1 - level):
                statistics[f"{name}_high"][chosen] = samples[:, count - rank]
    return statistics


def _interpolate(ordered: Floats, position: float) -> Floats:
    below, share = int(position), position % 1
    if share == 0:
        return ordered[:, below]
    low, high = ordered[:, below], ordered[:, below + 1]
    return np.where(low == high, low, (1 - share) * low + share * high)


def _bounding_rank(count: int, level: float) -> int:
    """The largest k such that the k-th smallest value is a lower bound of the quantile, or 0 if none is.

    It fails to be one when fewer than k values fall below the quantile, and that number is binomial.
    """
    return bisect_right(range(count), (1 - CONFIDENCE) / 2, key=lambda below: bdtr(below, count, level))
