"""Running one replicate of a model, and checking what it returns.

A sweep's workers, `simulate` and `replay` all use `run_replicate`, and so give the same numbers.
"""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from crowdsweep.errors import OutputError, SimulationError
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.labelled import in_declared_order
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Dimension, NumberedDimension, Output, dimensions_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.recording import coordinate_values
from crowdsweep.models.api.stream import Stream

if TYPE_CHECKING:
    import xarray


def one_thread() -> AbstractContextManager[Any]:
    """Limit linear algebra to one thread in a `with` block, because the number of threads changes the rounding.

    The limit starts with this call, and reaches only the libraries that are loaded at that time.
    """
    limits: AbstractContextManager[Any] = threadpool_limits(1)
    return limits


def run_replicate(
    model: Model, point: Parameters, stream: Stream, outputs: tuple[Output, ...], camera: Camera | None = None
) -> dict[str, NDArray[Any]]:
    """Simulate one replicate, and return each output as an array of its declared shape and type, without padding.

    With a camera, the replicate is filmed too. A result that does not match its declaration is an OutputError. The
    caller must have made `model` from `point`, and must call this inside `with one_thread():`.
    """
    record = {output.name for output in outputs}
    results = model.film(stream, record, camera) if camera else model.simulate(stream, record)
    return checked_results(model.name, results, point, outputs)


def checked_results(
    model_name: str, results: object, point: Parameters, outputs: tuple[Output, ...]
) -> dict[str, NDArray[Any]]:
    """Return each output of a model's results as an array of its declared shape and type, or raise OutputError."""
    subject = f"the {model_name} model"
    if not isinstance(results, Mapping):
        raise OutputError(
            f'{subject} must return a dict like {{"{outputs[0].name}": ...}}, not {type(results).__name__}.'
        )
    arrays = {}
    for output in outputs:
        if output.name not in results:
            raise OutputError(f'{subject} did not return its output "{output.name}", but only {list(results)}.')
        arrays[output.name] = _as_declared_array(results[output.name], output, point, subject)
    ragged_lengths(outputs, arrays)  # only to refuse lengths that disagree
    return arrays


def ragged_lengths(outputs: Iterable[Output], arrays: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    """Return the length of each ragged dimension in one replicate. Raise OutputError if two outputs disagree."""
    lengths: dict[str, int] = {}
    for output in outputs:
        for dimension, length in zip(output.dimensions, arrays[output.name].shape, strict=True):
            if dimension.ragged and lengths.setdefault(dimension.name, length) != length:
                raise OutputError(
                    f'"{output.name}" has {length:,} values along {dimension.name}, and another output of the same '
                    f"replicate has {lengths[dimension.name]:,}. Give them different dimensions."
                )
    return lengths


def _as_declared_array(result: Any, output: Output, point: Parameters, subject: str) -> NDArray[Any]:
    """Return one result as an array of the declared shape and type, with NaN for masked values."""
    name = output.name
    shape = output.shape_at(point)
    if shape:
        result = in_declared_order(result, output, point)
    try:
        array = np.asarray(result)
    except ValueError:
        raise OutputError(f'{subject} returned "{name}" with rows of unequal lengths, not shape {shape}.') from None
    if array.dtype.kind not in "biuf":  # These are booleans, signed and unsigned integers, and floats.
        raise OutputError(f'{subject} returned "{name}" as {result!r:.60}, not as real numbers.')
    if any(dimension.ragged for dimension in output.dimensions):
        shape = _ragged_shape(array, output, shape, subject)
    if array.size == 0 and 0 in shape:
        array = array.reshape(shape)  # An empty list cannot show the lengths of its rows.
    if array.shape != shape:
        declared = ", ".join(dimension.name for dimension in output.dimensions) or "a single number"
        raise OutputError(f'{subject} returned "{name}" with shape {array.shape}, not {shape}: it declares {declared}.')
    array = array.astype(output.dtype, copy=False)
    if np.ma.is_masked(result):
        return np.where(np.ma.getmaskarray(result), np.nan, array)
    return array


def _ragged_shape(array: NDArray[Any], output: Output, longest: tuple[int, ...], subject: str) -> tuple[int, ...]:
    """Return the declared shape with the array's own length along each ragged dimension, which may not be too long."""
    is_empty_list = array.shape == (0,)
    if array.ndim != len(longest) and not is_empty_list:
        return longest

    shape = list(longest)
    for axis, dimension in enumerate(output.dimensions):
        if dimension.ragged:
            shape[axis] = 0 if is_empty_list else array.shape[axis]
        if shape[axis] > longest[axis]:
            raise SimulationError(
                f'{subject} returned "{output.name}" with {shape[axis]:,} values along {dimension.name}, and the '
                f"maximum is {longest[axis]:,}."
            )
    return tuple(shape)


def as_dataset(
    model: type[Model], point: Parameters, outputs: tuple[Output, ...], results: Mapping[str, NDArray[Any]]
) -> "xarray.Dataset":
    """Return the results of one replicate as a Dataset, with the declared dimensions, coordinates and units."""
    import xarray  # It is slow to import, and a sweep's workers may not need it.

    own_lengths = ragged_lengths(outputs, results)
    coordinates = {}
    for dimension in dimensions_of(outputs):
        length = own_lengths.get(dimension.name, dimension.length_at(point))
        labels = labels_of(dimension, length, dimension.labels_at(point))
        coordinates[dimension.name] = (dimension.name, labels, dimension_attributes(dimension))
        coordinate = dimension.coordinate
        if coordinate:
            attributes = label_attributes(coordinate.meaning, coordinate.unit)
            coordinates[coordinate.name] = (dimension.name, coordinate_values(dimension, point)[:length], attributes)

    variables = {}
    for output in outputs:
        dimension_names = [dimension.name for dimension in output.dimensions]
        variables[output.name] = (dimension_names, results[output.name], label_attributes(output.meaning, output.unit))
    return xarray.Dataset(variables, coordinates, {"model": model.name, "model_revision": model.revision_at(point)})


def labels_of(dimension: Dimension, length: int, names: tuple[str, ...] = ()) -> NDArray[Any]:
    """Return the labels along a dimension: its fixed words, `names` if its labels vary, or else integers from 0."""
    if dimension.label_function:
        return np.array(names, str)
    return np.array(dimension.labels) if dimension.labels else np.arange(length)


def dimension_attributes(dimension: Dimension) -> dict[str, Any]:
    """Return the attributes of a dimension's labels."""
    unit = dimension.unit if isinstance(dimension, NumberedDimension) else "1"
    return label_attributes(dimension.meaning, unit)


def label_attributes(meaning: str, unit: str = "1") -> dict[str, Any]:
    """Return the attributes from which xarray makes the label of a plot's axis."""
    return {"long_name": meaning, "units": unit}
