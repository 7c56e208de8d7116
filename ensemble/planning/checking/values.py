"""Checking the value that a sweep gives to a parameter, in whichever section it stands.

The model's declaration does the real check. This module first decides what the characters that were typed mean for the
parameter's type: a number, a text, a keyword, a geometry or the name of a file.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from crowdsweep.ensemble.planning.checking.sections import check_section, refuse_ambiguous_integer
from crowdsweep.ensemble.planning.reading.scalars import as_keyword, as_text
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks
from crowdsweep.models.api.declarations import Declaration
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.parameter_values import check_plain_value
from crowdsweep.models.api.value_checks import is_list, under_key


def check_settings(model: type[Model], title: str, content: object, folder: Path) -> dict[str, Any]:
    """Check a section that gives one value to each of some parameters, as `parameters` or a case does.

    Return the checked values by name or dotted path. Messages call the section `title`. Files are relative to `folder`.
    """
    settings = {}
    for name, given in check_section(title, content, example="name: 1.5").items():
        with under_key(name):
            settings[name] = checks.check_setting(model, name, given, folder, _check_fixed_value)
    return settings


def _check_fixed_value(declared: Declaration, given: object, folder: Path) -> Any:
    """Check a value that has no parameters nested in it, and that stands under `parameters` or in a case."""
    takes_several = declared.is_list or declared.is_drawing
    has_several = is_list(given) or isinstance(given, Mapping)
    if has_several and not takes_several:
        raise InputError(f'{declared.name} has several values. To sweep over them, move it under "sweep:".')
    return check_parameter_value(declared, given, folder)


def check_parameter_value(declared: Declaration, given: object, folder: Path = Path()) -> Any:
    """Check one value that has no parameters nested in it, and return it converted to the parameter's type.

    That type decides whether `007` in a file is a number or a text. Paths are relative to `folder`.
    """
    if declared.is_drawing:
        given = _interpret_geometry(given, folder)
    elif declared.is_name_list:
        given = [as_text(name) for name in given] if isinstance(given, list) else as_text(given)
    elif declared.item_type is str:
        given = as_text(given)
        if declared.allowed_values:
            # The parameter is one of some words. Try the word as typed, and then with plain dashes, quotes and spaces.
            with suppress(InputError):
                return check_plain_value(declared, given)
            given = as_keyword(given)
    elif declared.item_type is bool and isinstance(given, str):
        given = as_keyword(given)
    elif declared.item_type is int:
        items = given if isinstance(given, list) else [given]
        for item in items:
            refuse_ambiguous_integer(declared.name, item)
    return check_plain_value(declared, given, folder)


def choose_file_name(given: Any, folder: Path) -> Any:
    """Return the name of a file as typed, unless only its spelling with plain dashes, quotes and spaces exists.

    A name of nothing but spaces becomes empty. A value that is not text is returned unchanged.
    """
    typed = as_text(given)
    plain = as_keyword(given)
    if not isinstance(typed, str) or plain == typed:
        return typed
    if not plain or (_is_file(plain, folder) and not _is_file(typed, folder)):
        return plain
    return typed


def _is_file(name: str, folder: Path) -> bool:
    # Unlike Path.is_file, this raises nothing for a text that is too long for a name, as WKT may be.
    return os.path.isfile(folder / os.path.expanduser(name))  # noqa: PTH113


def _interpret_geometry(given: Any, folder: Path) -> Any:
    """Return the value of a parameter such as a floor plan, with plain characters wherever it is not a file's name.

    The value is WKT or a file's name, a list of either or of numbers, or a section with the key "file" and options.
    """
    if _starts_with_wkt(given):
        # WKT has only keywords and numbers.
        return [as_keyword(item) for item in given] if isinstance(given, list) else as_keyword(given)
    if isinstance(given, list):
        names = [choose_file_name(item, folder) for item in given]
        has_only_numbers = all(isinstance(item, int | float) for item in given)
        names_files = all(isinstance(name, str) and _is_file(name, folder) for name in names)
        return given if has_only_numbers and not names_files else names
    if isinstance(given, Mapping):
        options = {as_keyword(key): option for key, option in given.items()}
        for key, option in options.items():
            if key == "file":
                options[key] = choose_file_name(option, folder)
            elif isinstance(option, str):
                options[key] = as_keyword(option)
        return options
    return choose_file_name(given, folder)


def _starts_with_wkt(given: object) -> bool:
    """Return whether a value, or the first item of a list, is text that begins like WKT."""
    first = given[0] if isinstance(given, list) and given else given
    if not isinstance(first, str) or not first:
        return False
    from crowdsweep.analysis.formats import wkt  # slow to import

    return wkt.GEOMETRY_START.match(as_keyword(first)) is not None
