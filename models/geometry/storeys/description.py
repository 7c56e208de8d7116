"""What a user says about a building's floors, exits, doors and stairs. Lengths are in metres.

These classes can be hashed, so that a layout is built once for equal descriptions. Places are in the coordinates of the
floor plans.
"""

from dataclasses import dataclass

Place = tuple[float, float]

# A riser of 7 inches and a tread of 11 inches.
DEFAULT_RISER = 0.178
DEFAULT_TREAD = 0.279


@dataclass(frozen=True)
class Floor:
    """One storey. `plan` is its walkable area as WKT, and `rooms` has a name and a place in each named room."""

    name: str
    plan: str
    elevation: float = 0.0
    rooms: tuple[tuple[str, Place], ...] = ()


@dataclass(frozen=True)
class Exit:
    """A way out: either an opening in a wall, with its middle `at` and its `width`, or an `area` as WKT."""

    name: str
    floor: str
    at: Place | None = None
    width: float | None = None
    area: str | None = None


@dataclass(frozen=True)
class Door:
    """An opening in a wall that has floor on both sides. `at` is its middle."""

    name: str
    floor: str
    at: Place
    width: float


@dataclass(frozen=True)
class StairOpening:
    """Where a stair is entered from a floor. Without a `width`, it is as wide as the stair."""

    floor: str
    at: Place
    width: float | None = None


@dataclass(frozen=True)
class Stair:
    """A stair between two or more floors. `landings` is the number of half landings from one opening to the next."""

    name: str
    width: float
    openings: tuple[StairOpening, ...]
    riser: float = DEFAULT_RISER
    tread: float = DEFAULT_TREAD
    landings: int = 1
