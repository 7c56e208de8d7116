"""Reading a plain function's arguments as the parameters of a model."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.declarations import read_section
from crowdsweep.models.api.model import RESERVED_NAMES
from crowdsweep.models.api.parameters import Parameters

# The arguments that crowdsweep fills in itself.
RANDOM_ARGUMENTS = ("rng", "seed")

# The values that a sweep or a call gives to each parameter, before they are checked.
GivenValues = Mapping[str, Sequence[Any]]

_NO_DEFAULT = inspect.Parameter.empty
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Return a function's signature. Annotations that are text are evaluated, if that is possible."""
    with suppress(Exception):
        return inspect.signature(function, eval_str=True)
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"the arguments of {function!r} cannot be read. Call it from a function of yours.") from None


def infer_types(signature: inspect.Signature, given: GivenValues) -> dict[str, Any]:
    """Return the type of each argument that becomes a parameter, or None where its annotation gives the type.

    An argument whose default a store cannot hold, such as an array, becomes a parameter only if it is given a value.
    """
    arguments = {name: argument for name, argument in signature.parameters.items() if argument.kind not in _VARIADIC}
    if any(argument.kind is argument.VAR_KEYWORD for argument in signature.parameters.values()):
        for name in given:
            arguments.setdefault(name, inspect.Parameter("keyword", inspect.Parameter.KEYWORD_ONLY))

    types = {}
    for name, argument in arguments.items():
        values = given.get(name, ())
        if name in RANDOM_ARGUMENTS:
            if values:
                raise InputError(f'crowdsweep supplies "{name}". Set "seed" at the top of the sweep, and "replicates".')
        elif values or argument.default is _NO_DEFAULT or _can_be_stored(name, argument.default):
            is_annotated = _is_supported(argument.annotation, argument.default)
            types[name] = None if is_annotated else _type_from_values(name, argument.default, values)
    return types


def parameters_class(signature: inspect.Signature, types: Mapping[str, Any]) -> type[Parameters]:
    """Return a class with a field for each of these arguments. `types` is the result of `infer_types`."""
    fields: dict[str, Any] = {}
    for name, inferred in types.items():
        if name.startswith("_") or not name.isidentifier() or name in dir(Parameters):
            raise InputError(f'"{name}" cannot be the name of a parameter. Rename that argument.')
        argument = signature.parameters.get(name)
        annotation = argument.annotation if argument and inferred is None else inferred
        default = argument.default if argument else _NO_DEFAULT
        if not _has_type(default, annotation):
            default = ...
        fields[name] = (annotation, pydantic.Field(_as_plain(default), json_schema_extra={"is_argument": True}))
    with warnings.catch_warnings(action="ignore"):  # pydantic warns of some names, such as `model_size`.
        return pydantic.create_model("Arguments", __base__=Parameters, **fields)


def _can_be_stored(name: str, default: Any) -> bool:
    """Return whether an argument that is given no value can be a parameter all the same."""
    is_free_name = name not in RESERVED_NAMES and not name.startswith("_") and name not in dir(Parameters)
    # Any other default, such as a member of an enumeration, would not come back from a store as it was.
    items = default if type(default) in (list, tuple) else [default]
    item_types = set(map(type, items))
    is_plain = len(item_types) <= 1 and item_types <= {bool, int, float, str}
    return is_free_name and (default is None or (is_plain and _type_of(default) is not None))


def _is_supported(annotation: Any, default: Any) -> bool:
    """Return whether an annotation is a type that a parameter can have, and suits the default."""
    try:
        read_section(pydantic.create_model("Probe", __base__=Parameters, value=(annotation, None)))
    except Exception:  # pydantic and `read_section` each refuse other annotations, in several ways.
        return False
    return default is _NO_DEFAULT or _has_type(default, annotation)


def _has_type(default: Any, annotation: Any) -> bool:
    """Return whether a default is a value that a parameter of this type can have."""
    is_infinite = isinstance(default, float) and not math.isfinite(default)
    if default is _NO_DEFAULT or is_infinite:
        return False
    try:
        pydantic.TypeAdapter(annotation).validate_python(_as_plain(default))
    except pydantic.ValidationError:
        return False
    return True


def _as_plain(value: Any) -> Any:
    """Return a list as a tuple, and a number of numpy as one of Python."""
    if isinstance(value, list | tuple):
        return tuple(map(_as_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def _type_from_values(name: str, default: Any, values: Sequence[Any]) -> Any:
    """Return the type of an argument without a usable annotation. A whole number becomes a float if any value is."""
    is_optional = default is None or any(value is None for value in values)
    default_type = _type_of(default)
    if default_type is None:
        values = [_as_truth_value(value) for value in values]
    values = [value.tolist() if isinstance(value, np.ndarray) else value for value in values]
    value_types = [_type_of(value) for value in values if value is not None]

    # If a value has another kind than the default, the check of that value gives the message.
    inferred = default_type or next(iter(value_types), float)
    if inferred is None:
        raise InputError(
            f"{name} must be a number, a text, true or false, or a list of numbers or of texts. Give any other value "
            "as a default of the function, or with functools.partial."
        )
    for whole, fractional in ((int, float), (tuple[int, ...], tuple[float, ...])):
        if inferred == whole and fractional in value_types:
            inferred = fractional
    return inferred | None if is_optional else inferred


def _as_truth_value(value: Any) -> Any:
    """Return True or False for those words, which the reader of sweep files leaves as text."""
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    return value


def _type_of(value: Any) -> Any:
    """Return the type of a parameter that can hold this value, or None if there is none."""
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, Integral):
        return int
    if isinstance(value, Real):
        return float if math.isfinite(value) else None
    if isinstance(value, str):
        return str
    if not isinstance(value, list | tuple):
        return None

    item_types = {_type_of(item) for item in value}
    if item_types == {int}:
        return tuple[int, ...]
    if item_types <= {int, float}:
        return tuple[float, ...]
    return tuple[str, ...] if item_types == {str} else None
