"""A building as rooms that are joined by portals. Lengths are in metres.

Each floor, each stair and the ground outside each exit is a plane with coordinates of its own, called a sheet. A sheet
is divided into rooms. All of a room's boundary is either a wall or a portal, so nobody changes room unnoticed.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from crowdsweep.array_types import Floats

if TYPE_CHECKING:
    from shapely import Geometry, Polygon

# No room has a gap between two walls that is narrower than this. Narrower gaps of a floor plan are walled up.
MIN_GAP = 0.3
# The number that stands for the room behind the far side of the ground outside an exit.
NO_ROOM = -1


@dataclass(frozen=True, eq=False)
class Sheet:
    """A floor, an unrolled stair, or the ground outside one exit. It has the name of that floor, stair or exit.

    Local coordinates are at least 0. On a stair, x runs along the stair from its foot to its head, and y across it.
    """

    name: str
    kind: Literal["floor", "stair", "outside"]
    origin: Floats  # (axis): what to add to local coordinates to get those of the floor plan; 0 unless it is a floor


@dataclass(frozen=True)
class Flight:
    """The steps of one flight. It rises along x, from the least x of its room to the greatest."""

    riser: float
    tread: float
    width: float


@dataclass(frozen=True, eq=False)
class Room:
    """A connected part of a sheet. Each flight and each landing of a stair is a room too."""

    name: str  # On a floor, this is the name of the whole room that holds most of it.
    sheet: int
    area: "Polygon"
    walls: Floats  # (segment, 4): x0, y0, x1, y1, with the room on the left. Portals are not among them.
    elevation: float  # For a flight, this is the elevation of its foot.
    flight: Flight | None = None


@dataclass(frozen=True, eq=False)
class WholeRoom:
    """A room of a floor as a user knows it. Unlike its parts, it is the same at every width of the openings."""

    name: str
    sheet: int
    area: "Polygon"
    parts: tuple[int, ...]  # the rooms that it overlaps


@dataclass(frozen=True, eq=False)
class Portal:
    """A straight line through which people pass from one room to another, in either direction.

    - A "door" is declared, and a "gap" is found in the floor plan. Both sides may be the same room.
    - An "exit" leads from a room of a floor to the ground outside, and that ends at a "far side".
    - A "stair opening" leads from a room of a floor to a landing, and a "flight end" from a landing to a flight. Both
      have the name of their stair.
    """

    name: str
    kind: Literal["door", "gap", "exit", "far side", "stair opening", "flight end"]
    rooms: tuple[int, int]  # the room on the left of the line, and that on its right
    # (2, 4): the line x0, y0, x1, y1 in the sheet of each room. The two rows have the same ends in the same order.
    lines: Floats
    width: float  # the clear width, which limits the flow


@dataclass(frozen=True, eq=False)
class ExitArea:
    """An exit that people leave by entering it. It stays a part of the rooms that it lies in."""

    name: str
    sheet: int
    area: "Geometry"
    target: "Geometry"  # the part that routes lead to, which is clear of the walls


@dataclass(frozen=True, eq=False)
class Layout:
    """A whole building, with everything open.

    The floors are the first sheets, in the order in which they were given, and their rooms are the first rooms.
    """

    sheets: tuple[Sheet, ...]
    rooms: tuple[Room, ...]
    whole_rooms: tuple[WholeRoom, ...]
    portals: tuple[Portal, ...]
    exit_areas: tuple[ExitArea, ...]
    exit_names: tuple[str, ...]  # of the portals that are exits and of the exit areas, in the order given
    caveats: tuple[str, ...]  # what a user must be told about how the drawings were read
