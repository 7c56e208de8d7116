"""Finding chords: the straight lines across a floor that get longer if either end slides along its wall.

Every narrowest cut through a floor consists of such lines. One end of each is a corner that juts into the floor.
"""

from typing import NamedTuple

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries, reverse_segments, separate_lines_of
from crowdsweep.models.geometry.storeys.boundary import (
    VERTEX_SPACING,
    Boundary,
    Flags,
    Indices,
    cross,
    directions_of,
    dot,
    lengths_of,
    middles_of,
    nearest_points,
)
from crowdsweep.models.geometry.storeys.layout import MIN_GAP

# In metres. A gap under NARROW is walled up: one that is drawn as MIN_GAP stays, even if its coordinates are rounded.
NARROW = MIN_GAP - 0.001
# In metres. No wider gap is looked for.
MAX_GAP = 6.02
# In metres. A wall that is thicker than this has passages, and not doorways. Gates are narrow, and may be longer.
MAX_THICKNESS = 1.1
MAX_GATE_WIDTH = 0.95
MAX_GATE_LENGTH = 2.5
# The sine of the angle by which a chord may miss being square to a wall. It allows for rounded coordinates.
SLANT = 0.09
# The same at a flat place of a wall from which the caller asks for a chord.
FORCED_SLANT = 0.5
# No wall is nearer to a chord's middle than this share of its length. Two chords to such a wall would cut as well.
MIN_CLEARANCE_SHARE = 0.2
# In metres. Ends of chords that are this close together are at the same place.
SAME_PLACE = 0.02
# This many corners are handled at a time, to limit the memory.
CORNERS_AT_A_TIME = 256


class Chords(NamedTuple):
    """Chords, shortest first. The two chords at the faces of a doorway are replaced by one in its middle."""

    lines: Floats  # (chord, 4)
    depths: Floats  # (chord): the thickness of the wall at a doorway, and otherwise 0


def shortest_lines(boundary: Boundary, longest: float, is_wall: Flags, forced: Indices) -> Floats:
    """Return all chords that are shorter than `longest`, shortest first. They may cross, or nearly coincide.

    `is_wall` is false for the segments that are openings. Chords also start from the vertices `forced`.
    """
    is_jamb = is_wall != is_wall[boundary.previous]
    is_needle = dot(boundary.directions, boundary.directions[boundary.previous]) < -0.99
    slants = np.full(len(is_wall), SLANT)
    slants[forced] = FORCED_SLANT
    corners = np.flatnonzero((boundary.turns < 0) | is_jamb | (slants > SLANT) | (is_needle & (boundary.turns == 0)))
    found = [np.empty((0, 4))]
    for start in range(0, len(corners), CORNERS_AT_A_TIME):
        found.append(_lines_from(corners[start : start + CORNERS_AT_A_TIME], boundary, longest, is_wall, slants))
    lines = np.vstack(found)

    is_reversed = (lines[:, 0] > lines[:, 2]) | ((lines[:, 0] == lines[:, 2]) & (lines[:, 1] > lines[:, 3]))
    lines[is_reversed] = reverse_segments(lines[is_reversed])
    lines = np.unique(lines, axis=0)
    lines = lines[shapely.contains_xy(boundary.area, middles_of(lines))]
    lines = lines[boundary.distances_to(middles_of(lines)) > MIN_CLEARANCE_SHARE * lengths_of(lines)]
    lines = lines[~_meets_wall(lines, boundary)]
    return np.asarray(lines[np.argsort(lengths_of(lines).round(3), kind="stable")])


def chords_among(lines: Floats, boundary: Boundary, is_wall: Flags, doors: Floats) -> Chords:
    """Return those of the `shortest_lines` that cross neither the lines `doors` nor a shorter one that is kept."""
    lines = lines[_is_clear(np.vstack([doors, lines]))[len(doors) :]]
    chords = _merge_faces_of_doorways(lines, boundary, is_wall)
    is_clear = _is_clear(np.vstack([doors, chords.lines]))[len(doors) :]
    return Chords(chords.lines[is_clear], chords.depths[is_clear])


def _lines_from(corners: Indices, boundary: Boundary, longest: float, is_wall: Flags, slants: Floats) -> Floats:
    """Return the lines from some corners to the nearest point of each wall, where neither end can slide closer."""
    points = boundary.vertices[corners]
    corner, segment = boundary.tree.query(shapely.box(*(points - longest).T, *(points + longest).T))
    corner = corners[corner]
    starts = boundary.vertices[corner]
    faces_corner = is_wall[segment] & (cross(boundary.directions[segment], starts - boundary.vertices[segment]) > -1e-3)
    corner = corner[faces_corner]
    segment = segment[faces_corner]
    starts = starts[faces_corner]
    ends = nearest_points(starts, boundary.segments[segment])

    # The vertex at which each line ends, or -1 if it ends within a segment.
    end_vertex = np.full(len(ends), -1)
    for vertex in (segment, boundary.following[segment]):
        is_there = np.hypot(*(ends - boundary.vertices[vertex]).T) < SAME_PLACE / 4
        end_vertex[is_there] = vertex[is_there]
    ends[end_vertex >= 0] = boundary.vertices[end_vertex[end_vertex >= 0]]

    lines = np.hstack([starts, ends])
    lengths = lengths_of(lines)
    in_range = (lengths > 1e-9) & (lengths < longest)
    lines = lines[in_range]
    end_vertex = end_vertex[in_range]
    directions = directions_of(lines)
    starts_well = _cannot_slide(corner[in_range], directions, boundary, is_wall, slants)
    ends_well = (end_vertex < 0) | _cannot_slide(end_vertex, -directions, boundary, is_wall, slants)
    return np.asarray(lines[starts_well & ends_well])


