import numpy as np
import pytest
import xarray
from scipy import stats

from crowdsweep.analysis.claims import about, above, below, between, equal, judge
from crowdsweep.analysis.papers.claim_statistics import (
    excess_kurtosis,
    powers,
    ratio,
    ratio_of_means,
    skewness,
    standard_deviation,
)
from crowdsweep.errors import InputError


def runs(values):
    return xarray.DataArray(np.array(values, float), dims=["replicate", "point"][: np.ndim(values)])


NEAR_ONE = runs(1 + 0.05 * np.linspace(-1, 1, 20))


@pytest.mark.parametrize(
    ("band", "calibrated", "verdict"),
    [
        (about(1.2), False, "reproduced"),
        (about(1.2), True, "calibrated"),
        (equal(1.2), False, "differs"),
        (equal(1.2), True, "differs"),
        (between(1, 2), True, "inconclusive"),
        (above(0.9), False, "reproduced"),
        (below(0.9), False, "differs"),
        (about(-1), False, "differs"),
    ],
)
def test_the_verdict_is_where_the_interval_lies(band, calibrated, verdict):
    assert judge("", band, NEAR_ONE, calibrated=calibrated).verdict == verdict


def test_a_bound_itself_is_neither_above_nor_below():
    assert [judge("", band, runs([1] * 6)).verdict for band in (above(1), below(1))] == ["differs"] * 2


@pytest.mark.parametrize("values", [[1, 1, 1, 1], [1, 1, 1, 1, np.nan, np.nan], [np.nan] * 6])
def test_fewer_than_five_whole_replicates_decide_nothing(values):
    claim = judge("", equal(1), runs(values))
    assert claim.verdict == "inconclusive"
    assert np.isnan([claim.low, claim.high]).all()


@pytest.mark.parametrize("count", [6, 30])
@pytest.mark.slow
def test_intervals_cover_as_stated(count):
    samples = np.random.default_rng(0).normal(size=(300, count))
    covered = np.mean([judge("", between(0, 0), runs(sample)).verdict != "differs" for sample in samples])
    assert abs(covered - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 300)


def test_points_are_resampled_together():
    shared = np.random.default_rng(0).exponential(size=10)
    claim = judge("", equal(2), runs(np.c_[shared, 2 * shared]), ratio("point", 1, 0))
    assert [claim.measured, claim.low, claim.high] == pytest.approx([2, 2, 2])


def test_a_statistic_that_is_often_undefined_decides_nothing():
    values = runs([[1, 1]] + [[1, np.nan]] * 7)
    assert judge("", equal(1), values, ratio("point", 1, 0)).verdict == "inconclusive"


def test_a_claim_is_one_number():
    with pytest.raises(InputError, match="Reduce point"):
        judge("x", equal(1), runs(np.ones((6, 2))))


def test_moment_ratios_are_scipys():
    sample = np.random.default_rng(0).gamma(3, size=200)
    means = powers(runs(sample)).mean("replicate")
    found = [statistic(means) for statistic in (standard_deviation, skewness, excess_kurtosis)]
    np.testing.assert_allclose(found, [sample.std(), stats.skew(sample), stats.kurtosis(sample)])


def test_a_ratio_of_means_has_the_error_of_its_jackknife():
    bottom, extra = np.random.default_rng(0).gamma(9, size=(2, 400))
    values, top = ratio_of_means(runs(bottom + extra), runs(bottom)), bottom + extra
    assert values.mean() == pytest.approx(top.sum() / bottom.sum())
    left_out = (top.sum() - top) / (bottom.sum() - bottom)
    assert stats.sem(values) == pytest.approx(left_out.std() * np.sqrt(399), rel=0.01)
