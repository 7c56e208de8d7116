"""The tasks that are left in a run: which is next, how often one is tried, and when the run gives up."""

import heapq
import itertools
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.planning.gpu import cores_per_worker
from crowdsweep.ensemble.scheduling.protocol import MAX_TRIES, BoxNeeds, Report
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.store.paths import CRASH_MESSAGE_END

logger = logging.getLogger(__name__)

BASE_BACKOFF_SECONDS = 0.125
MAX_BACKOFF_SECONDS = 30.0
# A run in which nothing succeeds stops once this many replicates have failed, with at least one in every box.
FAILURES_TO_GIVE_UP = 10
# A search visits one value at a time. This many failures let it try values all along its axis, and both ends.
FAILURES_PER_SEARCH_TO_GIVE_UP = 200
# A run does not wait for every box if this many replicates have ended their process, because that is slow.
CRASHES_TO_GIVE_UP = 10
# The loss of a node counts as a try of a block only after it has happened this often to that block.
FORGIVEN_NODE_LOSSES = 5


def backoff_seconds(failures: int) -> float:
    """Return how long to wait after this many failures in a row. The time doubles with each, up to a limit."""
    doublings = min(failures, 20)  # so that the power cannot overflow
    return min(BASE_BACKOFF_SECONDS * 2.0**doublings, MAX_BACKOFF_SECONDS)


@dataclass
class Task:
    """One job for a simulator, and its history so far: to simulate some blocks, or to apply the stopping rule to a box.

    Only a model that takes batches has tasks of several blocks.
    """

    blocks: deque[Block]  # those that are not finished, in the order in which they will be
    applies_rule: bool = False  # If True, the job is to apply the stopping rule to the only block's box.
    running: ReplicateIndex | None = None  # the replicate that is being simulated, if the driver knows it
    called_at: float = 0.0  # when the current call to the simulator was made, by `time.monotonic`
    settled: int = 0  # how many replicates of the current block have been reported as done or failed
    unsettled_seconds: float = 0.0  # the time spent since replicates were last reported
    node_losses: int = 0  # how many simulators were lost with their node during this task
    # How many simulators died during each replicate. The key is None if the replicate is not known.
    deaths: Counter[ReplicateIndex | None] = field(default_factory=Counter)
    # The replicates that have ended their process at every try, each with the message to store for it.
    given_up: dict[ReplicateIndex, str] = field(default_factory=dict)

    @property
    def block(self) -> Block:
        """The current block."""
        return self.blocks[0]

    @property
    def is_stepwise(self) -> bool:
        """Whether the block is simulated one replicate at a time, to learn which replicate ends the process."""
        return bool(self.deaths)

    @property
    def may_have_simulated(self) -> bool:
        """Whether the current call to the simulator may have begun to simulate a replicate."""
        if self.applies_rule:
            return False
        return not self.is_stepwise or self.running is not None


class _Retry(NamedTuple):
    """A task that waits to be tried again. Retries sort by their time, and then in the order of their arrival."""

    due_at: float  # by `time.monotonic`
    serial_number: int
    task: Task


