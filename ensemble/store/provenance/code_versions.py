"""Which version of the code and data made each replicate of a mixed store.

The numbers cannot be computed again, and a missing chunk would read as 0, the latest version. So they are kept twice.
"""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Region, ReplicateIndex, shape_of
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.paths import EARLIER_VERSIONS
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError

logger = logging.getLogger(__name__)


def read_versions(store: Store, region: Any) -> NDArray[np.int32]:
    """Return the number of the earlier version that made each replicate, from 1, or 0 for the latest version.

    The region has a slice, or an array of indices, for each dimension. One intact copy of the numbers is enough.
    The store must be mixed, since no other store has these numbers.
    """
    copies = _read_copies(store, region)
    if not copies:
        raise store.damage_error(EARLIER_VERSIONS[0], "it cannot be read, and nor can its copy")
    # A copy that has lost a chunk reads 0 there, so the higher number is the true one.
    return np.asarray(np.max(list(copies.values()), axis=0))


def hardware_of_replicate(store: Store, index: ReplicateIndex) -> Hardware:
    """Return what computed one replicate. One that is not done counts as of the latest version."""
    if not store.mixtures:
        return store.hardware
    version = int(read_versions(store, tuple(slice(i, i + 1) for i in index)).item())
    return store.hardware_by_version[version - 1] if version else store.hardware


def write_versions(store: Store, region: Region, versions: NDArray[np.int32]) -> None:
    """Write the version numbers of a region to both copies."""
    for path in EARLIER_VERSIONS:
        store.write(path, region, versions)


def repair_versions(store: Store) -> list[str]:
    """Make the two copies of the version numbers agree. Return a phrase for each copy that had to be restored.

    Where neither copy can be read, the block's flags `done` are deleted, so that its replicates are simulated again.
    """
    if not store.mixtures:
        return []
    restored: set[str] = set()
    for block in {block for path in EARLIER_VERSIONS for block in store.blocks_with(path)}:
        restored |= _repair_region(store, store.grid.region(block))
    return [f"restored {path}, which had damaged, missing or outdated chunks" for path in sorted(restored)]


def _repair_region(store: Store, region: Region) -> set[str]:
    """Write both copies of one block's version numbers again. Return the paths of the copies that were wrong."""
    copies = _read_copies(store, region)
    if copies:
        versions = read_versions(store, region)
    else:  # Nobody knows what made these replicates, so they are computed again.
        store.erase("done", region)
        versions = np.zeros(shape_of(region), np.int32)
    wrong = set()
    for path in EARLIER_VERSIONS:
        if path not in copies:
            store.erase(path, region)
            wrong.add(path)
        elif (copies[path] != versions).any():
            wrong.add(path)
    # A replicate that is not done will be computed by the latest version.
    write_versions(store, region, np.where(store.read("done", region), versions, 0))
    return wrong


def _read_copies(store: Store, region: Region) -> dict[str, NDArray[np.int32]]:
    """Return the version numbers in each copy that can be read, by its path."""
    copies = {}
    for path in EARLIER_VERSIONS:
        try:
            copies[path] = store.read(path, region)
        except DamagedStoreError as error:
            logger.debug("Ignoring one copy of the version numbers: %s", error)
    return copies
