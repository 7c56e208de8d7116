"""The checks of a building's description that need no geometry."""

import math
from itertools import pairwise

from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.description import Door, Exit, Floor, Place, Stair
from crowdsweep.models.geometry.storeys.layout import MIN_GAP
from crowdsweep.models.geometry.storeys.stairs import flight_length

MAX_FLOORS = 200
# The limit on exits, doors and openings of stairs together.
MAX_OPENINGS = 20_000
MAX_LANDINGS = 20
# All in metres.
MAX_WIDTH = 100.0
MIN_FLIGHT_LENGTH = 0.2
MAX_FLIGHT_LENGTH = 200.0

Location = tuple[str | int, ...]


def check_description(
    floors: tuple[Floor, ...], exits: tuple[Exit, ...], doors: tuple[Door, ...], stairs: tuple[Stair, ...]
) -> None:
    """Raise InputError if a name, a number or the size of the building is wrong."""
    if not 1 <= len(floors) <= MAX_FLOORS:
        raise InputError(f"a building must have from 1 to {MAX_FLOORS} floors, and has {len(floors):,}.", ("floors",))
    count = len(exits) + len(doors) + sum(len(stair.openings) for stair in stairs)
    if count > MAX_OPENINGS:
        raise InputError(f"the building has {count:,} openings, and the limit is {MAX_OPENINGS:,}.", ("doors",))
    elevations = {floor.name: floor.elevation for floor in floors}

    for way_out in exits:
        subject = f'the exit "{way_out.name}"'
        location = ("exits", way_out.name)
        _check_floor(subject, way_out.floor, elevations, location)
        if way_out.area is None and way_out.at is not None and way_out.width is not None:
            _check_place(subject, way_out.at, location)
            _check_width(subject, way_out.width, location)
        elif way_out.area is None or way_out.at is not None or way_out.width is not None:
            raise InputError(f"{subject} must have either `at` and `width`, or an `area`.", location)
    for door in doors:
        subject = f'the door "{door.name}"'
        _check_floor(subject, door.floor, elevations, ("doors", door.name))
        _check_place(subject, door.at, ("doors", door.name))
        _check_width(subject, door.width, ("doors", door.name))
    for stair in stairs:
        _check_stair(stair, elevations)


def _check_stair(stair: Stair, elevations: dict[str, float]) -> None:
    subject = f'the stair "{stair.name}"'
    location = ("stairs", stair.name)
    _check_width(subject, stair.width, location)
    if len(stair.openings) < 2:
        raise InputError(f"{subject} must have openings on two or more floors.", (*location, "openings"))
    if not 0 <= stair.landings <= MAX_LANDINGS:
        raise InputError(f"{subject} must have from 0 to {MAX_LANDINGS} landings.", (*location, "landings"))
    for key, value in (("riser", stair.riser), ("tread", stair.tread)):
        if not 0 < value < math.inf:
            raise InputError(f"{subject} must have a {key} above 0.", (*location, key))
    for number, opening in enumerate(stair.openings):
        opening_location = (*location, "openings", number)
        _check_floor(subject, opening.floor, elevations, opening_location)
        _check_place(subject, opening.at, opening_location)
        if opening.width is not None:
            _check_width(f"the opening of {subject}", opening.width, opening_location)

    upwards = sorted(enumerate(stair.openings), key=lambda item: elevations[item[1].floor])
    for (_, lower), (number, upper) in pairwise(upwards):
        rise = elevations[upper.floor] - elevations[lower.floor]
        floor_location = (*location, "openings", number, "floor")
        if lower.floor == upper.floor:
            raise InputError(
                f'{subject} has two openings on the floor "{upper.floor}". It can have one.', floor_location
            )
        joins = f'{subject} joins the floors "{lower.floor}" and "{upper.floor}"'
        if rise == 0:
            message = f"{joins}, which both have the elevation {elevations[upper.floor]:g}. Give each its `elevation`."
            raise InputError(message, floor_location)
        length = flight_length(stair, rise)
        if not MIN_FLIGHT_LENGTH <= length <= MAX_FLIGHT_LENGTH:
            raise InputError(
                f"{joins}, {rise:g} m apart, by flights {length:.3g} m long. "
                f"A flight must be from {MIN_FLIGHT_LENGTH:g} to {MAX_FLIGHT_LENGTH:g} m long. "
                "Check the elevations, which are in metres, and `landings`.",
                floor_location,
            )


def _check_floor(subject: str, floor: str, elevations: dict[str, float], location: Location) -> None:
    if floor not in elevations:
        message = f'{subject} is on the floor "{floor}", but the floors are {", ".join(elevations)}.'
        raise InputError(message, (*location, "floor"))


def _check_place(subject: str, place: Place, location: Location) -> None:
    if not all(abs(coordinate) < 1e9 for coordinate in place):
        raise InputError(f"{subject} has a coordinate that is not a finite number of metres.", (*location, "at"))


def _check_width(subject: str, width: float, location: Location) -> None:
    if not MIN_GAP <= width <= MAX_WIDTH:
        message = f"{subject} must be from {MIN_GAP:g} to {MAX_WIDTH:g} m wide, and is {width:g}."
        raise InputError(message, (*location, "width"))
