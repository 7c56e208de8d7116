"""How often `find` errs, and how many replicates it takes, on known curves: finding.py [STATISTIC]..."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
from stopping import LAWS, follow, truth_and_spread

from crowdsweep.analysis.statistics.search import (
    Look,
    answer_of,
    choose_next,
    find_contradiction,
    look_counts,
    take_looks,
)
from crowdsweep.analysis.statistics.stopping import FAILING, PASSING, UNDECIDED, StoppingRule

VALUES = 31
POSITIONS = np.arange(VALUES)
ERROR_TRIALS = 1000
ERROR_REPLICATES = 500
COST_TRIALS = 200
AT_A_VALUE = "limit at a value"
FLAT = "flat at the limit"
# How far each value's true statistic is above the limit, in standard deviations of one replicate.
HARD_CURVES = {
    AT_A_VALUE: 0.5 * (15 - POSITIONS),
    "shallow, limit at a value": 0.02 * (15 - POSITIONS),
    FLAT: np.zeros(VALUES),
    "flat at the limit, then a drop": np.where(POSITIONS < 25, 0, -3.0),
}


def search(rule, values):
    """Follow one search through `values`, which is over (value, replicate), and return its last looks."""
    counts = look_counts(rule)
    looks = [Look()] * len(values)
    while True:
        position = choose_next(rule, looks)
        if position is None:
            return looks
        count = next(count for count in counts if count > looks[position].replicates)
        (looks[position],) = take_looks(rule, values[[position], :count], np.array([np.nan]))


def draw_noise(law, statistic, replicates, rng):
    """Return independent values whose true statistic is 0, and whose standard deviation is 1."""
    truth, _ = truth_and_spread(law, statistic)
    return (law.sample((VALUES, replicates), rng=rng) - truth) / law.standard_deviation()


def count_errors(rule, law, curve, rng):
    """Count the wrong passes, the wrong fails and the false alarms. A value at the limit is wrong in both ways."""
    errors = Counter()
    all_noise = draw_noise(law, rule.statistic, ERROR_TRIALS * rule.max_replicates, rng)
    for noise in np.split(all_noise, ERROR_TRIALS, axis=1):
        looks = search(rule, curve[:, None] + noise)
        answer = answer_of(looks)
        errors["pass"] += answer.found is not None and curve[answer.found] >= 0
        has_failed_next = answer.next is not None and looks[answer.next].verdict == FAILING
        errors["fail"] += has_failed_next and curve[answer.next] <= 0
        errors["alarm"] += find_contradiction(rule, looks) is not None
    return errors


def measure_costs(rule, step, rng):
    """Compare `find` with `until` on straight curves that fall by `step` for each value, and cross the limit anywhere.

    Return the mean replicates of `find`, of its two bracketing values, and of `until` alone. Then return the share of
    equal answers, and the share with an undecided next value.
    """
    outcomes = []
    for _ in range(COST_TRIALS):
        curve = step * (rng.uniform(0, VALUES - 1) - POSITIONS)
        values = curve[:, None] + draw_noise(LAWS["normal"], rule.statistic, rule.max_replicates, rng)
        looks = search(rule, values)
        answer = answer_of(looks)
        counts, _, _, verdicts = follow(replace(rule, searched_values=1), values)
        least_passing = next(iter(np.flatnonzero(verdicts == PASSING)), None)
        is_undecided = answer.next is not None and looks[answer.next].verdict == UNDECIDED
        used = sum(look.replicates for look in looks)
        in_bracket = sum(looks[position].replicates for position in answer if position is not None)
        outcomes.append((used, in_bracket, counts.sum(), answer.found == least_passing, is_undecided))
    return np.mean(outcomes, axis=0)


def print_errors(statistic):
    print("statistic | distribution | curve | wrong pass, % | wrong fail, % | false alarm, %")
    rule = StoppingRule(statistic, ERROR_REPLICATES, below=0, searched_values=VALUES)
    rows = [("normal", curve, rule, "") for curve in HARD_CURVES]
    rows.append(("normal", FLAT, replace(rule, searched_values=1), ", with the rule of a single point"))
    # At the limit, the verdicts on a quantile are the same for every distribution. Those on a mean are not.
    if statistic == "mean":
        rows += [(law, curve, rule, "") for law in ("lognormal, σ = 1", "1 % clog") for curve in (AT_A_VALUE, FLAT)]
    for law, curve, row_rule, note in rows:
        errors = count_errors(row_rule, LAWS[law], HARD_CURVES[curve], np.random.default_rng(0))
        rates = [f"{100 * errors[kind] / ERROR_TRIALS:.1f}" for kind in ("pass", "fail", "alarm")]
        print(" | ".join([statistic, law, curve + note, *rates]), flush=True)


def print_costs(statistic):
    print(
        "statistic | replicates | step | find | until alone | ratio | in the bracket, % | same answer, % | undecided, %"
    )
    for replicates in (500, 4000):
        rule = StoppingRule(statistic, replicates, below=0, searched_values=VALUES)
        for step in (2, 0.5, 0.1):
            used, in_bracket, whole, same, undecided = measure_costs(rule, step, np.random.default_rng(0))
            print(
                f"{statistic} | {replicates} | {step} | {used:,.0f} | {whole:,.0f} | {used / whole:.2f} | "
                f"{100 * in_bracket / used:.0f} | {100 * same:.0f} | {100 * undecided:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("q95", "median", "mean"):
        print_errors(name)
        print_costs(name)
