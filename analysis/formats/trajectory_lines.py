"""Lines and cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from crowdsweep.analysis.formats.trajectory_units import NUMBER

MAX_LINE = 1_000_000


_QUOTES = "\"'“”„‘’"


_NUMBER = re.compile(rf"(?ai){NUMBER}")


_WHOLE = re.compile(r"(?a)([-+]?\d{1,15})(?:\.0*|,0{1,2})?")


_DECIMAL_COMMA = re.compile(r"(?ai)[-+]?\d*,\d+(?:e[-+]?\d+)?")


_ABSENT = {"", "nan", "na", "n/a", "null"}


class Line(NamedTuple):
    number: int
    text: str

    def __str__(self) -> str:
        return f"line {self.number} is {self.text.strip()[:60]!r}"


def lines_of(text: str) -> Iterator[Line]:
    """Yield the lines that are not empty, without a list of all of them."""
    for number, match in enumerate(re.finditer(r"([^\r\n]*)(?:\r\r\n|\r\n|\r|\n|\Z)", text), 1):
        line = match[1]
        if len(line) >= MAX_LINE:
            raise ValueError(f"it has a line of {MAX_LINE:,} characters or more.")
        if not line.isascii():
            line = re.sub("[\u2212\u2013]", "-", re.sub("[\ufeff\u200b]", "", line))
        if line.strip(' \t\u00a0,;|"\x1a'):
            yield Line(number, line.strip("\x1a"))


def is_comment(line: Line) -> bool:
    """Tell whether a line starts with #. A spreadsheet may have put a quote or empty cells before that."""
    return line.text.lstrip().lstrip(' \t,;|"').startswith("#")


def _cells(line: Line, separator: str) -> list[str]:
    text = line.text
    if separator == " ":
        cells = text.partition("#")[0].split()
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise _bad_row(line) from None
    else:
        cells = re.split(r"\s#", text, maxsplit=1)[0].split(separator)
    return [cell.strip().strip(_QUOTES).strip() for cell in cells]


def _as_sentence(line: Line) -> str:
    """Return a comment or a title without the quotes and the empty cells that a spreadsheet adds."""
    return " ".join(re.sub(r'[;|"]', " ", line.text).split()).strip(", ")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


def _whole(cell: str) -> str:
    """Return an id or a frame as plain digits, or "" if it is no whole number."""
    digits = _WHOLE.fullmatch(cell)
    if digits:
        return digits[1]
    if _NUMBER.fullmatch(cell) and abs(float(cell)) < 1e15 and float(cell).is_integer():  # as numpy.savetxt writes it
        return str(int(float(cell)))
    return ""


def _bad_row(line: Line) -> ValueError:
    return ValueError(
        f"{line}. It must start with #, or have a whole id, a whole frame, x and y, divided like the other rows."
    )
