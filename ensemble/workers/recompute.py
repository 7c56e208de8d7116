"""Simulating stored replicates again on a worker, to check changed code, or for outputs that were not recorded.

The driver cannot check code itself: in a notebook, it may hold an older version of a module than the disk has.
"""

import itertools
import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.named_labels import StoredOrder
from crowdsweep.ensemble.scheduling.protocol import MAX_TRIES
from crowdsweep.ensemble.store.integrity.digests import replicate_digest
from crowdsweep.ensemble.store.store import BYTES_PER_VALUE, Store
from crowdsweep.ensemble.workers.batch_check import BatchCheck
from crowdsweep.ensemble.workers.batch_inputs import points_and_streams
from crowdsweep.ensemble.workers.card_check import check_same_card
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import WorkerPayload, unpack_checked
from crowdsweep.ensemble.workers.simulator import failure_message
from crowdsweep.ensemble.workers.timeouts import MAX_TIMEOUTS_OF_BATCH, TimeoutGuard
from crowdsweep.errors import OutputError, RunError
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.replicate import one_thread
from crowdsweep.models.batches import Outcome, run_batch

# The results of one call of a model that takes batches need at most this much memory, or are of a single replicate.
MAX_BYTES_OF_CALL = 2**28

# The digests that a store has for some of its replicates, under their indices.
StoredDigests = Mapping[ReplicateIndex, int]
# The outputs of one replicate as a store holds them, or the exception with which it failed.
_StoredOutcome = Mapping[str, NDArray[Any]] | BaseException


class Difference(NamedTuple):
    """A stored replicate that the model does not reproduce."""

    replicate: ReplicateIndex | None  # None if it is not known which replicate it is
    description: str  # the end of a sentence about the replicate, such as "now gives other values"
    is_repeatable: bool = True  # False if a second simulation gave yet another result


def first_difference(payload: WorkerPayload, digests: StoredDigests, node: Node = DRIVERS_NODE) -> Difference | None:
    """Simulate these replicates in this process, and return the first that fails or has another digest, if any."""
    sweep, import_check = unpack_checked(payload, node)
    check_same_card(sweep, node)
    guard = TimeoutGuard(sweep)
    group_size = 1
    if batch_size_of(sweep.model, sweep.device):
        # A group that passes its time counts as a difference, so each of its replicates must have a full timeout.
        group_size = MAX_TIMEOUTS_OF_BATCH if sweep.timeout else max(len(digests), 1)

    def digests_or_messages(indices: Sequence[ReplicateIndex]) -> list[int | str]:
        """Simulate some replicates once. Return the digest of each, or the message of its failure."""
        found: list[int | str] = []
        with guard.waiting_for(len(indices)), one_thread():
            for index, outcome in zip(indices, _simulate(sweep, indices), strict=True):
                if isinstance(outcome, BaseException):
                    found.append(failure_message(outcome))
                else:
                    found.append(replicate_digest(index, outcome))
        import_check.check()
        return found

    def after_retries(index: ReplicateIndex, first_outcome: int | str) -> int | str:
        """Return the outcome of one replicate, which is tried again by itself if it has failed."""
        outcome = first_outcome
        for _ in range(MAX_TRIES - 1):
            if isinstance(outcome, str):
                (outcome,) = digests_or_messages([index])
        return outcome

    all_indices = list(digests)
    for first in range(0, len(all_indices), group_size):
        group = all_indices[first : first + group_size]
        for index, first_outcome in zip(group, digests_or_messages(group), strict=True):
            outcome = after_retries(index, first_outcome)
            if isinstance(outcome, str):
                return Difference(index, f"now fails ({outcome})")
            if outcome != digests[index]:
                second_outcome = after_retries(index, digests_or_messages([index])[0])
                return Difference(index, "now gives other values", is_repeatable=second_outcome == outcome)
    return None


