"""A race detector for kernels in numba's simulator.

    with detecting_races():
        list(Model.simulate_batch(points, streams, record, "gpu"))

It raises KernelFaultError, with the lines of source, if

- two threads touch one element between two barriers, or two blocks touch one within a launch, unless both only read
  it or both are atomic;
- a thread reads shared, local or `device_array` memory that nothing has written;
- an index is negative;
- the threads of a block wait at different barriers, or some have ended while others wait.

What it finds does not depend on the order in which the threads happen to run. But it sees only the accesses that a
case makes, so the case must reach every phase of the kernel, with work for several threads and blocks.
"""

import sys
import threading
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from crowdsweep.models.numerics.cuda import simulator, target
from tests.gpu import tracked_memory
from tests.gpu.tracked_memory import ATOMIC, READ, WRITE, Allocation, KernelFaultError, TrackedArray

BARRIERS = ("syncthreads", "syncthreads_or", "syncthreads_and", "syncthreads_count")
ATOMICS = ("add", "sub", "and_", "or_", "xor", "inc", "dec", "exch", "max", "min", "cas")
CONFLICTS = {READ: (WRITE, ATOMIC), WRITE: (READ, WRITE, ATOMIC), ATOMIC: (READ, WRITE)}
OWN_FILES = (__file__, tracked_memory.__file__)
ENDED = "has ended"


class Access(NamedTuple):
    block: int
    thread: int
    kind: str
    name: str
    line: tuple

    def __str__(self):
        return f"thread {self.thread} of block {self.block} {self.kind} {self.name} at {describe(self.line)}"


def describe(line):
    return "{}:{}".format(*line)


def kernel_lines():
    """Yield the file and the number of the kernel's present line, and then those of its callers."""
    frame = sys._getframe()
    while frame.f_code.co_filename != simulator.__file__ or frame.f_code.co_name != "run_thread":
        if frame.f_code.co_filename not in OWN_FILES:
            yield frame.f_code.co_filename, frame.f_lineno
        frame = frame.f_back


