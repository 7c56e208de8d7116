"""The Delaunay triangulation of one crowd: its bonds, its Voronoi cells and its rim.

A bond joins two agents who are Delaunay neighbours. An agent is on the rim if its Voronoi cell is open, or reaches
beyond the triangles. The convex hull alone would not do as the rim: thin triangles along the hull give the agents just
inside it distant neighbours and huge cells.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from crowdsweep.analysis.measuring.inputs import IndexArray, Mask, is_present
from crowdsweep.array_types import Floats

# Agents count as being on one line if (their spread across it / their spread along it)² is at most this.
COLLINEAR_TOLERANCE = 1e-12
# A position counts as beyond a triangle's side only by more than this share of the triangle's size.
SIDE_TOLERANCE = 1e-6
# Stands for "outside all triangles", as in `scipy.spatial.Delaunay.neighbors`.
NO_TRIANGLE = -1


class Triangulation(NamedTuple):
    """The bonds and the Voronoi cells of one crowd. Each bond is listed twice, once from each of its ends."""

    start: IndexArray  # (bond): the agent at which the bond starts
    end: IndexArray  # (bond): the agent at which it ends
    voronoi_area: Floats  # (agent): NaN for an agent who is absent, on the rim, or at the same place as another

    def is_interior(self, layers: int) -> Mask:
        """Return for each agent whether it remains after this many layers of agents are peeled off the crowd.

        The first layer is the rim, the second is the rim's neighbours, and so on. With 0, all who have a bond remain.
        """
        if layers == 0:
            return np.bincount(self.start, minlength=len(self.voronoi_area)) > 0
        remains: Mask = ~np.isnan(self.voronoi_area)
        for _ in range(layers - 1):
            outermost = self.start[remains[self.start] & ~remains[self.end]]
            if len(outermost) == 0:
                break
            remains[outermost] = False
        return remains


class _Triangles(NamedTuple):
    """The geometry of the Delaunay triangles."""

    corners: Floats  # (triangle, corner, axis): the positions of the corners, anticlockwise
    sides: Floats  # (triangle, corner, axis): the vector from each corner to the next


def triangulate(positions: Floats, max_bond: float | None) -> Triangulation:
    """Return the bonds and the Voronoi areas of one crowd, whose positions are over (agent, axis).

    A triangle with a side longer than `max_bond` is dropped, so that a bay or a void has a rim too. There are no bonds
    if fewer than three agents are present, or if they are all on one line.
    """
    voronoi_area = np.full(len(positions), np.nan)
    present = np.flatnonzero(is_present(positions))
    no_agents = present[:0]
    if len(present) < 3:
        return Triangulation(no_agents, no_agents, voronoi_area)
    # Without centring, Qhull would lose its precision on survey coordinates.
    centred = positions[present] - positions[present].mean(axis=0)
    # On a line, Qhull fails, or returns vertices that it was not given.
    if _are_collinear(centred):
        return Triangulation(no_agents, no_agents, voronoi_area)

    delaunay = Delaunay(centred)
    corners = centred[delaunay.simplices]
    triangles = _Triangles(corners, sides=np.roll(corners, -1, axis=1) - corners)
    longest_sides = np.hypot(*triangles.sides.T).max(axis=0)
    is_kept = longest_sides <= (max_bond or np.inf)
    voronoi_area[present] = _voronoi_areas(delaunay, triangles, is_kept)
    start, end = _bonds_in_both_directions(delaunay, is_kept)
    return Triangulation(present[start], present[end], voronoi_area)


def _are_collinear(centred: Floats) -> bool:
    """Return whether positions with a mean of zero lie on one line, to a millionth of its length."""
    (xx, xy), (_, yy) = centred.T @ centred
    determinant = xx * yy - xy**2
    trace = xx + yy
    return bool(determinant <= COLLINEAR_TOLERANCE * trace**2)


def _voronoi_areas(delaunay: Delaunay, triangles: _Triangles, is_kept: Mask) -> Floats:
    """Return the area of the Voronoi cell round each vertex, or NaN for one on the rim.

    `is_kept` says which triangles count. The corners of the Voronoi cells are the circumcentres of the triangles.
    """
    centres = _circumcentres(triangles)
    container = _containing_triangles(delaunay, triangles, centres)
    # A triangle gives its three cells a valid corner only if both it and its circumcentre are within the kept area.
    is_valid = is_kept & (container != NO_TRIANGLE) & is_kept[container]

    # A cell's part of a triangle is the kite between the vertex, the circumcentre and the middles of two sides.
    # A kite's area is half the cross product of its diagonals, and one diagonal is half of `previous_to_next`.
    previous_to_next = triangles.sides + np.roll(triangles.sides, 1, axis=1)
    corner_to_centre = np.where(is_valid[:, None], centres, 0)[:, None] - triangles.corners
    kite_areas = _cross(previous_to_next, corner_to_centre) / 4
    areas = np.bincount(delaunay.simplices.ravel(), kite_areas.ravel(), delaunay.npoints).astype(np.float64, copy=False)

    # Qhull leaves out a vertex that coincides with another. It lists that one in column 0, and the other in column 2.
    coinciding = delaunay.coplanar[:, [0, 2]]
    for rim in (delaunay.simplices[~is_valid], delaunay.convex_hull, coinciding):
        areas[rim] = np.nan
    return areas


def _bonds_in_both_directions(delaunay: Delaunay, is_kept: Mask) -> tuple[IndexArray, IndexArray]:
    """Return the start and the end vertex of each side of the kept triangles, once in each direction."""
    side_start = delaunay.simplices.astype(np.intp)
    side_end = np.roll(side_start, -1, axis=1)
    # A side between two kept triangles appears in both directions already. A side on the boundary is added in reverse.
    across_side = np.roll(delaunay.neighbors, 1, axis=1)
    has_kept_neighbour = (across_side != NO_TRIANGLE) & is_kept[across_side]
    is_boundary = is_kept[:, None] & ~has_kept_neighbour
    start = np.concatenate([side_start[is_kept].ravel(), side_end[is_boundary]])
    end = np.concatenate([side_end[is_kept].ravel(), side_start[is_boundary]])
    return start, end


def _circumcentres(triangles: _Triangles) -> Floats:
    """Return the centre of the circle through each triangle's corners, over (triangle, axis). NaN if it has no area."""
    # a and b lead from the first corner to the other two.
    a = triangles.sides[:, 0]
    b = -triangles.sides[:, 2]
    twice_area = _cross(a, b)
    weighted = (a**2).sum(axis=1, keepdims=True) * b - (b**2).sum(axis=1, keepdims=True) * a
    turned_clockwise = weighted[:, ::-1] * (1, -1)
    denominator = np.where(twice_area > 0, 2 * twice_area, np.nan)
    centres: Floats = triangles.corners[:, 0] + turned_clockwise / denominator[:, None]
    return centres


