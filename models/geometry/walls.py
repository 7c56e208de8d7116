"""Where walls push a person, such that it does not matter how they were drawn."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.forces import CUTOFF_RANGES, ForceConstants, length
from crowdsweep.models.geometry.segments import (
    NearSegments,
    SegmentGrid,
    crossed,
    offset_from,
    segment_grid_of,
    share_along,
)
from crowdsweep.models.numerics.compiling import Indices, Singles, borrowing, compiled, inlined


class Walls(NamedTuple):
    grid: SegmentGrid
    previous: NDArray[np.int32]  # the segment that ends where each begins, or -1
    followed: NDArray[np.bool_]
    per_metre: Floats  # 1 / length
    some_behind_exits: bool  # if not, no time is spent on looking for them


class PushSources(NamedTuple):
    """Points of the walls that push someone. A person's are next to each other."""

    person: Indices
    dx: Singles  # from the point to the person
    dy: Singles
    weight: Singles


def walls_of(segments: Floats, reach: float, *, some_behind_exits: bool) -> Walls:
    ending_at = {(x, y): s for s, (x, y) in enumerate(segments[:, 2:].tolist())}
    previous = np.array([ending_at.get((x, y), -1) for x, y in segments[:, :2].tolist()], np.int32)
    followed, lengths = np.isin(np.arange(len(segments)), previous), np.hypot(*(segments[:, 2:] - segments[:, :2]).T)
    return Walls(segment_grid_of(segments, reach), previous, followed, 1 / lengths, some_behind_exits)


@inlined
def _may_push(walls: Walls, s: int, x: float, y: float, skin: float) -> bool:
    """Whether, from within `skin` of (x, y), a point of segment s can be nearer than the wall on either side of it.

    A joint belongs to the segment that begins there, and so counts once.
    """
    segments, before = walls.grid.segments, walls.previous[s]
    share, slack = share_along(segments, s, x, y), skin * walls.per_metre[s]
    if share - slack >= 1:
        return not walls.followed[s]
    if share + slack > 0 or before < 0:
        return True
    return bool(share_along(segments, before, x, y) + skin * walls.per_metre[before] >= 1)


@compiled
def facing(walls: Walls, near: NearSegments, x: Floats, y: Floats, reach: float, skin: Floats) -> NearSegments:
    """Those of the near segments that may push someone within their skin. Its `start` holds only for `some`."""
    start, segment, some = np.empty_like(near.start), np.empty_like(near.segment), np.empty_like(near.some)
    count = points = 0
    for i in near.some:
        start[i] = count
        for k in range(near.start[i], near.start[i + np.uint32(1)]):
            segment[count] = s = near.segment[k]
            dx, dy = offset_from(walls.grid.segments, s, x[i], y[i])
            count += dx**2 + dy**2 < (reach + skin[i]) ** 2 and _may_push(walls, s, x[i], y[i], skin[i])
        start[i + np.uint32(1)], some[points] = count, i
        points += count > start[i]
    return NearSegments(start, segment[:count], some[:points], near.free)


@compiled
def room_for_points(pushing: NearSegments) -> PushSources:
    most = len(pushing.segment)
    return PushSources(
        np.empty(most, np.uint32), np.empty(most, float32), np.empty(most, float32), np.empty(most, float32)
    )


@inlined
def find_points(
    walls: Walls,
    pushing: NearSegments,
    near: NearSegments,
    exits: Floats,
    near_exits: NearSegments,
    x: Floats,
    y: Floats,
    radius: Singles,
    constants: ForceConstants,
    found: PushSources,
) -> int:
    """Fill `found` with those that are in reach and in sight, and count them. An exit hides what is behind it."""
    segments, count = walls.grid.segments, 0
    for i in pushing.some:
        first, reach = count, radius[i] + (CUTOFF_RANGES + 0.001) * constants.repulsion_range
        for k in range(pushing.start[i], pushing.start[i + np.uint32(1)]):
            (dx, dy), at = offset_from(segments, pushing.segment[k], x[i], y[i]), uint64(count)
            if dx**2 + dy**2 < reach**2 and _may_push(walls, pushing.segment[k], x[i], y[i], 0.0):
                found.person[at], found.dx[at], found.dy[at], found.weight[at] = i, dx, dy, 1
                count += 1
        if count - first > 1:  # or it is the nearest, which no wall can hide
            count = _keep_seen(segments, near, i, x[i], y[i], found, first, count)
        if walls.some_behind_exits and near_exits.start[i] < near_exits.start[i + np.uint32(1)]:
            count = _keep_seen(exits, near_exits, i, x[i], y[i], found, first, count)
        if count - first > 1:
            _share_out(
                found.dx[first:count], found.dy[first:count], found.weight[first:count], constants.repulsion_range
            )
    return count


@inlined
def _keep_seen(
    segments: Floats, near: NearSegments, i: int, x: float, y: float, found: PushSources, first: int, end: int
) -> int:
    kept = first
    for k in range(first, end):
        dx, dy = found.dx[k], found.dy[k]
        found.dx[kept], found.dy[kept] = dx, dy
        kept += crossed(segments, near, i, x, y, x - 0.999 * dx, y - 0.999 * dy) < 0
    return kept


@borrowing
def _share_out(dx: Singles, dy: Singles, weight: Singles, decay: float) -> None:
    """Points that push the same way, as on a curve or a rough wall, together push as hard as the nearest of them.

    Points at right angles, as in a room's corner, or opposite, as in a door, each push in full.
    """
    for a in range(len(dx)):
        most = total = 1.0
        for b in range(len(dx)):
            dot = dx[a] * dx[b] + dy[a] * dy[b]
            if b != a and dot > 0:
                to_a, to_b = length(dx[a], dy[a]), length(dx[b], dy[b])
                alike = np.exp(min(float(to_a - to_b) / decay, 50.0)) * dot / (to_a * to_b)
                most, total = max(most, alike), total + alike
        weight[a] = most / total
