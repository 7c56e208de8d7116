"""The scenario of a point of the building model, also of one that the model refuses."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pydantic
import shapely

from crowdsweep.analysis.floor_plans.overview import Finding
from crowdsweep.analysis.formats import wkt
from crowdsweep.errors import InputError
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.parameters import EXAMPLE, BuildingParameters
from crowdsweep.models.building.parts import Door, Exit, Stair
from crowdsweep.models.building.people.given_positions import GivenPositions
from crowdsweep.models.building.people.groups import Group
from crowdsweep.models.overview.profiles import trait_range
from crowdsweep.models.overview.scenario import Crowd, Scenario

# At most this many parts that do not fit are left out. Each takes another try at the layout.
MAX_LEFT_OUT = 20
# A group is divided at this many of the longest pauses between its entry times, if they last more than some seconds.
MAX_PAUSES = 7
MIN_PAUSE_SECONDS = 10


class DraftParameters(BuildingParameters):
    """A building that may still lack exits or people, or have rooms with no way out."""

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        """Drop the example's exit and group from a user's own floors, and check only the names."""
        draft = self
        if not self.is_example:
            exits = {name: part for name, part in self.exits.items() if part.floor != EXAMPLE}
            occupants = {name: part for name, part in self.occupants.items() if part.floor != EXAMPLE}
            draft = self.model_copy(update={"exits": exits, "occupants": occupants})
        if not self.floors:
            self._check_nothing_is_forgotten()
        draft._check_counts()
        draft._check_names()
        self.__dict__.update(draft.__dict__)
        return self


class DraftBuilding(Building):
    """The building model, with parameters that are checked only as far as a preview needs."""

    name = Building.name
    parameters = DraftParameters


def building_scenario(point: BuildingParameters) -> Scenario:
    """Return the scenario of a point. An exit, door, stair, room name or group that does not fit is left out."""
    left_out: list[Finding] = []
    while True:
        try:
            groups = point.groups
            break
        except InputError as error:
            if len(left_out) == MAX_LEFT_OUT:
                raise
            point, finding = _without_cause(point, error)
            left_out.append(finding)

    layout = point.layout
    parts: dict[str, Exit | Door | Stair] = {**point.exits, **point.doors, **point.stairs}
    notes = {name: part.label for name, part in parts.items()}
    for name, stair in point.stairs.items():
        notes[name] = "; ".join(filter(None, [_describe_steps(stair), stair.label]))
    return Scenario(
        layout=layout,
        plans={name: wkt.read_area(floor.plan) for name, floor in point.floors.items()},
        crowds=tuple(crowd for group in groups if group.count for crowd in _crowds_of(group, point)),
        shares_exits=point.routing == "quickest",
        closing_times=point.closing_times,
        room_names=frozenset(name for floor in point.floors.values() for name in floor.rooms),
        floor_notes={name: floor.label for name, floor in point.floors.items()},
        passage_notes=notes,
        left_out=tuple(left_out),
    )


def _without_cause(point: BuildingParameters, error: InputError) -> tuple[BuildingParameters, Finding]:
    """Return the point without the part that an error is about, and a finding. Raise the error if that cannot be."""
    text = f"Left out: {error}"
    match error.location:
        case ("floors", str(floor), "rooms", str(room)):
            rooms = dict(point.floors[floor].rooms)
            place = rooms.pop(room)
            floors = point.floors | {floor: point.floors[floor].model_copy(update={"rooms": rooms})}
            return point.model_copy(update={"floors": floors}), Finding(text, floor, place)
        case ("exits" | "doors" | "stairs" | "occupants" as key, str(name), *rest):
            parts: dict[str, Any] = dict(getattr(point, key))
            part = parts.pop(name)
            if key == "stairs" and len(rest) > 1 and rest[0] == "openings":
                part = part.openings[rest[1]]
            floor = getattr(part, "floor", None) or next(iter(point.floors))
            return point.model_copy(update={key: parts}), Finding(text, floor, getattr(part, "at", None))
    raise error


def _describe_steps(stair: Stair) -> str:
    words = f"riser {1000 * stair.riser:.0f} mm, tread {1000 * stair.tread:.0f} mm"
    for opening in stair.openings:
        if opening.width not in (None, stair.width):
            words += f", opening on {opening.floor} {opening.width:.2f} m"
    return words


def _crowds_of(group: Group, point: BuildingParameters) -> Iterator[Crowd]:
    """Yield a group as one crowd, or as one for each wave if there are long pauses between its entry times."""
    start = group.start
    if isinstance(start, GivenPositions):
        pieces = np.asarray(shapely.points(start.position))
        people = np.full(len(pieces), group.count / len(pieces))
    else:
        pieces = start.pieces
        people = group.count / len(start.regions) * shapely.area(pieces) / start.region_areas[start.region]
    reaction = trait_range(group.kinds, "reaction_time")
    times = np.sort(group.entry_times)
    pauses = np.diff(times)
    longest = np.sort(np.argsort(pauses)[-MAX_PAUSES:])
    for wave in np.split(times, longest[pauses[longest] > MIN_PAUSE_SECONDS] + 1):
        yield Crowd(
            name=group.name,
            rooms=start.room,
            pieces=pieces,
            people=people * len(wave) / len(times),
            exits=group.exits(point.layout, point.closed_at_start),
            first_start=float(wave[0]) + reaction.low,
            last_start=float(wave[-1]) + reaction.high,
            mean_speed=trait_range(group.kinds, "speed").mean,
        )
