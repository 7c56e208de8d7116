"""Checking the outputs that a user asks for: their names, their size and their coordinates."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Dimension, Output, dimensions_of
from crowdsweep.models.api.parameters import Parameters

GIB = 2**30
MAX_REPLICATE_BYTES = 2 * GIB


def recorded_outputs(model: type[Model], record: object) -> tuple[Output, ...]:
    """Return the model's default outputs and those that `record` names, in the model's order.

    `record` is one name or a list of names. An unknown name is an InputError.
    """
    if isinstance(record, str):
        record = [record]
    if not isinstance(record, Iterable) or isinstance(record, Mapping):
        raise InputError(f"record must be a list of outputs, not {describe_value(record)}.")
    names = list(record)
    known_names = [output.name for output in model.outputs]
    for index, name in enumerate(names):
        if name not in known_names:
            raise InputError(
                f'the {model.name} model has no output "{name}".{did_you_mean(name, known_names)}\n'
                f"Its outputs are: {', '.join(known_names)}.",
                (index,),
            )
    return tuple(output for output in model.outputs if output.default or output.name in names)


def check_replicate_size(outputs: Iterable[Output], lengths: Mapping[str, int]) -> None:
    """Raise InputError if the outputs of one replicate are too large. `lengths` has the length of each dimension."""
    sizes = {}
    for output in outputs:
        count = math.prod(lengths[dimension.name] for dimension in output.dimensions)
        sizes[output] = count * np.dtype(output.dtype).itemsize
    total = sum(sizes.values())
    if total <= MAX_REPLICATE_BYTES:
        return
    largest = max(sizes, key=lambda output: sizes[output])
    shape = " × ".join(f"{lengths[dimension.name]:,} ({dimension.name})" for dimension in largest.dimensions)
    hints = "".join(length_hint(dimension) for dimension in largest.dimensions)
    raise InputError(
        f"one replicate would take {total / GIB:,.1f} GiB, and the limit is {MAX_REPLICATE_BYTES // GIB} GiB: "
        f"{largest.name} has {shape} values. {hints}Shorten a dimension, or do not record it."
    )


def check_size_at(outputs: Sequence[Output], point: Parameters) -> None:
    """Raise InputError if the outputs of one replicate are too large at this point, even if ragged ones are short."""
    lengths = {}
    for dimension in dimensions_of(outputs):
        lengths[dimension.name] = 1 if dimension.ragged else dimension.length_at(point)
    check_replicate_size(outputs, lengths)


def length_hint(dimension: Dimension) -> str:
    """Return a sentence that names the parameters which make a dimension long, or "" if they are unknown."""
    if not (dimension.coordinate and dimension.coordinate.depends_on):
        return ""
    return f"The length of {dimension.name} follows {' and '.join(dimension.coordinate.depends_on)}. "


def coordinate_values(dimension: Dimension, point: Parameters) -> Floats:
    """Return the values of a dimension's coordinate at one point, after checking that there is one for each index."""
    assert dimension.coordinate
    values = dimension.coordinate.values_at(point)
    shape = (dimension.length_at(point),)
    if values.shape != shape:
        raise InputError(f'the coordinate "{dimension.coordinate.name}" has shape {values.shape}, not {shape}.')
    return values