def _cannot_slide(vertex: Indices, direction: Floats, boundary: Boundary, is_wall: Flags, slants: Floats) -> Flags:
    """Return whether a line that leaves each vertex in a direction makes no acute angle with the walls there."""
    before = boundary.previous[vertex]
    forward = is_wall[vertex] * dot(direction, boundary.directions[vertex])
    backward = is_wall[before] * -dot(direction, boundary.directions[before])
    return np.asarray(np.maximum(forward, backward) <= slants[vertex])


def _meets_wall(lines: Floats, boundary: Boundary) -> Flags:
    """Return whether each line touches the boundary anywhere but at its ends."""
    meeting = boundary.tree.query(_inner_parts(lines, VERTEX_SPACING / 2), "dwithin", 1e-7)[0]
    return np.isin(np.arange(len(lines)), meeting)


def _inner_parts(lines: Floats, margin: float = SAME_PLACE) -> Geometries:
    """Return shapely lines that are a little shorter at both ends, so that they do not touch what the ends touch."""
    inset = directions_of(lines) * np.minimum(margin, lengths_of(lines) / 4)[:, None]
    return separate_lines_of(lines + np.hstack([inset, -inset]))


def _clashes(lines: Floats, others: Floats) -> Indices:
    """Return the numbers of the lines, and of the others, in each pair that crosses or nearly coincides."""
    return np.asarray(shapely.STRtree(_inner_parts(others)).query(_inner_parts(lines), "dwithin", SAME_PLACE / 5))


def _is_clear(lines: Floats) -> Flags:
    """Return whether each line is kept: whether it clashes with no earlier line that is kept."""
    crossing = shapely.STRtree(separate_lines_of(lines)).query(separate_lines_of(lines), "crosses")
    first, second = crossing
    # A line that ends on a wall where another one starts may seem to cross it by a rounding error.
    ends = lines.reshape(-1, 2, 2)
    closest_ends = np.linalg.norm(ends[first, :, None] - ends[second, None, :], axis=3).min(axis=(1, 2), initial=1)
    pairs = np.hstack([_clashes(lines, lines), crossing[:, closest_ends > VERTEX_SPACING / 2]])
    pairs = pairs[:, pairs[0] > pairs[1]]
    is_kept = [True] * len(lines)
    for later, earlier in pairs.T[np.argsort(pairs[0], kind="stable")].tolist():
        if is_kept[earlier]:
            is_kept[later] = False
    return np.array(is_kept, np.bool_)


def _merge_faces_of_doorways(lines: Floats, boundary: Boundary, is_wall: Flags) -> Chords:
    """Return the chords, with one in the middle of each short stretch between two parallel walls."""
    first, second, depths = _twins(lines)
    is_opposed = dot(directions_of(lines[first]), directions_of(lines[second]))[:, None] < 0
    fronts = lines[first]
    backs = np.where(is_opposed, reverse_segments(lines[second]), lines[second])

    # Both jambs must be straight walls.
    has_jambs = np.ones(len(first), np.bool_)
    for share in (0.1, 0.5, 0.9):
        distances = boundary.distances_to((fronts + share * (backs - fronts)).reshape(-1, 2))
        has_jambs &= distances.reshape(-1, 2).max(axis=1) < SAME_PLACE / 2
    doorways = np.flatnonzero(has_jambs)
    snapped, ends = boundary.with_vertices_at(((fronts + backs) / 2)[doorways].reshape(-1, 2))
    merged = snapped.vertices[ends].reshape(-1, 4)

    is_clear = ~_meets_wall(merged, boundary)
    openings = shapely.STRtree(separate_lines_of(boundary.segments[~is_wall]))
    is_clear[openings.query(separate_lines_of(merged), "dwithin", SAME_PLACE)[0]] = False
    row, other = _clashes(merged, lines)
    is_clear[row[(other != first[doorways[row]]) & (other != second[doorways[row]])]] = False

    chords = Chords(lines.copy(), np.zeros(len(lines)))
    is_used = np.zeros(len(lines), np.bool_)
    is_kept = np.ones(len(lines), np.bool_)
    for doorway, line in zip(doorways[is_clear], merged[is_clear], strict=True):
        pair = [first[doorway], second[doorway]]
        if not is_used[pair].any():
            is_used[pair] = True
            is_kept[second[doorway]] = False
            chords.lines[first[doorway]] = line
            chords.depths[first[doorway]] = depths[doorway]
    return Chords(chords.lines[is_kept], chords.depths[is_kept])


def _twins(lines: Floats) -> tuple[Indices, Indices, Floats]:
    """Return the two lines of each pair that could be the faces of a doorway, and their distance, nearest first."""
    lengths = lengths_of(lines)
    middles = middles_of(lines)
    directions = directions_of(lines)
    points = shapely.points(middles)
    first, second = shapely.STRtree(points).query(points, "dwithin", MAX_GATE_LENGTH)
    offsets = middles[second] - middles[first]
    depths = np.abs(cross(directions[first], offsets))
    is_twin = (
        (first < second)
        & (np.abs(lengths[first] - lengths[second]) < SAME_PLACE)
        & (np.abs(cross(directions[first], directions[second])) < SLANT)
        & (np.abs(dot(directions[first], offsets)) < SAME_PLACE + SLANT * depths)
        & ((depths < MAX_THICKNESS) | (lengths[first] < MAX_GATE_WIDTH))
    )
    order = np.flatnonzero(is_twin)[np.argsort(depths[is_twin], kind="stable")]
    return first[order], second[order], depths[order]
