"""Groups of occupants as they are in one building: their number, their kinds, and where they start."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.building.people.given_positions import GivenPositions, given_positions_of
from crowdsweep.models.building.people.occupant_input import entry_times_in
from crowdsweep.models.building.people.occupants import Occupants
from crowdsweep.models.building.people.profiles import Profile, kinds_in_mixture
from crowdsweep.models.building.people.standard_profiles import Kind
from crowdsweep.models.building.people.start_areas import StartArea, drawn_area, start_area_of
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout


@dataclass(frozen=True, eq=False)
class Group:
    """One group of occupants. Its people are shared equally among the regions of its start area."""

    name: str
    given: Occupants
    sheet: int
    count: int
    kinds: tuple[Kind, ...]
    start: StartArea | GivenPositions

    def exits(self, layout: Layout, closed: Collection[str]) -> frozenset[str]:
        """Return the exits that the group may use. That is any exit, once all its own are closed."""
        has_lost_its_exits = all(name in closed for name in self.given.exits)
        return frozenset(layout.exit_names if has_lost_its_exits else self.given.exits)

    @property
    def entry_times(self) -> Floats:
        """When each person appears."""
        return entry_times_in(self.given.entry_times) if self.given.entry_times else np.zeros(self.count)

    @property
    def rooms(self) -> Numbers:
        """The rooms in which somebody of the group may start."""
        return np.unique(self.start.room) if self.count else np.empty(0, np.int64)


@dataclass(frozen=True)
class FloorDrawings:
    """One floor as the user drew it: its number among the sheets, and its plan and its exit areas as WKT."""

    sheet: int
    plan: str
    exit_areas: tuple[str, ...]


def group_of(
    name: str, given: Occupants, layout: Layout, floor: FloorDrawings, profiles: Mapping[str, Profile]
) -> Group:
    """Return a group in a building. Raise InputError, located from the top of the parameters, if it cannot be there."""
    kinds = kinds_in_mixture(given.profile, profiles, ("occupants", name, "profile"))
    start: StartArea | GivenPositions
    try:
        if given.positions:
            start = given_positions_of(layout, floor.sheet, given.positions, given.area)
        else:
            start = start_area_of(layout, floor.sheet, given.area, given.count_each is not None)
            _check_regions(start, layout, floor.sheet)
    except InputError as error:
        key = "positions" if given.positions else "area"
        raise InputError(f'the group "{name}": {error}', ("occupants", name, key)) from None

    count = _count_of(given, start, floor)
    if given.entry_times:
        count = _count_with_entry_times(name, given, count)
    assert count is not None
    return Group(name, given, floor.sheet, count, kinds, start)


def _check_regions(start: StartArea, layout: Layout, sheet: int) -> None:
    """Raise InputError if there is a region in which nobody can stand."""
    floor = layout.sheets[sheet]
    if len(start.regions) == 0:
        raise InputError(f'the floor "{floor.name}" has no place to stand outside its exits.')
    empty = np.delete(start.regions, start.region)
    if len(empty):
        place = shapely.get_coordinates(empty[0].point_on_surface())[0] + floor.origin
        raise InputError(
            f'its area at {wkt.format_position(place)} has no place to stand on the floor "{floor.name}". '
            "It is off the floor, within a wall or within an exit."
        )


def _count_of(given: Occupants, start: StartArea | GivenPositions, floor: FloorDrawings) -> int | None:
    """Return the number of people, or None if only the entry times give it."""
    if isinstance(start, GivenPositions):
        return len(start.room)
    if given.count_each is not None:
        return given.count_each * len(start.regions)
    if given.density is not None:
        # A half is rounded up, whatever the last bits of the area.
        return math.floor(given.density * drawn_area(floor.plan, given.area, floor.exit_areas) + 0.5 + 1e-6)
    return given.count


def _count_with_entry_times(name: str, given: Occupants, count: int | None) -> int:
    """Return the number of entry times, and check that it agrees with any other count. All may share one position."""
    time_count = len(entry_times_in(given.entry_times))
    if count not in (None, time_count) and not (given.positions and count == 1):
        raise InputError(
            f'the group "{name}" has {time_count:,} entry_times, but {count:,} people by its {given.amount_name}. '
            "Give one time for each person.",
            ("occupants", name, "entry_times"),
        )
    return time_count
