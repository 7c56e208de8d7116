"""The coordinates along a sweep's axes: the values of the parameters that each axis sets."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.checking.axes import CASE, MAX_PATH_BYTES, Axis
from crowdsweep.ensemble.planning.nested_data import by_path
from crowdsweep.models.api.checks import find_declaration
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.replicate import label_attributes


class AxisColumn(NamedTuple):
    """One parameter's values along an axis."""

    name: str  # the parameter's name, or its dotted path
    values: NDArray[Any]
    attributes: dict[str, Any]


def columns_of(model: type[Model], axis: Axis) -> Iterator[AxisColumn]:
    """Yield each parameter that an axis sets, except drawings. Of a nested one, yield what differs between cases."""
    for name, values in axis.parameters.items():
        declared = find_declaration(model, name)
        if declared.is_drawing:
            continue
        if axis.name != CASE:
            yield AxisColumn(name, np.array(values), _attributes(declared))
        elif declared.is_nested:
            yield from _differing_columns(model, name, values)
        elif declared.is_list:
            yield AxisColumn(name, np.array([json.dumps(value) for value in values]), _attributes(declared))
        else:
            column = _with_gaps(declared, values) if declared.is_optional else np.array(values)
            yield AxisColumn(name, column, _attributes(declared))


def _differing_columns(model: type[Model], name: str, values: Sequence[Any]) -> Iterator[AxisColumn]:
    """Yield each single value within a nested parameter in which two cases differ. New cases never remove a column."""
    cases = [by_path({name: value}) for value in values]
    first_values: dict[str, Any] = {}
    differing = {}
    for case in cases:
        for path, value in case.items():
            if first_values.setdefault(path, value) != value:
                differing[path] = find_declaration(model, path)
    for path, declared in differing.items():
        is_single = declared.kind is Kind.VALUE and not (declared.is_list or declared.is_drawing)
        if is_single and len(path.encode()) <= MAX_PATH_BYTES:
            yield AxisColumn(path, _with_gaps(declared, [case.get(path) for case in cases]), _attributes(declared))


def _with_gaps(declared: Declaration, values: Sequence[Any]) -> NDArray[Any]:
    """Return numbers with NaN, or else texts with "", wherever a case has no value of the parameter's own type."""
    if declared.item_type in (int, float):
        return np.array([value if isinstance(value, int | float) else np.nan for value in values], np.float64)
    if declared.item_type is bool:
        return np.array([json.dumps(value) if isinstance(value, bool) else "" for value in values])
    return np.array([value if isinstance(value, str) else "" for value in values])


def _attributes(declared: Declaration) -> dict[str, Any]:
    """Return a column's attributes. Plots label a nested value with its path, since many share one meaning."""
    if "." not in declared.name:
        return label_attributes(declared.meaning, declared.unit)
    return label_attributes(declared.name, declared.unit) | {"meaning": declared.meaning}
