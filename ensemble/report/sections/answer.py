"""The answer: a statistic of the main output at each point, with its bounds, and whether it keeps the limit."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import xarray

from crowdsweep.analysis.plots.style import REFERENCE_LINE, add_legend
from crowdsweep.analysis.plots.summary import Statistic
from crowdsweep.analysis.statistics.stopping import FAILING, OPEN, PASSING, UNDECIDED
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_TABLE_ROWS
from crowdsweep.ensemble.report.page import Badge, Cell, Lead, Part, Table, Tone
from crowdsweep.ensemble.report.plotting import Plot, SweepPlotter, make_gallery
from crowdsweep.ensemble.report.sections.verdicts import STATISTIC_NAMES
from crowdsweep.ensemble.report.wording import format_interval, format_value, omission_notes
from crowdsweep.ensemble.store.paths import DECISIONS
from crowdsweep.ensemble.store.reading.answers import read_answers
from crowdsweep.ensemble.text import format_count

TITLE = "Answer"
# The words and the tone of each verdict, from the worst to the best.
VERDICTS: dict[str, Badge] = {
    FAILING: Badge("fails", "bad"),
    UNDECIDED: Badge("undecided", "warning"),
    OPEN: Badge("unfinished", "warning"),
    PASSING: Badge("passes", "good"),
}


class Interval(NamedTuple):
    """A statistic and its 95 % bounds, as arrays over the points. Infinity means late, and a missing bound is NaN."""

    estimate: Floats
    low: Floats
    high: Floats


class Answer:
    """A statistic of the first output at all points, against the limit of `report`, or else of `until`.

    The statistic should be below the limit, unless `until` has `above`. With `has_upper_limit`, it always should.

    Attributes:
        limit: The limit, or None if the sweep has none for this output.
        is_upper_limit: Whether the statistic should be below the limit.
        is_from_until: Whether the bounds are those of the stopping rule, which allow for its repeated looks.
        has_verdicts_of_until: Whether the stopping rule asks the very same question.
        runs: The number of replicates that the statistic is of, as an array over the points.
    """

    def __init__(self, data: ReportData, statistic: str, *, has_upper_limit: bool = False) -> None:
        self._data = data
        self.statistic = statistic
        self.output = data.scalars[0]
        until = until_of_main_output(data)
        self.is_from_until = until.get("statistic") == statistic
        self.is_upper_limit = has_upper_limit or "above" not in until
        until_limit = until.get("below" if self.is_upper_limit else "above") if self.is_from_until else None
        self.limit = data.store.report_settings.limit
        if self.limit is None:
            self.limit = until_limit
        self.has_verdicts_of_until = until_limit is not None and self.limit == until_limit

        self._summary = data.read_summary(self.output)
        if self.is_from_until:
            runs_path, *interval_paths, verdicts_path = DECISIONS
            self.runs = np.nan_to_num(data.store.read(runs_path))
            self.interval = Interval(*(data.store.read(path) for path in interval_paths))
            self._until_verdicts = data.store.read(verdicts_path)
        else:
            self.runs = data.done_counts
            self.interval = self._plain_interval()

    def _plain_interval(self) -> Interval:
        prefix = "ci" if self.statistic == "mean" else self.statistic
        names = [self.statistic, f"{prefix}_low", f"{prefix}_high"]
        estimate, low, high = (self._summary.sel(statistic=name).values for name in names)
        if self.statistic == "mean":  # The summary's mean leaves out the late runs.
            has_late = self._data.statistic(self.output, "censored") > 0
            return Interval(np.where(has_late, np.inf, estimate), low, np.where(has_late, np.inf, high))
        return Interval(estimate, low, high)

    @property
    def points(self) -> list[PointIndex]:
        """The points to list. With `find`, those are left out that it has skipped, or only glanced at."""
        data = self._data
        is_listed = np.ones(data.done_counts.shape, np.bool_)
        if data.store.find:
            has_run = data.done_counts + data.failed_counts > 0
            is_listed = has_run & np.isin(data.store.read(DECISIONS[-1]), list(VERDICTS))
        return data.points_where(is_listed)

    def severity_at(self, point: PointIndex) -> float:
        """Return a number that is greater where the result is worse, and least where there is none."""
        estimate = float(self.interval.estimate[point])
        if math.isnan(estimate):
            return -math.inf
        return estimate if self.is_upper_limit else -estimate

    def verdict_at(self, point: PointIndex) -> str:
        """Return a key of `VERDICTS`. There must be a limit. A point never passes while any of its runs is missing."""
        data = self._data
        if self.has_verdicts_of_until and self._until_verdicts[point] in VERDICTS:
            return str(self._until_verdicts[point])
        if self._is_unfinished(point):
            return OPEN
        assert self.limit is not None
        low = self.interval.low[point]
        high = self.interval.high[point]
        if low == math.inf:  # All that is known of a late run is that it took longer than the time limit.
            low = data.store.parameters_at(point).get("time_limit", math.nan)
        with_value = data.statistic(self.output, "count")[point] + data.statistic(self.output, "censored")[point]
        is_whole = with_value == data.done_counts[point] + data.failed_counts[point]
        if low >= self.limit if self.is_upper_limit else high <= self.limit:
            return FAILING
        if is_whole and (high < self.limit if self.is_upper_limit else low > self.limit):
            return PASSING
        return UNDECIDED

    def _is_unfinished(self, point: PointIndex) -> bool:
        data = self._data
        if "until" in data.sweep:
            return bool(data.store.read(DECISIONS[-1], point) == OPEN)
        return bool(data.done_counts[point] + data.failed_counts[point] < data.status.replicates)

    def table(self, extra_columns: Mapping[str, Mapping[PointIndex, Cell]] | None = None) -> Iterator[Part]:
        """Yield a table with a row for each of `listed_points`."""
        extra_columns = extra_columns or {}
        data = self._data
        unit = f" ({data.unit_of(self.output.name)})" if data.unit_of(self.output.name) else ""
        header = [*data.point_header(), f"{STATISTIC_NAMES[self.statistic]}{unit}", "its 95 % bounds"]
        if self.limit is not None:
            header += [f"limit{unit}", "verdict"]
        rows = []
        for point in self.listed_points():
            estimate, low, high = format_interval(*(float(values[point]) for values in self.interval))
            row: list[Cell] = [*data.point_cells(point), estimate, f"{low} to {high}" if estimate != "-" else "-"]
            if self.limit is not None:
                row += [format_value(self.limit), VERDICTS[self.verdict_at(point)]]
            rows.append([*row, *(column.get(point, "-") for column in extra_columns.values()), self._runs_cell(point)])
        yield Table([*header, *extra_columns, "runs"], rows, text_columns=len(data.point_header()))
        yield from omission_notes(len(rows), len(self.points), "points: the worst")

    def listed_points(self) -> list[PointIndex]:
        """Return the points that get a row: all, or as many of the worst as a table holds."""
        points = self.points
        worst = set(sorted(points, key=self.severity_at)[-MAX_TABLE_ROWS:])
        return [point for point in points if point in worst]

    def _runs_cell(self, point: PointIndex) -> Cell:
        late = self._data.statistic(self.output, "censored")[point]
        counts = {"late": late, "failed": self._data.failed_counts[point]}
        troubles = [f"{count:,.0f} {name}" for name, count in counts.items() if count > 0]
        runs = f"{self.runs[point]:,.0f}"
        return Badge(f"{runs} ({', '.join(troubles)})", "bad") if troubles else runs

    def lead(self) -> Iterator[Lead]:
        """Yield the answer in a sentence or two. With `find`, it is about the points at which the searches ended."""
        data = self._data
        points = self.ends_of_searches() if data.store.find else self.points
        worst = max(points, key=self.severity_at, default=None)
        if worst is None or math.isnan(self.interval.estimate[worst]):
            yield Lead("There is no answer yet, since too few runs have a result.", "warning")
            return
        unit = f" {data.unit_of(self.output.name)}".rstrip()
        estimate, low, high = format_interval(*(float(values[worst]) for values in self.interval))
        runs = format_count(int(self.runs[worst]), "run")
        value = f"{estimate}{unit} (95 % bounds {low} to {high})"
        if estimate == "late":
            value = "past the time limit"
        elif "?" in (low, high):
            value = f"about {estimate}{unit} (from {runs}, too few for both its bounds)"
        text = f"The {STATISTIC_NAMES[self.statistic]} of the {data.meaning_of(self.output.name)} is {value}"
        caption = data.caption_of(data.selection_of(worst))
        if len(points) > 1:
            text += f" in the worst of {len(points):,} cases, {caption}"
        elif caption:
            text += f" at {caption}"
        tone: Tone | None = None
        if self.limit is not None:
            tally, tone = self._tally(points)
            side = "limit" if self.is_upper_limit else "lower limit"
            text += f". Against the {side} of {format_value(self.limit)}{unit}, {tally}"
        late = int(sum(data.statistic(self.output, "censored")[point] for point in points if data.done_counts[point]))
        if late:
            text += f". {format_count(late, 'run')} did not finish"
            tone = "bad" if tone == "bad" else "warning"
        yield Lead(f"{text}.", tone)

    def ends_of_searches(self) -> list[PointIndex]:
        """Return the point that each finished search has found, or else the one that had the best chance."""
        store = self._data.store
        points = []
        for search in read_answers(store):
            value = search.next_value if math.isnan(search.value) else search.value
            if store.find and not math.isnan(value):
                label = store.find.labels[store.find.values.index(value)]
                indices = search.indices | {store.find.axis: store.labels[store.find.axis].index(label)}
                points.append(tuple(indices[axis] for axis in store.axes))
        return points

    def _tally(self, points: list[PointIndex]) -> tuple[str, Tone]:
        """Return words like "1 fails and 3 pass", and the tone of the worst verdict."""
        verdicts = [self.verdict_at(point) for point in points]
        present = [verdict for verdict in VERDICTS if verdict in verdicts]
        phrases = []
        for verdict in present:
            count = verdicts.count(verdict)
            singular, plural = {FAILING: ("fails", "fail"), PASSING: ("passes", "pass")}.get(
                verdict, (f"is {VERDICTS[verdict].text}", f"are {VERDICTS[verdict].text}")
            )
            subject = format_count(count, "case") if len(verdicts) > 1 else "it"
            phrases.append(f"{subject} {singular if count == 1 else plural}")
        return ", ".join(phrases), VERDICTS[present[0]].tone

    def notes(self) -> Iterator[str]:
        """Yield how to read the table."""
        points = self.listed_points()
        sentences = ["One run in twenty is above the 95th percentile."] if self.statistic == "q95" else []
        sentences.append(
            "The bounds allow for the limited number of runs, and not for errors of the model or its inputs."
        )
        if any(np.isnan([self.interval.low[point], self.interval.high[point]]).any() for point in points):
            needed = "" if self.is_from_until or self.statistic not in ("q05", "q95") else " That takes 72."
            sentences.append(f"A ? is a bound for which there were too few runs.{needed}")
        if any(np.isinf(self.interval.high[point]) for point in points):
            sentences.append("A run that did not finish is late. It is only known to take longer than time_limit.")
        if "until" in self._data.sweep and not self.is_from_until:
            sentences.append("The bounds do not allow for each case having stopped by its results.")
        if self.limit is not None:
            side, other_side = ("below", "above") if self.is_upper_limit else ("above", "below")
            sentences.append(
                f"A case passes if its bounds are {side} the limit, and none of its runs is missing. "
                f"It fails if they are at the limit or {other_side} it."
            )
        yield " ".join(sentences)

    def plots(self) -> list[Plot]:
        """Return plots of the statistic against the parameters, with the limit. One point, or a search, has none."""
        if not self._data.varied_axes or self._data.store.find or np.isnan(self.interval.estimate).all():
            return []
        prefix = "ci" if self.statistic == "mean" else self.statistic
        names = [self.statistic, f"{prefix}_low", f"{prefix}_high", "censored"]
        like = self._summary.isel(statistic=0, drop=True)
        arrays = [like.copy(data=values) for values in (*self.interval, np.isinf(self.interval.estimate))]
        summary = xarray.concat(arrays, "statistic").assign_coords(statistic=names)
        plots = SweepPlotter(self._data).plot_curves(summary, cast(Statistic, self.statistic), is_first_output=True)
        for plot in plots:
            draw_limit(plot, self.limit)
        return plots


def draw_limit(plot: Plot, limit: float | None) -> None:
    """Add a horizontal line at the limit, if there is one, to a plot and to its legend."""
    if limit is None:
        return
    plot.ax.axhline(limit, **REFERENCE_LINE, label="the limit")
    add_legend(plot.ax)
    plot.ax.update_datalim([(1, limit)], updatex=False)
    plot.ax.autoscale_view()


def until_of_main_output(data: ReportData) -> Mapping[str, Any]:
    """Return the sweep's `until` if it is about the first output, and otherwise nothing."""
    until: Mapping[str, Any] = data.sweep.get("until", {})
    return until if data.scalars and until.get("output") == data.scalars[0].name else {}


def answer_section(data: ReportData) -> Iterator[Part]:
    """Yield the answer, if `report` has a limit that the section on `until` does not judge."""
    limit = data.store.report_settings.limit
    until = until_of_main_output(data)
    if limit is None or not data.scalars or limit in (until.get("below"), until.get("above")):
        return
    answer = Answer(data, until.get("statistic", "q95"))
    yield from answer.lead()
    yield from answer.table()
    yield from answer.notes()
    plots = answer.plots()
    if plots:
        yield make_gallery(plots, share_y=True)
