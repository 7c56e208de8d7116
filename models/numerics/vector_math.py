"""Functions without branches or library calls, so that LLVM can vectorise their callers."""

import math

import numpy as np
from numpy import float32, int32

from crowdsweep.models.numerics.compiling import fused, inlined

LN2 = math.log(2)

# Highest power first. This one meets 2ˣ at Chebyshev's points from −½ to ½, and the others are Taylor's.
_POINTS = np.cos((np.arange(6) + 0.5) * np.pi / 6) / 2
_EXP2 = tuple(float32(c) for c in np.polyfit(_POINTS, 2**_POINTS, 5))
_ATANH = tuple(float32(1 / n) for n in range(9, 0, -2))
_SIN = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in range(11, 0, -2))
_COS = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in range(12, -1, -2))

# A float32 is a sign, an exponent with this bias, and this many bits of fraction.
_BIAS, _FRACTION_BITS = 127, 23
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))


@inlined
def polynomial(coefficients: tuple[float32, ...], x: float32) -> float32:
    """Horner's rule."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


@fused
def exp2(x: float32) -> float32:
    """2 to the x, within three parts in ten million, and held constant above 115. Below −126 it means nothing."""
    x = min(x, float32(115))
    whole, value = np.rint(x), _EXP2[0]
    for coefficient in _EXP2[1:]:
        value = value * (x - whole) + coefficient
    return float32(value * int32((int32(whole) + _BIAS) << _FRACTION_BITS).view(float32))


@inlined
def log(x: float32) -> float32:
    """The natural logarithm of a positive x: x = 2ⁿ m with m near 1, and ln m = 2 atanh((m − 1)/(m + 1))."""
    bits = float32(x).view(int32)
    n = int32(bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    m = int32(bits - (n << _FRACTION_BITS)).view(float32)
    ratio = (m - float32(1)) / (m + float32(1))
    return float32(int32(n)) * float32(LN2) + float32(2) * ratio * polynomial(_ATANH, ratio * ratio)


@inlined
def sin_cos(angle: float32) -> tuple[float32, float32]:
    """For angles within ±π/2, where the series converge fast."""
    return angle * polynomial(_SIN, angle * angle), polynomial(_COS, angle * angle)
