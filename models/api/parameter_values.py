"""Checking the value of one parameter against its declaration.

A checked value is plain data: a section or a collection is a dict, and a list is a tuple. A section has only the keys
that were given, because a case or a sweep may add the others. None stands for an absent optional value, an empty
collection, or an entry that a case removes.
"""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.value_checks import check_number, is_list, under_key

MAX_LIST_LENGTH = 10_000
MAX_NAME_LENGTH = 100
# This word stands for an empty list of names.
NO_NAMES = "none"

# A function that checks a value without nested parameters, as `check_plain_value` does.
PlainCheck = Callable[[Declaration, Any, Path], Any]


def check_plain_value(declaration: Declaration, value: Any, folder: Path = Path()) -> Any:
    """Return a single value, or a list of them, in its declared type. A file's path starts from `folder`."""
    if declaration.text_handling.read:
        try:
            value = declaration.text_handling.read(value, folder)
        except InputError as error:
            if "." not in declaration.name:
                raise
            raise InputError(f"{declaration.name}: {error}", error.location) from None
    elif declaration.is_name_list:
        value = _check_list_of_names(declaration.name, value)
    elif declaration.is_list:
        value = _check_list_of_numbers(declaration, value)
    elif declaration.item_type in (int, float):
        value = check_number(declaration.name, value)
    assert declaration.validator
    try:
        return declaration.validator.validate_python(value)
    except pydantic.ValidationError as error:
        raise InputError(_describe_invalid_value(declaration, error)) from None


def check_value(
    declaration: Declaration, value: Any, folder: Path = Path(), check_plain: PlainCheck = check_plain_value
) -> Any:
    """Return one parameter's value, with all that is nested in it, in the declared types, or raise InputError.

    A file's path starts from `folder`. The error's location has the keys below the parameter.
    """
    if value is None and (declaration.is_optional or declaration.kind is Kind.COLLECTION):
        return None
    declaration = declaration.form_of(value)
    if declaration.kind is Kind.VALUE:
        return check_plain(declaration, value, folder)
    checked = {}
    for key, given in _parts_of(declaration, value).items():
        with under_key(key):
            child = find_child(declaration, key)
            is_removal = given is None and declaration.kind is Kind.COLLECTION
            checked[key] = None if is_removal else check_value(child, given, folder, check_plain)
    return tuple(checked.values()) if declaration.kind is Kind.SEQUENCE else checked


def find_child(declaration: Declaration, key: str | int) -> Declaration:
    """Return the declaration under a key or an index, named by its path. A wrong key is an InputError with a hint."""
    form = declaration.long_form or declaration
    if form.kind is Kind.COLLECTION:
        check_name(declaration.name, key)
    child = declaration.child(key)
    if child:
        return child.named(f"{declaration.name}.{key}")
    if form.kind is not Kind.SECTION:
        raise InputError(f'{declaration.name} has no parameters below it, so there is no "{key}".')
    raise InputError(
        f'{declaration.name} has no key "{key}".{did_you_mean(key, form.fields)}\n'
        f"Its keys are: {', '.join(form.fields)}."
    )


def check_name(subject: str, name: object) -> str:
    """Return a name that the user chose for an entry of the parameter `subject`, or raise InputError."""
    name = _check_listed_name(subject, name)
    if any(character in name for character in "./\\"):
        hint = f' If it is a path, write it out from the top: "{subject}.{name}".' if "." in name else ""
        raise InputError(
            f'the name "{name}" in {subject} may not contain ".", "/" or "\\". Use "_" or "-" instead.{hint}'
        )
    return name


def _check_listed_name(subject: str, name: object) -> str:
    """Return a name from a list of names. It is no part of a path, so it may have a dot, as a model's own names do."""
    if not isinstance(name, str):
        raise InputError(f"a name in {subject} must be text, not {describe_value(name)}.")
    # The joiners are not printable, but Persian and other scripts need them.
    visible = name.replace("\u200c", "").replace("\u200d", "").replace("\u00a0", " ")
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not visible.isprintable():
        raise InputError(f"a name in {subject} must be one line of text, of 1 to {MAX_NAME_LENGTH} characters.")
    if name.lower() == NO_NAMES:
        raise InputError(f'"{name}" cannot be a name in {subject}, because it stands for an empty list of names.')
    return name


def _parts_of(declaration: Declaration, value: Any) -> Mapping[Any, Any]:
    """Return what a section, a collection or a sequence was given, by key or by index."""
    name = declaration.name
    if declaration.kind is Kind.SEQUENCE:
        if isinstance(value, Parameters) or not is_list(value):
            raise InputError(f"{name} must be a list like [{{...}}, {{...}}], not {describe_value(value)}.")
        return dict(enumerate(_limited_items(name, value)))
    if isinstance(value, Parameters):
        return {key: part for key, part in value if key in value.model_fields_set}
    if value is None or (isinstance(value, list) and not value):
        return {}
    if not isinstance(value, Mapping):
        example = next(iter(declaration.fields), "name")
        raise InputError(f'{name} must consist of lines like "{example}: ...", not {describe_value(value)}.')
    if len(value) > MAX_LIST_LENGTH:
        raise InputError(f"{name} may have at most {MAX_LIST_LENGTH:,} entries.")
    return value


def _limited_items(name: str, value: Any) -> list[Any]:
    """Return the items of a list, unless it is too long. A single value counts as a list of one."""
    # An iterator may be endless, so read only enough of it to see that it is too long.
    items = list(itertools.islice(value, MAX_LIST_LENGTH + 1)) if is_list(value) else [value]
    if len(items) > MAX_LIST_LENGTH:
        raise InputError(f"{name} may have at most {MAX_LIST_LENGTH:,} values.")
    return items


def _check_list_of_numbers(declaration: Declaration, value: Any) -> tuple[float, ...]:
    """Return the numbers of a list. A single number counts as a list of one."""
    name = declaration.name
    length = declaration.list_length
    if value is None or isinstance(value, str | Mapping):
        example = str(list(range(1, length + 1))) if length else "[1, 2, 3] or []"
        raise InputError(f"{name} must be a list in brackets, like {example}, not {describe_value(value)}.")
    items = _limited_items(name, value)
    if length and len(items) != length:
        raise InputError(f"{name} must be a list of {length} numbers in brackets, not {describe_value(value)}.")
    return tuple(check_number(name, item) for item in items)


def _check_list_of_names(name: str, value: Any) -> tuple[str, ...]:
    """Return the names of a list. A single name counts as a list of one, and "none" as an empty list."""
    if isinstance(value, Mapping):
        raise InputError(f"{name} must be a name or a list of names, like [west, east], not {describe_value(value)}.")
    items = [] if value is None else _limited_items(name, value)
    if len(items) == 1 and isinstance(items[0], str) and items[0].lower() == NO_NAMES:
        return ()
    names: dict[str, None] = {}  # an ordered set
    for index, item in enumerate(items):
        with under_key(index):
            if _check_listed_name(name, item) in names:
                raise InputError(f'{name} has "{item}" twice.')
            names[str(item)] = None
    return tuple(names)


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
