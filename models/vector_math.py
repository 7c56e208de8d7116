"""Functions without branches or library calls, so that LLVM can vectorise their callers."""

import math

import numpy as np
from numpy import float32, float64, int32, uint64

from crowdsweep.models.compiling import fused, inlined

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
def random_bits(key: uint64, counter: int) -> uint64:
    """The `counter`-th output of SplitMix64 (Steele, Lea and Flood, 2014) from the state `key`."""
    z = key + uint64(counter + 1) * uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def uniform(bits: uint64) -> float64:
    """A number from 0 up to 1, in double precision: the top 52 bits as the fraction of a float from 1 up to 2."""
    return float64(uint64((bits >> uint64(12)) | uint64(0x3FF << 52)).view(float64) - 1)


@inlined
def sin_cos(angle: float32) -> tuple[float32, float32]:
    """For angles within ±π/2, where the series converge fast."""
    return angle * polynomial(_SIN, angle * angle), polynomial(_COS, angle * angle)


@inlined
def normal_pair(key: uint64, counter: int) -> tuple[float32, float32]:
    """Two independent standard normal numbers."""
    bits = random_bits(key, counter)
    return box_muller(int32(bits), int32(bits >> uint64(32)))


@inlined
def box_muller(low: int32, high: int32) -> tuple[float32, float32]:
    """Two independent standard normal numbers, from the halves of 64 random bits. Their length is below 6.7."""
    chance = (float32(int32((high >> 1) & 0x7FFFFFFF)) + float32(0.5)) * float32(2.0**-31)
    length = np.sqrt(float32(-2) * log(chance))
    # Draw half the angle, and then double it.
    sin, cos = sin_cos(float32(low) * float32(math.pi * 2.0**-32))
    return length * (cos * cos - sin * sin), length * float32(2) * sin * cos
