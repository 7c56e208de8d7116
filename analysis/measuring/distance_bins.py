"""Bins of distance, and the pairs of agents that fall into each. A bin includes its lower edge but not its upper."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from crowdsweep.analysis.measuring.inputs import IndexArray
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

# About this many pairs are held in memory at once.
PAIRS_PER_BATCH = 500_000


class BinnedPairs(NamedTuple):
    """Ordered pairs of agents. Each array has one element for each pair."""

    centre: IndexArray  # the agent from whom the distance is taken
    other: IndexArray  # the agent to whom it is taken
    bin: IndexArray  # the bin that the distance falls into


def as_bin_edges(edges: ArrayLike) -> Floats:
    """Return the edges as floats. Raise `InputError` unless they are two or more rising distances."""
    values = np.asarray(edges, np.float64)
    are_distances = values.ndim == 1 and len(values) > 1 and np.isfinite(values).all() and values[0] >= 0
    if not (are_distances and (np.diff(values) > 0).all()):
        raise InputError(
            "edges must be at least two distances that rise from 0 or more, like numpy.linspace(0, 5, 51), "
            f"not {np.array2string(values, threshold=6)}."
        )
    return values


def bin_middles(edges: Floats) -> Floats:
    """Return the distance halfway between the two edges of each bin."""
    return (edges[:-1] + edges[1:]) / 2


def binned_pairs(positions: Floats, centres: IndexArray, edges: Floats) -> Iterator[BinnedPairs]:
    """Yield, in batches, each pair of one of the `centres` and another agent whose distance falls into a bin.

    `positions` is over (agent, axis), without NaN. `centres` has indices of agents. A pair of two centres is yielded
    twice, once from each end.
    """
    max_distance = edges[-1]
    bin_count = len(edges) - 1
    all_agents = KDTree(positions)
    pairs_per_centre = all_agents.query_ball_point(positions[centres], max_distance, return_length=True)
    batch_of_centre = np.cumsum(pairs_per_centre) // PAIRS_PER_BATCH
    batch_starts = np.flatnonzero(np.diff(batch_of_centre)) + 1
    for batch in np.split(centres, batch_starts):
        # Each record has "i" (the index in the batch), "j" (the index among all agents) and "v" (the distance).
        records = KDTree(positions[batch]).sparse_distance_matrix(all_agents, max_distance, output_type="ndarray")
        centre = batch[records["i"]]
        other = records["j"]
        bins = np.searchsorted(edges, records["v"], side="right") - 1
        is_counted = (centre != other) & (bins >= 0) & (bins < bin_count)
        yield BinnedPairs(centre[is_counted], other[is_counted], bins[is_counted])
