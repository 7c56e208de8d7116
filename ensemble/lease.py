"""Who may write to a store. docs/resuming.md gives the promises, and the race that remains.

The lease is a file with its holder's token. Its time of modification is the heartbeat, which needs no room on the
disk. Two locks, which the system frees when a process dies, let a run on the same machine see more and wait less.
"""

import errno
import fcntl
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from crowdsweep.ensemble.durable import make_folder, write_file, writing_to
from crowdsweep.models.errors import InputError, RunError

# In an array's folder, where Zarr does not look for members of a group.
FOLDER = "done"
LEASE, RUN_LOCK, WRITE_LOCK = (f"{FOLDER}/{name}" for name in ("lease.json", "run.lock", "write.lock"))
# In seconds. The margin is for a write that began just before the end, and for clocks that differ.
DURATION, MARGIN, RENEWAL = 30.0, 5.0, 2.0


class InUseError(InputError):
    pass


class Lease(NamedTuple):
    store: Path
    token: str

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Round each write."""
        # After a laptop has slept, a writer may wake before its driver has renewed the lease.
        for _ in range(10):
            with _locked(self.store / WRITE_LOCK, fcntl.LOCK_SH):
                holder, renewed = _read(self.store)
                if holder.get("token") != self.token:
                    break
                if time.time() < renewed + DURATION:
                    yield
                    return
            time.sleep(RENEWAL / 2)
        raise RunError(f"this run has lost its lease on {self.store}: it was held up, or another run took over.")


@contextmanager
def claim(store: Path, *, local_writers: bool, wait: bool = True) -> Iterator[Lease]:
    """Hold the lease. `local_writers` promises that all who get it are on this machine."""
    lease, stop = Lease(store.absolute(), uuid.uuid4().hex), threading.Event()
    renewer = threading.Thread(target=_renew, args=(lease, stop), daemon=True)
    with writing_to(store):
        make_folder(store / FOLDER)
        (store / RUN_LOCK).touch()
    with _locked(store / RUN_LOCK, fcntl.LOCK_EX | fcntl.LOCK_NB) as locks_work:
        holder, renewed = _read(store)
        if not (locks_work and holder.get("writers") == _machine()):
            _wait_out(store, renewed, wait)
        mine = {"token": lease.token, "writers": _machine() if local_writers else None}
        with writing_to(store):
            write_file(store / LEASE, json.dumps(mine | {"host": socket.gethostname(), "pid": os.getpid()}).encode())
        renewer.start()
        try:
            _let_writes_end(store)
            yield lease
        finally:
            stop.set()
            with suppress(OSError):
                if _read(store)[0].get("token") == lease.token:
                    (store / LEASE).unlink()


def _renew(lease: Lease, stop: threading.Event) -> None:
    while not stop.wait(RENEWAL):
        with suppress(OSError):  # if it lasts, the lease runs out and the writers say so
            if _read(lease.store)[0].get("token") == lease.token:
                os.utime(lease.store / LEASE)


def _wait_out(store: Path, renewed: float, wait: bool) -> None:
    left = min(renewed - time.time(), 0) + DURATION + MARGIN
    if left <= 0:
        return
    if not wait:
        raise _in_use(store)
    print(f"Waiting up to {left:.0f} s for the lease of an earlier run on {store} to end", file=sys.stderr, flush=True)
    end = time.monotonic() + left
    while time.monotonic() < end and (now := _read(store)[1]):
        if now != renewed:
            raise _in_use(store)
        time.sleep(0.1)


def _let_writes_end(store: Path) -> None:
    """Any later write sees the new token."""
    end = time.monotonic() + DURATION
    while True:
        try:
            with _locked(store / WRITE_LOCK, fcntl.LOCK_EX | fcntl.LOCK_NB):
                return
        except InUseError:
            if time.monotonic() > end:
                raise InUseError(f"a worker of an earlier run is stuck in a write to {store}. End it first.") from None
            time.sleep(0.02)


@contextmanager
def _locked(path: Path, mode: int) -> Iterator[bool]:
    """Gives False on a file system that has no locks."""
    with writing_to(path.parents[1]):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise _in_use(path.parents[1]) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            yield False
        else:
            yield True
    finally:
        os.close(descriptor)


def _read(store: Path) -> tuple[dict[str, Any], float]:
    """The holder, and when it last renewed. 0 if there is none."""
    try:
        with (store / LEASE).open("rb") as file:
            holder, renewed = {}, os.fstat(file.fileno()).st_mtime
            with suppress(ValueError, TypeError):
                holder = dict(json.load(file))
            return holder, renewed
    except FileNotFoundError:
        return {}, 0


def _in_use(store: Path) -> InUseError:
    holder = _read(store)[0]
    who = f" (process {holder['pid']} on {holder['host']})" if {"pid", "host"} <= holder.keys() else ""
    return InUseError(f"{store} is in use by another run{who}. Let it end, or stop it, and try again.")


def _machine() -> str:
    """Machines may share a name, but locks are shared by all that run on one kernel."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()
