"""The lease of a store in a folder: a file with its holder's token.

Its time of modification is the heartbeat, which needs no room on the disk. That time is set by the folder's server, so
the file also says how far that clock is behind the driver's. Two locks, which the system frees when a process dies, let
a run on the same machine see more and wait less.
"""

import errno
import fcntl
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends import lease as terms
from crowdsweep.ensemble.backends.folder import Folder, read_with_time
from crowdsweep.ensemble.backends.lease import FOLDER, Holder, InUseError
from crowdsweep.ensemble.backends.network_cache import refresh

LEASE, RUN_LOCK, WRITE_LOCK = (f"{FOLDER}/{name}" for name in ("lease.json", "run.lock", "write.lock"))


class FolderLease(NamedTuple):
    backend: Folder
    token: str

    @contextmanager
    def checked(self) -> Iterator[None]:
        for _ in terms.chances():
            with _locked(self.backend, WRITE_LOCK, fcntl.LOCK_SH):
                if not (holder := holder_of(self.backend)).has(self):
                    raise terms.lost(self.backend)
                if holder.is_alive:
                    yield
                    return
        raise terms.run_out(self.backend)

    def renew(self) -> None:
        with suppress(OSError):  # if it lasts, the lease runs out and the writers say so
            if holder_of(self.backend).has(self):
                os.utime(self.backend.path / LEASE)


@contextmanager
def claim(store: Folder, *, local_writers: bool, wait: bool) -> Iterator[FolderLease]:
    lease = FolderLease(store.absolute(), uuid.uuid4().hex)
    store.touch(RUN_LOCK)
    with _locked(store, RUN_LOCK, fcntl.LOCK_EX | fcntl.LOCK_NB) as locks_work:
        holder = holder_of(store)
        if not (locks_work and holder.said.get("writers") == _machine()):
            terms.wait_out(store, holder, lambda: holder_of(store), wait)
        writers = _machine() if local_writers else None
        store.write(LEASE, terms.statement(lease, writers=writers, server_behind=_server_behind(store)))
        try:
            with terms.renewing(lease.renew):
                _let_writes_end(store)
                yield lease
        finally:
            with suppress(OSError):
                if holder_of(lease.backend).has(lease):
                    (lease.backend.path / LEASE).unlink()


def holder_of(store: Folder) -> Holder:
    try:
        content, modified = read_with_time(store.path / LEASE)
    except FileNotFoundError:
        return Holder({}, 0)
    said = Holder.read(content, modified).said
    return Holder(said, modified + said.get("server_behind", 0))


def _server_behind(store: Folder) -> int:
    """By how many seconds the clock of the folder's server is behind this machine's."""
    store.touch(WRITE_LOCK)
    with store.writing():
        refresh(store.path / WRITE_LOCK)
        return round(time.time() - (store.path / WRITE_LOCK).stat().st_mtime)


def _let_writes_end(store: Folder) -> None:
    """Any later write sees the new token."""
    end = time.monotonic() + terms.DURATION
    while True:
        try:
            with _locked(store, WRITE_LOCK, fcntl.LOCK_EX | fcntl.LOCK_NB):
                return
        except InUseError:
            if time.monotonic() > end:
                raise InUseError(f"a worker of an earlier run is stuck in a write to {store}. End it first.") from None
            time.sleep(0.02)


@contextmanager
def _locked(store: Folder, key: str, mode: int) -> Iterator[bool]:
    """Gives False on a file system that has no locks."""
    with store.writing():
        descriptor = os.open(store.path / key, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise terms.in_use(store, holder_of(store)) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            yield False
        else:
            yield True
    finally:
        os.close(descriptor)


def _machine() -> str:
    """Machines may share a name, but locks are shared by all that run on one kernel."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()
