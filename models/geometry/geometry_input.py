"""Reading the parameters that are drawings.

A drawing may be given as well-known text (WKT), as shapely geometries or as names of files. It always becomes WKT, so
that a store needs no file.
"""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from crowdsweep.analysis.formats.text_file import CTRL_Z, QUOTES, decode, normalise_characters
from crowdsweep.errors import InputError
from crowdsweep.models.api.value_checks import is_list

MAX_FILE_BYTES = 2**23

# What a drawing must hold: polygons, lines or polygons, or points.
DrawingKind = Literal["area", "exits", "positions"]


def read_drawing(given: Any, folder: Path, *, name: str, kind: DrawingKind) -> str:
    """Return the value that a user gave for the parameter `name` as checked WKT on one line, or "" if it is empty.

    The value is WKT, a shapely geometry, the name of a file in `folder`, or a list of those. Raise InputError if it
    cannot be read, or is not of this kind.
    """
    is_empty_list = isinstance(given, list | tuple) and not given
    if given is None or is_empty_list or is_blank(given):
        return ""

    # Within [ ], YAML cuts text that has no quotes at its commas. Joining the items with commas restores it.
    items = list(given) if is_list(given) else [given]
    items = [getattr(item, "wkt", item) for item in items]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(f"{name} must be WKT text, or the name of a file that holds it.")
    if is_wkt(items[0], folder):
        subject = name
        pieces = [plain_text(str(item)) for item in items]
    else:
        paths = [path_of(item, folder) for item in items]
        subject = f"{name}, from {paths[0]},"
        pieces = [_read_file(path, name) for path in paths]
    text = " ".join(", ".join(pieces).split())

    try:
        _parse(text, kind)
    except ValueError as error:
        raise InputError(f"{subject} {error}") from None
    return text


@lru_cache(maxsize=64)
def exit_middles(exits: str) -> tuple[tuple[float, float], ...]:
    """Return x and y of the middle of each exit of some checked WKT, in the order given."""
    from crowdsweep.analysis.formats import wkt  # slow to import

    return tuple(wkt.middle_of(shape) for shape in wkt.read_exits(exits))


def is_blank(given: object) -> bool:
    """Return whether a value is text with nothing in it, apart from spaces around it and quotes."""
    return isinstance(given, str) and not plain_text(given)


def is_wkt(given: object, folder: Path) -> bool:
    """Return whether a value looks like WKT itself, and is not the name of a file in the folder."""
    from crowdsweep.analysis.formats import wkt  # slow to import

    if not isinstance(given, str):
        return False
    text = plain_text(given)
    looks_like_wkt = bool(wkt.GEOMETRY_START.match(text)) or "((" in text
    is_file = os.path.isfile(folder / given)  # noqa: PTH113, since Path raises if the text is too long for a name
    return looks_like_wkt and not is_file


def plain_text(typed: str) -> str:
    """Return text that a user typed or pasted, without what a word processor or a web page does to it.

    Each en dash and minus sign becomes "-". Hidden characters are removed, and so are outer spaces and quotes.
    """
    return normalise_characters(typed).replace(CTRL_Z, "").strip().strip(QUOTES)


def path_of(name: str | os.PathLike[str], folder: Path) -> Path:
    """Return the path of a file that a user named. A relative name starts from `folder`, and "~" is expanded.

    Quotes and spaces around the name are taken off only if no file has the name as it is.
    """
    path = folder / os.path.expanduser(name)
    if os.path.exists(path):  # noqa: PTH110, since Path raises if the name is too long
        return path
    unquoted = os.fspath(name).strip().strip(QUOTES)
    return folder / os.path.expanduser(unquoted)


def _parse(text: str, kind: DrawingKind) -> None:
    """Parse WKT only to check it. Raise ValueError if it is no drawing of this kind."""
    from crowdsweep.analysis.formats import wkt  # slow to import

    if kind == "area":
        wkt.read_area(text)
    elif kind == "exits":
        wkt.read_exits(text)
    else:
        wkt.read_points(text)


def _read_file(path: Path, name: str) -> str:
    """Return the text of a file on one line, without its comment lines. Errors name the parameter `name`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{name} is not WKT, nor a file that can be read: {path!s:.200}: {cause}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} may have at most {MAX_FILE_BYTES >> 20} MiB, and {path} has more.")

    not_text_error = InputError(f"{name} must be WKT text, and {path} is not a text file.")
    try:
        text = decode(data)
    except ValueError:
        raise not_text_error from None
    if "\0" in text:
        raise not_text_error
    lines = normalise_characters(text).replace(CTRL_Z, "").splitlines()
    return " ".join(plain_text(line) for line in lines if not line.lstrip().startswith("#"))
