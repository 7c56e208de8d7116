"""Making a point from checked values. The validators of its classes run here, from the innermost outwards."""

from collections.abc import Mapping
from typing import Any

import pydantic

from crowdsweep.errors import InputError, KeyPath
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.nesting import dotted
from crowdsweep.models.api.parameters import Parameters


def build_section(section: Declaration, values: Mapping[str, Any], path: KeyPath = ()) -> Parameters:
    """Return the instance of a section's class, or raise InputError. Nested values must have their defaults already.

    `path` leads from the model's parameters to the section. An error's location starts at the model's parameters too.
    """
    arguments = {}
    for key, declared in section.fields.items():
        if key in values:
            arguments[key] = _build(declared, values[key], (*path, key))
        elif declared.is_required and not path:
            raise InputError(f'the parameter "{key}" has no default. Give it a value, or sweep it.', (key,))
        elif declared.is_required:
            raise InputError(f'{dotted(path)} needs "{key}": {declared.meaning}.', (*path, key))
    try:
        return section.section_class(**arguments)
    except pydantic.ValidationError as error:
        raise _refusal(section, error, path) from None


def _build(declaration: Declaration, value: Any, path: KeyPath) -> Any:
    """Return one checked value with each section in it as an instance of its class."""
    if value is None and not declaration.is_optional:
        raise InputError(f"{dotted(path)} has no value.", path)
    form = declaration.long_form or declaration
    if form.kind is Kind.VALUE or not isinstance(value, Mapping | tuple):
        return value
    if form.kind is Kind.SECTION:
        assert isinstance(value, Mapping)
        return build_section(form, value, path)
    assert form.entry
    if isinstance(value, tuple):
        return tuple(_build(form.entry, item, (*path, index)) for index, item in enumerate(value))
    return {name: _build(form.entry, entry, (*path, name)) for name, entry in value.items()}


def _refusal(section: Declaration, error: pydantic.ValidationError, path: KeyPath) -> InputError:
    """Return the error of a class's validator as an InputError. If it is about a nested value, it gives the path."""
    problem = error.errors()[0]
    cause = problem.get("ctx", {}).get("error", problem["msg"])
    field = problem["loc"][:1]  # This is empty unless the validator is that of one field.
    location: KeyPath = getattr(cause, "location", field)
    if field and location[:1] != field:
        location = field + location
    below = _declared_part(section, location)
    if not path and not (below and section.fields[str(below[0])].is_nested):
        return InputError(f"{field[0]}: {cause}" if field else str(cause), location)
    name = dotted(path + below)
    return InputError(str(cause) if name in str(cause) else f"{name}: {cause}", path + below)


def _declared_part(declaration: Declaration, location: KeyPath) -> KeyPath:
    """Return as much of a location as is a path below this parameter. A validator may list several fields instead."""
    child = declaration.child(location[0]) if location else None
    return (location[0], *_declared_part(child, location[1:])) if child else ()
