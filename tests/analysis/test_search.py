from dataclasses import replace

import numpy as np
import pytest

from crowdsweep.analysis.statistics.search import (
    Look,
    answer_of,
    choose_next,
    find_contradiction,
    look_counts,
    take_looks,
)
from crowdsweep.analysis.statistics.stopping import FAILING, OPEN, PASSING, StoppingRule

VALUES = 31
POSITIONS = np.arange(VALUES)
NORMAL_Q95 = 1.6448536269514722
TRUTH = {"q95": NORMAL_Q95, "median": 0, "mean": 0}


def rule_for(statistic, replicates, searched_values=VALUES):
    """Its limit is the true statistic of a standard normal distribution."""
    return StoppingRule(statistic, replicates, below=TRUTH[statistic], searched_values=searched_values)


def search(rule, values):
    counts = look_counts(rule)
    looks = [Look()] * len(values)
    while True:
        position = choose_next(rule, looks)
        if position is None:
            return looks
        count = next(count for count in counts if count > looks[position].replicates)
        (looks[position],) = take_looks(rule, values[[position], :count], np.array([np.nan]))


def error_rates(rule, curve, trials):
    """The shares of wrong passes, wrong fails and false alarms. A value at the limit is wrong in both ways."""
    rng = np.random.default_rng(0)
    errors = []
    for _ in range(trials):
        looks = search(rule, curve[:, None] + rng.normal(size=(VALUES, rule.max_replicates)))
        found, next_position = answer_of(looks)
        passes_wrongly = found is not None and curve[found] >= 0
        fails_wrongly = (
            next_position is not None and looks[next_position].verdict == FAILING and curve[next_position] <= 0
        )
        errors.append((passes_wrongly, fails_wrongly, find_contradiction(rule, looks) is not None))
    return np.mean(errors, axis=0)


def allowed_rate(trials):
    """2.5 %, and two standard errors."""
    return 0.025 + 2 * np.sqrt(0.025 * 0.975 / trials)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "curve"),
    [("q95", np.zeros(VALUES)), ("median", 0.3 * (15 - POSITIONS)), ("median", np.where(POSITIONS < 25, 0, -3))],
    ids=["flat at the limit", "limit at a value", "flat and then a drop"],
)
def test_wrong_answers_are_as_rare_as_promised(statistic, curve):
    assert (error_rates(rule_for(statistic, 256), curve, 200) <= allowed_rate(200)).all()


@pytest.mark.slow
def test_they_would_not_be_with_the_rule_of_a_single_point():
    wrong_passes, *_ = error_rates(rule_for("median", 256, searched_values=1), np.zeros(VALUES), 500)
    assert wrong_passes > allowed_rate(500)


@pytest.mark.parametrize("statistic", ["q95", "median", "mean"])
def test_a_steep_curve_gives_the_exact_answer_at_every_position(statistic):
    noise = np.random.default_rng(0).normal(size=(VALUES, 256))
    for first_passing in range(0, VALUES + 1, 1 if statistic == "median" else 10):
        looks = search(rule_for(statistic, 256), 20 * (first_passing - 0.5 - POSITIONS)[:, None] + noise)
        found = first_passing if first_passing < VALUES else None
        assert answer_of(looks) == (found, first_passing - 1 if first_passing else None)
        assert sum(look.replicates > 0 for look in looks) <= 7


def test_a_mean_waits_for_rare_runs_before_it_passes():
    values = np.random.default_rng(0).normal(-1, 1, size=(VALUES, 1000))
    values[:, 100::100] = 1000
    assert answer_of(search(rule_for("mean", 1000), values)).found is None


def test_a_search_takes_under_a_quarter_of_the_whole_axis_on_a_steep_curve():
    rng = np.random.default_rng(0)
    rule = rule_for("q95", 500)
    alone = replace(rule, searched_values=1)
    used = 0
    whole = 0
    for crossing in np.linspace(10, 20, 12):
        values = 4 * (crossing - POSITIONS)[:, None] + rng.normal(size=(VALUES, 500))
        used += sum(look.replicates for look in search(rule, values))
        for checkpoint in alone.checkpoints:
            _, verdicts = alone.evaluate(values[:, : checkpoint.replicates], checkpoint, np.full(len(values), np.nan))
            whole += checkpoint.replicates * np.sum(verdicts != OPEN)
            values = values[verdicts == OPEN]
    assert used < whole / 4


@pytest.mark.parametrize("statistic", ["q95", "median", "mean"])
@pytest.mark.parametrize("crossing", [-10, 5.5, 25.5, 40])
def test_the_wrong_direction_is_noticed_wherever_the_limit_lies(statistic, crossing):
    rule = rule_for(statistic, 256)
    values = 0.3 * (POSITIONS - crossing)[:, None] + np.random.default_rng(0).normal(size=(VALUES, 256))
    looks = search(rule, values)
    contradiction = find_contradiction(rule, looks)
    assert contradiction.earlier < contradiction.later
    assert (looks[0].verdict == PASSING) == (crossing > 0)


def test_a_rare_run_that_all_values_share_does_not_make_the_search_visit_them_all():
    values = (10.5 - POSITIONS[:, None]) + 0.1 * np.random.default_rng(0).normal(size=500)
    values[:, 5] = 100
    looks = search(StoppingRule("q95", 500, below=0, searched_values=VALUES), values)
    assert answer_of(looks) == (11, 10)
    assert sum(look.replicates > 0 for look in looks) <= 12
