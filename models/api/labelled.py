"""Arranging a result that has names and labels of its own, from xarray or pandas, in the order of its declaration."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import OutputError
from crowdsweep.models.api.interface import Dimension, Output, Parameters


def in_declared_order(result: Any, output: Output, point: Parameters) -> Any:
    """Return the values with their dimensions, and the labels along each, in the order that the store gives them.

    A result without names or labels is taken as it is.
    """
    library = type(result).__module__.partition(".")[0]
    if library not in ("xarray", "pandas") or getattr(result, "ndim", None) != len(output.dimensions):
        return result
    if library == "pandas":
        names = [index.name for index in getattr(result, "axes", ())]
        labels = [{index.name: np.asarray(index)} for index in getattr(result, "axes", ())]
    else:
        names = list(result.dims)
        coordinates = getattr(result, "coords", {})
        labels = [{name: each.values for name, each in coordinates.items() if each.dims == (dim,)} for dim in names]
    if len(names) != len(output.dimensions):
        return result
    axes = _axes_by_name(names, output)
    values = np.transpose(np.asarray(result), axes)
    for position, (dimension, axis) in enumerate(zip(output.dimensions, axes, strict=True)):
        order = _order_by_label(labels[axis], dimension, point)
        if order is not None:
            values = np.take(values, order, position)
    return values


def _axes_by_name(names: Sequence[Hashable], output: Output) -> list[int]:
    """Return the result's axis for each declared dimension. Axes with other names fill the gaps in their order."""
    declared = [dimension.name for dimension in output.dimensions]
    if any(names.count(name) > 1 for name in declared):
        raise OutputError(f'"{output.name}" was returned with a dimension twice: {list(names)}.')
    others = (axis for axis, name in enumerate(names) if name not in declared)
    return [names.index(name) if name in names else next(others) for name in declared]


def _order_by_label(given: dict[Hashable, NDArray[Any]], dimension: Dimension, point: Parameters) -> list[int] | None:
    """Return where each declared label is in the result, if it has the declared labels in another order."""
    candidates: list[tuple[NDArray[Any], list[Any]]] = []
    if dimension.labels:  # words tell which dimension they belong to, whatever it is called
        candidates += [(labels, list(dimension.labels)) for labels in given.values()]
    elif dimension.name in given:
        candidates.append((given[dimension.name], list(range(dimension.length_at(point)))))
    if dimension.coordinate:
        declared = dimension.coordinate.values_at(point).tolist()
        candidates += [(given[name], declared) for name in (dimension.coordinate.name, dimension.name) if name in given]
    for labels, declared in candidates:
        found = labels.tolist()
        if found == declared:
            return None
        places = {label: place for place, label in enumerate(found)}
        if len(places) == len(found) == len(declared) and places.keys() == set(declared):
            return [places[label] for label in declared]
    return None
