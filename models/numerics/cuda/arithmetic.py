"""Arithmetic that is one instruction on a card, and pairs of 32-bit numbers in one word, which are loaded at once."""

import numpy as np
from numba.extending import overload
from numpy import float32, float64, int32, int64, uint32

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import IS_SIMULATED


@inlined
def inverse_root(x: float32) -> float32:
    """Return 1 / √x."""
    return float32(float32(1) / np.sqrt(x))


@inlined
def nearest_integer(x: float32) -> int32:
    """Return the integer that is nearest to x."""
    return int32(np.rint(x))


@inlined
def multiply_add(a: float32, b: float32, c: float32) -> float32:
    """Return a b + c, without rounding the product.

    The compiler may fuse a plain a * b + c in one copy of an unrolled loop, and not in another. Here it has no choice.
    """
    return float32(float64(a) * float64(b) + float64(c))


@inlined
def pack_integers(x: int32, y: int32) -> int64:
    """Return one word that holds two integers."""
    return (int64(y) << 32) | int64(uint32(x))


@inlined
def unpack_integers(word: int64) -> tuple[int32, int32]:
    """Return the two integers in a word."""
    return int32(word), int32(word >> 32)


@inlined
def pack_floats(x: float32, y: float32) -> int64:
    """Return one word that holds two floats."""
    return pack_integers(float32(x).view(int32), float32(y).view(int32))


@inlined
def unpack_floats(word: int64) -> tuple[float32, float32]:
    """Return the two floats in a word."""
    return int32(word).view(float32), int32(word >> 32).view(float32)


if not IS_SIMULATED:
    from numba.cuda import libdevice

    overload(inverse_root, target="cuda")(lambda x: lambda x: libdevice.rsqrtf(x))
    overload(nearest_integer, target="cuda")(lambda x: lambda x: libdevice.float2int_rn(x))
    overload(multiply_add, target="cuda")(lambda a, b, c: lambda a, b, c: libdevice.fmaf_rn(a, b, c))
