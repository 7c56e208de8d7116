"""Counting the replicates that the searches of `find` need for their next step."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, PointIndex, Region, shape_of
from crowdsweep.ensemble.scheduling.protocol import BoxNeeds
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.reading.decisions import read_replicates
from crowdsweep.ensemble.store.reading.searches import Searcher
from crowdsweep.ensemble.store.store import Store


def next_search_steps(
    store: Store | None,
    searcher: Searcher,
    selection: Selection,
    box: int,
    used_boxes: Collection[int],
    *,
    retrying: bool = False,
) -> dict[int, BoxNeeds]:
    """Follow the selected searches of a box's strip, and return what each box of that strip needs next.

    The strip's first box counts the searches that are not finished. The other arguments are those of `Searcher.follow`.
    """
    grid = searcher.grid
    region = searcher.region_of(box)
    is_selected = selection.mask((*region, slice(0, 1)))[..., 0].any(axis=searcher.axis_position)
    all_searches = searcher.follow(store, box, used_boxes, retrying=retrying)
    searches = [search for search, flag in zip(all_searches, is_selected.flat, strict=True) if flag]

    # For each box of the strip, by its rank along the searched axis: the replicates that each visited point must have.
    box_length = grid.block_shape[searcher.axis_position]
    counts_by_rank: dict[int, dict[PointIndex, int]] = defaultdict(dict)
    awaited_ranks = set()
    for search in searches:
        for position, (point, look) in enumerate(zip(search.points, search.looks, strict=True)):
            rank = point[searcher.axis_position] // box_length
            if position == search.awaited:
                counts_by_rank[rank][point] = searcher.next_count(look)
                awaited_ranks.add(rank)
            elif look.replicates:
                counts_by_rank[rank][point] = look.replicates

    open_searches = sum(search.awaited is not None for search in searches)
    needs = {}
    for rank, strip_box in enumerate(searcher.strip_of(box)):
        points = grid.region(Block(strip_box, 0))[:-1]
        targets = np.zeros(shape_of(points), np.int32)
        for point, count in counts_by_rank[rank].items():
            targets[tuple(index - part.start for index, part in zip(point, points, strict=True))] = count
        missing = np.zeros(1, np.int32)  # A box always has its first round, so that it gets a summary.
        if rank in awaited_ranks:
            source = store if strip_box in used_boxes else None
            missing = _missing_by_round(source, searcher, points, targets, retrying)
        needs[strip_box] = BoxNeeds(targets=targets, open_points=0 if rank else open_searches, missing=missing)
    return needs


def _missing_by_round(
    store: Store | None, searcher: Searcher, points: Region, targets: NDArray[np.int32], retrying: bool
) -> NDArray[np.int32]:
    """Return how many replicates below their targets the points of a box lack, in each round."""
    longest = int(targets.max())
    _, has_run = read_replicates(store, searcher.until.output, (*points, slice(0, longest)), retrying)
    is_missing = ~has_run & (np.arange(longest) < targets.reshape(-1, 1))
    round_starts = np.arange(0, longest, searcher.grid.block_shape[-1])
    return np.add.reduceat(is_missing.sum(axis=0), round_starts, dtype=np.int32)