class Backlog:
    """The queue of a run's tasks. It takes the simulators' reports, and queues a task again if its simulator dies."""

    def __init__(self, workload: Work, timeout: float | None) -> None:
        self.workload = workload
        self.timeout = timeout  # for one replicate, in seconds

        # Tasks come from the workload's blocks, from what `until` adds, from retries, and from batches that were split.
        self._new_blocks = workload.missing_blocks()
        self._next_new_block = next(self._new_blocks, None)
        self._until_tasks: deque[Task] = deque()
        self._retries: list[_Retry] = []  # a heap
        self._serial_numbers = itertools.count()
        self._split_tasks: list[Task] = []  # a stack, so that the cause of one crash is found before the next

        # Under `find`, the first box of each strip counts the blocks of all its boxes, here and in the peaks below.
        self._unfinished_by_box = (workload.missing > 0).sum(axis=1)
        if workload.searcher:
            first_boxes = [workload.strip_of(box)[0] for box in range(workload.grid.boxes)]
            self._unfinished_by_box = np.bincount(first_boxes, self._unfinished_by_box, len(first_boxes)).astype(int)
        self.unfinished = int(self._unfinished_by_box.sum())  # the tasks that are waiting or running
        # The most blocks that each undecided box has had at once. Simulators are kept for them between checkpoints.
        self._peak_blocks_by_box = np.zeros_like(self._unfinished_by_box)
        if workload.until:
            self._peak_blocks_by_box[:] = self._unfinished_by_box

        # Replicates that failed in an earlier run are likely to fail again, which is no reason to give up on the
        # others. So a run that retries them begins as if it had had a success.
        self._has_success = workload.retrying
        self._failures = 0
        self._crashes = 0
        self._box_is_unstarted = workload.missing.sum(axis=1) > 0
        self._box_has_no_failure = self._box_is_unstarted.copy()

        self._replicates_left = int(workload.missing.sum())
        self._estimated_seconds_left = workload.seconds
        # For the replicates that were timed: the model's estimate, and the time that they really took.
        self._estimated_seconds = 0.0
        self._measured_seconds = 0.0

    @property
    def seconds_left(self) -> float:
        """The time that one simulator still needs: the model's estimate, corrected by the times measured so far."""
        if not self._estimated_seconds:
            return self._estimated_seconds_left / cores_per_worker(self.workload.device)
        return self._estimated_seconds_left * self._measured_seconds / self._estimated_seconds

    @property
    def usable_simulators(self) -> int:
        """How many simulators could be kept busy."""
        return max(self.unfinished, int(self._peak_blocks_by_box.sum()))

    @property
    def should_give_up(self) -> bool:
        """Whether so many replicates have failed, without one success, that the rest is not worth running."""
        if self._has_success or not self.unfinished or self._failures < FAILURES_TO_GIVE_UP:
            return False
        if self._crashes >= CRASHES_TO_GIVE_UP:
            return True
        if self.workload.searcher:
            return self._failures >= FAILURES_PER_SEARCH_TO_GIVE_UP * self.workload.points
        return not self._box_has_no_failure.any()

    def next_task(self, simulators: int = 1) -> Task | None:
        """Take the next task from the queue, and start its clock. Return None if no task should begin now.

        A batch gets no more than an even share of the work among this many simulators.
        """
        task = self._pop_task(min(self.workload.batch_size, math.ceil(self._replicates_left / simulators)))
        if task:
            task.called_at = time.monotonic()
            task.unsettled_seconds = 0
        return task

    def record_report(self, task: Task, report: Report, *, timed: bool) -> int:
        """Update the counts from a simulator's report, and return how many more replicates are done or failed.

        If `timed`, the time that the simulator took corrects the estimate of the time that is left. A report that names
        no further call finishes the block, in the workload too.
        """
        if report.done:
            self._has_success = True
        if report.failed:
            self._failures += report.failed
            self._box_has_no_failure[task.block.box] = False
        task.unsettled_seconds += time.monotonic() - task.called_at
        task.called_at = time.monotonic()
        task.running = report.upcoming

        if report.then is None:
            # This includes the replicates that a simulator saved, but did not report before it died.
            newly_settled = int(self.workload.missing[task.block]) - task.settled
            self._finish_block(task.block)
        else:
            newly_settled = report.done + report.failed
            if task.is_stepwise:
                task.deaths[None] = 1  # The block makes progress, so its backoff starts again from the shortest.
        task.settled += newly_settled
        self._replicates_left -= newly_settled

        estimated_seconds = newly_settled * self.workload.replicate_seconds[task.block.box]
        self._estimated_seconds_left -= estimated_seconds
        if newly_settled:
            if timed:
                self._estimated_seconds += estimated_seconds
                self._measured_seconds += task.unsettled_seconds
            task.unsettled_seconds = 0
        return newly_settled

    def go_to_next_block(self, task: Task) -> bool:
        """Take the current block, which has finished, off a task. Return whether the task has another."""
        task.blocks.popleft()
        task.settled = 0
        return bool(task.blocks)

    def record_checkpoints(self, needs: Mapping[int, BoxNeeds]) -> None:
        """Finish the task that applied the stopping rule to a box or a strip, and queue the next blocks."""
        self.unfinished -= 1
        blocks = []
        for box, checkpoint in needs.items():
            self._estimated_seconds_left += self.workload.add_checkpoint(box, checkpoint)
            self._replicates_left += int(checkpoint.missing.sum())
            blocks += [Block(box, round_number) for round_number in np.flatnonzero(checkpoint.missing).tolist()]
        self._until_tasks.extend(Task(deque([block])) for block in blocks)
        self.unfinished += len(blocks)
        first = min(needs)
        self._unfinished_by_box[first] = len(blocks)
        self._peak_blocks_by_box[first] = max(self._peak_blocks_by_box[first], len(blocks)) if blocks else 0
        logger.debug(
            "Box %d has %d undecided points, and needs %d blocks", first, needs[first].open_points, len(blocks)
        )

    def record_death(self, task: Task, *, with_node: bool) -> None:
        """Queue a task again after its simulator has died, and give up on a replicate that has used all its tries.

        Such a replicate is only noted in `task.given_up`. The task's next simulator saves it as failed. `with_node`
        says that the simulator's whole node was lost, which at first does not count as a try.
        A task of several blocks is split in two, and so on until the block that causes the death is alone.
        """
        replicate = task.running
        task.running = None
        if with_node:
            task.node_losses += 1
            if task.node_losses <= FORGIVEN_NODE_LOSSES:
                self._retry(task, delay_seconds=0)
                return
        if len(task.blocks) > 1:
            self._split(task)
            return
        task.deaths[replicate] += 1
        # A block's first death cannot be traced to one replicate, so it counts as a try of each.
        tries = task.deaths[replicate] + 1
        if replicate is not None and tries >= MAX_TRIES:
            task.given_up[replicate] = self._cause_of_death(task) + CRASH_MESSAGE_END
            self._crashes += 1
            logger.info("Giving up on the replicate at index %s: %s", replicate, task.given_up[replicate])
        self._retry(task, backoff_seconds(task.deaths[replicate]))

    def _pop_task(self, batch_size: int) -> Task | None:
        """Remove and return the most urgent task: a retry, a stopping rule, a part of a split batch, or new blocks.

        New blocks are taken together until they lack `batch_size` replicates.
        """
        new_block = self._next_new_block
        # Until something succeeds, untried boxes come before retries, in case only some points fail.
        is_exploring = not self._has_success and new_block is not None and self._box_is_unstarted[new_block.box]
        is_retry_due = self._retries and self._retries[0].due_at <= time.monotonic()
        if is_retry_due and not is_exploring:
            return heapq.heappop(self._retries).task
        if self._until_tasks and self._until_tasks[0].applies_rule:
            return self._until_tasks.popleft()
        has_untried_blocks = new_block is not None or self._split_tasks
        if has_untried_blocks and self._retries and not self._has_success and not is_exploring:
            return None  # More blocks would probably only crash too, so wait for the outcome of the retries.
        if self._split_tasks:
            return self._split_tasks.pop()

        blocks: deque[Block] = deque()
        replicates = 0
        while not blocks or (replicates < batch_size and len(blocks) < self.workload.max_blocks_in_batch):
            block = self._pop_new_block()
            if block is None:
                break
            blocks.append(block)
            replicates += int(self.workload.missing[block])
        return Task(blocks) if blocks else None

    def _pop_new_block(self) -> Block | None:
        """Remove and return a block that has not been tried: one of the workload's, or else one that `until` added."""
        block = self._next_new_block
        if block is None:
            return self._until_tasks.popleft().block if self._until_tasks else None
        self._next_new_block = next(self._new_blocks, None)
        self._box_is_unstarted[block.box] = False
        return block

    def _split(self, task: Task) -> None:
        """Queue the two halves of a task's blocks as tasks of their own."""
        logger.info("Splitting the batch of %d blocks that begins with %s", len(task.blocks), task.block)
        second_half = deque(task.blocks.pop() for _ in range(len(task.blocks) // 2))
        second_half.reverse()
        self._split_tasks += [Task(second_half), task]

    def _finish_block(self, block: Block) -> None:
        """Count a block as finished. Under `until`, the last block of a box or a strip queues the stopping rule."""
        self.workload.missing[block] = 0
        self.unfinished -= 1
        first_box = self.workload.strip_of(block.box)[0]
        self._unfinished_by_box[first_box] -= 1
        if self.workload.until and not self._unfinished_by_box[first_box]:
            self._until_tasks.appendleft(Task(deque([block]), applies_rule=True))
            self.unfinished += 1

    def _retry(self, task: Task, delay_seconds: float) -> None:
        """Queue a task to be tried again after a delay."""
        logger.info("Trying %s again in %g s", task.block, delay_seconds)
        retry = _Retry(time.monotonic() + delay_seconds, next(self._serial_numbers), task)
        heapq.heappush(self._retries, retry)

    def _cause_of_death(self, task: Task) -> str:
        """Return the likely reason why a task's simulator has just died, judging by how long its last call took."""
        if self.timeout is not None and time.monotonic() - task.called_at >= self.timeout:
            return f"it passed the timeout of {self.timeout:g} s"
        return "its process crashed or was killed"
