"""Ending this process when a replicate takes too long. Nothing gentler can stop compiled code."""

import importlib
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

# Models import these on first use. That time should not count against the first replicate.
SLOW_IMPORTS = ("xarray", "scipy.spatial", "dask.array")


class Watchdog(event.Listener):
    """A timer that ends this process when its time is up.

    If it `pauses_for_numba`, it stands still while numba compiles, which must then happen in the timed thread. A
    watchdog must be made in the main thread, because it resets the process's handler of SIGALRM.
    """

    def __init__(self, *, pauses_for_numba: bool) -> None:
        # The time that was left when each compilation began. It is a stack, since one compilation can start another.
        self._paused_timers: list[float] = []
        for name in SLOW_IMPORTS:
            importlib.import_module(name)
        # Without a handler, the signal ends the process at once, even while compiled code holds Python's lock.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        if pauses_for_numba:  # A short timeout would otherwise never let the compiler finish.
            event.register("numba:compiler_lock", self)  # type: ignore[no-untyped-call]

    @contextmanager
    def timing(self, seconds: float) -> Iterator[None]:
        """Run the timer during a `with` block."""
        signal.setitimer(signal.ITIMER_REAL, seconds)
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
