"""The GPU of this process. It is the first that CUDA_VISIBLE_DEVICES names, which Ray sets for each actor."""

import importlib.util
import math
from typing import NamedTuple

from crowdsweep.errors import InputError

# The name that stands for a card when NUMBA_ENABLE_CUDASIM is 1.
SIMULATOR = "numba's CUDA simulator"
# CUDA 13 works with no older card or driver than these.
OLDEST_COMPUTE_CAPABILITY = (7, 5)
OLDEST_DRIVER = (580,)
# A card runs this many threads of a block together.
WARP = 32
CPU_ADVICE = "To use the CPU, leave out --device (device=)."


class Card(NamedTuple):
    """A GPU, as it is at one moment."""

    name: str  # such as "NVIDIA H100 80GB HBM3". Cards of one name are of one kind.
    multiprocessors: int
    free_bytes: float


def has_gpu_extra() -> bool:
    """Return whether the packages of the extra "gpu" are installed."""
    return importlib.util.find_spec("numba_cuda") is not None


def check_for_card() -> None:
    """Raise InputError, with the cause, unless this machine has a card. This takes none of the card's memory."""
    if not has_gpu_extra():
        raise InputError("a GPU needs numba-cuda. Install crowdsweep with its extra, as in: pip install '.[gpu]'")
    from crowdsweep.models.numerics.cuda.target import IS_SIMULATED, cuda  # slow to import

    if IS_SIMULATED:
        return
    if not cuda.is_available():
        cause = " ".join(str(cuda.cuda_error() or "").split())
        if "driver library cannot be found" in cause:
            raise InputError(f"no GPU can be used, because NVIDIA's driver is not installed. {CPU_ADVICE}")
        raise InputError(f"NVIDIA's driver finds no GPU that can be used. It says: {cause}\n{CPU_ADVICE}")


def find_card() -> Card:
    """Return the card of this process. Raise InputError, with the cause, if there is none that can be used."""
    check_for_card()
    from crowdsweep.models.numerics.cuda.target import IS_SIMULATED, cuda

    if IS_SIMULATED:
        return Card(SIMULATOR, multiprocessors=1, free_bytes=math.inf)
    try:
        context = cuda.current_context()
        free_bytes = context.get_memory_info().free
    except Exception as error:  # The card may be full, for example, or be reserved for one other process.
        raise InputError(f"the GPU cannot be opened: {error}\n{CPU_ADVICE}") from None
    device = context.device
    if tuple(device.compute_capability) < OLDEST_COMPUTE_CAPABILITY:
        raise InputError(f"the {device.name} is too old. A GPU needs compute capability 7.5 or more. {CPU_ADVICE}")
    return Card(str(device.name), int(device.MULTIPROCESSOR_COUNT), free_bytes)


def is_card_working() -> bool:
    """Return whether the card still takes work. After some faults, CUDA fails every call until the process ends."""
    from crowdsweep.models.numerics.cuda.target import cuda

    try:
        cuda.synchronize()
    except Exception:
        return False
    return True
