"""The outputs of a plain function: declaring them from its first results, and fitting each later result to them.

If the numbers along a dimension such as `time` are not always the same, no one set of labels is true of all replicates.
The dimension is then called `time_index`, and `time` becomes an output along it. So `.sel(time=4)` fails, and never
takes a position for a time.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import InputError, OutputError, SimulationError
from crowdsweep.models.api.labelled import are_same_labels
from crowdsweep.models.api.outputs import Dimension, NumberedDimension, Output, dimensions_of
from crowdsweep.models.loading.function_results import FunctionResult, Variable

INDEX_SUFFIX = "_index"


def declare_outputs(
    results: Sequence[FunctionResult], max_lengths: Mapping[str, int], stored: Iterable[Output] = ()
) -> tuple[Output, ...]:
    """Return the outputs that the first of some results has. The other results show which dimensions vary.

    `max_lengths` has the maxima that the user states. A dimension of the `stored` outputs keeps its kind.
    """
    stored_dimensions = {dimension.name: dimension for dimension in dimensions_of(stored)}
    stored_ragged = [name for name, dimension in stored_dimensions.items() if dimension.ragged]
    varying = _dimensions_with_varying_labels(results, {*max_lengths, *stored_ragged})
    results = [_with_labels_as_variables(result, varying) for result in results]
    max_lengths = {name + INDEX_SUFFIX if name in varying else name: length for name, length in max_lengths.items()}

    variables = {}
    for name in dict.fromkeys([*results[0].variables, *varying]):
        # A replicate may give None in place of an array.
        candidates = [result.variables[name] for result in results if name in result.variables]
        variables[name] = max(candidates, key=lambda variable: (variable.values.ndim, bool(variable.attributes)))

    dimensions: dict[str, Dimension] = {}
    outputs = []
    for name, variable in variables.items():
        for key in variable.dimensions:
            if key not in dimensions:
                dimensions[key] = _declare_dimension(key, results, max_lengths, stored_dimensions.get(key))
        attributes = variable.attributes
        is_small_type = variable.values.dtype == np.float32 and variable.values.ndim > 0
        output = Output(
            name,
            meaning=str(attributes.get("long_name", name)),
            unit=str(attributes.get("units", "1")),
            dimensions=tuple(dimensions[key] for key in variable.dimensions),
            default=bool(attributes.get("default", True)),
            averaged=bool(attributes.get("averaged", True)),
            censored=bool(attributes.get("censored", False)),
            dtype="float32" if is_small_type else "float64",
        )
        outputs.append(output)
    return tuple(outputs)


def label_outputs(outputs: Sequence[Output], names: Collection[object]) -> list[str]:
    """Return the names of the outputs that hold the labels, such as the times, of the outputs with these names."""
    dimensions = {each.name for each in dimensions_of([output for output in outputs if output.name in names])}
    return [output.name for output in outputs if output.name + INDEX_SUFFIX in dimensions]


def _dimensions_with_varying_labels(results: Sequence[FunctionResult], ragged_names: Collection[str]) -> list[str]:
    """Return the dimensions that are labelled with numbers which differ between results, or which may do so.

    `ragged_names` are the dimensions that have a stated maximum, or are ragged in the store.
    """
    varying = []
    for name in dict.fromkeys(name for result in results for name in result.labels):
        all_labels = [result.labels.get(name) for result in results if name in result.lengths]
        arrays = [labels.values for labels in all_labels if labels]
        if any(array.dtype.kind == "U" for array in arrays):
            continue
        are_alike = len(arrays) == len(all_labels) and all(_have_same_members(arrays[0], array) for array in arrays)
        is_counted = all(map(_only_counts, all_labels))
        if name + INDEX_SUFFIX in ragged_names or not (is_counted or (are_alike and name not in ragged_names)):
            varying.append(name)
    return varying


def _only_counts(labels: Variable | None) -> bool:
    """Return whether a dimension has no labels, or only the integers from 0, without a unit."""
    if labels is None or not len(labels.values):
        return True
    are_integers = labels.values.dtype.kind in "iu" and "units" not in labels.attributes
    return are_integers and np.array_equal(labels.values, np.arange(len(labels.values)))


def _have_same_members(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Return whether two arrays have the same labels, in any order."""
    return are_same_labels(np.sort(first), np.sort(second))


