"""Bringing what a plain function returns into one form, whether it is a number, a dict, or of xarray or pandas."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import OutputError
from crowdsweep.models.api.labelled import are_same_labels

# The dimension of a DataFrame whose index has no name.
UNNAMED_INDEX = "row"

BINS_HINT = "For bins, give `labels=` where you cut them."


class Variable(NamedTuple):
    """One array or number of a result."""

    values: NDArray[Any]
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]


class FunctionResult(NamedTuple):
    """What one call has returned, in one form for numbers, dicts and objects of xarray."""

    variables: dict[str, Variable]
    labels: dict[str, Variable]  # for each dimension that has labels

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each dimension."""
        lengths: dict[str, int] = {}
        for variable in self.variables.values():
            lengths.update(zip(variable.dimensions, variable.values.shape, strict=True))
        return lengths


def read_result(returned: Any, default_name: str) -> FunctionResult:
    """Bring a function's result into one form. A single value without a name gets `default_name`."""
    if returned is None or (isinstance(returned, tuple) and not hasattr(returned, "_asdict")):
        what = "None" if returned is None else "a tuple, whose values have no names"
        raise OutputError(f'the function returned {what}. Return a number, a dict like {{"time": 1.5}}, or xarray.')
    if isinstance(returned, tuple):
        returned = returned._asdict()  # type: ignore[attr-defined]
    if _library_of(returned) == "pandas" and returned.ndim == 2:
        _check_single_level(returned)
        items = list(returned.rename_axis(returned.index.name or UNNAMED_INDEX).items())
    elif isinstance(returned, Mapping):
        items = list(returned.items())
    else:
        items = [(getattr(returned, "name", None) or default_name, returned)]

    result = FunctionResult(variables={}, labels={})
    for name, value in _values_by_name(items).items():
        _add_value(result, name, value)
    _move_own_labels(result)
    if not result.variables:
        raise OutputError("the function returned no values.")
    return result


def _values_by_name(items: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """Return the values by their names, with the variables of each Dataset in its place."""
    values = {}
    for key, item in items:
        is_dataset = _library_of(item) == "xarray" and isinstance(item, Mapping)
        for name, value in item.items() if is_dataset else [(key, item)]:
            if str(name) in values:
                raise _clash_error(str(name))
            values[str(name)] = value
    return values


def _clash_error(name: str) -> OutputError:
    """Return the error for a name that stands for two things."""
    return OutputError(f'the function returned two values, coordinates or dimensions named "{name}". Rename one.')


def _check_single_level(table: Any) -> None:
    """Raise OutputError if an index of a Series or a DataFrame has several levels."""
    if any(index.nlevels > 1 for index in getattr(table, "axes", ())):
        raise OutputError("the function returned a table whose index has several levels. Return its `.to_xarray()`.")


def _library_of(value: Any) -> str:
    """Return the package of a value's type. A worker so knows xarray and pandas without importing them."""
    return type(value).__module__.partition(".")[0]


def _add_value(result: FunctionResult, name: str, value: Any) -> None:
    """Add one named value to a result, with its labels and its other coordinates if it has any."""
    if _library_of(value) not in ("pandas", "xarray"):
        values = _as_numbers(name, value)
        dimensions = tuple(_dimension_name(f"dim_{axis}", name, values.ndim) for axis in range(values.ndim))
        _add_variable(result, name, Variable(values, dimensions, {}))
        return

    array = value if _library_of(value) == "xarray" else _table_as_array(value)
    names = {dimension: _dimension_name(str(dimension), name, array.ndim) for dimension in array.dims}
    _add_variable(result, name, Variable(_as_numbers(name, array.values), tuple(names.values()), array.attrs))
    for key, coordinate in array.coords.items():
        dimensions = tuple(names[dimension] for dimension in coordinate.dims)
        variable = Variable(coordinate.values, dimensions, coordinate.attrs)
        if key in names:
            _add_labels(result, names[key], variable)
        elif dimensions and variable.values.dtype.kind in "iuf":
            _add_variable(result, str(key), variable)
        elif len(dimensions) == 1 and coordinate.dims[0] not in array.coords:  # These names are its only labels.
            _add_labels(result, dimensions[0], variable)


def _table_as_array(table: Any) -> Any:
    """Return a value of pandas as a DataArray."""
    import xarray  # It is slow to import.

    _check_single_level(table)
    array = xarray.DataArray(table)
    for index in getattr(table, "axes", ()):
        if index.name not in (None, UNNAMED_INDEX):
            # Such labels, as from `value_counts`, may be 0, 1, 2 by chance. With a unit, they never pass for positions.
            array.coords[index.name].attrs["units"] = "1"
    return array


def _add_variable(result: FunctionResult, name: str, variable: Variable) -> None:
    """Add a variable to a result. A coordinate comes once for each array that has it, and must then be the same."""
    known = result.variables.setdefault(name, variable)
    if known is variable:
        return
    if known.dimensions != variable.dimensions or not np.array_equal(known.values, variable.values, equal_nan=True):
        raise _clash_error(name)


def _move_own_labels(result: FunctionResult) -> None:
    """Make a variable that is named after its dimension the labels of that, as xarray does. Refuse any other clash."""
    for name in result.variables.keys() & result.lengths.keys():
        variable = result.variables.pop(name)
        labels = result.labels.setdefault(name, variable)
        if variable.dimensions != (name,) or not are_same_labels(labels.values, variable.values):
            raise _clash_error(name)


def _dimension_name(dimension: str, variable: str, dimension_count: int) -> str:
    """Return a dimension's name. One without a name, which xarray calls "dim_0", is named after its variable."""
    number = dimension.removeprefix("dim_")
    if number == dimension or not number.isdecimal():
        return dimension
    return f"{variable}_index" if dimension_count == 1 else f"{variable}_index_{number}"


def _as_numbers(name: str, value: Any) -> NDArray[Any]:
    """Return a value as an array of real numbers. None and masked values become NaN."""
    try:
        values = np.asarray(np.nan if value is None else value)
    except ValueError:
        raise OutputError(f'the function returned "{name}" with rows of unequal lengths.') from None
    if values.dtype.kind not in "biuf":
        raise OutputError(f'the function returned "{name}" as {value!r:.60}, not as real numbers.')
    if np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.nan, values)
    return values


def _add_labels(result: FunctionResult, dimension: str, labels: Variable) -> None:
    """Add the labels of a dimension to a result. All its variables must have the same ones."""
    values = labels.values
    if values.dtype.kind not in "iuf":
        if not all(isinstance(label, str) for label in values.tolist()):
            raise OutputError(f"the labels of {dimension} must be numbers or texts, not {values[0]!r:.60}. {BINS_HINT}")
        labels = labels._replace(values=np.array(values.tolist(), str))
    if dimension in result.labels and not are_same_labels(result.labels[dimension].values, labels.values):
        raise OutputError(f"two variables have different labels along {dimension}. Give them different dimensions.")
    result.labels[dimension] = labels
