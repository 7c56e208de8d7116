"""The sections on how far to trust the answer: its convergence, and the model's verification and limits."""

from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.plots import plot_convergence
from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import BLUE
from crowdsweep.analysis.standards.record import FAILED_TESTS, TALLIES
from crowdsweep.analysis.statistics.quantiles import quantile_statistics
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.page import Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.sections.distributions import MIN_CONVERGENCE_REPLICATES
from crowdsweep.ensemble.report.sections.verdicts import verdicts_section
from crowdsweep.ensemble.report.wording import join_phrases
from crowdsweep.ensemble.text import format_count

# The percentile is drawn at this many numbers of runs.
CONVERGENCE_POINTS = 80

FLOWS = {
    "design": (
        "No door, exit or stair carries more than the design flow of the SFPE Handbook. Volunteers in experiments "
        "pass a door at about twice that."
    ),
    "measured": (
        "The flows are fitted to volunteers in experiments, who are faster than real occupants. The times are "
        "therefore too short for a design."
    ),
}
ROUTES = {
    "quickest": (
        "People know every exit that they may use, and every queue, so they share the exits almost perfectly. That is "
        "optimistic."
    ),
    "nearest": "People take the shortest way to an exit that they may use, however long its queue is.",
}
LIMITS = (
    "There is no fire and no smoke. There are no lifts, and no groups that stay together.",
    "Nobody pushes or falls, and doors never clog. So the densities say nothing about the danger of a crush.",
    "Anybody passes any opening of 0.3 m, and door leaves take no space and no time.",
)
STAIRS = (
    "A stair is walked as a straight strip, so its turns cost only their length, and nobody tires. The share that a "
    "floor gets of a full stair is not calibrated, and it decides which floor clears first."
)


def convergence_section(data: BuildingData) -> Iterator[Part]:
    """Yield the 95th percentile and the mean as runs are added, and what the stopping rule decided."""
    if data.done_counts[data.point] >= MIN_CONVERGENCE_REPLICATES:
        sentences = [
            "The bands are 95 % bounds. The percentile's has an upper edge from 72 runs on. These bands are for a "
            "number of runs that was fixed in advance, so those of a stopping rule are wider.",
            *data.case_notes(),
        ]
        yield " ".join(sentences)
        yield make_gallery([_plot_running_percentile(data), _plot_running_mean(data)])
    verdict_parts = list(verdicts_section(data))
    if verdict_parts:
        yield Subtitle("The stopping rule")
        yield from verdict_parts


def _plot_running_percentile(data: BuildingData) -> Plot:
    times = data.read_runs(data.answer.output.name)
    values = times.fillna(np.inf).values
    counts = np.unique(np.linspace(1, len(values), CONVERGENCE_POINTS).round().astype(int))
    statistics = [quantile_statistics(values[None, :count]) for count in counts]
    estimate, low, high = np.ma.masked_invalid(
        [[each[key][0] for each in statistics] for key in ("q95", "q95_low", "q95_high")]
    )
    ax = new_axes()
    ax.plot(counts, estimate, color=BLUE)
    ax.plot(counts, low, color=BLUE, alpha=0.4, linewidth=0.8)
    ax.fill_between(counts, low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.set(xlabel="replicates", ylabel=label_of(times), xlim=(0, len(values)))
    gaps = "a gap is past the time limit" if np.ma.is_masked(estimate) else ""
    return Plot(join_phrases("; ", "The 95th percentile", gaps), ax)


def _plot_running_mean(data: BuildingData) -> Plot:
    times = data.read_runs(data.answer.output.name)
    runs = times.to_dataset().assign(done=xarray.ones_like(times, bool))
    late = int(times.isnull().sum())
    warning = f"too low: leaves out {format_count(late, 'late run')}" if late else ""
    return Plot(join_phrases("; ", "The mean", warning), plot_convergence(runs, str(times.name), ax=new_axes()))


def verification_section(data: BuildingData) -> Iterator[Part]:
    """Yield the model's results in the standards' tests, and what it leaves out."""
    parameters = data.parameters
    preset = parameters.preset
    yield (
        f"These are the results of the preset {preset} in the verification tests of three standards. They show that "
        "the model does what it says, and not that people do. The tests were set up from paraphrases of the "
        "standards, mostly with tolerances of our own. To repeat them: "
        f"“crowdsweep standards --preset {preset} --out FOLDER”."
    )
    rows = [
        [standard, FAILED_TESTS[preset].get(standard, "-"), str(tally.passed), str(tally.failed)]
        for standard, tally in TALLIES[preset].items()
    ]
    yield Table(["standard", "the tests that fail", "passed", "failed"], rows, text_columns=2)
    yield "Six more tests of ISO 20414 need features that the model lacks. Six others ask only for a record."

    yield Subtitle("Limits of the model")
    yield FLOWS[preset]
    yield ROUTES[parameters.routing]
    yield from LIMITS
    if parameters.stairs:
        yield STAIRS
