"""The seal of a store's `summary` and `effects`: a file that says that they are of all that the store holds.

It has the numbers of replicates that they count, and a digest of each of their arrays. The first release left it empty.
"""

import hashlib
import json
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from crowdsweep.ensemble.backends.overlap import overlapped
from crowdsweep.ensemble.store.store import CURRENT, Store
from crowdsweep.errors import DamagedStoreError

FLAGS = ("done", "failed")


class Seal(NamedTuple):
    counts: dict[str, int]  # of the replicates that are done, and that failed
    digests: dict[str, str]


def read_seal(store: Store) -> Seal | None:
    """Return None if the figures are not marked as current."""
    content = store.backend.read(CURRENT)
    if content is None:
        return None
    with suppress(ValueError, TypeError):
        return Seal(**json.loads(content))
    with suppress(DamagedStoreError):
        return Seal(counts_in_summary(store), {})
    return None


def seal_statistics(store: Store) -> bool:
    """Mark the figures as current, if they count exactly the replicates that the store has marked. Return whether."""
    assert store.lease
    counts = counts_in_marks(store)
    if counts_in_summary(store) != counts or np.isnan(store.read("summary/done")).any():
        return False
    seal = Seal(counts, {path: _digest(store, path) for path in store.statistics_paths()})
    store.backend.write(CURRENT, json.dumps(seal._asdict()).encode(), store.lease.checked)
    return True


def unseal_statistics(store: Store) -> None:
    """This comes before anything else in the store changes."""
    assert store.lease
    store.backend.delete(CURRENT, store.lease.checked)


def altered_statistics(store: Store, seal: Seal) -> list[str]:
    """Return the paths of the figures whose chunks are not those that were sealed."""
    return [path for path, digest in seal.digests.items() if not store.has(path) or _digest(store, path) != digest]


def counts_in_marks(store: Store) -> dict[str, int]:
    return {flag: sum(store.marked(flag).values()) for flag in FLAGS}


def counts_in_summary(store: Store) -> dict[str, int]:
    return {flag: int(np.nansum(store.read(f"summary/{flag}"))) for flag in FLAGS}


def _digest(store: Store, path: str) -> str:
    summed = hashlib.blake2b(digest_size=8)
    keys = sorted(store.chunks_of(path).stored_keys())
    for key, content in zip(keys, overlapped(store.backend.read, keys, store.backend.at_once), strict=True):
        summed.update(key.encode())
        summed.update(content or b"")
    return summed.hexdigest()
