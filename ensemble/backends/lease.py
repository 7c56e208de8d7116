"""Who may write to a store: the terms. docs/running.md gives the promises, and the race that remains."""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, NamedTuple, Protocol

from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.errors import InputError, RunError

# An array's folder, where Zarr does not look for members of a group.
FOLDER = "done"
# In seconds. The margin is for a write that began just before the end, and for clocks that differ.
DURATION, MARGIN, RENEWAL = 30.0, 5.0, 2.0


class InUseError(InputError):
    pass


class Lease(Protocol):
    @property
    def backend(self) -> Backend: ...

    @property
    def token(self) -> str: ...

    def checked(self) -> AbstractContextManager[None]:
        """Round each write."""


class Holder(NamedTuple):
    said: dict[str, Any]  # its token, and who it is
    renewed: float  # 0 if there is none

    @classmethod
    def read(cls, content: bytes, renewed: float) -> "Holder":
        with suppress(ValueError, TypeError):
            return cls(dict(json.loads(content)), renewed)
        return cls({}, renewed)

    def has(self, lease: Lease) -> bool:
        return self.said.get("token") == lease.token

    @property
    def is_alive(self) -> bool:
        return time.time() < self.renewed + DURATION


def statement(lease: Lease, **more: Any) -> bytes:
    return json.dumps({"token": lease.token, "host": socket.gethostname(), "pid": os.getpid(), **more}).encode()


def chances() -> Iterator[None]:
    """To find the lease alive. After a laptop's sleep or an outage, a writer may be back before its driver."""
    for _ in range(20):
        yield
        time.sleep(RENEWAL / 2)


def lost(store: Backend) -> RunError:
    return RunError(f"this run has lost its lease on {store}: another run took over.")


def run_out(store: Backend) -> RunError:
    return RunError(
        f"this run has lost its lease on {store}, as {socket.gethostname()} sees it: the driver was held up or cut "
        "off, or that machine's clock is ahead of the driver's, or a clock was set during the run, there or on the "
        "store's server.\nWhat had finished is safe. Run the same command to go on."
    )


def in_use(store: Backend, holder: Holder) -> InUseError:
    said = holder.said
    who = f" (process {said['pid']} on {said['host']})" if {"pid", "host"} <= said.keys() else ""
    return InUseError(f"{store} is in use by another run{who}. Let it end, or stop it, and try again.")


def wait_out(store: Backend, holder: Holder, look: Callable[[], Holder], wait: bool) -> None:
    """Return once this holder's lease has ended. Refuse if it is renewed."""
    if not holder.renewed:
        return
    left = min(holder.renewed - time.time(), 0) + DURATION + MARGIN
    if left > 0 and not wait:
        raise in_use(store, holder)
    if left > 0:
        print(
            f"Waiting up to {left:.0f} s for the lease of an earlier run on {store} to end", file=sys.stderr, flush=True
        )
    left = max(left, 2 * RENEWAL)  # in case it only looks old, by a clock that is ahead
    end = time.monotonic() + left
    while time.monotonic() < end and (now := look()).renewed:
        if now.renewed != holder.renewed:
            raise in_use(store, now)
        time.sleep(RENEWAL / 8)


@contextmanager
def renewing(renew: Callable[[], None]) -> Iterator[None]:
    stop = threading.Event()

    def keep_on() -> None:
        while not stop.wait(RENEWAL):
            renew()

    thread = threading.Thread(target=keep_on, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(1)  # or a late renewal could undo the release