def _simulate(
    sweep: Sweep, indices: Sequence[ReplicateIndex], check: BatchCheck | None = None
) -> Generator[_StoredOutcome, None, None]:
    """Simulate these replicates on the sweep's device, and yield the outcome of each in order."""
    for group in _groups_for_one_call(sweep, indices):
        points, streams = points_and_streams(sweep, group)
        part = slice(0, 0)
        with closing(run_batch(sweep.model, points, streams, sweep.outputs, sweep.device)) as calls:
            for outcomes in calls:
                part = slice(part.stop, part.stop + len(outcomes))
                if check:
                    check.check(group[part], outcomes)
                for point, outcome in zip(points[part], outcomes, strict=True):
                    yield _in_stored_order(sweep, point, outcome)


def _groups_for_one_call(sweep: Sweep, indices: Sequence[ReplicateIndex]) -> list[Sequence[ReplicateIndex]]:
    """Cut replicates into groups of up to `MAX_BYTES_OF_CALL`, or by point if the model takes no batches."""
    if not batch_size_of(sweep.model, sweep.device):
        return [list(group) for _, group in itertools.groupby(indices, lambda index: index[:-1])]
    point_indices = {index[:-1] for index in indices}
    largest_bytes = max(_result_bytes(sweep, sweep.point(point_index)) for point_index in point_indices)
    size = max(1, MAX_BYTES_OF_CALL // max(largest_bytes, 1))
    return [indices[first : first + size] for first in range(0, len(indices), size)]


def _in_stored_order(sweep: Sweep, point: Parameters, outcome: Outcome) -> _StoredOutcome:
    """Return an outcome with its labels in the store's order. A label that the store lacks makes it a failure."""
    if isinstance(outcome, BaseException):
        return outcome
    try:
        return StoredOrder(sweep.outputs, point, sweep.labels).arranged(outcome)
    except OutputError as error:
        return error


def _result_bytes(sweep: Sweep, point: Parameters) -> int:
    """Return the most memory that the outputs of one replicate of a point take."""
    return sum(BYTES_PER_VALUE * math.prod(output.shape_at(point)) for output in sweep.outputs)


class Recomputer:
    """Simulates a store's replicates again, for the outputs of a sweep that the store has not recorded.

    The sweep must have the store's points, in the store's order, and the store's device. Use this class inside
    `with one_thread():`.
    """

    def __init__(self, sweep: Sweep, store: Store) -> None:
        self._sweep = sweep
        self._store = store
        self._recorded = {output.name for output in store.outputs}
        # The store's digests say nothing of the new outputs, so their batches are checked. Only an error is shown.
        self._batch_check = BatchCheck(sweep, warn=lambda text: None)

    def unrecorded_outputs(self, digests: StoredDigests) -> Generator[dict[str, NDArray[Any]], None, None]:
        """Yield the new outputs of each of these replicates, in order. Close the generator if you do not finish it.

        Raise RunError if a replicate's recorded outputs differ from the store's, or if its values depend on the batch.
        """
        sweep = self._sweep
        with closing(_simulate(sweep, list(digests), self._batch_check)) as simulated:
            for index, outcome in zip(digests, simulated, strict=True):
                if isinstance(outcome, BaseException):
                    raise self._error(index, f"now fails: {failure_message(outcome)}") from outcome
                if replicate_digest(index, {name: outcome[name] for name in self._recorded}) != digests[index]:
                    raise self._error(
                        index,
                        "now gives other values than the store has. So its other outputs would be of another run, and "
                        "are not used.\nA change to the model, its data or its libraries can cause that, and so can "
                        f"another kind of {sweep.device.upper()}. `crowdsweep replay{self._store.hardware.option}` "
                        "shows the difference.",
                    )
                yield {name: values for name, values in outcome.items() if name not in self._recorded}

    def _error(self, index: ReplicateIndex, outcome: str) -> RunError:
        """Return the error for a replicate that cannot be repeated."""
        labels = self._store.describe_replicate(index)
        return RunError(f"the replicate at {labels} of {self._store.backend} was simulated again, and {outcome}")
