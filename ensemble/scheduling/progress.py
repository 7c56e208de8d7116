"""The progress of a run on standard error: a bar on a terminal or in a notebook, and plain lines anywhere else."""

import sys
import time
from typing import NamedTuple, Self

import rich.progress
from rich.console import Console

from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.text import format_count, format_duration, format_list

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
    if some points take longer than others. Under `until`, progress is measured in decided points.
    """

    def __init__(self, workload: Workload, *, shown: bool) -> None:
        self._workload = workload
        self._settled = 0  # the replicates that are done or failed
        self._failed = 0
        self._finished_cost = 0.0
        self._started_at = time.monotonic()
        self._last_line_at = self._started_at
        self._first_report: _Milestone | None = None

        console = Console(stderr=True)
        can_show_bar = console.is_jupyter or (sys.stderr.isatty() and console.is_interactive)
        self._is_shown = shown
        self._has_bar = shown and can_show_bar
        self._bar = rich.progress.Progress(
            rich.progress.BarColumn(bar_width=24),
            rich.progress.TextColumn("{task.description}"),
            console=console,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self._bar_task = self._bar.add_task("starting", total=workload.points if workload.until else workload.seconds)

    def __enter__(self) -> Self:
        if self._is_shown:
            print(_describe_start(self._workload), file=sys.stderr, flush=True)
        if self._has_bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._has_bar:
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
            simulations = format_count(self._settled, "simulation")
            line = f"{completed:,} of {format_count(workload.points, 'point')} decided, by {simulations}"
        else:
            completed = self._finished_cost
            has_ended = self._settled == workload.simulations
            line = f"{self._settled:,} of {format_count(workload.simulations, 'simulation')}"
        if self._failed:
            line += f" ({self._failed:,} failed)"
        if has_ended:
            line += f" in {format_duration(now - self._started_at)}"
        elif not workload.until:
            line += self._describe_time_left(self._first_report, now)

        self._bar.update(self._bar_task, completed=completed, description=line)
        if self._is_shown and not self._has_bar and (has_ended or self._is_line_due(now)):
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


def _describe_start(workload: Workload) -> str:
    """Return the lines that announce a run.

    They list the swept values as they were read, so that a typing mistake shows at once and not hours later.
    """
    heading = f"Starting {format_count(workload.simulations, 'simulation')}"
    if workload.requested > workload.simulations:
        heading += f", beside {workload.requested - workload.simulations:,} in the store"
    if workload.until:
        heading += f", and more until {workload.until}"
    lines = [heading]
    for axis in workload.plan.sweep.axes:
        values = [axis.values[index] for index in workload.selection.indices[axis.name]]
        lines.append(f"  {axis.name}: {format_list(values)}")
    return "\n".join(lines)
