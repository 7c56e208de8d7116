"""How the Dataset that `run` returns reads its store. It loads on demand, and by then the store may be another one."""

import asyncio
from collections.abc import Hashable
from typing import Any

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.network_cache import refresh_cache
from crowdsweep.ensemble.backends.zarr_adapter import ZarrAdapter
from crowdsweep.ensemble.store.advice import describe_lost_metadata
from crowdsweep.ensemble.store.paths import IDENTITY_FILE, METADATA_FILE
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError, RunError


class IdentityCheckingStore(ZarrAdapter):
    """A read-only Zarr store that raises RunError once the store that was opened is deleted or replaced.

    A store that has only grown still counts as the same one.
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store.backend.absolute(), read_only=True)
        self._identity = self.backend.read(IDENTITY_FILE)
        self._invariants = _invariants_of(store)
        self._labels = store.labels
        self._checked_stamp: Hashable = None  # of the root's metadata, when the store last passed the check

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        """Return the content of a file, or None if it is missing. Raise RunError if the store is not the same."""
        content = await super().get(key, prototype, byte_range)
        await asyncio.to_thread(self._check_identity)  # afterwards, so that the check holds for what was read
        return content

    def _check_identity(self) -> None:
        """Raise RunError if the store is deleted or replaced. The check is skipped while its root is unchanged."""
        stamp = self._root_stamp()
        if stamp and stamp == self._checked_stamp:
            return
        is_same_store = stamp and self.backend.read(IDENTITY_FILE) == self._identity and self._has_only_grown()
        if not is_same_store:
            raise RunError(
                f"these results were of {self.backend}, which has since been deleted or replaced. Call `run` again. "
                "To keep results while their store is replaced, call `.load()` on them first."
            )
        self._checked_stamp = stamp

    def _root_stamp(self) -> Hashable:
        """Return a value that changes whenever the root's metadata is written. It is false if that file is missing."""
        if not isinstance(self.backend, Folder):
            return tuple(self.backend.stamps(METADATA_FILE))
        root_file = self.backend.path / METADATA_FILE
        try:
            refresh_cache(root_file)
            status = root_file.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_ctime_ns

    def _has_only_grown(self) -> bool:
        """Return whether the store has the same invariants, and each axis still starts with the labels that it had."""
        try:
            current = Store(self.backend, repairing=True)
        except InputError:
            # xarray erases the attributes before it adds a variable, which it may be computing from these results.
            return bool(describe_lost_metadata(self.backend))
        keeps_labels = all(
            current.labels.get(axis, [])[: len(labels)] == labels for axis, labels in self._labels.items()
        )
        return keeps_labels and _invariants_of(current) == self._invariants


def _invariants_of(store: Store) -> tuple[Any, ...]:
    """Return the properties of a store that growth cannot change."""
    return store.attributes["model"], store.sweep["seed"], store.axes, store.grid.block_shape
