"""Elementary functions in single precision, without branches or library calls, so that LLVM can vectorise them."""

import math

import numpy as np
from numpy import float32, int32

from crowdsweep.models.numerics.compiling import fused, inlined

LN2 = math.log(2)

# The coefficients of polynomials, with the highest power first. The first interpolates 2ˣ at Chebyshev's nodes from −½
# to ½. The others are the Taylor series of atanh(x)/x, sin(x)/x and cos(x), in powers of x².
_CHEBYSHEV_NODES = np.cos((np.arange(6) + 0.5) * np.pi / 6) / 2
_EXP2 = tuple(float32(c) for c in np.polyfit(_CHEBYSHEV_NODES, 2**_CHEBYSHEV_NODES, 5))
_ATANH = tuple(float32(1 / n) for n in range(9, 0, -2))
_SIN = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in range(11, 0, -2))
_COS = tuple(float32((-1) ** (n // 2) / math.factorial(n)) for n in range(12, -1, -2))

# A float32 consists of a sign, an exponent with a bias, and a fraction.
_EXPONENT_BIAS = 127
_FRACTION_BITS = 23
_BITS_OF_ROOT_HALF = int(float32(math.sqrt(0.5)).view(int32))


@inlined
def polynomial(coefficients: tuple[float32, ...], x: float32) -> float32:
    """Evaluate a polynomial at x by Horner's rule. The coefficient of the highest power comes first."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


@fused
def exp2(x: float32) -> float32:
    """Return 2ˣ with a relative error below 3 × 10⁻⁷. The result is constant above x = 115, and wrong below −126."""
    x = min(x, float32(115))
    # With the nearest integer n, 2ˣ = 2ⁿ 2ˣ⁻ⁿ. Horner's rule is written out here, so that its operations are fused.
    n = np.rint(x)
    value = _EXP2[0]
    for coefficient in _EXP2[1:]:
        value = value * (x - n) + coefficient
    two_to_the_n = int32((int32(n) + _EXPONENT_BIAS) << _FRACTION_BITS).view(float32)
    return float32(value * two_to_the_n)


@inlined
def log(x: float32) -> float32:
    """Return the natural logarithm of a positive x."""
    # Write x = 2ⁿ m with m near 1. Then ln x = n ln 2 + 2 atanh((m − 1)/(m + 1)).
    bits = float32(x).view(int32)
    n = int32(bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    m = int32(bits - (n << _FRACTION_BITS)).view(float32)
    ratio = (m - float32(1)) / (m + float32(1))
    return float32(int32(n)) * float32(LN2) + float32(2) * ratio * polynomial(_ATANH, ratio * ratio)


@inlined
def sin_cos(angle: float32) -> tuple[float32, float32]:
    """Return the sine and the cosine of an angle. It must be within ±π/2, where the series converge fast."""
    return angle * polynomial(_SIN, angle * angle), polynomial(_COS, angle * angle)
