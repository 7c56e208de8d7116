"""Bins of distance."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from crowdsweep.array_types import Floats

# About this many pairs are held at once.
PAIRS_AT_ONCE = 500_000


Indices = NDArray[np.intp]


def binned_pairs(points: Floats, centres: Indices, edges: Floats) -> Iterator[tuple[Indices, Indices, Indices]]:
    """In batches, each of the centres with each other agent at a distance within the edges, and that distance's bin."""
    everyone = KDTree(points)
    pairs_so_far = np.cumsum(everyone.query_ball_point(points[centres], edges[-1], return_length=True))
    for batch in np.split(centres, np.flatnonzero(np.diff(pairs_so_far // PAIRS_AT_ONCE)) + 1):
        pairs = KDTree(points[batch]).sparse_distance_matrix(everyone, edges[-1], output_type="ndarray")
        centre, other, found = batch[pairs["i"]], pairs["j"], np.searchsorted(edges, pairs["v"], side="right") - 1
        within = (centre != other) & (found >= 0) & (found < len(edges) - 1)
        yield centre[within], other[within], found[within]


def bin_edges(edges: ArrayLike) -> Floats:
    values = np.asarray(edges, np.float64)
    distances = values.ndim == 1 and len(values) > 1 and np.isfinite(values).all() and values[0] >= 0
    if not (distances and (np.diff(values) > 0).all()):
        raise ValueError(
            "edges must be at least two distances that rise from 0 or more, like numpy.linspace(0, 5, 51), "
            f"not {np.array2string(values, threshold=6)}."
        )
    return values


def bin_middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2
