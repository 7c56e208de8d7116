"""Placing exits and the openings of stairs, which lie on the face of a wall."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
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
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS
from crowdsweep.models.geometry.storeys.layout import MIN_GAP
from crowdsweep.models.geometry.storeys.openings import (
    FIT_TOLERANCE,
    Opening,
    OpeningError,
    no_wall_error,
    too_wide_error,
    walls_near,
)

# The cosine of the greatest angle by which a wall may turn within half of an opening.
MIN_STRAIGHTNESS = 0.85
# In metres. A step in a wall that is no deeper than this does not end the wall.
MAX_STEP = 0.06
# In metres. Two faces of a wall are equally near to a place if their distances differ by less than this.
EQUAL_DISTANCE = 0.01


def open_walls(boundary: Boundary, openings: tuple[Opening, ...], origin: Floats) -> tuple[Boundary, dict[int, Floats]]:
    """Return the boundary with one segment for each opening that is not a door, and those segments by number."""
    numbers = [number for number, opening in enumerate(openings) if opening.kind != "door"]
    lines = [_line_on_wall(number, openings[number], boundary, origin) for number in numbers]
    boundary, ends = boundary.with_vertices_at(np.reshape(lines, (-1, 2)))

    owners: dict[int, int] = {}
    passed = []
    for number, (start, end) in zip(numbers, ends.reshape(-1, 2).tolist(), strict=True):
        vertex = start
        while vertex != end:
            if vertex in owners:
                raise OpeningError(number, "at", "overlaps", owners[vertex])
            owners[vertex] = number
            if vertex != start:
                passed.append(vertex)
            vertex = int(boundary.following[vertex])
    segments = dict(zip(numbers, boundary.vertices[ends].reshape(-1, 4), strict=True))
    opened = boundary.without_vertices(passed)
    if passed and not opened.area.is_valid:
        message = "is in a curved or stepped wall, and a straight line between its ends would cut another wall."
        raise OpeningError(owners[passed[0]], "at", message)
    return opened, segments


def has_floor_behind(line: Floats, boundary: Boundary) -> bool:
    """Return whether there is floor within a wall's thickness on the right of an opening."""
    outward = -left_of(directions_of(line))
    probe = shapely.LineString([middles_of(line) + 1e-3 * outward, middles_of(line) + MAX_THICKNESS * outward])
    return bool(boundary.area.intersects(probe))


def _line_on_wall(number: int, opening: Opening, boundary: Boundary, origin: Floats) -> Floats:
    """Return the line of an opening, with the floor on its left. Raise OpeningError if no wall can hold it."""
    place = np.subtract(opening.at, origin)
    for segment in _faces_near(place, boundary):
        foot = nearest_points(place, boundary.segments[segment])
        along = boundary.directions[segment]
        first, last = _straight_run(segment, segment, along, opening.width, boundary)
        run = _vertices_between(first, last, boundary)
        positions = dot(run - foot, along)
        if min(-positions[0], positions[-1]) < MIN_GAP / 2 - FIT_TOLERANCE:
            continue
        line = _line_within(run, foot, along, opening.width)
        if line is None:
            line = _line_over_notch(first, last, foot, along, opening.width, boundary)
        if line is None:
            raise too_wide_error(number, opening.width, run[[0, -1]].ravel(), foot, origin)
        return line
    raise no_wall_error(number, place, boundary, origin)


def _faces_near(place: Floats, boundary: Boundary) -> list[int]:
    """Return the segments near a place, nearest first. In the middle of a wall, the larger polygon comes first."""
    near = walls_near(place, boundary)
    if len(near) < 2:
        return list(near)
    distances = np.hypot(*(nearest_points(place, boundary.segments[near]) - place).T)
    areas = shapely.area(shapely.get_parts(boundary.area))[boundary.polygon_of_ring[boundary.ring[near]]]
    is_nearest = distances < distances[0] + EQUAL_DISTANCE
    return list(near[np.argsort(np.where(is_nearest, -areas, 0), kind="stable")])


def _straight_run(first: int, last: int, along: Floats, reach: float, boundary: Boundary) -> tuple[int, int]:
    """Return the first and last segment of the nearly straight wall that goes on, by up to `reach`, from these two."""
    ends = []
    for segment, neighbours in ((first, boundary.previous), (last, boundary.following)):
        end = segment
        length = 0.0
        step = 0.0
        while length <= reach and step <= MAX_STEP:
            segment = int(neighbours[segment])
            length += boundary.lengths[segment]
            if dot(boundary.directions[segment], along) >= MIN_STRAIGHTNESS:
                end = segment
                step = 0.0
            else:
                step += boundary.lengths[segment]
        ends.append(end)
    return ends[0], ends[1]


def _vertices_between(first: int, last: int, boundary: Boundary) -> Floats:
    """Return the vertices from the start of one segment to the end of a later one."""
    vertices = [first]
    while vertices[-1] != last:
        vertices.append(int(boundary.following[vertices[-1]]))
    return boundary.vertices[[*vertices, boundary.following[last]]]


def _line_within(run: Floats, foot: Floats, along: Floats, width: float) -> Floats | None:
    """Return the line of this width whose ends lie on a run of vertices, to both sides of `foot`, if it fits."""
    positions = np.maximum.accumulate(dot(run - foot, along))
    span = width
    # On a curved wall the line is longer than the span that it covers, so the span is corrected.
    for _ in range(4):
        start = max(positions[0], min(-span / 2, positions[-1] - span))
        ends = np.clip([start, start + span], positions[0], positions[-1])
        line = np.column_stack([np.interp(ends, positions, run[:, 0]), np.interp(ends, positions, run[:, 1])]).ravel()
        length = float(lengths_of(line))
        if length <= width + 1e-9:
            break
        span *= width / length
    fits = span / 2 <= min(-positions[0], positions[-1]) + FIT_TOLERANCE and length >= width - FIT_TOLERANCE
    return line if fits else None


def _line_over_notch(
    first: int, last: int, foot: Floats, along: Floats, width: float, boundary: Boundary
) -> Floats | None:
    """Return the line of an opening that takes the place of a narrower notch, whose end is these segments, if any."""
    jambs = [int(boundary.previous[first]), int(boundary.following[last])]
    before = int(boundary.previous[jambs[0]])
    after = int(boundary.following[jambs[1]])
    mouth = np.array([boundary.vertices[jambs[0]], boundary.vertices[after]])
    depths = cross(along, mouth - foot)
    is_notch = (
        depths.min() > 0
        and depths.max() <= MAX_THICKNESS
        and np.ptp(depths) <= MAX_STEP
        and dot(boundary.directions[[before, after]], along).min() >= MIN_STRAIGHTNESS
    )
    if not is_notch:
        return None
    run = _vertices_between(*_straight_run(before, after, along, width, boundary), boundary)
    line = _line_within(run[cross(along, run - foot) > depths.min() / 2], foot, along, width)
    covers_mouth = line is not None and np.abs(dot(mouth - foot, along)).max() <= width / 2
    return line if covers_mouth else None
