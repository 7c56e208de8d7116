"""The worker that simulates an old store's replicates again into a new store, which records more outputs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from numpy.typing import NDArray

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.rewriting.placement import Placement
from crowdsweep.ensemble.scheduling.protocol import Targets
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.integrity.digests import check_block, replicate_digest
from crowdsweep.ensemble.store.paths import DIGESTS
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.open_block import OpenBlock
from crowdsweep.ensemble.workers.payload import WorkerPayload
from crowdsweep.ensemble.workers.simulator import Simulator
from crowdsweep.errors import RunError


class Resimulator(Simulator):
    """A simulator of exactly those replicates that are done in the store at `old_backend`."""

    def __init__(
        self,
        payload: WorkerPayload,
        lease: Lease,
        old_backend: Backend,
        placement: Placement,
        node: Node = DRIVERS_NODE,
    ) -> None:
        super().__init__(payload, lease, Selection({}, 0), node)
        self._old = Store(old_backend)
        self._placement = placement

    def _open_block(self, block: Block, targets: Targets | None) -> OpenBlock:
        """Return a block in memory, in which the old store's replicates are wanted."""
        return _RepeatedBlock(self._store, self._sweep, block, self._old, self._placement)


class _RepeatedBlock(OpenBlock):
    """A block that takes a replicate only if its old outputs match their digest in the old store."""

    def __init__(self, store: Store, sweep: Sweep, block: Block, old: Store, placement: Placement) -> None:
        super().__init__(store, sweep, block, placement.read_old(partial(old.read, "done"), block))
        self._old = old
        self._placement = placement
        self._old_digests = placement.read_old(partial(old.read, DIGESTS), block)

    def record_stored(self, index: ReplicateIndex, results: Mapping[str, NDArray[Any]]) -> None:
        """Keep the outputs of one replicate. Raise RunError unless those that the old store has are the same."""
        old = self._old
        old_index = self._placement.old_index(index)
        old_results = {output.name: results[output.name] for output in old.outputs}
        if replicate_digest(old_index, old_results) != int(self._old_digests[self._local_index(index)]):
            chunk_index = tuple(i // length for i, length in zip(old_index, old.grid.block_shape, strict=True))
            check_block(old, old.grid.block_at(chunk_index))  # A damaged digest is not the model's fault.
            raise self._error(
                index,
                "now gives other values. A change to the model, its data or its libraries can cause that, and so can "
                f"another kind of {old.hardware.device.upper()}, or random numbers that are not from the replicate's "
                "stream",
            )
        super().record_stored(index, results)

    def record_failure(self, index: ReplicateIndex, message: str, appendix: str = "") -> None:
        """Raise RunError, since the replicate is done in the old store and would be lost."""
        raise self._error(index, f"now fails: {message.rstrip('.')}")

    def _error(self, index: ReplicateIndex, outcome: str) -> RunError:
        """Return the error for a replicate that does not repeat."""
        labels = self._old.describe_replicate(self._placement.old_index(index))
        return RunError(
            f"the replicate at {labels} was simulated again for the added outputs, and {outcome}.\n"
            f"So {self._old.backend} is left as it was. Mend the cause, leave those outputs out, choose another place "
            "for the output, or replace the store with `run --overwrite`."
        )
