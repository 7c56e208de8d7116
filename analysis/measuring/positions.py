"""What the measures take as positions, and how one that knows a single crowd is applied to many."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats

CROWD = ("agent", "axis")


class Result(NamedTuple):
    """One of the arrays that a measure returns."""

    meaning: str
    dimensions: tuple[str, ...] = ()
    length_power: int = 0  # its unit is that of the positions, to this power


def labelled(
    values: ArrayLike, dimensions: Sequence[str], what: str = "positions", like: xarray.DataArray | None = None
) -> xarray.DataArray:
    """A plain array's last axes are `dimensions`. Those before are named as in `like`, or the nearest is `frame`."""
    if isinstance(values, xarray.Dataset):
        raise ValueError(f"{what} must be one variable, such as results.position, not a whole dataset.")
    if not isinstance(values, xarray.DataArray):
        array = np.ma.array(values, np.float64).filled(np.nan)
        leading = [] if like is None else [name for name in like.dims if name not in CROWD]
        names = [*dict.fromkeys([*(leading or ["frame"]), *dimensions])][-array.ndim :] if array.ndim else []
        spare = [name for k in range(array.ndim) if (name := f"dim_{k}") not in names]
        values = xarray.DataArray(array, dims=[*spare[: array.ndim - len(names)], *names])
    if not set(dimensions) <= set(values.dims) or ("axis" in dimensions and values.sizes["axis"] != 2):
        wanted = ", ".join(dimensions).replace("axis", "axis of length 2")
        raise ValueError(f"{what} must have the dimensions (..., {wanted}), not {dict(values.sizes)}.")
    if like is not None and values.sizes["agent"] != like.sizes["agent"]:
        raise ValueError(f"{what} has {values.sizes['agent']} agents, and the positions have {like.sizes['agent']}.")
    return values


def by_agent(values: ArrayLike, positions: xarray.DataArray, what: str) -> xarray.DataArray:
    """One value for all agents, or one for each. A swept parameter has no `agent`, and holds for all."""
    if not isinstance(values, xarray.DataArray) and np.ndim(values) == 0:
        values = xarray.DataArray(values)
    if isinstance(values, xarray.DataArray) and "agent" not in values.dims and set(values.dims) <= set(positions.dims):
        values = values.expand_dims(agent=positions.sizes["agent"])
    return labelled(values, ["agent"], what, like=positions)


def finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, np.float64)
    if np.isinf(array).any():
        raise ValueError("a value is infinite. Mark what is absent with NaN.")
    return array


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


def bin_edges(edges: ArrayLike) -> Floats:
    values = np.asarray(edges, np.float64)
    distances = values.ndim == 1 and len(values) > 1 and np.isfinite(values).all() and values[0] >= 0
    if not (distances and (np.diff(values) > 0).all()):
        raise ValueError(
            "edges must be at least two distances that rise from 0 or more, like numpy.linspace(0, 5, 51), "
            f"not {np.array2string(values, threshold=6)}."
        )
    return values


def bin_middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def _attributes(meaning: str, unit: str | None, power: int) -> dict[str, str]:
    if power == 0 or unit == "1":
        return {"long_name": meaning, "units": "1"}
    return {"long_name": meaning} | ({"units": f"{unit}^{power}".removesuffix("^1")} if unit else {})
