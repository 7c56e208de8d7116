"""Quantiles, with confidence bounds that hold for any distribution."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.analysis.statistics.moments import TAIL_PROBABILITY
from crowdsweep.array_types import Floats

QUANTILE_LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95}
QUANTILE_STATISTICS = tuple(name + suffix for name in QUANTILE_LEVELS for suffix in ("", "_low", "_high"))


class Interval(NamedTuple):
    """An estimate with its low and high confidence bounds. Each array has one element for each sample."""

    estimate: Floats
    low: Floats
    high: Floats


def quantile_statistics(values: ArrayLike) -> dict[str, Floats]:
    """Return an array for each name in `QUANTILE_STATISTICS`, computed along the last axis. NaN is left out.

    Estimates interpolate as `numpy.quantile` does. Bounds are order statistics. Each is wrong with a probability of at
    most 2.5 %, and is NaN while the sample is too small for that. A value that is only known to exceed all others
    should be given as infinity. Every result that depends on such a value is then infinite too.
    """
    sorted_values = np.sort(np.asarray(values, np.float64), axis=-1)
    arrays: list[Floats] = []
    for level in QUANTILE_LEVELS.values():
        arrays.extend(quantile_interval(sorted_values, level, TAIL_PROBABILITY, TAIL_PROBABILITY))
    return dict(zip(QUANTILE_STATISTICS, arrays, strict=True))


def quantile_interval(sorted_values: Floats, level: float, low_error: float, high_error: float) -> Interval:
    """Return the quantile at `level` and its bounds, for samples that are sorted along the last axis with NaN last.

    The low bound is wrong with a probability of at most `low_error`, and the high bound with at most `high_error`.
    A bound is NaN if the sample is too small for that.
    """
    counts = (~np.isnan(sorted_values)).sum(axis=-1)
    estimate = np.full(counts.shape, np.nan)
    low = np.full(counts.shape, np.nan)
    high = np.full(counts.shape, np.nan)
    # Samples of the same size have their bounds at the same ranks, so they are handled together.
    for count in np.unique(counts[counts > 0]).tolist():
        has_this_size = counts == count
        samples = sorted_values[has_this_size]
        estimate[has_this_size] = _interpolate(samples, level * (count - 1))
        rank_from_bottom = lower_bound_rank(count, level, low_error)
        if rank_from_bottom:
            low[has_this_size] = samples[:, rank_from_bottom - 1]
        rank_from_top = lower_bound_rank(count, 1 - level, high_error)
        if rank_from_top:
            high[has_this_size] = samples[:, count - rank_from_top]
    return Interval(estimate, low, high)


def lower_bound_rank(count: int, level: float, error: float) -> int:
    """Return the largest k for which the k-th smallest of `count` values is a lower bound of the quantile at `level`.

    The bound may be wrong with a probability of at most `error`. Return 0 if even the smallest value is wrong more
    often. The k-th smallest value is wrong when fewer than k values fall below the quantile, and the number that fall
    below it has a binomial distribution.
    """
    from scipy.special import bdtr as binomial_cdf  # slow to import

    if not error:
        return 0
    return bisect_right(range(count), error, key=lambda values_below: binomial_cdf(values_below, count, level))


def _interpolate(samples: Floats, index: float) -> Floats:
    """Return each row's value at a fractional column index, by linear interpolation between the nearest columns."""
    column = int(index)
    fraction = index % 1
    if fraction == 0:
        return samples[:, column]
    before = samples[:, column]
    after = samples[:, column + 1]
    return np.where(before == after, before, (1 - fraction) * before + fraction * after)
