"""How often `find` errs, and how many replicates it takes, on known curves: finding.py [errors] [costs]"""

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
COST_TRIALS = 200
# How far each value's true statistic is above the limit, in standard deviations of one replicate.
HARD_CURVES = {
    "limit at a value": 0.5 * (15 - POSITIONS),
    "shallow, limit at a value": 0.02 * (15 - POSITIONS),
    "flat at the limit": np.zeros(VALUES),
    "flat at the limit, then a drop": np.where(POSITIONS < 25, 0, -3.0),
}
# A curve that is flat at the limit counts as failing. Lowered by this much, it counts as passing.
HAIR = 1e-9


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


def count_errors(statistic, law, curve, replicates, trials, rng):
    """Count the wrong passes, the wrong fails and the false alarms. A value at the limit is wrong in both ways."""
    rule = StoppingRule(statistic, replicates, below=0, searched_values=VALUES)
    errors = Counter()
    for noise in np.split(draw_noise(law, statistic, trials * replicates, rng), trials, axis=1):
        looks = search(rule, curve[:, None] + noise)
        answer = answer_of(looks)
        errors["pass"] += answer.found is not None and curve[answer.found] > -HAIR
        has_failed_next = answer.next is not None and looks[answer.next].verdict == FAILING
        errors["fail"] += has_failed_next and curve[answer.next] < HAIR
        errors["alarm"] += find_contradiction(rule, looks) is not None
    return errors


def measure_costs(statistic, step, replicates, trials, rng):
    """Compare `find` with `until` on straight curves that fall by `step` for each value, and cross the limit anywhere.

    Return the mean replicates of both, the share of equal answers, and the share with an undecided next value.
    """
    rule = StoppingRule(statistic, replicates, below=0, searched_values=VALUES)
    outcomes = []
    for _ in range(trials):
        curve = step * (rng.uniform(0, VALUES - 1) - POSITIONS)
        values = curve[:, None] + draw_noise(LAWS["normal"], statistic, replicates, rng)
        looks = search(rule, values)
        answer = answer_of(looks)
        counts, _, _, verdicts = follow(replace(rule, searched_values=1), values)
        least_passing = next(iter(np.flatnonzero(verdicts == PASSING)), None)
        is_undecided = answer.next is not None and looks[answer.next].verdict == UNDECIDED
        used = sum(look.replicates for look in looks)
        outcomes.append((used, counts.sum(), answer.found == least_passing, is_undecided))
    return np.mean(outcomes, axis=0)


def print_errors(rng):
    print("statistic | distribution | curve | wrong pass, % | wrong fail, % | false alarm, %")
    for statistic in ("q95", "median", "mean"):
        # The verdicts on a quantile are the same for every distribution, at a value that is at the limit.
        for law in ("normal", "lognormal, σ = 1", "1 % clog") if statistic == "mean" else ("normal",):
            for name, curve in HARD_CURVES.items():
                errors = count_errors(statistic, LAWS[law], curve, 1000, ERROR_TRIALS, rng)
                rates = [f"{100 * errors[kind] / ERROR_TRIALS:.1f}" for kind in ("pass", "fail", "alarm")]
                print(" | ".join([statistic, law, name, *rates]), flush=True)


def print_costs(rng):
    print("statistic | replicates | step | find | until alone | ratio | same answer, % | next is undecided, %")
    for statistic in ("q95", "median", "mean"):
        for replicates in (500, 4000):
            for step in (2, 0.5, 0.1):
                used, whole, same, undecided = measure_costs(statistic, step, replicates, COST_TRIALS, rng)
                print(
                    f"{statistic} | {replicates} | {step} | {used:,.0f} | {whole:,.0f} | {used / whole:.2f} | "
                    f"{100 * same:.0f} | {100 * undecided:.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("errors", "costs"):
        {"errors": print_errors, "costs": print_costs}[part](np.random.default_rng(0))
