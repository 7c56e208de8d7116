"""Checks that the sections of a sweep share. An error carries the path of keys to what it is about."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from crowdsweep.ensemble.planning.scalars import Ambiguous, as_keyword, as_text
from crowdsweep.errors import InputError
from crowdsweep.messages import did_you_mean
from crowdsweep.models.api import checks
from crowdsweep.models.api.interface import Model


@contextmanager
def at(key: str | int) -> Iterator[None]:
    """Errors raised inside are about something under this key."""
    try:
        yield
    except InputError as error:
        error.location = (key, *error.location)
        raise


def section(what: str, content: object, example: str) -> Mapping[str, Any]:
    if content is None or (isinstance(content, list) and not content):
        return {}
    if not isinstance(content, Mapping):
        raise InputError(f'{what} must consist of lines like "{example}", with a space after the colon.')
    return content


def refuse_unknown(given: Iterable[str], known: tuple[str, ...], what: str, otherwise: str = "") -> None:
    """`otherwise` is the hint for a key that resembles none."""
    for key in given:
        if key not in known:
            hint = did_you_mean(key, known) or otherwise
            raise InputError(f'{what} has no key "{key}".{hint}\nIts keys are: {", ".join(known)}.', (key,))


def require(given: Mapping[str, Any], **examples: object) -> None:
    for key, example in examples.items():
        if given.get(key) is None:
            raise InputError(f'"{key}" is not given. Add a line such as "{key}: {example}".', (key,))


def choice(name: str, given: object, choices: Iterable[str]) -> str:
    given = as_keyword(given)
    if not isinstance(given, str) or given not in (choices := list(choices)):
        hint = did_you_mean(given, choices)
        raise InputError(f'{name} must be {" or ".join(choices)}, not "{given}".{hint}', (name,))
    return given


def count(name: str, given: object, low: int, high: int) -> int:
    with at(name):
        _refuse_ambiguous(name, given)
        return checks.check_count(name, given, low, high)


def value(declared: checks.Declaration, given: object, folder: Path = Path()) -> Any:
    """Check one value of a parameter. Its type decides whether a file's `007` is a number or a text."""
    if declared.is_drawing:
        given = _drawing(given, folder)
    elif declared.kind is str:
        given = as_text(given)
        if declared.range:  # it is one of some words
            with suppress(InputError):
                return checks.check_value(declared, given)
            given = as_keyword(given)
    elif declared.kind is bool and isinstance(given, str):
        given = as_keyword(given)
    elif declared.kind is int:
        for item in given if isinstance(given, list) else [given]:
            _refuse_ambiguous(declared.name, item)
    return checks.check_value(declared, given, folder)


def settings(model: type[Model], what: str, content: object, folder: Path) -> dict[str, Any]:
    """One value for each of some parameters."""
    found = {}
    for name, given in section(what, content, example="name: 1.5").items():
        with at(name):
            declared = checks.check_name(model, name)
            if not (declared.is_list or declared.is_drawing) and (checks.is_list(given) or isinstance(given, Mapping)):
                raise InputError(f'{name} has several values. To sweep over them, move it under "sweep:".')
            found[name] = value(declared, given, folder)
    return found


def file_name(given: Any, folder: Path) -> Any:
    """Return the name of a file as typed, unless only its spelling with plain dashes, quotes and spaces exists."""
    typed = as_text(given)
    plain = as_keyword(given)
    if not isinstance(typed, str) or plain == typed:
        return typed
    if not plain or (_is_file(plain, folder) and not _is_file(typed, folder)):
        return plain
    return typed


def _is_file(name: str, folder: Path) -> bool:
    # Unlike Path.is_file, this raises nothing for a drawing, which is too long for a name.
    return os.path.isfile(folder / os.path.expanduser(name))  # noqa: PTH113


def _drawing(given: Any, folder: Path) -> Any:
    """A drawing is WKT or a file's name, a list of those, or a section with the key "file" and options."""
    first = given[0] if isinstance(given, list) and given else given
    if isinstance(first, str) and first:
        from crowdsweep.analysis.formats import wkt  # slow to import

        if wkt.START.match(as_keyword(first)):  # which has only keywords and numbers
            return [as_keyword(item) for item in given] if isinstance(given, list) else as_keyword(given)
    if isinstance(given, list):
        return [file_name(item, folder) for item in given]
    if isinstance(given, Mapping):
        options = {key: as_keyword(option) if isinstance(option, str) else option for key, option in given.items()}
        if "file" in given:
            options["file"] = file_name(given["file"], folder)
        return options
    return file_name(given, folder)


def _refuse_ambiguous(name: str, given: object) -> None:
    if isinstance(given, Ambiguous):
        raise InputError(f'{name} is a whole number, and "{given.text}" is ambiguous. Write it without a point.')
