"""The places of `start_from`: who starts there, and who has left already."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.floor import SNAP, Floor, lines_of

# In metres. Someone off the floor who is further from every exit is taken for a mistake in the unit or the origin.
FURTHEST_PAST_EXIT = 20.0
# In metres. Someone who is off the floor by under SNAP, and further than this from an exit, is in a wall.
BESIDE_EXIT = 1.0
# In metres. An exit that is not a door in a wall may have so much floor between it and someone who has passed it.
FLOOR_BEHIND_EXIT = 2.0


@dataclass(frozen=True, eq=False)
class GivenPlaces:
    """Arrays of shapely points, in the floor's coordinates."""

    inside: Any
    past_exit: Any


@lru_cache(maxsize=256)
def given_places(floor: Floor, start_from: str) -> GivenPlaces:
    """Sort the places into those on the floor and those past an exit, and refuse any other."""
    points = floor.local(shapely.points(wkt.read_points(start_from)))
    shapely.prepare(floor.area)
    on_floor = shapely.contains(floor.area, points)
    outside = points[~on_floor]
    astray = outside[~_has_passed_an_exit(floor, outside)]
    if len(astray):
        raise InputError(
            f"start_from has {len(astray):,} of {len(points):,} people off the floor, the first at "
            f"{floor.place(astray[0])}, which is not behind an exit. Are the file and the plan in the same unit and "
            "coordinates?",
            ("start_from",),
        )
    return GivenPlaces(points[on_floor], outside)


def _has_passed_an_exit(floor: Floor, points: Any) -> NDArray[np.bool_]:
    """Which of some points off the floor are in an exit area, or can be reached in a straight line from an exit."""
    passed = np.zeros(len(points), np.bool_)
    off_the_walls = ~shapely.dwithin(floor.area, points, SNAP)
    for number, drawn in enumerate(floor.drawn_exits):
        passed |= shapely.intersects(drawn, points)
        own = floor.exit_of == number
        ways = shapely.shortest_line(lines_of(floor.exits[own]), points)
        distance = shapely.length(ways)
        near = (distance <= BESIDE_EXIT) | (off_the_walls & (distance <= FURTHEST_PAST_EXIT))
        most_floor = 1e-3 if floor.is_door[own].all() else FLOOR_BEHIND_EXIT
        passed[near] |= shapely.length(shapely.intersection(ways[near], floor.area)) < most_floor
    return passed