def _with_labels_as_variables(result: FunctionResult, varying: Collection[str]) -> FunctionResult:
    """Return a result in which each of these dimensions is renamed, and its labels are a variable of its old name."""
    lengths = result.lengths
    renamed = {name: name + INDEX_SUFFIX for name in varying if name in lengths}
    variables = {}
    for name, variable in result.variables.items():
        dimensions = tuple(renamed.get(dimension, dimension) for dimension in variable.dimensions)
        variables[name] = variable._replace(dimensions=dimensions)

    for name, new_name in renamed.items():
        labels = result.labels.get(name, Variable(np.arange(lengths[name]), (name,), {}))
        along = [variable for variable in result.variables.values() if name in variable.dimensions]
        is_recorded = any(variable.attributes.get("default", True) for variable in along)
        variables[name] = Variable(labels.values, (new_name,), {**labels.attributes, "default": is_recorded})
    return FunctionResult(variables, {name: labels for name, labels in result.labels.items() if name not in renamed})


def _declare_dimension(
    name: str, results: Sequence[FunctionResult], max_lengths: Mapping[str, int], stored: Dimension | None
) -> Dimension:
    """Return a dimension with fixed labels if the results have any, and otherwise a ragged dimension."""
    all_labels = [result.labels[name] for result in results if not _only_counts(result.labels.get(name))]
    if not all_labels:
        longest = max_lengths.get(name) or max(result.lengths.get(name, 0) for result in results)
        return ragged_dimension(name, max(longest, stored_maximum(stored), 1))

    values, _, attributes = all_labels[0]
    if len(set(values.tolist())) < len(values) or name in max_lengths:
        raise InputError(f"the labels along {name} must be distinct, and texts must be the same in each replicate.")
    if stored and _have_same_members(np.array(stored.labels), values):
        values = np.array(stored.labels)
    elif values.dtype.kind != "U" and not all(are_same_labels(values, other.values) for other in all_labels):
        values = np.sort(values)

    meaning = str(attributes.get("long_name", name))
    if values.dtype.kind == "U":
        return Dimension(name, meaning, labels=tuple(values.tolist()))
    return NumberedDimension(name, meaning, labels=tuple(values.tolist()), unit=str(attributes.get("units", "1")))


def ragged_dimension(name: str, maximum: int) -> Dimension:
    """Return a ragged dimension that has the same maximum at every point, and that can be pickled."""
    return Dimension(name, name, partial(_constant, maximum), ragged=True)


def stored_maximum(dimension: Dimension | None) -> int:
    """Return the maximum of a dimension from `ragged_dimension`, or 0 for any other."""
    return dimension.length(None) if dimension and dimension.length else 0


def _constant(length: int, point: object) -> int:
    return length


def output_values(result: FunctionResult, outputs: Sequence[Output]) -> dict[str, NDArray[Any]]:
    """Return the values of each output, in its declared order. Raise SimulationError if the result does not fit."""
    declared = {output.name: output for output in outputs}
    dimensions = {dimension.name: dimension for dimension in dimensions_of(outputs)}
    if dimensions:
        varying = [name for name in result.lengths if name in declared and name + INDEX_SUFFIX in dimensions]
        result = _with_labels_as_variables(result, varying)

    lengths = result.lengths
    orders = {}
    for name in lengths.keys() & dimensions.keys():
        if dimensions[name].ragged:
            _check_ragged(dimensions[name], lengths[name], result.labels.get(name))
        else:
            orders[name] = _order_of_labels(dimensions[name], result.labels.get(name))

    values = {}
    for name, variable in result.variables.items():
        if name in declared:
            _check_unit(f'"{name}"', variable, declared[name].unit)
            values[name] = _arranged(variable, declared[name], orders, lengths)
        elif variable.attributes.get("default", True):
            raise OutputError(
                f'the function returned "{name}", which its first result lacks. Return the same names each time, '
                "with NaN where there is no value."
            )
    for name in dimensions.keys() - lengths.keys():
        # The function gave None for each array along this dimension, and so gave no labels either.
        if name.removesuffix(INDEX_SUFFIX) in declared:
            values.setdefault(name.removesuffix(INDEX_SUFFIX), np.zeros(0))
    return values


