"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from typing import Self

import rich.progress
from rich.console import Console

from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.text import counted, duration, listed

# Plain lines come every few seconds at first, and ever less often, so that a run of days leaves a short log.
LINE_SECONDS = (5.0, 600.0)


class Progress:
    """Counts work by the model's rough costs, so that the time left holds when points differ in cost."""

    def __init__(self, work: Work, *, shown: bool) -> None:
        self.todo = work
        self.finished = self.failed = 0
        self.work = 0.0
        self.started = self.last_line = time.monotonic()
        self.first: tuple[float, float] | None = None  # the time and the work when the first block ended
        console = Console(stderr=True)
        self.shown = shown
        self.live = shown and (console.is_jupyter or (sys.stderr.isatty() and console.is_interactive))
        self.bar = rich.progress.Progress(
            rich.progress.BarColumn(bar_width=24),
            rich.progress.TextColumn("{task.description}"),
            console=console,
            refresh_per_second=2,
            redirect_stdout=False,
        )
        self.task = self.bar.add_task("starting", total=work.points if work.until else work.seconds)

    def __enter__(self) -> Self:
        if self.shown:
            # With the values as they were read, so that a slip shows now and not hours later.
            todo, axes = self.todo, ""
            for axis in todo.plan.sweep.axes:
                axes += f"\n  {axis.name}: {listed([axis.values[i] for i in todo.wanted.indices[axis.name]])}"
            kept = f", beside {todo.asked - todo.simulations:,} in the store" * (todo.asked > todo.simulations)
            more = f", and more until {todo.until}" if todo.until else ""
            print(f"Starting {counted(todo.simulations, 'simulation')}{kept}{more}{axes}", file=sys.stderr, flush=True)
        if self.live:
            self.bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.live:
            self.bar.stop()

    def advance(self, settled: int, failed: int, seconds: float) -> None:
        now = time.monotonic()
        self.finished += settled
        self.failed += failed
        self.work += seconds
        self.first = self.first or (now, self.work)
        todo = self.todo
        decided = todo.points - int(todo.open_points.sum()) if todo.until else 0
        ended = decided == todo.points if todo.until else self.finished == todo.simulations
        line = f"{self.finished:,} of {counted(todo.simulations, 'simulation')}"
        if todo.until:
            line = f"{decided:,} of {counted(todo.points, 'point')} decided, by {counted(self.finished, 'simulation')}"
        line += f" ({self.failed:,} failed)" * bool(self.failed)
        line += f" in {duration(now - self.started)}" if ended else self._time_left(now)
        self.bar.update(self.task, completed=decided if todo.until else self.work, description=line)
        shortest, longest = LINE_SECONDS
        due = now - self.last_line >= min(max(shortest, (now - self.started) / 4), longest)
        if self.shown and not self.live and (due or ended):
            print(line, file=sys.stderr, flush=True)
            self.last_line = now

    def _time_left(self, now: float) -> str:
        # The rate is taken from the first block on, since starting and compiling say nothing about the rest.
        since, work_before = self.first or (now, self.work)
        if now - since < 2 or self.work <= work_before or self.todo.until:
            return ""
        return f", about {duration((self.todo.seconds - self.work) * (now - since) / (self.work - work_before))} left"
