"""Checking the outputs that a user asks for: their names, their size and their coordinates."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.interface import Dimension, Model, Output, Parameters

MAX_REPLICATE_BYTES = 2**31


def check_record(model: type[Model], record: object) -> tuple[Output, ...]:
    """The model's default outputs and those named, in the model's order."""
    names = [record] if isinstance(record, str) else record
    if not isinstance(names, Iterable) or isinstance(names, Mapping):
        raise InputError(f"record must be a list of outputs, not {describe_value(record)}.")
    names, known = list(names), [output.name for output in model.outputs]
    for index, name in enumerate(names):
        if name not in known:
            raise InputError(
                f'the {model.name} model has no output "{name}".{did_you_mean(name, known)}\n'
                f"Its outputs are: {', '.join(known)}.",
                (index,),
            )
    return tuple(output for output in model.outputs if output.default or output.name in names)


def check_size(outputs: Iterable[Output], lengths: Mapping[str, int]) -> None:
    """Refuse a replicate that is too large when its dimensions have these lengths."""
    sizes = {
        output: math.prod(lengths[d.name] for d in output.dimensions) * np.dtype(output.dtype).itemsize
        for output in outputs
    }
    total = sum(sizes.values())
    if total > MAX_REPLICATE_BYTES:
        largest = max(sizes, key=sizes.__getitem__)
        shape = " × ".join(f"{lengths[d.name]:,} ({d.name})" for d in largest.dimensions)
        raise InputError(
            f"one replicate would take {total / 2**30:,.1f} GiB, and the limit is {MAX_REPLICATE_BYTES >> 30} "
            f"GiB: {largest.name} has {shape} values. "
            f"{''.join(map(length_hint, largest.dimensions))}Shorten a dimension, or do not record it."
        )


def length_hint(dimension: Dimension) -> str:
    """For a message that says that it is too long."""
    causes = dimension.coordinate.depends_on if dimension.coordinate else ()
    return f"The length of {dimension.name} follows {' and '.join(causes)}. " if causes else ""


def check_coordinate(dimension: Dimension, point: Parameters) -> NDArray[np.float64]:
    """The values of a dimension's coordinate, which it must have."""
    assert dimension.coordinate
    values, shape = dimension.coordinate.values_at(point), (dimension.length_at(point),)
    if values.shape != shape:
        raise InputError(f'the coordinate "{dimension.coordinate.name}" has shape {values.shape}, not {shape}.')
    return values
