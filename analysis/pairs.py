"""How the distances between agents are distributed: the density of neighbours, and g(r)."""

from functools import partial

import numpy as np
import xarray
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.delaunay import triangulate
from crowdsweep.analysis.measuring.distance_bins import as_bin_edges, bin_middles, binned_pairs
from crowdsweep.analysis.measuring.inputs import (
    CROWD_DIMENSIONS,
    as_labelled_array,
    as_values_per_agent,
    check_positive_or_none,
    is_present,
)
from crowdsweep.array_types import Floats

__all__ = ["neighbour_density", "radial_distribution"]


def neighbour_density(positions: ArrayLike, edges: ArrayLike, *, around: ArrayLike = True) -> xarray.DataArray:
    """Return the mean number of other agents per unit area at each distance from an agent.

    For the bin from r₁ to r₂, with N the mean number of others at a distance r₁ ≤ r < r₂ from an agent::

        ρ = N / (π (r₂² − r₁²))

    No allowance is made for the rim, so ρ falls off at distances near the size of the crowd.

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    edges : array_like
        The rising edges of the bins of distance, in the positions' unit. A bin includes only its lower edge.
    around : bool or array_like of bool, optional
        True for the agents from whom distances are taken: one value for all, or one for each agent. Distances are
        always taken to all the others.

    Returns
    -------
    xarray.DataArray
        ρ over (..., distance), in the positions' unit to the power −2. The coordinate `distance` has the middles of
        the bins. The result is NaN if `around` selects nobody who is present.

    Raises
    ------
    InputError
        If an array has the wrong dimensions or an infinite value, or if the edges are not rising distances.

    Examples
    --------
    Each of two agents has one neighbour in the ring from 1 to 2, whose area is 3π.

    >>> from crowdsweep.analysis.pairs import neighbour_density
    >>> density = neighbour_density([(0, 0), (1.5, 0)], edges=[0, 1, 2])
    >>> density.distance.values.tolist()
    [0.5, 1.5]
    >>> density.values.round(3).tolist()
    [0.0, 0.106]
    """
    bin_edges = as_bin_edges(edges)
    crowds = as_labelled_array(positions, CROWD_DIMENSIONS)
    measured = apply_measure(
        partial(_neighbour_density_of_one_crowd, edges=bin_edges),
        inputs=[(crowds, CROWD_DIMENSIONS), (as_values_per_agent(around, crowds, "around"), ("agent",))],
        outputs={"neighbour_density": MeasureOutput("density of neighbours", ("distance",), length_power=-2)},
        new_coordinates={"distance": bin_middles(bin_edges)},
    )
    return measured["neighbour_density"]


