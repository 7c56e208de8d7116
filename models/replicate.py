"""Running one replicate. A sweep's actors and `simulate` share this path, and so give the same numbers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models import checks
from crowdsweep.models.catalogue import find_model
from crowdsweep.models.interface import Dimension, Model, Output
from crowdsweep.models.stream import Stream

if TYPE_CHECKING:
    import xarray


def simulate(
    model: str, /, *, seed: int = 0, replicate: int = 0, record: Iterable[str] = (), **parameters: Any
) -> "xarray.Dataset":
    """Simulate one replicate in this process, without Ray.

    The numbers are those of the same replicate in a sweep with the same seed. Parameters that are left out
    take their defaults, and `record` names outputs beyond the default ones.

    Raises ValueError for bad input, and RuntimeError if the simulation fails.

    >>> one = simulate("escape", seed=1, replicate=0, agents=20, room_side=6)
    >>> one.escape_time.dims
    ('agent',)
    """
    import xarray  # slow to import, and a sweep's actors do not need it

    found = find_model(model)
    stream = Stream(
        checks.check_count("seed", seed, 0, checks.MAX_SEED),
        checks.check_count("replicate", replicate, 0, 2**32 - 1),
    )
    values = {name: checks.check_value(checks.check_name(found, name), value) for name, value in parameters.items()}
    point = checks.check_point(found, values)
    outputs = checks.check_record(found, record)
    lengths = {dimension.name: dimension.length_at(point) for dimension in dimensions_of(outputs)}
    checks.check_size(outputs, lengths)

    results = run_replicate(found(point), stream, outputs)
    coordinates = {}
    for dimension in dimensions_of(outputs):
        name = dimension.name
        coordinates[name] = (name, index_of(dimension, lengths[name]), label(dimension.meaning))
        if extra := dimension.coordinate:
            coordinates[extra.name] = (
                name,
                np.asarray(extra.values(point)),
                label(extra.meaning, extra.unit),
            )
    return xarray.Dataset(
        {o.name: ([d.name for d in o.dimensions], results[o.name], label(o.meaning, o.unit)) for o in outputs},
        coordinates,
        {"model": found.name, "model_revision": found.revision},
    )


def run_replicate(model: Model, stream: Stream, outputs: tuple[Output, ...]) -> dict[str, NDArray[Any]]:
    """The outputs of one replicate, each of its declared shape and type."""
    results = model.simulate(stream, {output.name for output in outputs})
    arrays = {}
    for output in outputs:
        if output.name not in results:
            raise TypeError(f'the {model.name} model did not return its output "{output.name}".')
        arrays[output.name] = array = np.asarray(results[output.name], output.dtype)
        if array.shape != (shape := output.shape_at(model.point)):
            raise TypeError(f'the {model.name} model returned "{output.name}" with shape {array.shape}, not {shape}.')
    return arrays


def dimensions_of(outputs: Iterable[Output]) -> list[Dimension]:
    return list(dict.fromkeys(dimension for output in outputs for dimension in output.dimensions))


def index_of(dimension: Dimension, length: int) -> NDArray[Any]:
    return np.array(dimension.labels) if dimension.labels else np.arange(length)


def label(meaning: str, unit: str = "1") -> dict[str, Any]:
    """The attributes from which xarray labels an axis."""
    return {"long_name": meaning, "units": unit}
