"""Finding the id, frame, x and y in each row of a text file, also one that a spreadsheet saved."""

import re
from collections.abc import Iterator

from crowdsweep.analysis.formats.trajectory_columns import (
    COLUMNS,
    Layout,
    _has_other_order,
    _layout_of_heading,
    _layout_of_row,
    _resembles_a_row,
)
from crowdsweep.analysis.formats.trajectory_lines import (
    _ABSENT,
    _DECIMAL_COMMA,
    _NUMBER,
    Line,
    _as_sentence,
    _bad_row,
    _cells,
    _whole,
    is_comment,
    lines_of,
)
from crowdsweep.analysis.formats.trajectory_units import NUMBER, Statements, units_of_column

_PLAIN_ROW = re.compile(rf"(?ai)[-+]?\d{{1,15}} [-+]?\d{{1,15}} {NUMBER} {NUMBER}")
_MAYBE_THOUSANDS = re.compile(r"(?a)[-+]?[1-9]\d{0,2},\d{3}")


class TextTable:
    """Reads the rows of a file, and gathers in `statements` what its comments and titles say."""

    def __init__(self, statements: Statements) -> None:
        self.statements = statements
        self._layout: Layout | None = None
        self._last_title: Line | None = None
        self._first_row: Line | None = None
        self._width = 0
        self._names_in_comment = 0
        # Comments that would name the columns in another order, by their numbers of words.
        self._other_orders: dict[int, Line] = {}
        # The first line with each way to write a number: "point", "comma", or "unclear" for one like 1,234.
        self._marks: dict[str, Line] = {}

    def rows(self, text: str) -> Iterator[str]:
        """Yield each row as PedPy reads it: id, frame, x and y, with spaces between them and a point for decimals."""
        for line in lines_of(text):
            if "#" in line.text and is_comment(line):
                self._read_comment(line)
            elif not line.text.isspace() and (self._first_row or self._starts_the_rows(line)):
                yield from self._row(line)
        self._check_decimal_marks()

    def _read_comment(self, line: Line) -> None:
        comment = _as_sentence(line).lstrip("# ")
        names = [re.sub(r"[/\[(].*", "", word) for word in comment.lower().replace(",", " ").split()]
        names = ["frame" if name == "fr" else name for name in names if name]
        if names and names[0] in COLUMNS and set(COLUMNS) <= set(names):
            if names[:4] != COLUMNS:
                raise _wrong_order(line)
            self._names_in_comment = len(names)
        if names and names[0].endswith(":"):  # like "columns:"
            names = names[1:]
        if _has_other_order(names):
            self._other_orders[len(names)] = line
        self.statements.read_comment(comment)

    def _starts_the_rows(self, line: Line) -> bool:
        """Tell whether this line is the first row. If not, read it as a heading or a title."""
        heading = _layout_of_heading(line)
        if heading:
            self._layout = heading
            self._last_title = None
            self.statements.read_notes(*(heading.heading[index] for index in heading.columns[2:]))
            return False
        if self._layout and self._read_units_row(line, self._layout):
            return False
        if not _resembles_a_row(line):
            self.statements.read_comment(_as_sentence(line))
            self._last_title = line
            return False
        if self._layout is None:
            self._layout = _layout_of_row(line)
            self._refuse_unknown_heading(line, self._layout)
            width = sum(map(bool, _cells(line, self._layout.separator)))
            if width in self._other_orders:  # with as many words as a row has cells, it is no sentence
                raise _wrong_order(self._other_orders[width])
        elif self._last_title:
            raise _bad_row(self._last_title)
        self._first_row = line
        return True

    def _read_units_row(self, line: Line, layout: Layout) -> bool:
        cells = _cells(line, layout.separator)
        notes = [cells[index] for index in layout.columns[2:] if index < len(cells)]
        if len(notes) < 2 or not all(map(units_of_column, notes)) or _resembles_a_row(line):
            return False
        self.statements.read_notes(*notes)
        return True

    def _refuse_unknown_heading(self, row: Line, layout: Layout) -> None:
        title = self._last_title
        if title is None:
            return
        names = [cell for cell in _cells(title, layout.separator) if cell]
        values = [cell for cell in _cells(row, layout.separator) if cell]
        words = re.findall(r"[^\W_]+", title.text.lower())
        if len(names) == len(values) or {"x", "y"} <= set(words):
            raise ValueError(
                f"{title}, which may be a title or the names of the columns. Start a title with #. "
                "Names must include id, frame, x and y, once each."
            )

    def _row(self, line: Line) -> Iterator[str]:
        assert self._layout
        separator, columns, heading = self._layout
        cells = _cells(line, separator)
        if cells == heading:  # repeated, where files were joined
            return
        if len(cells) <= max(columns):
            raise _bad_row(line)
        values = [cells[index] for index in columns]
        row = " ".join(values)
        if not (_PLAIN_ROW.fullmatch(row) and all(values)):
            numbers = [
                _whole(values[0]),
                _whole(values[1]),
                self._length(values[2], line),
                self._length(values[3], line),
            ]
            if not all(numbers):
                raise _bad_row(line)
            row = " ".join(numbers)
        if "." in "".join(values):
            self._marks.setdefault("point", line)
        if "point" in self._marks and ("comma" in self._marks or "unclear" in self._marks):
            raise ValueError(f"{line}, and the file has both points and commas in its numbers. Use points only.")
        self._check_width(line, cells, self._layout)
        yield row

    def _length(self, cell: str, line: Line) -> str:
        """Return x or y with a point for decimals, or "" if it is no number."""
        if cell.lower() in _ABSENT:
            return "nan"
        if _DECIMAL_COMMA.fullmatch(cell):
            self._marks.setdefault("unclear" if _MAYBE_THOUSANDS.fullmatch(cell) else "comma", line)
            return cell.replace(",", ".")
        return cell if _NUMBER.fullmatch(cell) else ""

    def _check_width(self, line: Line, cells: list[str], layout: Layout) -> None:
        """Refuse a row whose cells may have moved. After an empty cell between spaces, z would pass for y."""
        width = len(cells)
        if layout.separator != ",":  # a comma too many may be a decimal comma
            width = min(width, max(layout.columns) + 2)
        if layout.heading:
            is_unnamed = any(cells[len(layout.heading) :])  # R puts a row's name first, with no heading above it
            if is_unnamed or (not self._width and layout.separator in " ," and len(cells) != len(layout.heading)):
                raise ValueError(f"{line}, with {len(cells)} columns, but {len(layout.heading)} are named above it.")
        self._width = self._width or width
        if width != self._width:
            raise ValueError(f"{line}. It and the rows before it differ in their number of columns.")

    def _check_decimal_marks(self) -> None:
        """Refuse a file whose commas have two meanings, even when all its rows are known."""
        if "unclear" in self._marks and "comma" not in self._marks:
            raise ValueError(
                f"{self._marks['unclear']}, in which a comma may mark decimals or thousands. "
                "Write numbers like 1.234 or 1234."
            )
        layout = self._layout
        if layout and self._first_row and layout.separator == "," and not (layout.heading or self._marks):
            values = [cell for cell in _cells(self._first_row, ",") if cell]
            if len(values) > (self._names_in_comment or 5):
                raise ValueError(
                    f"{self._first_row}, in which a comma may divide columns or mark decimals. "
                    "Write decimals with a point, or name the columns in a row above, like id,frame,x,y,z."
                )


def _wrong_order(comment: Line) -> ValueError:
    return ValueError(
        f"{comment}, but the columns must start with id, frame, x and y, in that order. "
        "To have them read by name, remove the # from that line."
    )
