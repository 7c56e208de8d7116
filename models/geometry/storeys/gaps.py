"""Choosing the chords of a floor that are drawn gaps: the openings that limit the flow as a door does.

Think of a crowd as wide as each space, which spreads out from there. A chord is a gap if it is narrower than the widest
crowd that reaches it, and behind it the crowd has the chord's width. So a corridor has a gap at its mouth and where it
narrows, but none at a bend. The same is done backwards from each exit and stair.
"""

import heapq
from typing import NamedTuple

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.storeys.boundary import Flags, directions_of, dot
from crowdsweep.models.geometry.storeys.cells import Cells
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS
from crowdsweep.models.geometry.storeys.doubles import without_doubles
from crowdsweep.models.geometry.storeys.furniture import Furniture
from crowdsweep.models.geometry.storeys.narrowest_cuts import with_narrowest_cuts

# A gap is narrower than this share of the crowd that reaches it.
NARROWING = 0.97
# The crowd in a cell is narrower than the cell by the first factor, so that pilasters make no gaps. It is narrower than
# the free circle there by the second, since that circle is √2 times as wide as two corridors that cross.
BREADTH_RATIO = 1.15
CIRCLE_RATIO = 1.45
# The room between the two ends of a funnel has at most this many times the square of its wide end as its area.
MAX_FUNNEL_AREA = 0.8
# All in metres. The crowd that spreads backwards from a way out is at most this wide.
MAX_WAY_OUT = 4.2
# A dead end is a mere recess if it is no wider than its mouth plus the first length, and shorter than the second or
# than twice its width. So is one that is narrower than the third length.
RECESS_WIDENING = 0.35
RECESS_DEPTH = 3.0
RECESS_WIDTH = 0.75


class Gaps(NamedTuple):
    """The drawn gaps of a floor."""

    lines: Floats  # (gap, 4)
    widths: Floats
    limits: dict[int, float]  # by number among the doors and then the faces, the width of a narrower gap right there


def find_gaps(cells: Cells) -> Gaps:
    """Return the chords that limit the flow."""
    if cells.is_door.all():
        return Gaps(np.empty((0, 4)), np.empty(0), {})
    furniture = Furniture(cells)
    is_passed_over = furniture.open_gaps() | _is_before_narrower_opening(cells)

    def with_gaps_for(crowds: Floats, is_portal: Flags, *, through_doors: bool) -> Flags:
        is_new = _narrowings(cells, crowds, through_doors=through_doors) & ~is_portal & ~is_passed_over
        for link in np.flatnonzero(is_new).tolist():
            is_new[link] = not _is_mouth_of_recess(cells, link)
        is_new &= ~furniture.walked_round(is_portal | is_new)
        is_new &= ~_is_before_narrower_gaps(cells, is_portal | is_new, is_new)
        return np.asarray(is_portal | is_new)

    crowds = np.maximum(cells.breadths / BREADTH_RATIO, cells.clear_diameters / CIRCLE_RATIO)
    is_portal = with_gaps_for(crowds, cells.is_door, through_doors=False)
    for way in cells.ways_out:
        if way.kind != "area":
            crowds[way.cells] = np.maximum(crowds[way.cells], min(way.width, MAX_WAY_OUT))
    is_portal = with_gaps_for(crowds, is_portal, through_doors=True)
    is_portal = with_narrowest_cuts(cells, is_portal)

    links, limits = without_doubles(cells, is_portal)
    return Gaps(cells.lines[links], cells.widths[links].round(6), limits)


