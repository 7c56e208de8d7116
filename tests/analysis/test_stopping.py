"""benchmarks/stopping.py measures these rates with more trials and distributions."""

import numpy as np
import pytest
from scipy import stats

from crowdsweep.analysis.statistics.stopping import OPEN, StoppingRule

TRIALS, MAX_REPLICATES = 1500, 512
SKEWED = stats.expon()
TRUTHS = {"q95": SKEWED.ppf(0.95), "q05": SKEWED.ppf(0.05), "median": SKEWED.median(), "mean": SKEWED.mean()}


def follow(rule, values, time_limit=np.nan):
    values = np.atleast_2d(values)
    counts, intervals = np.zeros(len(values)), np.zeros((3, len(values)))
    verdicts = np.full(len(values), OPEN, object)
    for checkpoint in rule.checkpoints:
        rows = np.flatnonzero(verdicts == OPEN)
        limits = np.full(len(rows), time_limit)
        intervals[:, rows], verdicts[rows] = rule.evaluate(values[rows, : checkpoint.replicates], checkpoint, limits)
        counts[rows] = checkpoint.replicates
    return counts, intervals, verdicts


def at_most(rate):
    """With three standard errors of the trials."""
    return rate + 3 * np.sqrt(rate * (1 - rate) / TRIALS)


@pytest.fixture(scope="module")
def draws():
    return SKEWED.rvs((TRIALS, MAX_REPLICATES), random_state=np.random.default_rng(0))


@pytest.mark.parametrize(("statistic", "within"), [("q95", 25), ("q05", 70), ("median", 20), ("mean", 15)])
def test_the_interval_at_which_a_point_stops_covers_and_is_as_narrow_as_asked(draws, statistic, within):
    counts, (estimate, low, high), verdicts = follow(
        StoppingRule(statistic, MAX_REPLICATES, within=within, is_percent=True), draws
    )
    precise = verdicts == "precise"
    assert precise.mean() > 0.8
    assert len(set(counts)) >= 4
    assert ((high - low) / 2 <= within / 100 * estimate)[precise].all()
    assert np.mean((TRUTHS[statistic] < low) | (high < TRUTHS[statistic])) < at_most(0.05)


@pytest.mark.parametrize("statistic", TRUTHS)
def test_verdicts_err_as_stated_even_at_the_limit_and_are_reached_away_from_it(draws, statistic):
    *_, verdicts = follow(StoppingRule(statistic, MAX_REPLICATES, below=TRUTHS[statistic]), draws)
    assert max(np.mean(verdicts == "passing"), np.mean(verdicts == "failing")) < at_most(0.025)
    for factor, verdict in ((4, "passing"), (1 / 4, "failing")):
        assert (
            np.mean(
                follow(StoppingRule(statistic, MAX_REPLICATES, below=factor * TRUTHS[statistic]), draws[:200])[2]
                == verdict
            )
            > 0.9
        )


def test_checkpoints_are_close_together_and_begin_where_an_interval_can():
    assert [checkpoint.replicates for checkpoint in StoppingRule("q95", 300, within=1).checkpoints] == [
        91,
        128,
        181,
        256,
        300,
    ]
    assert [bool(StoppingRule("q95", maximum, below=1).checkpoints) for maximum in (71, 72)] == [False, True]
    for side in (1, 2):
        assert sum(checkpoint[side] for checkpoint in StoppingRule("q95", 4000, below=1).checkpoints) == pytest.approx(
            0.025
        )


def with_every(step, value):
    values = np.random.default_rng(0).uniform(10, 11, MAX_REPLICATES)
    values[::step] = value
    return values


@pytest.mark.parametrize(
    ("rule", "values", "verdict", "count"),
    [
        (StoppingRule("q95", MAX_REPLICATES, below=50), with_every(MAX_REPLICATES, 10), "passing", 128),
        (StoppingRule("q95", MAX_REPLICATES, below=50), with_every(200, np.inf), "passing", 181),
        (StoppingRule("q95", MAX_REPLICATES, below=50), with_every(2, np.inf), "failing", 16),
        (StoppingRule("q95", MAX_REPLICATES, below=100), with_every(2, np.inf), "failing", 16),
        (StoppingRule("q95", MAX_REPLICATES, below=101), with_every(2, np.inf), "undecided", 16),
        (StoppingRule("q95", MAX_REPLICATES, within=1), with_every(2, np.inf), "undecided", 91),
        (StoppingRule("median", MAX_REPLICATES, within=1), with_every(10, np.inf), "precise", 16),
        (StoppingRule("mean", MAX_REPLICATES, below=55), with_every(2, 100), "undecided", MAX_REPLICATES),
        (StoppingRule("mean", MAX_REPLICATES, below=30), with_every(2, np.inf), "failing", 64),
        (StoppingRule("mean", MAX_REPLICATES, below=99), with_every(MAX_REPLICATES, np.inf), "undecided", 64),
        (StoppingRule("mean", MAX_REPLICATES, within=99), with_every(MAX_REPLICATES, np.inf), "undecided", 32),
        (StoppingRule("q95", MAX_REPLICATES, below=50), with_every(MAX_REPLICATES, np.nan), "undecided", 128),
        (StoppingRule("median", MAX_REPLICATES, within=1), with_every(MAX_REPLICATES, np.nan), "undecided", 16),
        (StoppingRule("q95", MAX_REPLICATES, below=5), with_every(MAX_REPLICATES, np.nan), "failing", 16),
        (StoppingRule("mean", MAX_REPLICATES, below=5), with_every(1, np.nan), "undecided", 64),
        (StoppingRule("median", MAX_REPLICATES, below=5), with_every(1, 5), "failing", 16),
        (StoppingRule("mean", MAX_REPLICATES, below=5), with_every(MAX_REPLICATES, np.inf), "failing", 64),
        (StoppingRule("mean", MAX_REPLICATES, below=5), with_every(MAX_REPLICATES, 100), "failing", 64),
        (StoppingRule("mean", MAX_REPLICATES, below=99), with_every(MAX_REPLICATES, 100), "passing", 64),
        (StoppingRule("mean", MAX_REPLICATES, below=0.01), with_every(1, 0), "passing", MAX_REPLICATES),
    ],
)
def test_late_runs_are_slower_than_the_time_limit_and_failed_ones_never_pass(rule, values, verdict, count):
    counts, _, verdicts = follow(rule, values, time_limit=100)
    assert (verdicts[0], counts[0]) == (verdict, count)


