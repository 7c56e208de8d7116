"""Describing what a release offers to programs, and finding what a later version has broken of it."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import typer.main

import crowdsweep.models
from crowdsweep.ensemble.cli import app
from crowdsweep.models.loading.registry import MODELS

REQUIRED = "required"
LOWER_BOUNDS = ("minimum", "exclusiveMinimum")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum")


def describe_interface():
    """Return the interface of the installed version, which must be an editable install of a checkout."""
    return {
        "names": {name: _describe_object(value) for name, value in _public_objects()},
        "commands": _describe_commands(),
        "models": {name: _describe_model(model) for name, model in MODELS.items()},
    }


def find_breaks(pinned, found, place=""):
    """Yield a sentence for each thing in `pinned` that `found` has lost or changed. Additions are no break."""
    for key, old in pinned.items():
        where = f"{place} {key}".strip()
        if key not in found:
            if key not in LOWER_BOUNDS + UPPER_BOUNDS:
                yield f"{where} is gone"
        elif key == "arguments":
            yield from _argument_breaks(old, found[key], place)
        elif isinstance(old, dict) and isinstance(found[key], dict):
            yield from find_breaks(old, found[key], where)
        elif not _is_compatible(key, old, found[key]):
            yield f"{where} was {old!r}, and is {found[key]!r}"


def _is_compatible(key, old, new):
    if key in LOWER_BOUNDS:
        return new <= old
    if key in UPPER_BOUNDS:
        return new >= old
    if key == "enum":
        return set(old) <= set(new)
    if key == "abstract methods":  # A subclass may still define a method that has become optional.
        return set(new) <= set(old)
    return old == new


def _argument_breaks(old, new, place):
    """Each argument is a text like "out: positional_or_keyword = None"."""
    kept = [argument for argument in new if argument in old]
    old_positional = [argument for argument in old if ": positional" in argument]
    new_positional = [argument for argument in new if ": positional" in argument]
    added_required = [argument for argument in new if argument not in old and argument.endswith(f"= {REQUIRED}")]
    if kept != old or new_positional[: len(old_positional)] != old_positional or added_required:
        yield f"{place} took {old}, and takes {new}"


def _public_objects():
    manual = Path(crowdsweep.models.__file__).parents[1] / "docs" / "python.md"
    table = manual.read_text(encoding="utf-8").partition("## Running")[0]
    for module, names in re.findall(r"(?m)^\| `([\w.]+)` \|(.*?)\|", table):
        for name in re.findall(r"\w+", names):
            yield f"{module}.{name}", getattr(importlib.import_module(f"crowdsweep.{module}"), name)


def _describe_object(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"derives from": {base.__name__: True for base in value.__mro__[1:]}}
    if inspect.isclass(value):
        return describe_class(value)
    return describe_function(value)


def describe_function(function):
    arguments = []
    for argument in inspect.signature(function).parameters.values():
        text = f"{argument.name}: {argument.kind.name.lower()}"
        if argument.default is not argument.empty:
            text += f" = {argument.default!r}"
        elif argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            text += f" = {REQUIRED}"
        arguments.append(text)
    return {"arguments": arguments}


def describe_class(cls):
    description = describe_function(cls)
    # A new abstract method breaks a user's subclass, and a new field of a tuple breaks its unpacking.
    description["abstract methods"] = sorted(getattr(cls, "__abstractmethods__", ()))
    description["tuple fields"] = list(getattr(cls, "_fields", ()))
    fields = set(description["tuple fields"])
    if dataclasses.is_dataclass(cls):
        fields.update(field.name for field in dataclasses.fields(cls))
    members = dict.fromkeys(sorted(fields), "field")
    # What a class inherits from a library, such as pydantic, is not ours to promise.
    package = cls.__module__.partition(".")[0]
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] == package:
            for name in [*vars(base), *inspect.get_annotations(base)]:
                if not name.startswith("_") and name not in members:
                    members[name] = _describe_member(cls, name)
    return description | {"members": members}


def _describe_member(cls, name):
    if not hasattr(cls, name):
        return "declared"
    value = getattr(cls, name)
    if inspect.isroutine(value):
        return {"kind": type(inspect.getattr_static(cls, name)).__name__, **describe_function(value)}
    if inspect.isclass(value):
        return value.__name__
    if isinstance(value, property):
        return "property"
    if isinstance(value, dict):
        return {key: repr(item) for key, item in value.items()}
    return repr(value)


def _describe_commands():
    main = typer.main.get_command(app)
    commands = {"crowdsweep": main} | {f"crowdsweep {name}": command for name, command in main.commands.items()}
    return {name: _describe_command(command) for name, command in commands.items()}


def _describe_command(command):
    """Options have no order, and the name of a positional argument is never typed."""
    arguments = []
    options = {}
    for parameter in command.params:
        default = REQUIRED if parameter.required else repr(parameter.default)
        if parameter.param_type_name == "argument":
            arguments.append(f"{len(arguments) + 1}: positional = {default}")
        else:
            for flag in parameter.opts + parameter.secondary_opts:
                options[flag] = {"default": default, "takes a value": not parameter.is_flag}
                if parameter.multiple:
                    options[flag]["may be repeated"] = True
    required = sorted(flag for flag, option in options.items() if option["default"] == REQUIRED)
    return {"arguments": arguments, "options": options, "required options": required}


def _describe_model(model):
    kept = ("type", "default", "unit", "enum", *LOWER_BOUNDS, *UPPER_BOUNDS)
    declared = model.parameters.model_json_schema()["properties"]
    dimensions = {dimension.name: dimension for output in model.outputs for dimension in output.dimensions}
    return {
        "parameters": {name: {key: field[key] for key in kept if key in field} for name, field in declared.items()},
        "main output": model.outputs[0].name,
        "outputs": {output.name: _describe_output(output) for output in model.outputs},
        "dimensions": {name: _describe_dimension(dimension) for name, dimension in dimensions.items()},
    }


def _describe_output(output):
    kept = ("unit", "default", "averaged", "censored", "past_limit", "worse", "dtype")
    description = {key: getattr(output, key) for key in kept}
    return description | {"dimensions": ", ".join(dimension.name for dimension in output.dimensions)}


def _describe_dimension(dimension):
    description = {"labels": ", ".join(dimension.labels)}
    if dimension.coordinate:
        description["coordinate"] = {"name": dimension.coordinate.name, "unit": dimension.coordinate.unit}
    return description
