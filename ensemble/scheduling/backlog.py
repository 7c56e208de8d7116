"""Which block is next, how often one is tried, and when a sweep is hopeless. It knows nothing of Ray."""

import heapq
import itertools
import time
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.scheduling.missing import Stage
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.store.store import CRASHED
from crowdsweep.ensemble.workers.simulator import TRIES, Report

LONGEST_PAUSE = 30.0
# A sweep in which nothing succeeds stops once this many have failed and every box has had its turn. Or once this many
# have ended their process, which is slow.
HOPELESS_FAILURES, HOPELESS_CRASHES = 10, 10
# The loss of a node is not held against a block, unless it keeps happening.
FORGIVEN_LOSSES = 5


def pause(failures: int) -> float:
    """Seconds to wait after this many failures in a row."""
    return min(0.125 * 2.0 ** min(failures, 20), LONGEST_PAUSE)


@dataclass
class Task:
    """A block on its way. Once a worker has died with it, it is run one replicate at a time."""

    block: Block
    judging: bool = False  # its box is to be judged by `until`, and nothing simulated
    running: ReplicateIndex | None = None
    since: float = 0.0  # when its open call was made
    unsettled_seconds: float = 0.0
    losses: int = 0
    deaths: Counter[ReplicateIndex | None] = field(
        default_factory=Counter
    )  # by the replicate that was running, if known
    given_up: dict[ReplicateIndex, str] = field(default_factory=dict)
    settled: int = 0

    @property
    def careful(self) -> bool:
        return bool(self.deaths)


class Backlog:
    def __init__(self, work: Work, timeout: float | None) -> None:
        self.work, self.timeout, self.fresh = work, timeout, iter(work)
        self.upcoming = next(self.fresh, None)
        self.later: deque[Task] = deque()  # what `until` has added
        self.retries: list[tuple[float, int, Task]] = []
        self.order = itertools.count()
        self.open_blocks = (work.todo > 0).sum(axis=1)  # of each box
        self.unfinished = int(self.open_blocks.sum())
        # The most blocks that each undecided box has had at once. Workers are kept for them between its looks.
        self.widths = self.open_blocks * bool(work.until)
        # Those that failed before are likely to fail again, which is no reason to give up on the others.
        self.any_done, self.failures, self.crashes = work.retrying, 0, 0
        self.unstarted = work.todo.sum(axis=1) > 0
        self.unfailed = self.unstarted.copy()
        # Seconds by the model's estimate: of what is left, and of what was timed. And what the latter took.
        self.left, self.estimated, self.measured = work.seconds, 0.0, 0.0

    @property
    def seconds_left(self) -> float:
        return self.left * (self.measured / self.estimated if self.estimated else 1)

    @property
    def usable(self) -> int:
        """How many workers could be kept busy."""
        return max(self.unfinished, int(self.widths.sum()))

    def next_task(self) -> Task | None:
        if task := self._choose():
            task.since, task.unsettled_seconds = time.monotonic(), 0
        return task

    def _choose(self) -> Task | None:
        # Until something succeeds, other points come before more tries, in case only some of them fail.
        exploring = not self.any_done and self.upcoming is not None and self.unstarted[self.upcoming.box]
        if self.retries and self.retries[0][0] <= time.monotonic() and not exploring:
            return heapq.heappop(self.retries)[2]
        if self.later and (self.later[0].judging or self.upcoming is None):
            return self.later.popleft()
        if self.upcoming is None or (self.retries and not self.any_done and not exploring):
            return None
        task, self.upcoming = Task(self.upcoming), next(self.fresh, None)
        self.unstarted[task.block.box] = False
        return task

    def hear(self, task: Task, report: Report, *, timed: bool) -> int:
        """Return how many more replicates are settled. The reports of a worker that died are made up for at the end."""
        self.any_done |= report.done > 0
        self.failures += report.failed
        self.unfailed[task.block.box] &= report.failed == 0
        task.unsettled_seconds += time.monotonic() - task.since
        task.running, task.since = report.upcoming, time.monotonic()
        settled = report.done + report.failed
        if report.then is None:
            settled, self.work.todo[task.block] = int(self.work.todo[task.block]) - task.settled, 0
            self.unfinished -= 1
            self.open_blocks[task.block.box] -= 1
            if self.work.until and not self.open_blocks[task.block.box]:
                self.later.appendleft(Task(task.block, judging=True))
                self.unfinished += 1
        elif task.careful:
            task.deaths[None] = 1
        task.settled += settled
        self.left -= (seconds := settled * self.work.cost[task.block.box])
        if settled:
            self.estimated += timed * seconds
            self.measured += timed * task.unsettled_seconds
            task.unsettled_seconds = 0
        return settled

    def extend(self, box: int, stage: Stage) -> None:
        """A box has been judged. What it still lacks goes last."""
        self.left += self.work.begin(box, stage)
        turns = np.flatnonzero(stage.todo).tolist()
        self.later.extend(Task(Block(box, turn)) for turn in turns)
        self.open_blocks[box], self.widths[box] = len(turns), max(self.widths[box], len(turns)) if turns else 0
        self.unfinished += len(turns) - 1

    def mourn(self, task: Task, *, with_node: bool) -> None:
        """Its worker has died. A block's first death cannot be pinned on a replicate, and counts as a try of all."""
        place, task.running = task.running, None
        task.losses += with_node
        if with_node and task.losses <= FORGIVEN_LOSSES:
            heapq.heappush(self.retries, (time.monotonic(), next(self.order), task))
            return
        task.deaths[place] += 1
        if place is not None and task.deaths[place] + 1 >= TRIES:
            late = self.timeout is not None and time.monotonic() - task.since >= self.timeout
            cause = f"it passed the timeout of {self.timeout:g} s" if late else "its process crashed or was killed"
            task.given_up[place] = cause + CRASHED
            self.crashes += 1
        heapq.heappush(self.retries, (time.monotonic() + pause(task.deaths[place]), next(self.order), task))

    @property
    def hopeless(self) -> bool:
        if self.any_done or not self.unfinished or self.failures < HOPELESS_FAILURES:
            return False
        return self.crashes >= HOPELESS_CRASHES or not self.unfailed.any()