def radial_distribution(
    positions: ArrayLike,
    edges: ArrayLike,
    *,
    around: ArrayLike = True,
    density: float | None = None,
    max_bond: float | None = None,
) -> xarray.DataArray:
    """Return the radial distribution function g(r), which is 1 in an ideal gas.

    With ρ(r) the density of other agents at the distance r from an agent, and ρ₀ the density of the crowd::

        g(r) = ρ(r) / ρ₀

    A bin counts only round those agents who are at least as far from the rim as the bin's outer edge. So g(r) does not
    fall off in a finite crowd. The rim is that of `crowdsweep.analysis.structure`.

    Parameters
    ----------
    positions : array_like or xarray.DataArray
        Positions over (..., agent, axis), with NaN for an agent who is absent.
    edges : array_like
        The rising edges of the bins of distance, in the positions' unit. A bin includes only its lower edge.
    around : bool or array_like of bool, optional
        True for the agents from whom distances are taken: one value for all, or one for each agent. Distances are
        always taken to all the others.
    density : float, optional
        ρ₀, in agents per unit area. By default it is one over the mean area of the closed Voronoi cells, each weighted
        by its agent's distance from the rim.
    max_bond : float, optional
        The length of the longest Delaunay bond. With it, bays and voids in the crowd have a rim too.

    Returns
    -------
    xarray.DataArray
        g(r) over (..., distance). The coordinate `distance` has the middles of the bins. The result is NaN in a bin
        for which no selected agent is far enough from the rim.

    Raises
    ------
    InputError
        If an array has the wrong dimensions or an infinite value, if the edges are not rising distances, or if
        `density` or `max_bond` is not above 0.

    Examples
    --------
    In a triangular lattice with a spacing of 1, g(r) has a peak at 1 and is 0 on both sides of it.

    >>> from crowdsweep.analysis.pairs import radial_distribution
    >>> lattice = [(column + row % 2 / 2, row * 3**0.5 / 2) for row in range(10) for column in range(10)]
    >>> radial_distribution(lattice, edges=[0, 0.9, 1.1, 1.6]).values.round(2).tolist()
    [0.0, 4.13, 0.0]
    """
    bin_edges = as_bin_edges(edges)
    crowds = as_labelled_array(positions, CROWD_DIMENSIONS)
    check_positive_or_none("density", density)
    check_positive_or_none("max_bond", max_bond)
    measured = apply_measure(
        partial(_radial_distribution_of_one_crowd, edges=bin_edges, density=density, max_bond=max_bond),
        inputs=[(crowds, CROWD_DIMENSIONS), (as_values_per_agent(around, crowds, "around"), ("agent",))],
        outputs={"radial_distribution": MeasureOutput("g(r)", ("distance",))},
        new_coordinates={"distance": bin_middles(bin_edges)},
    )
    return measured["radial_distribution"]


def _neighbour_density_of_one_crowd(positions: Floats, around: Floats, edges: Floats) -> Floats:
    """Return the density of neighbours in each bin, round the agents for whom `around` is above 0."""
    max_distances = np.where(around > 0, np.inf, 0)
    return _density_in_rings(positions, max_distances, edges)


def _radial_distribution_of_one_crowd(
    positions: Floats, around: Floats, edges: Floats, density: float | None, max_bond: float | None
) -> Floats:
    """Return g(r) in each bin, round the agents for whom `around` is above 0. It is NaN if all are on the rim."""
    voronoi_area = triangulate(positions, max_bond).voronoi_area
    is_interior = ~np.isnan(voronoi_area)
    if not is_interior.any():
        return np.full(len(edges) - 1, np.nan)
    rim = positions[~is_interior & is_present(positions)]
    distance_to_rim = np.zeros(len(positions))
    distance_to_rim[is_interior], _ = KDTree(rim).query(positions[is_interior])
    if density:
        area_per_agent = 1 / density
    else:
        # Near the rim only the smaller cells are closed, so a plain mean would be too low.
        area_per_agent = float(np.average(voronoi_area[is_interior], weights=distance_to_rim[is_interior]))
    max_distances = np.where(around > 0, distance_to_rim, 0)
    return _density_in_rings(positions, max_distances, edges) * area_per_agent


def _density_in_rings(positions: Floats, max_distances: Floats, edges: Floats) -> Floats:
    """Return for each bin the mean number of other agents per unit area in that ring round an agent.

    An agent is a centre only for the rings that lie wholly within its element of `max_distances`. The result is NaN
    for a ring that has no centre.
    """
    has_position = is_present(positions)
    positions = positions[has_position]
    bin_count = len(edges) - 1
    # Each agent is a centre for this many bins, counted from the innermost.
    usable_bins = np.searchsorted(edges[1:], max_distances[has_position], side="right")

    pair_counts = np.zeros(bin_count)
    for pairs in binned_pairs(positions, np.flatnonzero(usable_bins), edges):
        is_usable = pairs.bin < usable_bins[pairs.centre]
        pair_counts += np.bincount(pairs.bin[is_usable], minlength=bin_count)

    # In bin k, the agents with at most k usable bins are not centres.
    excluded_counts = np.cumsum(np.bincount(usable_bins, minlength=bin_count + 1))[:-1]
    centre_counts = len(positions) - excluded_counts
    ring_areas = np.pi * np.diff(edges**2)
    return pair_counts / np.where(centre_counts > 0, centre_counts, np.nan) / ring_areas
