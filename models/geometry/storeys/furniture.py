"""Telling the gaps between furniture, which people walk round, from the gaps in walls and barriers.

An obstacle is a hole in the floor plan. Whatever these rules take for furniture, `narrowest_cuts` still makes a portal
of a gap that is part of the narrowest way out.
"""

from collections import defaultdict
from functools import cache, cached_property

import numpy as np
import shapely

from crowdsweep.models.geometry.storeys.boundary import Flags, Indices, cross, directions_of, middles_of
from crowdsweep.models.geometry.storeys.cells import Cells
from crowdsweep.models.geometry.storeys.chords import MAX_GATE_LENGTH, SLANT
from crowdsweep.models.geometry.storeys.groups import groups_of

# All lengths in metres. An obstacle that is no longer than this may be a table or a column.
MAX_FURNITURE_SIZE = 4.0
# A gap that is wider than this, beside such an obstacle, is just the space round it.
MIN_COLUMN_GAP = 2.5
# The openings of a wall that is reduced to piers are at most this wide.
MAX_OPENING = 4.05
# Among tables, the widest gap at a junction is at most this many times the narrowest.
MAX_JUNCTION_RATIO = 3.0
# A pocket behind furniture is at most this many times as broad as the widest gap into it, and at most this broad.
MAX_POCKET_RATIO = 1.6
MAX_POCKET = 2.0
# A row of seats or shelves is at most this thick. The way between two rows has at most the first width, and that
# between a row and a wall the second. It may widen by ROW_UNEVENNESS, and an aisle is AISLE_RATIO times as wide.
MAX_ROW_THICKNESS = 1.3
MAX_ROW_GAP = 1.1
MAX_ROW_GAP_AT_WALL = 0.7
ROW_UNEVENNESS = 0.35
AISLE_RATIO = 1.3


