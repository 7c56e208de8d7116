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

# The colour of an alert or a badge. Each is a class in page.css.
Tone = Literal["good", "warning", "bad"]


class Heading(NamedTuple):
    """The title of the page, and the lines below it."""

    title: str
    lines: list[str]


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


# A plain text is a paragraph.
Part = str | Alert | Subtitle | Code | Table | Gallery | Download | Player


class Section(NamedTuple):
    """A titled sequence of parts, which has a link in the page's navigation."""

    title: str
    parts: list[Part]


class Page(NamedTuple):
    """A complete report."""

    heading: Heading
    alerts: list[Alert]  # shown below the heading
    sections: list[Section]


def render_page(page: Page) -> str:
    """Return a page as one HTML document that refers to no other file. All text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("crowdsweep.ensemble.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "kind": lambda part: type(part).__name__,
        "base64": lambda data: base64.b64encode(data).decode(),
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


def _player_script() -> str:
    """Return all of the player's JavaScript files as one script. The page's policy allows no script but this."""
    folder = resources.files("crowdsweep.ensemble.report") / "player"
    names = sorted(file.name for file in folder.iterdir() if file.name.endswith(".js"))
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)
