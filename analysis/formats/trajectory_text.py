"""Reading the id, frame, x and y in each row of a text file of trajectories, also one that a spreadsheet saved.

Such a file has a preamble, and then its rows. The preamble may have titles, a heading that names the columns, and a row
of units. Comments may stand anywhere. Whatever could be read in two ways is refused, with a `ValueError` that gives
the line.
"""

import re
from collections.abc import Iterator

from crowdsweep.analysis.formats.trajectory_columns import (
    COLUMNS,
    TableLayout,
    column_names_in_comment,
    has_unusual_order,
    layout_of_first_row,
    layout_of_heading,
    resembles_a_row,
)
from crowdsweep.analysis.formats.trajectory_lines import (
    DECIMAL_COMMA_NUMBER,
    NUMBER_PATTERN,
    PLAIN_NUMBER,
    Line,
    as_prose,
    bad_row_error,
    filled_cells,
    has_no_value,
    is_comment,
    nonempty_lines,
    plain_integer,
    split_cells,
)
from crowdsweep.analysis.formats.trajectory_metadata import TrajectoryMetadata, units_in_description

# A table whose columns nothing names is expected to have at most id, frame, x, y and z.
USUAL_COLUMN_COUNT = 5

# A row that needs no conversion: two integers and two numbers, with single spaces between them.
_PLAIN_ROW = re.compile(rf"(?ai)[-+]?\d{{1,15}} [-+]?\d{{1,15}} {NUMBER_PATTERN} {NUMBER_PATTERN}")
# A number like 1,234, whose comma may mark either decimals or thousands.
_AMBIGUOUS_COMMA_NUMBER = re.compile(r"(?a)[-+]?[1-9]\d{0,2},\d{3}")


def plain_rows(text: str, metadata: TrajectoryMetadata) -> Iterator[str]:
    """Yield each row of a file in the form that PedPy reads: id, frame, x and y, with spaces and decimal points.

    The units and frame rates that the file states are added to `metadata`. Some faults show only at the end of the
    file, so the caller must take all the rows.
    """
    preamble = _PreambleReader(metadata)
    rows = None
    for line in nonempty_lines(text):
        if "#" in line.text and is_comment(line):  # the first test only saves time
            preamble.read_comment(line)
            continue
        if line.text.isspace():
            continue
        if rows is None:
            if preamble.read_line(line):
                continue
            rows = _RowReader(preamble.layout_of_table(line), first_row=line)
        row = rows.convert(line)
        if row:
            yield row
    if rows is not None:
        rows.refuse_ambiguous_commas(preamble.columns_in_comment or USUAL_COLUMN_COUNT)


class _PreambleReader:
    """A reader of everything in a file but its rows: comments, titles, the heading and the row of units."""

    def __init__(self, metadata: TrajectoryMetadata) -> None:
        self._metadata = metadata
        # The number of columns that a comment like "# id frame x y z" names, or 0 if there is no such comment.
        self.columns_in_comment = 0
        self._heading_layout: TableLayout | None = None
        # The last title row. One above the heading does not count.
        self._last_title: Line | None = None
        # The comments that may name the columns in an unusual order, by their numbers of words.
        self._comments_in_unusual_order: dict[int, Line] = {}

    def read_comment(self, line: Line) -> None:
        """Take the unit and the frame rate from a comment. Refuse one that clearly names the columns out of order.

        Also remember what the comment may say about the columns, so that it can be checked against the first row.
        """
        comment = as_prose(line).lstrip("# ")
        names = column_names_in_comment(comment)
        names_all_columns = set(COLUMNS) <= set(names) and names[0] in COLUMNS
        if names_all_columns:
            if names[: len(COLUMNS)] != COLUMNS:
                raise _wrong_order_error(line)
            self.columns_in_comment = len(names)
        if names and names[0].endswith(":"):  # a label like "columns:"
            names = names[1:]
        # This comment may be only a sentence. The first row will show whether it has one word for each column.
        if has_unusual_order(names):
            self._comments_in_unusual_order[len(names)] = line
        self._metadata.read_comment(comment)

    def read_line(self, line: Line) -> bool:
        """Read a line as a heading, a row of units or a title, and return True. Return False if it is the first row."""
        layout = layout_of_heading(line)
        if layout:
            self._heading_layout = layout
            self._last_title = None
            _, _, x_column, y_column = layout.columns
            self._metadata.read_column_descriptions(layout.heading[x_column], layout.heading[y_column])
            return True
        if self._heading_layout and self._read_row_of_units(line, self._heading_layout):
            return True
        if resembles_a_row(line):
            return False
        self._metadata.read_comment(as_prose(line))
        self._last_title = line
        return True

    def layout_of_table(self, first_row: Line) -> TableLayout:
        """Return the heading's layout, or else the first row's. Raise `ValueError` if the preamble puts it in doubt."""
        if self._heading_layout:
            # Text between the heading and the first row is a row with a mistake, and not a title.
            if self._last_title:
                raise bad_row_error(self._last_title)
            return self._heading_layout
        layout = layout_of_first_row(first_row)
        cell_count = len(filled_cells(first_row, layout.separator))
        if self._last_title:
            _refuse_unknown_heading(self._last_title, layout.separator, cell_count)
        # A comment that has as many words as the row has cells is a list of the columns, and not a sentence.
        if cell_count in self._comments_in_unusual_order:
            raise _wrong_order_error(self._comments_in_unusual_order[cell_count])
        return layout

    def _read_row_of_units(self, line: Line, layout: TableLayout) -> bool:
        """Take the units from a line like "-,-,cm,cm" below the heading. Return whether it is such a line."""
        cells = split_cells(line, layout.separator)
        _, _, x_column, y_column = layout.columns
        if max(x_column, y_column) >= len(cells):
            return False
        has_units = units_in_description(cells[x_column]) and units_in_description(cells[y_column])
        if not has_units or resembles_a_row(line):
            return False
        self._metadata.read_column_descriptions(cells[x_column], cells[y_column])
        return True


