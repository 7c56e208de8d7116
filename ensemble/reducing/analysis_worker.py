"""The analysis worker, which computes a store's statistics during a run, as the blocks finish."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic

import numpy as np

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.planning.blocks import Block, BoxEnd
from crowdsweep.ensemble.reducing.reduction import GroupRound, Reducer, Reduction, State
from crowdsweep.ensemble.store.store import Store

# The most memory for the states of unfinished groups. Beyond it, a group is not read until all its blocks are finished.
MAX_OPEN_BYTES = 2**28


class AnalysisWorker:
    """Hears which blocks are finished, reads them from the store, and writes the statistics of these reducers."""

    def __init__(self, reducers: Iterable[type[Reducer[Any]]], lease: Lease) -> None:
        store = Store(lease.backend, lease)
        self.sequencers = [RoundSequencer(reducer(store), store) for reducer in reducers]

    def take(self, blocks: Sequence[Block | BoxEnd]) -> None:
        """Pass these finished blocks, which may come in any order, to each reducer."""
        for sequencer in self.sequencers:
            sequencer.take(blocks)

    def result(self) -> None:
        """Return nothing, since this worker's statistics are in the store."""


class RoundSequencer(Generic[State]):
    """Takes finished blocks in any order, and gives one reducer the rounds of each group in their own order.

    A round of a group is complete once the block of every box in the group is finished. A group is open while some but
    not all of its rounds are reduced.
    """

    def __init__(self, reducer: Reducer[State], store: Store) -> None:
        self._reducer = reducer
        self._reduction = Reduction(reducer, store)
        groups = reducer.group_count
        rounds = store.grid.rounds
        # Over (group, round): how many blocks are not finished yet.
        self._unfinished_blocks = np.full((groups, rounds), store.grid.boxes // groups, np.int32)
        # Over the groups: how many rounds each has, which `until` may lower, and how many of them are not complete.
        self._round_counts = np.full(groups, rounds)
        self._incomplete_rounds = np.full(groups, rounds)
        # The next round to reduce in each open group.
        self.open_groups: dict[int, int] = {}

    def take(self, blocks: Iterable[Block | BoxEnd]) -> None:
        """Reduce every round that these finished blocks make ready, and write the statistics of the completed groups.

        Each block must come only once, and a box's `BoxEnd` must come before its blocks.
        """
        self._reduction.feed(self._ready_rounds(blocks))

    def _ready_rounds(self, blocks: Iterable[Block | BoxEnd]) -> Iterator[GroupRound]:
        """Note each finished block and each end, and yield the rounds that can then be reduced."""
        for block in blocks:
            group = self._reducer.group_of(block.box)
            if block.round >= self._round_counts[group]:
                continue
            if isinstance(block, BoxEnd):
                self._drop_rounds_from(group, block.round)
                continue
            self._unfinished_blocks[group, block.round] -= 1
            if self._unfinished_blocks[group, block.round] == 0:
                self._incomplete_rounds[group] -= 1
            if not self._must_wait_for_memory(group):
                yield from self._advance(group)

    def _drop_rounds_from(self, group: int, first_dropped: int) -> None:
        """Stop waiting for this round of a group, and for all later ones."""
        dropped = self._unfinished_blocks[group, first_dropped : self._round_counts[group]]
        self._incomplete_rounds[group] -= np.count_nonzero(dropped)
        self._round_counts[group] = first_dropped

    def _must_wait_for_memory(self, group: int) -> bool:
        """Return whether opening this group would take too much memory. One group may always be open."""
        if not self.open_groups or group in self.open_groups:
            return False
        if not self._incomplete_rounds[group]:
            return False  # it is reduced to its end at once, and so does not stay open
        return (len(self.open_groups) + 1) * self._reducer.state_bytes > MAX_OPEN_BYTES

    def _advance(self, group: int) -> Iterator[GroupRound]:
        """Yield a group's next rounds, up to the first one that is not complete, and note where to go on later."""
        round_count = int(self._round_counts[group])
        next_round = self.open_groups.pop(group, 0)
        while next_round < round_count and not self._unfinished_blocks[group, next_round]:
            yield GroupRound(group, next_round, is_last=next_round == round_count - 1)
            next_round += 1
        if 0 < next_round < round_count:
            self.open_groups[group] = next_round
