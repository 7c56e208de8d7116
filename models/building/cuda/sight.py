"""Listing what one person sees, in the memory of one thread. `walking.looking` has the geometry."""

import numpy as np
from numpy import float32, uint64

from crowdsweep.models.building.cuda.state import TOO_MANY_IN_SIGHT, Crowd, View
from crowdsweep.models.building.cuda.teamwork import note_fault
from crowdsweep.models.building.gpu_limits import MAX_SEEN_ON_GPU
from crowdsweep.models.building.routing.legs import NO_LEG, Record
from crowdsweep.models.building.routing.tiles import segments_near
from crowdsweep.models.building.walking.cells import TRAITS, first_slot
from crowdsweep.models.building.walking.looking import (
    FAR,
    Boundary,
    Gaze,
    boundary_of,
    cells_in_gaze,
    gaze_beyond,
    is_behind,
    is_in_gaze,
    turned_back,
)
from crowdsweep.models.building.walking.moving import ranges_of
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.building.walking.walls import keep_if_close
from crowdsweep.models.numerics.compiling import inlined

# The columns of `View.seen`, which are in the order of a slot's traits.
DX = 0
DY = 1
EX = 2
EY = 3
HALF_SPACING = 4
LEG = 5
SEEN_COLUMNS = 6


@inlined
def look_round(scene: Scene, crowd: Crowd, view: View, walker: Record) -> int:
    """List the people whom a person sees, and the boundaries that can limit their step. Return how many people."""
    legs = scene.network.legs
    tiles = scene.network.tiles
    touch_range, wall_range = ranges_of(scene, walker, crowd.largest_size)
    gaze = Gaze(walker.x, walker.y, walker.ex, walker.ey, touch_range)
    gaze_at_walls = Gaze(gaze.x, gaze.y, gaze.ex, gaze.ey, max(touch_range, wall_range))
    near = segments_near(tiles, walker.room, gaze.x, gaze.y)

    own_end = _append_people(crowd, view, 0, gaze)
    end = own_end
    for k in near:
        segment = tiles.segments[uint64(tiles.near[uint64(k)])]
        if segment.leg != NO_LEG and legs[uint64(segment.leg)].changes_sheet:
            boundary, is_in_sight = boundary_of(scene, segment, gaze_at_walls)
            if is_in_sight and boundary.leg != NO_LEG:
                end = _look_through(crowd, view, gaze, boundary, legs[uint64(segment.leg)], end)

    kept = 0
    for k in near:
        boundary, is_in_sight = boundary_of(scene, tiles.segments[uint64(tiles.near[uint64(k)])], gaze_at_walls)
        if not is_in_sight:
            continue
        if boundary.leg == NO_LEG:
            _hide_behind(view, boundary, end)
        elif legs[uint64(boundary.leg)].changes_sheet:
            _hide_behind(view, boundary, own_end)  # On this sheet, they are behind a wall.
        kept += keep_if_close(boundary, walker, wall_range, view.boundaries[uint64(kept)])
    view.draft.first_boundary = 0
    view.draft.end_boundary = kept
    return end


@inlined
def find_candidates(crowd: Crowd, view: View, first: int, gaze: Gaze) -> int:
    """List the slots of everybody in a gaze from the place `first` on, and return the new end of the list."""
    cells = crowd.cells
    rows = cells.shape[0]
    columns = cells.shape[1]
    west, east, south, north = cells_in_gaze(cells, gaze)
    end = first
    for row in range(south, north + 1):
        first_entry = (row & (rows - 1)) * columns
        slot = first_slot(cells, first_entry + west)
        if east < west:
            end = _add_candidates(crowd, view, end, slot, first_slot(cells, first_entry + columns), gaze)
            slot = first_slot(cells, first_entry)
        end = _add_candidates(crowd, view, end, slot, first_slot(cells, first_entry + east + 1), gaze)
    if end > MAX_SEEN_ON_GPU:
        note_fault(crowd, TOO_MANY_IN_SIGHT)
    return min(end, MAX_SEEN_ON_GPU)


@inlined
def _add_candidates(crowd: Crowd, view: View, end: int, start_slot: int, end_slot: int, gaze: Gaze) -> int:
    """Append those of a range of slots that are in a gaze. Those for whom the list has no room are only counted."""
    count = np.uint32(end)
    slot = np.uint32(start_slot)
    while slot < np.uint32(end_slot):
        if is_in_gaze(gaze, crowd.cells.x[slot], crowd.cells.y[slot]):
            if count < np.uint32(MAX_SEEN_ON_GPU):
                view.slots[count] = slot
            count = np.uint32(count + np.uint32(1))
        slot = np.uint32(slot + np.uint32(1))
    return int(np.int64(count))


@inlined
def _append_people(crowd: Crowd, view: View, first: int, gaze: Gaze) -> int:
    """List the people in a gaze from the place `first` on, and return the new end of the list."""
    end = find_candidates(crowd, view, first, gaze)
    traits = crowd.cells.traits
    for k in range(first, end):
        start = np.int64(view.slots[uint64(k)]) * TRAITS
        view.seen[uint64(k), DX] = traits[uint64(start + DX)] - float32(gaze.x)
        view.seen[uint64(k), DY] = traits[uint64(start + DY)] - float32(gaze.y)
        for column in range(EX, SEEN_COLUMNS):
            view.seen[uint64(k), column] = traits[uint64(start + column)]
    return end


@inlined
def _look_through(crowd: Crowd, view: View, gaze: Gaze, boundary: Boundary, leg: Record, first: int) -> int:
    """Append the people of another sheet who are seen through a portal, and return the new end of the list."""
    end = _append_people(crowd, view, first, gaze_beyond(leg, gaze))
    seen = view.seen
    for k in range(first, end):
        dx, dy = turned_back(leg, seen[uint64(k), DX], seen[uint64(k), DY])
        ex, ey = turned_back(leg, seen[uint64(k), EX], seen[uint64(k), EY])
        seen[uint64(k), DX] = dx if is_behind(boundary, dx, dy) else FAR
        seen[uint64(k), DY] = dy
        seen[uint64(k), EX] = ex
        seen[uint64(k), EY] = ey
    return end


@inlined
def _hide_behind(view: View, boundary: Boundary, end: int) -> None:
    """Move those of the first people in the list far away who are behind a boundary."""
    for k in range(end):
        if is_behind(boundary, view.seen[uint64(k), DX], view.seen[uint64(k), DY]):
            view.seen[uint64(k), DX] = FAR
