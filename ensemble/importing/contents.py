"""What a reader found in a file. Every reader returns `Contents`, and the check and the writer take it.

Lengths are in metres, and places are in the coordinates of the plans. Names come from `names.Names`, with one `Names`
for the floors, one for the rooms of all floors, one for the doors, exits and stairs together, and one for the groups.
A `label` is the file's own name for the thing, unchanged.

A reader need not make its openings fit. The check moves, narrows or leaves out what the model refuses.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from shapely import Geometry

from crowdsweep.models.geometry.storeys.description import DEFAULT_RISER, DEFAULT_TREAD, Place

NoteKind = Literal["left out", "closed up", "assumed"]


@dataclass
class Note:
    """Something that the user must know about how the file was read. `text` is one or more whole sentences.

    The name of the floor and the position are printed before the text, so it need not repeat them.
    """

    kind: NoteKind
    text: str
    floor: str | None = None
    position: Place | None = None


@dataclass
class Room:
    """A room that the file names. `area` is its polygon, or a point in it if the file gives no more."""

    name: str
    area: Geometry
    label: str = ""


@dataclass
class Floor:
    """One storey. `walkable` is a polygon or several, with the walls between them, and with no doorway cut."""

    name: str
    walkable: Geometry
    elevation: float = 0.0
    label: str = ""
    rooms: list[Room] = field(default_factory=list)


@dataclass
class Door:
    """An opening in a wall that has floor on both sides. `at` is its middle, and `width` is its clear width."""

    name: str
    floor: str
    at: Place
    width: float
    label: str = ""


@dataclass
class Exit:
    """A way out: either an opening in a wall, with `at` and `width`, or an `area` that people leave by entering."""

    name: str
    floor: str
    at: Place | None = None
    width: float | None = None
    area: Geometry | None = None
    label: str = ""


@dataclass
class StairOpening:
    """Where a stair is entered from a floor: on the face of a wall. Without a `width`, it is as wide as the stair."""

    floor: str
    at: Place
    width: float | None = None


@dataclass
class Stair:
    """A stair between two or more floors. It lies outside their walkable areas."""

    name: str
    width: float
    openings: list[StairOpening]
    riser: float = DEFAULT_RISER
    tread: float = DEFAULT_TREAD
    landings: int = 1
    label: str = ""


@dataclass
class Group:
    """People that the file gives, or only the area in which they start.

    It has a `count`, a `density`, or neither if the user has to give the number. With `entry_times`, in seconds, it has
    one person for each. Without an `area`, it fills the floor. Without `exits`, it may use all.
    """

    name: str
    floor: str
    area: Geometry | None = None
    count: int | None = None
    density: float | None = None
    entry_times: list[float] = field(default_factory=list)
    profile: str | None = None
    exits: list[str] = field(default_factory=list)
    label: str = ""


@dataclass
class Contents:
    """A whole building. `title` is the file's name for it, if it has one. `profiles` are as in a sweep file."""

    floors: list[Floor] = field(default_factory=list)
    doors: list[Door] = field(default_factory=list)
    exits: list[Exit] = field(default_factory=list)
    stairs: list[Stair] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    profiles: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    title: str = ""
    # Doubts about the whole building. They are printed last, and stand at the top of the sweep file.
    warnings: list[str] = field(default_factory=list)
    # What a reader of the report must know about every building that is read this way.
    cautions: list[str] = field(default_factory=list)
    # Gaps that were closed, and may be ways out. They are offered as comments if there is no exit.
    possible_exits: list[Exit] = field(default_factory=list)

    def note(self, kind: NoteKind, text: str, floor: str | None = None, position: Place | None = None) -> None:
        """Add a note."""
        self.notes.append(Note(kind, text, floor, position))