def owner_of(array):
    """Return the array that owns the memory of a view."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


class Detector:
    """Stands in for parts of `cuda`. It relies on the simulator to run the blocks of a launch one after another."""

    def __init__(self):
        self.faults = []
        self.accesses = 0
        self.lines = set()  # every (file, number) that has touched memory, to show which phases a case reaches
        self._lock = threading.RLock()
        self._card_memory = {}  # by the id of the array that owns it
        self._shared_memory = {}  # of the present launch, by block and line
        self._in_launch = {}  # for each byte, the first access of each kind
        self._since_barrier = {}  # for each byte, the first access of each kind by each thread
        self._arrivals = {}  # where each thread of the present block waits

    def replacements(self):
        """Return the members of `cuda` that differ while races are detected."""
        return {
            "jit": self._jit,
            "device_array": self._device_array,
            "shared": SimpleNamespace(array=self._shared_array),
            "local": SimpleNamespace(array=self._local_array),
            "atomic": SimpleNamespace(**{name: partial(self._atomic, name) for name in ATOMICS}),
            **{name: partial(self._barrier, name) for name in BARRIERS},
        }

    def fail(self, message):
        self.faults.append(message)
        raise KernelFaultError(message)

    def fail_here(self, deed):
        thread = threading.current_thread()
        self.fail(f"thread {thread.thread_id} of block {thread.blockIdx.x} {deed} at {describe(next(kernel_lines()))}")

    def access(self, allocation, offset, size, kind, name):
        """Note that the present thread touches one element, and check that it may."""
        thread = threading.current_thread()
        access = Access(thread.blockIdx.x, thread.thread_id, kind, name, next(kernel_lines()))
        with self._lock:
            self.accesses += 1
            self.lines.add(access.line)
            if allocation.is_common:
                for address in range(allocation.address + offset, allocation.address + offset + size):
                    self._check_byte(address, access)
            if kind == WRITE:
                allocation.mark_written(offset, size)
            elif allocation.is_unwritten(offset, size):
                self.fail(f"{access}, which nothing has written")

    def _check_byte(self, address, access):
        conflicts = CONFLICTS[access.kind]
        in_launch = self._in_launch.setdefault(address, {})
        for other in in_launch.values():
            if other.block != access.block and other.kind in conflicts:
                self.fail(f"a race between blocks: {other}, and {access}")
        in_launch.setdefault(access.kind, access)
        since_barrier = self._since_barrier.setdefault(address, {})
        for other in since_barrier.values():
            if other.thread != access.thread and other.kind in conflicts:
                self.fail(f"a race between threads: {other}, and with no barrier between them {access}")
        since_barrier.setdefault((access.thread, access.kind), access)

    def _jit(self, run_thread):
        """Return what `cuda.jit` does: something that takes [blocks, threads] and then the kernel's arguments."""
        launch = partial(self._launch, run_thread)

        class Kernel:
            def __getitem__(self, grid):
                return partial(launch, grid)

        return Kernel()

    def _launch(self, run_thread, grid, *arguments):
        for table in (self._shared_memory, self._in_launch, self._since_barrier, self._arrivals):
            table.clear()
        tracked = [self._track(value, f"argument {number}") for number, value in enumerate(arguments)]

        def run_tracked_thread():
            run_thread(*tracked)
            self._arrive(ENDED)

        kernel = sys.modules["numba.cuda"].jit(partial(run_tracked_thread))
        # The simulator puts its own `cuda` among the globals of the function that it runs, and `simulator` needs it.
        kernel.fn.__globals__ = vars(simulator)
        kernel[grid]()

    def _track(self, value, name):
        if isinstance(value, np.ndarray):
            self.fail(f"{name} was not copied to the card")
        if hasattr(value, "_fields"):
            return type(value)(*(self._track(part, field) for field, part in value._asdict().items()))
        if isinstance(value, tuple):
            return tuple(self._track(part, f"{name}[{number}]") for number, part in enumerate(value))
        if not hasattr(value, "__cuda_ndarray__"):
            return value
        array = np.asarray(value._ary)
        owner = owner_of(array)
        if id(owner) not in self._card_memory:
            self._card_memory[id(owner)] = Allocation(owner, is_dirty=False)
        return TrackedArray(array, name, self._card_memory[id(owner)], self)

    def _device_array(self, shape, dtype=np.float64):
        array = sys.modules["numba.cuda"].device_array(shape, dtype)
        self._card_memory[id(array._ary)] = Allocation(array._ary, is_dirty=True)
        return array

    def _new_array(self, name, shape, dtype, *, is_common):
        array = np.empty(shape, dtype)
        return TrackedArray(array, name, Allocation(array, is_dirty=True, is_common=is_common), self)

    def _shared_array(self, shape, dtype):
        line = next(kernel_lines())
        key = (threading.current_thread().blockIdx.x, line)
        with self._lock:
            if key not in self._shared_memory:
                name = f"(the shared array of line {line[1]})"
                self._shared_memory[key] = self._new_array(name, shape, dtype, is_common=True)
            return self._shared_memory[key]

    def _local_array(self, shape, dtype):
        return self._new_array(f"(the local array of line {next(kernel_lines())[1]})", shape, dtype, is_common=False)

    def _atomic(self, name, array, index, *values):
        with self._lock:
            element = array.part(index).touch(ATOMIC)
            return getattr(simulator.numba_cuda.atomic, name)(element, (), *values)

    def _barrier(self, name, *values):
        self._arrive("waits at " + ", called from ".join(map(describe, kernel_lines())))
        return getattr(threading.current_thread(), name)(*values)

    def _arrive(self, place):
        """Note that the present thread waits or has ended. The last of its block compares all their places."""
        thread = threading.current_thread()
        with self._lock:
            self._arrivals[thread.thread_id] = place
            if len(self._arrivals) < target.cuda.blockDim.x:
                return
            if len(set(self._arrivals.values())) > 1:
                places = "; ".join(f"thread {number} {where}" for number, where in sorted(self._arrivals.items()))
                self.fail(f"the threads of block {thread.blockIdx.x} do not reach the same barrier: {places}")
            self._arrivals.clear()
            self._since_barrier.clear()


@contextmanager
def detecting_races():
    """Check every launch in the block, from any thread of the host. A fault is raised even if the host catches it."""
    assert target.IS_SIMULATED, "races are detected only in numba's simulator"
    detector = Detector()
    replacements = detector.replacements()
    vars(target.cuda).update(replacements)
    try:
        yield detector
    finally:
        for name in replacements:
            delattr(target.cuda, name)
        if detector.faults:
            raise KernelFaultError(detector.faults[0])
    assert detector.accesses, "no kernel has touched memory"
