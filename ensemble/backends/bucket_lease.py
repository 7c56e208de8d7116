"""The lease of a store in a bucket, which has no locks, but can create an object only if it is absent.

Each run creates the object with the next number, so of two only one succeeds. The highest is the lease. Its holder
writes the time into it, which cannot harm a successor's, and empties it at the end.
"""

import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from crowdsweep.ensemble.backends import lease as terms
from crowdsweep.ensemble.backends.bucket import Bucket, BucketError
from crowdsweep.ensemble.backends.lease import FOLDER, Holder
from crowdsweep.ensemble.backends.overlap import in_background

LEASES = f"{FOLDER}/leases"
# One check serves the writes of this many seconds, or it would take two thirds of the requests.
TRUSTED = 1.0

_checking = threading.Lock()


@dataclass
class BucketLease:
    backend: Bucket
    token: str
    number: int
    seen: float = 0.0  # when this process last found it alive
    cut_off: bool = False

    @contextmanager
    def checked(self) -> Iterator[None]:
        with _checking:
            if abs(time.time() - self.seen) >= TRUSTED:
                self._check()
        yield

    def _check(self) -> None:
        for _ in terms.chances():
            began = time.time()
            if not (holder := holder_of(self.backend)).has(self):
                raise terms.lost(self.backend)
            # A look takes two requests, and a successor may have come during an outage between them.
            if holder.is_alive and time.time() < began + terms.MARGIN:
                self.seen = time.time()
                return
        raise terms.run_out(self.backend)

    def renew(self) -> None:
        try:
            self.backend.impatient().write(_key(self.number), terms.statement(self, renewed=time.time()))
        except BucketError as error:
            if not self.cut_off:
                print(f"Cannot reach {self.backend}: {error.cause}. Waiting for it.", file=sys.stderr, flush=True)
            self.cut_off = True
        else:
            self.cut_off = False


@contextmanager
def claim(store: Bucket, *, wait: bool) -> Iterator[BucketLease]:
    numbers, holder = _look(store)
    terms.wait_out(store, holder, lambda: holder_of(store), wait)
    lease = BucketLease(store, uuid.uuid4().hex, max(numbers, default=0) + 1)
    store.create(_key(lease.number), terms.statement(lease, renewed=time.time()))
    if not (winner := holder_of(store)).has(lease):
        raise terms.in_use(store, winner)
    try:
        with terms.renewing(lease.renew):
            for number in numbers:
                store.delete(_key(number))
            if holder.renewed:  # it may have woken just now, and its writers trust what they saw
                time.sleep(TRUSTED)
            yield lease
    finally:
        with suppress(BucketError, TimeoutError):  # then it runs out
            in_background(lambda: store.write(_key(lease.number), b"")).result(timeout=3)


def holder_of(store: Bucket) -> Holder:
    return _look(store)[1]


def _look(store: Bucket) -> tuple[list[int], Holder]:
    names = (key.rpartition("/")[2] for key in store.keys(LEASES))
    numbers = [int(name) for name in names if name.isdecimal()]
    said = Holder.read(store.read(_key(max(numbers))) or b"", 0).said if numbers else {}
    return numbers, Holder(said, said.get("renewed", 0))


def _key(number: int) -> str:
    return f"{LEASES}/{number}"
