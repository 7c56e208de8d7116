"""What the measures take as positions, and how one that knows a single crowd is applied to many."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import ArrayLike

CROWD = ("agent", "axis")


class Result(NamedTuple):
    """One of the arrays that a measure returns."""

    meaning: str
    dimensions: tuple[str, ...] = ()
    length_power: int = 0  # its unit is that of the positions, to this power


def labelled(values: ArrayLike, dimensions: Sequence[str], what: str = "positions") -> xarray.DataArray:
    """A plain array's last axes are `dimensions`, and the one before them is `frame`."""
    if isinstance(values, xarray.Dataset):
        raise ValueError(f"{what} must be one variable, such as results.position, not a whole dataset.")
    if not isinstance(values, xarray.DataArray):
        array = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
        names = [*(["frame"] if "frame" not in dimensions else []), *dimensions][-array.ndim :] if array.ndim else []
        values = xarray.DataArray(array, dims=[*(f"dim_{k}" for k in range(array.ndim - len(names))), *names])
    if not set(dimensions) <= set(values.dims) or values.sizes.get("axis", 2) != 2:
        wanted = ", ".join(dimensions).replace("axis", "axis of length 2")
        raise ValueError(f"{what} must have the dimensions (..., {wanted}), not {dict(values.sizes)}.")
    return values


def by_agent(values: ArrayLike, positions: xarray.DataArray, what: str) -> xarray.DataArray:
    """One value for all agents, or one for each."""
    if np.ndim(values) == 0:
        values = values.expand_dims(agent=positions.sizes["agent"]) if isinstance(values, xarray.DataArray) else np.full(positions.sizes["agent"], values)
    result = labelled(values, ["agent"], what)
    if result.sizes["agent"] != positions.sizes["agent"]:
        raise ValueError(f"{what} has {result.sizes['agent']} agents, and the positions have {positions.sizes['agent']}.")
    return result


def measure(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xarray.DataArray, Sequence[str]]],
    results: Mapping[str, Result],
    new: Mapping[str, ArrayLike] | None = None,
) -> xarray.Dataset:
    """Apply a function of float arrays with the given dimensions along all others. Lazy input gives a lazy result.

    The first input gives the unit of length. `new` has the coordinates of dimensions that no input has.
    """

    def checked(*arrays: Any) -> Any:
        if any(np.isinf(array).any() for array in arrays):
            raise ValueError("a value is infinite. Mark what is absent with NaN.")
        return function(*(np.asarray(array, np.float64) for array in arrays))

    new = new or {}
    found = xarray.apply_ufunc(
        checked,
        *(array for array, _ in inputs),
        input_core_dims=[list(dimensions) for _, dimensions in inputs],
        output_core_dims=[list(result.dimensions) for result in results.values()],
        output_dtypes=[np.float64] * len(results),
        vectorize=True,
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {name: np.size(v) for name, v in new.items()}},
        keep_attrs=True,
    )
    dataset = xarray.Dataset(dict(zip(results, found if len(results) > 1 else [found], strict=True)), new)
    unit = inputs[0][0].attrs.get("units")
    for name, (meaning, _, power) in results.items():
        units = "1" if power == 0 else unit and f"{unit}^{power}".removesuffix("^1")
        dataset[name].attrs = {"long_name": meaning} | ({"units": units} if units else {})
    return dataset


def bin_edges(edges: ArrayLike) -> np.typing.NDArray[np.float64]:
    values = np.asarray(edges, np.float64)
    if values.ndim != 1 or len(values) < 2 or not (values[0] >= 0 and (np.diff(values) > 0).all() and values[-1] < np.inf):
        raise ValueError("edges must be at least two distances that rise from 0 or more, like numpy.linspace(0, 5, 51).")
    return values


def bin_middles(edges: np.typing.NDArray[np.float64]) -> np.typing.NDArray[np.float64]:
    return (edges[:-1] + edges[1:]) / 2
