"""What one person sees: the walls and portals near them, and the people who are not hidden by a wall.

Where a portal leads to another sheet, the person also looks into that sheet, through the portal. So people see each
other across the ends of a stair, and across an exit.
"""

from typing import NamedTuple

import numpy as np

from crowdsweep.models.building.routing.legs import NO_LEG, Record, Records
from crowdsweep.models.building.routing.tiles import segments_near
from crowdsweep.models.building.walking.cells import TRAITS, Cells, first_slot
from crowdsweep.models.building.walking.looking import (
    FAR,
    Gaze,
    boundary_of,
    cells_in_gaze,
    gaze_beyond,
    is_behind,
    is_in_gaze,
    turned_back,
)
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.numerics.compiling import Indices, Singles, inlined
from crowdsweep.models.numerics.cpu.neighbours import COUNT_OF_MASK, LANES_OF_MASK
from crowdsweep.models.numerics.cpu.vectors import WIDTH, as_bits, gather_four, load, store, where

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
def find_boundaries(scene: Scene, view: View, room: int, draft: Record, gaze: Gaze) -> None:
    """List the walls and portals that are in the gaze of a person in a room."""
    tiles = scene.network.tiles
    count = draft.first_boundary
    for k in segments_near(tiles, room, gaze.x, gaze.y):
        seen, is_in_sight = boundary_of(scene, tiles.segments[np.uint64(tiles.near[np.uint64(k)])], gaze)
        boundary = view.boundaries[np.uint64(count)]
        boundary.ax, boundary.ay = seen.ax, seen.ay
        boundary.bx, boundary.by = seen.bx, seen.by
        boundary.away_x, boundary.away_y = seen.away_x, seen.away_y
        boundary.square = seen.square
        boundary.leg = seen.leg
        # Each is written, but only some are counted. A branch here would often be mispredicted.
        count += is_in_sight
    draft.end_boundary = count


@inlined
def find_people(scene: Scene, cells: Cells, view: View, draft: Record, gaze: Gaze) -> None:
    """List the people in a gaze who are not hidden."""
    legs = scene.network.legs
    found = find_candidates(cells, view.slots, gaze)
    own_end = _append_people(cells, view, draft.first, found, gaze.x, gaze.y)
    end = own_end
    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        if boundary.leg != NO_LEG and legs[boundary.leg].changes_sheet:
            end = _look_through(cells, view, gaze, boundary, legs[boundary.leg], end)

    for b in range(draft.first_boundary, draft.end_boundary):
        boundary = view.boundaries[b]
        if boundary.leg == NO_LEG:
            _hide_behind(view, boundary, draft.first, end)
        elif legs[boundary.leg].changes_sheet:
            _hide_behind(view, boundary, draft.first, own_end)  # On this sheet, they are behind a wall.
    draft.end = end


@inlined
def find_candidates(cells: Cells, slots: Indices, gaze: Gaze) -> int:
    """List everybody in a gaze, and return their number."""
    rows = cells.shape[0]
    columns = cells.shape[1]
    west, east, south, north = cells_in_gaze(cells, gaze)
    count = 0
    for row in range(south, north + 1):
        first_entry = (row & (rows - 1)) * columns
        slot = first_slot(cells, first_entry + west)
        if east < west:
            count = _add_candidates(cells, slots, count, slot, first_slot(cells, first_entry + columns), gaze)
            slot = first_slot(cells, first_entry)
        count = _add_candidates(cells, slots, count, slot, first_slot(cells, first_entry + east + 1), gaze)
    return count


@inlined
def _add_candidates(cells: Cells, slots: Indices, count: int, slot: int, end: int, gaze: Gaze) -> int:
    """Append those of the slots from `slot` up to `end` that are in a gaze, and return the new count."""
    while True:
        is_wanted = is_in_gaze(gaze, load(cells.x, slot), load(cells.y, slot))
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
def _look_through(cells: Cells, view: View, gaze: Gaze, boundary: Record, leg: Record, first: int) -> int:
    """Append the people of another sheet who are seen through a portal, and return the new end of the list."""
    beyond = gaze_beyond(leg, gaze)
    found = find_candidates(cells, view.slots, beyond)
    end = _append_people(cells, view, first, found, beyond.x, beyond.y)
    for k in range(first, end, WIDTH):
        dx, dy = turned_back(leg, load(view.dx, k), load(view.dy, k))
        their_ex, their_ey = turned_back(leg, load(view.ex, k), load(view.ey, k))
        store(view.dx, k, where(is_behind(boundary, dx, dy), dx, FAR))
        store(view.dy, k, dy)
        store(view.ex, k, their_ex)
        store(view.ey, k, their_ey)
    return end


@inlined
def _hide_behind(view: View, boundary: Record, first: int, end: int) -> None:
    """Move those people in a range of the view far away who are behind a boundary."""
    for k in range(first, end, WIDTH):
        dx = load(view.dx, k)
        store(view.dx, k, where(is_behind(boundary, dx, load(view.dy, k)), FAR, dx))
