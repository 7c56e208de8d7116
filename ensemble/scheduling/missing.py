"""Counting the replicates that a store lacks: of a fixed number, or up to the next checkpoint of `until`."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.stopping import OPEN
from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, shape_of
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.scheduling.protocol import BoxNeeds
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.reading.decisions import apply_stopping_rule
from crowdsweep.ensemble.store.store import Store


def count_missing(store: Store | None, grid: BlockGrid, selection: Selection, *, retrying: bool) -> NDArray[np.int32]:
    """Return how many selected replicates the store lacks in each block, as an array over (box, round).

    Failed replicates count as missing only when `retrying`. The store need not have grown to this grid yet.
    """
    missing = _count_selected(grid, selection)
    if not store:
        return missing
    done_counts = store.count_flags_by_block("done")
    failed_counts = {} if retrying else store.count_flags_by_block("failed")
    for stored_block in done_counts.keys() | failed_counts.keys():
        region = store.grid.region(stored_block)
        settled = selection.mask(region)
        flagged = done_counts.get(stored_block, 0) + failed_counts.get(stored_block, 0)
        # The flags need to be read only if some replicates of the block have none.
        if flagged < np.prod(shape_of(region)):
            has_flag = store.read("done", region)
            if stored_block in failed_counts:
                has_flag = has_flag | store.read("failed", region)
            settled &= has_flag
        # A block keeps its chunk index when the grid grows, but the number of its box may change.
        block = grid.block_at(store.grid.chunk_index_of(stored_block))
        missing[block] -= settled.sum()
    return missing


def _count_selected(grid: BlockGrid, selection: Selection) -> NDArray[np.int32]:
    """Return the number of selected replicates in each block, as an array over (box, round)."""
    counts_by_axis = []
    for mask, block_length in zip(selection.axis_masks(grid.full_region), grid.block_shape, strict=True):
        block_starts = np.arange(0, len(mask), block_length)
        counts_by_axis.append(np.add.reduceat(mask, block_starts, dtype=np.int32))
    counts: NDArray[np.int32] = reduce(np.multiply.outer, counts_by_axis)
    return counts.reshape(grid.boxes, grid.rounds)


def next_checkpoint(
    store: Store | None, until: Until, grid: BlockGrid, selection: Selection, box: int, *, retrying: bool = False
) -> BoxNeeds:
    """Apply the stopping rule to the stored replicates of a box, and return what the box needs next.

    `store` is None if the box has no replicates yet. Failed replicates count as missing only when `retrying`.
    """
    first_round = grid.region(Block(box, 0))
    points = first_round[:-1]
    is_selected = selection.mask(first_round)[..., 0]
    decisions = apply_stopping_rule(store, until, points, is_selected, retrying=retrying)
    round_starts = np.arange(0, len(decisions.missing), grid.block_shape[-1])
    missing_by_round = np.add.reduceat(decisions.missing, round_starts, dtype=np.int32)
    is_open = (decisions.verdicts == OPEN) & (decisions.counts > 0)
    return BoxNeeds(targets=decisions.counts, open_points=int(is_open.sum()), missing=missing_by_round)
