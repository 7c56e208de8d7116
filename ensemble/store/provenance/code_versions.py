"""Which version of the code and data made each replicate of a mixed store.

The numbers cannot be computed again, and a missing chunk would read as 0, the latest version. So they are kept twice.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Region, shape_of
from crowdsweep.ensemble.store.store import EARLIER_VERSIONS, Store
from crowdsweep.errors import DamagedStoreError


def read_versions(store: Store, region: Any) -> NDArray[np.int32]:
    """Return each replicate's earlier version, from 1, or 0 for the latest. One sound copy is enough."""
    copies = _readable_copies(store, region)
    if not copies:
        raise store.damage(EARLIER_VERSIONS[0], "it cannot be read, and nor can its copy")
    return np.asarray(np.max(list(copies.values()), axis=0))


def write_versions(store: Store, region: Region, versions: NDArray[np.int32]) -> None:
    for path in EARLIER_VERSIONS:
        store.write(path, region, versions)


def repair_versions(store: Store) -> list[str]:
    """Make the two copies agree, and describe that. What is no longer done will be computed by the latest version."""
    if not store.mixtures:
        return []
    restored: set[str] = set()
    for block in {block for path in EARLIER_VERSIONS for block in store.blocks_with(path)}:
        region = store.grid.region(block)
        copies = _readable_copies(store, region)
        if not copies:  # so nobody knows what made these replicates, and they are computed again
            store.erase("done", region)
        versions = read_versions(store, region) if copies else np.zeros(shape_of(region), np.int32)
        for path in EARLIER_VERSIONS:
            if path not in copies:
                store.erase(path, region)
            if path not in copies or (copies[path] != versions).any():
                restored.add(path)
        write_versions(store, region, versions * store.read("done", region))
    return [f"restored {path}, which had damaged, missing or outdated chunks" for path in sorted(restored)]


def _readable_copies(store: Store, region: Region) -> dict[str, NDArray[np.int32]]:
    copies = {}
    for path in EARLIER_VERSIONS:
        with suppress(DamagedStoreError):
            copies[path] = store.read(path, region)
    return copies
