"""Reading the positions and the entry times of occupants. Each becomes text, so that a store needs no file."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.analysis.formats.trajectory_lines import PLAIN_NUMBER, Line, is_comment, nonempty_lines
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value
from crowdsweep.models.api.value_checks import check_number, is_list
from crowdsweep.models.geometry.geometry_input import MAX_FILE_BYTES, is_blank, path_of, plain_text
from crowdsweep.models.geometry.start_input import read_start_from

MAX_PEOPLE = 200_000
MAX_TIME = 100_000

# What a spreadsheet or a program writes for a missing number. It is neither a comment nor a heading.
_NO_NUMBER = re.compile(r"\W*(#[A-Z/0]+[!?]|#N/A|(?i:nan|inf|n/?a|null))\W*")
_OTHER_UNIT = re.compile(r"(?i)(?<![a-z])(ms|min|minutes?|milliseconds?|frames?)(?![a-z])")


def read_positions(given: Any, folder: Path) -> str:
    """Return positions as checked WKT, or "" if there are none.

    They are a list of pairs of x and y, or anything that `read_start_from` takes.
    """
    if is_list(given):
        given = _first_items(given, "positions")
        if given and not isinstance(given[0], str | os.PathLike) and not hasattr(given[0], "wkt"):
            given = f"MULTIPOINT ({', '.join(_coordinates_of(pair) for pair in given)})"
    try:
        return read_start_from(given, folder)
    except InputError as error:
        raise InputError(str(error).replace("start_from", "positions")) from None


def _coordinates_of(pair: Any) -> str:
    """Return one position as it stands in WKT."""
    numbers = list(itertools.islice(pair, 3)) if is_list(pair) else []
    if len(numbers) != 2:
        raise InputError(
            f"positions must be pairs of x and y, like [[1, 2], [3, 4]], and one is {describe_value(pair)}."
        )
    return " ".join(str(check_number("each coordinate of positions", number)) for number in numbers)


def read_entry_times(given: Any, folder: Path) -> str:
    """Return entry times as text like "[0, 1.5]", or "" if none are given.

    They are a list, the name of a file with one time on each line, or such text.
    """
    if given is None or is_blank(given):
        return ""
    if isinstance(given, str) and given.startswith("[") and given.endswith("]"):
        words = [word.strip() for word in given[1:-1].split(",")]
        items: list[Any] = [float(word) if PLAIN_NUMBER.fullmatch(word) else word for word in words]
    elif isinstance(given, str | os.PathLike):
        items = _times_in_file(path_of(given, folder))
    elif is_list(given):
        items = given
    else:
        hint = "" if isinstance(given, Mapping) else " To delay a whole group, use its profile's reaction_time."
        raise InputError(f"entry_times must be a list, or the name of a file, not {describe_value(given)}.{hint}")

    times = [check_number("each value of entry_times", item) for item in _first_items(items, "entry_times")]
    if not times:
        raise InputError("entry_times is empty. For a group of nobody, give count: 0 instead.")
    for time in times:
        if not 0 <= time <= MAX_TIME:
            raise InputError(f"each value of entry_times must be from 0 to {MAX_TIME:,} (s), not {time:g}.")
    return f"[{', '.join(f'{time:.15g}' for time in times)}]"


@lru_cache(maxsize=256)
def entry_times_in(text: str) -> Floats:
    """Return the times in a text from `read_entry_times`. The array is shared, and must not be changed."""
    return np.array(text[1:-1].split(","), np.float64)


def _first_items(items: Iterable[Any], name: str) -> list[Any]:
    """Return the items as a list, or refuse too many. An iterator may be endless."""
    first = list(itertools.islice(items, MAX_PEOPLE + 1))
    if len(first) > MAX_PEOPLE:
        raise InputError(f"{name} may have at most {MAX_PEOPLE:,} values.")
    return first


def _times_in_file(path: Path) -> list[float]:
    """Return the number on each line of a file. Comments, empty lines and headings are left out."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise ValueError(f"it has more than {MAX_FILE_BYTES >> 20} MiB")
        lines = [line for line in nonempty_lines(decode(data)) if not _is_remark(line)]
    except (OSError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise InputError(f"entry_times is not a list, nor a file that can be read: {path!s:.200}: {cause}.") from None

    headings = list(itertools.takewhile(_is_heading, lines))
    for line in headings:
        if _OTHER_UNIT.search(line.text):
            raise InputError(f"entry_times, from {path}: {line}, but the times must be in seconds.")
    return [_time_on(line, path) for line in lines[len(headings) :]]


def _is_remark(line: Line) -> bool:
    return is_comment(line) and not _NO_NUMBER.fullmatch(line.text)


def _is_heading(line: Line) -> bool:
    """Return whether a line has no digit. So a time that is badly typed is never taken for a heading."""
    return not any(character.isdigit() for character in line.text) and not _NO_NUMBER.fullmatch(line.text)


def _time_on(line: Line, path: Path) -> float:
    word = plain_text(line.text.strip().rstrip(",;"))
    if not PLAIN_NUMBER.fullmatch(word):
        raise InputError(
            f"entry_times, from {path}: {line}. Each line must hold one time in seconds, with a decimal point, "
            "like 12.5."
        )
    return float(word)
