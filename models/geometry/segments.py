"""Line segments in the plane, for kernels: which are near a position, and which a move crosses.

Row s of an array of segments is (x0, y0, x1, y1). No segment has zero length.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from crowdsweep.array_types import Floats
from crowdsweep.models.numerics.compiling import Indices, Integer, compiled, fused, inlined, kernel, non_allocating

# The limit on the number of cells along the longer side of a grid.
MAX_CELLS_PER_SIDE = 1000
# In cells: a little more than the distance from the middle of a cell to its corners.
HALF_DIAGONAL = 0.71
# A free distance is only this share of the true one, so that rounding cannot make it too long.
SAFE_SHARE = 0.999
# This is returned in place of the index of a segment.
NO_SEGMENT = -1


class SegmentGrid(NamedTuple):
    """Segments, with a grid of square cells for finding those near a position. The cells are numbered row by row."""

    segments: Floats
    left: float  # x of the grid's lower left corner
    bottom: float  # y of that corner
    cell_side: float
    rows: int
    columns: int
    # The segments that may be within reach of cell c have the indices member[start[c]:start[c + 1]], in rising order.
    start: Indices
    member: Indices


class NearSegments(NamedTuple):
    """For each of some people, a list of the segments that are near them."""

    # The segments near person i have the indices segment[start[i]:start[i + 1]].
    start: Indices
    segment: Indices
    people: Indices  # the people whose lists are not empty
    # For each person, a distance within which there is no segment, so that a shorter move crosses none.
    free_distance: Floats


def segment_grid_of(segments: Floats, reach: float) -> SegmentGrid:
    """Return a grid of the segments, for searches that go no further than `reach` from a position."""
    vertices = segments.reshape(-1, 2) if len(segments) else np.zeros((1, 2))
    corner = vertices.min(axis=0) - reach
    width, height = np.ptp(vertices, axis=0) + 2 * reach
    cell_side = max(reach, max(width, height) / MAX_CELLS_PER_SIDE)
    columns = int(width / cell_side) + 1
    rows = int(height / cell_side) + 1

    segments_in_cell_units = (segments - np.tile(corner, 2)) / cell_side
    cell, member = _cell_members(segments_in_cell_units, reach / cell_side, rows, columns)
    counts = np.bincount(cell, minlength=rows * columns)
    return SegmentGrid(
        segments=np.ascontiguousarray(segments),
        left=float(corner[0]),
        bottom=float(corner[1]),
        cell_side=float(cell_side),
        rows=rows,
        columns=columns,
        start=np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32),
        member=member[np.argsort(cell, kind="stable")],
    )


@kernel
def _cell_members(segments: Floats, reach: float, rows: int, columns: int) -> tuple[Indices, Indices]:
    """Return two parallel arrays that pair each segment with every cell within its reach. Lengths are in cells."""
    cells = []
    members = []
    for s, (x0, y0, x1, y1) in enumerate(segments):
        first_row = max(int(min(y0, y1) - reach), 0)
        end_row = min(int(max(y0, y1) + reach) + 1, rows)
        first_column = max(int(min(x0, x1) - reach), 0)
        end_column = min(int(max(x0, x1) + reach) + 1, columns)
        for row in range(first_row, end_row):
            for column in range(first_column, end_column):
                dx, dy = offset_from(segments, s, column + 0.5, row + 0.5)
                if dx**2 + dy**2 < (reach + HALF_DIAGONAL) ** 2:
                    cells.append(np.uint32(row * columns + column))
                    members.append(np.uint32(s))
    return np.array(cells), np.array(members)


@compiled
def find_near_segments(x: Floats, y: Floats, grid: SegmentGrid, distance: float) -> NearSegments:
    """List the segments that are closer to each person than `distance`, which may be at most the grid's reach."""
    start = np.empty(len(x) + 1, np.uint32)
    people = np.empty(len(x), np.uint32)
    candidate_counts = np.empty(len(x), np.uint32)
    capacity = _count_candidates(x, y, grid, candidate_counts)
    segment = np.empty(capacity, np.uint32)
    free_distance = np.full(len(x), SAFE_SHARE * distance)
    near = NearSegments(start, segment, people, free_distance)
    people_count = _fill_near_segments(x, y, grid, distance, candidate_counts, near)
    return NearSegments(start, segment[: start[-1]], people[:people_count], free_distance)


@non_allocating
def _count_candidates(x: Floats, y: Floats, grid: SegmentGrid, counts: Indices) -> int:
    """Write into `counts` how many segments the cell of each person has, and return the total."""
    total = 0
    for i in range(len(x)):
        first, end = _candidate_range(grid, x[i], y[i])
        counts[i] = end - first
        total += end - first
    return total


