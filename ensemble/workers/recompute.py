"""Simulating stored replicates again on a worker, to see whether a change of code or data alters their results.

The driver cannot do this itself: in a notebook, it may hold an older version of a module than the disk has.
"""

from collections.abc import Mapping
from typing import NamedTuple

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.named_labels import StoredOrder
from crowdsweep.ensemble.scheduling.protocol import MAX_TRIES
from crowdsweep.ensemble.store.integrity.digests import replicate_digest
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import WorkerPayload, unpack_checked
from crowdsweep.ensemble.workers.simulator import failure_message, timeout_guard
from crowdsweep.models.api.replicate import one_thread, run_replicate
from crowdsweep.models.api.stream import Stream

# The digests that a store has for some of its replicates, under their indices.
StoredDigests = Mapping[ReplicateIndex, int]


class Difference(NamedTuple):
    """A stored replicate that the model does not reproduce."""

    replicate: ReplicateIndex | None  # None if it is not known which replicate it is
    description: str  # the end of a sentence about the replicate, such as "now gives other values"
    is_repeatable: bool = True  # False if a second simulation gave yet another result


def first_difference(payload: WorkerPayload, digests: StoredDigests, node: Node = DRIVERS_NODE) -> Difference | None:
    """Simulate these replicates in this process, and return the first that fails or has another digest, if any."""
    sweep, import_check = unpack_checked(payload, node)
    guard = timeout_guard(sweep.timeout)

    def digest_or_message(index: ReplicateIndex) -> int | str:
        """Simulate one replicate. Return its digest, or the error message if every try fails."""
        for _ in range(MAX_TRIES):
            try:
                with guard(), one_thread():
                    point = sweep.point(index[:-1])
                    stream = Stream(sweep.seed, index[-1])
                    results = run_replicate(sweep.model(point), point, stream, sweep.outputs)
                    return replicate_digest(index, StoredOrder(sweep.outputs, point, sweep.labels).arranged(results))
            except (Exception, SystemExit) as error:
                message = failure_message(error)
        return message

    for index, stored_digest in digests.items():
        outcome = digest_or_message(index)
        import_check.check()
        if isinstance(outcome, str):
            return Difference(index, f"now fails ({outcome})")
        if outcome != stored_digest:
            return Difference(index, "now gives other values", is_repeatable=digest_or_message(index) == outcome)
    return None
