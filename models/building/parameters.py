"""The parameters of the building model, and the checks that involve several of them."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pydantic
from numpy.typing import NDArray

from crowdsweep.errors import InputError
from crowdsweep.models.api.dimensions import count_intervals
from crowdsweep.models.api.parameters import Parameters, parameter
from crowdsweep.models.building.names import check_known, check_names_differ, find_floor
from crowdsweep.models.building.parts import Door, Exit, Floor, Stair
from crowdsweep.models.building.people.occupant_input import MAX_TIME
from crowdsweep.models.building.people.occupants import Occupants
from crowdsweep.models.building.people.profiles import Profile, ancestry_of
from crowdsweep.models.building.presets import WalkingParameters
from crowdsweep.models.geometry.storeys import description
from crowdsweep.models.geometry.storeys.layout import Layout

if TYPE_CHECKING:
    from crowdsweep.models.building.people.groups import Group

MAX_COUNTS = {"floors": 200, "exits": 1000, "doors": 10_000, "stairs": 200, "profiles": 200, "occupants": 2000}

# The defaults are an example building, whose floor, exit and group all have this name. Its values can be changed, but
# it is never mixed with a user's own parts, where it would hide one that was forgotten.
EXAMPLE = "example"
_EXAMPLE_PLAN = "POLYGON ((0 0, 10 0, 10 8, 0 8, 0 0))"
_EXAMPLE_PARTS: dict[str, dict[str, Any]] = {
    "floors": {EXAMPLE: Floor(plan=_EXAMPLE_PLAN)},
    "exits": {EXAMPLE: Exit(floor=EXAMPLE, at=(10, 4), width=1.2)},
    "occupants": {EXAMPLE: Occupants(floor=EXAMPLE, count=40)},
}
_NEEDED_PARTS = {
    "floors": "{ground: {plan: ground.wkt}}",
    "exits": "{west: {at: [0, 4], width: 1.2}}",
    "occupants": "{staff: {count: 40}}",
}


class BuildingParameters(Parameters):
    """One point of the building model."""

    preset: Literal["design", "measured"] = parameter("design", "flows of the design guides, or of measured crowds")
    routing: Literal["quickest", "nearest"] = parameter("quickest", "how people choose their way")
    floors: dict[str, Floor] = parameter(_EXAMPLE_PARTS["floors"], "storeys")
    exits: dict[str, Exit] = parameter(_EXAMPLE_PARTS["exits"], "ways out of the building")
    doors: dict[str, Door] = parameter({}, "openings in the walls between rooms")
    stairs: dict[str, Stair] = parameter({}, "stairs between floors")
    profiles: dict[str, Profile] = parameter({}, "kinds of occupant")
    occupants: dict[str, Occupants] = parameter(_EXAMPLE_PARTS["occupants"], "groups of people")
    closed: tuple[str, ...] = parameter((), "closed exits, doors and stairs")
    time_limit: float = parameter(3600.0, "time at which a run stops", unit="s", gt=0, le=MAX_TIME)
    time_step: float = parameter(0.1, "time step", unit="s", ge=0.001, le=0.1)
    frame_interval: float = parameter(1.0, "time between frames", unit="s", ge=0.001, le=MAX_TIME)
    count_interval: float = parameter(5.0, "time between counts", unit="s", ge=0.01, le=MAX_TIME)
    map_cell: float = parameter(0.5, "side of the maps' cells", unit="m", ge=0.05, le=100)
    density_threshold: float = parameter(4.0, "density that counts as congestion", unit="1/m^2", gt=0, le=20)
    walking: WalkingParameters = parameter(WalkingParameters(), "constants that replace those of the preset")

    @property
    def layout(self) -> Layout:
        """The rooms and portals, with everything open. Points with equal geometry share one object."""
        from crowdsweep.models.geometry.storeys.assembly import layout_of  # slow to import

        floors = []
        for name, floor in self.floors.items():
            floors.append(description.Floor(name, floor.plan, floor.elevation, tuple(floor.rooms.items())))
        exits = []
        for name, exit_ in self.exits.items():
            floor_name = self._floor_of(exit_)
            exits.append(description.Exit(name, floor_name, exit_.at, exit_.width, exit_.area or None))
        doors = []
        for name, door in self.doors.items():
            doors.append(description.Door(name, self._floor_of(door), door.at, door.width))
        stairs = []
        for name, stair in self.stairs.items():
            openings = tuple(description.StairOpening(one.floor, one.at, one.width) for one in stair.openings)
            stairs.append(description.Stair(name, stair.width, openings, stair.riser, stair.tread, stair.landings))
        return layout_of(tuple(floors), tuple(exits), tuple(doors), tuple(stairs))

    @property
    def groups(self) -> tuple["Group", ...]:
        """The groups of occupants, with their numbers and where they start."""
        from crowdsweep.models.building.people.groups import FloorDrawings, group_of  # slow to import

        layout = self.layout
        drawings = {}
        for sheet, (name, floor) in enumerate(self.floors.items()):
            exit_areas = tuple(one.area for one in self.exits.values() if one.area and self._floor_of(one) == name)
            drawings[name] = FloorDrawings(sheet, floor.plan, exit_areas)
        return tuple(
            group_of(name, given, layout, drawings[self._floor_of(given)], self.profiles)
            for name, given in self.occupants.items()
        )

    @property
    def group_names(self) -> tuple[str, ...]:
        """The names of the groups of occupants, in the order given."""
        return tuple(self.occupants)

    @property
    def person_count(self) -> int:
        """The number of people in all groups."""
        return sum(group.count for group in self.groups)

    def allowed_exits(self, closed: Collection[str]) -> NDArray[np.bool_]:
        """Return whether each group may use each exit while some are closed, over (group, exit)."""
        layout = self.layout
        allowed = [group.exits(layout, closed) for group in self.groups]
        return np.array([[name in exits for name in self.exits] for exits in allowed], np.bool_)

    @property
    def closing_times(self) -> dict[str, float]:
        """When each exit, door, gap or stair closes, by name. Those that stay open are left out."""
        parts: dict[str, Exit | Door | Stair] = {**self.exits, **self.doors, **self.stairs}
        times = {name: part.closes_at for name, part in parts.items() if part.closes_at is not None}
        return times | dict.fromkeys(self.closed, 0.0)

    @property
    def closed_at_start(self) -> frozenset[str]:
        """The names of all that is closed from time 0."""
        return frozenset(name for name, time in self.closing_times.items() if time == 0)

    @property
    def steps(self) -> int:
        """The number of time steps up to `time_limit`."""
        return count_intervals(self.time_limit, self.time_step)

    @property
    def is_example(self) -> bool:
        """Whether the building has the floor that stands in when none is given."""
        return EXAMPLE in self.floors and self.floors[EXAMPLE].plan == _EXAMPLE_PLAN

    def _floor_of(self, part: Exit | Door | Occupants) -> str:
        return part.floor or next(iter(self.floors))

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        """Run the checks that involve several parameters. Each raises InputError."""
        self._check_nothing_is_forgotten()
        self._check_counts()
        self._check_names()
        self._check_times()
        self._check_building()
        return self

    def _check_nothing_is_forgotten(self) -> None:
        """Check that floors, exits and occupants are either all the user's own, or all those of the example."""
        is_example = self.is_example
        has_own_parts = any(name != EXAMPLE for name in [*self.floors, *self.exits, *self.occupants])
        for key, sample in _NEEDED_PARTS.items():
            parts = getattr(self, key)
            is_left_out = parts == _EXAMPLE_PARTS[key] and not is_example
            if key == "floors":
                is_left_out = is_example and has_own_parts
            if is_left_out or not parts:
                raise InputError(f"the building has no {key} of its own. Give them like this: {key}: {sample}", (key,))

    def _check_counts(self) -> None:
        for key, most in MAX_COUNTS.items():
            count = len(getattr(self, key))
            if count > most:
                raise InputError(f"{key} has {count:,} entries, and the limit is {most:,}.", (key,))

    def _check_names(self) -> None:
        """Check that names are unique, and that those of floors, exits and profiles exist where they are used."""
        check_names_differ({"exits": self.exits, "doors": self.doors, "stairs": self.stairs})
        for key in ("exits", "doors", "occupants"):
            for name, part in getattr(self, key).items():
                find_floor(part.floor, self.floors, (key, name))
        for name, stair in self.stairs.items():
            for index, opening in enumerate(stair.openings):
                find_floor(opening.floor, self.floors, ("stairs", name, "openings", index))
        for name in self.profiles:
            ancestry_of(name, self.profiles)
        for name, given in self.occupants.items():
            for exit_name in given.exits:
                check_known(exit_name, self.exits, "exit", ("occupants", name, "exits"))

    def _check_times(self) -> None:
        for name in ("time_limit", "frame_interval"):
            if getattr(self, name) < self.time_step:
                raise InputError(f"{name} must be at least time_step, which is {self.time_step:g} s.", (name,))

    def _check_building(self) -> None:
        """Lay the building out, and check that its occupants fit and can leave."""
        from crowdsweep.models.building import checks  # slow to import
        from crowdsweep.models.building.people.fitting import check_fit

        layout = self.layout
        gaps = [portal.name for portal in layout.portals if portal.kind == "gap"]
        closable = dict.fromkeys([*self.exits, *self.stairs, *self.doors, *gaps])
        for name in self.closed:
            check_known(name, closable, "exit, door or stair", ("closed",))
        checks.check_floors_have_way_out(layout)
        groups = self.groups
        checks.check_person_count(groups)
        closed = self.closed_at_start
        for group in groups:
            checks.check_group_has_way_out(layout, group, closed)
        check_fit(layout, groups)
