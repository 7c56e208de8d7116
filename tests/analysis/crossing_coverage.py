"""How often the interval of `crossing` covers a known crossing.

`python -m tests.analysis.crossing_coverage` prints the table of docs/comparing.md. The tests run a few of its cells.
"""

import warnings
from typing import NamedTuple

import numpy as np
import xarray
from scipy import stats

from crowdsweep.analysis.compare import crossing
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS
from crowdsweep.analysis.statistics.stopping import OPEN, StoppingRule

WIDTHS = np.array([1.0, 1.5, 2.0, 2.5, 3.0])
TRUE_CROSSING = 1.7


def straight(width):
    return 200 - 50 * width


def curved(width):
    return 200 / width


class Scene(NamedTuple):
    """The time of a run is `curve(width)` times a lognormal factor, whose logarithm has the deviation `spread`."""

    curve: object = straight
    spread: float = 0.1
    replicates: int = 100
    widths: np.ndarray = WIDTHS
    late_share: float = 0  # of the runs at the true crossing
    until: str = ""  # "within" or "below"


SCENES = {
    "straight": Scene(),
    "straight, 10 replicates": Scene(replicates=10),
    "straight, skewed": Scene(spread=0.5),
    "straight, 41 points": Scene(widths=np.linspace(1, 3, 41)),
    "straight, crossing in the first step": Scene(widths=WIDTHS[1:]),
    "straight, 1 % late": Scene(late_share=0.01),
    "straight, `until` with `within`": Scene(replicates=400, until="within"),
    "straight, `until` with `below`": Scene(replicates=400, until="below"),
    "curved": Scene(curved),
    "curved, 1,000 replicates": Scene(curved, replicates=1000),
    "curved, 1,000 replicates, 0.01 % late": Scene(curved, replicates=1000, late_share=0.0001),
    "curved, crossing in the first step": Scene(curved, replicates=1000, widths=WIDTHS[1:]),
    "curved, only two points": Scene(curved, replicates=1000, widths=WIDTHS[1:3]),
}


def simulate(scene, statistic, correlation, trials):
    """Return the results of many sweeps, along the dimension `trial`, and the true statistic at the true crossing."""
    random = np.random.default_rng(0)
    shared = random.normal(size=(trials, 1, scene.replicates))
    own = random.normal(size=(trials, len(scene.widths), scene.replicates))
    noise = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    times = scene.curve(scene.widths)[:, None] * np.exp(scene.spread * noise)

    at_crossing = stats.lognorm(scene.spread, scale=scene.curve(TRUE_CROSSING))
    value = at_crossing.mean() if statistic == "mean" else at_crossing.ppf(QUANTILE_LEVELS[statistic])
    done = np.full(times.shape, True)
    if scene.until:
        aim = {"below": value} if scene.until == "below" else {"within": 0.025 * value}
        done = run_until(StoppingRule(statistic, scene.replicates, **aim), times)
    times[~done | (times > at_crossing.isf(scene.late_share))] = np.nan
    dimensions = ("trial", "width", "replicate")
    variables = {"time": (dimensions, times, {"censored": 1}), "done": (dimensions, done)}
    return xarray.Dataset(variables, {"width": scene.widths}), value


def run_until(rule, times):
    """Return whether the stopping rule lets each replicate run."""
    rows = times.reshape(-1, times.shape[-1])
    counts = np.zeros(len(rows))
    active = np.arange(len(rows))
    for checkpoint in rule.checkpoints:
        counts[active] = checkpoint.replicates
        _, verdicts = rule.evaluate(rows[active, : checkpoint.replicates], checkpoint, np.full(len(active), np.nan))
        active = active[verdicts == OPEN]
    return (np.arange(rows.shape[-1]) < counts[:, None]).reshape(times.shape)


def coverage(scene, statistic, correlation, trials):
    results, value = simulate(scene, statistic, correlation, trials)
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        found = crossing(results, "time", along="width", value=value, statistic=statistic)
    return float(((found.ci_low <= TRUE_CROSSING) & (found.ci_high >= TRUE_CROSSING)).mean())


if __name__ == "__main__":
    statistics = ("mean", "median", "q95")
    print("| curve |", " | ".join(statistics), "|")
    for name, scene in SCENES.items():
        cells = []
        for statistic in statistics:
            shares = [coverage(scene, statistic, correlation, trials=2000) for correlation in (0, 0.9)]
            cells.append(", ".join(f"{100 * share:.1f}" for share in shares))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
