from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from crowdsweep.analysis.statistics.moments import MOMENT_STATISTICS, Moments


def reference(sample):
    low, high = stats.t.interval(0.95, len(sample) - 1, sample.mean(), stats.sem(sample))
    return {
        "count": len(sample),
        "mean": sample.mean(),
        "std": sample.std(ddof=1),
        "sem": stats.sem(sample),
        "ci_low": low,
        "ci_high": high,
        "min": sample.min(),
        "max": sample.max(),
        "skewness": stats.skew(sample),
        "kurtosis": stats.kurtosis(sample),
    }


@settings(derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**32),
    sizes=st.lists(st.integers(0, 30), min_size=1, max_size=8),
    offset=st.sampled_from([0, -5, 1e6]),
    missing=st.sampled_from([0, 0.5]),
)
def test_parts_merged_in_any_order_equal_the_whole(seed, sizes, offset, missing):
    generator = np.random.default_rng(seed)
    parts = [np.where(generator.random(n) < missing, np.nan, generator.lognormal(size=n) + offset) for n in sizes]
    parts.append(generator.lognormal(size=3) + offset)
    whole = np.concatenate(parts)
    merged = reduce(Moments.merge, (Moments.of(parts[k], axis=0) for k in generator.permutation(len(parts))))
    assert merged.statistics() == pytest.approx(reference(whole[~np.isnan(whole)]), rel=1e-7, abs=1e-7)


def test_each_column_is_a_sample_of_its_own():
    values = np.random.default_rng(0).normal(size=(3, 9, 2))
    values[1, 4:, 0] = np.nan
    found = Moments.of(values, axis=1).statistics()
    assert tuple(found) == MOMENT_STATISTICS
    assert {name: x[1, 0] for name, x in found.items()} == pytest.approx(reference(values[1, :4, 0]))
    assert {name: x[2, 1] for name, x in found.items()} == pytest.approx(reference(values[2, :, 1]))


@pytest.mark.parametrize(
    ("sample", "defined"),
    [
        ([], {"count": 0}),
        ([np.nan], {"count": 0}),
        ([2.0], {"count": 1, "mean": 2, "min": 2, "max": 2}),
        ([0.1] * 3, {"count": 3, "std": 0, "sem": 0} | dict.fromkeys(["mean", "ci_low", "ci_high", "min", "max"], 0.1)),
    ],
)
def test_what_is_not_defined_is_nan(sample, defined):
    found = Moments.of([], axis=0).merge(Moments.of(sample, axis=0)).statistics()
    assert {name: value for name, value in found.items() if not np.isnan(value)} == defined
