"""The parameters that are drawings. Each may name a file, and becomes its text, so that a store needs no file."""

import os
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import is_list

MAX_BYTES = 2**23
# A minus sign and an en dash are a minus. A zero-width space, a byte order mark and Ctrl-Z are nothing.
TYPOGRAPHY = str.maketrans("\u2212\u2013", "--", "\u200b\ufeff\x1a")
QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019"


def reader(name: str, parser: str) -> Callable[[Any, Path], str]:
    """`parser` is the function of `analysis.wkt` that checks it."""

    def read(given: Any, folder: Path) -> str:
        if given is None or (isinstance(given, list | tuple) and not given) or _is_blank(given):
            return ""
        from crowdsweep.analysis.formats import wkt  # slow to import

        # In [ ], YAML cuts text that has no quotes at its commas.
        items = list(given) if is_list(given) else [given]
        items = [getattr(item, "wkt", item) for item in items]
        if not all(isinstance(item, str | os.PathLike) for item in items):
            raise InputError(f"{name} must be WKT text, or the name of a file that holds it.")
        if _is_typed(items[0], folder):
            paths = []
            pieces = [plain_text(str(item)) for item in items]
        else:
            paths = [path_of(item, folder) for item in items]
            pieces = [_text_of(name, path) for path in paths]
        text = " ".join(", ".join(pieces).split())
        try:
            getattr(wkt, parser)(text)
        except ValueError as error:
            raise InputError(f"{name}{f', from {paths[0]},' if paths else ''} {error}") from None
        return text

    return read


def _is_blank(given: Any) -> bool:
    return isinstance(given, str) and not plain_text(given)


def _is_typed(item: Any, folder: Path) -> bool:
    """Return whether this is WKT itself, and not the name of a file."""
    from crowdsweep.analysis.formats import wkt  # slow to import

    if not isinstance(item, str):
        return False
    text = plain_text(item)
    is_file = os.path.isfile(folder / item)  # noqa: PTH113, since Path raises if the text is too long for a name
    return bool(wkt.START.match(text) or "((" in text) and not is_file


def plain_text(typed: str) -> str:
    """Return text without what a word processor or a web page adds to it."""
    return typed.translate(TYPOGRAPHY).strip().strip(QUOTES)


def path_of(name: str | os.PathLike[str], folder: Path) -> Path:
    """Return the path of a name as it is. Quotes around it are taken off only if there is no such file."""
    path = folder / os.path.expanduser(name)
    if os.path.exists(path):  # noqa: PTH110, since Path raises if the name is too long
        return path
    return folder / os.path.expanduser(os.fspath(name).strip().strip(QUOTES))


def _text_of(name: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name} is not WKT, nor a file that can be read: {path!s:.200}: {cause}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} may have at most {MAX_BYTES >> 20} MiB, and {path} has more.")
    not_text = InputError(f"{name} must be WKT text, and {path} is not a text file.")
    try:
        text = decode(data)
    except ValueError:
        raise not_text from None
    if "\0" in text:
        raise not_text
    lines = text.translate(TYPOGRAPHY).splitlines()
    return " ".join(plain_text(line) for line in lines if not line.lstrip().startswith("#"))


def read_start(given: Any, folder: Path) -> str:
    """Points as WKT, or a frame of a file of trajectories."""
    if isinstance(given, Mapping) or (
        isinstance(given, str | os.PathLike) and not _is_blank(given) and not _is_typed(given, folder)
    ):
        from crowdsweep.models.geometry.start_input import measured_start  # slow to import

        given = measured_start(given, folder) or given
    return reader("start_from", "read_points")(given, folder)


@lru_cache(maxsize=64)
def exit_middles(exits: str) -> tuple[tuple[float, float], ...]:
    """Return x and y of the middle of each exit, in the order given."""
    from crowdsweep.analysis.formats import wkt  # slow to import

    return tuple(wkt.middle(shape) for shape in wkt.read_exits(exits))


def people_in(start_from: str) -> Mapping[str, int]:
    if not start_from:
        return {}
    from crowdsweep.analysis.formats.wkt import read_points

    return {"agents": len(read_points(start_from))}
