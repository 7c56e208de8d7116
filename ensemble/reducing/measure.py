"""Applying a user's function to some replicates, and checking what it returns. `derive` and `reducer=` both do this."""

from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray

from crowdsweep.errors import InputError
from crowdsweep.models.api.labelled import are_same_labels
from crowdsweep.models.loading.function_model import name_of

# It gets the results of some replicates, and returns new variables with the same points and replicates.
Measure = Callable[[xarray.Dataset], Any]


def apply_measure(
    measure: Measure, results: xarray.Dataset, taken_names: Collection[Any], *, may_relabel: bool = False
) -> xarray.Dataset:
    """Return the measure's variables for these results, with the sweep's dimensions first and no label moved.

    The coordinates of the results are left out. Raise InputError if the function has not kept the contract, or has
    changed one of them although it may not relabel.
    """
    sweep_sizes = dict(results["done"].sizes)
    given_indexes = dict(results.indexes)
    given_coordinates = {name: results.variables[name] for name in results.coords}
    taken_names = {*taken_names, *results.dims}
    returned = _as_dataset(measure(results), name_of(measure), taken_names)

    for name, values in returned.items():
        if name in taken_names:
            raise InputError(f'it returns "{name}", which the results have already. Choose another name.')
        if any(values.sizes.get(dimension) != length for dimension, length in sweep_sizes.items()):
            raise InputError(f'"{name}" must keep the dimensions {", ".join(map(str, sweep_sizes))}, whole.')
        if not _are_numbers(values):
            raise InputError(f'"{name}" must be real numbers, not of the type {values.dtype}.')

    for dimension, given in given_indexes.items():
        if returned.sizes.get(dimension, len(given)) != len(given):
            raise InputError(f"it returns only a part of {dimension}. Keep all of it, or give the part another name.")
        labels = returned.indexes.get(dimension, given)
        if not labels.equals(given) and set(labels) == set(given):  # It has sorted the values by their labels.
            returned = returned.sel({dimension: given})

    known_coordinates = [name for name in returned.coords if name in given_coordinates]
    for name in () if may_relabel else known_coordinates:
        given_values = given_coordinates[name]
        if returned[name].dims == given_values.dims and not are_same_labels(returned[name].values, given_values.values):
            raise InputError(f"it changes the coordinate {name}, which the store has already. Give it another name.")
    return returned.transpose(*sweep_sizes, ...).drop_vars(known_coordinates)


def _are_numbers(values: xarray.DataArray) -> bool:
    """Return whether an array holds real numbers. Truth values with some NaN among them have the type `object`."""
    if values.dtype == object:
        return all(isinstance(value, Real | np.bool_) for value in values.values.flat)
    return values.dtype.kind in "biuf"


def _as_dataset(returned: object, function_name: str, taken_names: Collection[Any]) -> xarray.Dataset:
    """Return a Dataset, a dict of arrays or a single array as a Dataset.

    A single array has the function's name, unless it has been given a new one.
    """
    if isinstance(returned, xarray.DataArray):
        is_named = returned.name is not None and returned.name not in taken_names
        returned = {returned.name if is_named else function_name: returned}
    if isinstance(returned, xarray.Dataset):
        return returned
    if isinstance(returned, Mapping) and all(isinstance(value, xarray.DataArray) for value in returned.values()):
        # Arrays that were selected at different labels could not be joined with those labels.
        return xarray.Dataset({name: _without_single_labels(value) for name, value in returned.items()})
    raise InputError(
        f"it must return an xarray.Dataset, a DataArray or a dict of those, not {type(returned).__name__}."
    )


def _without_single_labels(array: xarray.DataArray) -> xarray.DataArray:
    return array.drop_vars([name for name, coordinate in array.coords.items() if not coordinate.dims])
