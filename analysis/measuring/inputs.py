"""Checks of the arguments that the measures take, and their conversion to labelled arrays."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray
from numpy.typing import ArrayLike, NDArray

from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

# The dimensions of the positions at one time, and of the positions over time.
CROWD_DIMENSIONS = ("agent", "axis")
TRAJECTORY_DIMENSIONS = ("frame", *CROWD_DIMENSIONS)

Mask = NDArray[np.bool_]
IndexArray = NDArray[np.intp]


def as_labelled_array(
    values: ArrayLike, dimensions: Sequence[str], name: str = "positions", positions: xarray.DataArray | None = None
) -> xarray.DataArray:
    """Return an argument as a DataArray that has at least the given dimensions, or raise `InputError`.

    `name` is what messages call the argument. The last axes of a plain array become `dimensions`. If the argument goes
    with some `positions`, it must have as many agents as they have, and a plain array lines up with their dimensions.

    A DataArray is not transposed, so its dimensions may be in any order. Masked values of a plain array become NaN.
    """
    if isinstance(values, xarray.Dataset):
        raise InputError(f"{name} must be one variable, such as results.position, not a whole dataset.")
    if not isinstance(values, xarray.DataArray):
        array = np.ma.array(values, np.float64).filled(np.nan)
        values = xarray.DataArray(array, dims=_dimension_names(array.ndim, dimensions, positions))
    has_dimensions = set(dimensions) <= set(values.dims)
    if not has_dimensions or ("axis" in dimensions and values.sizes["axis"] != 2):
        wanted = ", ".join(dimensions).replace("axis", "axis of length 2")
        raise InputError(f"{name} must have the dimensions (..., {wanted}), not {dict(values.sizes)}.")
    if positions is not None and values.sizes["agent"] != positions.sizes["agent"]:
        raise InputError(
            f"{name} has {values.sizes['agent']} agents, and the positions have {positions.sizes['agent']}."
        )
    return values


def _dimension_names(count: int, last: Sequence[str], positions: xarray.DataArray | None) -> list[Hashable]:
    """Return names for the `count` axes of a plain array, which end with `last`.

    Before those come the dimensions that `positions` have beside agent and axis, or else "frame". Any axes that are
    still without a name are called "dim_0", "dim_1" and so on.
    """
    if count == 0:
        return []
    leading: list[Hashable] = []
    if positions is not None:
        leading = [name for name in positions.dims if name not in CROWD_DIMENSIONS]
    if not leading:
        leading = ["frame"]
    without_repeats = list(dict.fromkeys([*leading, *last]))
    known = without_repeats[-count:]
    numbered = [f"dim_{number}" for number in range(count)]
    unused = [name for name in numbered if name not in known]
    return [*unused[: count - len(known)], *known]


def as_values_per_agent(values: ArrayLike, positions: xarray.DataArray, name: str) -> xarray.DataArray:
    """Return an argument such as a radius as a DataArray with the dimension "agent", or raise `InputError`.

    A single number holds for all agents. So does a DataArray without that dimension, such as a swept parameter.
    """
    if not isinstance(values, xarray.DataArray) and np.ndim(values) == 0:
        values = xarray.DataArray(values)
    if isinstance(values, xarray.DataArray) and "agent" not in values.dims and set(values.dims) <= set(positions.dims):
        values = values.expand_dims(agent=positions.sizes["agent"])
    return as_labelled_array(values, ["agent"], name, positions)


def as_floats_without_infinity(values: ArrayLike) -> Floats:
    """Return the values as a float64 array. NaN is allowed, but an infinite value raises `InputError`."""
    array = np.asarray(values, np.float64)
    if np.isinf(array).any():
        raise InputError("a value is infinite. Mark what is absent with NaN.")
    return array


def check_positive_or_none(name: str, value: float | None) -> None:
    """Raise `InputError` unless the argument of this name is above 0, or is None."""
    if value is not None and not value > 0:
        raise InputError(f"{name} must be above 0, or None, not {value}.")


def is_present(positions: Floats) -> Mask:
    """Return for each agent of one crowd, over (agent, axis), whether neither of its coordinates is NaN."""
    return np.asarray(~np.isnan(positions).any(axis=1))
