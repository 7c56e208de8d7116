"""A folder or a bucket, as Zarr sees it. Zarr's own stores check no lease, sync nothing, and wait out no outage."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TypeVar

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.ensemble.backends.overlap import in_background

Result = TypeVar("Result")


class _TooLateError(Exception):
    pass


class GuardedStore(Store):
    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, storage: Backend, lease: Lease | None = None, *, read_only: bool) -> None:
        super().__init__(read_only=read_only)
        self.storage, self.lease = storage, lease
        self.deadline = math.inf  # on the monotonic clock. A change that has not begun by then is left out.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GuardedStore) and other.storage == self.storage

    def __str__(self) -> str:
        return str(self.storage)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        content = await self._aside(lambda: self.storage.read(key))
        return None if content is None else prototype.buffer.from_bytes(content[_slice(byte_range)])

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._aside(lambda: self.storage.has(key))

    async def set(self, key: str, value: Buffer) -> None:
        await self._aside(lambda: self.change(key, value.to_bytes()))

    async def delete(self, key: str) -> None:
        await self._aside(lambda: self.change(key, None))

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in await self._aside(lambda: [*self.storage.keys(prefix.rstrip("/"))]):
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await self._aside(lambda: self.storage.names(prefix.rstrip("/"))):
            yield name

    def change(self, key: str, content: bytes | None) -> None:
        """Write it, or with no content delete it."""
        self._check_writable()
        with suppress(_TooLateError):
            if content is None:
                self.storage.delete(key, self._guard)
            else:
                self.storage.write(key, content, self._guard)

    async def _aside(self, action: Callable[[], Result]) -> Result:
        """The loop's own threads are quicker, but too few for a bucket."""
        return await (
            asyncio.wrap_future(in_background(action)) if self.storage.at_once > 1 else asyncio.to_thread(action)
        )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        with self.lease.checked() if self.lease else nullcontext():
            if time.monotonic() > self.deadline:
                raise _TooLateError
            yield


def _slice(request: ByteRequest | None) -> slice:
    """Only a sharded array that a user has added is read in parts."""
    match request:
        case RangeByteRequest(start, end):
            return slice(start, end)
        case OffsetByteRequest(offset):
            return slice(offset, None)
        case SuffixByteRequest(suffix):
            return slice(-suffix, None)
    return slice(None)
