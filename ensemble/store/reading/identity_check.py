"""How a Dataset that `run` returned reads its store. It loads on demand, and by then the store may be another."""

import asyncio
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype

from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.backends.guarded import GuardedStore
from crowdsweep.ensemble.backends.network_cache import refresh
from crowdsweep.ensemble.store.attributes import IDENTITY, ROOT
from crowdsweep.ensemble.store.store import Store, erased_hint
from crowdsweep.errors import InputError, RunError


class SameStore(GuardedStore):
    """Reads a store for as long as it is the one that was opened, even if that has grown."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.backend.absolute(), read_only=True)
        self.identity = self.storage.read(IDENTITY)
        self.fixed = _fixed_part(store)
        self.labels = store.labels
        self.stamp: Hashable = None  # of the root's metadata, when it was last found to be this store's

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        await asyncio.to_thread(self._check)  # afterwards, so that the answer holds for what was read
        return content

    def _check(self) -> None:
        stamp = self._root_stamp()
        if stamp and stamp == self.stamp:
            return
        if not (stamp and self.storage.read(IDENTITY) == self.identity and self._has_only_grown()):
            raise RunError(
                f"these results were of {self.storage}, which has since been deleted or replaced. Call `run` again. "
                "To keep results while their store is replaced, call `.load()` on them first."
            )
        self.stamp = stamp

    def _root_stamp(self) -> Hashable:
        if not isinstance(self.storage, Folder):
            return tuple(self.storage.stamps(ROOT))
        with suppress(OSError):
            refresh(self.storage.path / ROOT)
            status = (self.storage.path / ROOT).stat()
            return status.st_ino, status.st_size, status.st_ctime_ns
        return None

    def _has_only_grown(self) -> bool:
        try:
            now = Store(self.storage, repairing=True)
        except InputError:  # xarray erases the attributes before it adds a variable, which may be computed from this
            return bool(erased_hint(self.storage))
        has_labels = all(now.labels.get(axis, [])[: len(labels)] == labels for axis, labels in self.labels.items())
        return has_labels and _fixed_part(now) == self.fixed


def _fixed_part(store: Store) -> tuple[Any, ...]:
    """Return what growing cannot change."""
    return store.attributes["model"], store.sweep["seed"], store.axes, store.grid.block_shape
