"""The lease of a store in a folder: a file with its holder's token.

The driver renews the lease by updating the file's time of modification, which works on a full disk too. The folder's
server sets that time, so the file also says how far the server's clock is behind the driver's.

There are two file locks as well. The system frees them when a process dies, so a run on the same machine learns more
from them and waits less. The driver holds the run lock for the entire run. Writers share the write lock during
each write.
"""

import errno
import fcntl
import logging
import os
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from crowdsweep.ensemble.backends import lease as leases
from crowdsweep.ensemble.backends.folder import Folder, read_with_time
from crowdsweep.ensemble.backends.lease import LEASE_FOLDER, Holder, InUseError
from crowdsweep.ensemble.backends.network_cache import refresh_cache

logger = logging.getLogger(__name__)

LEASE_KEY = f"{LEASE_FOLDER}/lease.json"
RUN_LOCK_KEY = f"{LEASE_FOLDER}/run.lock"
WRITE_LOCK_KEY = f"{LEASE_FOLDER}/write.lock"

LOCK_POLL_SECONDS = 0.02
# With these errors, a file system says that it has no locks.
NO_LOCK_ERRORS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)

_EXCLUSIVE_WITHOUT_WAITING = fcntl.LOCK_EX | fcntl.LOCK_NB


class FolderLease(NamedTuple):
    """One run's right to write to a store in a folder. It follows the protocol `Lease`."""

    backend: Folder
    token: str  # a random text that identifies the run

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Guard one write: check that the lease is this run's and alive, and share the write lock during the write."""
        for _ in leases.check_attempts(self.backend):
            with _locked(self.backend, WRITE_LOCK_KEY, fcntl.LOCK_SH):
                holder = holder_of(self.backend)
                if not holder.holds(self):
                    raise leases.taken_over_error(self.backend)
                if holder.is_alive:
                    yield
                    return
        raise leases.expired_error(self.backend)

    def renew(self) -> None:
        """Set the time of modification of the lease's file to the present, if the file is still this run's."""
        try:
            if holder_of(self.backend).holds(self):
                os.utime(self.backend.path / LEASE_KEY)
        except OSError as error:
            # If the error persists, the lease expires, and the writers report that.
            logger.debug("Could not renew the lease on %s: %s", self.backend, error)

    def release(self) -> None:
        """Delete the lease's file, if the file is still this run's. If that fails, the lease expires by itself."""
        try:
            if holder_of(self.backend).holds(self):
                (self.backend.path / LEASE_KEY).unlink()
                logger.info("Released the lease on %s", self.backend)
        except OSError as error:
            logger.debug("Could not release the lease on %s: %s", self.backend, error)


@contextmanager
def claim(folder: Folder, *, local_writers: bool, wait: bool) -> Iterator[FolderLease]:
    """Take the lease, renew it during the `with` block, and release it. `registry.claim_lease` has the arguments.

    This creates the store's folder if it is absent. The two lock files stay there after the release.
    """
    lease = FolderLease(folder.absolute(), uuid.uuid4().hex)
    folder.touch(RUN_LOCK_KEY)
    with _locked(folder, RUN_LOCK_KEY, _EXCLUSIVE_WITHOUT_WAITING) as locks_work:
        holder = holder_of(folder)
        # If all writers of the earlier run were on this machine, the locks show them, so its lease need not expire.
        locks_suffice = locks_work and holder.record.get("writers") == _machine_id()
        if locks_suffice:
            logger.info("Taking over the lease on %s from a run that died on this machine", folder)
        else:
            leases.wait_until_free(folder, holder, lambda: holder_of(folder), wait)
        writers = _machine_id() if local_writers else None
        record = leases.encode_record(lease, writers=writers, server_behind=_server_clock_lag(folder))
        folder.write(LEASE_KEY, record)
        try:
            with leases.renewing(lease.renew):
                _wait_for_earlier_writes(folder)
                logger.info("Took the lease on %s", folder)
                yield lease
        finally:
            lease.release()


def holder_of(folder: Folder) -> Holder:
    """Read who has the lease. The time of its last renewal is converted to the clock of the holder's driver."""
    try:
        content, modified_at = read_with_time(folder.path / LEASE_KEY)
    except FileNotFoundError:
        return Holder({}, 0)
    record = leases.decode_record(content)
    return Holder(record, modified_at + record.get("server_behind", 0))


def _server_clock_lag(folder: Folder) -> int:
    """Return by how many seconds the clock of the folder's server is behind this machine's clock.

    To read the server's clock, this touches the file of the write lock.
    """
    folder.touch(WRITE_LOCK_KEY)
    path = folder.path / WRITE_LOCK_KEY
    with folder.reporting_write_errors():
        refresh_cache(path)
        return round(time.time() - path.stat().st_mtime)


def _wait_for_earlier_writes(folder: Folder) -> None:
    """Return once no writer has the write lock. Any write that begins later sees the new run's token."""
    deadline = time.monotonic() + leases.LEASE_SECONDS
    while True:
        try:
            with _locked(folder, WRITE_LOCK_KEY, _EXCLUSIVE_WITHOUT_WAITING):
                return
        except InUseError:
            if time.monotonic() > deadline:
                raise InUseError(f"a worker of an earlier run is stuck in a write to {folder}. End it first.") from None
            time.sleep(LOCK_POLL_SECONDS)


@contextmanager
def _locked(folder: Folder, key: str, mode: int) -> Iterator[bool]:
    """Hold a `flock` on a file. Yield True, or False on a file system that has no locks.

    Raise InUseError if `mode` says not to wait and another process has the lock.
    """
    with folder.reporting_write_errors():
        descriptor = os.open(folder.path / key, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise leases.in_use_error(folder, holder_of(folder)) from None
        except OSError as error:
            if error.errno not in NO_LOCK_ERRORS:
                raise
            yield False
        else:
            yield True
    finally:
        os.close(descriptor)


def _machine_id() -> str:
    """Return the kernel's boot ID, or the host name where there is none.

    Two machines may have the same name, but locks are shared by exactly the processes that run on one kernel.
    """
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()