class Furniture:
    """The obstacles at the ends of a floor's links."""

    def __init__(self, cells: Cells) -> None:
        boundary = cells.boundary
        shapes = shapely.polygons(shapely.linearrings(boundary.vertices, indices=boundary.ring))
        is_hole = np.diff(boundary.polygon_of_ring, prepend=-1) == 0
        self._cells = cells
        self._end_rings = boundary.ring[cells.end_vertices]
        self._is_small = is_hole & (2 * shapely.minimum_bounding_radius(shapes) <= MAX_FURNITURE_SIZE)
        self._is_thin = is_hole & (2 * shapely.area(shapes) / shapely.length(shapes) <= MAX_ROW_THICKNESS)

    def open_gaps(self) -> Flags:
        """Return whether each link is the space round a column, among tables, or between rows of seats."""
        widths = self._cells.widths
        is_at_column = (widths > MIN_COLUMN_GAP) & self._is_small[self._end_rings].any(axis=1)
        is_at_column |= (widths > MAX_OPENING) & self._is_thin[self._end_rings].any(axis=1)
        is_at_table = self._tables()[self._end_rings].any(axis=1)
        return np.asarray(((is_at_column | is_at_table) & ~self._between_piers) | self._between_rows())

    def walked_round(self, is_portal: Flags) -> Flags:
        """Return those portals that lead only into a pocket behind furniture, or past a piece that is open behind."""
        is_left = is_portal & ~self._into_pockets(is_portal)
        while True:
            counts = np.bincount(self._end_rings[is_left].ravel(), minlength=len(self._is_small))
            is_loose = is_left & ~self._cells.is_door & (self._is_small & (counts == 1))[self._end_rings].any(axis=1)
            if not is_loose.any():
                return np.asarray(is_portal & ~is_left)
            is_left &= ~is_loose

    def _tables(self) -> Flags:
        """Return whether each ring is a small obstacle at a junction that has only such obstacles round it."""
        cells = self._cells
        is_inner = self._is_small[self._end_rings].all(axis=1) & ~cells.is_door
        is_table = np.zeros(len(self._is_small), np.bool_)
        for cell in np.unique(cells.sides[is_inner]).tolist():
            links = [link for link, _ in cells.neighbours[cell]]
            rings = np.unique(self._end_rings[links])
            is_junction = 3 <= len(rings) <= len(links) and is_inner[links].all()
            if is_junction and cells.widths[links].max() <= MAX_JUNCTION_RATIO * cells.widths[links].min():
                is_table[rings] = True
        return is_table

    @cached_property
    def _between_piers(self) -> Flags:
        """Return whether each link is in a straight line of openings that runs from the end of one wall to another."""
        cells = self._cells
        directions = directions_of(cells.lines)
        links_at: dict[int, list[int]] = defaultdict(list)
        is_opening = cells.widths <= MAX_OPENING
        for link, end in np.argwhere(self._is_small[self._end_rings] & is_opening[:, None]).tolist():
            links_at[int(self._end_rings[link, end])].append(link)
        pairs = np.array([(a, b) for links in links_at.values() for a in links for b in links if a < b], np.intp)
        pairs = pairs.reshape(-1, 2)
        is_parallel = np.abs(cross(directions[pairs[:, 0]], directions[pairs[:, 1]])) < 2 * SLANT
        line = groups_of(len(directions), pairs[is_parallel])

        # The chord in the middle of a doorway ends on a jamb, between two corners that jut out.
        boundary = cells.boundary
        juts_out = boundary.turns < -SLANT
        is_on_jamb = juts_out[boundary.previous] & juts_out[boundary.following]
        is_on_jamb &= boundary.lengths + boundary.lengths[boundary.previous] <= MAX_GATE_LENGTH
        is_wall_end = (juts_out | is_on_jamb)[cells.end_vertices] & ~self._is_small[self._end_rings]
        return np.asarray(is_opening & (np.bincount(line, is_wall_end.sum(axis=1), len(line))[line] >= 2))

    def _between_rows(self) -> Flags:
        """Return whether each link is in a long, narrow way along a row, whose two ends are also joined by aisles."""
        cells = self._cells
        thin_ends = self._is_thin[self._end_rings].sum(axis=1)
        is_narrow = ~cells.is_door & (cells.widths < np.array([0, MAX_ROW_GAP_AT_WALL, MAX_ROW_GAP])[thin_ends])
        pairs = []
        for cell in np.unique(cells.sides[is_narrow]).tolist():
            links = [link for link, _ in cells.neighbours[cell]]
            is_stretch = len(links) == 2 and is_narrow[links].all() and not cells.has_way_out[cell]
            if is_stretch and cells.breadths[cell] <= cells.widths[links].min() + ROW_UNEVENNESS:
                pairs.append(links)
        way = groups_of(len(is_narrow), np.array(pairs, np.intp).reshape(-1, 2))

        @cache
        def joined_by_aisles(least_width: float) -> Indices:
            return cells.rooms(cells.widths < least_width)

        is_between = np.zeros(len(way), np.bool_)
        for first in np.flatnonzero(np.bincount(way) > 1):
            along = np.flatnonzero(way == first)
            sides, counts = np.unique(cells.sides[along], return_counts=True)
            ends = joined_by_aisles(round(AISLE_RATIO * cells.widths[along].min(), 1))[sides[counts == 1]]
            is_long = np.hypot(*np.ptp(middles_of(cells.lines[along]), axis=0)) >= MAX_GATE_LENGTH - 0.05
            is_between[along] = is_long and len(set(ends.tolist())) <= 1
        return is_between

    def _into_pockets(self, is_portal: Flags) -> Flags:
        """Return the portals of each narrow room that lies behind furniture, and leads only back to one room."""
        cells = self._cells
        room = cells.rooms(is_portal)
        sides = room[cells.sides]
        is_at_furniture = self._is_small[self._end_rings].any(axis=1) & ~cells.is_door & ~self._between_piers
        is_dividing = is_portal & (sides[:, 0] != sides[:, 1])
        is_into_pocket = np.zeros(len(is_portal), np.bool_)
        for pocket in np.unique(sides[is_dividing & is_at_furniture]):
            links = is_dividing & (sides == pocket).any(axis=1)
            members = room == pocket
            is_into_pocket[links] |= (
                links.sum() >= 2
                and is_at_furniture[links].all()
                and len(np.unique(sides[links])) == 2
                and not cells.has_way_out[members].any()
                and cells.breadths[members].max() <= min(MAX_POCKET, MAX_POCKET_RATIO * cells.widths[links].max())
            )
        return is_into_pocket