def _narrowings(cells: Cells, crowds: Floats, *, through_doors: bool) -> Flags:
    """Return whether each link is narrower than the widest crowd that reaches it, from these widths in each cell."""
    widths = cells.widths.tolist()
    is_shut = (cells.is_door & (not through_doors)).tolist()
    widest = crowds.tolist()
    waiting = [(-crowd, cell) for cell, crowd in enumerate(widest) if crowd > 0]
    heapq.heapify(waiting)
    while waiting:
        negated, cell = heapq.heappop(waiting)
        crowd = -negated
        if crowd < widest[cell]:
            continue
        for link, neighbour in cells.neighbours[cell]:
            passing = widths[link] if widths[link] < NARROWING * crowd else crowd
            if passing > widest[neighbour] and not is_shut[link]:
                widest[neighbour] = passing
                heapq.heappush(waiting, (-passing, neighbour))
    return np.asarray(cells.widths < NARROWING * np.array(widest)[cells.sides].max(axis=1))


def _is_before_narrower_opening(cells: Cells) -> Flags:
    """Return whether each link leads into a shallow cell with only declared openings that are no wider in all."""
    declared = np.zeros(len(cells.areas))
    np.add.at(declared, cells.sides[cells.is_door], cells.widths[cells.is_door, None])
    for way in cells.ways_out:
        declared[way.cells] += way.width
    chord_counts = np.bincount(cells.sides[~cells.is_door].ravel(), minlength=len(declared))
    widths = cells.widths[:, None]
    is_shallow = shapely.area(cells.areas)[cells.sides] <= MAX_THICKNESS * widths
    is_limited = (declared[cells.sides] > 0) & (NARROWING * declared[cells.sides] <= widths)
    return np.asarray((is_shallow & is_limited & (chord_counts[cells.sides] == 1)).any(axis=1))


def _is_before_narrower_gaps(cells: Cells, is_portal: Flags, is_new: Flags) -> Flags:
    """Return whether each new gap leads into a small room with only other gaps, which are narrower in all.

    Such a gap is the wide end of a funnel, whose narrow end limits the flow.
    """
    room = cells.rooms(is_portal)
    areas = np.bincount(room, shapely.area(cells.areas), len(room))
    sides = room[cells.sides]
    widths = np.where(cells.is_door, np.inf, cells.widths)
    totals = np.zeros(len(room))
    np.add.at(totals, sides[is_portal], widths[is_portal, None])
    totals[room[cells.has_way_out]] = np.inf

    is_needless = np.zeros(len(widths), np.bool_)
    for link in np.flatnonzero(is_new)[np.argsort(-widths[is_new], kind="stable")]:
        width = widths[link]
        for small, other in (sides[link], sides[link, ::-1]):
            rest = totals[small] - width
            if small != other and 0 < rest < NARROWING * width and areas[small] <= MAX_FUNNEL_AREA * width**2:
                is_needless[link] = True
                areas[other] += areas[small]
                totals[other] += rest - width
                sides[sides == small] = other
                break
    return is_needless


def _is_mouth_of_recess(cells: Cells, link: int) -> bool:
    """Return whether a link leads only into a dead end that is too small to hold a crowd."""
    width = cells.widths[link]
    for start, outside in (cells.sides[link].tolist(), cells.sides[link, ::-1].tolist()):
        members = _plain_dead_end(cells, link, start, outside)
        if members is None:
            continue
        areas = cells.areas[members]
        extent = np.ptp(dot(shapely.get_coordinates(areas), directions_of(cells.lines[link])))
        depth = shapely.area(areas).sum() / width
        is_slight = width < RECESS_WIDTH or depth < max(RECESS_DEPTH, 2 * width)
        if depth < max(MAX_THICKNESS, width / 2) or (is_slight and extent <= width + RECESS_WIDENING):
            return True
    return False


def _plain_dead_end(cells: Cells, mouth: int, start: int, outside: int) -> list[int] | None:
    """Return the cells behind a link, if they have no other way out and none is much broader than that link."""
    broadest = max(cells.widths[mouth] / NARROWING, min(cells.widths[mouth], RECESS_WIDTH) + RECESS_WIDENING)
    members = [start]
    for cell in members:
        if cell == outside or cells.has_way_out[cell] or cells.breadths[cell] > broadest:
            return None
        for link, neighbour in cells.neighbours[cell]:
            if cells.is_door[link]:
                return None
            if link != mouth and neighbour not in members:
                members.append(neighbour)
    return members
