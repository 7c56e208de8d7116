import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdsweep.analysis.statistics.effects import Effects


def test_shares_of_a_sum_of_known_parts():
    a, b, seed = np.meshgrid([-1.0, 1], [-1.0, 1], [-1.0, 1], indexing="ij")
    shares = Effects.of(10 + 4 * a + 3 * b + 2 * a * b + seed).variance_shares()
    assert shares == pytest.approx(np.array([16, 9, 4, 1]) / 30)


def test_an_interval_counts_replicates_not_the_points_that_share_them():
    by_replicate = np.array([1.0, 2, 6])
    marginal = Effects.of(np.broadcast_to(by_replicate, (2, 50, 3))).marginals[0].statistics()
    assert marginal["count"].tolist() == [3, 3]
    assert marginal["sem"] == pytest.approx(by_replicate.std(ddof=1) / np.sqrt(3))


def test_a_replicate_missing_at_one_point_is_left_out_at_all():
    marginal = Effects.of(np.array([[1.0, 3, 100], [5, 7, np.nan]])).marginals[0]
    assert marginal.mean.tolist() == [2, 6]


@pytest.mark.parametrize("values", [np.full((3, 4), 0.1), np.array([[1.0], [2]]), np.full((2, 3), np.nan)])
def test_shares_are_nan_without_variance_or_a_second_replicate(values):
    assert np.isnan(Effects.of(values).variance_shares()).all()


@settings(derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), shape=st.lists(st.integers(1, 4), max_size=3), cut=st.integers(0, 9))
def test_merged_effects_equal_the_analysis_of_variance_of_the_whole(seed, shape, cut):
    values = np.random.default_rng(seed).lognormal(size=(*shape, 9))
    merged = Effects.of(values[..., :cut]).merge(Effects.of(values[..., cut:]))
    shares = merged.variance_shares()
    assert shares.sum() == pytest.approx(1)
    assert shares[-1] == pytest.approx(values.var(axis=-1).mean() / values.var())
    for axis, length in enumerate(shape):
        means = np.moveaxis(values, axis, 0).reshape(length, -1).mean(axis=1)
        assert merged.marginals[axis].mean == pytest.approx(means)
        assert shares[axis] == pytest.approx(means.var() / values.var())
