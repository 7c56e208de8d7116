"""Reading a sweep's results, and naming what is made from them."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray
from matplotlib.figure import Figure

# The results of a paper's sweeps, by name, each with its reducer's variables.
Sweeps = Mapping[str, xarray.Dataset]
Figures = Iterator[tuple[str, Figure]]


def setting(results: xarray.Dataset, name: str) -> Any:
    """A parameter: its coordinate if it is swept, and otherwise its value."""
    if name in results.coords:
        return results[name]
    if "sweep" not in results.attrs:
        raise ValueError(f'these results do not say what {name} is. Pass a whole store, with its attribute "sweep".')
    return json.loads(results.attrs["sweep"])["parameters"][name]


def need(results: xarray.Dataset, *outputs: str) -> None:
    if missing := [name for name in outputs if name not in results]:
        raise ValueError(f"this needs {' and '.join(missing)}. Record each output, and apply the sweep's reducer.")


def named(values: xarray.DataArray, meaning: str, unit: str = "1") -> xarray.DataArray:
    return values.drop_attrs(deep=False).assign_attrs(long_name=meaning, units=unit)


def coordinate(name: str, values: Any, meaning: str, unit: str = "1") -> xarray.DataArray:
    values, attributes = np.round(values, 9), {"long_name": meaning, "units": unit}
    return xarray.DataArray(values, {name: (name, values, attributes)}, name, attrs=attributes)


def in_bins(values: xarray.DataArray, middles: xarray.DataArray) -> xarray.DataArray:
    """Whether each value is in each of some bins of equal width."""
    first, width = float(middles[0]), float(middles[1] - middles[0])
    inside: xarray.DataArray = ((values - first) / width + 0.5) // 1 == middles.copy(data=np.arange(middles.size))
    return inside


def mean_of(values: xarray.DataArray, chosen: xarray.DataArray, dim: str = "agent") -> xarray.DataArray:
    """Over the chosen. NaN if there are none, or if one of them has no value."""
    return values.where(chosen, 0).sum(dim, skipna=False) / chosen.sum(dim).where(chosen.any(dim))


def first_run(results: xarray.Dataset) -> xarray.Dataset:
    """The first replicate that is whole at every point, for a picture."""
    whole = results.done.all([name for name in results.done.dims if name != "replicate"])
    return results.isel(replicate=int(whole.values.argmax()))


def ratio(dim: str, top: Any, bottom: Any) -> Any:
    """A statistic for `judge`."""
    return lambda means: means.sel({dim: top}, drop=True) / means.sel({dim: bottom}, drop=True)


def difference(dim: str, this: Any, less: Any) -> Any:
    """A statistic for `judge`."""
    return lambda means: means.sel({dim: this}, drop=True) - means.sel({dim: less}, drop=True)


def powers(values: xarray.DataArray) -> xarray.DataArray:
    """The first four, whose means `moment_ratio` takes."""
    return values ** coordinate("power", np.arange(1, 5), "power")


def moment_ratio(order: int) -> Any:
    """A statistic for `judge`: the standard deviation (2), the skewness (3) or the excess kurtosis (4)."""

    def statistic(means: xarray.DataArray) -> Any:
        a, b, c, d = (means.sel(power=k, drop=True) for k in range(1, 5))
        variance, third, fourth = b - a**2, c - 3 * a * b + 2 * a**3, d - 4 * a * c + 6 * a**2 * b - 3 * a**4
        return {2: variance**0.5, 3: third / variance**1.5, 4: fourth / variance**2 - 3}[order]

    return statistic


def ratio_of_means(top: xarray.DataArray, bottom: xarray.DataArray) -> xarray.DataArray:
    """Values by replicate whose mean is mean(top) / mean(bottom), and whose spread gives its error, to first order."""
    scale = bottom.mean("replicate")
    quotient = top.mean("replicate") / scale
    return (top - quotient * bottom) / scale + quotient
