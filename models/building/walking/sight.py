"""What one person sees: the walls and portals near them, and the people who are not hidden by a wall.

Where a portal leads to another sheet, the person also looks into that sheet, through the portal. So people see each
other across the ends of a stair, and across an exit.
"""

from typing import NamedTuple

import numpy as np

from crowdsweep.models.building.routing.legs import NO_LEG, Record, Records
from crowdsweep.models.building.routing.tiles import REACH, faces, offset_from_segment, segments_near
from crowdsweep.models.building.walking.cells import TRAITS, Cells, column_of, row_of
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.numerics.compiling import Indices, Singles, inlined
from crowdsweep.models.numerics.cpu.neighbours import COUNT_OF_MASK, LANES_OF_MASK
from crowdsweep.models.numerics.cpu.vectors import WIDTH, Vector, as_bits, gather_four, load, store, where

# In metres: where a hidden person is put, and the unused lanes of a vector. Nobody so far away has any effect.
FAR = 1e3
# The view has room for twice as many for each person. That is over 100 people on each square metre.
MAX_PEOPLE_SEEN = 512
_LANE_NUMBERS = np.arange(WIDTH, dtype=np.float32)

# A wall or a portal that faces the person.
BOUNDARY = np.dtype(
    [
        ("ax", "f8"),  # its ends, seen from the person
        ("ay", "f8"),
        ("bx", "f8"),
        ("by", "f8"),
        ("away_x", "f8"),  # the vector from its nearest position to the person
        ("away_y", "f8"),
        ("square", "f8"),  # of that vector's length
        ("distance", "f8"),  # that length itself, which only `walls` needs and fills in
        ("leg", "i8"),  # the open leg that crosses it, or NO_LEG for a wall or a closed portal
    ],
    align=True,
)


# What is known about one person's step. Each stage of the step fills in some fields.
DRAFT = np.dtype(
    [
        ("agent", "i8"),
        ("first_boundary", "i8"),  # the person's range of `View.boundaries`
        ("end_boundary", "i8"),
        ("first", "i8"),  # the person's range of the arrays of people, in whole vectors
        ("end", "i8"),
        ("crowding", "f8"),  # Σ g
        ("turn", "f8"),  # −Σ g σ(b), positive to the left
        ("sidestep", "f8"),  # q, positive to the left
        ("overlap_x", "f8"),  # −Σ max(0, l − d) r̂
        ("overlap_y", "f8"),
        ("ux", "f8"),  # the direction after steering
        ("uy", "f8"),
        ("inverse_time_gap", "f8"),  # 1 / T′
        ("speed", "f8"),  # what everybody in the way allows
        ("speed_behind_leaders", "f8"),  # what the leaders alone allow
    ],
    align=True,
)
# Each stage of a step is done for a batch of people before the next stage. The CPU then works on several at once,
# and does not wait for each square root and division in turn.
BATCH = 16


class View(NamedTuple):
    """What each person of a batch sees, one person after another."""

    drafts: Records  # of DRAFT
    boundaries: Records  # of BOUNDARY
    slots: Indices  # where each candidate's numbers start in `Cells.traits`
    dx: Singles  # the offset of each other person
    dy: Singles
    ex: Singles  # their route's direction
    ey: Singles
    half_spacing: Singles
    leg: Singles
    spacing: Singles  # these three are filled by the rules of walking
    priority: Singles
    inverse_distance: Singles


def empty_view(people: int, most_boundaries: int) -> View:
    """Return the work arrays for a crowd of this size, where at most so many walls and portals are near a person."""
    length = 2 * BATCH * (min(people, MAX_PEOPLE_SEEN) + WIDTH)  # a multiple of WIDTH
    drafts = np.zeros(BATCH, DRAFT)
    boundaries = np.zeros(BATCH * most_boundaries + 1, BOUNDARY)
    return View(drafts, boundaries, np.zeros(people + 2 * WIDTH, np.uint32), *np.zeros((9, length), np.float32))


