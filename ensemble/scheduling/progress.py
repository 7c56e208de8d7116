"""The progress of a run on standard error: a bar on a terminal or in a notebook, and plain lines anywhere else."""

import sys
import time
from typing import NamedTuple, Self

from crowdsweep.ensemble.progress_bar import choose_bar
from crowdsweep.ensemble.scheduling.workload import Work, Workload
from crowdsweep.ensemble.text import escape_unprintable, format_count, format_duration, format_list

# Plain lines come every few seconds at first, and ever less often, so that a run of days leaves a short log.
MIN_LINE_SECONDS = 5.0
MAX_LINE_SECONDS = 600.0
# The time that is left is shown only once the speed has been measured for this long.
MIN_MEASURING_SECONDS = 2


class _Milestone(NamedTuple):
    """How far a run had come at one moment."""

    time: float  # by `time.monotonic`
    finished_cost: float


class ProgressDisplay:
    """Shows the progress of a run during a `with` block, if `shown` is True.

    Progress is measured in cost, which is the model's estimate of CPU seconds. So the time that is left is right even
    if some points take longer than others. Under `until`, progress is measured in decided points, and under
    `find` in decided searches.

    The display starts with `heading`, and calls each replicate a `noun`. A terminal gets a bar only if it `may_redraw`.
    """

    def __init__(self, workload: Work, heading: str, noun: str, *, shown: bool, may_redraw: bool) -> None:
        self._heading = heading
        self._noun = noun
        self._workload = workload
        self._settled = 0  # the replicates that are done or failed
        self._failed = 0
        self._finished_cost = 0.0
        self._started_at = time.monotonic()
        self._last_line_at = self._started_at
        self._first_report: _Milestone | None = None

        self._is_shown = shown
        self._bar = choose_bar(may_redraw=may_redraw) if shown else None

    def __enter__(self) -> Self:
        if self._is_shown:
            print(escape_unprintable(self._heading), file=sys.stderr, flush=True)
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def advance(self, settled: int, failed: int, cost: float) -> None:
        """Count `settled` more replicates, of which `failed` have failed, and update the bar or print a line."""
        now = time.monotonic()
        self._settled += settled
        self._failed += failed
        self._finished_cost += cost
        if self._first_report is None:
            self._first_report = _Milestone(now, self._finished_cost)

        workload = self._workload
        completed: float
        if workload.until:
            completed = workload.points - int(workload.open_points.sum())
            has_ended = completed == workload.points
            simulations = format_count(self._settled, self._noun)
            total_text = format_count(workload.points, "search" if workload.searcher else "point")
            line = f"{completed:,} of {total_text} decided, by {simulations}"
        else:
            completed = self._finished_cost
            has_ended = self._settled == workload.simulations
            line = f"{self._settled:,} of {format_count(workload.simulations, self._noun)}"
        if self._failed:
            line += f" ({self._failed:,} failed)"
        if has_ended:
            line += f" in {format_duration(now - self._started_at)}"
        elif not workload.until:
            line += self._describe_time_left(self._first_report, now)

        if self._bar:
            total = workload.points if workload.until else workload.seconds
            self._bar.update(1.0 if has_ended else completed / total, line)
        elif self._is_shown and (has_ended or self._is_line_due(now)):
            print(line, file=sys.stderr, flush=True)
            self._last_line_at = now

    def _is_line_due(self, now: float) -> bool:
        """Return whether the last plain line is older than a quarter of the run's time, within the two limits."""
        interval = min(max(MIN_LINE_SECONDS, (now - self._started_at) / 4), MAX_LINE_SECONDS)
        return now - self._last_line_at >= interval

    def _describe_time_left(self, first_report: _Milestone, now: float) -> str:
        """Return a text like ", about 5 min left", or an empty text if the speed is not yet known."""
        # The speed is measured from the first report on, since starting and compiling say nothing about the rest.
        measured_seconds = now - first_report.time
        measured_cost = self._finished_cost - first_report.finished_cost
        if measured_seconds < MIN_MEASURING_SECONDS or measured_cost <= 0:
            return ""
        cost_left = self._workload.seconds - self._finished_cost
        return f", about {format_duration(cost_left * measured_seconds / measured_cost)} left"


def describe_start(workload: Workload) -> str:
    """Return the lines that announce a run.

    They list the swept values as they were read, so that a typing mistake shows at once and not hours later.
    """
    heading = f"Starting {format_count(workload.simulations, 'simulation')}"
    if workload.plan.sweep.card:
        heading += f" on a GPU ({workload.plan.sweep.card})"
    if workload.requested > workload.simulations:
        heading += f", beside {workload.requested - workload.simulations:,} in the store"
    if workload.searcher:
        heading += f", and more to find {workload.searcher.find} at which {workload.searcher.until.aim}"
    elif workload.until:
        heading += f", and more until {workload.until}"
    lines = [heading]
    for axis in workload.plan.sweep.axes:
        values = [axis.values[index] for index in workload.selection.indices[axis.name]]
        lines.append(f"  {axis.name}: {format_list(values)}")
    return "\n".join(lines)
