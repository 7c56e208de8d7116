"""Checking the parameters that a user gives against a model's declaration."""

import itertools
import numbers
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
import pydantic

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_exception, describe_value, did_you_mean
from crowdsweep.models.api.interface import Model, Parameters, TextParameter

MAX_SEED = 2**128 - 1  # the size of SeedSequence's pool
MAX_LIST_LENGTH = 10_000

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Declaration:
    """One parameter, as its model declared it."""

    name: str
    kind: type  # of its items, if it is a list
    is_list: bool
    default: Any
    meaning: str
    unit: str
    symbol: str
    range: str
    validator: pydantic.TypeAdapter[Any]
    special: TextParameter

    @property
    def is_drawing(self) -> bool:
        """Its value may be far too long for a label."""
        return self.special.read is not None


@lru_cache(maxsize=64)
def declarations(model: type[Model]) -> dict[str, Declaration]:
    declared = {}
    for name, field in model.parameters.model_fields.items():
        kind, is_list, choices = _read_type(model, name, field.annotation)
        if field.is_required() or field.default_factory:
            raise InputError(f'the parameter "{name}" of {model.name} needs a default.')
        extra: Any = field.json_schema_extra or {}
        item = pydantic.Field(**extra.get("item_bounds", {}))
        bounds = [
            f"{words} {getattr(bound, key):,}"
            for key, words in _BOUNDS.items()
            for bound in field.metadata + item.metadata
            if hasattr(bound, key)
        ]
        annotation: Any = GenericAlias(tuple, (Annotated[kind, item], ...)) if is_list else field.rebuild_annotation()
        declared[name] = Declaration(
            name,
            kind,
            is_list,
            field.default,
            field.description or name,
            extra.get("unit", "1"),
            extra.get("symbol", ""),
            " and ".join(bounds) or " or ".join(choices),
            pydantic.TypeAdapter(annotation),
            next((mark for mark in field.metadata if isinstance(mark, TextParameter)), TextParameter()),
        )
        try:
            check_value(declared[name], field.default)
        except InputError as error:
            raise InputError(f"a default of {model.name} is not allowed: {error}") from None
    return declared


def _read_type(model: type[Model], name: str, annotation: Any) -> tuple[type, bool, tuple[str, ...]]:
    """The type of a parameter's values, whether it has a list of them, and the words that it may be."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in (int, float, bool, str):
        return annotation, False, ("true", "false") * (annotation is bool)
    if origin is Literal and all(isinstance(choice, str) for choice in arguments):
        return str, False, arguments
    if origin is tuple and arguments in ((int, ...), (float, ...)):
        return arguments[0], True, ()
    raise InputError(
        f'the parameter "{name}" of {model.name} must be an int, a float, a bool, a str, a Literal of words, '
        f"a tuple[int, ...] or a tuple[float, ...], not {annotation}."
    )


@contextmanager
def reporting_errors_of(model: type[Model]) -> Iterator[None]:
    """Report a fault in the code of a model's declaration as bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {model.name} model is faulty: {describe_exception(error)}", ("model",)) from error


def check_name(model: type[Model], name: object) -> Declaration:
    declared = declarations(model)
    if not isinstance(name, str) or name not in declared:
        listing = (
            f"Run `crowdsweep models {model.name}` for the list."
            if model.__module__.startswith("crowdsweep.")
            else f"Its parameters are: {', '.join(declared) or 'none'}."
        )
        raise InputError(f'the {model.name} model has no parameter "{name}".{did_you_mean(name, declared)}\n{listing}')
    return declared[name]


def check_number(name: str, value: object) -> int | float:
    """A finite number, as Python's own int or float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {describe_value(value)}.")
    # By way of its text, so that a float32's 1.4 is 1.4. Adding 0.0 turns -0.0 into 0.0.
    exact: Any = str(value) if isinstance(value, np.floating) else value
    number = int(exact) if isinstance(value, numbers.Integral) else float(exact) + 0.0
    if not abs(number) <= sys.float_info.max:
        raise InputError(f"{name} must be finite, not {describe_value(value)}.")
    return number


def check_count(name: str, value: object, low: int, high: int) -> int:
    number = check_number(name, value)
    if number != int(number) or not low <= number <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {number}.")
    return int(number)


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0


def check_value(declared: Declaration, value: Any, folder: Path = Path()) -> Any:
    """A value of one parameter, converted to its type. Paths start from `folder`."""
    if declared.special.read:
        value = declared.special.read(value, folder)
    elif declared.is_list:
        if value is None or isinstance(value, str | Mapping):
            raise InputError(
                f"{declared.name} must be a list in brackets, like [1, 2, 3] or [], not {describe_value(value)}."
            )
        items = list(itertools.islice(value, MAX_LIST_LENGTH + 1)) if is_list(value) else [value]
        if len(items) > MAX_LIST_LENGTH:
            raise InputError(f"{declared.name} may have at most {MAX_LIST_LENGTH:,} values.")
        value = tuple(check_number(declared.name, item) for item in items)
    elif declared.kind in (int, float):
        value = check_number(declared.name, value)
    try:
        return declared.validator.validate_python(value)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "int_from_float":
            wanted = "a whole number"
        elif declared.range:
            wanted = declared.range + ("" if declared.unit == "1" else f" ({declared.unit})")
        else:
            wanted = problem["msg"].removeprefix("Input should be ")
        what = f"each value of {declared.name}" if declared.is_list else declared.name
        raise InputError(f"{what} must be {wanted}, not {describe_value(problem['input'])}.") from None


def check_point(model: type[Model], values: Mapping[str, Any]) -> Parameters:
    """The point with these values, each already checked by itself, and the defaults for the rest."""
    try:
        return model.parameters(**values)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        cause = problem.get("ctx", {}).get("error", problem["msg"])
        names = problem["loc"][:1]  # empty, unless the validator is of one field
        raise InputError(": ".join(map(str, (*names, cause))), getattr(cause, "location", names)) from None


def check_values(model: type[Model], given: Mapping[str, Any]) -> Parameters:
    """The point with these values, and the defaults for the rest."""
    values = {name: check_value(check_name(model, name), value) for name, value in given.items()}
    return check_point(model, with_implied(model, values))


def with_implied(
    model: type[Model], values: Mapping[str, Any], given_elsewhere: Collection[str] = ()
) -> dict[str, Any]:
    """Checked values, and those that they stand for, as a preset does."""
    implied: dict[str, Any] = {}
    for name, value in values.items():
        if implies := declarations(model)[name].special.implies:
            implied |= implies(value)
    return {name: value for name, value in implied.items() if name not in given_elsewhere} | dict(values)
