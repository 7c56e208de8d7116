"""How often `until` errs, and how many replicates it takes, on known distributions: stopping.py [STATISTIC]..."""

import sys

import numpy as np
from scipy import stats

from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS, quantile_statistics
from crowdsweep.analysis.statistics.stopping import FAILING, OPEN, PASSING, UNDECIDED, StoppingRule

TRIALS, MOST = 4000, 4000
# The half-widths that are asked for are those that these fixed counts give.
NEEDS = (40, 150, 400, 1500)


def mixture(share, shift):
    """Normal times, of which a share have a clog that adds to them."""
    return stats.Mixture(
        [stats.Normal(mu=100, sigma=5), stats.Normal(mu=100 + shift, sigma=15)], weights=[1 - share, share]
    )


LAWS = {
    "normal": stats.Normal(mu=100, sigma=5),
    "exponential": stats.make_distribution(stats.gamma)(a=1),
    "lognormal, σ = 1": stats.exp(stats.Normal()),
    "10 % clog": mixture(0.1, 50),
    "1 % clog": mixture(0.01, 100),
}


def follow(rule, values, time_limit=np.nan):
    """The count, the bounds and the verdict at which each row stops."""
    counts, bounds = np.zeros(len(values)), np.zeros((2, len(values)))
    verdicts = np.full(len(values), OPEN, object)
    for checkpoint in rule.checkpoints:
        rows = np.flatnonzero(verdicts == OPEN)
        interval, verdicts[rows] = rule.evaluate(
            values[rows, : checkpoint.replicates], checkpoint, np.full(len(rows), time_limit)
        )
        counts[rows], bounds[:, rows] = checkpoint.replicates, interval[1:]
    return counts, *bounds, verdicts


def truth_and_spread(law, statistic):
    """The statistic, and √n times the standard error of its estimate."""
    if statistic == "mean":
        return float(law.mean()), float(law.standard_deviation())
    level = QUANTILE_LEVELS[statistic]
    return float(value := law.icdf(level)), float(np.sqrt(level * (1 - level)) / law.pdf(value))


def half_width(values, statistic):
    """That of the summary's plain 95 % interval, in the median trial."""
    found = Moments.of(values, axis=-1).statistics() | quantile_statistics(values)
    name = "ci" if statistic == "mean" else statistic
    return np.median(found[f"{name}_high"] - found[f"{name}_low"]) / 2


def measure(law, statistic, values):
    truth, spread = truth_and_spread(law, statistic)
    covers, costs = [], []
    for need in (n for n in NEEDS if n >= 72 or statistic not in ("q05", "q95")):
        counts, low, high, _ = follow(
            StoppingRule(statistic, MOST, within=half_width(values[:, :need], statistic)), values
        )
        covers.append(np.mean((low <= truth) & (truth <= high)))
        costs.append(counts.mean() / need)
    # The hardest case: a limit at the truth, on either side of which one verdict is wrong.
    *_, verdicts = follow(StoppingRule(statistic, MOST, below=truth), values)
    wrong = [np.mean(verdicts == verdict) for verdict in (PASSING, FAILING)]
    # A limit that 400 replicates would clear 39 times in 40.
    counts, *_, verdicts = follow(StoppingRule(statistic, MOST, below=truth + 2 * 1.96 * spread / 20), values)
    # With `above` at the truth, the second time with a time limit that makes a tenth of the runs late.
    *_, verdicts_above = follow(StoppingRule(statistic, MOST, above=truth), values)
    time_limit = float(law.icdf(0.9))
    censored = np.where(values > time_limit, np.inf, values)
    *_, verdicts_late = follow(StoppingRule(statistic, MOST, above=truth), censored, time_limit)
    wrong_above = [np.mean(found == side) for found in (verdicts_above, verdicts_late) for side in (PASSING, FAILING)]
    return (
        " ".join(f"{100 * share:.1f}" for share in covers),
        " ".join(f"{cost:.1f}" for cost in costs),
        *(f"{100 * share:.1f}" for share in wrong),
        f"{counts.mean():,.0f}",
        f"{100 * np.mean(verdicts == UNDECIDED):.1f}",
        *(f"{100 * share:.1f}" for share in wrong_above),
    )


if __name__ == "__main__":
    print(
        "statistic | distribution | covers, % | replicates / need | passes, % | fails, % | replicates | undecided, % | "
        "above: passes, % | fails, % | with late runs: passes, % | fails, %"
    )
    for name, law in LAWS.items():
        values = law.sample((TRIALS, MOST), rng=np.random.default_rng(0))
        for statistic in sys.argv[1:] or ("q95", "q05", "median", "mean"):
            print(" | ".join([statistic, name, *measure(law, statistic, values)]), flush=True)
