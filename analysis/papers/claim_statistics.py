"""Statistics that the claims of several papers share.

`judge` takes a statistic as a function. It calls that function with the means over the replicates, once for the data
and again for the resamples that give the interval.
"""

from collections.abc import Callable, Hashable

import numpy as np
import xarray

from crowdsweep.analysis.papers.binning import make_coordinate

StatisticOfMeans = Callable[[xarray.DataArray], xarray.DataArray]


def ratio(dim: str, numerator: Hashable, denominator: Hashable) -> StatisticOfMeans:
    """Return a function that divides an array's values at one label of `dim` by its values at another label."""
    return lambda means: means.sel({dim: numerator}, drop=True) / means.sel({dim: denominator}, drop=True)


def difference(dim: str, of: Hashable, minus: Hashable) -> StatisticOfMeans:
    """Return a function that subtracts an array's values at the label `minus` of `dim` from its values at `of`."""
    return lambda means: means.sel({dim: of}, drop=True) - means.sel({dim: minus}, drop=True)


def chain(first: StatisticOfMeans, second: StatisticOfMeans) -> StatisticOfMeans:
    """Return a function that applies `first` to an array, and then `second` to the result."""
    return lambda means: second(first(means))


def powers(values: xarray.DataArray) -> xarray.DataArray:
    """Return the values to the powers 1 to 4, along the new dimension `power`. Their means are the raw moments."""
    return values ** make_coordinate("power", np.arange(1, 5), "power")


def standard_deviation(raw_moments: xarray.DataArray) -> xarray.DataArray:
    """Return the standard deviation of some values, from the means of their `powers`."""
    return variance(raw_moments) ** 0.5


def skewness(raw_moments: xarray.DataArray) -> xarray.DataArray:
    """Return the skewness of some values, from the means of their `powers`."""
    m1, m2, m3 = (raw_moments.sel(power=power, drop=True) for power in (1, 2, 3))
    third_central_moment = m3 - 3 * m1 * m2 + 2 * m1**3
    return third_central_moment / variance(raw_moments) ** 1.5


def excess_kurtosis(raw_moments: xarray.DataArray) -> xarray.DataArray:
    """Return the excess kurtosis of some values, from the means of their `powers`. A normal distribution has 0."""
    m1, m2, m3, m4 = (raw_moments.sel(power=power, drop=True) for power in (1, 2, 3, 4))
    fourth_central_moment = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return fourth_central_moment / variance(raw_moments) ** 2 - 3


def variance(raw_moments: xarray.DataArray) -> xarray.DataArray:
    """Return the variance of some values, from the means of their `powers`. Rounding can make it slightly negative."""
    return raw_moments.sel(power=2, drop=True) - raw_moments.sel(power=1, drop=True) ** 2


def ratio_of_means(numerator: xarray.DataArray, denominator: xarray.DataArray) -> xarray.DataArray:
    """Return a value for each replicate, such that their mean is mean(numerator) / mean(denominator).

    The values are the ratio's first-order expansion (the delta method), so their standard error is that of the ratio.
    """
    mean_denominator = denominator.mean("replicate")
    quotient = numerator.mean("replicate") / mean_denominator
    return (numerator - quotient * denominator) / mean_denominator + quotient
