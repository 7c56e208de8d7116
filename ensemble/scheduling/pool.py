"""The simulators of a run, in a number that follows the cluster and the work that is left. It knows nothing of Ray."""

import math
import time
from concurrent.futures import Future
from typing import Any, Protocol

from crowdsweep.ensemble.scheduling.backlog import Backlog, pause
from crowdsweep.ensemble.text import duration
from crowdsweep.errors import RunError
from crowdsweep.run_warning import warn

# Workers that die this many times in a row before they have simulated anything are not the victims of a replicate.
MOST_FALSE_STARTS = 8
# Seconds without any worker before the first message. The next comes after twice as long.
PATIENCE = 20.0
# A node takes minutes to start, so a core is asked for only if it would get this many seconds of work.
WORTHWHILE = 300.0
# Seconds between two looks at the cluster, and how many actors are started after one.
CENSUS, STARTS = 0.5, 250
# Ray's newer autoscaler ignores a request that it cannot meet in full, but serves actors that wait for a core.
WAITING = 64


class DeathError(Exception):
    """An actor is gone, with its node or alone."""

    def __init__(self, message: str, *, with_node: bool) -> None:
        super().__init__(message)
        self.with_node = with_node


class Actor(Protocol):
    def ask(self, method: str, *arguments: Any) -> Future[Any]:
        """Its exception is a `DeathError`, or else one that must end the run."""

    def kill(self) -> None: ...


class Cluster(Protocol):
    def cores(self) -> int: ...

    def ask_for(self, cores: int) -> None:
        """In all, not beside those that it has."""

    def start_simulator(self) -> Actor: ...


class Waiting:
    """Tells the user, less and less often, that there are no workers. Make a new one once there are some."""

    def __init__(self, *, private: bool) -> None:
        self.private = private  # whether no other job can hold the cluster's cores
        self.since = time.monotonic()
        self.patience = PATIENCE

    def warn_if_due(self, cores: int) -> None:
        """Call this often, with the number of the cluster's cores."""
        seconds = time.monotonic() - self.since
        if seconds > self.patience:
            self.patience *= 2
            warn(f"There have been no workers for {duration(seconds)}. {self._why_no_workers(cores)}")

    def _why_no_workers(self, cores: int) -> str:
        if self.private:
            return "They are still starting: this machine is busy, or its disk is slow."
        if not cores:
            return "The cluster has no cores. Waiting for a node. If none comes, `ray monitor` shows why."
        return (
            "Either other jobs hold the cluster's cores, which `ray status` shows, or its machines are busy: Ray gives "
            "workers a low priority, unless their node was started with RAY_worker_niceness=0."
        )


class Pool:
    def __init__(self, cluster: Cluster, backlog: Backlog, most: int, *, private: bool = False) -> None:
        self.cluster, self.backlog, self.most = cluster, backlog, most
        self.private = private
        self.starting: dict[Actor, None] = {}  # in order. On a busy cluster, one may never get a core.
        self.working: set[Actor] = set()
        self.idle: list[Actor] = []  # among those
        self.false_starts, self.next_census = 0, 0.0
        self.waiting = Waiting(private=private)

    def __contains__(self, actor: Actor) -> bool:
        return actor in self.working or actor in self.starting

    def adjust(self) -> list[Actor]:
        """Return the actors that were started."""
        if time.monotonic() < self.next_census:
            return []
        self.next_census = time.monotonic() + CENSUS
        cores = self.cluster.cores()
        if self.working:
            self.waiting = Waiting(private=self.private)
        else:
            self.waiting.warn_if_due(cores)
        usable = min(self.most, self.backlog.usable)
        wanted = min(usable, max(1, math.ceil(self.backlog.seconds_left / WORTHWHILE)))
        self.cluster.ask_for(wanted if wanted > cores else 0)
        size = min(usable, max(cores, min(wanted, cores + max(WAITING, cores // 4))))
        while self.starting and len(self.starting) + len(self.working) > size:
            self.starting.popitem()[0].kill()
        while self.idle and len(self.working) > usable:
            self._remove(self.idle.pop())
        new = [
            self.cluster.start_simulator() for _ in range(min(size - len(self.starting) - len(self.working), STARTS))
        ]
        self.starting |= dict.fromkeys(new)
        return new

    def release(self, actor: Actor) -> None:
        """It is ready for a block."""
        self.starting.pop(actor, None)
        self.working.add(actor)
        self.idle.append(actor)

    def mourn(self, actor: Actor, death: DeathError, *, had_begun: bool) -> None:
        self._remove(actor)
        if had_begun or death.with_node:
            self.next_census = min(self.next_census, time.monotonic() + pause(self.false_starts))
            return
        self.false_starts += 1
        if self.false_starts >= MOST_FALSE_STARTS and not self.working:
            raise RunError(
                f"no workers are left: {self.false_starts} in a row died before they could simulate. The last: "
                f"{death}\nWhat finished is kept. Run the same command to go on."
            )
        self.next_census = time.monotonic() + pause(min(self.false_starts, 6))

    def stop(self) -> None:
        for actor in (*self.starting, *self.working):
            self._remove(actor)

    def _remove(self, actor: Actor) -> None:
        actor.kill()
        self.starting.pop(actor, None)
        self.working.discard(actor)
