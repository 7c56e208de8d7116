"""From where the walls push each person, in a way that does not depend on how the walls were drawn.

A source is a position on a wall that is nearer to a person than the wall on either side of it. So a straight wall has
one source however many segments it has, and the corner of a room has two. The model decides how hard a source pushes.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.segments import (
    NO_SEGMENT,
    NearSegments,
    SegmentGrid,
    crossed_segment,
    offset_from,
    segment_grid_of,
    share_along,
    vector_length,
)
from crowdsweep.models.numerics.compiling import Indices, Singles, compiled, inlined

# A line of sight to a source is tested for this share of its length, so that the source's own wall does not block it.
SIGHT_LINE_SHARE = 0.999
# This keeps an exponential finite.
MAX_EXPONENT = 50.0


class Walls(NamedTuple):
    """The wall segments of a floor, and how they are joined. The arrays have an entry for each segment."""

    grid: SegmentGrid
    previous: NDArray[np.int32]  # the segment that ends where this one begins, or NO_SEGMENT
    has_next: NDArray[np.bool_]  # whether a segment begins where this one ends
    inverse_length: Floats
    may_be_behind_exits: bool  # if not, no time is spent on looking for walls that an exit hides


class PushSources(NamedTuple):
    """The sources that push people, with an entry for each. The sources of one person are next to each other."""

    person: Indices
    dx: Singles  # the vector from the source to the person
    dy: Singles
    weight: Singles  # the share of its full push that the source gives, from 0 to 1


def walls_of(segments: Floats, reach: float, *, may_be_behind_exits: bool) -> Walls:
    """Return the walls that these segments make, for searches that go no further than `reach` from a person."""
    starts = segments[:, :2]
    ends = segments[:, 2:]
    segment_ending_at = {(x, y): s for s, (x, y) in enumerate(ends.tolist())}
    previous = np.array([segment_ending_at.get((x, y), NO_SEGMENT) for x, y in starts.tolist()], np.int32)
    lengths = np.hypot(*(ends - starts).T)
    return Walls(
        grid=segment_grid_of(segments, reach),
        previous=previous,
        has_next=np.isin(np.arange(len(segments)), previous),
        inverse_length=1 / lengths,
        may_be_behind_exits=may_be_behind_exits,
    )


@inlined
def _may_hold_source(walls: Walls, s: int, x: float, y: float, skin: float) -> bool:
    """Return whether segment s can hold a source for a person who is within `skin` of (x, y).

    A joint belongs to the segment that begins there, and so counts once.
    """
    segments = walls.grid.segments
    previous = walls.previous[s]
    share = share_along(segments, s, x, y)
    slack = skin * walls.inverse_length[s]
    if share - slack >= 1:  # the person is past the segment's end
        return not walls.has_next[s]
    if share + slack > 0 or previous < 0:  # they are beside the segment, or before the free start of a wall
        return True
    # They are before the segment's start. That joint is a source if they are also past the previous segment's end.
    return bool(share_along(segments, previous, x, y) + skin * walls.inverse_length[previous] >= 1)


@compiled
def find_facing_segments(
    walls: Walls, near: NearSegments, x: Floats, y: Floats, reach: float, skin: Floats
) -> NearSegments:
    """Return those of the near segments that can hold a source within `reach` while each person stays in their skin.

    In the result, `start` is valid only for the people who have any such segment.
    """
    start = np.empty_like(near.start)
    segment = np.empty_like(near.segment)
    people = np.empty_like(near.people)
    count = 0
    people_count = 0
    # Each entry is written, and kept only if its count then rises.
    for i in near.people:
        start[i] = count
        for k in range(near.start[i], near.start[i + np.uint32(1)]):
            s = near.segment[k]
            segment[count] = s
            dx, dy = offset_from(walls.grid.segments, s, x[i], y[i])
            count += dx**2 + dy**2 < (reach + skin[i]) ** 2 and _may_hold_source(walls, s, x[i], y[i], skin[i])
        start[i + np.uint32(1)] = count
        people[people_count] = i
        people_count += count > start[i]
    return NearSegments(start, segment[:count], people[:people_count], near.free_distance)


@compiled
def allocate_sources(facing: NearSegments) -> PushSources:
    """Return empty arrays that can take one source for each of the facing segments."""
    size = len(facing.segment)
    person = np.empty(size, np.uint32)
    return PushSources(person, np.empty(size, float32), np.empty(size, float32), np.empty(size, float32))


@inlined
def find_sources(
    walls: Walls,
    facing: NearSegments,
    near_walls: NearSegments,
    exits: Floats,
    near_exits: NearSegments,
    x: Floats,
    y: Floats,
    radius: Singles,
    max_gap: float,
    decay_length: float,
    sources: PushSources,
) -> int:
    """Find the sources that each person sees within `max_gap` of their body, and return how many there are in all.

    They are written into `sources`, which must come from `allocate_sources(facing)`. Walls and exits both hide a source
    behind them. The weights are for a push that falls exponentially with the distance, by a factor e in each
    `decay_length`.
    """
    segments = walls.grid.segments
    count = 0
    for i in facing.people:
        first = count
        reach = radius[i] + max_gap
        for k in range(facing.start[i], facing.start[i + np.uint32(1)]):
            s = facing.segment[k]
            dx, dy = offset_from(segments, s, x[i], y[i])
            if dx**2 + dy**2 < reach**2 and _may_hold_source(walls, s, x[i], y[i], 0.0):
                entry = uint64(count)
                sources.person[entry] = i
                sources.dx[entry], sources.dy[entry] = dx, dy
                sources.weight[entry] = 1
                count += 1
        if count - first > 1:  # a single source is the nearest one, which no wall can hide
            count = _remove_hidden(segments, near_walls, i, x[i], y[i], sources, first, count)
        if walls.may_be_behind_exits and near_exits.start[i] < near_exits.start[i + np.uint32(1)]:
            count = _remove_hidden(exits, near_exits, i, x[i], y[i], sources, first, count)
        if count - first > 1:
            set_weights(sources.dx[first:count], sources.dy[first:count], sources.weight[first:count], decay_length)
    return count


@inlined
def _remove_hidden(
    segments: Floats, near: NearSegments, i: int, x: float, y: float, sources: PushSources, first: int, end: int
) -> int:
    """Remove the sources that a segment hides from person i at (x, y), whose entries run from `first` up to `end`.

    The other sources move up to close the gaps. Return their new end.
    """
    kept = first
    for k in range(first, end):
        dx, dy = sources.dx[k], sources.dy[k]
        sources.dx[kept], sources.dy[kept] = dx, dy
        to_x, to_y = x - SIGHT_LINE_SHARE * dx, y - SIGHT_LINE_SHARE * dy
        kept += crossed_segment(segments, near, i, x, y, to_x, to_y) < 0
    return kept


@inlined
def set_weights(dx: Singles, dy: Singles, weight: Singles, decay_length: float) -> None:
    """Weight one person's sources, so that those which push the same way together push as hard as the nearest.

    That happens on a curve or a rough wall. Sources at right angles, as in a room's corner, or opposite each other, as
    in a door, each push in full.
    """
    for a in range(len(dx)):
        # These are the pushes in the direction of source a, in units of its own push.
        strongest = 1.0
        total = 1.0
        for b in range(len(dx)):
            dot = dx[a] * dx[b] + dy[a] * dy[b]
            if b != a and dot > 0:
                distance_a = vector_length(dx[a], dy[a])
                distance_b = vector_length(dx[b], dy[b])
                ratio = np.exp(min(float(distance_a - distance_b) / decay_length, MAX_EXPONENT))
                push = ratio * dot / (distance_a * distance_b)
                strongest = max(strongest, push)
                total = total + push
        weight[a] = strongest / total
