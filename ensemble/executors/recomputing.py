"""Simulating stored replicates again on any executor, with the same code and libraries that new ones would get."""

import logging
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from dask.system import CPU_COUNT

from crowdsweep.ensemble.errors import WorkerDiedError, WorkerError
from crowdsweep.ensemble.executors.protocol import Executor, Recomputation
from crowdsweep.ensemble.scheduling.pool import POLL_SECONDS, NoWorkersWarner
from crowdsweep.ensemble.workers.payload import WorkerPayload
from crowdsweep.ensemble.workers.recompute import Difference, StoredDigests
from crowdsweep.errors import RunError
from crowdsweep.models.api.devices import GPU

logger = logging.getLogger(__name__)


def recompute_stored(executor: Executor, payload: WorkerPayload, digests: StoredDigests) -> Difference | None:
    """Share these replicates among new workers, and return a difference from their stored digests, if any.

    A worker that dies at every try counts as a difference too. The executor's session must have begun.
    """
    workers = min(executor.workers or CPU_COUNT, CPU_COUNT, len(digests))
    if executor.device == GPU:
        workers = 1  # A card takes them all at once, and each further worker would compile the kernels again.
    items = list(digests.items())
    shares = [dict(items[first::workers]) for first in range(workers)]
    recomputations: list[Recomputation] = []
    try:
        with executor.translating_errors():
            for share in shares:
                recomputations.append(executor.start_recomputation(payload, share))
            wait_until_one_begins(executor, [recomputation.has_begun for recomputation in recomputations])
            return _first_difference_in_order(recomputations)
    except WorkerDiedError as death:
        logger.info("A worker died at every try to simulate stored replicates again: %s", death)
        return Difference(None, "now ends its process, or passes the timeout")
    except WorkerError as error:
        raise RunError(f"stored replicates could not be computed again: {error.cause}") from error.__cause__
    finally:
        for recomputation in recomputations:
            recomputation.kill()


def wait_until_one_begins(executor: Executor, beginnings: Sequence[Future[Any]]) -> None:
    """Return once one of some new workers has answered its first call. Warn the user if that takes long."""
    warner = NoWorkersWarner(exclusive=executor.is_exclusive, device=executor.device)
    while beginnings and not wait(beginnings, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done:
        warner.warn_if_due(executor.count_slots())


def _first_difference_in_order(recomputations: Sequence[Recomputation]) -> Difference | None:
    """Return the difference of the earliest worker in the list that finds one. The order of answers does not matter.

    Each worker is ended as soon as it has answered, since another may be waiting for its core.
    """
    unanswered = {recomputation.difference: recomputation for recomputation in recomputations}
    for recomputation in recomputations:
        while recomputation.difference in unanswered:
            for answer in wait(unanswered, return_when=FIRST_COMPLETED).done:
                unanswered.pop(answer).kill()
        difference = recomputation.difference.result()
        if difference:
            return difference
    return None
