"""Cutting declared doors through the walls of a floor."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.storeys.boundary import (
    Boundary,
    boundary_of,
    cross,
    directions_of,
    dot,
    left_of,
    nearest_points,
)
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS
from crowdsweep.models.geometry.storeys.door_places import spans_at, wall_up_spans
from crowdsweep.models.geometry.storeys.drawing import THIN_WALL
from crowdsweep.models.geometry.storeys.layout import MIN_GAP
from crowdsweep.models.geometry.storeys.openings import (
    FIT_TOLERANCE,
    OVERCUT,
    Opening,
    OpeningError,
    no_wall_error,
    too_wide_error,
    walls_near,
)

# All in metres. At least this much wall is left between a door and the end of its wall, or another door.
MIN_POST = 0.01
# A wall is followed this far to each side of a door, beyond the door's own width.
SEARCH_MARGIN = 1.0


class _Frame(NamedTuple):
    """Coordinates whose first axis runs along a wall, and whose second runs across it. The origin is in the wall."""

    origin: Floats
    along: Floats

    def to_floor(self, points: list[tuple[float, float]]) -> Floats:
        return np.asarray(self.origin + np.array(points) @ [self.along, left_of(self.along)])

    def from_floor(self, points: Floats) -> Floats:
        return np.stack([dot(points - self.origin, self.along), cross(self.along, points - self.origin)], axis=-1)

    def rectangle(self, start: float, end: float, low: float, high: float) -> Polygon:
        return Polygon(self.to_floor([(start, low), (end, low), (end, high), (start, high)]))


class _Wall(NamedTuple):
    """A wall in strips across it, in the coordinates of a frame."""

    edges: Floats  # (strip + 1): where the strips start and end along the wall
    faces: Floats  # (strip, 2): where the wall starts and ends across. Infinite if there is no floor; NaN if no wall.


class CutFloor(NamedTuple):
    """A floor with its doors cut. The keys are numbers among the openings."""

    area: Geometry
    doors: dict[int, Floats]  # the line of each door
    added_walls: dict[int, Floats]  # the line of the wall that was put across a corridor, to hold a door


def cut_doors(area: Geometry, openings: tuple[Opening, ...], origin: Floats) -> CutFloor:
    """Return the floor with its doors cut.

    A drawn gap or a corridor in which an opening is declared is walled up first, so that the opening takes its place.
    """
    boundary = boundary_of(area)
    places = np.reshape([opening.at for opening in openings], (-1, 2)) - origin
    spans = spans_at(places, [opening.kind == "door" for opening in openings], boundary)
    if spans:
        area = wall_up_spans(area, spans)
        boundary = boundary_of(area)

    lines = {}
    cuts = []
    for number, opening in enumerate(openings):
        if opening.kind != "door":
            continue
        if number in spans:
            line = spans[number].line
            frame = _Frame(nearest_points(places[number], line), directions_of(line))
        else:
            frame = _frame_in_wall(number, places[number], boundary, origin)
        cut, lines[number] = _cut_door(number, opening.width, frame, boundary, origin, may_move=number in spans)
        cuts.append(cut)
    _refuse_overlaps(cuts, list(lines))
    added_walls = {number: span.line for number, span in spans.items() if not span.is_drawn}
    return CutFloor(shapely.union(area, shapely.union_all(cuts)) if cuts else area, lines, added_walls)


def _frame_in_wall(number: int, place: Floats, boundary: Boundary, origin: Floats) -> _Frame:
    """Return the frame of the nearest wall that has floor on both sides. Raise OpeningError if there is none."""
    near = walls_near(place, boundary)
    feet = nearest_points(place, boundary.segments[near])
    is_faced = np.abs(dot(place - feet, boundary.directions[near])) < FIT_TOLERANCE + 0.2 * np.hypot(*(place - feet).T)
    if not is_faced.any():
        raise no_wall_error(number, place, boundary, origin)
    along = boundary.directions[near[is_faced][0]]
    return _Frame(feet[is_faced][0] - THIN_WALL / 4 * left_of(along), along)


def _wall_at(frame: _Frame, width: float, boundary: Boundary) -> _Wall:
    """Return the wall through the frame's origin, round a door of this width."""
    reach = width + SEARCH_MARGIN
    marks = [-reach, -width / 2, 0, width / 2, reach]
    depth = 2 * MAX_THICKNESS
    near = boundary.tree.query(frame.rectangle(-reach, reach, -depth, depth))
    starts = frame.from_floor(boundary.segments[near, :2])
    ends = frame.from_floor(boundary.segments[near, 2:])
    edges = np.unique(np.clip(np.concatenate([starts[:, 0], ends[:, 0], marks]), -reach, reach).round(6))
    middles = (edges[:-1, None] + edges[1:, None]) / 2
    spans_strip = (starts[:, 0] < middles) != (ends[:, 0] < middles)
    # Where each segment's line meets each edge of a strip.
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (ends[:, 1] - starts[:, 1]) / (ends[:, 0] - starts[:, 0])
        across = starts[:, 1] + (edges[:, None] - starts[:, 0]) * slopes
    across = np.clip(across, np.minimum(starts[:, 1], ends[:, 1]), np.maximum(starts[:, 1], ends[:, 1]))
    # A segment that runs forward has the floor above it, so it is a wall's top.
    is_top = ends[:, 0] > starts[:, 0]

    faces = np.full((len(middles), 2), np.nan)
    centre = int(np.searchsorted(edges, 0))
    for step, last in ((1, len(edges) - 1), (-1, 0)):
        low = high = 0.0
        for edge in range(centre, last, step):
            strip = min(edge, edge + step)
            # The wall goes on between the two segments that enclose it where the strip begins.
            tops = np.where(spans_strip[strip] & is_top & (across[edge] >= low - OVERCUT), across[edge], np.inf)
            is_below = spans_strip[strip] & ~is_top & (across[edge] <= tops.min() + OVERCUT)
            bottoms = np.where(is_below, across[edge], -np.inf)
            if bottoms.max() > high + OVERCUT:
                break
            if not np.isfinite(tops.min() - bottoms.max()):
                faces[strip] = bottoms.max(), tops.min()
                break
            low, high = across[edge + step, [bottoms.argmax(), tops.argmin()]]
            faces[strip] = min(low, bottoms.max()), max(high, tops.min())
            if faces[strip, 1] - faces[strip, 0] > MAX_THICKNESS:
                break
    return _Wall(edges, faces)


