"""Reading what a plain function returns: as the declaration of its outputs, and as the values of those outputs."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import InputError, OutputError, SimulationError
from crowdsweep.models.api.outputs import Dimension, NumberedDimension, Output, dimensions_of

# If the numbers along a dimension differ between replicates, they are saved as an output with this ending.
COORDINATE_SUFFIX = "_coordinate"

# Labels count as the same if they differ by no more than this share.
LABEL_TOLERANCE = 1e-9


class Variable(NamedTuple):
    """One array or number of a result."""

    values: NDArray[Any]
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]


class FunctionResult(NamedTuple):
    """What one call has returned, in one form for numbers, dicts and objects of xarray."""

    variables: dict[str, Variable]
    labels: dict[str, Variable]  # for each dimension that has labels other than 0, 1, 2 and so on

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
        returned = dict(returned.items())
    if not isinstance(returned, Mapping):
        returned = {getattr(returned, "name", None) or default_name: returned}

    result = FunctionResult(variables={}, labels={})
    for name, value in returned.items():
        _add_value(result, str(name), value)
    if not result.variables:
        raise OutputError("the function returned no values.")
    return result


def _library_of(value: Any) -> str:
    """Return the package of a value's type. A worker so knows xarray and pandas without importing them."""
    return type(value).__module__.partition(".")[0]


def _add_value(result: FunctionResult, name: str, value: Any) -> None:
    """Add one named value to a result, with its labels if it has any."""
    if _library_of(value) not in ("pandas", "xarray"):
        values = _as_numbers(name, value)
        dimensions = tuple(_dimension_name(f"dim_{axis}", name, values.ndim) for axis in range(values.ndim))
        result.variables[name] = Variable(values, dimensions, {})
        return

    import xarray  # It is slow to import.

    array = value if isinstance(value, xarray.DataArray) else xarray.DataArray(value)
    names = {dimension: _dimension_name(str(dimension), name, array.ndim) for dimension in array.dims}
    result.variables[name] = Variable(_as_numbers(name, array.values), tuple(names.values()), array.attrs)
    for key, coordinate in array.coords.items():
        dimensions = tuple(names[dimension] for dimension in coordinate.dims)
        variable = Variable(coordinate.values, dimensions, coordinate.attrs)
        if key in names:
            _add_labels(result, names[key], variable)
        elif dimensions and variable.values.dtype.kind in "iuf":
            result.variables[str(key)] = variable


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
            raise OutputError(f"the labels of {dimension} must be numbers or texts, not {values.dtype}.")
        labels = labels._replace(values=np.array(values.tolist(), str))
    if dimension in result.labels and not _are_same_labels(result.labels[dimension].values, labels.values):
        raise OutputError(f"two variables have different labels along {dimension}. Give them different dimensions.")
    result.labels[dimension] = labels


