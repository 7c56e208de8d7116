"""The section "Verdicts" and its alert: where each point of a sweep with `until` stopped, and why."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.analysis.plots.style import REFERENCE_LINE, add_legend
from crowdsweep.analysis.statistics.search import NOT_NEEDED, NOT_RUN
from crowdsweep.analysis.statistics.stopping import FAILING, OPEN, PASSING, PRECISE, UNDECIDED
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.planning.checking.until import TARGET_KEYS
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_TABLE_ROWS
from crowdsweep.ensemble.report.page import Alert, Badge, Cell, Gallery, Part, Table, Tone
from crowdsweep.ensemble.report.plotting import Plot, SweepPlotter, make_gallery
from crowdsweep.ensemble.report.wording import format_value, format_with_bounds, omission_notes
from crowdsweep.ensemble.store.paths import DECISIONS
from crowdsweep.ensemble.text import format_count

TITLE = "Verdicts"
STATISTIC_NAMES = {"mean": "mean", "median": "median", "q05": "5th percentile", "q95": "95th percentile"}
NOTE_ON_BOUNDS = (
    "A run that reached the time limit counts as slower than all others. A dotted interval, or a ?, means that "
    "a point had too few runs for that bound."
)
NOTE_ON_BOUNDS_WITH_ABOVE = (
    "A run that reached the time limit counts as just that slow for the low bound, and as slower than all others for "
    "the high bound. A dotted interval, or a ?, means that a point had too few runs with a value for that bound."
)


class _VerdictStyle(NamedTuple):
    """How the page shows a verdict."""

    name: str
    tone: Tone | None  # None for a verdict that is neither good nor bad
    meaning: str  # {side} stands for the side of the limit that passes, and {other_side} for the one that fails


# The worst verdict comes first.
VERDICT_STYLES = {
    FAILING: _VerdictStyle("failing", "bad", "it is shown to be at the limit or {other_side} it"),
    UNDECIDED: _VerdictStyle(
        "undecided", "warning", "it stopped without an answer, or some of its runs failed or have no value"
    ),
    OPEN: _VerdictStyle("open", "warning", "it has not run enough yet"),
    PASSING: _VerdictStyle("passing", "good", "it is shown to be {side} the limit"),
    PRECISE: _VerdictStyle("precise", "good", "its interval is as narrow as was asked"),
    NOT_NEEDED: _VerdictStyle(NOT_NEEDED, None, "it had a few runs, and the search needed no verdict there"),
    NOT_RUN: _VerdictStyle(NOT_RUN, None, "the search did not visit it, and it is not listed"),
}


class _StoredDecisions(NamedTuple):
    """What `until` decided. Each field is an array over the points."""

    replicates: xarray.DataArray  # how many the verdict rests on
    estimate: xarray.DataArray
    low: xarray.DataArray  # the bounds of the estimate's 95 % interval
    high: xarray.DataArray
    verdicts: NDArray[Any]  # the keys of `VERDICT_STYLES`


def verdict_alerts(data: ReportData) -> Iterator[Alert]:
    """Yield an alert that counts the points of each verdict, in the tone of the worst. Yield none without `until`.

    With `find`, some points are meant to fail, so there is no such alert either.
    """
    if "until" not in data.sweep or data.store.find:
        return
    counts = data.status.verdicts
    present = [style for style in VERDICT_STYLES.values() if counts.get(style.name)]
    tally = ", ".join(f"{format_count(counts[style.name], 'point')} {style.name}" for style in present)
    yield Alert(f"{_question_of_until(data)} {tally}.", present[0].tone or "good", TITLE)


def verdicts_section(data: ReportData) -> Iterator[Part]:
    """Yield the question that `until` asks, the meanings of its verdicts, and plots and a table of the decisions."""
    if not data.sweep.get("until"):
        return
    decisions = _read_decisions(data)
    is_above = "above" in data.sweep["until"]
    which_points = "The points that bracket the answer" if data.store.find else "Each point"
    looks = (
        "the repeated checkpoints, and for all values of a search" if data.store.find else "the repeated checkpoints"
    )
    yield (
        f"{_question_of_until(data)} {which_points} ran until that was settled, or up to "
        f"{format_count(data.status.replicates, 'replicate')}. The 95 % intervals allow for {looks}. "
        f"{NOTE_ON_BOUNDS_WITH_ABOVE if is_above else NOTE_ON_BOUNDS}"
    )
    present = [style for verdict, style in VERDICT_STYLES.items() if (decisions.verdicts == verdict).any()]
    meanings = " ".join(f"{style.name.capitalize()}: {style.meaning}." for style in present)
    yield meanings.format(side="above" if is_above else "below", other_side="below" if is_above else "above")
    # A search has its plots in its own section.
    if data.varied_axes and decisions.estimate.notnull().any() and not data.store.find:
        yield from _decision_plots(data, decisions)
    yield from _decision_table(data, decisions)


def _read_decisions(data: ReportData) -> _StoredDecisions:
    replicates_path, estimate_path, low_path, high_path, verdicts_path = DECISIONS
    return _StoredDecisions(
        replicates=data.read_array(replicates_path),
        estimate=data.read_array(estimate_path),
        low=data.read_array(low_path),
        high=data.read_array(high_path),
        verdicts=data.store.read(verdicts_path),
    )


def _question_of_until(data: ReportData) -> str:
    """Return the sweep's `until` as a question, like "Is the median of wait below 20 s?"."""
    until = data.sweep["until"]
    subject = f"the {STATISTIC_NAMES[until['statistic']]} of {until['output']}"
    target = next(key for key in TARGET_KEYS if key in until)
    goal = until[target]
    if not isinstance(goal, str):  # a text is a percentage, which needs no unit
        goal = f"{format_value(goal)} {data.unit_of(until['output'])}".strip()
    if target == "within":
        return f"What is {subject}, to within {goal}?"
    return f"Is {subject} {target} {goal}?"


