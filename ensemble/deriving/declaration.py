"""From a function's first result to the record of its variables, and from each of its results to their values."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.ensemble.deriving.batches import CoordinateData, InheritedText
from crowdsweep.ensemble.store.derivations import Derivation, DerivedCoordinate, DerivedVariable
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.labelled import are_same_labels
from crowdsweep.models.api.model import RESERVED_NAMES
from crowdsweep.models.loading.function_results import BINS_HINT

# The store's metadata holds the labels of a dimension that a function adds.
MAX_OWN_LENGTH = 100_000


def declare_variables(returned: xarray.Dataset, sweep_dimensions: Collection[str]) -> list[DerivedVariable]:
    """Return the declaration of each variable in a function's result."""
    if not returned.data_vars:
        raise InputError("it returns no variables.")
    for name in (*returned.data_vars, *returned.dims):
        if name not in sweep_dimensions:
            _check_name(name)

    variables = []
    for name, values in returned.items():
        variable = DerivedVariable(
            name=str(name),
            meaning=_own_text(values.attrs, "long_name", str(name)),
            unit=_own_text(values.attrs, "units", "1"),
            dimensions=[str(dimension) for dimension in values.dims if dimension not in sweep_dimensions],
            # The store has 0 or 1 in this attribute, so an inherited one is never `False` itself.
            averaged=values.attrs.get("averaged") is not False,
        )
        variables.append(variable)
    return variables


def _check_name(name: object) -> None:
    """Raise InputError unless a store can have a variable, a dimension or a coordinate of this name."""
    if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
        raise InputError(f'it uses the name "{name}". Use letters, digits and _, with a letter first.')
    if name in RESERVED_NAMES:
        raise InputError(f'it uses the name "{name}", which is reserved.')


def _own_text(attributes: Mapping[Any, Any], key: str, default: str) -> str:
    """Return an attribute that the function has set. One from its input may be wrong, like seconds for a count."""
    value = attributes.get(key, default)
    return default if isinstance(value, InheritedText) else str(value)


def declare_coordinates(
    returned: xarray.Dataset, given: xarray.Dataset, store: Store, further: Mapping[str, CoordinateData]
) -> list[DerivedCoordinate]:
    """Return the coordinates of each dimension of a function's result that the store's outputs lack.

    `given` is what the function was called with, and `further` has the coordinates of outputs that were not recorded.
    """
    stored_dimensions = {*store.axes, "replicate", *store.output_dimensions}
    coordinates = []
    for dimension in map(str, returned.dims):
        if dimension in stored_dimensions:
            continue
        if dimension not in given.dims:
            coordinates += _returned_coordinates(returned, dimension)
        elif dimension in further:
            for name, (dimensions, values, attributes) in further.items():
                if dimensions == (dimension,):
                    coordinates.append(DerivedCoordinate(name, dimension, values.tolist(), attributes))
        else:
            raise InputError(f"it keeps the ragged dimension {dimension}, which no recorded output has. Reduce it.")

    for coordinate in coordinates:
        _check_name(coordinate.name)
        if not 0 < len(coordinate.values) <= MAX_OWN_LENGTH:
            raise InputError(
                f"its dimension {coordinate.dimension} has {len(coordinate.values):,} values, and may have from 1 to "
                f"{MAX_OWN_LENGTH:,}."
            )
    return coordinates


def _returned_coordinates(returned: xarray.Dataset, dimension: str) -> list[DerivedCoordinate]:
    """Return the labels of a dimension that the function has made, and then its other coordinates."""
    further_names = []
    for name, coordinate in returned.coords.items():
        if dimension in coordinate.dims and name != dimension:
            if coordinate.ndim > 1:
                raise InputError(f'its coordinate "{name}" has several dimensions. Return it as a variable.')
            further_names.append(str(name))

    coordinates = []
    for name in (dimension, *further_names):
        labels = returned[name]
        values = labels.values.tolist()
        if labels.dtype.kind not in "biuf" and not all(isinstance(value, str) for value in values):
            raise InputError(f'its coordinate "{name}" must be numbers or texts, not {labels.dtype}. {BINS_HINT}')
        attributes = {
            "long_name": _own_text(labels.attrs, "long_name", name),
            "units": _own_text(labels.attrs, "units", "1"),
        }
        coordinates.append(DerivedCoordinate(name, dimension, values, attributes))
    return coordinates


def derived_values(returned: xarray.Dataset, given: xarray.Dataset, derivation: Derivation) -> dict[str, NDArray[Any]]:
    """Return the values of each variable in a function's result. Raise InputError unless it is like the first."""
    if set(returned.data_vars) != set(derivation.names):
        raise InputError(f"it returns {list(returned.data_vars)}, and at first returned {derivation.names}.")
    for coordinate in derivation.coordinates:
        if coordinate.dimension not in given.dims and not _has_coordinate(returned, coordinate):
            raise InputError(f'its "{coordinate.name}" must have the same length and labels for all replicates.')

    sweep_dimensions = given["done"].dims
    values = {}
    for variable in derivation.variables:
        dimensions = (*sweep_dimensions, *variable.dimensions)
        array = returned[variable.name]
        if set(array.dims) != set(dimensions):
            raise InputError(f'"{variable.name}" must have the same dimensions for all replicates.')
        values[variable.name] = np.asarray(array.transpose(*dimensions).values, np.float64)
    return values


def _has_coordinate(returned: xarray.Dataset, coordinate: DerivedCoordinate) -> bool:
    """Return whether a result has this coordinate, with the same values up to rounding."""
    if coordinate.name not in returned.coords and coordinate.name not in returned.dims:
        return False
    return are_same_labels(returned[coordinate.name].values, coordinate.values)