def _check_unit(subject: str, variable: Variable, declared_unit: str) -> None:
    """Raise OutputError if a variable states another unit than the first result did."""
    unit = str(variable.attributes.get("units", declared_unit))
    if unit != declared_unit:
        raise OutputError(f'the function returned {subject} in the unit "{unit}", and at first in "{declared_unit}".')


def _check_ragged(dimension: Dimension, length: int, labels: Variable | None) -> None:
    """Raise SimulationError if a result is longer than the maximum of a ragged dimension, or has labels along it."""
    name = dimension.name
    if not _only_counts(labels):
        raise OutputError(
            f"the function returned labels along {name}, which at first had none, or only 0, 1, 2 and so on. Drop "
            f'them, or state "max_lengths: {{{name}{INDEX_SUFFIX}: 1000}}" to save them. Run again with --overwrite.'
        )
    if length > stored_maximum(dimension):
        raise SimulationError(
            f"the function returned {length:,} values along {name}, and the maximum is {stored_maximum(dimension):,}. "
            f'State a higher one, as in "max_lengths: {{{name}: {10 * length}}}", and run again with --retry-failed.'
        )


def _order_of_labels(dimension: Dimension, labels: Variable | None) -> NDArray[np.intp] | None:
    """Return where each declared label stands in a result, or None if they are in order.

    Raise OutputError if the result has other labels.
    """
    declared = np.array(dimension.labels)
    returned = labels.values if labels else np.zeros(0)
    if labels and isinstance(dimension, NumberedDimension):
        _check_unit(f"the labels along {dimension.name}", labels, dimension.unit)
    if are_same_labels(declared, returned):
        return None
    if _have_same_members(declared, returned):
        return np.argsort(returned)[np.argsort(np.argsort(declared))]
    if declared.dtype.kind == "U":
        raise OutputError(f"the function returned the labels {returned} along {dimension.name}, not {declared}.")
    raise OutputError(
        f"the function returned other labels along {dimension.name} than at first. If they may vary, state the "
        f'most that there are, as in "max_lengths: {{{dimension.name}: 1000}}", and run again with --overwrite.'
    )


def _arranged(
    variable: Variable, output: Output, orders: Mapping[str, NDArray[np.intp] | None], lengths: Mapping[str, int]
) -> NDArray[Any]:
    """Return a variable's values with its dimensions and labels in the order of its output."""
    declared = [dimension.name for dimension in output.dimensions]
    values = variable.values
    is_absent = values.shape == (0,) or (values.ndim == 0 and bool(declared) and np.isnan(values))
    if is_absent and declared and sorted(variable.dimensions) != sorted(declared):
        return np.full([_length_of(dimension, lengths) for dimension in output.dimensions], np.nan)
    if sorted(variable.dimensions) != sorted(declared):
        raise OutputError(f'the function returned "{output.name}" over {list(variable.dimensions)}, not {declared}.')

    values = np.transpose(values, [variable.dimensions.index(name) for name in declared])
    for axis, name in enumerate(declared):
        order = orders.get(name)
        if order is not None:
            values = np.take(values, order, axis)
    return values


def _length_of(dimension: Dimension, lengths: Mapping[str, int]) -> int:
    """Return a dimension's length in a result with these `lengths`. A ragged one that the result lacks is empty."""
    return lengths.get(dimension.name, 0) if dimension.ragged else len(np.array(dimension.labels))