def _containing_triangles(delaunay: Delaunay, triangles: _Triangles, centres: Floats) -> IndexArray:
    """Return the index of the triangle that contains each triangle's circumcentre, or `NO_TRIANGLE`.

    Each search starts in the circumcentre's own triangle, and steps across a side that the circumcentre lies beyond.
    In a Delaunay triangulation, such a walk always ends. `Delaunay.find_simplex` would take longer than the
    triangulation itself.
    """
    container = np.where(np.isnan(centres[:, 0]), NO_TRIANGLE, np.arange(len(centres)))
    searching = np.flatnonzero(container != NO_TRIANGLE)
    for _ in range(len(centres)):
        current = container[searching]
        # Over (search, side): positive if the circumcentre is on the inner side.
        heights = _cross(triangles.sides[current], centres[searching, None] - triangles.corners[current])
        # The tolerance is needed because a right triangle has its circumcentre on a side.
        is_outside = heights.min(axis=1) < -SIDE_TOLERANCE * np.abs(heights).max(axis=1)
        searching = searching[is_outside]
        crossed_side = heights[is_outside].argmin(axis=1)
        # scipy lists each neighbour under the opposite corner, which for side k is corner k − 1.
        container[searching] = delaunay.neighbors[container[searching], crossed_side - 1]
        searching = searching[container[searching] != NO_TRIANGLE]
        if len(searching) == 0:
            break
    return container


def _cross(a: Floats, b: Floats) -> Floats:
    """Return the cross product of vectors in the plane, which have x and y along their last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