@inlined
def find_boundaries(scene: Scene, view: View, walker: Record, draft: Record, touch_range: float) -> None:
    """List the walls and portals that are within reach ahead, or within `touch_range` behind."""
    tiles = scene.network.tiles
    count = draft.first_boundary
    for k in segments_near(tiles, walker.room, walker.x, walker.y):
        segment = tiles.segments[np.uint64(tiles.near[np.uint64(k)])]
        boundary = view.boundaries[np.uint64(count)]
        away_x, away_y = offset_from_segment(segment, walker.x, walker.y)
        square = away_x * away_x + away_y * away_y
        ax, ay = segment.x0 - walker.x, segment.y0 - walker.y
        bx, by = ax + segment.dx, ay + segment.dy
        is_ahead = max(ax * walker.ex + ay * walker.ey, bx * walker.ex + by * walker.ey) > 0
        limit = REACH if is_ahead else touch_range
        boundary.ax, boundary.ay = ax, ay
        boundary.bx, boundary.by = bx, by
        boundary.away_x, boundary.away_y = away_x, away_y
        boundary.square = square
        boundary.leg = segment.leg if segment.leg != NO_LEG and scene.tables.is_open[segment.leg] else NO_LEG
        # Each is written, but only some are counted. A branch here would often be mispredicted.
        count += faces(segment, walker.x, walker.y) & (square < limit * limit)
    draft.end_boundary = count


@inlined
def find_people(scene: Scene, cells: Cells, view: View, walker: Record, draft: Record, touch_range: float) -> None:
    """List the people in sight who are within reach ahead, or within `touch_range`."""
    legs = scene.network.legs
    found = find_candidates(cells, view.slots, walker.x, walker.y, walker.ex, walker.ey, touch_range)
    own_end = _append_people(cells, view, draft.first, found, walker.x, walker.y)
    end = own_end
    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        if boundary.leg != NO_LEG and legs[boundary.leg].changes_sheet:
            end = _look_through(cells, view, walker, boundary, legs[boundary.leg], end, touch_range)

    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        if boundary.leg == NO_LEG:
            _hide_behind(view, boundary, draft.first, end)
        elif legs[boundary.leg].changes_sheet:
            _hide_behind(view, boundary, draft.first, own_end)  # On this sheet, they are behind a wall.
    draft.end = end


@inlined
def find_candidates(cells: Cells, slots: Indices, x: float, y: float, ex: float, ey: float, touch_range: float) -> int:
    """List everybody in the half disc ahead of a position, or within `touch_range` of it. Return their number."""
    rows = cells.shape[0]
    columns = cells.shape[1]
    # These are the bounds of the half disc.
    back_x = max(touch_range, REACH * abs(ey))
    back_y = max(touch_range, REACH * abs(ex))
    west = column_of(x - (REACH if ex < 0 else back_x)) & (columns - 1)
    east = column_of(x + (REACH if ex > 0 else back_x)) & (columns - 1)
    count = 0
    for row in range(row_of(y - (REACH if ey < 0 else back_y)), row_of(y + (REACH if ey > 0 else back_y)) + 1):
        first_entry = (row & (rows - 1)) * columns
        slot = _first_slot(cells, first_entry + west)
        if east < west:
            end = _first_slot(cells, first_entry + columns)
            count = _add_candidates(cells, slots, count, slot, end, x, y, ex, ey, touch_range)
            slot = _first_slot(cells, first_entry)
        end = _first_slot(cells, first_entry + east + 1)
        count = _add_candidates(cells, slots, count, slot, end, x, y, ex, ey, touch_range)
    return count


@inlined
def _first_slot(cells: Cells, entry: int) -> int:
    """Return the first slot of a cell as a signed number. In numba, `int` alone would leave it unsigned."""
    return int(np.int64(cells.start[np.uint64(entry)]))


