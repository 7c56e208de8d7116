"""Finding the nearest place and width at which the model accepts an opening. Lengths are in metres."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import polygons_of, tidy_area, wkt_of
from crowdsweep.models.geometry.shapes import segments_of
from crowdsweep.models.geometry.storeys.boundary import directions_of, lengths_of, nearest_points
from crowdsweep.models.geometry.storeys.drawing import PlanError
from crowdsweep.models.geometry.storeys.layout import MIN_GAP
from crowdsweep.models.geometry.storeys.openings import WALL_REACH, Opening, OpeningError
from crowdsweep.models.geometry.storeys.storey import storey_of

# An opening is tried on the part of the plan that lies within this distance of its ends.
SURROUNDINGS = 3.2
# An opening that is no further than this from the floor is moved onto its edge.
MAX_DISTANCE_FROM_FLOOR = 1.2
# How far an opening may be moved along its wall. One that meets another opening takes only the small moves.
SMALL_MOVES = (0.0, 0.02, -0.02, 0.05, -0.05)
LARGE_MOVES = (0.1, -0.1, 0.2, -0.2, 0.35, -0.35, 0.5, -0.5)
# An opening that would keep less than this share of its width is not the one that the file means.
LEAST_SHARE = 0.4
# Widths are found to within this.
WIDTH_STEP = 0.01


def fitted(opening: Opening, area: Geometry, neighbours: Sequence[Opening] = ()) -> Opening | None:
    """Return the opening as it is if it fits beside its neighbours, or else moved or narrowed, or None."""
    reach = max(one.width for one in [opening, *neighbours]) + SURROUNDINGS
    window = shapely.Point(opening.at).buffer(reach, cap_style="square")
    pieces = shapely.intersection(polygons_of(area), window)
    nearby = tidy_area(shapely.GeometryCollection(list(pieces)))
    if nearby.is_empty:
        return None
    plan = wkt_of(nearby)

    def fits(candidate: Opening) -> bool:
        try:
            storey_of(plan, (*neighbours, candidate), ())
        except (OpeningError, PlanError):
            return False
        return True

    if fits(opening):
        return opening
    moves = SMALL_MOVES if neighbours else SMALL_MOVES + LARGE_MOVES
    candidates = _moved(opening, nearby, moves)
    for candidate in candidates:
        if fits(candidate):
            return candidate

    best = None
    for candidate in candidates:
        low = best.width + WIDTH_STEP if best else max(MIN_GAP, LEAST_SHARE * opening.width)
        low = round(low, 2)
        high = opening.width
        if low >= high or not fits(candidate._replace(width=low)):
            continue
        while high - low > 1.5 * WIDTH_STEP:
            middle = round((low + high) / 2, 2)
            if fits(candidate._replace(width=middle)):
                low = middle
            else:
                high = middle
        best = candidate._replace(width=low)
    return best


def _moved(opening: Opening, area: Geometry, moves: Sequence[float]) -> list[Opening]:
    """Return the opening after each move along its wall, or nothing if no wall is near."""
    place = np.array(opening.at)
    walls = segments_of(area.boundary)
    feet = nearest_points(place, walls)
    distances = np.hypot(*(feet - place).T)
    # The end of a wall may be nearer than its face, so short segments count as further away.
    wall = int(np.argmin(distances + WALL_REACH * (lengths_of(walls) < MIN_GAP)))
    if distances[wall] > MAX_DISTANCE_FROM_FLOOR:
        return []
    start = feet[wall] if distances[wall] > WALL_REACH - 0.05 else place
    along = directions_of(walls[wall])
    candidates = []
    for move in moves:
        x, y = (start + move * along).round(2).tolist()
        candidates.append(opening._replace(at=(x, y)))
    return candidates
