"""The simulators of a run. Their number follows the size of the cluster and the work that is left."""

import logging
import math
import time

from crowdsweep.ensemble.errors import WorkerDiedError
from crowdsweep.ensemble.scheduling.backlog import Backlog, backoff_seconds
from crowdsweep.ensemble.scheduling.protocol import Cluster, SimulatorHandle
from crowdsweep.ensemble.text import format_duration
from crowdsweep.errors import RunError
from crowdsweep.models.api.devices import GPU
from crowdsweep.run_warning import warn

logger = logging.getLogger(__name__)

# The time between two checks of the cluster's size.
POLL_SECONDS = 0.5
MAX_STARTS_PER_POLL = 250
# A false start is the death of a simulator before it has simulated anything, so no replicate can be its cause.
# This many in a row stop the run.
MAX_FALSE_STARTS = 8
# The pause after a false start doubles no more than this often.
MAX_BACKOFF_DOUBLINGS = 6
# The first warning comes after this long without a worker. Each further one comes after twice the time.
FIRST_WARNING_SECONDS = 20.0
# A node takes minutes to start, so a slot is requested only if it would get this much work.
MIN_SECONDS_PER_SLOT = 300.0
# Ray's newer autoscaler ignores a request that it cannot meet in full, but it serves actors that wait for a slot.
# So this many simulators may be started beyond the cluster's slots, or a quarter of its slots if that is more.
QUEUED_SIMULATORS = 64


class NoWorkersWarner:
    """Warns the user, less and less often, that there are no workers. Make a new one when a worker has appeared.

    `exclusive` says that no other job can hold the cluster's cores.
    """

    def __init__(self, *, exclusive: bool, device: str) -> None:
        self._is_exclusive = exclusive
        self._slots_name = "GPUs" if device == GPU else "cores"
        self._waiting_since = time.monotonic()
        self._next_warning_seconds = FIRST_WARNING_SECONDS

    def warn_if_due(self, slots: int) -> None:
        """Warn if the wait has lasted long enough. Call this often, with the number of the cluster's slots."""
        waited_seconds = time.monotonic() - self._waiting_since
        if waited_seconds > self._next_warning_seconds:
            self._next_warning_seconds *= 2
            warn(f"There have been no workers for {format_duration(waited_seconds)}. {self._likely_cause(slots)}")

    def _likely_cause(self, slots: int) -> str:
        """Return a text that tells the user why there may be no workers."""
        if self._is_exclusive:
            return "They are still starting: this machine is busy, or its disk is slow."
        if not slots:
            return f"The cluster has no {self._slots_name}. Waiting for a node. If none comes, `ray monitor` shows why."
        return (
            f"Either other jobs hold the cluster's {self._slots_name}, which `ray status` shows, or its machines are "
            "busy: Ray gives workers a low priority, unless their node was started with RAY_worker_niceness=0."
        )


class Pool:
    """Starts and stops the simulators of one run, and knows which are idle.

    `exclusive` says that no other job can hold the cluster's cores.
    """

    def __init__(self, cluster: Cluster, backlog: Backlog, max_simulators: int, *, exclusive: bool = False) -> None:
        self._cluster = cluster
        self._backlog = backlog
        self._max_simulators = max_simulators
        self._is_exclusive = exclusive
        # The simulators that are not yet ready, as an ordered set. On a busy cluster, one may never get a slot.
        self._starting: dict[SimulatorHandle, None] = {}
        self.active: set[SimulatorHandle] = set()  # the simulators that are ready, whether busy or idle
        self.idle: list[SimulatorHandle] = []  # the active simulators that have no task
        self.false_starts = 0  # in a row
        self.next_poll_at = 0.0  # by `time.monotonic`
        self._warner = NoWorkersWarner(exclusive=exclusive, device=backlog.workload.device)

    def __contains__(self, simulator: SimulatorHandle) -> bool:
        return simulator in self.active or simulator in self._starting

    @property
    def size(self) -> int:
        """The number of simulators, including those that are still starting."""
        return len(self._starting) + len(self.active)

    def resize(self) -> list[SimulatorHandle]:
        """Start or stop simulators to suit the cluster and the work that is left, and return those that were started.

        This also asks the cluster to grow, and warns if there has long been no worker. The caller must call `ready` on
        each new simulator. Call this often: it does nothing until the next check of the cluster is due.
        """
        if time.monotonic() < self.next_poll_at:
            return []
        self.next_poll_at = time.monotonic() + POLL_SECONDS
        slots = self._cluster.count_slots()
        if self.active:
            self._warner = NoWorkersWarner(exclusive=self._is_exclusive, device=self._backlog.workload.device)
        else:
            self._warner.warn_if_due(slots)

        usable = min(self._max_simulators, self._backlog.usable_simulators)
        slots_with_enough_work = max(1, math.ceil(self._backlog.seconds_left / MIN_SECONDS_PER_SLOT))
        wanted_slots = min(usable, slots_with_enough_work)
        self._cluster.request_slots(wanted_slots if wanted_slots > slots else 0)

        max_queued = max(QUEUED_SIMULATORS, slots // 4)
        queued = min(max(0, wanted_slots - slots), max_queued)
        target_size = min(usable, slots + queued)
        size_before = self.size
        self._stop_surplus(target_size, usable)
        starts = min(target_size - self.size, MAX_STARTS_PER_POLL)
        started = [self._cluster.start_simulator() for _ in range(starts)]
        self._starting |= dict.fromkeys(started)
        if self.size != size_before:
            logger.info("The pool goes from %d to %d simulators, on %d slots", size_before, self.size, slots)
        return started

    def make_idle(self, simulator: SimulatorHandle) -> None:
        """Note that a simulator is ready for a task, because it has started or has finished its last one."""
        self._starting.pop(simulator, None)
        self.active.add(simulator)
        self.idle.append(simulator)

    def record_death(self, simulator: SimulatorHandle, death: WorkerDiedError, *, may_have_simulated: bool) -> None:
        """Remove a dead simulator, and set the time at which `resize` will replace it.

        Raise RunError if no simulator is left, and too many in a row have died before they simulated anything.
        """
        self._remove(simulator)
        if may_have_simulated or death.with_node:
            replace_at = time.monotonic() + backoff_seconds(self.false_starts)
            self.next_poll_at = min(self.next_poll_at, replace_at)
            return
        self.false_starts += 1
        if self.false_starts >= MAX_FALSE_STARTS and not self.active:
            raise RunError(
                f"no workers are left: {self.false_starts} in a row died before they could simulate. The last: "
                f"{death}\nWhat finished is kept. Run the same command to go on."
            )
        self.next_poll_at = time.monotonic() + backoff_seconds(min(self.false_starts, MAX_BACKOFF_DOUBLINGS))

    def stop(self) -> None:
        """End all simulators."""
        for simulator in (*self._starting, *self.active):
            self._remove(simulator)

    def _stop_surplus(self, target_size: int, usable: int) -> None:
        """End the newest starting simulators beyond `target_size`, and the idle ones beyond the `usable` number."""
        while self._starting and self.size > target_size:
            newest, _ = self._starting.popitem()
            newest.kill()
        while self.idle and len(self.active) > usable:
            self._remove(self.idle.pop())

    def _remove(self, simulator: SimulatorHandle) -> None:
        """End a simulator, and forget it. This does not take it out of the list `idle`."""
        simulator.kill()
        self._starting.pop(simulator, None)
        self.active.discard(simulator)
