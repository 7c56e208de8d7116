import numpy as np
import pytest
from numba import njit

from crowdsweep.models.numerics.cpu.vectors import WIDTH, as_bits, convert, gather, gather_four, load, store, where


def exercise(values, indices, out):
    """In Python, this is numpy's arithmetic."""
    a, b = load(values, 3), gather(values, -2, indices, 1)
    c, d, e, f = gather_four(values, 1, indices, 2)
    there_and_back = convert(convert(a, np.float64) * 0.5, np.int32)
    results = (
        a + b + as_bits(a > b),
        3 - a * c,
        where((a < b) | (c >= d), e, 7),
        where((a <= 5) & (f > e) ^ (a == a), d, f),
        convert(there_and_back, values.dtype.type),
    )
    for k in range(len(results)):
        store(out, k * WIDTH, results[k])


@pytest.mark.parametrize("dtype", [np.int32, np.uint32, np.float32])
def test_compiled_vectors_behave_as_numpy_arrays(dtype):
    generator = np.random.default_rng(0)
    values = generator.integers(-(2**31), 2**31, 40).astype(dtype)
    indices, (compiled, plain) = generator.integers(2, 35, 10, np.uint32), np.zeros((2, 5 * WIDTH), dtype)
    njit(exercise)(values, indices, compiled)
    exercise(values, indices, plain)
    np.testing.assert_array_equal(compiled, plain)
