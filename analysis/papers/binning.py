"""Sorting people into bins, and averaging over the people of a bin, for the papers' reducers."""

import numpy as np
import xarray
from numpy.typing import ArrayLike


def make_coordinate(name: str, values: ArrayLike, long_name: str, unit: str = "1") -> xarray.DataArray:
    """Return the values as an array over the new dimension `name`, with the same values as its coordinate.

    The values are rounded to nine decimals, so that `.sel` finds a value such as 0.35 exactly.
    """
    rounded = np.round(np.asarray(values), 9)
    attributes = {"long_name": long_name, "units": unit}
    return xarray.DataArray(rounded, coords={name: (name, rounded, attributes)}, dims=name, attrs=attributes)


def in_bins(values: xarray.DataArray, middles: xarray.DataArray) -> xarray.DataArray:
    """Return whether each value lies in each bin, over the dimensions of both arrays.

    The bins are adjacent and of equal width, and `middles` has their middles, of which there must be at least two. A
    bin includes its lower edge. NaN lies in no bin.
    """
    first_middle = float(middles[0])
    width = float(middles[1] - middles[0])
    bin_of_value = ((values - first_middle) / width + 0.5) // 1
    bin_numbers = middles.copy(data=np.arange(middles.size))
    inside: xarray.DataArray = bin_of_value == bin_numbers
    return inside


def mean_where(values: xarray.DataArray, selected: xarray.DataArray, dim: str = "agent") -> xarray.DataArray:
    """Return the mean along `dim` of the values at which `selected` is true.

    The mean is NaN if nothing is selected, or if a selected value is NaN.
    """
    total = values.where(selected, 0).sum(dim, skipna=False)
    count = selected.sum(dim).where(selected.any(dim))
    return total / count
