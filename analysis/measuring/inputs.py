"""What the measures take as positions, and how one that knows a single crowd is applied to many."""

from collections.abc import Sequence

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats

CROWD = ("agent", "axis")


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
