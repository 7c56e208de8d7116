"""What a run has to simulate: the replicates that its sweep asks for, less those that the store has."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.backends.concurrency import map_concurrently
from crowdsweep.ensemble.planning.blocks import Block, BoxEnd
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.scheduling.missing import count_missing, next_checkpoint
from crowdsweep.ensemble.scheduling.protocol import BoxNeeds, Targets
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.store import Store


class Workload:
    """The replicates that a run must simulate, counted for each block.

    Failed replicates count as missing only when `retrying`. Under `until`, all counts go only as far as each point's
    next checkpoint, and they grow during the run.
    """

    def __init__(self, plan: Plan, selection: Selection, store: Store | None, *, retrying: bool = False) -> None:
        grid = plan.grid
        self.plan = plan
        self.grid = grid
        self.selection = selection
        self.until = plan.sweep.until
        self.retrying = retrying

        # Over the points: 1 for those that are selected, and 0 for the others.
        selected = reduce(np.multiply.outer, selection.axis_masks(grid.full_region)[:-1], np.ones(()))
        self.points = int(selected.sum())
        # For each box, the model's estimate of the CPU seconds of one replicate, as a mean over its selected points.
        self.replicate_seconds = self._sum_by_box(plan.cost * selected) / np.maximum(self._sum_by_box(selected), 1)

        self.missing = np.zeros((grid.boxes, grid.rounds), np.int32)  # the replicates that each block still lacks
        self.requested = 0  # the replicates that the sweep asks for at the start, including those that the store has
        self.simulations = 0  # the replicates that this run simulates in all
        self.seconds = 0.0  # the estimated CPU time of those simulations

        # Without `until`: from this round on, no box has or gets a replicate.
        self._rounds_in_use = grid.rounds

        # These are used only under `until`, and have an entry for each box.
        self.targets: dict[int, Targets] = {}
        self.open_points = np.zeros(grid.boxes, int)  # how many points the rule has not yet decided
        self.end_rounds = np.zeros(grid.boxes, int)  # from this round on, the box has no replicates

        if self.until:
            self._count_to_checkpoints(self.until, store)
        else:
            self._count_to_fixed_number(store)

    @classmethod
    def of(cls, update: StoreUpdate, *, retrying: bool) -> Self:
        """Return what the existing store, if there is one, lacks of the update's requested sweep. This only reads."""
        selection = Selection.of(update.requested_plan.sweep, update.merged_plan.sweep)
        return cls(update.merged_plan, selection, update.existing, retrying=retrying)

    def add_checkpoint(self, box: int, checkpoint: BoxNeeds) -> float:
        """Add the replicates that a box lacks for its next checkpoint, and return their estimated CPU seconds."""
        rounds = len(checkpoint.missing)
        self.targets[box] = checkpoint.targets
        self.open_points[box] = checkpoint.open_points
        self.missing[box, :rounds] = checkpoint.missing
        self.end_rounds[box] = max(self.end_rounds[box], rounds)
        added_simulations = int(checkpoint.missing.sum())
        added_seconds = float(added_simulations * self.replicate_seconds[box])
        self.simulations += added_simulations
        self.seconds += added_seconds
        return added_seconds

    def missing_blocks(self) -> Iterator[Block]:
        """Yield the blocks that lack replicates, round by round. So an unfinished sweep has some at every point."""
        is_missing = self.missing > 0  # a snapshot, since `until` adds more while the caller iterates
        for round_number in np.flatnonzero(is_missing.any(axis=0)).tolist():
            for box in np.flatnonzero(is_missing[:, round_number]).tolist():
                yield Block(box, round_number)

    def finished_blocks(self, boxes: Sequence[int]) -> Iterator[Block | BoxEnd]:
        """Return the blocks of these boxes that will not change any more, as they stand at the time of this call.

        Under `until`, those are the blocks of each box whose points are all decided, preceded by that box's `BoxEnd`.
        Otherwise a `BoxEnd` comes first only if the store's last rounds are empty, so that the analysis skips them.
        """
        if self.until:
            ends = [BoxEnd(box, int(self.end_rounds[box])) for box in boxes if not self.open_points[box]]
            return _ends_with_their_blocks(ends)
        blocks = _blocks_where(self.missing[boxes, : self._rounds_in_use] == 0, boxes)
        if self._rounds_in_use == self.grid.rounds:
            return blocks
        return chain((BoxEnd(box, self._rounds_in_use) for box in boxes), blocks)

    @property
    def used_selection(self) -> Selection:
        """The selection, which under `until` is cut to the most replicates that any point has needed."""
        if not self.targets:
            return self.selection
        highest_target = max(int(targets.max()) for targets in self.targets.values())
        return self.selection._replace(replicates=highest_target)

    def _count_to_fixed_number(self, store: Store | None) -> None:
        """Fill in the counts for a sweep without `until`."""
        self.missing = count_missing(store, self.grid, self.selection, retrying=self.retrying)
        self.requested = self.points * self.selection.replicates
        self.simulations = int(self.missing.sum())
        self.seconds = float(self.replicate_seconds @ self.missing.sum(axis=1))
        # A store that an earlier `until` or a larger sweep has laid out may have thousands of empty rounds.
        selected_rounds = math.ceil(self.selection.replicates / self.grid.block_shape[-1])
        if store and selected_rounds < self.grid.rounds:
            stored_blocks = store.blocks_with("done") | store.blocks_with("failed")
            stored_rounds = max((block.round + 1 for block in stored_blocks), default=0)
            self._rounds_in_use = max(selected_rounds, stored_rounds)

    def _count_to_checkpoints(self, until: Until, store: Store | None) -> None:
        """Fill in the counts for a sweep with `until`, by applying its rule to the stored replicates of each box."""
        if store:
            for stored_block in store.blocks_with("done") | store.blocks_with("failed"):
                block = self.grid.block_at(store.grid.chunk_index_of(stored_block))
                self.end_rounds[block.box] = max(self.end_rounds[block.box], block.round + 1)

        def with_checkpoint(box: int) -> tuple[int, BoxNeeds]:
            """Return a box together with its next checkpoint."""
            source = store if self.end_rounds[box] else None  # An empty box needs no reading.
            return box, next_checkpoint(source, until, self.grid, self.selection, box, retrying=self.retrying)

        concurrent_reads = store.backend.max_concurrency if store else 1
        for box, checkpoint in map_concurrently(with_checkpoint, range(self.grid.boxes), concurrent_reads):
            self.add_checkpoint(box, checkpoint)
        self.requested = sum(int(targets.sum()) for targets in self.targets.values())

    def _sum_by_box(self, values: Floats) -> Floats:
        """Add up an array over the points within each box, and return one sum for each box."""
        for axis, box_length in enumerate(self.grid.block_shape[:-1]):
            box_starts = np.arange(0, values.shape[axis], box_length)
            values = np.add.reduceat(values, box_starts, axis)
        return np.ravel(values)


def _blocks_where(mask: NDArray[np.bool_], boxes: Sequence[int]) -> Iterator[Block]:
    """Yield the blocks at which the mask is True. It has a row for each of `boxes`, and a column for each round."""
    for box, row in zip(boxes, mask, strict=True):
        for round_number in np.flatnonzero(row).tolist():
            yield Block(box, round_number)


def _ends_with_their_blocks(ends: Iterable[BoxEnd]) -> Iterator[Block | BoxEnd]:
    """Yield each `BoxEnd`, followed by the blocks of its box that lie before it."""
    for end in ends:
        yield end
        for round_number in range(end.round):
            yield Block(end.box, round_number)
