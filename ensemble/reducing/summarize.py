"""Computing a store's `summary` and `effects` again from its replicates, in this process."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from crowdsweep.ensemble.backends.claim import claim
from crowdsweep.ensemble.backends.lease import InUseError
from crowdsweep.ensemble.backends.location import StoreLocation
from crowdsweep.ensemble.backends.temporary import system_temporary_folder
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.progress_bar import tracked
from crowdsweep.ensemble.reducing.analysis_worker import Part, Reducer, Reduction
from crowdsweep.ensemble.reducing.reducers import REDUCERS
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.integrity.seal import (
    altered_statistics,
    counts_in_marks,
    read_seal,
    seal_statistics,
    unseal_statistics,
)
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError, RunError


@contextmanager
def summarized(where: StoreLocation) -> Iterator[tuple[Store, bool]]:
    """The store with fresh figures, and whether they are saved in it.

    They are not if the store cannot be written to, or if a run is going on, whose final figures they could replace.
    """
    store = Store(where)
    check_store(store)
    with ExitStack() as stack:
        try:
            store = Store(store.backend, stack.enter_context(claim(store.backend, local_writers=True, wait=False)))
        except (InUseError, RunError):
            store.divert_statistics(stack.enter_context(system_temporary_folder()))
            summarize(store)
        else:
            unseal_statistics(store)
            summarize_and_seal(store)
        yield store, store.lease is not None


def summarize_and_seal(store: Store) -> None:
    """Compute the figures from nothing, and mark them as current."""
    store.erase_statistics()
    summarize(store)
    if not seal_statistics(store):
        raise RunError(
            f"the summary of {store.backend} does not count the replicates that are marked there, so it is not marked as "
            "current. Its disk may be slow to show new files. Run the same command again."
        )


def damaged_statistics(store: Store) -> list[str] | None:
    """Return the paths of the figures that are not of the store's replicates, or None if none are marked as current."""
    seal = read_seal(store)
    if seal is None:
        return None
    if seal.counts != counts_in_marks(store):
        return ["summary/done"]
    if seal.digests:
        return altered_statistics(store, seal)
    # The first release's seal has no digests, so the figures are compared with fresh ones.
    fresh = Store(store.backend, repairing=True)
    with system_temporary_folder() as folder:
        fresh.divert_statistics(folder)
        summarize(fresh)
        return [path for path in store.statistics_paths() if not _agree(store, fresh, path)]


def _agree(store: Store, fresh: Store, path: str) -> bool:
    """Compare a few chunks at a time, and allow for the rounding of another processor."""
    array = store[path]
    step = array.chunks[0] if array.ndim else 1
    for start in range(0, array.shape[0] if array.ndim else 1, step):
        region = (slice(start, start + step),)[: array.ndim]
        expected = fresh.read(path, region)
        try:
            found = store.read(path, region)
        except DamagedStoreError:
            return False
        is_float = found.dtype.kind == "f"
        if not (np.allclose(found, expected, 1e-9, 1e-12, equal_nan=True) if is_float else (found == expected).all()):
            return False
    return True


def summarize(store: Store) -> None:
    blocks = store.marked("done").keys() | store.marked("failed").keys()
    for reducer in REDUCERS:
        _reduce(reducer(store), store, blocks)


def _reduce(reducer: Reducer[Any], store: Store, blocks: Iterable[Block]) -> None:
    """What an analyst would write, one group at a time. Rounds that add nothing are skipped."""
    turns: list[set[int]] = [{0} for _ in range(reducer.groups)]
    for (group, turn), boxes in Counter((reducer.group_of(box), turn) for box, turn in blocks).items():
        if boxes == store.grid.boxes // reducer.groups:
            turns[group].add(turn)
    parts = [Part(group, turn, turn == its[-1]) for group, its in enumerate(map(sorted, turns)) for turn in its]
    Reduction(reducer, store).feed(tracked(parts, "Summarising"))
