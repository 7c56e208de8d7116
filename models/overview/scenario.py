"""A building and its people, in a form that does not depend on the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from shapely import Geometry

from crowdsweep.analysis.floor_plans.overview import Finding
from crowdsweep.array_types import Floats
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.layout import Layout


@dataclass(frozen=True, eq=False)
class Crowd:
    """A group of people. Each array is over (piece), where a piece is a polygon or a point in one room."""

    name: str
    rooms: Numbers
    pieces: Geometries  # in the local coordinates of the floor
    people: Floats  # the mean number
    exits: frozenset[str]  # those that it may use
    first_start: float  # in seconds: the 1st percentile of the times at which its people set off
    last_start: float  # the 99th percentile
    mean_speed: float  # in m/s


class ExitLine(NamedTuple):
    """An exit that the layout has as an area, but that is a line with a width."""

    line: Geometry  # in the coordinates of the floor plan
    width: float


@dataclass(frozen=True, eq=False)
class Scenario:
    """One point of a sweep."""

    layout: Layout
    plans: Mapping[str, Geometry]  # each floor as it was drawn
    crowds: tuple[Crowd, ...]
    shares_exits: bool  # whether people spread over the ways out, and do not just take the shortest
    closing_times: Mapping[str, float] = field(default_factory=dict)
    impassable: frozenset[str] = frozenset()  # the openings that are too narrow for anybody
    exit_lines: Mapping[str, ExitLine] = field(default_factory=dict)
    cut_off: Mapping[str, Geometry] = field(default_factory=dict)  # by floor: more places that have no way out
    room_names: frozenset[str] = frozenset()  # the names that the user gave
    floor_notes: Mapping[str, str] = field(default_factory=dict)
    passage_notes: Mapping[str, str] = field(default_factory=dict)
    left_out: tuple[Finding, ...] = ()  # the parts that the model refuses, and that the layout therefore lacks
    unusable_exits: tuple[Finding, ...] = ()  # those that the model accepts, but that are too narrow for the layout

    @property
    def blocked(self) -> frozenset[str]:
        """The names of all that nobody can pass at the start."""
        return self.impassable | {name for name, time in self.closing_times.items() if time == 0}
