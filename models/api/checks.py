"""Checking the parameter values that a user gives against a model's declaration."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import pydantic
from pydantic.fields import FieldInfo

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_exception, describe_value, did_you_mean
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.parameters import Parameters, TextParameter
from crowdsweep.models.api.value_checks import check_number, is_list

MAX_LIST_LENGTH = 10_000

_WORDS_FOR_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclass(frozen=True)
class Declaration:
    """One parameter, as its model declares it. Checks, help texts and the store's attributes are made from this."""

    name: str
    item_type: type  # This is int, float, bool or str. For a list, it is the type of the items.
    is_list: bool
    default: Any
    meaning: str
    unit: str
    symbol: str
    allowed_values: str  # The allowed values in words, such as "above 0 and at most 5", or "" if all are allowed.
    validator: pydantic.TypeAdapter[Any]
    text_handling: TextParameter

    @property
    def is_drawing(self) -> bool:
        """Return whether the parameter holds geometry, such as a floor plan. Its value may be too long for a label."""
        return self.text_handling.read is not None


class _ParameterType(NamedTuple):
    """What a parameter's type annotation says."""

    item_type: type
    is_list: bool = False
    choices: tuple[str, ...] = ()  # The allowed words, if only some are allowed.


@lru_cache(maxsize=64)
def declarations_of(model: type[Model]) -> dict[str, Declaration]:
    """Return the declaration of each of a model's parameters, by name. An invalid declaration is an InputError."""
    declarations = {}
    for name, field in model.parameters.model_fields.items():
        declarations[name] = _read_declaration(model, name, field)
        try:
            check_value(declarations[name], field.default)
        except InputError as error:
            raise InputError(f"a default of {model.name} is not allowed: {error}") from None
    return declarations


def _read_declaration(model: type[Model], name: str, field: FieldInfo) -> Declaration:
    """Return the declaration that `parameter` has stored in a field of pydantic."""
    declared_type = _read_type(model, name, field.annotation)
    if field.is_required() or field.default_factory:
        raise InputError(f'the parameter "{name}" of {model.name} needs a default.')
    extra: Any = field.json_schema_extra or {}
    item_field = pydantic.Field(**extra.get("item_bounds", {}))
    annotation: Any = field.rebuild_annotation()
    if declared_type.is_list:
        annotation = GenericAlias(tuple, (Annotated[declared_type.item_type, item_field], ...))
    text_parameters = (item for item in field.metadata if isinstance(item, TextParameter))
    return Declaration(
        name=name,
        item_type=declared_type.item_type,
        is_list=declared_type.is_list,
        default=field.default,
        meaning=field.description or name,
        unit=extra.get("unit", "1"),
        symbol=extra.get("symbol", ""),
        allowed_values=_describe_bounds(field.metadata + item_field.metadata) or " or ".join(declared_type.choices),
        validator=pydantic.TypeAdapter(annotation),
        text_handling=next(text_parameters, TextParameter()),
    )


def _read_type(model: type[Model], name: str, annotation: Any) -> _ParameterType:
    """Return what a parameter's annotation says, or refuse a type that a store cannot hold."""
    if annotation is bool:
        return _ParameterType(bool, choices=("true", "false"))
    if annotation in (int, float, str):
        return _ParameterType(annotation)
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Literal and all(isinstance(choice, str) for choice in arguments):
        return _ParameterType(str, choices=arguments)
    if origin is tuple and arguments in ((int, ...), (float, ...)):
        return _ParameterType(arguments[0], is_list=True)
    raise InputError(
        f'the parameter "{name}" of {model.name} must be an int, a float, a bool, a str, a Literal of words, '
        f"a tuple[int, ...] or a tuple[float, ...], not {annotation}."
    )


def _describe_bounds(constraints: list[Any]) -> str:
    """Return the bounds among pydantic's constraints in words, such as "above 0 and at most 5"."""
    phrases = []
    for key, words in _WORDS_FOR_BOUNDS.items():
        for constraint in constraints:
            if hasattr(constraint, key):
                phrases.append(f"{words} {getattr(constraint, key):,}")
    return " and ".join(phrases)


