"""The lines of a text file of trajectories, the cells of a line, and the numbers in a cell."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from crowdsweep.analysis.formats.text_file import CTRL_Z, QUOTES, normalise_characters

MAX_LINE_LENGTH = 1_000_000
# An id or a frame must be smaller than this, so that a float holds it exactly. The limit applies to x and y too.
MAX_NUMBER = 1e15

NUMBER_PATTERN = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
# A number like "-1.5e3", and one like "-1,5e3".
PLAIN_NUMBER = re.compile(rf"(?ai){NUMBER_PATTERN}")
DECIMAL_COMMA_NUMBER = re.compile(r"(?ai)[-+]?\d*,\d+(?:e[-+]?\d+)?")
# Captures the digits of "7", "7.000" or "7,00". It does not match "7,000", which may be seven thousand.
_INTEGER = re.compile(r"(?a)([-+]?\d{1,15})(?:\.0*|,0{1,2})?")
_WORDS_FOR_NO_VALUE = {"", "nan", "na", "n/a", "null"}
# Captures one line without its ending. Some Windows programs write "\r\r\n".
_LINE = re.compile(r"([^\r\n]*)(?:\r\r\n|\r\n|\r|\n|\Z)")
# A line that has only these characters is empty, like an empty row of a spreadsheet.
_EMPTY_ROW_CHARACTERS = ' \t\u00a0,;|"' + CTRL_Z


class Line(NamedTuple):
    """One line of a text file."""

    number: int  # counted from 1
    text: str  # without the line ending

    def __str__(self) -> str:
        """Return the start of a message about this line, like "line 3 is '7 1 x'"."""
        return f"line {self.number} is {self.text.strip()[:60]!r}"


def nonempty_lines(text: str) -> Iterator[Line]:
    """Yield the lines that are not empty, with plain minus signs. No list of all the lines is made, to save memory.

    A row of empty cells, like ";;;", counts as empty. Raise `ValueError` for a line that is too long.
    """
    for number, match in enumerate(_LINE.finditer(text), 1):
        line = match[1]
        if len(line) >= MAX_LINE_LENGTH:
            raise ValueError(f"it has a line of {MAX_LINE_LENGTH:,} characters or more.")
        if not line.isascii():
            line = normalise_characters(line)
        if line.strip(_EMPTY_ROW_CHARACTERS):
            yield Line(number, line.strip(CTRL_Z))


def is_comment(line: Line) -> bool:
    """Return whether a line starts with #. A spreadsheet may have put a quote or empty cells before the #."""
    return line.text.lstrip().lstrip(' \t,;|"').startswith("#")


def as_prose(line: Line) -> str:
    """Return the text of a comment or a title, without the quotes and the empty cells that a spreadsheet adds."""
    words = re.sub(r'[;|"]', " ", line.text).split()
    return " ".join(words).strip(", ")


def split_cells(line: Line, separator: str) -> list[str]:
    """Return the cells of a line, without spaces or quotes around them. The separator " " means any white space.

    A comment at the end of the line is dropped, unless the line is read as CSV because it has double quotes.
    """
    text = line.text
    if separator == " ":
        cells = text.partition("#")[0].split()
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise bad_row_error(line) from None
    else:
        without_comment = re.split(r"\s#", text, maxsplit=1)[0]
        cells = without_comment.split(separator)
    return [cell.strip().strip(QUOTES).strip() for cell in cells]


def filled_cells(line: Line, separator: str) -> list[str]:
    """Return the cells of a line that are not empty."""
    return [cell for cell in split_cells(line, separator) if cell]


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either a point or a comma for decimals."""
    return bool(PLAIN_NUMBER.fullmatch(cell) or DECIMAL_COMMA_NUMBER.fullmatch(cell))


def has_no_value(cell: str) -> bool:
    """Return whether a cell is empty, or has a word like "NaN" or "n/a"."""
    return cell.lower() in _WORDS_FOR_NO_VALUE


def plain_integer(cell: str) -> str:
    """Return an id or a frame as the text of an integer, like "7" for "7.0", "7,0" or "7e0", or else return "".

    A sign and leading zeros may remain.
    """
    match = _INTEGER.fullmatch(cell)
    if match:
        return match[1]
    # numpy.savetxt writes integers like 7.000000e+00.
    if PLAIN_NUMBER.fullmatch(cell):
        value = float(cell)
        if abs(value) < MAX_NUMBER and value.is_integer():
            return str(int(value))
    return ""


def bad_row_error(line: Line) -> ValueError:
    """Return the error for a line that is neither a comment nor a valid row."""
    return ValueError(
        f"{line}. It must start with #, or have a whole id, a whole frame, x and y, divided like the other rows."
    )
