"""Where each point of a sweep with `until` stopped, and why."""

from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.plots.style import PAPER, legend
from crowdsweep.ensemble.report.data import MOST_ROWS, Source, rest, written
from crowdsweep.ensemble.report.page import Alert, Badge, Gallery, Part, Table, Tone
from crowdsweep.ensemble.report.plotting import gallery
from crowdsweep.ensemble.report.sections.distributions import with_bounds
from crowdsweep.ensemble.report.views import Views
from crowdsweep.ensemble.store.store import DECISIONS
from crowdsweep.ensemble.text import counted

TITLE = "Verdicts"
# The worst first. A point that is still open has none.
VERDICTS: dict[str, tuple[Tone, str]] = {
    "failing": ("bad", "it is shown to be above the limit"),
    "undecided": ("warning", "it stopped without an answer, or some of its runs failed or have no value"),
    "": ("warning", "it has not run enough yet"),
    "passing": ("good", "it is shown to be below the limit"),
    "precise": ("good", "its interval is as narrow as was asked"),
}
NAMES = {"mean": "mean", "median": "median", "q05": "5th percentile", "q95": "95th percentile"}


def alerts(source: Source) -> Iterator[Alert]:
    if "until" in source.sweep:
        counts = {verdict: count for verdict in VERDICTS if (count := source.status.verdicts.get(verdict or "open"))}
        tally = ", ".join(f"{counted(count, 'point')} {verdict or 'open'}" for verdict, count in counts.items())
        yield Alert(f"{_question(source)} {tally}.", VERDICTS[next(iter(counts))][0], TITLE)


def verdicts(source: Source) -> Iterator[Part]:
    if not (rule := source.sweep.get("until")):
        return
    n, *interval = map(source.array, DECISIONS[:-1])
    found = source.store.read(DECISIONS[-1])
    yield (
        f"{_question(source)} Each point ran until that was settled, or up to "
        f"{counted(source.status.replicates, 'replicate')}. The 95 % intervals allow for the repeated looks. "
        "A run that reached the time limit counts as slower than all others. A dotted interval, or a ?, means that "
        "a point had too few runs for that bound."
    )
    yield " ".join(f"{(v or 'open').capitalize()}: {why}." for v, (_, why) in VERDICTS.items() if (found == v).any())
    if source.varied and interval[0].notnull().any():
        yield from _plots(source, n, interval)

    points = source.rows()
    if found.size > MOST_ROWS:
        points = [index for verdict in VERDICTS for index in source.where(found == verdict, MOST_ROWS)][:MOST_ROWS]
    rows: list[list[str | Badge]] = [
        [
            *source.cells(index),
            Badge(str(found[index]) or "open", VERDICTS[str(found[index])][0]),
            f"{n.values[index]:,.0f}" if n.values[index] > 0 else "-",
            with_bounds(*(each.values[index] for each in interval)),
        ]
        for index in points
    ]
    header = [
        *source.header,
        "verdict",
        "deciding replicates",
        f"{rule['statistic']} of {source.with_unit(rule['output'])}",
    ]
    yield Table(header, rows, len(source.header) + 1)
    yield from rest(len(rows), found.size, "points, the worst verdicts first")


def _plots(source: Source, n: xarray.DataArray, interval: list[xarray.DataArray]) -> Iterator[Part]:
    rule, views = source.sweep["until"], Views(source)
    statistic = rule["statistic"]
    estimates = _as_summary(statistic, *interval).assign_attrs(source.store[rule["output"]].attrs)
    lines = views.lines(estimates, statistic, first=True)
    for _, ax in lines if "below" in rule else ():
        ax.axhline(rule["below"], **PAPER, label="the limit")
        legend(ax).update_datalim([(1, rule["below"])], updatex=False)
        ax.autoscale_view()
    counts = _as_summary("mean", n.where(n > 0), n * np.nan, n * np.nan)
    counts.attrs = {"long_name": "deciding replicates"}
    work = views.maps(counts) or views.lines(counts, first=False)
    yield from views.omissions()
    groups = gallery(views.maps(estimates, statistic)), gallery(lines, same_y=True), gallery(work, same_y=True)
    yield Gallery([picture for group in groups for picture in group.pictures])


def _as_summary(statistic: str, *interval: xarray.DataArray) -> xarray.DataArray:
    prefix = "ci" if statistic == "mean" else statistic
    table = xarray.concat([*interval, 1.0 * (interval[0] == np.inf)], "statistic")
    return table.assign_coords(statistic=[statistic, f"{prefix}_low", f"{prefix}_high", "censored"])


def _question(source: Source) -> str:
    rule = source.sweep["until"]
    what, goal = f"the {NAMES[rule['statistic']]} of {rule['output']}", rule.get("below", rule.get("within"))
    amount = goal if isinstance(goal, str) else f"{written(goal)} {source.unit(rule['output'])}".strip()
    return f"Is {what} below {amount}?" if "below" in rule else f"What is {what}, to within {amount}?"