@contextmanager
def reporting_errors_of(model: type[Model]) -> Iterator[None]:
    """Turn an exception in the `with` block into an InputError that says that the model is faulty.

    Use it round calls to the functions that a model declares, such as its cost and the lengths of its dimensions. An
    InputError passes through unchanged.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {model.name} model is faulty: {describe_exception(error)}", ("model",)) from error


def find_declaration(model: type[Model], name: object) -> Declaration:
    """Return the declaration of the parameter that a user names. An unknown name is an InputError with a hint."""
    declarations = declarations_of(model)
    if isinstance(name, str) and name in declarations:
        return declarations[name]
    if model.__module__.startswith("crowdsweep."):
        listing = f"Run `crowdsweep models {model.name}` for the list."
    else:
        listing = f"Its parameters are: {', '.join(declarations) or 'none'}."
    raise InputError(f'the {model.name} model has no parameter "{name}".{did_you_mean(name, declarations)}\n{listing}')


def check_value(declaration: Declaration, value: Any, folder: Path = Path()) -> Any:
    """Return one parameter's value in its declared type, or raise InputError. A file's path starts from `folder`."""
    if declaration.text_handling.read:
        value = declaration.text_handling.read(value, folder)
    elif declaration.is_list:
        value = _check_list_of_numbers(declaration.name, value)
    elif declaration.item_type in (int, float):
        value = check_number(declaration.name, value)
    try:
        return declaration.validator.validate_python(value)
    except pydantic.ValidationError as error:
        raise InputError(_describe_invalid_value(declaration, error)) from None


def _check_list_of_numbers(name: str, value: Any) -> tuple[float, ...]:
    """Return the numbers of a list. A single number counts as a list of one."""
    if value is None or isinstance(value, str | Mapping):
        raise InputError(f"{name} must be a list in brackets, like [1, 2, 3] or [], not {describe_value(value)}.")
    # An iterator may be endless, so read only enough of it to see that it is too long.
    items = list(itertools.islice(value, MAX_LIST_LENGTH + 1)) if is_list(value) else [value]
    if len(items) > MAX_LIST_LENGTH:
        raise InputError(f"{name} may have at most {MAX_LIST_LENGTH:,} values.")
    return tuple(check_number(name, item) for item in items)


def _describe_invalid_value(declaration: Declaration, error: pydantic.ValidationError) -> str:
    """Return a message that gives the allowed values and the wrong one."""
    problem = error.errors()[0]
    if problem["type"] == "int_from_float":
        allowed = "a whole number"
    elif declaration.allowed_values:
        allowed = declaration.allowed_values
        if declaration.unit != "1":
            allowed += f" ({declaration.unit})"
    else:
        allowed = problem["msg"].removeprefix("Input should be ")
    subject = f"each value of {declaration.name}" if declaration.is_list else declaration.name
    return f"{subject} must be {allowed}, not {describe_value(problem['input'])}."


def build_point(model: type[Model], values: Mapping[str, Any]) -> Parameters:
    """Return the point with these values and with the defaults for the rest, after the model's own validators.

    Each value must have passed `check_value` already. A validator of a built-in model raises InputError, with the names
    of the parameters that it is about as the location.
    """
    try:
        return model.parameters(**values)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        cause = problem.get("ctx", {}).get("error", problem["msg"])
        field = problem["loc"][:1]  # This is empty unless the validator is that of one field.
        message = f"{field[0]}: {cause}" if field else str(cause)
        raise InputError(message, getattr(cause, "location", field)) from None


def check_parameters(model: type[Model], given: Mapping[str, Any]) -> Parameters:
    """Check a user's names and values, and return the point that has them and the defaults for the rest."""
    values = {}
    for name, value in given.items():
        values[name] = check_value(find_declaration(model, name), value)
    return build_point(model, with_implied_values(model, values))


def with_implied_values(
    model: type[Model], values: Mapping[str, Any], given_elsewhere: Collection[str] = ()
) -> dict[str, Any]:
    """Return the checked values together with those that they imply, such as the constants of a preset.

    An implied value never replaces one that is in `values`, and is left out if `given_elsewhere` has its name.
    """
    implied: dict[str, Any] = {}
    for name, value in values.items():
        implies = declarations_of(model)[name].text_handling.implies
        if implies:
            implied |= implies(value)
    kept = {name: value for name, value in implied.items() if name not in given_elsewhere}
    return kept | dict(values)