def _decision_plots(data: ReportData, decisions: _StoredDecisions) -> Iterator[Part]:
    """Yield one gallery with the estimates against the parameters, and the number of replicates that decided them."""
    until = data.sweep["until"]
    statistic = until["statistic"]
    plotter = SweepPlotter(data)

    estimates = as_summary(statistic, decisions.estimate, decisions.low, decisions.high)
    estimates = estimates.assign_attrs(data.store[until["output"]].attrs)
    estimate_curves = plotter.plot_curves(estimates, statistic, is_first_output=True)
    limit = until.get("below", until.get("above"))
    if limit is not None:
        for plot in estimate_curves:
            draw_limit(plot, limit)

    replicates = decisions.replicates
    no_bound = replicates * np.nan
    counts = as_summary("mean", replicates.where(replicates > 0), no_bound, no_bound)
    counts.attrs = {"long_name": "deciding replicates"}
    count_plots = plotter.plot_maps(counts) or plotter.plot_curves(counts, is_first_output=False)

    yield from plotter.omission_notes()
    pictures = make_gallery(plotter.plot_maps(estimates, statistic)).pictures
    pictures += make_gallery(estimate_curves, share_y=True).pictures
    pictures += make_gallery(count_plots, share_y=True).pictures
    yield Gallery(pictures)


def draw_limit(plot: Plot, limit: float) -> None:
    """Add a horizontal line at the limit to a plot and to its legend, and widen the y range to include the line."""
    plot.ax.axhline(limit, **REFERENCE_LINE, label="the limit")
    add_legend(plot.ax)
    plot.ax.update_datalim([(1, limit)], updatex=False)
    plot.ax.autoscale_view()


def as_summary(
    statistic: str, estimate: xarray.DataArray, low: xarray.DataArray, high: xarray.DataArray
) -> xarray.DataArray:
    """Stack any value of each point, and its bounds, in the shape of a summary, so that a summary's plots can draw it.

    The value is an estimate of the stopping rule, or a count of replicates with NaN as its bounds.
    """
    bound_prefix = "ci" if statistic == "mean" else statistic
    # The stopping rule gives an infinite estimate where late replicates hide the true one.
    censored = (estimate == np.inf).astype(float)
    summary = xarray.concat([estimate, low, high, censored], "statistic")
    return summary.assign_coords(statistic=[statistic, f"{bound_prefix}_low", f"{bound_prefix}_high", "censored"])


def _decision_table(data: ReportData, decisions: _StoredDecisions) -> Iterator[Part]:
    """Yield a table of each point's verdict, its deciding number of replicates, and its estimate with the bounds."""
    rows = [_decision_row(data, decisions, point) for point in _points_to_list(data, decisions.verdicts)]
    until = data.sweep["until"]
    point_header = data.point_header()
    estimate_header = f"{until['statistic']} of {data.name_with_unit(until['output'])}"
    header = [*point_header, "verdict", "deciding replicates", estimate_header]
    yield Table(header, rows, text_columns=len(point_header) + 1)
    yield from omission_notes(len(rows), int(np.sum(decisions.verdicts != NOT_RUN)), "points, the worst verdicts first")


def _points_to_list(data: ReportData, verdicts: NDArray[Any]) -> list[PointIndex]:
    """Return all points that were run if they fit in a table, and otherwise those with the worst verdicts."""
    is_listed = np.asarray(verdicts != NOT_RUN)
    if is_listed.sum() <= MAX_TABLE_ROWS:
        return data.points_where(is_listed)
    points = []
    for verdict in VERDICT_STYLES:
        points += data.points_where(verdicts == verdict, MAX_TABLE_ROWS)
    return points[:MAX_TABLE_ROWS]


def _decision_row(data: ReportData, decisions: _StoredDecisions, point: PointIndex) -> list[Cell]:
    """Return the row of one point in the table of decisions."""
    style = VERDICT_STYLES[str(decisions.verdicts[point])]
    replicates = decisions.replicates.values[point]
    return [
        *data.point_cells(point),
        Badge(style.name, style.tone) if style.tone else style.name,
        f"{replicates:,.0f}" if replicates > 0 else "-",
        format_with_bounds(decisions.estimate.values[point], decisions.low.values[point], decisions.high.values[point]),
    ]
