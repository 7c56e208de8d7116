"""The decorators that compile functions with numba.

Only a `kernel` can be called in compiled form from Python. Functions with the other decorators are compiled as parts
of the kernels that call them, which spares them numba's slow wrappers. Called from Python, they run as plain Python.

Each operation is rounded as IEEE 754 says, and none is reordered, so a NaN is never optimised away. The only exception
is in `fused`, which lets a product and a sum be rounded once.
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

from crowdsweep.installation import source_digest
from crowdsweep.models.numerics.cache_folder import provide_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

Integer = int | np.integer[Any]
Singles = NDArray[np.float32]
# Indices are unsigned, so that numba does not test for a negative index at each look-up.
Indices = NDArray[np.uint32]

# A kernel may call code and read constants only in these packages and in that of its own model. The import contracts
# keep other models out. Nothing checks that a kernel uses nothing from `analysis`.
_SHARED_PACKAGES = tuple(f"crowdsweep.models.{name}" for name in ("api", "geometry", "numerics", "observers"))

# Python's error model would test every divisor for zero, and then no loop would be vectorised.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
# Without numba's runtime, no references to arrays are counted, and no array can be made.
_NON_ALLOCATING_OPTIONS: dict[str, Any] = _OPTIONS | {"_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    # numba's cache misses an edit to a called function in another file. But it names its files after the function, so
    # with a digest of all the source that may be called in that name, it can never find stale code.
    function.__qualname__ += "_" + _cache_key(function.__module__)
    provide_cache_folder(Path(function.__code__.co_filename).parent)
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that kernels call. It may make and return arrays."""
    return register_jitable(**_OPTIONS)(function)


def non_allocating(function: Function) -> Function:
    """Compile a function that kernels call often. It must neither make nor return arrays.

    numba then counts no references, which would take two atomic operations for each array in each call.
    """
    return register_jitable(**_NON_ALLOCATING_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small function into the body of each of its callers. It must neither make nor return arrays."""
    return register_jitable(forceinline=True, **_NON_ALLOCATING_OPTIONS)(function)


def fused(function: Function) -> Function:
    """Compile a function as `inlined` does, but with a * b + c as one instruction where the CPU has it.

    That instruction rounds once and not twice, so do not use this decorator for a function that tests for exact ties.
    """
    return register_jitable(forceinline=True, fastmath={"contract"}, **_NON_ALLOCATING_OPTIONS)(function)


def _cache_key(module: str) -> str:
    """Return a digest of the source that a kernel in this module may call. Other models are no part of it."""
    packages = set(_SHARED_PACKAGES)
    if module.startswith("crowdsweep.models."):
        own_package = ".".join(module.split(".")[:3])
        packages.add(own_package)
    digests = "".join(_digest_of(package) for package in sorted(packages))
    return hashlib.sha256(digests.encode()).hexdigest()[:12]


@cache
def _digest_of(package: str) -> str:
    """Return a digest of one package's source, which is read only once in a process.

    A later edit must not change the key, because this process goes on compiling the code that it has imported.
    The packages `cuda` are no part of it, since no kernel for the CPU calls them.
    """
    return source_digest([package], without="cuda")
