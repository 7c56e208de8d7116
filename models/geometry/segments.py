"""Line segments in the plane. Row s of an array of segments is (x0, y0, x1, y1), of non-zero length."""

from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, Integer, borrowing, compiled, inlined, kernel

# Along the longer side of an index.
MOST_CELLS = 1000


class SegmentGrid(NamedTuple):
    """Square cells from (left, bottom), row by row. Cell c has the segments member[start[c]:start[c + 1]], in order."""

    segments: Floats
    left: float
    bottom: float
    side: float
    rows: int
    columns: int
    start: Indices
    member: Indices


class NearSegments(NamedTuple):
    """Point i is near segment[start[i]:start[i + 1]]. Only the points in `some` are near any."""

    start: Indices
    segment: Indices
    some: Indices
    free: Floats  # no segment is this close to the point, even by rounding, so a shorter move crosses none


def segment_grid_of(segments: Floats, reach: float) -> SegmentGrid:
    """For searches that go no further than `reach`."""
    points = segments.reshape(-1, 2) if len(segments) else np.zeros((1, 2))
    corner, sides = points.min(axis=0) - reach, np.ptp(points, axis=0) + 2 * reach
    side = max(reach, sides.max() / MOST_CELLS)
    columns, rows = (int(length / side) + 1 for length in sides)
    cell, member = _members((segments - np.tile(corner, 2)) / side, reach / side, rows, columns)
    start = np.r_[0, np.cumsum(np.bincount(cell, minlength=rows * columns))].astype(np.uint32)
    member = member[np.argsort(cell, kind="stable")]
    return SegmentGrid(
        np.ascontiguousarray(segments), float(corner[0]), float(corner[1]), float(side), rows, columns, start, member
    )


@kernel
def _members(segments: Floats, reach: float, rows: int, columns: int) -> tuple[Indices, Indices]:
    """Each (cell, segment) that may be within reach of each other. Lengths are in cells."""
    cells, members = [], []
    for s, (x0, y0, x1, y1) in enumerate(segments):
        for row in range(max(int(min(y0, y1) - reach), 0), min(int(max(y0, y1) + reach) + 1, rows)):
            for column in range(max(int(min(x0, x1) - reach), 0), min(int(max(x0, x1) + reach) + 1, columns)):
                dx, dy = offset_from(segments, s, column + 0.5, row + 0.5)
                if dx**2 + dy**2 < (reach + 0.71) ** 2:
                    cells.append(np.uint32(row * columns + column))
                    members.append(np.uint32(s))
    return np.array(cells), np.array(members)


@compiled
def close_segments(x: Floats, y: Floats, index: SegmentGrid, distance: float) -> NearSegments:
    """Those closer than `distance` to each point."""
    start, some, maybe = np.empty(len(x) + 1, np.uint32), np.empty(len(x), np.uint32), np.empty(len(x), np.uint32)
    most = _count_candidates(x, y, index, maybe)
    near = NearSegments(start, np.empty(most, np.uint32), some, np.full(len(x), 0.999 * distance))
    points = _fill_near(x, y, index, distance, maybe, near)
    return NearSegments(start, near.segment[: start[-1]], some[:points], near.free)


@borrowing
def _count_candidates(x: Floats, y: Floats, index: SegmentGrid, of_each: Indices) -> int:
    total = 0
    for i in range(len(x)):
        first, end = _candidates(index, x[i], y[i])
        of_each[i], total = end - first, total + end - first
    return total


@borrowing
def _fill_near(x: Floats, y: Floats, index: SegmentGrid, distance: float, maybe: Indices, near: NearSegments) -> int:
    """Count the points that are near any."""
    near.start[0] = count = points = 0
    for i in range(len(x)):
        if maybe[i]:
            (first, end), least = _candidates(index, x[i], y[i]), distance**2
            for s in index.member[first:end]:
                dx, dy = offset_from(index.segments, s, x[i], y[i])
                near.segment[np.uint64(count)], least = s, min(least, dx**2 + dy**2)
                count += dx**2 + dy**2 < distance**2
            near.some[points], near.free[i] = i, max(0.999 * np.sqrt(least) - 1e-9, 0.0)
            points += count > near.start[i]
        near.start[i + 1] = count
    return points


