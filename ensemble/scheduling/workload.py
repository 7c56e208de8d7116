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
from crowdsweep.ensemble.planning.blocks import Block, BlockGrid, BoxEnd, chunked_bytes
from crowdsweep.ensemble.planning.checking.until import Until
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.scheduling.missing import count_missing, next_checkpoint
from crowdsweep.ensemble.scheduling.protocol import BoxNeeds, Targets
from crowdsweep.ensemble.scheduling.search_needs import next_search_steps
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.reading.searches import Searcher
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models.api.devices import CPU
from crowdsweep.models.api.model import batch_size_of

# A simulator holds all blocks of a batch in memory, and reads their flags before it begins.
MAX_BATCH_BYTES = 2**30
MAX_BLOCKS_IN_BATCH = 1000


class Work:
    """The replicates that workers must attend to, counted for each block. At first there are none.

    `replicate_seconds` has, for each box, an estimate of the CPU seconds of one replicate. Under `until`, all counts go
    only as far as each point's next checkpoint, and they grow during the run.
    """

    until: Until | None = None
    searcher: Searcher | None = None  # only under `find`
    timeout: float | None = None  # for one replicate, in seconds
    retrying = False  # whether failed replicates count as missing
    points = 0  # how many are selected, or under `find` how many searches are. This is needed only under `until`.
    device = CPU
    batch_size = 1  # A task takes further blocks until it has this many replicates.
    max_blocks_in_batch = 1

    def __init__(self, grid: BlockGrid, replicate_seconds: Floats) -> None:
        self.grid = grid
        self.replicate_seconds = replicate_seconds
        self.missing = np.zeros((grid.boxes, grid.rounds), np.int32)  # the replicates that each block still lacks
        self.requested = 0  # the replicates that are asked for at the start, including those that the store has
        self.simulations = 0  # the replicates that the workers attend to in all
        self.seconds = 0.0  # their estimated CPU time

        # Without `until`: from this round on, no box has or gets a replicate.
        self._rounds_in_use = grid.rounds

        # These are used only under `until`, and have an entry for each box.
        self.targets: dict[int, Targets] = {}
        self.open_points = np.zeros(grid.boxes, int)  # how many points the rule has not yet decided
        self.end_rounds = np.zeros(grid.boxes, int)  # from this round on, the box has no replicates
        self._is_used = np.zeros(grid.boxes, bool)  # whether the box has any replicates, or is about to get some

    def use_batches_of(self, plan: Plan) -> None:
        """Take the device of a plan, and let tasks have as many blocks as its model wants in a batch there."""
        sweep = plan.sweep
        self.device = sweep.device
        self.batch_size = batch_size_of(sweep.model, sweep.device) or 1
        replicate_bytes = sum(chunked_bytes(output, plan.usual_lengths) for output in sweep.outputs)
        block_bytes = max(1, replicate_bytes * math.prod(self.grid.block_shape))
        self.max_blocks_in_batch = min(MAX_BATCH_BYTES // block_bytes, MAX_BLOCKS_IN_BATCH)

    def strip_of(self, box: int) -> range:
        """Return the boxes that the stopping rule is applied to together with this one. Only `find` has several."""
        return self.searcher.strip_of(box) if self.searcher else range(box, box + 1)

    def used_boxes_of(self, box: int) -> set[int]:
        """Return those boxes of a box's strip that have any replicates, or are about to get some."""
        return {each for each in self.strip_of(box) if self._is_used[each]}

    def set_missing(self, missing: NDArray[np.int32], requested: int) -> None:
        """Set all counts, from the number of missing replicates in each box and round."""
        self.missing = missing
        self.requested = requested
        self.simulations = int(missing.sum())
        self.seconds = float(self.replicate_seconds @ missing.sum(axis=1))

    def skip_empty_rounds(self, store: Store, min_rounds: int) -> None:
        """Let the analysis skip the store's last rounds if they are empty, as thousands may be after `until`."""
        if min_rounds < self.grid.rounds:
            stored_blocks = store.blocks_with("done") | store.blocks_with("failed")
            stored_rounds = max((block.round + 1 for block in stored_blocks), default=0)
            self._rounds_in_use = max(min_rounds, stored_rounds)

    def add_checkpoint(self, box: int, checkpoint: BoxNeeds) -> float:
        """Add the replicates that a box lacks for its next checkpoint, and return their estimated CPU seconds."""
        rounds = len(checkpoint.missing)
        self.targets[box] = checkpoint.targets
        self.open_points[box] = checkpoint.open_points
        self.missing[box, :rounds] = checkpoint.missing
        self.end_rounds[box] = max(self.end_rounds[box], rounds)
        added_simulations = int(checkpoint.missing.sum())
        self._is_used[box] |= added_simulations > 0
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
        Under `find`, all searches of the box's strip must be finished.
        Otherwise a `BoxEnd` comes first only if the store's last rounds are empty, so that the analysis skips them.
        """
        if self.until:
            decided = [box for box in boxes if not self.open_points[self.strip_of(box)[0]]]
            ends = [BoxEnd(box, int(self.end_rounds[box])) for box in decided]
            return _ends_with_their_blocks(ends)
        blocks = _blocks_where(self.missing[boxes, : self._rounds_in_use] == 0, boxes)
        if self._rounds_in_use == self.grid.rounds:
            return blocks
        return chain((BoxEnd(box, self._rounds_in_use) for box in boxes), blocks)


class Workload(Work):
    """The replicates that a run must simulate: those of its selection that the store lacks."""

    def __init__(self, plan: Plan, selection: Selection, store: Store | None, *, retrying: bool = False) -> None:
        self.plan = plan
        self.selection = selection
        self.until = plan.sweep.until
        self.timeout = plan.sweep.timeout
        self.retrying = retrying

        # Over the points: 1 for those that are selected, and 0 for the others.
        selected = reduce(np.multiply.outer, selection.axis_masks(plan.grid.full_region)[:-1], np.ones(()))
        self.points = int(selected.sum())
        # A box's estimate is the mean over its selected points.
        points_by_box = np.maximum(self._sum_by_box(selected), 1)
        super().__init__(plan.grid, self._sum_by_box(plan.cost * selected) / points_by_box)
        self.use_batches_of(plan)

        if plan.sweep.find:
            self.searcher = Searcher.of_sweep(plan.sweep, plan.grid)
            self.points //= len(selection.indices[plan.sweep.find.axis])
        if self.until:
            self._count_to_checkpoints(self.until, store)
        else:
            self._count_to_fixed_number(store)

    @classmethod
    def of(cls, update: StoreUpdate, *, retrying: bool) -> Self:
        """Return what the existing store, if there is one, lacks of the update's requested sweep. This only reads."""
        selection = Selection.of(update.requested_plan.sweep, update.merged_plan.sweep)
        return cls(update.merged_plan, selection, update.existing, retrying=retrying)

    @property
    def used_selection(self) -> Selection:
        """The selection, which under `until` is cut to the most replicates that any point has needed."""
        if not self.targets:
            return self.selection
        highest_target = max(int(targets.max()) for targets in self.targets.values())
        return self.selection._replace(replicates=highest_target)

    def _count_to_fixed_number(self, store: Store | None) -> None:
        """Fill in the counts for a sweep without `until`."""
        missing = count_missing(store, self.grid, self.selection, retrying=self.retrying)
        self.set_missing(missing, requested=self.points * self.selection.replicates)
        if store:
            self.skip_empty_rounds(store, min_rounds=math.ceil(self.selection.replicates / self.grid.block_shape[-1]))

    def _count_to_checkpoints(self, until: Until, store: Store | None) -> None:
        """Fill in the counts for a sweep with `until`, by applying its rule to the stored replicates of each box."""
        if store:
            for stored_block in store.blocks_with("done") | store.blocks_with("failed"):
                block = self.grid.block_at(store.grid.chunk_index_of(stored_block))
                self.end_rounds[block.box] = max(self.end_rounds[block.box], block.round + 1)
                self._is_used[block.box] = True

        def needs_of_strip(box: int) -> dict[int, BoxNeeds]:
            """Return the next checkpoint of each box in the strip that starts with this one."""
            used = self.used_boxes_of(box)
            source = store if used else None  # Empty boxes need no reading.
            if self.searcher:
                return next_search_steps(source, self.searcher, self.selection, box, used, retrying=self.retrying)
            return {box: next_checkpoint(source, until, self.grid, self.selection, box, retrying=self.retrying)}

        first_boxes = [box for box in range(self.grid.boxes) if self.strip_of(box)[0] == box]
        concurrent_reads = store.backend.max_concurrency if store else 1
        for needs in map_concurrently(needs_of_strip, first_boxes, concurrent_reads):
            for box, checkpoint in needs.items():
                self.add_checkpoint(box, checkpoint)
        self.requested = sum(int(targets.sum()) for targets in self.targets.values())

    def _sum_by_box(self, values: Floats) -> Floats:
        """Add up an array over the points within each box, and return one sum for each box."""
        for axis, box_length in enumerate(self.plan.grid.block_shape[:-1]):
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
