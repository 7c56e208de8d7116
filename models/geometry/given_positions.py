"""The positions that `start_from` gives: who starts there, and who has passed an exit already."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.exit_lines import SNAP_DISTANCE
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.shapes import Geometries

# In metres. Someone off the floor who is further from every exit is taken for a mistake in the unit or the origin.
MAX_DISTANCE_PAST_EXIT = 20.0
# In metres. Someone who is off the floor by under SNAP_DISTANCE, and further than this from an exit, is in a wall.
BESIDE_EXIT_DISTANCE = 1.0
# In metres: how much floor may lie between an exit and someone who has passed it. For a door, it is next to none.
MAX_FLOOR_BEHIND_DOOR = 1e-3
MAX_FLOOR_BEHIND_OTHER_EXIT = 2.0


@dataclass(frozen=True, eq=False)
class GivenPositions:
    """The positions of `start_from`, as two arrays of shapely points in the floor's local coordinates."""

    on_floor: Geometries
    past_exit: Geometries


@lru_cache(maxsize=256)
def given_positions_of(floor: Floor, start_from: str) -> GivenPositions:
    """Sort positions, given as WKT, into those on the floor and those past an exit. Raise InputError for any other."""
    positions = floor.to_local(shapely.points(wkt.read_points(start_from)))
    shapely.prepare(floor.area)
    is_on_floor = shapely.contains(floor.area, positions)
    outside = positions[~is_on_floor]
    misplaced = outside[~_has_passed_an_exit(floor, outside)]
    if len(misplaced):
        raise InputError(
            f"start_from has {len(misplaced):,} of {len(positions):,} people off the floor, the first at "
            f"{floor.format_position(misplaced[0])}, which is not behind an exit. Are the file and the plan in the "
            "same unit and coordinates?",
            ("start_from",),
        )
    return GivenPositions(on_floor=positions[is_on_floor], past_exit=outside)


def _has_passed_an_exit(floor: Floor, positions: Geometries) -> NDArray[np.bool_]:
    """Return, for each position off the floor, whether it is in an exit area, or a straight walk behind an exit."""
    has_passed = np.zeros(len(positions), np.bool_)
    is_clear_of_walls = ~shapely.dwithin(floor.area, positions, SNAP_DISTANCE)
    for number, drawn in enumerate(floor.drawn_exits):
        has_passed |= shapely.intersects(drawn, positions)

        walks = shapely.shortest_line(floor.lines_of_exit(number), positions)
        distances = shapely.length(walks)
        is_near = (distances <= BESIDE_EXIT_DISTANCE) | (is_clear_of_walls & (distances <= MAX_DISTANCE_PAST_EXIT))
        floor_crossed = shapely.length(shapely.intersection(walks[is_near], floor.area))
        is_door = floor.is_door[floor.exit_numbers == number].all()
        has_passed[is_near] |= floor_crossed < (MAX_FLOOR_BEHIND_DOOR if is_door else MAX_FLOOR_BEHIND_OTHER_EXIT)
    return has_passed
