"""Compiling the kernels to machine code for an H100, on a machine without a card. A launch then does nothing."""

import re
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from tests.gpu.one_thread import device_array, plain_arguments, to_device

CARD = SimpleNamespace(name="a stand-in for an H100", compute_capability=(9, 0), MULTIPROCESSOR_COUNT=132)
REGISTERS_OF_BLOCK = 65_536


class CompiledKernel(NamedTuple):
    ptx: str
    threads: int
    registers: int
    shared_bytes: int
    stack_bytes: int
    spilled_bytes: int
    cubin: bytes


KERNELS = {}  # by the function and the types of its arguments


def kernels_of(model, points, record=None):
    """Return the kernels that a batch of these points launches."""
    from crowdsweep.models import Stream

    record = record or {output.name for output in model.outputs if output.default}
    KERNELS.clear()
    list(model.simulate_batch(points, [Stream(0, 0)] * len(points), record, "gpu"))
    assert KERNELS, "nothing was launched"
    return list(KERNELS.values())


def launcher(function, *, registers, fastmath):
    from numba import cuda

    dispatcher = cuda.jit(fastmath=fastmath, max_registers=registers)(function)
    compiled = {}

    def launch(blocks, threads, *arguments):
        types = tuple(dispatcher.typeof_pyval(argument) for argument in plain_arguments(arguments))
        if types not in compiled:
            ptx, _ = cuda.compile_ptx(function, types, cc=CARD.compute_capability, fastmath=fastmath)
            compiled[types] = assemble(ptx, threads, registers)
        assert blocks >= 1
        assert 1 <= threads <= min(1024, REGISTERS_OF_BLOCK // compiled[types].registers)
        KERNELS[function, types] = compiled[types]

    return launch


def assemble(ptx, threads, registers):
    """Use the assembler that pip brings, since one on the PATH may be too old for this PTX."""
    from cuda.bindings import nvjitlink

    link = nvjitlink.create(3, ["-arch=sm_90", f"-maxrregcount={registers}", "-Xptxas=-v"])
    nvjitlink.add_data(link, nvjitlink.InputType.PTX, ptx.encode(), len(ptx.encode()), "kernel")
    nvjitlink.complete(link)
    log = bytearray(nvjitlink.get_info_log_size(link))
    nvjitlink.get_info_log(link, log)
    cubin = bytearray(nvjitlink.get_linked_cubin_size(link))
    nvjitlink.get_linked_cubin(link, cubin)

    def greatest(pattern):
        return max(map(int, re.findall(pattern, log.decode())), default=0)

    return CompiledKernel(
        ptx=ptx,
        threads=threads,
        registers=greatest(r"Used (\d+) registers"),
        shared_bytes=sum(map(int, re.findall(r"\.shared \.align \d+ \.b8 \w+\[(\d+)\]", ptx))),
        stack_bytes=greatest(r"(\d+) bytes stack frame"),
        spilled_bytes=greatest(r"(\d+) bytes spill stores"),
        cubin=bytes(cubin),
    )


def install():
    """Call this before any kernel's module is imported."""
    from numba import cuda

    from crowdsweep.models.numerics.cuda import target

    context = SimpleNamespace(device=CARD, get_memory_info=lambda: SimpleNamespace(free=np.inf))
    # Although it is told the architecture, numba-cuda asks the driver for it as soon as a kernel calls a function.
    cuda.dispatcher.get_current_device = lambda: CARD
    cuda.is_available = lambda: True
    cuda.current_context = lambda: context
    cuda.synchronize = lambda: None
    cuda.to_device = to_device
    cuda.device_array = device_array
    target.launcher = launcher
