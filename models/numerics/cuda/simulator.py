"""What numba's simulator lacks to run our kernels as a card would. Only `target` uses this module."""

import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import cuda as numba_cuda
from numpy.typing import NDArray

# In seconds. The simulator polls its threads, so each barrier takes several of Python's switches between threads.
SWITCH_INTERVAL = 1e-5

# The simulator runs only one launch at a time.
_launch_lock = threading.Lock()


class _SimulatedSharedMemory:
    """`cuda.shared` for the simulator. Its own can give different arrays to two threads that ask at once."""

    def __init__(self) -> None:
        self.arrays: dict[tuple[str, int], NDArray[Any]] = {}  # of the present launch, by the line that asks

    def array(self, shape: Any, dtype: Any) -> NDArray[Any]:
        """Return the array of the calling line."""
        caller = sys._getframe(1)
        return self.arrays.setdefault((caller.f_code.co_filename, caller.f_lineno), np.empty(shape, dtype))


class _SimulatedCuda:
    """`numba.cuda` for a kernel whose functions are in several modules.

    During a launch, the simulator replaces `numba.cuda` only in the module that defines the kernel. That is this one.
    """

    shared = _SimulatedSharedMemory()

    def __getattr__(self, name: str) -> Any:
        is_in_kernel = hasattr(threading.current_thread(), "threadIdx")
        return getattr(numba_cuda if is_in_kernel else sys.modules["numba.cuda"], name)


simulated_cuda = _SimulatedCuda()


class _SimulatedRecord(np.void):  # type: ignore[misc]
    """A record whose fields are attributes. As on a card, a field hides an attribute of numpy's, such as `size`."""

    def __getattribute__(self, name: str) -> Any:
        if name in super().__getattribute__("dtype").fields:
            return self[name]
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _with_simulated_records(argument: Any) -> Any:
    """Return a kernel's argument in which each array of records is a view of `_SimulatedRecord`."""
    if isinstance(argument, tuple) and hasattr(argument, "_fields"):
        return type(argument)(*map(_with_simulated_records, argument))
    if hasattr(argument, "__cuda_ndarray__") and argument.dtype.names:
        return argument._ary.view((_SimulatedRecord, argument.dtype))
    return argument


def simulated_launcher(function: Callable[..., None]) -> Callable[..., None]:
    """Return a function that runs a kernel in the simulator."""

    def run_thread(*arguments: object) -> None:
        """Run one thread of the kernel. Its integers wrap round without a warning, as they do on a card."""
        with np.errstate(all="ignore"):
            function(*map(_with_simulated_records, arguments))

    def launch(blocks: int, threads: int, *arguments: object) -> None:
        """Run the kernel."""
        with _launch_lock:
            usual_interval = sys.getswitchinterval()
            sys.setswitchinterval(SWITCH_INTERVAL)
            try:
                simulated_cuda.jit(run_thread)[int(blocks), int(threads)](*arguments)
            finally:
                sys.setswitchinterval(usual_interval)
                _SimulatedCuda.shared.arrays.clear()

    return launch
