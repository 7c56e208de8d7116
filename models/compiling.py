"""How kernels are compiled.

Each operation is rounded as IEEE 754 says, and none is reordered, so a NaN is never optimised away. The one
fast-math flag that is used, in `fused`, lets a product and a sum be rounded once.

Only a `kernel` is compiled for calls from Python. The others are spared the wrappers, which are slow to compile.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from crowdsweep.models.cache_folder import provide_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

Integer = int | np.integer[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
# Unsigned, which spares each look-up numba's test for a negative index.
Indices = NDArray[np.uint32]

# Python's error model would test every divisor for zero, and no loop would be vectorised.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
_BORROWING: dict[str, Any] = _OPTIONS | {"_nrt": False}


def inlined(function: Function) -> Function:
    """Compile a small function into each of its callers. Like a `borrowing` one, it must not make or return arrays."""
    return register_jitable(forceinline=True, **_BORROWING)(function)


def fused(function: Function) -> Function:
    """Like `inlined`, with a * b + c as one instruction where the CPU has it. Not for tests of exact ties."""
    return register_jitable(forceinline=True, fastmath={"contract"}, **_BORROWING)(function)


def borrowing(function: Function) -> Function:
    """Compile a function that kernels call often, and that neither makes nor returns arrays.

    numba then counts no references, which would take two atomic operations for each array in each call.
    """
    return register_jitable(**_BORROWING)(function)


def compiled(function: Function) -> Function:
    """Compile a function that kernels call."""
    return register_jitable(**_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba's cache misses an edit to a callee in another file. It names its files after the function,
    # so a name that carries a digest of all the models' source can never find stale code.
    function.__qualname__ += "_" + _source_digest()
    provide_cache_folder(Path(function.__code__.co_filename).parent)
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
