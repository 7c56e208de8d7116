"""Applying a measure of one crowd to many."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.measuring.inputs import finite


class Result(NamedTuple):
    """One of the arrays that a measure returns."""

    meaning: str
    dimensions: tuple[str, ...] = ()
    length_power: int = 0  # its unit is that of the positions, to this power


def measure(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xarray.DataArray, Sequence[str]]],
    results: Mapping[str, Result],
    new: Mapping[str, ArrayLike] | None = None,
) -> xarray.Dataset:
    """Apply a function of float arrays with the given dimensions along all others. Lazy input gives a lazy result.

    The first input gives the unit of length. `new` has the coordinates of dimensions that no input has.
    """
    new = new or {}
    found = xarray.apply_ufunc(
        lambda *arrays: function(*map(finite, arrays)),
        *(array for array, _ in inputs),
        input_core_dims=[list(dimensions) for _, dimensions in inputs],
        output_core_dims=[list(result.dimensions) for result in results.values()],
        output_dtypes=[np.float64] * len(results),
        vectorize=True,
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {name: np.size(v) for name, v in new.items()}},
        keep_attrs=True,
    )
    arrays = found if len(results) > 1 else [found]
    # From bare variables, since aligning what is aligned already would be much of the cost of a small crowd.
    dataset = xarray.Dataset({name: array.variable for name, array in zip(results, arrays, strict=True)}, new)
    for array in arrays:
        if array.coords:
            dataset = dataset.assign_coords(array.coords)
    unit = inputs[0][0].attrs.get("units")
    for name, (meaning, _, power) in results.items():
        dataset.variables[name].attrs = _attributes(meaning, unit, power)
    if "distance" in new:
        dataset.variables["distance"].attrs = _attributes("distance", unit, 1)
    return dataset


def _attributes(meaning: str, unit: str | None, power: int) -> dict[str, str]:
    if power == 0 or unit == "1":
        return {"long_name": meaning, "units": "1"}
    return {"long_name": meaning} | ({"units": f"{unit}^{power}".removesuffix("^1")} if unit else {})
