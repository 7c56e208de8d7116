"""A backend behind the interface that Zarr needs.

Zarr's classes for folders and buckets would not do: they check no lease, sync nothing, and do not survive an outage.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.core.buffer import Buffer, BufferPrototype

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.backends.concurrency import run_in_background
from crowdsweep.ensemble.backends.lease import Lease

logger = logging.getLogger(__name__)

Result = TypeVar("Result")


class _DeadlinePassedError(Exception):
    """An attempt at a write or a deletion would begin after the adapter's deadline."""


class ZarrAdapter(Store):
    """Zarr's interface `Store` on top of a backend. If a lease is given, it is checked before each change."""

    supports_writes = True
    supports_deletes = True
    supports_listing = True

    def __init__(self, backend: Backend, lease: Lease | None = None, *, read_only: bool) -> None:
        super().__init__(read_only=read_only)
        self.backend = backend
        self.lease = lease
        # A time on the monotonic clock. A change that has not begun by then is skipped, without an error.
        # This keeps a late save of a partial block from replacing the complete block of another simulator.
        self.deadline = math.inf

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZarrAdapter) and other.backend == self.backend

    def __str__(self) -> str:
        return str(self.backend)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        """Return a file's content, or a range of its bytes. Return None if there is no such file."""
        content = await self._in_thread(lambda: self.backend.read(key))
        if content is None:
            return None
        return prototype.buffer.from_bytes(content[_slice_of(byte_range)])

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        """Return the result of `get` for each pair of a key and a range of bytes."""
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        """Return whether a file with this key exists."""
        return await self._in_thread(lambda: self.backend.has(key))

    async def set(self, key: str, value: Buffer) -> None:
        """Create or replace a file."""
        await self._in_thread(lambda: self.write_or_delete(key, value.to_bytes()))

    async def delete(self, key: str) -> None:
        """Delete a file, if it exists."""
        await self._in_thread(lambda: self.write_or_delete(key, None))

    def list(self) -> AsyncIterator[str]:
        """Yield the keys of all files."""
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        """Yield the keys of all files in and below the folder `prefix`."""
        folder = prefix.rstrip("/")
        keys = await self._in_thread(lambda: tuple(self.backend.keys(folder)))
        for key in keys:
            yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        """Yield the names of the files and folders that are directly in the folder `prefix`."""
        folder = prefix.rstrip("/")
        names = await self._in_thread(lambda: self.backend.names(folder))
        for name in names:
            yield name

    def write_or_delete(self, key: str, content: bytes | None) -> None:
        """Write a file in this thread, or delete it if `content` is None. After the deadline, do nothing.

        Code that encodes its own chunks calls this directly, to bypass Zarr's threads. The lease is still checked.
        """
        self._check_writable()
        try:
            if content is None:
                self.backend.delete(key, self._guard)
            else:
                self.backend.write(key, content, self._guard)
        except _DeadlinePassedError:
            logger.debug("Skipped a change of %s in %s, because its deadline had passed", key, self)

    async def _in_thread(self, action: Callable[[], Result]) -> Result:
        """Run a blocking call in another thread, and return its result.

        The event loop's pool of threads is quicker than a new thread, but it has too few threads for a bucket.
        """
        if self.backend.max_concurrency > 1:
            return await asyncio.wrap_future(run_in_background(action))
        return await asyncio.to_thread(action)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Guard one attempt at a change: check the lease first, which may take long, and then the deadline."""
        lease_guard = self.lease.guard() if self.lease else nullcontext()
        with lease_guard:
            if time.monotonic() > self.deadline:
                raise _DeadlinePassedError
            yield


def _slice_of(request: ByteRequest | None) -> slice:
    """Return the bytes that Zarr asks for as a slice. Only a sharded array that a user has added is read in parts."""
    match request:
        case RangeByteRequest(start, end):
            return slice(start, end)
        case OffsetByteRequest(offset):
            return slice(offset, None)
        case SuffixByteRequest(suffix):
            return slice(-suffix, None)
    return slice(None)