def _are_same_labels(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Return whether two arrays have the same labels in the same order. Numbers may differ by rounding."""
    if first.shape != second.shape:
        return False
    if first.dtype.kind == "f" and second.dtype.kind in "iuf":
        return bool(np.allclose(first, second, rtol=LABEL_TOLERANCE, atol=0))
    return bool(first.tolist() == second.tolist())


def _only_counts(labels: Variable | None) -> bool:
    """Return whether a dimension has no labels, or only the integers from 0."""
    if labels is None or not len(labels.values):
        return True
    return labels.values.dtype.kind in "iu" and np.array_equal(labels.values, np.arange(len(labels.values)))


def declare_outputs(
    results: Sequence[FunctionResult], max_lengths: Mapping[str, int], stored: Iterable[Output] = ()
) -> tuple[Output, ...]:
    """Return the outputs that the first of some results has. The other results show which dimensions vary.

    `max_lengths` has the maxima that the user states. A dimension of the `stored` outputs keeps its kind.
    """
    first = results[0]
    stored = tuple(stored)
    stored_dimensions = {dimension.name: dimension for dimension in dimensions_of(stored)}
    stored_names = {output.name for output in stored}

    dimensions = {}
    variables = dict(first.variables)
    for name in first.lengths:
        dimensions[name] = _declare_dimension(name, results, max_lengths, stored_dimensions.get(name))
        has_labels = not all(_only_counts(result.labels.get(name)) for result in results)
        if dimensions[name].ragged and (has_labels or name + COORDINATE_SUFFIX in stored_names):
            attributes = first.labels[name].attributes if name in first.labels else {}
            variables[name + COORDINATE_SUFFIX] = Variable(np.zeros(0), (name,), {"long_name": name, **attributes})

    outputs = []
    for name, variable in variables.items():
        attributes = variable.attributes
        is_large_type = variable.values.dtype != np.float32
        output = Output(
            name,
            meaning=str(attributes.get("long_name", name)),
            unit=str(attributes.get("units", "1")),
            dimensions=tuple(dimensions[dimension] for dimension in variable.dimensions),
            default=bool(attributes.get("default", True)),
            averaged=bool(attributes.get("averaged", True)),
            censored=bool(attributes.get("censored", False)),
            dtype="float64" if is_large_type else "float32",
        )
        outputs.append(output)
    return tuple(outputs)


def _declare_dimension(
    name: str, results: Sequence[FunctionResult], max_lengths: Mapping[str, int], stored: Dimension | None
) -> Dimension:
    """Return a dimension with fixed labels if all results have the same ones, and otherwise a ragged dimension."""
    all_labels = [result.labels.get(name) for result in results]
    labels = all_labels[0]
    meaning = str(labels.attributes.get("long_name", name)) if labels else name

    if labels and labels.values.dtype.kind == "U" and len(labels.values):
        words = tuple(labels.values.tolist())
        if len(set(words)) < len(words) or name in max_lengths:
            raise InputError(f"{name} is labelled with texts. They must be distinct, and the same in each replicate.")
        if stored and set(stored.labels) == set(words):  # type: ignore[arg-type]
            return stored
        return Dimension(name, meaning, labels=words)

    is_ragged = name in max_lengths or bool(stored and stored.ragged) or _only_counts(labels)
    if (
        labels
        and not is_ragged
        and all(other and _are_same_labels(labels.values, other.values) for other in all_labels)
    ):
        unit = str(labels.attributes.get("units", "1"))
        return NumberedDimension(name, meaning, labels=tuple(labels.values.tolist()), unit=unit)

    longest = max_lengths.get(name) or max(result.lengths.get(name, 0) for result in results)
    return ragged_dimension(name, meaning, max(longest, stored_maximum(stored), 1))


def ragged_dimension(name: str, meaning: str, maximum: int) -> Dimension:
    """Return a ragged dimension that has the same maximum at every point, and that can be pickled."""
    return Dimension(name, meaning, partial(_constant, maximum), ragged=True)


def stored_maximum(dimension: Dimension | None) -> int:
    """Return the maximum of a dimension from `ragged_dimension`, or 0 for any other."""
    return dimension.length(None) if dimension and dimension.length else 0


def _constant(length: int, point: object) -> int:
    return length


def output_values(result: FunctionResult, outputs: Sequence[Output]) -> dict[str, NDArray[Any]]:
    """Return the values of each output, in its declared order. Raise OutputError if the result does not fit them."""
    declared = {output.name: output for output in outputs}
    variables = dict(result.variables)
    orders = {}
    for dimension in dimensions_of(outputs):
        length = result.lengths.get(dimension.name)
        labels = result.labels.get(dimension.name)
        if length is None:
            continue
        if not dimension.ragged:
            orders[dimension.name] = _order_of_labels(dimension, labels)
            continue
        _check_ragged(dimension, length)
        coordinate = dimension.name + COORDINATE_SUFFIX
        if coordinate in declared:
            variables[coordinate] = labels or Variable(np.arange(length), (dimension.name,), {})
        elif not _only_counts(labels):
            raise OutputError(f"the function returned labels along {dimension.name}, which at first had none.")

    values = {}
    for name, variable in variables.items():
        if name in declared:
            values[name] = _arranged(name, variable, declared[name], orders)
        elif variable.attributes.get("default", True):
            raise OutputError(
                f'the function returned "{name}", which its first result lacks. Return the same names each time, '
                "with NaN where there is no value."
            )
    return values


def _check_ragged(dimension: Dimension, length: int) -> None:
    """Raise SimulationError if a result is longer than the maximum of a ragged dimension."""
    if length > stored_maximum(dimension):
        raise SimulationError(
            f"the function returned {length:,} values along {dimension.name}, and the maximum is "
            f'{stored_maximum(dimension):,}. State a higher one, as in "max_lengths: {{{dimension.name}: '
            f'{10 * length}}}", and run again with --retry-failed.'
        )


def _order_of_labels(dimension: Dimension, labels: Variable | None) -> list[int] | slice:
    """Return where each declared label stands in a result. Raise OutputError if the result has other labels."""
    declared = np.array(dimension.labels)
    if labels and _are_same_labels(declared, labels.values):
        return slice(None)
    returned = labels.values.tolist() if labels else []
    if declared.dtype.kind != "U":
        raise OutputError(
            f"the function returned other labels along {dimension.name} than at first. If they may vary, state the "
            f'most that there are, as in "max_lengths: {{{dimension.name}: 1000}}", and run again with --overwrite.'
        )
    if sorted(map(str, returned)) != sorted(declared.tolist()):
        raise OutputError(f"the function returned the labels {returned} along {dimension.name}, not {declared}.")
    return [returned.index(label) for label in declared.tolist()]


def _arranged(name: str, variable: Variable, output: Output, orders: Mapping[str, list[int] | slice]) -> NDArray[Any]:
    """Return a variable's values with its dimensions and labels in the order of its output."""
    declared = [dimension.name for dimension in output.dimensions]
    if variable.values.shape == (0,) and len(declared) > 1:  # An empty list cannot show the lengths of its rows.
        return variable.values
    if sorted(variable.dimensions) != sorted(declared):
        raise OutputError(f'the function returned "{name}" over {list(variable.dimensions)}, not over {declared}.')
    values = np.transpose(variable.values, [variable.dimensions.index(dimension) for dimension in declared])
    for axis, dimension in enumerate(declared):
        if isinstance(orders.get(dimension), list):
            values = np.take(values, orders[dimension], axis)  # type: ignore[arg-type]
    return values
