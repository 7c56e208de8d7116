"""Which block is next, how often one is tried, and when a sweep is hopeless. It knows nothing of Ray."""

import heapq
import itertools
import time
from collections import Counter
from dataclasses import dataclass, field

from crowdsweep.ensemble.blocks import Block
from crowdsweep.ensemble.open_block import Place
from crowdsweep.ensemble.simulator import TRIES, Report
from crowdsweep.ensemble.work import Work

LONGEST_PAUSE = 30.0
# A sweep in which nothing succeeds stops once this many have failed and every box has had its turn. Or once this many
# have ended their process, which is slow.
HOPELESS_FAILURES, HOPELESS_CRASHES = 10, 10


def pause(failures: int) -> float:
    """Seconds to wait after this many failures in a row."""
    return min(0.125 * 2.0 ** min(failures, 20), LONGEST_PAUSE)


@dataclass
class Task:
    """A block on its way. Once a worker has died with it, it is run one replicate at a time."""

    block: Block
    running: Place | None = None
    since: float = 0.0  # when that replicate was handed out
    deaths: Counter[Place | None] = field(default_factory=Counter)  # by the replicate that was running, if known
    given_up: dict[Place, str] = field(default_factory=dict)
    settled: int = 0

    @property
    def careful(self) -> bool:
        return bool(self.deaths)


class Backlog:
    def __init__(self, work: Work, timeout: float | None) -> None:
        self.work, self.timeout, self.fresh = work, timeout, iter(work)
        self.upcoming = next(self.fresh, None)
        self.retries: list[tuple[float, int, Task]] = []
        self.order = itertools.count()
        self.unfinished = int((work.todo > 0).sum())
        # Those that failed before are likely to fail again, which is no reason to give up on the others.
        self.any_done, self.failures, self.crashes = work.retrying, 0, 0
        self.unstarted = work.todo.sum(axis=1) > 0
        self.unfailed = self.unstarted.copy()

    def next_task(self) -> Task | None:
        # Until something succeeds, other points come before more tries, in case only some of them fail.
        exploring = not self.any_done and self.upcoming is not None and self.unstarted[self.upcoming.box]
        if self.retries and self.retries[0][0] <= time.monotonic() and not exploring:
            return heapq.heappop(self.retries)[2]
        if self.upcoming is None or (self.retries and not self.any_done and not exploring):
            return None
        task, self.upcoming = Task(self.upcoming), next(self.fresh, None)
        self.unstarted[task.block.box] = False
        return task

    def hear(self, task: Task, report: Report) -> int:
        """Return how many more replicates are settled. The reports of a worker that died are made up for at the end."""
        self.any_done |= report.done > 0
        self.failures += report.failed
        self.unfailed[task.block.box] &= report.failed == 0
        task.running, task.since = report.upcoming, time.monotonic()
        settled = report.done + report.failed
        if report.upcoming is None:
            settled, self.work.todo[task.block] = int(self.work.todo[task.block]) - task.settled, 0
            self.unfinished -= 1
        else:
            task.deaths[None] = 1
        task.settled += settled
        return settled

    def mourn(self, task: Task) -> None:
        """Its worker has died. A block's first death cannot be pinned on a replicate, and counts as a try of all."""
        place, task.running = task.running, None
        task.deaths[place] += 1
        if place is not None and task.deaths[place] + 1 >= TRIES:
            late = self.timeout is not None and time.monotonic() - task.since >= self.timeout
            cause = f"it passed the timeout of {self.timeout:g} s" if late else "its process crashed or was killed"
            task.given_up[place] = f"{cause}, at each try."
            self.crashes += 1
        heapq.heappush(self.retries, (time.monotonic() + pause(task.deaths[place]), next(self.order), task))

    @property
    def hopeless(self) -> bool:
        if self.any_done or not self.unfinished or self.failures < HOPELESS_FAILURES:
            return False
        return self.crashes >= HOPELESS_CRASHES or not self.unfailed.any()
