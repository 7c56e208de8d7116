"""The blocks of one task in a simulator's memory, for a model that simulates their replicates in batches."""

import itertools
from collections import deque
from collections.abc import Callable, Mapping

from crowdsweep.ensemble.planning.blocks import Block, PointIndex, ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.open_block import OpenBlock
from crowdsweep.ensemble.workers.timeouts import TimeoutGuard
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.batches import Outcome, run_batch


class OpenBatch:
    """Simulates the missing replicates of some blocks together, and hands the outcomes out in the order of the blocks.

    Nothing is simulated before the first outcome is asked for. On a GPU, the work then goes on in the background.
    `warn` takes a text for the user.
    """

    def __init__(
        self, sweep: Sweep, blocks: Mapping[Block, OpenBlock], guard: TimeoutGuard, warn: Callable[[str], None]
    ) -> None:
        self._sweep = sweep
        self._blocks = dict(blocks)
        self._guard = guard
        indices = [index for block in blocks.values() for index in block.missing]
        size = batch_size_of(sweep.model, sweep.device) or 1
        self.calls = [indices[first : first + size] for first in range(0, len(indices), size)]  # of the model
        self._indices = deque(indices)  # of the outcomes that have not been handed out
        self._ready: deque[Outcome] = deque()  # the first of those, if they were looked at

        self._point_at: dict[PointIndex, Parameters] = {}
        for block in blocks.values():
            self._point_at |= block.points
        points = [self._point_at[index[:-1]] for index in indices]
        streams = [Stream(sweep.seed, index[-1]) for index in indices]
        self._outcomes = run_batch(sweep.model, points, streams, sweep.outputs, sweep.device, warn)

    def take_block(self, block: Block) -> OpenBlock | None:
        """Remove and return a block if it is the next of this batch."""
        return self._blocks.pop(block) if next(iter(self._blocks), None) == block else None

    def is_next(self, index: ReplicateIndex) -> bool:
        """Return whether the next outcome is that of this replicate."""
        return bool(self._indices) and self._indices[0] == index

    def next_outcome(self) -> Outcome:
        """Return the next outcome. This may wait until a whole batch has run."""
        self._indices.popleft()
        return self._ready.popleft() if self._ready else self._wait_for_outcome()

    def look_ahead(self, call: list[ReplicateIndex]) -> dict[ReplicateIndex, Outcome]:
        """Return the outcomes of one of `calls`, which `next_outcome` will still hand out in their turn."""
        first = self._indices.index(call[0])
        while len(self._ready) < first + len(call):
            self._ready.append(self._wait_for_outcome())
        return dict(zip(call, itertools.islice(self._ready, first, first + len(call)), strict=True))

    def run_alone(self, index: ReplicateIndex) -> Outcome:
        """Simulate one of the replicates once more, in a batch of its own."""
        sweep = self._sweep
        stream = Stream(sweep.seed, index[-1])
        with self._guard.waiting_for(len(self.calls[0])):
            (outcome,) = run_batch(sweep.model, [self._point_at[index[:-1]]], [stream], sweep.outputs, sweep.device)
        return outcome

    def close(self) -> None:
        """Stop what is still being simulated."""
        self._outcomes.close()

    def _wait_for_outcome(self) -> Outcome:
        with self._guard.waiting_for(len(self.calls[0])):
            return next(self._outcomes)
