"""The blocks of one task in a simulator's memory, for a model that simulates their replicates in batches."""

import itertools
from collections import deque
from collections.abc import Callable, Mapping

from crowdsweep.ensemble.planning.blocks import Block, PointIndex, ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.batch_check import BatchCheck
from crowdsweep.ensemble.workers.open_block import OpenBlock
from crowdsweep.ensemble.workers.timeouts import TimeoutGuard
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.batches import Outcome, run_batch


class OpenBatch:
    """Simulates the missing replicates of some blocks together, and hands the outcomes out in the order of the blocks.

    Nothing is simulated before the first outcome is waited for. On a GPU, the work then goes on in the background.
    `warn` takes a text for the user.
    """

    def __init__(
        self,
        sweep: Sweep,
        blocks: Mapping[Block, OpenBlock],
        guard: TimeoutGuard,
        check: BatchCheck,
        warn: Callable[[str], None],
    ) -> None:
        self._blocks = dict(blocks)
        self._guard = guard
        self._check = check
        indices = [index for block in blocks.values() for index in block.missing]
        self._size_of_call = min(batch_size_of(sweep.model, sweep.device) or 1, len(indices))
        self._indices = deque(indices)  # of the outcomes that have not been handed out
        self._ready: deque[Outcome] = deque()  # the first of those, which the model has given

        point_at: dict[PointIndex, Parameters] = {}
        for block in blocks.values():
            point_at |= block.points
        points = [point_at[index[:-1]] for index in indices]
        streams = [Stream(sweep.seed, index[-1]) for index in indices]
        self._calls = run_batch(sweep.model, points, streams, sweep.outputs, sweep.device, warn)

    def take_block(self, block: Block) -> OpenBlock | None:
        """Remove and return a block if it is the next of this batch."""
        return self._blocks.pop(block) if next(iter(self._blocks), None) == block else None

    def is_next(self, index: ReplicateIndex) -> bool:
        """Return whether the next outcome is that of this replicate."""
        return bool(self._indices) and self._indices[0] == index

    def wait_for_next(self) -> None:
        """Wait until the model has given the next outcome. Raise RunError if its call fails the check."""
        if self._ready:
            return
        with self._guard.waiting_for(self._size_of_call):
            outcomes = next(self._calls)
        self._check.check(list(itertools.islice(self._indices, len(outcomes))), outcomes)
        self._ready.extend(outcomes)

    def next_outcome(self) -> Outcome:
        """Return the outcome that `wait_for_next` has waited for."""
        self._indices.popleft()
        return self._ready.popleft()

    def close(self) -> None:
        """Stop what is still being simulated."""
        self._calls.close()
