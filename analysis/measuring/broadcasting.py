"""Applying a function of plain arrays to every frame, replicate and point of labelled ones."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.measuring.inputs import as_floats_without_infinity


class MeasureOutput(NamedTuple):
    """The description of one of the arrays that a measure returns."""

    long_name: str
    dimensions: tuple[str, ...] = ()  # those of the array that one call of the measure's function returns
    length_power: int = 0  # the array's unit is the positions' unit to this power: 2 for an area


def apply_measure(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xarray.DataArray, Sequence[str]]],
    outputs: Mapping[str, MeasureOutput],
    new_coordinates: Mapping[str, ArrayLike] | None = None,
) -> xarray.Dataset:
    """Call a function of plain arrays for each slice of the inputs, and return all its results as one dataset.

    Each input is an array and its core dimensions. `function` gets one float array for each input, with just those
    dimensions, and is repeated along all the other dimensions. It returns one value for each of `outputs`, in their
    order. `new_coordinates` has the coordinates of the outputs' dimensions that no input has.

    The first input gives the unit of length. If an input is backed by dask, the result is lazy. An infinite value in an
    input raises `InputError`, but in a lazy result only when that is computed.
    """
    new_coordinates = new_coordinates or {}
    new_sizes = {name: np.size(values) for name, values in new_coordinates.items()}

    def call_with_checked_floats(*slices: ArrayLike) -> Any:
        """Call the function on one slice of each input, as floats. An infinite value raises `InputError`."""
        return function(*map(as_floats_without_infinity, slices))

    returned = xarray.apply_ufunc(
        call_with_checked_floats,
        *(array for array, _ in inputs),
        input_core_dims=[list(dimensions) for _, dimensions in inputs],
        output_core_dims=[list(output.dimensions) for output in outputs.values()],
        output_dtypes=[np.float64] * len(outputs),
        vectorize=True,
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": new_sizes},
        keep_attrs=True,
    )
    arrays = returned if len(outputs) > 1 else [returned]
    dataset = _combine(dict(zip(outputs, arrays, strict=True)), new_coordinates)

    first_input, _ = inputs[0]
    length_unit = first_input.attrs.get("units")
    for name, output in outputs.items():
        dataset.variables[name].attrs = _name_and_unit(output.long_name, length_unit, output.length_power)
    if "distance" in new_coordinates:
        dataset.variables["distance"].attrs = _name_and_unit("distance", length_unit, 1)
    return dataset


def _combine(arrays: Mapping[str, xarray.DataArray], new_coordinates: Mapping[str, ArrayLike]) -> xarray.Dataset:
    """Return a dataset of arrays that are aligned already, with their own coordinates and the new ones."""
    # The dataset is built from bare variables. Aligning the arrays again would be much of the cost of a small crowd.
    dataset = xarray.Dataset({name: array.variable for name, array in arrays.items()}, new_coordinates)
    for array in arrays.values():
        if array.coords:
            dataset = dataset.assign_coords(array.coords)
    return dataset


def _name_and_unit(long_name: str, length_unit: str | None, length_power: int) -> dict[str, str]:
    """Return the attributes of a quantity whose unit is a power of a length. An unknown unit is left out."""
    attributes = {"long_name": long_name}
    if length_power == 0 or length_unit == "1":
        attributes["units"] = "1"
    elif length_unit:
        attributes["units"] = f"{length_unit}^{length_power}".removesuffix("^1")
    return attributes