@non_allocating
def _fill_near_segments(
    x: Floats, y: Floats, grid: SegmentGrid, distance: float, candidate_counts: Indices, near: NearSegments
) -> int:
    """Write the segments within `distance` of each person into `near`, and return how many people have any.

    This also lowers `near.free_distance` for people who have candidates. The caller must fill it for all the others.
    """
    count = 0
    people_count = 0
    near.start[0] = 0
    for i in range(len(x)):
        if candidate_counts[i]:
            first, end = _candidate_range(grid, x[i], y[i])
            min_square = distance**2
            # Each entry is written, and kept only if the count then rises. That spares a branch.
            for s in grid.member[first:end]:
                dx, dy = offset_from(grid.segments, s, x[i], y[i])
                square = dx**2 + dy**2
                near.segment[np.uint64(count)] = s
                min_square = min(min_square, square)
                count += square < distance**2
            near.people[people_count] = i
            near.free_distance[i] = max(SAFE_SHARE * np.sqrt(min_square) - 1e-9, 0.0)
            people_count += count > near.start[i]
        near.start[i + 1] = count
    return people_count


@inlined
def has_segment_within(grid: SegmentGrid, x: float, y: float, distance: float) -> bool:
    """Return whether any segment is closer to (x, y) than `distance`, which may be at most the grid's reach."""
    first, end = _candidate_range(grid, x, y)
    for s in grid.member[first:end]:
        dx, dy = offset_from(grid.segments, s, x, y)
        if dx**2 + dy**2 < distance**2:
            return True
    return False


@inlined
def _candidate_range(grid: SegmentGrid, x: float, y: float) -> tuple[int, int]:
    """Return the start and the end in `grid.member` of the cell that holds (x, y). Off the grid, the range is empty."""
    column = (x - grid.left) * (1 / grid.cell_side)
    row = (y - grid.bottom) * (1 / grid.cell_side)
    if not (0 <= column < grid.columns and 0 <= row < grid.rows):
        return 0, 0
    cell = np.uint64(int(row) * grid.columns + int(column))
    return np.int64(grid.start[cell]), np.int64(grid.start[cell + np.uint64(1)])  # type: ignore[return-value]


@fused
def vector_length(dx: float32, dy: float32) -> float32:
    """Return the length of (dx, dy) in single precision. It is never zero, so it is safe to divide by."""
    return float32(np.sqrt(dx * dx + (dy * dy + float32(1e-24))))


@inlined
def share_along(segments: Floats, s: int, x: float, y: float) -> float:
    """Return where (x, y) projects onto the endless line through segment s: 0 at its start, and 1 at its end."""
    along_x, along_y = segments[s, 2] - segments[s, 0], segments[s, 3] - segments[s, 1]
    return float(((x - segments[s, 0]) * along_x + (y - segments[s, 1]) * along_y) / (along_x**2 + along_y**2))


@inlined
def offset_from(segments: Floats, s: int, x: float, y: float) -> tuple[float, float]:
    """Return the vector to (x, y) from the nearest position on segment s."""
    x0, y0 = segments[s, 0], segments[s, 1]
    share = min(max(share_along(segments, s, x, y), 0.0), 1.0)
    return x - x0 - share * (segments[s, 2] - x0), y - y0 - share * (segments[s, 3] - y0)


@inlined
def crossed_segment(
    segments: Floats, near: NearSegments, i: Integer, from_x: float, from_y: float, to_x: float, to_y: float
) -> int:
    """Return the index of any segment near person i that a straight move crosses, or NO_SEGMENT."""
    for k in range(near.start[i], near.start[i + np.uint32(1)]):
        if crosses(segments, near.segment[k], from_x, from_y, to_x, to_y):
            return np.int64(near.segment[k])  # type: ignore[return-value]
    return NO_SEGMENT


@inlined
def first_crossed_segment(
    segments: Floats, near: NearSegments, i: Integer, from_x: float, from_y: float, to_x: float, to_y: float
) -> int:
    """Return the index of the segment near person i that a straight move crosses first, or NO_SEGMENT."""
    first = NO_SEGMENT
    for k in range(near.start[i], near.start[i + np.uint32(1)]):
        s = near.segment[k]
        if crosses(segments, s, from_x, from_y, to_x, to_y):
            first = np.int64(s)  # type: ignore[assignment]
            # End the move at this segment, so that only an earlier crossing can replace it.
            x0, y0 = segments[s, 0], segments[s, 1]
            x1, y1 = segments[s, 2], segments[s, 3]
            side_before = _side_of_line(x0, y0, x1, y1, from_x, from_y)
            side_after = _side_of_line(x0, y0, x1, y1, to_x, to_y)
            share = side_before / (side_before - side_after)
            to_x, to_y = from_x + share * (to_x - from_x), from_y + share * (to_y - from_y)
    return first


@inlined
def crosses(segments: Floats, s: int, from_x: float, from_y: float, to_x: float, to_y: float) -> bool:
    """Return whether a straight move passes from one side of segment s to the other. The segment includes its ends."""
    x0, y0 = segments[s, 0], segments[s, 1]
    x1, y1 = segments[s, 2], segments[s, 3]
    starts_left = _side_of_line(x0, y0, x1, y1, from_x, from_y) > 0
    ends_left = _side_of_line(x0, y0, x1, y1, to_x, to_y) > 0
    if starts_left == ends_left:
        return False
    # The move crosses the endless line. It meets the segment if that has an end on each side of the move.
    return _side_of_line(from_x, from_y, to_x, to_y, x0, y0) * _side_of_line(from_x, from_y, to_x, to_y, x1, y1) <= 0


@inlined
def _side_of_line(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> float:
    """Return a cross product that is positive if (x, y) is to the left of the line from (x0, y0) to (x1, y1)."""
    return (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
