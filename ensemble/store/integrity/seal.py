"""The seal: a file that says that a store's `summary` and `effects` cover all its replicates.

The seal has the numbers of replicates that these statistics count, and a digest of each of their arrays. The first
release left the file empty.
"""

import hashlib
import json
import logging
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from crowdsweep.ensemble.backends.concurrency import map_concurrently
from crowdsweep.ensemble.store.integrity.digests import DIGEST_BYTES
from crowdsweep.ensemble.store.paths import FLAGS, SEAL_FILE
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError

logger = logging.getLogger(__name__)


class Seal(NamedTuple):
    """The content of the seal. The names of the fields are the keys of its JSON text."""

    counts: dict[str, int]  # how many replicates are "done", and how many "failed"
    digests: dict[str, str]  # of each array of statistics, by its path; empty in a seal of the first release


def read_seal(store: Store) -> Seal | None:
    """Return the store's seal, or None if it has none. An empty or unreadable seal gets its counts from the summary."""
    content = store.backend.read(SEAL_FILE)
    if content is None:
        return None
    with suppress(ValueError, TypeError):
        return Seal(**json.loads(content))
    try:
        return Seal(counts=counts_in_summary(store), digests={})
    except DamagedStoreError as error:
        logger.debug("The statistics count as unsealed: %s", error)
        return None


def seal_statistics(store: Store) -> bool:
    """Write the seal, if the summary counts exactly the replicates that the flags do. Return whether it was written."""
    assert store.lease
    counts = counts_in_flags(store)
    if counts_in_summary(store) != counts or np.isnan(store.read("summary/done")).any():
        logger.info("Not sealing %s: its summary is incomplete, or does not count %s.", store.backend, counts)
        return False
    seal = Seal(counts=counts, digests={path: _digest_of_chunks(store, path) for path in store.statistics_paths()})
    store.backend.write(SEAL_FILE, json.dumps(seal._asdict()).encode(), store.lease.guard)
    logger.info("Sealed the statistics of %s, which count %s.", store.backend, counts)
    return True


def unseal_statistics(store: Store) -> None:
    """Delete the seal. Call this before anything else in the store changes."""
    assert store.lease
    store.backend.delete(SEAL_FILE, store.lease.guard)


def altered_statistics(store: Store, seal: Seal) -> list[str]:
    """Return the paths of the statistics that are missing, or whose chunks are not those that were sealed."""
    return [
        path
        for path, digest in seal.digests.items()
        if not store.has_array(path) or _digest_of_chunks(store, path) != digest
    ]


def counts_in_flags(store: Store) -> dict[str, int]:
    """Return how many replicates are "done" and how many "failed", according to the store's flags."""
    return {flag: sum(store.count_flags_by_block(flag).values()) for flag in FLAGS}


def counts_in_summary(store: Store) -> dict[str, int]:
    """Return how many replicates are "done" and how many "failed", according to the store's summary."""
    return {flag: int(np.nansum(store.read(f"summary/{flag}"))) for flag in FLAGS}


def _digest_of_chunks(store: Store, path: str) -> str:
    """Return one digest of the keys and the bytes of all stored chunks of an array."""
    hasher = hashlib.blake2b(digest_size=DIGEST_BYTES)
    keys = sorted(store.chunks_of(path).stored_keys())
    contents = map_concurrently(store.backend.read, keys, store.backend.max_concurrency)
    for key, content in zip(keys, contents, strict=True):
        hasher.update(key.encode())
        hasher.update(content or b"")
    return hasher.hexdigest()
