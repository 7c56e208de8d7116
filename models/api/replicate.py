"""Running one replicate. A sweep's actors and `simulate` share this path, and so give the same numbers."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from crowdsweep.errors import OutputError
from crowdsweep.models.api import recording
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.interface import Dimension, Model, Output, Parameters
from crowdsweep.models.api.labelled import in_declared_order
from crowdsweep.models.api.stream import Stream

if TYPE_CHECKING:
    import xarray


def as_dataset(
    model: type[Model], point: Parameters, outputs: tuple[Output, ...], results: Mapping[str, ArrayLike]
) -> "xarray.Dataset":
    import xarray  # slow to import, and a sweep's actors may not need it

    coordinates = {}
    for dimension in dimensions_of(outputs):
        name = dimension.name
        coordinates[name] = (
            name,
            labels_of(dimension, dimension.length_at(point)),
            label_attributes(dimension.meaning),
        )
        if extra := dimension.coordinate:
            values = recording.check_coordinate(dimension, point)
            coordinates[extra.name] = (name, values, label_attributes(extra.meaning, extra.unit))
    return xarray.Dataset(
        {
            o.name: ([d.name for d in o.dimensions], results[o.name], label_attributes(o.meaning, o.unit))
            for o in outputs
        },
        coordinates,
        {"model": model.name, "model_revision": model.revision_at(point)},
    )


def one_thread() -> AbstractContextManager[Any]:
    """Linear algebra rounds differently on several threads, so replicates run inside this."""
    limits: AbstractContextManager[Any] = threadpool_limits(1)
    return limits


def run_replicate(
    model: Model, point: Parameters, stream: Stream, outputs: tuple[Output, ...], camera: Camera | None = None
) -> dict[str, NDArray[Any]]:
    """The outputs of one replicate, each of its declared shape and type."""
    record = {output.name for output in outputs}
    results = model.film(stream, record, camera) if camera else model.simulate(stream, record)
    who = f"the {model.name} model"
    if not isinstance(results, Mapping):
        raise OutputError(f'{who} must return a dict like {{"{outputs[0].name}": ...}}, not {type(results).__name__}.')
    arrays = {}
    for output in outputs:
        name, shape = output.name, output.shape_at(point)
        if name not in results:
            raise OutputError(f'{who} did not return its output "{name}", but only {list(results)}.')
        result: Any = in_declared_order(results[name], output, point) if shape else results[name]
        try:
            array = np.asarray(result)
        except ValueError:
            raise OutputError(f'{who} returned "{name}" with rows of unequal lengths, not shape {shape}.') from None
        if array.dtype.kind not in "biuf":
            raise OutputError(f'{who} returned "{name}" as {result!r:.60}, not as real numbers.')
        if array.shape != shape:
            over = ", ".join(dimension.name for dimension in output.dimensions) or "a single number"
            raise OutputError(f'{who} returned "{name}" with shape {array.shape}, not {shape}: it declares {over}.')
        arrays[name] = array.astype(output.dtype, copy=False)
        if np.ma.is_masked(result):
            arrays[name] = np.where(np.ma.getmaskarray(result), np.nan, arrays[name])
    return arrays


def dimensions_of(outputs: Iterable[Output]) -> list[Dimension]:
    return list(dict.fromkeys(dimension for output in outputs for dimension in output.dimensions))


def labels_of(dimension: Dimension, length: int) -> NDArray[Any]:
    return np.array(dimension.labels) if dimension.labels else np.arange(length)


def label_attributes(meaning: str, unit: str = "1") -> dict[str, Any]:
    """The attributes from which xarray labels an axis."""
    return {"long_name": meaning, "units": unit}
