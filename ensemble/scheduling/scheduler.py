"""The driver's loop: it hands tasks to idle simulators, and finished blocks to the analysis workers."""

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

from crowdsweep.ensemble.errors import NothingSucceedsError, WorkerDiedError
from crowdsweep.ensemble.planning.blocks import Block, BoxEnd
from crowdsweep.ensemble.scheduling.analysis_feed import AnalysisFeed
from crowdsweep.ensemble.scheduling.backlog import Backlog, Task
from crowdsweep.ensemble.scheduling.pool import Pool
from crowdsweep.ensemble.scheduling.protocol import BoxNeeds, NodeWarnings, Report, SimulatorHandle, SimulatorProtocol
from crowdsweep.run_warning import warn

logger = logging.getLogger(__name__)

# The most saves of unfinished blocks, by all simulators together. With many simulators, each saves less often.
MAX_SAVES_PER_SECOND = 50
# The loop waits this long for an answer, before it attends to the retries, the pool and the analysis again.
ANSWER_WAIT_SECONDS = 0.05

# The method that each value of `Report.then` names.
FOLLOW_UP_CALLS = {"save": SimulatorProtocol.save, "go_on": SimulatorProtocol.go_on, "step": SimulatorProtocol.step}

# Is told how many more replicates are done or failed, how many of those failed, and their estimated CPU seconds.
ProgressListener = Callable[[int, int, float], None]

Result = TypeVar("Result")


class _Answer(NamedTuple):
    """A call to a simulator that has ended, with a result or with an exception."""

    simulator: SimulatorHandle
    task: Task | None  # None for the call of `ready`
    future: Future[Any]
    on_result: Callable[[Any], None]


