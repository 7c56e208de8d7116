"""Counter-based random numbers for kernels."""

import math

import numpy as np
from numpy import float32, float64, int32, uint64

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.vector_math import log, sin_cos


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
