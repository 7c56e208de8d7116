"""The computation of a store's `summary` and `effects` from its replicates, in this process."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from crowdsweep.ensemble.backends.lease import InUseError
from crowdsweep.ensemble.backends.registry import StoreLocation, claim_lease
from crowdsweep.ensemble.backends.temporary import system_temporary_folder
from crowdsweep.ensemble.planning.blocks import Block, Region
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.reducing.reducers import REDUCERS
from crowdsweep.ensemble.reducing.reduction import GroupRound, Reducer, Reduction
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.integrity.seal import (
    altered_statistics,
    counts_in_flags,
    read_seal,
    seal_statistics,
    unseal_statistics,
)
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError, RunError

logger = logging.getLogger(__name__)

# Stored statistics may differ from fresh ones by this much, through the rounding of another processor.
RELATIVE_TOLERANCE = 1e-9
ABSOLUTE_TOLERANCE = 1e-12


@contextmanager
def open_summarized(where: StoreLocation) -> Iterator[tuple[Store, bool]]:
    """Compute a store's statistics again. Yield the store, and whether the new statistics are saved in it.

    They go to a temporary folder instead if the store cannot be written to, or if a run is going on, whose final
    statistics they could replace. The store that is yielded then reads them from there.
    """
    store = Store(where)
    check_store(store)
    with ExitStack() as stack:
        try:
            lease = stack.enter_context(claim_lease(store.backend, local_writers=True, wait=False))
            store = Store(store.backend, lease)
        except (InUseError, RunError) as error:
            logger.info("The statistics of %s will not be saved: %s", store.backend, error)
            store.divert_statistics(stack.enter_context(system_temporary_folder()))
            summarize(store)
        else:
            unseal_statistics(store)
            summarize_and_seal(store)
        yield store, store.lease is not None


def seal_or_summarize(store: Store) -> None:
    """Seal the statistics that the analysis workers wrote. If they do not count every replicate, compute them again."""
    if not seal_statistics(store):
        logger.info("The statistics do not count every replicate of the store, so they are computed again")
        summarize_and_seal(store)


def summarize_and_seal(store: Store) -> None:
    """Erase the store's statistics, compute them again, and seal them. Raise RunError if they miss some replicate.

    The store needs a lease, and the caller must have deleted any old seal.
    """
    store.erase_statistics()
    summarize(store)
    if not seal_statistics(store):
        raise RunError(
            f"the summary of {store.backend} does not count the replicates that are marked there, so it is not marked "
            "as current. Its disk may be slow to show new files. Run the same command again."
        )


def summarize(store: Store) -> None:
    """Compute and write the same `summary` and `effects` as the analysis workers of a run would.

    This neither erases the old statistics nor writes the seal. The store needs a lease, or diverted statistics.
    """
    blocks = store.count_flags_by_block("done").keys() | store.count_flags_by_block("failed").keys()
    logger.info("Summarising %d blocks of %s.", len(blocks), store.backend)
    for reducer_class in REDUCERS:
        reducer = reducer_class(store)
        rounds = _rounds_to_reduce(reducer, blocks, boxes_per_group=store.grid.boxes // reducer.group_count)
        Reduction(reducer, store).feed(with_progress_bar(rounds, "Summarising"))


def _rounds_to_reduce(reducer: Reducer[Any], blocks: Iterable[Block], boxes_per_group: int) -> list[GroupRound]:
    """Return, group by group, the rounds in which every box of the group has one of these blocks.

    Other rounds would add nothing. Round 0 is always included, so that every group is written.
    """
    block_counts = Counter((reducer.group_of(block.box), block.round) for block in blocks)
    rounds_by_group = [{0} for _ in range(reducer.group_count)]
    for (group, round_index), count in block_counts.items():
        if count == boxes_per_group:
            rounds_by_group[group].add(round_index)
    steps = []
    for group, rounds in enumerate(rounds_by_group):
        last_round = max(rounds)
        steps += [GroupRound(group, round_index, is_last=round_index == last_round) for round_index in sorted(rounds)]
    return steps


def damaged_statistics(store: Store) -> list[str] | None:
    """Return the paths of the sealed statistics that do not match the store's replicates, or None if it has no seal.

    So an empty list means that the statistics can be trusted. If the seal counts other replicates than the flags do,
    only "summary/done" is named. For a seal without digests, all statistics are computed again, which may take long.
    """
    seal = read_seal(store)
    if seal is None:
        return None
    if seal.counts != counts_in_flags(store):
        return ["summary/done"]
    if seal.digests:
        return altered_statistics(store, seal)
    logger.info("The seal of %s has no digests, so its statistics are compared with fresh ones.", store.backend)
    # Only the first release wrote such a seal.
    fresh = Store(store.backend, repairing=True)
    with system_temporary_folder() as folder:
        fresh.divert_statistics(folder)
        summarize(fresh)
        return [path for path in store.statistics_paths() if not _agrees_with_fresh(store, fresh, path)]


def _agrees_with_fresh(store: Store, fresh: Store, path: str) -> bool:
    """Return whether an array of the store can be read, and has the values of the `fresh` one, up to rounding."""
    for region in _rows_of_chunks(store, path):
        expected = fresh.read(path, region)
        try:
            stored = store.read(path, region)
        except DamagedStoreError:
            return False
        if stored.dtype.kind == "f":
            agrees = np.allclose(stored, expected, rtol=RELATIVE_TOLERANCE, atol=ABSOLUTE_TOLERANCE, equal_nan=True)
        else:
            agrees = bool((stored == expected).all())
        if not agrees:
            return False
    return True


def _rows_of_chunks(store: Store, path: str) -> list[Region]:
    """Return regions that cover an array, each one chunk long in its first dimension, so that each fits in memory."""
    array = store[path]
    if not array.ndim:
        return [()]
    chunk_length = array.chunks[0]
    return [(slice(start, start + chunk_length),) for start in range(0, array.shape[0], chunk_length)]
