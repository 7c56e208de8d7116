import numpy as np
import pytest
from numba import njit

from crowdsweep.models.numerics.cpu.vectors import (
    WIDTH,
    as_bits,
    convert,
    filled,
    gather,
    gather_four,
    least_of_lanes,
    load,
    square_root,
    store,
    sum_of_lanes,
    where,
)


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


def exercise_floats(values, out):
    a, b = load(values, 0), load(values, WIDTH)
    store(out, 0, square_root(a) / b + filled(0.25))
    out[WIDTH] = sum_of_lanes(a)
    out[WIDTH + 1] = least_of_lanes(b)


def test_compiled_vectors_of_floats_round_as_numpy_does():
    values = np.random.default_rng(0).random(2 * WIDTH, np.float32)
    compiled, plain = np.zeros((2, WIDTH + 2), np.float32)
    njit(exercise_floats)(values, compiled)
    exercise_floats(values, plain)
    np.testing.assert_array_equal(compiled, plain)
    assert plain[WIDTH] == pytest.approx(values[:WIDTH].sum())
