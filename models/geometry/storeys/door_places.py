"""Finding out whether a declared opening means a drawn gap, or a line across a corridor, and not a wall."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import rectangle_beside
from crowdsweep.models.geometry.storeys.boundary import (
    Boundary,
    cross,
    directions_of,
    dot,
    left_of,
    lengths_of,
    middles_of,
    nearest_points,
)
from crowdsweep.models.geometry.storeys.chords import MAX_GAP, MAX_THICKNESS, Chords, chords_among, shortest_lines
from crowdsweep.models.geometry.storeys.drawing import THIN_WALL
from crowdsweep.models.geometry.storeys.openings import FIT_TOLERANCE, OVERCUT, WALL_REACH

# A place is in the very middle of a line if it is no further from there than this share of the line's length.
MIDDLE_SHARE = 0.15


class Span(NamedTuple):
    """A line over the floor from wall to wall. It is walled up, so that a declared opening can take its place."""

    line: Floats
    depth: float  # of the wall, in metres
    is_drawn: bool  # whether the plan has a gap there


def spans_at(places: Floats, is_door: Sequence[bool], boundary: Boundary) -> dict[int, Span]:
    """Return the span of each opening that has one, by the opening's number."""
    wall_distances = boundary.distances_to(places)
    on_floor = np.flatnonzero(shapely.contains_xy(boundary.area, places) & (wall_distances > FIT_TOLERANCE))
    if len(on_floor) == 0:
        return {}
    is_wall = np.ones(len(boundary.ring), np.bool_)
    lines = shortest_lines(boundary, MAX_GAP, is_wall, np.empty(0, np.intp))
    chords = chords_among(lines, boundary, is_wall, np.empty((0, 4)))
    spans = {}
    for number in on_floor.tolist():
        chord = _chord_at(places[number], wall_distances[number], chords)
        if chord is not None:
            span = Span(chords.lines[chord], max(chords.depths[chord], THIN_WALL), is_drawn=True)
            # An exit at a notch belongs in the wall at its end.
            if is_door[number] or _has_floor_on_both_sides(span, boundary):
                spans[number] = span
        elif is_door[number] and (line := _line_across_corridor(places[number], boundary)) is not None:
            spans[number] = Span(line, THIN_WALL, is_drawn=False)
    return spans


def wall_up_spans(area: Geometry, spans: dict[int, Span]) -> Geometry:
    """Return the floor with a wall over each span."""
    if not spans:
        return area
    walls = [rectangle_beside(span.line, -span.depth / 2, span.depth / 2, OVERCUT) for span in spans.values()]
    return area.difference(shapely.union_all(walls))


def _chord_at(place: Floats, wall_distance: float, chords: Chords) -> int | None:
    """Return the chord that a place means, if any: one that it faces the middle of, and is nearer to than to a wall."""
    offsets = place - middles_of(chords.lines)
    directions = directions_of(chords.lines)
    sideways = np.abs(dot(offsets, directions))
    distances = np.maximum(np.abs(cross(directions, offsets)) - chords.depths / 2, 0)
    # Close to a wall, a place may mean that wall, unless it is in a doorway or in the very middle of a gap.
    is_in_doorway = (chords.depths > 0) & (distances <= OVERCUT)
    leeway = np.where(is_in_doorway | (wall_distance > WALL_REACH), 0.5, MIDDLE_SHARE)
    is_meant = (distances <= min(WALL_REACH, wall_distance)) & (sideways <= leeway * lengths_of(chords.lines))
    if not is_meant.any():
        return None
    return int(np.where(is_meant, np.hypot(*offsets.T), np.inf).argmin())


def _has_floor_on_both_sides(span: Span, boundary: Boundary) -> bool:
    reach = (span.depth / 2 + MAX_THICKNESS) * left_of(directions_of(span.line))
    middle = middles_of(span.line)
    return bool(boundary.area.covers(shapely.LineString([middle - reach, middle + reach])))


def _line_across_corridor(place: Floats, boundary: Boundary) -> Floats | None:
    """Return the line from the nearest wall through a place to the wall opposite, if the place is in its middle."""
    feet = nearest_points(place, boundary.segments)
    distances = np.hypot(*(place - feet).T)
    start = feet[distances.argmin()]
    direction = (place - start) / distances.min()
    longest = min(MAX_GAP, distances.min() / (0.5 - MIDDLE_SHARE))
    if longest <= distances.min():
        return None
    ray = shapely.LineString([place, start + longest * direction])
    hits = shapely.get_coordinates(ray.intersection(boundary.area.boundary))
    if len(hits) == 0:
        return None
    return np.concatenate([start, hits[dot(hits - start, direction).argmin()]])
