"""Keeping one portal where two would lie right behind each other."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import separate_lines_of
from crowdsweep.models.geometry.storeys.boundary import (
    Flags,
    Indices,
    cross,
    directions_of,
    dot,
    lengths_of,
    middles_of,
)
from crowdsweep.models.geometry.storeys.cells import Cells

# In metres. Parallel portals are at least this far apart.
MIN_SPACING = 0.3
# Two portals are parallel if the sine of their angle is less than this.
MAX_SINE = 0.35
# Two portals lie behind each other if they overlap by this share of the shorter one.
MIN_OVERLAP = 0.8
# A gap limits a declared opening if it has less than this share of its width.
NARROWER = 0.97


def without_doubles(cells: Cells, is_portal: Flags) -> tuple[Indices, dict[int, float]]:
    """Return the gaps that are neither right at a declared opening nor at a narrower gap, from the bottom left.

    Also return the width of the gaps at each declared opening that is wider than they are. The doors are numbered
    first, and then the faces.
    """
    links = np.flatnonzero(is_portal & ~cells.is_door)
    links = links[np.argsort(cells.widths[links].round(3), kind="stable")]
    declared = np.vstack([cells.lines[cells.is_door], cells.faces])
    lines = np.vstack([declared, cells.lines[links]])
    widths = lengths_of(lines)

    is_kept = np.ones(len(lines), np.bool_)
    before: dict[int, list[int]] = {}
    behind: dict[int, list[int]] = {}
    for gap, other in _doubles(lines, cells):
        if gap >= len(declared):
            behind.setdefault(gap, []).append(other)
    for gap, near in behind.items():
        others = [other for other in near if is_kept[other]]
        # A gap before several portals stays if it is narrower than they are together.
        if len(others) == 1 or (others and widths[gap] >= NARROWER * widths[others].sum()):
            is_kept[gap] = False
            before.setdefault(others[0], []).append(gap)
    limits = {
        opening: round(float(widths[gaps].sum()), 6)
        for opening, gaps in before.items()
        if opening < len(declared) and widths[gaps].sum() < NARROWER * widths[opening]
    }
    kept = links[is_kept[len(declared) :]]
    return kept[np.lexsort(middles_of(cells.lines[kept]).round(1).T)], limits


def _doubles(lines: Floats, cells: Cells) -> list[tuple[int, int]]:
    """Return each pair of lines that lie right behind each other, with the later one first, in that order."""
    widths = lengths_of(lines)
    directions = directions_of(lines)
    shapes = separate_lines_of(lines)
    later, earlier = shapely.STRtree(shapes).query(shapes, "dwithin", MIN_SPACING - 1e-3)
    ends = dot(lines[later].reshape(-1, 2, 2) - lines[earlier, None, :2], directions[earlier, None])
    overlaps = np.minimum(ends.max(axis=1), widths[earlier]) - np.maximum(ends.min(axis=1), 0)
    is_double = (
        (later > earlier)
        & (np.abs(cross(directions[later], directions[earlier])) < MAX_SINE)
        & (overlaps >= MIN_OVERLAP * np.minimum(widths[later], widths[earlier]))
    )
    pairs = []
    for first, second in sorted(zip(later[is_double].tolist(), earlier[is_double].tolist(), strict=True)):
        shorter, longer = sorted((first, second), key=lambda line: widths[line])
        way = shapely.shortest_line(shapes[shorter].centroid, shapes[longer])
        # An exit may have a gap of another room behind its wall.
        if way.length < 2 * MIN_SPACING and cells.boundary.area.covers(way.centroid):
            pairs.append((first, second))
    return pairs
