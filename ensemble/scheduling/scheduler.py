"""Handing blocks to whichever simulator is free, and finished blocks to the analysts. It knows nothing of Ray."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from crowdsweep.ensemble.errors import HopelessError
from crowdsweep.ensemble.scheduling.analysis_feed import RemoteAnalyst
from crowdsweep.ensemble.scheduling.backlog import Backlog, Task
from crowdsweep.ensemble.scheduling.pool import Actor, DeathError, Pool
from crowdsweep.run_warning import warn

# Of all long blocks together, on their way. With many workers, each saves less often.
SAVES_PER_SECOND = 50

# Hears how many replicates were settled, how many of them failed, and their rough cost.
Listener = Callable[[int, int, float], None]


class Scheduler:
    """Answers come to a queue, so that one costs the same however many calls are open."""

    def __init__(self, backlog: Backlog, pool: Pool, analysts: Sequence[RemoteAnalyst], listener: Listener) -> None:
        self.backlog, self.pool, self.analysts, self.listener = backlog, pool, analysts, listener
        self.answers: SimpleQueue[tuple[Actor, Task | None, Future[Any]]] = SimpleQueue()
        self.warm: set[Actor] = set()  # those that have compiled
        self.doubted: set[str] = set()  # the subjects of the warnings about nodes so far

    def run(self) -> None:
        while self.backlog.unfinished:
            if self.backlog.hopeless:
                raise HopelessError
            with suppress(Empty):
                self.turn(0.05)

    def turn(self, seconds: float) -> None:
        """Act, and hear one answer. Raises `Empty` if none comes in that time."""
        self._hand_out()
        self.hire()
        for analyst in self.analysts:
            analyst.tend()
        self._hear(*self.answers.get(timeout=seconds))

    def hire(self) -> None:
        for actor in self.pool.adjust():
            self._ask(actor, None, "ready")

    def _ask(self, actor: Actor, task: Task | None, method: str, *arguments: Any) -> None:
        actor.ask(method, *arguments).add_done_callback(lambda answer: self.answers.put((actor, task, answer)))

    def _hand_out(self) -> None:
        while self.pool.idle and (task := self.backlog.next_task()):
            actor, targets = self.pool.idle.pop(), self.backlog.work.targets.get(task.block.box)
            if task.judging:
                self._ask(actor, task, "judge", task.block.box)
            elif task.careful:
                suspects = {place for place in task.deaths if place}
                self._ask(actor, task, "open", task.block, targets, task.given_up, suspects)
            else:
                self._ask(actor, task, "run", task.block, targets, len(self.pool.working) / SAVES_PER_SECOND)

    def _warn_once(self, doubts: Mapping[str, str]) -> None:
        """Give each warning for one node only, since a thousand others may be like it."""
        for subject, message in doubts.items():
            if subject not in self.doubted:
                self.doubted.add(subject)
                warn(message)

    def _hear(self, actor: Actor, task: Task | None, answer: Future[Any]) -> None:
        if actor not in self.pool:  # it was no longer needed
            return
        try:
            report = answer.result()
        except DeathError as death:
            self.warm.discard(actor)
            had_begun = task is not None and not task.judging and (not task.careful or task.running is not None)
            self.pool.mourn(actor, death, had_begun=had_begun)
            if task:
                self.backlog.mourn(task, with_node=death.with_node)
            return
        if task is None:
            self._warn_once(report)
            self.pool.release(actor)
            return
        self.pool.false_starts = 0
        if task.judging:
            self.backlog.extend(task.block.box, report)
            self.listener(0, 0, 0)
        else:
            if settled := self.backlog.hear(task, report, timed=actor in self.warm):
                self.warm.add(actor)
                self.listener(settled, report.failed, settled * self.backlog.work.cost[task.block.box])
            if report.then:
                self._ask(actor, task, report.then)
                return
        self.pool.release(actor)
        work = self.backlog.work
        for block in work.finished([task.block.box]) if work.until else [task.block]:
            for analyst in self.analysts:
                analyst.take(block)
