"""The blocks of one task in a simulator's memory, for a model that simulates their replicates in batches."""

from collections import deque
from collections.abc import Mapping

from crowdsweep.ensemble.planning.blocks import Block, PointIndex, ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.workers.open_block import OpenBlock
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.batches import Outcome, run_batch


class OpenBatch:
    """Simulates the missing replicates of some blocks together, and hands the outcomes out in the order of the blocks.

    Nothing is simulated before the first outcome is asked for. On a GPU, the work then goes on in the background.
    """

    def __init__(self, sweep: Sweep, blocks: Mapping[Block, OpenBlock]) -> None:
        self._blocks = dict(blocks)
        self._indices = deque(index for block in blocks.values() for index in block.missing)
        self.size = len(self._indices)
        point_at: dict[PointIndex, Parameters] = {}
        for block in blocks.values():
            point_at |= block.points
        points = [point_at[index[:-1]] for index in self._indices]
        streams = [Stream(sweep.seed, index[-1]) for index in self._indices]
        self._outcomes = run_batch(sweep.model, points, streams, sweep.outputs, sweep.device)

    def take_block(self, block: Block) -> OpenBlock | None:
        """Remove and return a block if it is the next of this batch."""
        return self._blocks.pop(block) if next(iter(self._blocks), None) == block else None

    def is_next(self, index: ReplicateIndex) -> bool:
        """Return whether the next outcome is that of this replicate."""
        return bool(self._indices) and self._indices[0] == index

    @property
    def taken(self) -> int:
        """The number of outcomes that have been handed out."""
        return self.size - len(self._indices)

    def next_outcome(self) -> Outcome:
        """Return the next outcome. This may wait until a whole batch has run."""
        self._indices.popleft()
        return next(self._outcomes)

    def close(self) -> None:
        """Stop what is still being simulated, and free its memory."""
        self._outcomes.close()
        self._indices.clear()
        self._blocks.clear()
