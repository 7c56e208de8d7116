"""Finding the id, frame, x and y in each row of a text file, also one that a spreadsheet saved."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from crowdsweep.analysis.formats.trajectory_units import NUMBER, Statements, units_of_column

COLUMNS = ["id", "frame", "x", "y"]
MAX_LINE = 1_000_000

# In the order in which they are tried. A space stands for any run of spaces and tabs.
_SEPARATORS = (" ", "\t", ";", ",", "|")
_QUOTES = "\"'“”„‘’"
_NUMBER = re.compile(rf"(?ai){NUMBER}")
_PLAIN_ROW = re.compile(rf"(?ai)[-+]?\d{{1,15}} [-+]?\d{{1,15}} {NUMBER} {NUMBER}")
_WHOLE = re.compile(r"(?a)([-+]?\d{1,15})(?:\.0*|,0{1,2})?")
_DECIMAL_COMMA = re.compile(r"(?ai)[-+]?\d*,\d+(?:e[-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"(?a)[-+]?[1-9]\d{0,2},\d{3}")
_ABSENT = {"", "nan", "na", "n/a", "null"}
_UNIT_IN_HEADING = r"(?:\s*[/\[(].*|[ _](?:in )?[cm]?m)?"
_HEADINGS = {
    "id": re.compile(r"(?:(?:ped|pedestrian|pers|person|agent|track)[ _-]?)?id|ped|pedestrian|person|agent"),
    "frame": re.compile(r"fr|frame(?:[ _-]?(?:id|no|nr|number))?"),
    "x": re.compile(rf"(?:pos(?:ition)?[ _-]?)?x(?:[ _-]?(?:pos|position|coordinate))?{_UNIT_IN_HEADING}"),
    "y": re.compile(rf"(?:pos(?:ition)?[ _-]?)?y(?:[ _-]?(?:pos|position|coordinate))?{_UNIT_IN_HEADING}"),
}


class Line(NamedTuple):
    number: int
    text: str

    def __str__(self) -> str:
        return f"line {self.number} is {self.text.strip()[:60]!r}"


class Layout(NamedTuple):
    """How the rows of a file are divided."""

    separator: str
    columns: list[int]  # the indices of id, frame, x and y
    heading: list[str]  # empty if no row names the columns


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


def _wrong_order(comment: Line) -> ValueError:
    return ValueError(
        f"{comment}, but the columns must start with id, frame, x and y, in that order. "
        "To have them read by name, remove the # from that line."
    )


def _bad_row(line: Line) -> ValueError:
    return ValueError(
        f"{line}. It must start with #, or have a whole id, a whole frame, x and y, divided like the other rows."
    )
