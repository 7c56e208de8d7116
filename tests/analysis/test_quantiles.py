import numpy as np
import pytest
from scipy import stats

from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS, quantile_statistics


@pytest.mark.parametrize("count", [1, 2, 5, 6, 21, 71, 72, 500])
def test_estimates_equal_numpy_and_bounds_equal_scipy(count):
    sample = np.random.default_rng(count).exponential(size=count)
    found = quantile_statistics([*sample, np.nan])
    for name, level in QUANTILE_LEVELS.items():
        assert found[name] == pytest.approx(np.quantile(sample, level))
        bounds = stats.quantile_test(sample, p=level).confidence_interval(0.95)
        np.testing.assert_array_equal([found[f"{name}_low"], found[f"{name}_high"]], bounds)


def test_the_95th_percentile_needs_72_values_for_an_upper_bound():
    found = quantile_statistics([[*range(71), np.nan], range(72), [np.nan] * 72])
    np.testing.assert_array_equal(found["q95_high"], [np.nan, 71, np.nan])


def test_bounds_cover_a_skewed_distribution():
    trials = 4000
    found = quantile_statistics(np.random.default_rng(0).exponential(size=(trials, 100)))
    for name, level in QUANTILE_LEVELS.items():
        truth = stats.expon.ppf(level)
        covered = np.mean((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"]))
        assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / trials)


def test_values_known_only_to_be_the_largest_still_have_their_rank():
    found = quantile_statistics([1, 2, 3, 4, 5, np.inf, np.inf])
    assert (found["median"], found["median_low"], found["median_high"], found["q95"]) == (4, 1, np.inf, np.inf)
