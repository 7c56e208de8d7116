"""A stand-in for `numba.cuda` that compiles a kernel for the CPU, and runs its blocks in turn, each as one thread.

Unlike the simulator, it has numba's types and is fast, so the statistics of a kernel can be tested without a GPU. It
suits kernels whose threads stride over people.
"""

import threading
from types import ModuleType

import numba
import numpy as np
from numba.extending import intrinsic

from crowdsweep.models.numerics.compiling import compiled, inlined

# A kernel reads the number of its block from here.
GRID = np.zeros(1, np.int64)
GRID_ADDRESS = GRID.ctypes.data
GRID_LOCK = threading.Lock()


@intrinsic
def _read_integer(typing_context, address):
    def generate(context, builder, signature, arguments):
        pointer = builder.inttoptr(arguments[0], context.get_value_type(numba.int64).as_pointer())
        return builder.load(pointer)

    return numba.int64(numba.int64), generate


@inlined
def block_number():
    return np.int32(_read_integer(GRID_ADDRESS))


@inlined
def _add(array, index, value):
    old = array[index]
    array[index] = old + value
    return old


@inlined
def _max(array, index, value):
    old = array[index]
    array[index] = max(old, value)
    return old


@inlined
def _min(array, index, value):
    old = array[index]
    array[index] = min(old, value)
    return old


@inlined
def _exchange(array, index, value):
    old = array[index]
    array[index] = value
    return old


@inlined
def _count_bits(bits):
    count = 0
    rest = np.uint64(bits)
    while rest:
        rest &= rest - np.uint64(1)
        count += 1
    return np.int32(count)


@compiled
def _dirty_array(size, dtype):
    """A card does not clear its memory, so a kernel must not find zeros here either."""
    array = np.empty(size, dtype)
    array.reshape(-1).view(np.uint8)[:] = 77
    return array


class CardArray(np.ndarray):
    def copy_to_host(self):
        return np.array(self)

    def copy_to_device(self, array):
        self[...] = array


def to_device(array):
    return np.array(array).view(CardArray)


def device_array(shape, dtype):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = 77
    return array.view(CardArray)


def _module(**members):
    module = ModuleType("one_thread")
    vars(module).update(members)
    return module


def plain_arguments(value):
    if isinstance(value, tuple):
        parts = [plain_arguments(part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if isinstance(value, np.ndarray):
        assert isinstance(value, CardArray), "an array was not copied to the card"
        return np.asarray(value)
    return value


def launcher(function, *, registers, fastmath):
    kernel = numba.njit(error_model="numpy", nogil=True)(function)

    def launch(blocks, threads, *arguments):
        assert threads == 1
        arguments = plain_arguments(arguments)
        with GRID_LOCK:
            for block in range(blocks):
                GRID[0] = block
                kernel(*arguments)

    return launch


def install():
    """Call this before any kernel's module is imported."""
    from crowdsweep.models.numerics.cuda import target

    target.SIMULATED_THREADS = 1
    target.launcher = launcher
    target.block_number = block_number
    target.cuda = _module(
        threadIdx=_module(x=np.int32(0)),
        blockDim=_module(x=np.int32(1)),
        atomic=_module(add=_add, max=_max, min=_min, exch=_exchange),
        shared=_module(array=_dirty_array),
        local=_module(array=_dirty_array),
        syncthreads=inlined(lambda: None),
        syncthreads_or=inlined(lambda flag: flag),
        popc=_count_bits,
        to_device=to_device,
        device_array=device_array,
        synchronize=lambda: None,
    )
