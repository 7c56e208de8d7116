"""The columns."""

import re
from typing import NamedTuple

from crowdsweep.analysis.formats.trajectory_lines import _ABSENT, Line, _bad_row, _cells, _is_number

COLUMNS = ["id", "frame", "x", "y"]


# In the order in which they are tried. A space stands for any run of spaces and tabs.
_SEPARATORS = (" ", "\t", ";", ",", "|")


_UNIT_IN_HEADING = r"(?:\s*[/\[(].*|[ _](?:in )?[cm]?m)?"


_HEADINGS = {
    "id": re.compile(r"(?:(?:ped|pedestrian|pers|person|agent|track)[ _-]?)?id|ped|pedestrian|person|agent"),
    "frame": re.compile(r"fr|frame(?:[ _-]?(?:id|no|nr|number))?"),
    "x": re.compile(rf"(?:pos(?:ition)?[ _-]?)?x(?:[ _-]?(?:pos|position|coordinate))?{_UNIT_IN_HEADING}"),
    "y": re.compile(rf"(?:pos(?:ition)?[ _-]?)?y(?:[ _-]?(?:pos|position|coordinate))?{_UNIT_IN_HEADING}"),
}


class Layout(NamedTuple):
    """How the rows of a file are divided."""

    separator: str
    columns: list[int]  # the indices of id, frame, x and y
    heading: list[str]  # empty if no row names the columns


def _resembles_a_row(line: Line) -> bool:
    """Also true of a row with a mistake in it, which must not be skipped as a title."""
    for separator in _SEPARATORS:
        are_numbers = [_is_number(cell) for cell in _cells(line, separator) if cell]
        if sum(are_numbers) >= 3 or are_numbers[:2] == [True, True]:
            return True
    return False


def _layout_of_heading(line: Line) -> Layout | None:
    for separator in (*_SEPARATORS[1:], " "):
        if separator == " ":  # "x (m)" is one name
            line = Line(line.number, re.sub(r"(?<=\w) (?=[\[(])", "", line.text))
        cells = _cells(line, separator)
        found = [
            [index for index, cell in enumerate(cells) if _HEADINGS[column].fullmatch(cell.lower())]
            for column in COLUMNS
        ]
        if all(len(indices) == 1 for indices in found):
            return Layout(separator, [indices[0] for indices in found], cells)
    return None


def _has_other_order(names: list[str]) -> bool:
    """Tell whether these names include x and y, and put one of the four columns in another place than its usual one."""
    places = {
        column: [index for index, name in enumerate(names) if _HEADINGS[column].fullmatch(name)] for column in COLUMNS
    }
    is_moved = any(found and COLUMNS.index(column) not in found for column, found in places.items())
    return bool(places["x"] and places["y"]) and is_moved


def _layout_of_row(line: Line) -> Layout:
    """Without a heading, the first four columns that are not empty are id, frame, x and y."""
    for separator in _SEPARATORS:
        cells = _cells(line, separator)
        first = next((index for index, cell in enumerate(cells) if cell), 0)
        values = cells[first : first + 4]
        if len(values) == 4 and all(_is_number(cell) or cell.lower() in _ABSENT for cell in values):
            return Layout(separator, list(range(first, first + 4)), [])
    raise _bad_row(line)
