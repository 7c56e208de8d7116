"""Putting a model's result from xarray or pandas into the order of its declaration, by its names and labels."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.errors import OutputError
from crowdsweep.models.api.outputs import Dimension, Output
from crowdsweep.models.api.parameters import Parameters

# Numbers count as the same label if they differ by no more than this share.
LABEL_TOLERANCE = 1e-9


class _LabelledAxis(NamedTuple):
    """One axis of a result, as xarray or pandas describes it."""

    name: Hashable
    coordinates: dict[Hashable, NDArray[Any]]  # These are the arrays of labels along the axis, by their names.


def are_same_labels(first: ArrayLike, second: ArrayLike) -> bool:
    """Return whether two arrays have the same labels in the same order. Numbers may differ by rounding."""
    first_array = np.asarray(first)
    second_array = np.asarray(second)
    are_numbers = first_array.dtype.kind in "iuf" and second_array.dtype.kind in "iuf"
    if are_numbers and first_array.shape == second_array.shape:
        return bool(np.allclose(first_array, second_array, rtol=LABEL_TOLERANCE, atol=0, equal_nan=True))
    return bool(first_array.tolist() == second_array.tolist())


def in_declared_order(result: Any, output: Output, point: Parameters) -> Any:
    """Return the values of `result` with the axes, and the labels along each axis, in the order that `output` declares.

    A result without names or labels, such as a numpy array, is returned unchanged.
    """
    axes = _labelled_axes(result)
    if len(axes) != len(output.dimensions) or getattr(result, "ndim", None) != len(axes):
        return result
    axis_order = _order_of_axes([axis.name for axis in axes], output)
    values = np.transpose(np.asarray(result), axis_order)
    for position, dimension in enumerate(output.dimensions):
        label_order = _order_of_labels(axes[axis_order[position]], dimension, point)
        if label_order is not None:
            values = np.take(values, label_order, position)
    return values


def _labelled_axes(result: Any) -> list[_LabelledAxis]:
    """Return the axes of an array from xarray or pandas. Any other result has none."""
    # The library is known by its name, so that a worker need not import either.
    library = type(result).__module__.partition(".")[0]
    axes = []
    if library == "pandas":
        for index in getattr(result, "axes", ()):
            axes.append(_LabelledAxis(index.name, {index.name: np.asarray(index)}))
    elif library == "xarray" and hasattr(result, "ndim"):
        coordinates = getattr(result, "coords", {})
        for axis_name in result.dims:
            along_axis = {name: labels.values for name, labels in coordinates.items() if labels.dims == (axis_name,)}
            axes.append(_LabelledAxis(axis_name, along_axis))
    return axes


def _order_of_axes(names: Sequence[Hashable], output: Output) -> list[int]:
    """Return the result's axis for each declared dimension. Axes with other names fill the gaps in their order."""
    declared_names = [dimension.name for dimension in output.dimensions]
    if any(names.count(name) > 1 for name in declared_names):
        raise OutputError(f'"{output.name}" was returned with a dimension twice: {list(names)}.')
    other_axes = (axis for axis, name in enumerate(names) if name not in declared_names)
    return [names.index(name) if name in names else next(other_axes) for name in declared_names]


def _order_of_labels(axis: _LabelledAxis, dimension: Dimension, point: Parameters) -> list[int] | None:
    """Return the index in the result of each declared label, or None if the axis needs no reordering.

    An axis is reordered only if it has exactly the declared labels, in another order.
    """
    for returned_array, declared in _labels_to_compare(axis, dimension, point):
        returned = returned_array.tolist()
        if returned == declared:
            return None
        index_of = {label: index for index, label in enumerate(returned)}
        if len(index_of) == len(returned) == len(declared) and index_of.keys() == set(declared):
            return [index_of[label] for label in declared]
        if dimension.label_function and len(returned) == len(declared) and index_of.keys() & set(declared):
            raise OutputError(f"the dimension {dimension.name} has the labels {declared} here, not {returned}.")
    return None


def _labels_to_compare(
    axis: _LabelledAxis, dimension: Dimension, point: Parameters
) -> list[tuple[NDArray[Any], list[Any]]]:
    """Return the pairs of returned and declared labels that may correspond, with the most reliable first."""
    pairs: list[tuple[NDArray[Any], list[Any]]] = []
    if dimension.ragged:  # A replicate has only some of the labels, and they stay in its order.
        return pairs
    if not dimension.length:
        # Words show which dimension they belong to, whatever the name of their coordinate is.
        for labels in axis.coordinates.values():
            pairs.append((labels, list(dimension.labels_at(point))))
    elif dimension.name in axis.coordinates:
        pairs.append((axis.coordinates[dimension.name], list(range(dimension.length_at(point)))))
    if dimension.coordinate:
        declared_values = dimension.coordinate.values_at(point).tolist()
        for name in (dimension.coordinate.name, dimension.name):
            if name in axis.coordinates:
                pairs.append((axis.coordinates[name], declared_values))
    return pairs
