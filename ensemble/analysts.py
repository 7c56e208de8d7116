"""The driver's side of the analysis actors. One that dies is replaced, and reads the finished blocks again."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import ray

from crowdsweep.ensemble.analyst import Analyst
from crowdsweep.ensemble.blocks import Block
from crowdsweep.ensemble.lease import Lease
from crowdsweep.ensemble.parcel import Parcel
from crowdsweep.ensemble.ray_session import DEATHS
from crowdsweep.ensemble.reducers import REDUCERS
from crowdsweep.ensemble.work import Work
from crowdsweep.models.errors import RunError

# Simulators wait when an analyst is this many calls behind, which bounds the driver's memory.
BACKLOG = 10_000
MOST_DEATHS = 5  # in a row


class RemoteAnalyst:
    def __init__(self, start: Callable[[], Any], work: Work) -> None:
        self.start, self.work, self.deaths = start, work, 0
        self._replace()

    def _replace(self) -> None:
        self.actor = self.start()
        self.calls = deque([self.actor.take_all.remote(self.work.todo == 0)])

    def take(self, block: Block) -> None:
        """The block must be cleared in the work's `todo` already."""
        self.calls.append(self.actor.take.remote(block))
        while self.calls and (len(self.calls) > BACKLOG or ray.wait([self.calls[0]], timeout=0)[0]):
            self._settle()

    def result(self) -> Any:
        while True:
            if not self.calls:
                self.calls.append(self.actor.result.remote())
                answer = self._settle()
                if not self.calls:
                    return answer
            self._settle()

    def _settle(self) -> Any:
        try:
            answer, self.deaths = ray.get(self.calls.popleft()), 0
        except DEATHS:
            self.deaths += 1
            if self.deaths == MOST_DEATHS:
                raise RunError(f"an analysis actor died {MOST_DEATHS} times in a row. Is it out of memory?") from None
            ray.kill(self.actor)
            self._replace()
            return None
        return answer


def start_analysts(parcel: Parcel, lease: Lease, work: Work) -> list[RemoteAnalyst]:
    """That of the caller's reducer, if any, is last. They hold no core."""
    starts: list[Callable[[], Any]]
    starts = [partial(ray.remote(num_cpus=0)(Analyst).remote, reducer, lease) for reducer in REDUCERS]
    if parcel.reducer:
        from crowdsweep.ensemble.caller_analyst import CallerAnalyst  # slow to import

        actor = ray.remote(num_cpus=0)(CallerAnalyst)
        starts.append(partial(actor.remote, parcel.reducer, lease.store, parcel.search_path))
    return [RemoteAnalyst(start, work) for start in starts]
