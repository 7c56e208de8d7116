"""Fitting the exits that are drawn as lines to a floor.

A line that follows a wall opens it: that stretch of the floor's boundary becomes the exit. Any other line stands free
on the floor, and people cross it from either side. Lengths are in metres from the floor's origin.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
import shapely.ops
from shapely import Geometry, LinearRing, LineString

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.shapes import Geometries, segments_of

# An exit this near to a wall opens it, and one that is drawn across a passage may overshoot the floor by as much.
SNAP_DISTANCE = 0.25
# A wider exit shows that the floor plan is in another unit.
MAX_EXIT_WIDTH = 80.0
# At most this share of an exit that follows no wall may be off the floor.
MAX_SHARE_OFF_FLOOR = 0.6
# This stands for a wall where the number of an exit is expected.
WALL = -1


class Piece(NamedTuple):
    """Some segments that are all walls, or all of one exit."""

    exit_number: int  # or WALL
    on_boundary: bool  # whether the segments are part of the floor's boundary, and do not stand free
    segments: Floats


class Opening(NamedTuple):
    """A stretch of one ring of the floor's boundary that an exit opens."""

    ring_index: int
    start: float  # measured along the ring
    length: float  # the stretch may run on past the ring's first vertex


def split_into_pieces(area: Geometry, lines: Mapping[int, LineString], origin: Floats) -> list[Piece]:
    """Return the walls and the exits of a floor's area, given its exit lines by their numbers.

    Raise InputError for a line that is off the floor or too wide. `origin` serves only for the message.
    """
    rings = shapely.get_rings(shapely.get_parts(area))
    openings_by_ring: list[list[tuple[int, Opening]]] = [[] for _ in rings]
    pieces = []
    for number, line in lines.items():
        _check_line(line, area, origin)
        follows_a_wall = _find_opening(rings, line) is not None
        parts = [line] if follows_a_wall else _parts_on_floor(line, area, origin)
        for part in parts:
            opening = _find_opening(rings, part)
            if opening is None:
                pieces.append(Piece(number, on_boundary=False, segments=segments_of(part.intersection(area))))
            else:
                openings_by_ring[opening.ring_index].append((number, opening))
    for ring, openings in zip(rings, openings_by_ring, strict=True):
        pieces += _cut_ring(ring, openings)
    return pieces


def _check_line(line: LineString, area: Geometry, origin: Floats) -> None:
    """Raise InputError if a part of an exit line is far from the floor, or if the exit is too wide to be in metres."""
    samples = shapely.line_interpolate_point(line, np.linspace(0, 1, 101), normalized=True)
    distances = shapely.distance(samples, area)
    if distances.max() > SNAP_DISTANCE:
        furthest = wkt.format_position(origin + samples[distances.argmax()].coords[0])
        raise InputError(
            f"{_describe(line, origin)} is off the floor plan: {furthest} "
            f"lies {distances.max():.3g} m outside it, or inside a hole.",
            ("exits", "floor_plan"),
        )
    width = max(math.dist(start, end) for start, end in pairwise(line.coords))
    if width > MAX_EXIT_WIDTH:
        raise InputError(
            f"{_describe(line, origin)} is {width:,.6g} wide, so the plan seems to be in centimetres or millimetres. "
            f"It must be in metres. If it is, draw that exit in pieces of up to {MAX_EXIT_WIDTH:.0f} m.",
            ("exits", "floor_plan"),
        )


def _parts_on_floor(line: LineString, area: Geometry, origin: Floats) -> list[LineString]:
    """Return the parts of an exit line between the walls that it runs into. Raise InputError if too much is lost."""
    parts = shapely.get_parts(line.intersection(area.buffer(0.01)))
    lost = line.length - shapely.length(parts).sum()
    if lost > 2 * SNAP_DISTANCE or lost > MAX_SHARE_OFF_FLOOR * line.length:
        raise InputError(
            f"{_describe(line, origin)} has {lost:.2f} m off the floor plan, and follows no one wall. "
            "Redraw or split it.",
            ("exits", "floor_plan"),
        )
    return list(parts[shapely.length(parts) > 0])


def _describe(line: LineString, origin: Floats) -> str:
    """Return the words by which a message names an exit line."""
    vertices = origin + shapely.get_coordinates(line)
    return f"the exit from {wkt.format_position(vertices[0])} to {wkt.format_position(vertices[-1])}"


def _find_opening(rings: Geometries, line: LineString) -> Opening | None:
    """Return the stretch of the floor's boundary that an exit line follows, or None if the line follows no wall."""
    probes = shapely.line_interpolate_point(line, [0, 0.5, 1], normalized=True)  # its start, middle and end
    ring_index = int(np.argmin(shapely.distance(rings, probes[1])))
    ring = rings[ring_index]

    # A line in the middle of a wall is as near to one face as to the other, so move all of it a little towards one.
    to_ring = np.diff(shapely.shortest_line(probes[1], ring).coords, axis=0)
    probes = shapely.transform(probes, lambda positions: positions + 1e-3 * to_ring)
    start, middle, end = shapely.line_locate_point(ring, probes)
    runs_against_ring = (middle - start) % ring.length > (end - start) % ring.length
    if runs_against_ring:
        start, end = end, start
    length = ring.length if line.is_closed else (end - start) % ring.length

    twice_round = LineString([*ring.coords, *ring.coords[1:]])
    stretch = shapely.ops.substring(twice_round, start, start + length)
    if length > line.length / 2 and shapely.hausdorff_distance(stretch, line, densify=0.05) <= SNAP_DISTANCE:
        return Opening(ring_index, start, length)
    return None


def _cut_ring(ring: LinearRing, openings: list[tuple[int, Opening]]) -> list[Piece]:
    """Cut a ring at the ends of its openings, each of which comes with its exit's number, and return the pieces."""
    corners = shapely.get_coordinates(ring)
    side_lengths = np.hypot(*np.diff(corners, axis=0).T)
    # Where the ring is cut is measured along it.
    corner_cuts = np.concatenate([[0.0], np.cumsum(side_lengths)])
    opening_cuts = []
    for _, opening in openings:
        opening_cuts += [opening.start % ring.length, (opening.start + opening.length) % ring.length]
    cuts = np.union1d(corner_cuts, opening_cuts)
    x = np.interp(cuts, corner_cuts, corners[:, 0])
    y = np.interp(cuts, corner_cuts, corners[:, 1])
    vertices = np.round(np.column_stack([x, y]), 6)

    segments_by_exit = defaultdict(list)
    for k, (start, end) in enumerate(pairwise(vertices)):
        if (start != end).any():
            number = _exit_at((cuts[k] + cuts[k + 1]) / 2, openings, ring.length)
            segments_by_exit[number].append(np.concatenate([start, end]))
    return [Piece(number, on_boundary=True, segments=np.array(rows)) for number, rows in segments_by_exit.items()]


def _exit_at(along_ring: float, openings: list[tuple[int, Opening]], ring_length: float) -> int:
    """Return the number of the first exit that opens a ring at this distance along it, or WALL if none does."""
    for number, opening in openings:
        if (along_ring - opening.start) % ring_length < opening.length:
            return number
    return WALL
