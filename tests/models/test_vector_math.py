import numba
import numpy as np
from scipy import stats

from crowdsweep.models.numerics import random_numbers, vector_math


def apply(function, values):
    return numba.njit(lambda values: np.array([function(value) for value in values]))(values)


@numba.njit
def normals(keys, steps):
    found = np.empty((len(keys), steps, 2))
    for i, key in enumerate(keys):
        for step in range(steps):
            found[i, step] = random_numbers.normal_pair(key, step)
    return found


def test_exp2():
    x = np.r_[np.linspace(-120, 115, 100_001), 1e30].astype(np.float32)
    np.testing.assert_allclose(apply(vector_math.exp2, x), np.exp2(x.astype(float).clip(max=115)), rtol=3e-7)


def test_log():
    x = np.geomspace(1e-12, 1, 100_001, dtype=np.float32)
    np.testing.assert_allclose(apply(vector_math.log, x), np.log(x.astype(float)), rtol=5e-7)


def test_random_bits_are_those_of_splitmix64():
    random_bits = numba.njit(random_numbers.random_bits)
    found = [random_bits(np.uint64(0), counter) for counter in range(2)]
    assert found == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_normal_pairs_are_normal_and_independent():
    found = normals(np.random.default_rng(0).integers(2**64, size=500, dtype=np.uint64), 1000)
    for axis in range(2):
        assert stats.kstest(found[..., axis].ravel(), "norm").pvalue > 0.001
    assert abs(np.mean(found**4) - 3) < 4 * np.sqrt(96 / found.size)
    for a, b in [(found[..., 0], found[..., 1]), (found[1:], found[:-1]), (found[:, 1:], found[:, :-1])]:
        assert abs(np.mean(a * b)) < 4 / np.sqrt(a.size)
        assert abs(np.mean((a**2 - 1) * (b**2 - 1))) < 4 * 2 / np.sqrt(a.size)
