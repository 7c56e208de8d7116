"""The driver's side of an analysis actor. One that dies is replaced, and reads the finished blocks again."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any

from crowdsweep.ensemble.planning.blocks import Block, End
from crowdsweep.ensemble.scheduling.pool import Actor, DeathError
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.errors import RunError

BATCH = 1000
MOST_DEATHS = 5  # in a row


class RemoteAnalyst:
    """It has one call open, and the blocks that finish meanwhile go in the next. No simulator ever waits for it."""

    def __init__(self, start: Callable[[], Actor], work: Work, share: int = 0, shares: int = 1) -> None:
        self.start, self.work, self.deaths = start, work, 0
        self.mine = range(share, work.grid.boxes, shares)
        self._replace()

    def _replace(self) -> None:
        self.earlier = self.work.finished(self.mine)
        self.actor, self.waiting = self.start(), deque[Block | End]()
        self.call, self.ended = self.actor.ask("ready"), False
        self.behind = True  # with the blocks that had finished before it began

    def take(self, block: Block | End) -> None:
        """It must be among those that the work has as finished."""
        if block.box in self.mine:
            self.waiting.append(block)

    def tend(self, *, ending: bool = False) -> bool:
        """Without waiting. Return whether the call that has ended has the result."""
        if not self.call.done():
            return False
        try:
            self.call.result()
        except DeathError:
            self._mourn()
            return False
        if self.ended:
            return True
        if not self.behind:
            self.deaths = 0
        blocks = [*islice(self.earlier, BATCH)]
        if not blocks:
            self.behind, blocks = False, [self.waiting.popleft() for _ in range(min(len(self.waiting), BATCH))]
        if blocks:
            self.call = self.actor.ask("take", blocks)
        elif ending:
            self.call, self.ended = self.actor.ask("result"), True
        return False

    def stop(self) -> None:
        self.actor.kill()

    def _mourn(self) -> None:
        self.deaths += 1
        if self.deaths == MOST_DEATHS:
            raise RunError(f"an analysis actor died {MOST_DEATHS} times in a row. Is it out of memory?") from None
        self.stop()
        self._replace()


def results_of(analysts: Sequence[RemoteAnalyst]) -> list[Any]:
    """Once no more blocks will come."""
    while busy := [analyst.call for analyst in analysts if not analyst.tend(ending=True)]:
        wait(busy, return_when=FIRST_COMPLETED)
    return [analyst.call.result() for analyst in analysts]
