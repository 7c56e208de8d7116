"""The lease of a store in a bucket. A bucket has no locks, but it can create an object only if the object is absent.

Each run creates the object with the next number, so of two runs that start together only one succeeds. The object with
the highest number is the lease. Its holder renews it by writing the time into it, and releases it by emptying it. These
writes cannot harm a later run, whose object has another number.
"""

import logging
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from crowdsweep.ensemble.backends import lease as leases
from crowdsweep.ensemble.backends.bucket import Bucket, BucketError
from crowdsweep.ensemble.backends.concurrency import run_in_background
from crowdsweep.ensemble.backends.lease import LEASE_FOLDER, Holder

logger = logging.getLogger(__name__)

LEASE_OBJECTS = f"{LEASE_FOLDER}/leases"
# One check of the lease serves all writes for this long. Otherwise, two thirds of all requests would be checks.
TRUST_SECONDS = 1.0
# How long a run that ends waits for the bucket to confirm the release.
RELEASE_TIMEOUT_SECONDS = 3

# The threads of a process check one at a time, so that they can share a check.
_check_lock = threading.Lock()


@dataclass
class BucketLease:
    """One run's right to write to a store in a bucket. It follows the protocol `Lease`."""

    backend: Bucket
    token: str  # a random text that identifies the run
    number: int  # the number of this run's object
    confirmed_at: float = 0.0  # when this process last saw the lease alive, as from `time.time()`
    is_unreachable: bool = False  # whether the last renewal failed

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Guard one write: check that the lease is this run's and alive, unless that was checked a moment ago."""
        with _check_lock:
            if abs(time.time() - self.confirmed_at) >= TRUST_SECONDS:
                self._confirm()
        yield

    def _confirm(self) -> None:
        """Read the lease from the bucket. Raise RunError if another run has it, or if it stays expired."""
        for _ in leases.check_attempts(self.backend):
            began = time.time()
            holder = holder_of(self.backend)
            if not holder.holds(self):
                raise leases.taken_over_error(self.backend)
            # A slow answer does not count. It takes two requests, and during an outage between them another run may
            # have taken over.
            if holder.is_alive and time.time() < began + leases.MARGIN_SECONDS:
                self.confirmed_at = time.time()
                return
        raise leases.expired_error(self.backend)

    def renew(self) -> None:
        """Try once to write the present time into this run's object. Print a notice when an outage begins."""
        record = leases.encode_record(self, renewed=time.time())
        try:
            self.backend.without_retries().write(_key_of(self.number), record)
        except BucketError as error:
            if not self.is_unreachable:
                print(f"Cannot reach {self.backend}: {error.cause}. Waiting for it.", file=sys.stderr, flush=True)
            self.is_unreachable = True
        else:
            if self.is_unreachable:
                logger.info("Renewed the lease on %s after an outage", self.backend)
            self.is_unreachable = False

    def release(self) -> None:
        """Empty this run's object. If that fails or takes too long, the lease expires by itself."""
        try:
            emptying = run_in_background(lambda: self.backend.write(_key_of(self.number), b""))
            emptying.result(timeout=RELEASE_TIMEOUT_SECONDS)
        except (BucketError, TimeoutError) as error:
            logger.debug("Could not release the lease on %s: %r", self.backend, error)
        else:
            logger.info("Released the lease on %s", self.backend)


@contextmanager
def claim(bucket: Bucket, *, wait: bool) -> Iterator[BucketLease]:
    """Take the lease, renew it during the `with` block, and release it. `registry.claim_lease` has the arguments."""
    earlier_numbers = _lease_numbers(bucket)
    earlier_holder = _read_holder(bucket, earlier_numbers)
    leases.wait_until_free(bucket, earlier_holder, lambda: holder_of(bucket), wait)

    lease = BucketLease(bucket, uuid.uuid4().hex, max(earlier_numbers, default=0) + 1)
    bucket.create_if_absent(_key_of(lease.number), leases.encode_record(lease, renewed=time.time()))
    winner = holder_of(bucket)
    if not winner.holds(lease):
        raise leases.in_use_error(bucket, winner)
    try:
        with leases.renewing(lease.renew):
            for number in earlier_numbers:
                bucket.delete(_key_of(number))
            # The earlier run may have woken up a moment ago, and its writers still trust their last check.
            if earlier_holder.renewed_at:
                time.sleep(TRUST_SECONDS)
            logger.info("Took lease number %d on %s", lease.number, bucket)
            yield lease
    finally:
        lease.release()


def holder_of(bucket: Bucket) -> Holder:
    """Read who has the lease. This takes a listing and a read."""
    return _read_holder(bucket, _lease_numbers(bucket))


def _lease_numbers(bucket: Bucket) -> list[int]:
    """List the numbers of the lease objects in the bucket."""
    names = (key.rpartition("/")[2] for key in bucket.keys(LEASE_OBJECTS))
    return [int(name) for name in names if name.isdecimal()]


def _read_holder(bucket: Bucket, numbers: list[int]) -> Holder:
    """Read the holder from the lease object that has the highest of these numbers."""
    if not numbers:
        return Holder({}, 0)
    content = bucket.read(_key_of(max(numbers)))
    record = leases.decode_record(content or b"")
    return Holder(record, record.get("renewed", 0))


def _key_of(number: int) -> str:
    return f"{LEASE_OBJECTS}/{number}"
