"""The Zarr store that writers use. Zarr's own checks no lease, and syncs nothing."""

import asyncio

from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

from crowdsweep.ensemble.durable import delete_file, write_file
from crowdsweep.ensemble.lease import Lease


class GuardedStore(LocalStore):
    def __init__(self, lease: Lease) -> None:
        super().__init__(lease.store)
        self.lease = lease

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def delete(self, key: str) -> None:
        await asyncio.to_thread(self.delete_sync, key)

    def set_sync(self, key: str, value: Buffer) -> None:
        with self.lease.checked():
            write_file(self.root / key, value.as_numpy_array().data)

    def delete_sync(self, key: str) -> None:
        with self.lease.checked():
            delete_file(self.root / key)
