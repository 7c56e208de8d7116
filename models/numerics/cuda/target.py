"""Compiling and launching kernels, on a card or in numba's simulator. Take `cuda` from here, and not from numba.

A kernel may call any function that has one of the decorators in `numerics/compiling.py`, so the CPU and the GPU share
their small functions. In the simulator, all of them run as plain Python.
"""

import math
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import cuda as numba_cuda
from numba.extending import overload

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.simulator import simulated_cuda, simulated_launcher
from crowdsweep.models.numerics.vector_math import exp2

IS_SIMULATED = bool(numba.config.ENABLE_CUDASIM)  # type: ignore[attr-defined]
# The simulator has a thread of Python for each thread of a block. A few are enough to test the barriers.
SIMULATED_THREADS = 3

# Takes the number of blocks, the number of threads in each, and then the kernel's own arguments.
Launcher = Callable[..., None]
# Threads launch in turn, so that a kernel is compiled once.
_launch_lock = threading.Lock()


cuda: Any = simulated_cuda if IS_SIMULATED else numba_cuda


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
        return simulated_launcher(function)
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
