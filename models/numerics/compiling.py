"""How kernels are compiled.

Each operation is rounded as IEEE 754 says, and none is reordered, so a NaN is never optimised away. The one
fast-math flag that is used, in `fused`, lets a product and a sum be rounded once.

Only a `kernel` is compiled for calls from Python. The others are spared the wrappers, which are slow to compile.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from crowdsweep.installation import source_digest
from crowdsweep.models.numerics.cache_folder import provide_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

Integer = int | np.integer[Any]
Singles = NDArray[np.float32]
# Unsigned, which spares each look-up numba's test for a negative index.
Indices = NDArray[np.uint32]

# A kernel can call code only in these packages and in that of its own model. The import contracts ensure that.
_SHARED_PACKAGES = tuple(f"crowdsweep.models.{name}" for name in ("api", "geometry", "numerics", "observers"))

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
    # so a name that carries a digest of all the source that it may call can never find stale code.
    function.__qualname__ += "_" + _cache_key(function.__module__)
    provide_cache_folder(Path(function.__code__.co_filename).parent)
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def _cache_key(module: str) -> str:
    """Return a digest of the source that a kernel in this module may call. Other models are no part of it."""
    packages = set(_SHARED_PACKAGES)
    if module.startswith("crowdsweep.models."):
        packages.add(".".join(module.split(".")[:3]))
    return _digest_of(tuple(sorted(packages)))


@cache
def _digest_of(packages: tuple[str, ...]) -> str:
    """Return a short digest of the packages' source, which is read only once for all kernels."""
    return source_digest(packages)[:12]