def _cut_door(
    number: int, width: float, frame: _Frame, boundary: Boundary, origin: Floats, *, may_move: bool
) -> tuple[Polygon, Floats]:
    """Return the rectangle that opens a door, and the door's line. Raise OpeningError if the wall cannot hold it.

    If `may_move`, a door that would cut into a side wall is moved away from that wall.
    """
    edges, faces = _wall_at(frame, width, boundary)
    can_open = faces[:, 1] - faces[:, 0] <= MAX_THICKNESS
    if not can_open.any():
        face = format_position(frame.origin + origin)
        message = (
            f"is nearest to the wall at {face}, which has no floor within {MAX_THICKNESS:g} m behind it. A door joins "
            "two parts of a floor, and `at` is its middle. For a way out of the building, declare an exit."
        )
        raise OpeningError(number, "at", message)
    first, last = np.flatnonzero(can_open)[[0, -1]]
    ends_freely = np.isnan(np.concatenate([[0], faces[:, 0], [0]]))
    least = edges[first] + (MIN_POST if ends_freely[first] else 0)
    most = edges[last + 1] - (MIN_POST if ends_freely[last + 2] else 0)
    overhang = width / 2 - min(-least, most)
    if width > most - least + FIT_TOLERANCE or (overhang > FIT_TOLERANCE and not may_move):
        room = frame.to_floor([(least, 0), (most, 0)]).ravel()
        raise too_wide_error(number, width, room, frame.origin, origin)
    start = max(least, min(-width / 2, most - width))
    end = min(most, start + max(width, MIN_GAP))

    cut_faces = faces[can_open & (edges[1:] > start + 1e-6) & (edges[:-1] < end - 1e-6)]
    cut = frame.rectangle(start, end, cut_faces[:, 0].min() - OVERCUT, cut_faces[:, 1].max() + OVERCUT)
    jambs = cut_faces[[0, -1]]
    common = (jambs[:, 0].max() + jambs[:, 1].min()) / 2
    across = [common, common] if jambs[:, 0].max() < jambs[:, 1].min() else jambs.mean(axis=1)
    return cut, frame.to_floor([(start, across[0]), (end, across[1])]).ravel()


def _refuse_overlaps(cuts: list[Polygon], numbers: list[int]) -> None:
    """Raise OpeningError if two doors leave no wall between them."""
    for first, second in shapely.STRtree(cuts).query(np.array(cuts, object), "dwithin", MIN_POST / 2).T.tolist():
        if first > second:
            raise OpeningError(numbers[first], "at", "overlaps or touches", numbers[second])
