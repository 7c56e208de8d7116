"""Checking the parameter values that a user gives against a model's declaration."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from crowdsweep.errors import InputError, KeyPath
from crowdsweep.messages import describe_exception, did_you_mean
from crowdsweep.models.api.declarations import Declaration, Kind, read_section
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.nesting import with_defaults, with_value_at
from crowdsweep.models.api.parameter_values import PlainCheck, check_plain_value, check_value, find_child
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.points import build_section
from crowdsweep.models.api.value_checks import under_key

# No list is long enough for an index with more digits.
MAX_INDEX_DIGITS = 6


class _Target(NamedTuple):
    """What a parameter's name or a dotted path means."""

    path: KeyPath
    declaration: Declaration


@lru_cache(maxsize=64)
def root_of(model: type[Model]) -> Declaration:
    """Return the declaration of the section of all a model's parameters. An invalid declaration is an InputError."""
    try:
        root = read_section(model.parameters)
    except InputError as error:
        raise InputError(f'the parameter "{error.location[0]}" of {model.name} {error}') from None
    try:
        return _with_checked_defaults(root)
    except InputError as error:
        raise InputError(f"a default of {model.name} is not allowed: {error}") from None


def _with_checked_defaults(declaration: Declaration) -> Declaration:
    """Check every default below a declaration. Return the declaration with nested defaults as plain data."""
    fields = {}
    for key, field in declaration.fields.items():
        fields[key] = _with_checked_defaults(field)
        if not field.is_required:
            checked = check_value(field, field.default)
            if field.is_nested or declaration.name:
                fields[key] = dataclasses.replace(fields[key], default=checked)
    return dataclasses.replace(
        declaration,
        fields=fields,
        entry=declaration.entry and _with_checked_defaults(declaration.entry),
        long_form=declaration.long_form and _with_checked_defaults(declaration.long_form),
    )


def declarations_of(model: type[Model]) -> dict[str, Declaration]:
    """Return the declaration of each of a model's parameters, by name. An invalid declaration is an InputError."""
    return root_of(model).fields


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
    """Return the declaration for a parameter's name or a dotted path. An unknown one is an InputError with a hint."""
    return _find_target(model, str(name)).declaration


def path_of(model: type[Model], name: str) -> KeyPath:
    """Return the keys and indices of a dotted path, such as ("stairs", "north", "openings", 0, "width")."""
    return _find_target(model, name).path


@lru_cache(maxsize=1024)
def _find_target(model: type[Model], name: str) -> _Target:
    """Follow a dotted path through a model's declarations. The names of entries are not looked up."""
    declarations = declarations_of(model)
    first, *rest = name.split(".")
    if first not in declarations:
        if model.__module__.startswith("crowdsweep."):
            listing = f"Run `crowdsweep models {model.name}` for the list."
        else:
            listing = f"Its parameters are: {', '.join(declarations) or 'none'}."
        hint = did_you_mean(first, declarations)
        raise InputError(f'the {model.name} model has no parameter "{first}".{hint}\n{listing}')
    declaration = declarations[first]
    path: list[str | int] = [first]
    for key in rest:
        form = declaration.long_form or declaration
        is_indexed = form.entry is not None and form.kind is not Kind.COLLECTION
        if is_indexed and not _is_index(key):
            raise InputError(f'{declaration.name} is a list, so an index from 0 must follow it, not "{key}".')
        path.append(int(key) if is_indexed else key)
        declaration = find_child(declaration, path[-1])
    return _Target(tuple(path), declaration)


def _is_index(key: str) -> bool:
    """Return whether a part of a path is a number in plain digits, without a zero in front."""
    return key.isdecimal() and len(key) <= MAX_INDEX_DIGITS and str(int(key)) == key


def with_settings(model: type[Model], values: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked values of a model's parameters, with checked `settings` merged into them.

    The key of a setting is a parameter's name or a dotted path. Shorter paths come first, so that a longer one can
    lead into them, whatever the order of the lines.
    """
    _refuse_alternatives(model, settings)
    root = root_of(model)
    result = dict(values)
    for name in sorted(settings, key=lambda name: name.count(".")):
        with under_key(name):
            result = with_value_at(root, result, path_of(model, name), settings[name])
    return result


def _refuse_alternatives(model: type[Model], settings: Mapping[str, Any]) -> None:
    """Raise InputError if two dotted paths give alternatives, of which the second would replace the first."""
    first_names: dict[tuple[str, str], str] = {}
    for name, value in settings.items():
        if "." in name and value is not None and (word := find_declaration(model, name).one_of):
            first = first_names.setdefault((name.rpartition(".")[0], word), name)
            if first != name:
                raise InputError(f"{first} and {name} are alternatives. Give only one of them.", (name,))


def check_setting(
    model: type[Model], name: str, value: Any, folder: Path = Path(), check_plain: PlainCheck = check_plain_value
) -> Any:
    """Check the value that is given for a parameter's name or a dotted path. For an entry, None removes it."""
    declaration = find_declaration(model, name)
    if value is None and "." in name and holder_of(model, name) is Kind.COLLECTION:
        return None
    return check_value(declaration, value, folder, check_plain)


def holder_of(model: type[Model], name: str) -> Kind:
    """Return what holds the value at a dotted path. A list of numbers counts as a value."""
    parent = find_declaration(model, name.rpartition(".")[0])
    return (parent.long_form or parent).kind


def complete_values(model: type[Model], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked values of some of a model's parameters, with every default inside them written out."""
    declarations = declarations_of(model)
    completed = dict(values)
    for name, value in values.items():
        declared = declarations[name]
        if declared.is_nested:
            completed[name] = with_defaults(declared, value, declared.default)
    return completed


def build_point(model: type[Model], values: Mapping[str, Any]) -> Parameters:
    """Return the point with these values and with the defaults for the rest, after the model's own validators.

    Each value must have passed `check_value` already. A validator of a built-in model raises InputError. Its location
    is the path to a nested value, or else the names of the parameters that it is about.
    """
    return build_section(root_of(model), complete_values(model, values))


def check_parameters(model: type[Model], given: Mapping[str, Any]) -> Parameters:
    """Check a user's names, dotted paths and values, and return the point that has them and defaults for the rest."""
    settings = {name: check_setting(model, name, value) for name, value in given.items()}
    return build_point(model, with_implied_values(model, with_settings(model, {}, settings)))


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
