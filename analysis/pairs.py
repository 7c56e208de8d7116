"""How far apart agents are. Positions have the dimensions (..., agent, axis), with NaN for whoever is absent.

`edges` bound the bins of distance, and a bin includes its lower edge. Results are over (..., distance), at the middles
of the bins. `around` is true for the agents from whom distances are taken, and by default they all are.
"""

import numpy as np
import xarray
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from crowdsweep.analysis.measuring.broadcasting import Result, measure
from crowdsweep.analysis.measuring.delaunay import triangulate
from crowdsweep.analysis.measuring.distance_bins import bin_edges, bin_middles, binned_pairs
from crowdsweep.analysis.measuring.inputs import CROWD, by_agent, labelled
from crowdsweep.array_types import Floats

__all__ = ["neighbour_density", "radial_distribution"]


def neighbour_density(positions: ArrayLike, edges: ArrayLike, *, around: ArrayLike = True) -> xarray.DataArray:
    """The mean number of others per unit area at each distance from an agent, with no allowance for the rim.

    >>> (neighbour_density([(0, 0), (1.5, 0)], edges=[0, 1, 2]) * np.pi * [1, 3]).values.tolist()
    [0.0, 1.0]
    """
    bins, crowd = bin_edges(edges), labelled(positions, CROWD)
    return measure(
        lambda points, chosen: _density(points, np.where(chosen > 0, np.inf, 0), bins),
        [(crowd, CROWD), (by_agent(around, crowd, "around"), ("agent",))],
        {"neighbour_density": Result("density of neighbours", ("distance",), -2)},
        {"distance": bin_middles(bins)},
    )["neighbour_density"]


def radial_distribution(
    positions: ArrayLike,
    edges: ArrayLike,
    *,
    around: ArrayLike = True,
    density: float | None = None,
    max_bond: float | None = None,
) -> xarray.DataArray:
    """g(r): the density of others at a distance r from an agent, over the crowd's density. It is 1 in an ideal gas.

    A bin counts only round those agents who are further from the rim than its outer edge, so a finite crowd's g(r)
    does not fall off, and is NaN beyond its inradius. By default the density is one over the mean area of the closed
    Voronoi cells, each weighted by its distance from the rim. The rim is that of `structure.local_structure`.
    """
    bins, crowd = bin_edges(edges), labelled(positions, CROWD)
    for name, value in {"density": density, "max_bond": max_bond}.items():
        if value is not None and not value > 0:
            raise ValueError(f"{name} must be above 0, or None, not {value}.")

    def of_crowd(points: Floats, chosen: Floats) -> Floats:
        area = triangulate(points, max_bond).area
        inside = ~np.isnan(area)
        if not inside.any():
            return np.full(len(bins) - 1, np.nan)
        rim = points[~inside & ~np.isnan(points).any(axis=1)]
        reach = np.zeros(len(points))
        reach[inside] = KDTree(rim).query(points[inside])[0]
        # Near the rim only the smaller cells are closed, so a plain mean would be too low.
        area_each = 1 / density if density else float(np.average(area[inside], weights=reach[inside]))
        return _density(points, np.where(chosen > 0, reach, 0), bins) * area_each

    return measure(
        of_crowd,
        [(crowd, CROWD), (by_agent(around, crowd, "around"), ("agent",))],
        {"radial_distribution": Result("g(r)", ("distance",))},
        {"distance": bin_middles(bins)},
    )["radial_distribution"]


def _density(points: Floats, reach: Floats, edges: Floats) -> Floats:
    """The density of others in each bin, round the agents whose reach covers that bin."""
    present = ~np.isnan(points).any(axis=1)
    points, bins = points[present], len(edges) - 1
    covered = np.searchsorted(edges[1:], reach[present], side="right")  # how many bins each agent counts in
    counts = np.zeros(bins)
    for centre, _, found in binned_pairs(points, np.flatnonzero(covered), edges):
        counts += np.bincount(found[found < covered[centre]], minlength=bins)
    counted = len(points) - np.cumsum(np.bincount(covered, minlength=bins + 1))[:-1]
    return counts / np.where(counted > 0, counted, np.nan) / (np.pi * np.diff(edges**2))
