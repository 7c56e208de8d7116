"""Ending this process when a replicate takes too long. Nothing gentler can stop compiled code."""

import importlib
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

# Models import these on first use. That time should not count against the first replicate.
SLOW_IMPORTS = ("xarray", "scipy.spatial", "dask.array")


class Watchdog(event.Listener):
    """A timer that ends this process after `seconds`.

    The timer stands still while numba compiles, or a short timeout would never let the compiler finish. A watchdog must
    be made in the main thread, because it resets the process's handler of SIGALRM.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        # The time that was left when each compilation began. It is a stack, since one compilation can start another.
        self._paused_timers: list[float] = []
        for name in SLOW_IMPORTS:
            importlib.import_module(name)
        # Without a handler, the signal ends the process at once, even while compiled code holds Python's lock.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        event.register("numba:compiler_lock", self)  # type: ignore[no-untyped-call]

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Run the timer during a `with` block."""
        signal.setitimer(signal.ITIMER_REAL, self._seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def on_start(self, event: event.Event) -> None:
        """Pause the timer. numba calls this when it begins to compile."""
        seconds_left, _ = signal.setitimer(signal.ITIMER_REAL, 0)
        self._paused_timers.append(seconds_left)

    def on_end(self, event: event.Event) -> None:
        """Let the timer go on. numba calls this when it has finished compiling."""
        signal.setitimer(signal.ITIMER_REAL, self._paused_timers.pop())
