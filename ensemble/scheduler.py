"""The actors of a run: handing blocks to whichever simulator is free, and finished blocks to the analysts."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import ray

from crowdsweep.ensemble.analysts import RemoteAnalyst, start_analysts
from crowdsweep.ensemble.backlog import Backlog, Task, pause
from crowdsweep.ensemble.lease import Lease
from crowdsweep.ensemble.parcel import Parcel
from crowdsweep.ensemble.ray_session import DEATHS, cause_of
from crowdsweep.ensemble.simulator import Simulator
from crowdsweep.ensemble.text import duration
from crowdsweep.ensemble.work import Work
from crowdsweep.models.errors import HopelessError, InputError, OutputError, RunError, RunWarning

# Workers that die this many times in a row before they have simulated anything are not the victims of a replicate.
MOST_FALSE_STARTS = 8
# Seconds without any worker before the first message. The next comes after twice as long.
PATIENCE = 20.0

# Hears how many replicates were settled, how many of them failed, and their rough cost.
Listener = Callable[[int, int, float], None]


def run_on_actors(parcel: Parcel, lease: Lease, work: Work, workers: int, listener: Listener) -> Any:
    """Return once every block is written and reduced, with the variables that the caller's reducer made."""
    # Given one core, an actor's libraries use one thread too.
    start = partial(ray.remote(num_cpus=1)(Simulator).remote, ray.put(parcel), lease, ray.put(work.wanted))
    with ExitStack() as stack:
        scheduler = Scheduler(Backlog(work, work.plan.sweep.timeout), start, workers, listener)
        stack.callback(scheduler.stop)
        analysts = start_analysts(parcel, lease, work)
        stack.callback(lambda: [ray.kill(analyst.actor) for analyst in analysts])
        try:
            scheduler.run(analysts)
            scheduler.stop()
            return [analyst.result() for analyst in analysts][-1]
        except ray.exceptions.RayError as error:
            cause = cause_of(error)
            if isinstance(cause, RunError | InputError):
                raise RunError(str(cause)) from error
            reason = cause if isinstance(cause, OutputError) else f"a worker failed: {cause}"
            raise RunError(f"the run stopped because {reason}\nWhat finished is kept in {lease.store}.") from error


class Scheduler:
    def __init__(self, backlog: Backlog, start: Callable[[], Any], workers: int, listener: Listener) -> None:
        self.backlog, self.start, self.listener = backlog, start, listener
        self.calls: dict[Any, tuple[Any, Task | None]] = {}  # with no task while the actor is starting
        self.idle: list[Any] = []
        self.due = [0.0] * workers  # when to start more
        self.working = self.false_starts = 0
        self.deserted, self.patience = time.monotonic(), PATIENCE
        self._hand_out()

    def run(self, analysts: Sequence[RemoteAnalyst]) -> None:
        while self.backlog.unfinished:
            if self.backlog.hopeless:
                raise HopelessError
            self._hand_out()
            self._watch_for_workers()
            if not self.calls:
                time.sleep(0.05)
            for call in ray.wait(list(self.calls), timeout=0.1 if self.due or self.backlog.retries else 1)[0]:
                if task := self._hear(call):
                    self._hand_out()
                    for analyst in analysts:
                        analyst.take(task.block)

    def stop(self) -> None:
        for actor in (*self.idle, *(actor for actor, _ in self.calls.values())):
            ray.kill(actor)
        self.idle, self.calls = [], {}

    def _hand_out(self) -> None:
        while self.due and self.due[0] <= time.monotonic():
            # An actor gets no block before it has answered, since on a busy cluster it may never get a core.
            actor, _ = self.start(), self.due.pop(0)
            self.calls[actor.ready.remote()] = actor, None
        while self.idle and (task := self.backlog.next_task()):
            actor, suspects = self.idle.pop(), {place for place in task.deaths if place}
            call = (
                actor.open.remote(task.block, task.given_up, suspects) if task.careful else actor.run.remote(task.block)
            )
            self.calls[call] = actor, task

    def _hear(self, call: Any) -> Task | None:
        """Return the call's task if that is now finished."""
        actor, task = self.calls.pop(call)
        try:
            report = ray.get(call)
        except DEATHS as error:
            self._mourn(actor, task, error)
            return None
        if task is None:
            self.working += 1
            self.idle.append(actor)
            return None
        self.false_starts = 0
        if settled := self.backlog.hear(task, report):
            self.listener(settled, report.failed, settled * self.backlog.work.cost[task.block.box])
        if report.upcoming is None:
            self.idle.append(actor)
            return task
        self.calls[actor.step.remote()] = actor, task
        return None

    def _mourn(self, actor: Any, task: Task | None, error: Exception) -> None:
        ray.kill(actor)  # if it is only out of reach, it must not come back
        if isinstance(cause_of(error), Exception):  # it raised while it was being made, and the next would too
            raise error
        self.false_starts += task is None or (task.careful and task.running is None)
        if task:
            self.working -= 1
            self.backlog.mourn(task)
        if self.false_starts >= MOST_FALSE_STARTS and not self.working:
            raise RunError(
                f"no workers are left: {self.false_starts} in a row died before they could simulate. The last: "
                f"{cause_of(error)}\nWhat finished is kept. Run the same command to go on."
            )
        self.due = sorted([*self.due, time.monotonic() + pause(self.false_starts)])

    def _watch_for_workers(self) -> None:
        now = time.monotonic()
        if self.working:
            self.deserted, self.patience = now, PATIENCE
        elif now > self.deserted + self.patience:
            self.patience *= 2
            message = f"There have been no workers for {duration(now - self.deserted)}. Waiting for a free core in Ray."
            warnings.warn(message, RunWarning, stacklevel=1)
