"""The Delaunay triangulation of one crowd, and which of its agents are surrounded by others."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from crowdsweep.array_types import Floats

Mask = NDArray[np.bool_]


class Mesh(NamedTuple):
    """Each bond is listed from both of its ends."""

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    area: Floats  # (agent), of the Voronoi cell. NaN for those who are absent or on the rim.

    def inside(self, layers: int) -> Mask:
        """Those who are left when this many layers are peeled off. The rim is the first."""
        if layers == 0:
            return np.bincount(self.start, minlength=len(self.area)) > 0
        inside: Mask = ~np.isnan(self.area)
        for _ in range(layers - 1):
            outermost = self.start[inside[self.start] & ~inside[self.end]]
            if len(outermost) == 0:
                break
            inside[outermost] = False
        return inside


def triangulate(positions: Floats, max_bond: float | None) -> Mesh:
    """An agent is on the rim if its Voronoi cell is open, or reaches beyond the triangles.

    The convex hull alone would not do: slivers along it give agents just inside it distant neighbours and huge cells.
    Triangles with a side longer than `max_bond` are holes, so that a bay or a void has a rim too.
    """
    area = np.full(len(positions), np.nan)
    present = np.flatnonzero(~np.isnan(positions).any(axis=1))
    nothing = Mesh(present[:0], present[:0], area)
    if len(present) < 3:
        return nothing
    # Centred, or Qhull would lose its precision on survey coordinates.
    points = positions[present] - positions[present].mean(axis=0)
    (xx, xy), (_, yy) = points.T @ points
    # On one line, to a millionth of its length. Qhull fails there, or returns points that it was not given.
    if xx * yy - xy**2 <= 1e-12 * (xx + yy) ** 2:
        return nothing
    mesh = Delaunay(points)

    corners = points[mesh.simplices]  # (triangle, corner, axis), anticlockwise
    sides = np.roll(corners, -1, axis=1) - corners  # from each corner to the next
    whole = np.hypot(*sides.T).max(axis=0) <= (max_bond or np.inf)
    centres = _circumcentres(corners[:, 0], sides[:, 0], -sides[:, 2])
    host = _containing(mesh, corners, sides, centres)
    closed = whole & (host >= 0) & whole[host]

    # A cell's share of a triangle is the kite between the corner, the circumcentre and the middles of two sides.
    kites = _cross(sides + np.roll(sides, 1, axis=1), np.where(closed[:, None], centres, 0)[:, None] - corners) / 4
    cells = np.bincount(mesh.simplices.ravel(), kites.ravel(), len(points))
    for rim in (mesh.simplices[~closed], mesh.convex_hull, mesh.coplanar[:, [0, 2]]):  # the last share a spot
        cells[rim] = np.nan
    area[present] = cells

    start, end = mesh.simplices.astype(np.intp), np.roll(mesh.simplices, -1, axis=1).astype(np.intp)
    # A side between two whole triangles is there in both directions already.
    across = np.roll(mesh.neighbors, 1, axis=1)
    lone = whole[:, None] & ~((across >= 0) & whole[across])
    return Mesh(present[np.r_[start[whole].ravel(), end[lone]]], present[np.r_[end[whole].ravel(), start[lone]]], area)


def _circumcentres(corner: Floats, a: Floats, b: Floats) -> Floats:
    """Of triangles with the sides a and b from a corner. NaN for those with no area."""
    twice_area = _cross(a, b)
    weighted = (a**2).sum(axis=1, keepdims=True) * b - (b**2).sum(axis=1, keepdims=True) * a
    centres: Floats = corner + weighted[:, ::-1] * (1, -1) / np.where(twice_area > 0, 2 * twice_area, np.nan)[:, None]
    return centres


def _containing(mesh: Delaunay, corners: Floats, sides: Floats, centres: Floats) -> NDArray[np.intp]:
    """The triangle that each circumcentre lies in, or -1 outside all.

    Each walks from its own triangle, across any side that it lies beyond, which ends in a Delaunay triangulation.
    `Delaunay.find_simplex` would take longer than the triangulation.
    """
    host = np.where(np.isnan(centres[:, 0]), -1, np.arange(len(centres)))
    walking = np.flatnonzero(host >= 0)
    for _ in range(len(centres)):
        here = host[walking]
        heights = _cross(sides[here], centres[walking, None] - corners[here])
        # With some slack, since a right triangle has its circumcentre on a side.
        beyond = heights.min(axis=1) < -1e-6 * np.abs(heights).max(axis=1)
        walking, side = walking[beyond], heights[beyond].argmin(axis=1)
        host[walking] = mesh.neighbors[host[walking], side - 1]
        walking = walking[host[walking] >= 0]
        if len(walking) == 0:
            break
    return host


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
