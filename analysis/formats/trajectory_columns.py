"""Finding the separator of a text table of trajectories, and which of its columns are id, frame, x and y."""

import re
from typing import NamedTuple

from crowdsweep.analysis.formats.trajectory_lines import (
    Line,
    bad_row_error,
    filled_cells,
    has_no_value,
    is_number,
    split_cells,
)

# The columns that are read, in the order that a table without a heading must have.
COLUMNS = ["id", "frame", "x", "y"]

# In the order in which they are tried. A space stands for any run of spaces and tabs.
_ROW_SEPARATORS = (" ", "\t", ";", ",", "|")
# In a heading the space comes last, because a name like "Person ID" has one.
_HEADING_SEPARATORS = ("\t", ";", ",", "|", " ")

_OPTIONAL_UNIT = r"(?:\s*[/\[(].*|[ _](?:in )?[cm]?m)?"
# The names, in lower case, that a heading may give to each of the columns.
_COLUMN_NAMES = {
    "id": re.compile(r"(?:(?:ped|pedestrian|pers|person|agent|track)[ _-]?)?id|ped|pedestrian|person|agent"),
    "frame": re.compile(r"fr|frame(?:[ _-]?(?:id|no|nr|number))?"),
    "x": re.compile(rf"(?:pos(?:ition)?[ _-]?)?x(?:[ _-]?(?:pos|position|coordinate))?{_OPTIONAL_UNIT}"),
    "y": re.compile(rf"(?:pos(?:ition)?[ _-]?)?y(?:[ _-]?(?:pos|position|coordinate))?{_OPTIONAL_UNIT}"),
}


class TableLayout(NamedTuple):
    """How the rows of a table are divided into cells, and which cells are read."""

    separator: str
    columns: list[int]  # the indices of the cells with id, frame, x and y
    heading: list[str]  # the names of all the columns, or nothing if no row names them


def layout_of_heading(line: Line) -> TableLayout | None:
    """Return the layout that a heading gives, or None unless the line names each of id, frame, x and y exactly once."""
    for separator in _HEADING_SEPARATORS:
        if separator == " ":
            # "x (m)" is one name, so the space before a bracket is removed.
            line = Line(line.number, re.sub(r"(?<=\w) (?=[\[(])", "", line.text))
        cells = split_cells(line, separator)
        matches = _find_columns([cell.lower() for cell in cells]).values()
        if all(len(indices) == 1 for indices in matches):
            return TableLayout(separator, [indices[0] for indices in matches], cells)
    return None


def layout_of_first_row(line: Line) -> TableLayout:
    """Return the layout of a table that has no heading. Raise `ValueError` if no separator makes the line a row.

    After any empty cells at the start of the row, the next four are id, frame, x and y.
    """
    for separator in _ROW_SEPARATORS:
        cells = split_cells(line, separator)
        start = next((index for index, cell in enumerate(cells) if cell), 0)
        stop = start + len(COLUMNS)
        if stop <= len(cells) and all(is_number(cell) or has_no_value(cell) for cell in cells[start:stop]):
            return TableLayout(separator, list(range(start, stop)), heading=[])
    raise bad_row_error(line)


def resembles_a_row(line: Line) -> bool:
    """Return whether a line, with some separator, has at least three numbers, or starts with two numbers.

    This is also true of a row with a mistake in it, which must be refused and not skipped as a title.
    """
    for separator in _ROW_SEPARATORS:
        are_numbers = [is_number(cell) for cell in filled_cells(line, separator)]
        if sum(are_numbers) >= 3 or are_numbers[:2] == [True, True]:
            return True
    return False


def column_names_in_comment(comment: str) -> list[str]:
    """Return the words of a comment as if they were names of columns: in lower case, and without units.

    For "ID FR X/cm Y/cm", the result is ["id", "frame", "x", "y"].
    """
    names = []
    for word in comment.lower().replace(",", " ").split():
        name = re.sub(r"[/\[(].*", "", word)
        if name:
            names.append("frame" if name == "fr" else name)
    return names


def has_unusual_order(names: list[str]) -> bool:
    """Return whether these names include x and y, and have one of `COLUMNS` at another index than its usual one."""
    indices_of = _find_columns(names)
    if not (indices_of["x"] and indices_of["y"]):
        return False
    for usual_index, column in enumerate(COLUMNS):
        if indices_of[column] and usual_index not in indices_of[column]:
            return True
    return False


def _find_columns(names: list[str]) -> dict[str, list[int]]:
    """Return, for each of `COLUMNS`, the indices of the names that may mean it. The names must be in lower case."""
    indices_of = {}
    for column in COLUMNS:
        indices_of[column] = [index for index, name in enumerate(names) if _COLUMN_NAMES[column].fullmatch(name)]
    return indices_of
