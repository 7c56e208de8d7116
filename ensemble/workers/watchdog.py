"""Ending this process when a replicate takes too long. Nothing gentler can stop compiled code."""

import importlib
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

# Models import these on first use, which is not the first replicate's fault.
SLOW_IMPORTS = ("xarray", "scipy.spatial", "dask.array")


class Watchdog(event.Listener):
    """The clock stands still while numba compiles, or a short timeout would never let it finish."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.paused: list[float] = []  # the time that was left. Compiling nests.
        for name in SLOW_IMPORTS:
            importlib.import_module(name)
        # Unhandled, the signal ends the process at once, whoever holds Python's lock.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        event.register("numba:compiler_lock", self)  # type: ignore[no-untyped-call]

    @contextmanager
    def watching(self) -> Iterator[None]:
        signal.setitimer(signal.ITIMER_REAL, self.seconds)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def on_start(self, event: Any) -> None:
        self.paused.append(signal.setitimer(signal.ITIMER_REAL, 0)[0])

    def on_end(self, event: Any) -> None:
        signal.setitimer(signal.ITIMER_REAL, self.paused.pop())
