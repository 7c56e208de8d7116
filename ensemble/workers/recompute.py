"""Simulating stored replicates again on a worker, to check changed code, or for outputs that were not recorded.

The driver cannot check code itself: in a notebook, it may hold an older version of a module than the disk has.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.named_labels import StoredOrder
from crowdsweep.ensemble.scheduling.protocol import MAX_TRIES
from crowdsweep.ensemble.store.integrity.digests import replicate_digest
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import WorkerPayload, unpack_checked
from crowdsweep.ensemble.workers.simulator import failure_message
from crowdsweep.ensemble.workers.timeouts import TimeoutGuard
from crowdsweep.errors import RunError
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
    guard = TimeoutGuard(sweep)

    def digest_or_message(index: ReplicateIndex) -> int | str:
        """Simulate one replicate. Return its digest, or the error message if every try fails."""
        for _ in range(MAX_TRIES):
            try:
                with guard.waiting_for(), one_thread():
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


class Recomputer:
    """Simulates a store's replicates again, for the outputs of a sweep that the store has not recorded.

    The sweep must have the store's points, in the store's order. Use this class inside `with one_thread():`.
    """

    def __init__(self, sweep: Sweep, store: Store) -> None:
        self._sweep = sweep
        self._store = store
        self._recorded = {output.name for output in store.outputs}
        self._model_at = lru_cache(1)(lambda point_index: sweep.model(sweep.point(point_index)))

    def unrecorded_outputs(self, index: ReplicateIndex, stored_digest: int) -> dict[str, NDArray[Any]]:
        """Return one replicate's new outputs. Raise RunError unless its recorded ones are as in the store."""
        sweep = self._sweep
        point = sweep.point(index[:-1])
        try:
            results = run_replicate(self._model_at(index[:-1]), point, Stream(sweep.seed, index[-1]), sweep.outputs)
        except (Exception, SystemExit) as error:
            raise self._error(index, f"now fails: {failure_message(error)}") from error

        arranged = StoredOrder(sweep.outputs, point, sweep.labels).arranged(results)
        if replicate_digest(index, {name: arranged[name] for name in self._recorded}) != stored_digest:
            raise self._error(
                index,
                "now gives other values than the store has. So its other outputs would be of another run, and are not "
                "used.\nA change to the model, its data or its libraries can cause that, and so can another kind of "
                "CPU. `crowdsweep replay` shows the difference.",
            )
        return {name: values for name, values in arranged.items() if name not in self._recorded}

    def _error(self, index: ReplicateIndex, outcome: str) -> RunError:
        """Return the error for a replicate that cannot be repeated."""
        labels = self._store.describe_replicate(index)
        return RunError(f"the replicate at {labels} of {self._store.backend} was simulated again, and {outcome}")
