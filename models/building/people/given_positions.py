"""The rooms of people whose positions a user gives."""

from dataclasses import dataclass

import numpy as np
import shapely

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.people.start_areas import rooms_of
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout

# In metres. A position may be so far off the floor, for rounding, and may be moved so far to get clear of the walls.
MAX_DISTANCE_OFF_FLOOR = 0.01
MAX_NUDGE = 0.5


@dataclass(frozen=True, eq=False)
class GivenPositions:
    """People at fixed places. The arrays are over (agent), and positions are in the floor's local coordinates."""

    room: Numbers
    position: Floats


@cached_with_layout
def given_positions_of(layout: Layout, sheet: int, positions: str, area: str) -> GivenPositions:
    """Return the positions of some WKT that lie in the area, if there is one, each moved clear of the walls.

    Raise InputError if one is off the floor.
    """
    drawn = wkt.read_points(positions)
    if area:
        drawn = drawn[shapely.intersects_xy(wkt.read_area(area), drawn)]
        if len(drawn) == 0:
            raise InputError("none of its positions is in its area.")
    position = drawn - layout.sheets[sheet].origin
    points = shapely.points(position)
    rooms = rooms_of(layout, sheet)
    found, nearest = rooms.tree.query_nearest(points, max_distance=MAX_DISTANCE_OFF_FLOOR, all_matches=False)
    if len(found) < len(points):
        lost = np.delete(drawn, found, axis=0)
        raise InputError(
            f"{len(lost):,} of its {len(drawn):,} positions are off the floor or in a wall, the first at "
            f"{wkt.format_position(lost[0])}. Are they in the unit and the coordinates of the plan? "
            "To leave some out, give an area."
        )

    cores = rooms.cores[nearest]
    is_near_wall = ~shapely.contains(cores, points)
    nudges = shapely.shortest_line(cores[is_near_wall], points[is_near_wall])
    # The length is NaN in a room that has no core.
    is_stuck = ~(shapely.length(nudges) <= MAX_NUDGE)
    if is_stuck.any():
        place = wkt.format_position(drawn[is_near_wall][is_stuck][0])
        raise InputError(f"its position {place} is in a place that is too narrow to stand in.")
    position[is_near_wall] = shapely.get_coordinates(nudges)[::2]
    return GivenPositions(rooms.numbers[nearest], position)
