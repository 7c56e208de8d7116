"""Compiling and launching kernels, on a card or in numba's simulator. Take `cuda` from here, and not from numba.

A kernel may call any function that has one of the decorators in `numerics/compiling.py`, so the CPU and the GPU share
their small functions. In the simulator, all of them run as plain Python.
"""

import math
import sys
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import cuda as numba_cuda
from numba.extending import overload
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.vector_math import exp2

IS_SIMULATED = bool(numba.config.ENABLE_CUDASIM)  # type: ignore[attr-defined]
# The simulator has a thread of Python for each thread of a block. A few are enough to test the barriers.
SIMULATED_THREADS = 3
# In seconds. The simulator polls its threads, so each barrier takes several of Python's switches between threads.
SIMULATED_SWITCH_INTERVAL = 1e-5

# Takes the number of blocks, the number of threads in each, and then the kernel's own arguments.
Launcher = Callable[..., None]
# Threads launch in turn, so that a kernel is compiled once, and since the simulator runs only one launch at a time.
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


cuda: Any = _SimulatedCuda() if IS_SIMULATED else numba_cuda


@inlined
def block_number() -> int:
    """Return the number of this thread's block."""
    number: int = cuda.blockIdx.x
    return number


def block_threads(wanted: int) -> int:
    """Return the number of threads for a block, which is `wanted` on a card. No result may depend on it."""
    return min(wanted, SIMULATED_THREADS) if IS_SIMULATED else wanted


def launcher(function: Callable[..., None], *, registers: int, fastmath: bool) -> Launcher:
    """Return a function that launches a kernel, and does not wait for it. The first launch compiles the kernel.

    Each thread gets at most `registers` registers. A block has 65,536, so 64 allow the most threads.
    """
    if IS_SIMULATED:
        return _simulated_launcher(function)
    # A kernel is one unit of code, so optimising at link time would only take longer.
    kernel = cuda.jit(function, fastmath=fastmath, max_registers=registers, lto=False)

    def launch(blocks: int, threads: int, *arguments: object) -> None:
        """Launch the kernel."""
        with _launch_lock:
            kernel[int(blocks), int(threads)](*arguments)

    return launch


def to_card(value: Any) -> Any:
    """Return a copy of an array on the card, or of a tuple with such copies in place of its arrays."""
    if isinstance(value, np.ndarray):
        return cuda.to_device(np.ascontiguousarray(value))
    if isinstance(value, tuple):
        parts = [to_card(part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    return value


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


def _simulated_launcher(function: Callable[..., None]) -> Launcher:
    """Return a function that runs a kernel in the simulator."""

    def run_thread(*arguments: object) -> None:
        """Run one thread of the kernel. Its integers wrap round without a warning, as they do on a card."""
        with np.errstate(all="ignore"):
            function(*map(_with_simulated_records, arguments))

    def launch(blocks: int, threads: int, *arguments: object) -> None:
        """Run the kernel."""
        with _launch_lock:
            usual_interval = sys.getswitchinterval()
            sys.setswitchinterval(SIMULATED_SWITCH_INTERVAL)
            try:
                cuda.jit(run_thread)[int(blocks), int(threads)](*arguments)
            finally:
                sys.setswitchinterval(usual_interval)
                _SimulatedCuda.shared.arrays.clear()

    return launch


if not IS_SIMULATED:
    from numba.cuda import libdevice

    # A small batch leaves much of the card idle, which is no fault.
    cuda.config.CUDA_LOW_OCCUPANCY_WARNINGS = False
    # numba-cuda takes these functions of numpy only with arrays.
    overload(np.sqrt, target="cuda")(lambda x: lambda x: math.sqrt(x))
    overload(np.rint, target="cuda")(lambda x: lambda x: libdevice.rintf(x))
    overload(np.exp, target="cuda")(lambda x: lambda x: math.exp(x))
    # A card has an instruction for this.
    overload(exp2, target="cuda")(lambda x: lambda x: libdevice.exp2f(x))