@inlined
def is_near(index: SegmentGrid, x: float, y: float, distance: float) -> bool:
    first, end = _candidates(index, x, y)
    for s in index.member[first:end]:
        dx, dy = offset_from(index.segments, s, x, y)
        if dx**2 + dy**2 < distance**2:
            return True
    return False


@inlined
def _candidates(index: SegmentGrid, x: float, y: float) -> tuple[int, int]:
    column, row = (x - index.left) * (1 / index.side), (y - index.bottom) * (1 / index.side)
    if not (0 <= column < index.columns and 0 <= row < index.rows):
        return 0, 0
    cell = np.uint64(int(row) * index.columns + int(column))
    return np.int64(index.start[cell]), np.int64(index.start[cell + np.uint64(1)])  # type: ignore[return-value]


@inlined
def share_along(segments: Floats, s: int, x: float, y: float) -> float:
    """Where the foot of (x, y) is on the line of segment s: 0 at its start, and 1 at its end."""
    along_x, along_y = segments[s, 2] - segments[s, 0], segments[s, 3] - segments[s, 1]
    return float(((x - segments[s, 0]) * along_x + (y - segments[s, 1]) * along_y) / (along_x**2 + along_y**2))


@inlined
def offset_from(segments: Floats, s: int, x: float, y: float) -> tuple[float, float]:
    """The vector to (x, y) from the nearest point of segment s."""
    x0, y0, share = segments[s, 0], segments[s, 1], min(max(share_along(segments, s, x, y), 0.0), 1.0)
    return x - x0 - share * (segments[s, 2] - x0), y - y0 - share * (segments[s, 3] - y0)


@inlined
def crossed(
    segments: Floats, near: NearSegments, i: Integer, from_x: float, from_y: float, to_x: float, to_y: float
) -> int:
    """Return one of the segments near point i that a straight move crosses, or -1."""
    for k in range(near.start[i], near.start[i + np.uint32(1)]):
        if crosses(segments, near.segment[k], from_x, from_y, to_x, to_y):
            return np.int64(near.segment[k])  # type: ignore[return-value]
    return -1


@inlined
def first_crossed(
    segments: Floats, near: NearSegments, i: Integer, from_x: float, from_y: float, to_x: float, to_y: float
) -> int:
    """Like `crossed`, but return the one that the move meets first."""
    first = -1
    for k in range(near.start[i], near.start[i + np.uint32(1)]):
        s = near.segment[k]
        if crosses(segments, s, from_x, from_y, to_x, to_y):
            first = np.int64(s)  # type: ignore[assignment]
            x0, y0, x1, y1 = segments[s, 0], segments[s, 1], segments[s, 2], segments[s, 3]
            before = _turn(x0, y0, x1, y1, from_x, from_y)
            share = before / (before - _turn(x0, y0, x1, y1, to_x, to_y))
            to_x, to_y = from_x + share * (to_x - from_x), from_y + share * (to_y - from_y)
    return first


@inlined
def crosses(segments: Floats, s: int, from_x: float, from_y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight move passes from one side of segment s to the other, its ends included."""
    x0, y0, x1, y1 = segments[s, 0], segments[s, 1], segments[s, 2], segments[s, 3]
    if (_turn(x0, y0, x1, y1, from_x, from_y) > 0) == (_turn(x0, y0, x1, y1, to_x, to_y) > 0):
        return False
    return _turn(from_x, from_y, to_x, to_y, x0, y0) * _turn(from_x, from_y, to_x, to_y, x1, y1) <= 0


@inlined
def _turn(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> float:
    """Positive if (x, y) is to the left of the line from (x0, y0) to (x1, y1)."""
    return (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
