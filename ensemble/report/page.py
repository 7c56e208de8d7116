"""The parts that a report's page is made of. They hold plain text, which only the template page.html turns into HTML.

The template tells the parts apart by the names of their classes.
"""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib import resources
from typing import Literal, NamedTuple

import jinja2
from markupsafe import Markup

from crowdsweep.ensemble.report.paths import hide_folders

# The colour of an alert or a badge. Each is a class in page.css.
Tone = Literal["good", "warning", "bad"]

# In characters: the greatest width of a table in each class of page.css, and what a cell adds to its text.
TABLE_SIZES = {"narrow": 38, "small": 62, "medium": 92, "wide": 130}
CELL_PADDING = 2
MAX_UNBROKEN_WORD = 16


class Heading(NamedTuple):
    """The title of the page, and the lines below it."""

    title: str
    fields: dict[str, str]  # such as the project and the author
    lines: list[str]


class Lead(NamedTuple):
    """The main result, in large letters."""

    text: str
    tone: Tone | None = None


class Alert(NamedTuple):
    """A paragraph in a coloured box."""

    text: str
    tone: Tone
    section: str = ""  # the title of a section with details. An alert at the top of the page links to it.


class Subtitle(NamedTuple):
    """A heading within a section."""

    text: str


class Code(NamedTuple):
    """A block of commands or source code."""

    text: str


class Badge(NamedTuple):
    """A coloured cell of a table."""

    text: str
    tone: Tone


Cell = str | Badge


class Table(NamedTuple):
    """A table with a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int  # how many of the first columns are aligned left. The others hold numbers.
    folded_label: str = ""  # if given, the table is hidden until the reader clicks on this text

    @property
    def size(self) -> str:
        """The class in page.css that suits the least width of the table."""
        width = sum(self._least_width(column) + CELL_PADDING for column in range(len(self.header)))
        return next((size for size, most in TABLE_SIZES.items() if width <= most), "too-wide")

    def without_empty_columns(self) -> "Table":
        """Return the table without the columns of text in which no row has any."""
        kept = [column for column in range(len(self.header)) if column >= self.text_columns or any(self._texts(column))]
        return self._replace(
            header=[self.header[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
            text_columns=self.text_columns - len(self.header) + len(kept),
        )

    def has_long_words(self, column: int) -> bool:
        """Return whether a column of text has words so long that they may have to be broken."""
        return self._longest_word(column) > MAX_UNBROKEN_WORD

    def _least_width(self, column: int) -> int:
        if column < self.text_columns:
            return min(self._longest_word(column), MAX_UNBROKEN_WORD)
        return max([self._longest_word(column), *map(len, self._texts(column))])

    def _longest_word(self, column: int) -> int:
        words = " ".join([self.header[column], *self._texts(column)]).split()
        return max(map(len, words), default=0)

    def _texts(self, column: int) -> list[str]:
        cells = [row[column] for row in self.rows]
        return [cell.text if isinstance(cell, Badge) else cell for cell in cells]


class Picture(NamedTuple):
    """One finished plot."""

    svg: bytes
    description: str  # for a reader who cannot see the picture
    caption: str


class Gallery(NamedTuple):
    """Pictures side by side, which wrap onto further rows on a narrow screen."""

    pictures: list[Picture]


class Download(NamedTuple):
    """A link that saves a text file, which is embedded in the page."""

    name: str  # of the file
    text: str


class Player(NamedTuple):
    """A player of some runs in one building. Only a page that has one has a script."""

    description: str  # for a reader who cannot see the picture
    scene: bytes  # the building and the list of runs, as player/scene.py packs them
    runs: Sequence[bytes]  # the frames of each run, as player/packing.py packs them


# A plain text is a paragraph, and a picture by itself takes the whole width.
Part = str | Lead | Alert | Subtitle | Code | Table | Picture | Gallery | Download | Player


class Section(NamedTuple):
    """A titled sequence of parts, which has a link in the page's navigation."""

    title: str
    parts: list[Part]
    is_landscape: bool = False  # whether it is printed on pages that lie on their side


class Page(NamedTuple):
    """A complete report."""

    heading: Heading
    alerts: list[Alert]  # shown below the heading
    sections: list[Section]


def render_page(page: Page) -> str:
    """Return a page as one HTML document that refers to no other file. All text is escaped.

    Any absolute path in a text loses its folders.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("crowdsweep.ensemble.report", ""),
        autoescape=True,
        finalize=_without_folders,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda part: type(part).__name__,
        "base64": lambda data: Markup(base64.b64encode(data).decode()),
        "anchor": lambda title: re.sub(r"\W+", "-", title.lower()),
    }
    template = environment.get_template("page.html")
    has_player = any(isinstance(part, Player) for section in page.sections for part in section.parts)
    script = _player_script() if has_player else ""
    return template.render(
        heading=page.heading,
        alerts=page.alerts,
        sections=page.sections,
        script=script,
        script_hash=hashlib.sha256(script.encode()).digest(),
    )


def _without_folders(value: object) -> object:
    """Return a value that the template is about to write. Markup, unlike text, stays as it is."""
    return hide_folders(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _player_script() -> str:
    """Return all of the player's JavaScript files as one script. The page's policy allows no script but this."""
    folder = resources.files("crowdsweep.ensemble.report") / "player"
    names = sorted(file.name for file in folder.iterdir() if file.name.endswith(".js"))
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)
