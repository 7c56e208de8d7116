"""Counter-based random numbers for kernels.

Each number is a function of a key and a counter. There is no state, so no number depends on the order of the draws.
"""

import math

import numpy as np
from numpy import float32, float64, int32, uint64

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.vector_math import log, sin_cos

_BITS_OF_ONE = 0x3FF << 52  # These are the bits of 1.0 as a float64.


@inlined
def random_bits(key: uint64, counter: int) -> uint64:
    """Return 64 random bits: output number `counter` of SplitMix64 (Steele, Lea and Flood, 2014), started at `key`."""
    z = key + uint64(counter + 1) * uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def uniform(bits: uint64) -> float64:
    """Turn 64 random bits into a uniform number in [0, 1)."""
    # The top 52 bits become the fraction of a float in [1, 2).
    from_one_to_two = uint64((bits >> uint64(12)) | uint64(_BITS_OF_ONE)).view(float64)
    return float64(from_one_to_two - 1)


@inlined
def normal_pair(key: uint64, counter: int) -> tuple[float32, float32]:
    """Return two independent standard normal numbers for this key and counter."""
    bits = random_bits(key, counter)
    return box_muller(int32(bits), int32(bits >> uint64(32)))


@inlined
def box_muller(low: int32, high: int32) -> tuple[float32, float32]:
    """Turn the two halves of 64 random bits into two independent standard normal numbers, by the Box-Muller method.

    As a vector, the pair is always shorter than 6.7.
    """
    probability = (float32(int32((high >> 1) & 0x7FFFFFFF)) + float32(0.5)) * float32(2.0**-31)
    length = np.sqrt(float32(-2) * log(probability))
    # `sin_cos` takes only angles within ±π/2. So draw half the angle, and use the formulas for the double angle.
    sin, cos = sin_cos(float32(low) * float32(math.pi * 2.0**-32))
    return length * (cos * cos - sin * sin), length * float32(2) * sin * cos
