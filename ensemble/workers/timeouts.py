"""The sweep's `timeout`, as a worker enforces it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.models.api.devices import GPU

# A batch may take the timeouts of all its replicates, up to the greater of these two limits. One that needs longer is
# split, which fails no replicate.
MAX_TIMEOUTS_OF_BATCH = 10
MAX_BATCH_SECONDS = 600.0
# The time that a GPU's first batch gets for compiling. Nothing tells a worker when CuPy or JAX compiles.
GPU_COMPILING_SECONDS = 300.0


class TimeoutGuard:
    """Ends this process if a replicate of a sweep takes longer than its `timeout`. Without one, it does nothing."""

    def __init__(self, sweep: Sweep) -> None:
        self._timeout = sweep.timeout
        self._extra_seconds = GPU_COMPILING_SECONDS if sweep.device == GPU else 0.0
        if self._timeout:
            from crowdsweep.ensemble.workers.watchdog import Watchdog  # slow to import

            self._watchdog = Watchdog(pauses_for_numba=sweep.device != GPU)

    def waiting_for(self, replicates: int = 1) -> AbstractContextManager[None]:
        """Limit the time of a `with` block that waits for one replicate, or for the next of a batch of several."""
        if not self._timeout:
            return nullcontext()
        limit = max(MAX_TIMEOUTS_OF_BATCH * self._timeout, MAX_BATCH_SECONDS)
        return self._timing(min(replicates * self._timeout, limit))

    @contextmanager
    def _timing(self, seconds: float) -> Iterator[None]:
        with self._watchdog.timing(seconds + self._extra_seconds):
            yield
        self._extra_seconds = 0.0
