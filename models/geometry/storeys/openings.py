"""What doors, exits and the openings of stairs have in common: how they are asked for, and how they can be wrong."""

from typing import Literal, NamedTuple

import numpy as np

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.storeys.boundary import Boundary, Indices, nearest_points
from crowdsweep.models.geometry.storeys.description import Place

# In metres. The middle of an opening may be this far from its wall.
WALL_REACH = 0.5
# In metres. An opening may reach this far past the end of its wall. It is then moved or narrowed to fit.
FIT_TOLERANCE = 0.04
# In metres. A cut reaches this far into the floor on both sides of its wall.
OVERCUT = 0.002


class Opening(NamedTuple):
    """An opening that is asked for. It has no name, so that equal floors share one result."""

    kind: Literal["door", "exit", "stair opening"]
    at: Place
    width: float


class OpeningError(ValueError):
    """The opening of this `number` on its floor cannot be made. The message lacks its subject.

    `key` is the value to correct. If `other` is the number of an opening, the message goes on with that one's name.
    """

    def __init__(self, number: int, key: Literal["at", "width"], message: str, other: int | None = None) -> None:
        super().__init__(message)
        self.number = number
        self.key = key
        self.other = other


def walls_near(place: Floats, boundary: Boundary) -> Indices:
    """Return the segments within WALL_REACH of a place, nearest first."""
    distances = np.hypot(*(nearest_points(place, boundary.segments) - place).T)
    near = np.flatnonzero(distances <= WALL_REACH + 1e-6)
    return near[np.argsort(distances[near].round(6), kind="stable")]


def no_wall_error(number: int, place: Floats, boundary: Boundary, origin: Floats) -> OpeningError:
    """Return the error for an opening with no wall near it that could hold one."""
    feet = nearest_points(place, boundary.segments)
    distances = np.hypot(*(feet - place).T)
    nearest = f"The nearest is {distances.min():.3g} m away, at {format_position(feet[distances.argmin()] + origin)}"
    if distances.min() > WALL_REACH:
        return OpeningError(number, "at", f"meets no wall. {nearest}. `at` must be within {WALL_REACH:g} m of one.")
    message = f"meets no wall that can hold it. {nearest}, but that is a corner. `at` is the middle of the opening."
    return OpeningError(number, "at", message)


def too_wide_error(number: int, width: float, room: Floats, place: Floats, origin: Floats) -> OpeningError:
    """Return the error for an opening that passes an end of `room`, the segment of wall that could hold it."""
    start = room[:2]
    end = room[2:]
    middle = nearest_points(place, room)
    widest = 2 * min(np.hypot(*(start - middle)), np.hypot(*(end - middle)))
    message = (
        f"is {width:g} m wide, but only {widest:.3g} m fit there: the wall that can be opened runs from "
        f"{format_position(start + origin)} to {format_position(end + origin)}. "
        "`at` is the middle of the opening. Move it, make it narrower, or change the plan."
    )
    return OpeningError(number, "width", message)