class Scheduler:
    """Keeps the simulators of a pool busy until the backlog is empty.

    All answers arrive in one queue, so that handling one costs the same however many calls are open.
    """

    def __init__(self, backlog: Backlog, pool: Pool, on_progress: ProgressListener) -> None:
        self.backlog = backlog
        self.pool = pool
        self.feeds: list[AnalysisFeed] = []  # Set these before `run`. They are told of each finished block.
        self._on_progress = on_progress
        self._answers: SimpleQueue[_Answer] = SimpleQueue()
        # The simulators that have reported replicates. Only their times count, since a first block includes compiling.
        self.warmed_up: set[SimulatorHandle] = set()
        self._warned_subjects: set[str] = set()

    def run(self) -> None:
        """Return once every task is finished. Raise NothingSucceedsError if the backlog gives up before that."""
        while self.backlog.unfinished:
            if self.backlog.should_give_up:
                raise NothingSucceedsError
            self.poll(ANSWER_WAIT_SECONDS)

    def poll(self, wait_seconds: float) -> bool:
        """Go through the loop once: make the calls that are due, and then handle one answer from a simulator.

        Return False if no answer came within `wait_seconds`.
        """
        self._assign_tasks()
        self.resize_pool()
        for feed in self.feeds:
            feed.poll()
        try:
            answer = self._answers.get(timeout=wait_seconds)
        except Empty:
            return False
        self._handle_answer(answer)
        return True

    def resize_pool(self) -> None:
        """Let the pool start or stop simulators, and tell each new one to get ready."""
        for simulator in self.pool.resize():
            self._expect(simulator, None, simulator.ready(), partial(self._on_ready, simulator))

    def _assign_tasks(self) -> None:
        """Give a task to each idle simulator, as long as the backlog has one that should begin."""
        while self.pool.idle:
            task = self.backlog.next_task(self.pool.size)
            if task is None:
                return
            self._begin_task(self.pool.idle.pop(), task)

    def _begin_task(self, simulator: SimulatorHandle, task: Task) -> None:
        """Make the first call of a task to a simulator."""
        if task.applies_rule:
            used_boxes = self.backlog.workload.used_boxes_of(task.block.box)
            needs = simulator.call(SimulatorProtocol.apply_rule, task.block.box, used_boxes)
            self._expect(simulator, task, needs, partial(self._on_checkpoint, simulator, task))
        elif task.is_stepwise:
            targets = self.backlog.workload.targets.get(task.block.box)
            suspects = {replicate for replicate in task.deaths if replicate is not None}
            report = simulator.call(SimulatorProtocol.open, task.block, targets, task.given_up, suspects)
            self._expect(simulator, task, report, partial(self._on_report, simulator, task))
        else:
            self._begin_block(simulator, task, following=list(task.blocks)[1:])

    def _begin_block(self, simulator: SimulatorHandle, task: Task, following: Iterable[Block] = ()) -> None:
        """Have a simulator begin the current block of a task, and tell it of the `following` blocks."""
        targets = self.backlog.workload.targets
        min_save_seconds = len(self.pool.active) / MAX_SAVES_PER_SECOND
        others = [(block, targets.get(block.box)) for block in following]
        report = simulator.call(
            SimulatorProtocol.run, task.block, targets.get(task.block.box), min_save_seconds, others
        )
        self._expect(simulator, task, report, partial(self._on_report, simulator, task))

    def _expect(
        self, simulator: SimulatorHandle, task: Task | None, call: Future[Result], on_result: Callable[[Result], None]
    ) -> None:
        """Have the loop pass the result of a call to `on_result`. The call itself may end in any thread."""

        def enqueue(future: Future[Result]) -> None:
            """Put the finished call in the queue that the loop reads."""
            self._answers.put(_Answer(simulator=simulator, task=task, future=future, on_result=on_result))

        call.add_done_callback(enqueue)

    def _handle_answer(self, answer: _Answer) -> None:
        """Pass a result to its handler, or deal with the simulator's death. Any other exception ends the run."""
        if answer.simulator not in self.pool:  # The pool has stopped this simulator meanwhile.
            return
        try:
            result = answer.future.result()
        except WorkerDiedError as death:
            self._on_death(answer.simulator, answer.task, death)
        else:
            answer.on_result(result)

    def _on_ready(self, simulator: SimulatorHandle, node_warnings: NodeWarnings) -> None:
        """Put a new simulator to work, and pass its warnings on to the user."""
        for subject, message in node_warnings.items():
            # Each subject is warned of for one node only, since a thousand other nodes may be like it.
            self._warn_once(subject, message)
        self.pool.make_idle(simulator)
        logger.debug("A simulator is ready, which makes %d", len(self.pool.active))

    def _warn_once(self, subject: str, message: str) -> None:
        """Give a warning, unless one on the same subject has been given."""
        if subject not in self._warned_subjects:
            self._warned_subjects.add(subject)
            warn(message)

    def _on_report(self, simulator: SimulatorHandle, task: Task, report: Report) -> None:
        """Record a report on a block. Then make the call that the report names, or else finish the block."""
        self.pool.false_starts = 0
        for message in report.warnings:
            subject, _, _ = message.partition(":")  # What follows is the cause, which may differ each time.
            self._warn_once(subject, message)
        settled = self.backlog.record_report(task, report, timed=simulator in self.warmed_up)
        if settled:
            self.warmed_up.add(simulator)
            cost = settled * self.backlog.workload.replicate_seconds[task.block.box]
            self._on_progress(settled, report.failed, cost)
        if report.then:
            next_report = simulator.call(FOLLOW_UP_CALLS[report.then])
            self._expect(simulator, task, next_report, partial(self._on_report, simulator, task))
        else:
            self._finish_block(simulator, task)

    def _on_checkpoint(self, simulator: SimulatorHandle, task: Task, needs: dict[int, BoxNeeds]) -> None:
        """Record the outcome of the stopping rule for a box or a strip, and finish the task that applied it."""
        self.pool.false_starts = 0
        self.backlog.record_checkpoints(needs)
        self._on_progress(0, 0, 0)  # No replicate was added, but the number of decided points may have changed.
        self._finish_block(simulator, task)

    def _on_death(self, simulator: SimulatorHandle, task: Task | None, death: WorkerDiedError) -> None:
        """Remove a dead simulator from the pool, and return its task to the backlog."""
        logger.info("A simulator died on %s: %s", task.block if task else "starting", death)
        self.warmed_up.discard(simulator)
        self.pool.record_death(simulator, death, may_have_simulated=task is not None and task.may_have_simulated)
        if task:
            self.backlog.record_death(task, with_node=death.with_node)

    def _finish_block(self, simulator: SimulatorHandle, task: Task) -> None:
        """Pass what is final with a task's current block to the analysis. Begin its next, or free the simulator."""
        workload = self.backlog.workload
        # Under `until`, a block may get more replicates until every point of its box is decided.
        final_blocks: Iterable[Block | BoxEnd] = [task.block]
        if workload.until:
            final_blocks = workload.finished_blocks(workload.strip_of(task.block.box)) if task.applies_rule else []
        for block in final_blocks:
            for feed in self.feeds:
                feed.add(block)
        if self.backlog.go_to_next_block(task):
            self._begin_block(simulator, task)
        else:
            self.pool.make_idle(simulator)
