"""The section "Answer": the main result against the limit, as a sentence, a table and plots."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np

from crowdsweep.analysis.plots.summary import Statistic
from crowdsweep.analysis.statistics.stopping import FAILING, OPEN, PASSING, UNDECIDED
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.answer import VERDICTS, Answer, until_of_main_output
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Badge, Cell, Lead, Part, Table, Tone
from crowdsweep.ensemble.report.plotting import Plot, SweepPlotter, make_gallery
from crowdsweep.ensemble.report.sections.verdicts import STATISTIC_NAMES, as_summary, draw_limit
from crowdsweep.ensemble.report.wording import format_interval, format_value, omission_notes
from crowdsweep.ensemble.text import format_count

TITLE = "Answer"


class _Words(NamedTuple):
    """How the page says a verdict: in a table, of one case, and of several."""

    badge: Badge
    singular: str
    plural: str


WORDS = {
    FAILING: _Words(Badge("fails", "bad"), "fails", "fail"),
    UNDECIDED: _Words(Badge("undecided", "warning"), "is undecided", "are undecided"),
    OPEN: _Words(Badge("unfinished", "warning"), "is unfinished", "are unfinished"),
    PASSING: _Words(Badge("passes", "good"), "passes", "pass"),
}


def answer_section(data: ReportData) -> Iterator[Part]:
    """Yield the answer, if `report` has a limit that the section on `until` does not judge."""
    limit = data.store.report_settings.limit
    until = until_of_main_output(data)
    if limit is None or not data.scalars or limit in (until.get("below"), until.get("above")):
        return
    answer = Answer(data, until.get("statistic", "q95"))
    yield from answer_lead(answer)
    yield from answer_table(answer)
    yield from answer_notes(answer)
    plots = answer_plots(answer)
    if plots:
        yield make_gallery(plots, share_y=True)


def answer_lead(answer: Answer) -> Iterator[Lead]:
    """Yield the answer in a sentence or two. With `find`, it is about the points at which the searches ended."""
    data = answer.data
    points = answer.ends_of_searches() if data.store.find else answer.points
    worst = max(points, key=answer.severity_at, default=None)
    if worst is None or math.isnan(answer.interval.estimate[worst]):
        yield Lead("There is no answer yet, since too few runs have a result.", "warning")
        return
    unit = f" {data.unit_of(answer.output.name)}".rstrip()
    estimate, low, high = format_interval(*(float(values[worst]) for values in answer.interval))
    runs = format_count(int(answer.runs[worst]), "run")
    value = f"{estimate}{unit} (95 % bounds {low} to {high})"
    if estimate == "late":
        value = "past the time limit"
    elif "?" in (low, high):
        value = f"about {estimate}{unit} (from {runs}, too few for both its bounds)"
    text = f"The {STATISTIC_NAMES[answer.statistic]} of the {data.meaning_of(answer.output.name)} is {value}"
    caption = data.caption_of(data.selection_of(worst))
    if len(points) > 1:
        text += f" in the worst of {len(points):,} cases, {caption}"
    elif caption:
        text += f" at {caption}"
    tone: Tone | None = None
    if answer.limit is not None:
        tally, tone = _tally(answer, points)
        side = "limit" if answer.is_upper_limit else "lower limit"
        text += f". Against the {side} of {format_value(answer.limit)}{unit}, {tally}"
    late = int(sum(data.statistic(answer.output, "censored")[point] for point in points if data.done_counts[point]))
    if late:
        text += f". {format_count(late, 'run')} did not finish"
        tone = "bad" if tone == "bad" else "warning"
    yield Lead(f"{text}.", tone)


def _tally(answer: Answer, points: list[PointIndex]) -> tuple[str, Tone]:
    """Return words like "1 case fails, 3 cases pass", and the tone of the worst verdict."""
    verdicts = [answer.verdict_at(point) for point in points]
    present = [verdict for verdict in VERDICTS if verdict in verdicts]
    phrases = []
    for verdict in present:
        count = verdicts.count(verdict)
        subject = format_count(count, "case") if len(verdicts) > 1 else "it"
        verb = WORDS[verdict].singular if count == 1 else WORDS[verdict].plural
        phrases.append(f"{subject} {verb}")
    return ", ".join(phrases), WORDS[present[0]].badge.tone


def answer_table(
    answer: Answer, extra_columns: Mapping[str, Mapping[PointIndex, Cell]] | None = None
) -> Iterator[Part]:
    """Yield a table with a row for each of `listed_points`."""
    extra_columns = extra_columns or {}
    data = answer.data
    unit = f" ({data.unit_of(answer.output.name)})" if data.unit_of(answer.output.name) else ""
    header = [*data.point_header(), f"{STATISTIC_NAMES[answer.statistic]}{unit}", "its 95 % bounds"]
    if answer.limit is not None:
        header += [f"limit{unit}", "verdict"]
    rows = []
    for point in answer.listed_points():
        estimate, low, high = format_interval(*(float(values[point]) for values in answer.interval))
        row: list[Cell] = [*data.point_cells(point), estimate, f"{low} to {high}" if estimate != "-" else "-"]
        if answer.limit is not None:
            row += [format_value(answer.limit), WORDS[answer.verdict_at(point)].badge]
        rows.append([*row, *(column.get(point, "-") for column in extra_columns.values()), _runs_cell(answer, point)])
    yield Table([*header, *extra_columns, "runs"], rows, text_columns=len(data.point_header()))
    yield from omission_notes(len(rows), len(answer.points), "points: the worst")


def _runs_cell(answer: Answer, point: PointIndex) -> Cell:
    late = answer.data.statistic(answer.output, "censored")[point]
    counts = {"late": late, "failed": answer.data.failed_counts[point]}
    troubles = [f"{count:,.0f} {name}" for name, count in counts.items() if count > 0]
    runs = f"{answer.runs[point]:,.0f}"
    return Badge(f"{runs} ({', '.join(troubles)})", "bad") if troubles else runs


def answer_notes(answer: Answer) -> Iterator[str]:
    """Yield how to read the table."""
    points = answer.listed_points()
    sentences = ["One run in twenty is above the 95th percentile."] if answer.statistic == "q95" else []
    sentences.append("The bounds allow for the limited number of runs, and not for errors of the model or its inputs.")
    if any(np.isnan([answer.interval.low[point], answer.interval.high[point]]).any() for point in points):
        needed = "" if answer.is_from_until or answer.statistic not in ("q05", "q95") else " That takes 72."
        sentences.append(f"A ? is a bound for which there were too few runs.{needed}")
    if any(np.isinf(answer.interval.high[point]) for point in points):
        sentences.append("A run that did not finish is late. It is only known to take longer than time_limit.")
    if "until" in answer.data.sweep and not answer.is_from_until:
        sentences.append("The bounds do not allow for each case having stopped by its results.")
    if answer.limit is not None:
        side, other_side = ("below", "above") if answer.is_upper_limit else ("above", "below")
        sentences.append(
            f"A case passes if its bounds are {side} the limit, and none of its runs is missing. "
            f"It fails if they are at the limit or {other_side} it."
        )
    yield " ".join(sentences)


def answer_plots(answer: Answer) -> list[Plot]:
    """Return plots of the statistic against the parameters, with the limit. One point, or a search, has none."""
    data = answer.data
    if not data.varied_axes or data.store.find or np.isnan(answer.interval.estimate).all():
        return []
    over_points = data.summaries[answer.output.name].isel(statistic=0, drop=True)
    summary = as_summary(answer.statistic, *(over_points.copy(data=values) for values in answer.interval))
    plots = SweepPlotter(data).plot_curves(summary, cast(Statistic, answer.statistic), is_first_output=True)
    if answer.limit is not None:
        for plot in plots:
            draw_limit(plot, answer.limit)
    return plots
