"""Running one replicate of a model, and checking what it returns.

A sweep's workers, `simulate` and `replay` all use `run_replicate`, and so give the same numbers.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from crowdsweep.errors import OutputError
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.labelled import in_declared_order
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Dimension, Output, dimensions_of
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
    """Simulate one replicate, and return each output as an array of its declared shape and type.

    With a camera, the replicate is filmed too. A result that does not match its declaration is an OutputError. The
    caller must have made `model` from `point`, and must call this inside `with one_thread():`.
    """
    record = {output.name for output in outputs}
    results = model.film(stream, record, camera) if camera else model.simulate(stream, record)
    subject = f"the {model.name} model"
    if not isinstance(results, Mapping):
        raise OutputError(
            f'{subject} must return a dict like {{"{outputs[0].name}": ...}}, not {type(results).__name__}.'
        )
    arrays = {}
    for output in outputs:
        if output.name not in results:
            raise OutputError(f'{subject} did not return its output "{output.name}", but only {list(results)}.')
        arrays[output.name] = _as_declared_array(results[output.name], output, point, subject)
    return arrays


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
    if array.size == 0 and 0 in shape:
        array = array.reshape(shape)  # An empty list cannot show the lengths of its rows.
    if array.shape != shape:
        declared = ", ".join(dimension.name for dimension in output.dimensions) or "a single number"
        raise OutputError(f'{subject} returned "{name}" with shape {array.shape}, not {shape}: it declares {declared}.')
    array = array.astype(output.dtype, copy=False)
    if np.ma.is_masked(result):
        return np.where(np.ma.getmaskarray(result), np.nan, array)
    return array


def as_dataset(
    model: type[Model], point: Parameters, outputs: tuple[Output, ...], results: Mapping[str, ArrayLike]
) -> "xarray.Dataset":
    """Return the results of one replicate as a Dataset, with the declared dimensions, coordinates and units."""
    import xarray  # It is slow to import, and a sweep's workers may not need it.

    coordinates = {}
    for dimension in dimensions_of(outputs):
        labels = labels_of(dimension, dimension.length_at(point), dimension.labels_at(point))
        coordinates[dimension.name] = (dimension.name, labels, label_attributes(dimension.meaning))
        coordinate = dimension.coordinate
        if coordinate:
            attributes = label_attributes(coordinate.meaning, coordinate.unit)
            coordinates[coordinate.name] = (dimension.name, coordinate_values(dimension, point), attributes)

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


def label_attributes(meaning: str, unit: str = "1") -> dict[str, Any]:
    """Return the attributes from which xarray makes the label of a plot's axis."""
    return {"long_name": meaning, "units": unit}
