"""How a user gives a group of occupants."""

from functools import partial
from typing import Annotated, Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.models.api.parameters import Parameters, TextParameter, parameter
from crowdsweep.models.building.people.occupant_input import MAX_PEOPLE, read_entry_times, read_positions
from crowdsweep.models.building.people.standard_profiles import DEFAULT_PROFILE
from crowdsweep.models.geometry.geometry_input import read_drawing

# In people per m².
MAX_DENSITY = 6
AMOUNT_NAMES = ("count", "count_each", "density", "positions")

Area = Annotated[str, TextParameter(partial(read_drawing, name="area", kind="area"))]


class Occupants(Parameters):
    """One group of people: where they start, how many they are, and who they are."""

    floor: str | None = parameter(None, "name of the floor, if there are several")
    area: Area = parameter("", "polygons in which people start, if not the whole floor", unit="m")
    count: int | None = parameter(None, "number of people", ge=0, le=MAX_PEOPLE, one_of="amount")
    count_each: int | None = parameter(
        None, "number of people in each polygon, or room", ge=0, le=MAX_PEOPLE, one_of="amount"
    )
    density: float | None = parameter(None, "people per area", unit="1/m^2", ge=0, le=MAX_DENSITY, one_of="amount")
    positions: Annotated[str, TextParameter(read_positions)] = parameter(
        "", "starting positions, as pairs, WKT or a file", unit="m", one_of="amount"
    )
    entry_times: Annotated[str, TextParameter(read_entry_times)] = parameter(
        "", "when each person appears, as a list or a file", unit="s"
    )
    profile: str | dict[str, float] = parameter(DEFAULT_PROFILE, "name of a profile, or the share of each of several")
    exits: tuple[str, ...] = parameter((), "exits that the group may use, if not all")
    label: str = parameter("", "a note, which changes no result")

    @property
    def amount_name(self) -> str:
        """The name of the field from which the number of people follows."""
        return next(iter(self._given_amounts()), "entry_times")

    @property
    def profile_names(self) -> tuple[str, ...]:
        """The names of the group's profiles."""
        return (self.profile,) if isinstance(self.profile, str) else tuple(self.profile)

    def _given_amounts(self) -> list[str]:
        return [name for name in AMOUNT_NAMES if getattr(self, name) not in (None, "")]

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        given = self._given_amounts()
        if len(given) > 1:
            raise InputError(f"a group cannot have both {given[0]} and {given[1]}. Keep one of them.", (given[1],))
        if not given and not self.entry_times:
            raise InputError("a group needs one of count, count_each, density, positions and entry_times.")
        if isinstance(self.profile, dict):
            for name, share in self.profile.items():
                if not 0 <= share <= MAX_PEOPLE:
                    raise InputError(f'the share of "{name}" must be from 0 to 1, not {share:g}.', ("profile", name))
            if not any(self.profile.values()):
                raise InputError("profile needs a share above 0, like {adult: 0.9, slow: 0.1}.", ("profile",))
        return self