@inlined
def _add_candidates(
    cells: Cells,
    slots: Indices,
    count: int,
    slot: int,
    end: int,
    x: float,
    y: float,
    ex: float,
    ey: float,
    touch: float,
) -> int:
    """Append those of the slots from `slot` up to `end` that `find_candidates` wants, and return the new count."""
    while True:
        dx, dy = load(cells.x, slot) - x, load(cells.y, slot) - y
        square = dx * dx + dy * dy
        is_ahead = (dx * ex + dy * ey > 0) & (square < REACH**2)
        is_wanted = (is_ahead | (square < touch * touch)) & (square > 0)
        mask = as_bits(is_wanted) & ((1 << min(end - slot, WIDTH)) - 1)
        store(slots, count, (load(LANES_OF_MASK, WIDTH * mask) + slot) * TRAITS)
        count += int(np.int64(COUNT_OF_MASK[np.uint64(mask)]))
        slot += WIDTH
        if slot >= end:
            return count


@inlined
def _append_people(cells: Cells, view: View, first: int, found: int, x: float, y: float) -> int:
    """Copy the candidates into the view from index `first` on, as seen from (x, y). Return the new end of the list."""
    found = min(found, len(view.dx) - first)
    for k in range(0, found, WIDTH):
        their_x, their_y, ex, ey = gather_four(cells.traits, 0, view.slots, k)
        half_spacing, leg, _, _ = gather_four(cells.traits, 4, view.slots, k)
        store(view.dx, first + k, where(load(_LANE_NUMBERS, 0) < found - k, their_x - x, FAR))
        store(view.dy, first + k, their_y - y)
        store(view.ex, first + k, ex)
        store(view.ey, first + k, ey)
        store(view.half_spacing, first + k, half_spacing)
        store(view.leg, first + k, leg)
    return first + (found + WIDTH - 1) // WIDTH * WIDTH


@inlined
def _look_through(
    cells: Cells, view: View, walker: Record, boundary: Record, leg: Record, first: int, touch_range: float
) -> int:
    """Append the people of another sheet who are seen through a portal, and return the new end of the list."""
    x = leg.cos * walker.x - leg.sin * walker.y + leg.shift_x
    y = leg.sin * walker.x + leg.cos * walker.y + leg.shift_y
    ex = leg.cos * walker.ex - leg.sin * walker.ey
    ey = leg.sin * walker.ex + leg.cos * walker.ey
    found = find_candidates(cells, view.slots, x, y, ex, ey, touch_range)
    end = _append_people(cells, view, first, found, x, y)
    for k in range(first, end, WIDTH):
        dx, dy = _turned_back(leg, load(view.dx, k), load(view.dy, k))
        their_ex, their_ey = _turned_back(leg, load(view.ex, k), load(view.ey, k))
        store(view.dx, k, where(_is_behind(boundary, dx, dy), dx, FAR))
        store(view.dy, k, dy)
        store(view.ex, k, their_ex)
        store(view.ey, k, their_ey)
    return end


@inlined
def _turned_back(leg: Record, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """Return vectors of the sheet beyond a leg's portal in the directions of the leg's own sheet."""
    return x * leg.cos + y * leg.sin, y * leg.cos - x * leg.sin


@inlined
def _hide_behind(view: View, boundary: Record, first: int, end: int) -> None:
    """Move those people in a range of the view far away who are behind a boundary."""
    for k in range(first, end, WIDTH):
        dx = load(view.dx, k)
        store(view.dx, k, where(_is_behind(boundary, dx, load(view.dy, k)), FAR, dx))


@inlined
def _is_behind(boundary: Record, dx: Vector, dy: Vector) -> Vector:
    """Return whether the line of sight to each offset crosses a boundary."""
    left_of_start = dy * boundary.ax - dx * boundary.ay
    right_of_end = dx * boundary.by - dy * boundary.bx
    twice_area = boundary.ax * boundary.by - boundary.ay * boundary.bx
    is_behind: Vector = (left_of_start >= 0) & (right_of_end >= 0) & (left_of_start + right_of_end > twice_area)
    return is_behind
