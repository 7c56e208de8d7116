"""A building as a model understood it, in the form that the preview and the report show.

Shapes are in the coordinates of the user's floor plans. Lengths are in metres, and times in seconds.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from shapely import Geometry

PassageKind = Literal["exit", "stair", "door", "gap"]


@dataclass(frozen=True)
class Passage:
    """An exit, a stair, a door, or a gap that was found in a plan."""

    tag: str  # such as "D12"; a plan shows it where the name does not fit
    name: str
    kind: PassageKind
    places: tuple[tuple[str, Geometry], ...]  # the floor and the line of each opening, or the area of an exit
    width: float | None  # None for an exit that is an area
    capacity: float  # the design flow in people a second, which is infinite for an area
    people: float  # how many pass it if all take the shortest way; for a stair, at its busiest place
    closes_at: float | None
    is_narrow: bool
    note: str

    @property
    def floors(self) -> tuple[str, ...]:
        """The floors on which it has an opening."""
        return tuple(dict.fromkeys(floor for floor, _ in self.places))


class Route(NamedTuple):
    """The shortest way from one place to an exit."""

    length: float  # along the slope on stairs
    exit: str
    parts: tuple[tuple[str, Geometry], ...]  # the floor and the line of each stretch that is not on a stair


@dataclass(frozen=True)
class Room:
    """A room of a floor."""

    tag: str
    name: str
    floor: str
    area: Geometry
    has_own_name: bool  # and not one that was made from its place
    people: dict[str, float]  # the mean number that start in it, for each group that has any there
    longest_route: float | None  # None if it has no way out

    @property
    def person_count(self) -> float:
        """The mean number of people that start in it."""
        return sum(self.people.values())


@dataclass(frozen=True)
class Floor:
    """One storey."""

    name: str
    elevation: float
    area: Geometry  # where people can walk, with the doors cut
    start_areas: Geometry
    start_points: Geometry
    unreachable: Geometry  # the parts with no way out
    longest_route: Route | None
    note: str


class Finding(NamedTuple):
    """Something that a user should look at. A plan shows its number at its place, if it has one."""

    text: str
    floor: str | None = None
    place: tuple[float, float] | None = None


class QueueTime(NamedTuple):
    """The time that the hydraulic method gives if a queue decides it."""

    first_start: float
    walk: float  # the quickest walk to an exit, of anybody in that queue
    people: float
    capacity: float  # in people a second
    passages: tuple[str, ...]  # words for each of the passages that those people share

    @property
    def total(self) -> float:
        """The time at which the last of these people is out."""
        return self.first_start + self.walk + self.people / self.capacity


class WalkTime(NamedTuple):
    """The time that the hydraulic method gives if a late starter with a long way decides it."""

    last_start: float
    walk: float
    group: str

    @property
    def total(self) -> float:
        """The time at which that person is out."""
        return self.last_start + self.walk


class HandCalculation(NamedTuple):
    """The evacuation time by SFPE's hydraulic method."""

    queue: QueueTime | None  # None if nobody passes anything that limits the flow
    walk: WalkTime
    cautions: tuple[str, ...]  # what the calculation leaves out in this building

    @property
    def total(self) -> float:
        """The greater of the two times."""
        return max(self.walk.total, self.queue.total if self.queue else 0)


@dataclass(frozen=True)
class Overview:
    """A whole building."""

    floors: tuple[Floor, ...]
    rooms: tuple[Room, ...]
    passages: tuple[Passage, ...]
    findings: tuple[Finding, ...]
    hand_calculation: HandCalculation | None  # None if there is nobody, or somebody has no way out

    def rooms_on(self, floor: str) -> list[Room]:
        """Return the rooms of a floor."""
        return [room for room in self.rooms if room.floor == floor]

    def person_count_on(self, floor: str) -> int:
        """Return how many people start on a floor."""
        return round(sum(room.person_count for room in self.rooms_on(floor)))