@pytest.mark.parametrize(("statistic", "opposite"), [("q05", "q95"), ("median", "median"), ("mean", "mean")])
def test_above_is_the_mirror_image_of_below(draws, statistic, opposite):
    limit = 0.8 * TRUTHS[statistic]
    counts, intervals, verdicts = follow(StoppingRule(statistic, MAX_REPLICATES, above=limit), draws[:300])
    mirrored = follow(StoppingRule(opposite, MAX_REPLICATES, below=-limit), -draws[:300])
    assert {"passing", "undecided"} <= set(verdicts)
    np.testing.assert_array_equal(counts, mirrored[0])
    np.testing.assert_allclose(intervals, -mirrored[1][[0, 2, 1]], rtol=1e-9)
    np.testing.assert_array_equal(verdicts, mirrored[2])


@pytest.mark.parametrize("slow_runs", ["known", "late", "missing"])
@pytest.mark.parametrize("statistic", TRUTHS)
def test_above_errs_as_stated_at_the_limit_whatever_hides_the_slowest_runs(draws, statistic, slow_runs):
    time_limit = SKEWED.ppf(0.8)
    hidden = {"known": draws, "late": np.inf, "missing": np.nan}[slow_runs]
    values = np.where(draws > time_limit, hidden, draws)
    *_, verdicts = follow(StoppingRule(statistic, MAX_REPLICATES, above=TRUTHS[statistic]), values, time_limit)
    assert max(np.mean(verdicts == "passing"), np.mean(verdicts == "failing")) < at_most(0.025)


@pytest.mark.parametrize(
    ("statistic", "limit", "values", "verdict", "count"),
    [
        ("q05", 5, with_every(MAX_REPLICATES, 10), "passing", 128),
        ("q05", 50, with_every(MAX_REPLICATES, 10), "failing", 16),
        ("median", 5, with_every(1, 5), "failing", 16),
        ("median", 99, with_every(1, np.inf), "passing", 16),
        ("median", 100, with_every(1, np.inf), "undecided", 16),
        ("median", 101, with_every(1, np.inf), "undecided", 16),
        ("median", 50, with_every(10, np.inf), "failing", 16),
        # A run that finished after the time limit does not show that the late ones would take as long.
        ("median", 120, np.where(np.arange(MAX_REPLICATES) % 16, np.inf, 150), "undecided", 16),
        ("mean", 30, with_every(2, np.inf), "passing", 64),
        ("mean", 90, with_every(2, np.inf), "undecided", 64),
        ("mean", 99, with_every(MAX_REPLICATES, np.inf), "undecided", 64),
        ("mean", 99, with_every(MAX_REPLICATES, 10), "failing", 64),
        ("mean", 99, with_every(1, np.inf), "passing", MAX_REPLICATES),
        ("mean", 101, with_every(1, np.inf), "undecided", 64),
        ("q05", 5, with_every(MAX_REPLICATES, np.nan), "undecided", 128),
        ("median", 50, with_every(MAX_REPLICATES, np.nan), "failing", 16),
        ("q95", 50, with_every(3, np.nan), "undecided", 16),
        ("mean", 5, with_every(MAX_REPLICATES, np.nan), "undecided", 64),
        ("mean", 50, with_every(MAX_REPLICATES, np.nan), "undecided", 64),
        ("mean", 5, with_every(1, np.nan), "undecided", 64),
    ],
)
def test_above_claims_no_more_of_late_and_failed_runs_than_is_known(statistic, limit, values, verdict, count):
    counts, _, verdicts = follow(StoppingRule(statistic, MAX_REPLICATES, above=limit), values, time_limit=100)
    assert (verdicts[0], counts[0]) == (verdict, count)


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_without_a_time_limit_late_runs_alone_pass_nothing(statistic):
    *_, verdicts = follow(StoppingRule(statistic, MAX_REPLICATES, above=1), with_every(1, np.inf))
    assert verdicts[0] == "undecided"