class _RowReader:
    """A converter of a table's rows to their plain form, which also checks that all the rows are written alike."""

    def __init__(self, layout: TableLayout, first_row: Line) -> None:
        self._layout = layout
        self._first_row = first_row
        self._last_column = max(layout.columns)
        # The number of cells that each row must have. It is 0 until the first row is checked.
        self._expected_width = 0
        # The ways of writing numbers that the rows have used so far.
        self._has_decimal_point = False
        self._has_decimal_comma = False  # as in 1,5
        self._first_ambiguous_comma: Line | None = None  # as in 1,234

    def convert(self, line: Line) -> str | None:
        """Return a row as "id frame x y" with decimal points, or None if the line only repeats the heading.

        Raise `ValueError` if the row is not valid, or is not written like the rows that were converted before it.
        """
        cells = split_cells(line, self._layout.separator)
        if cells == self._layout.heading:  # as where two files were joined
            return None
        if len(cells) <= self._last_column:
            raise bad_row_error(line)
        values = [cells[index] for index in self._layout.columns]
        row = " ".join(values)
        if not (_PLAIN_ROW.fullmatch(row) and all(values)):
            row = self._convert_values(values, line)
        if "." in "".join(values):
            self._has_decimal_point = True
        if self._has_decimal_point and (self._has_decimal_comma or self._first_ambiguous_comma):
            raise ValueError(f"{line}, and the file has both points and commas in its numbers. Use points only.")
        self._check_width(line, cells)
        return row

    def refuse_ambiguous_commas(self, expected_columns: int) -> None:
        """Raise `ValueError` if the file's commas still have two possible meanings after all its rows were read.

        Without a heading, more than `expected_columns` integers between commas may be decimals that were split in two.
        """
        if self._first_ambiguous_comma and not self._has_decimal_comma:
            raise ValueError(
                f"{self._first_ambiguous_comma}, in which a comma may mark decimals or thousands. "
                "Write numbers like 1.234 or 1234."
            )
        has_decimals = self._has_decimal_point or self._has_decimal_comma
        if self._layout.separator != "," or self._layout.heading or has_decimals:
            return
        if len(filled_cells(self._first_row, ",")) > expected_columns:
            raise ValueError(
                f"{self._first_row}, in which a comma may divide columns or mark decimals. "
                "Write decimals with a point, or name the columns in a row above, like id,frame,x,y,z."
            )

    def _convert_values(self, values: list[str], line: Line) -> str:
        """Return the cells with id, frame, x and y as one plain row. Raise `ValueError` if one of them is not valid."""
        agent, frame, x, y = values
        converted = [
            plain_integer(agent),
            plain_integer(frame),
            self._convert_coordinate(x, line),
            self._convert_coordinate(y, line),
        ]
        if not all(converted):
            raise bad_row_error(line)
        return " ".join(converted)

    def _convert_coordinate(self, cell: str, line: Line) -> str:
        """Return x or y with a decimal point, "nan" for no value, or "" for no number. Remember a comma in it."""
        if has_no_value(cell):
            return "nan"
        if DECIMAL_COMMA_NUMBER.fullmatch(cell):
            if not _AMBIGUOUS_COMMA_NUMBER.fullmatch(cell):
                self._has_decimal_comma = True
            elif self._first_ambiguous_comma is None:
                self._first_ambiguous_comma = line
            return cell.replace(",", ".")
        return cell if PLAIN_NUMBER.fullmatch(cell) else ""

    def _check_width(self, line: Line, cells: list[str]) -> None:
        """Raise `ValueError` if a row's number of cells does not fit the heading or the first row.

        The row's cells may then have moved. After an empty cell between spaces, for example, z would pass for y.
        """
        separator, _, heading = self._layout
        is_first_row = self._expected_width == 0
        if heading:
            # R puts each row's name first, with no heading above it, so the last cell ends up beyond the heading.
            has_unnamed_cell = any(cells[len(heading) :])
            must_match_heading = is_first_row and separator in (" ", ",")
            if has_unnamed_cell or (must_match_heading and len(cells) != len(heading)):
                raise ValueError(f"{line}, with {len(cells)} columns, but {len(heading)} are named above it.")
        width = len(cells)
        # The count stops one cell after the last column that is read. With commas as the separator, all cells count,
        # because an extra cell may come from a decimal comma.
        if separator != ",":
            width = min(width, self._last_column + 2)
        if is_first_row:
            self._expected_width = width
        elif width != self._expected_width:
            raise ValueError(f"{line}. It and the rows before it differ in their number of columns.")


def _refuse_unknown_heading(title: Line, separator: str, cells_per_row: int) -> None:
    """Raise `ValueError` if a title may be a heading with unknown names: it is as wide as a row, or names x and y."""
    is_as_wide_as_a_row = len(filled_cells(title, separator)) == cells_per_row
    words = re.findall(r"[^\W_]+", title.text.lower())
    if is_as_wide_as_a_row or {"x", "y"} <= set(words):
        raise ValueError(
            f"{title}, which may be a title or the names of the columns. Start a title with #. "
            "Names must include id, frame, x and y, once each."
        )


def _wrong_order_error(comment: Line) -> ValueError:
    """Return the error for a comment that names the columns in another order than id, frame, x and y."""
    return ValueError(
        f"{comment}, but the columns must start with id, frame, x and y, in that order. "
        "To have them read by name, remove the # from that line."
    )
