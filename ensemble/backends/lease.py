"""The lease, which lets only one run at a time write to a store: the rules that all backends share.

The driver takes the lease under a random token, and renews it every few seconds. Before each write, a writer checks
that the store still has that token and that the lease has not expired. docs/running.md gives the promises, and the race
that remains.
"""

import json
import logging
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple, Protocol

from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.errors import InputError, RunError

logger = logging.getLogger(__name__)

# The files of a lease lie in the folder of the array `done`, because Zarr does not look for members of a group there.
LEASE_FOLDER = "done"
# A lease expires this long after its last renewal.
LEASE_SECONDS = 30.0
# The next run waits this much longer, for a write that began just before the end, and for clocks that differ.
MARGIN_SECONDS = 5.0
# The time between two renewals.
RENEWAL_SECONDS = 2.0
# How often a writer checks an expired lease for a renewal, before the writer gives up.
MAX_CHECK_ATTEMPTS = 20


class InUseError(InputError):
    """Another run has the lease of the store, or is still writing to the store."""


class Lease(Protocol):
    """One run's right to write to a store. The driver pickles it and sends it to the workers."""

    @property
    def backend(self) -> Backend:
        """The backend that holds the store."""

    @property
    def token(self) -> str:
        """A random text that identifies the run."""

    def guard(self) -> AbstractContextManager[None]:
        """Return the guard for one write. Entering it raises RunError if the lease has expired or was taken over.

        Before it gives up on an expired lease, the guard waits for a renewal: see `check_attempts`.
        """


class Holder(NamedTuple):
    """The run that has a store's lease, as the lease's file describes it."""

    record: dict[str, Any]  # the content of the file: see `encode_record`. It is empty if there is no readable file.
    renewed_at: float  # the time of the last renewal, as from `time.time()`. It is 0 if nobody has the lease.

    def holds(self, lease: Lease) -> bool:
        """Return whether this holder is the run that `lease` belongs to."""
        return self.record.get("token") == lease.token

    @property
    def is_alive(self) -> bool:
        """Whether somebody has the lease, and the lease has not expired."""
        return time.time() < self.renewed_at + LEASE_SECONDS


def encode_record(lease: Lease, **extra: object) -> bytes:
    """Return the content of a lease's file: JSON with the token, this host, this process's ID, and the extra keys."""
    record = {"token": lease.token, "host": socket.gethostname(), "pid": os.getpid(), **extra}
    return json.dumps(record).encode()


def decode_record(content: bytes) -> dict[str, Any]:
    """Return the record in a lease's file. A file that is empty or damaged gives an empty record."""
    try:
        return dict(json.loads(content))
    except (ValueError, TypeError):
        return {}


def check_attempts(backend: Backend) -> Iterator[None]:
    """Yield once for each attempt of a writer to find its lease alive, and sleep after each attempt that fails.

    An expired lease may still be renewed: after a laptop's sleep or an outage, a writer may be back before its driver.
    """
    for attempt in range(1, MAX_CHECK_ATTEMPTS + 1):
        yield
        logger.debug("Could not confirm the lease on %s (attempt %d of %d)", backend, attempt, MAX_CHECK_ATTEMPTS)
        time.sleep(RENEWAL_SECONDS / 2)


def taken_over_error(backend: Backend) -> RunError:
    """Return the error for a writer that does not find its run's token in the store."""
    return RunError(f"this run has lost its lease on {backend}: another run took over.")


def expired_error(backend: Backend) -> RunError:
    """Return the error for a writer whose driver has not renewed the lease in time."""
    return RunError(
        f"this run has lost its lease on {backend}, as {socket.gethostname()} sees it: the driver was held up or cut "
        "off, or that machine's clock is ahead of the driver's, or a clock was set during the run, there or on the "
        "store's server.\nWhat had finished is safe. Run the same command to go on."
    )


def in_use_error(backend: Backend, holder: Holder) -> InUseError:
    """Return the error for a run that cannot take the lease because `holder` has it."""
    record = holder.record
    who = ""
    if "pid" in record and "host" in record:
        who = f" (process {record['pid']} on {record['host']})"
    return InUseError(f"{backend} is in use by another run{who}. Let it end, or stop it, and try again.")


def wait_until_free(backend: Backend, holder: Holder, read_holder: Callable[[], Holder], wait: bool) -> None:
    """Return once the lease of `holder` has expired or has been released. `read_holder` reads the lease again.

    Raise InUseError if the lease is renewed meanwhile. If `wait` is false, raise it at once for an unexpired lease. An
    expired lease is still watched for a few seconds, even if `wait` is false.
    """
    if not holder.renewed_at:
        return
    age = max(time.time() - holder.renewed_at, 0)
    seconds_left = LEASE_SECONDS - age + MARGIN_SECONDS
    if seconds_left > 0:
        if not wait:
            raise in_use_error(backend, holder)
        message = f"Waiting up to {seconds_left:.0f} s for the lease of an earlier run on {backend} to end"
        print(message, file=sys.stderr, flush=True)
    # Always watch for two renewals, because a live lease looks expired to a machine whose clock is ahead.
    deadline = time.monotonic() + max(seconds_left, 2 * RENEWAL_SECONDS)
    while time.monotonic() < deadline:
        current = read_holder()
        if not current.renewed_at:
            logger.info("The earlier run has released its lease on %s", backend)
            return
        if current.renewed_at != holder.renewed_at:
            raise in_use_error(backend, current)
        time.sleep(RENEWAL_SECONDS / 8)
    logger.info("The lease of an earlier run on %s has expired", backend)


@contextmanager
def renewing(renew: Callable[[], None]) -> Iterator[None]:
    """Call `renew` every `RENEWAL_SECONDS` in a background thread, until the `with` block ends."""
    stop = threading.Event()

    def renew_until_stopped() -> None:
        """Call `renew` after each interval, until `stop` is set."""
        while not stop.wait(RENEWAL_SECONDS):
            renew()

    thread = threading.Thread(target=renew_until_stopped, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        # Wait briefly for a renewal that is under way. Otherwise it could undo the release of the lease.
        thread.join(timeout=1)
