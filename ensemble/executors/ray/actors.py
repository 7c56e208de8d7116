"""A run's actors on Ray."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.executors.ray.demand import Demand
from crowdsweep.ensemble.executors.ray.node_checks import checking, ticket_for
from crowdsweep.ensemble.executors.ray.session import DEATHS, cause_of, cluster_nodes, cores_of, is_private, node_id
from crowdsweep.ensemble.reducing.analyst import Analyst
from crowdsweep.ensemble.reducing.reducers import REDUCERS, EffectsReducer, SummaryReducer
from crowdsweep.ensemble.scheduling.analysis_feed import RemoteAnalyst, results_of
from crowdsweep.ensemble.scheduling.backlog import Backlog
from crowdsweep.ensemble.scheduling.pool import DeathError, Pool
from crowdsweep.ensemble.scheduling.scheduler import Listener, Scheduler
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.ensemble.workers.payload import Parcel
from crowdsweep.ensemble.workers.simulator import Simulator
from crowdsweep.errors import InputError, OutputError, RunError

# One actor keeps up with both reducers for so many, and another would take longer to start than it saves.
FEW_BLOCKS = 1000
# More would wait for the one actor that has the effects.
MOST_SUMMARISERS, BLOCKS_PER_SUMMARISER = 3, 10_000


def run_on_actors(parcel: Parcel, lease: Lease, work: Work, most: int, listener: Listener) -> Any:
    """Return once every block is written and reduced, with the variables that the caller's reducer made."""
    # Given one core, an actor's libraries use one thread too. Without retries, a call to one that is out of reach
    # would fail before Ray knows whether it is dead, and of what.
    simulator = starter(Simulator, ticket_for(lease, parcel, lease, work.wanted), num_cpus=1, max_task_retries=-1)
    cluster, backlog = RayCluster(simulator), Backlog(work, work.plan.sweep.timeout)
    pool = Pool(cluster, backlog, most, private=is_private())
    analysts: list[RemoteAnalyst] = []
    scheduler = Scheduler(backlog, pool, analysts, listener)
    with ExitStack() as stack:
        try:
            with ExitStack() as simulating:
                simulating.callback(cluster.demand.withdraw)
                simulating.callback(pool.stop)
                scheduler.hire()  # first, so that simulators get the processes that Ray has started ahead
                analysts += start_analysts(parcel, lease, work)
                for analyst in analysts:
                    stack.callback(analyst.stop)
                scheduler.run()
            return results_of(analysts)[-1]
        except ray.exceptions.RayError as error:
            cause = cause_of(error)
            if isinstance(cause, RunError | InputError):
                raise RunError(str(cause)) from error
            reason = cause if isinstance(cause, OutputError) else f"a worker failed: {cause}"
            raise RunError(f"the run stopped because {reason}\nWhat finished is kept in {lease.backend}.") from error


class RayActor:
    def __init__(self, handle: Any) -> None:
        self.handle = handle
        self.node: str | None = None  # known once it is ready
        self.lost_before: frozenset[str] = frozenset()  # the nodes that were dead when it was started

    def ask(self, method: str, *arguments: Any) -> Future[Any]:
        answer: Future[Any] = Future()
        call = getattr(self.handle, method).remote(*arguments).future()
        call.add_done_callback(partial(self._pass_on, method, answer))
        return answer

    def kill(self) -> None:
        ray.kill(self.handle)

    def _pass_on(self, method: str, answer: Future[Any], call: Future[Any]) -> None:
        """In a thread of Ray's, where nothing may call Ray."""
        error = call.exception()
        if error is None:
            result = call.result()
            if method == "ready":
                self.node, result = result
            answer.set_result(result)
        elif isinstance(error, DEATHS) and not getattr(error, "actor_init_failed", False):
            answer.set_exception(RayDeathError(str(cause_of(error)), self))
        else:  # also if its node cannot import us, as the next there could not
            answer.set_exception(error)


class RayDeathError(DeathError):
    """Ray's own error tells of a lost node only in words, so this one looks at the cluster's nodes when it is asked."""

    def __init__(self, message: str, actor: RayActor) -> None:
        Exception.__init__(self, message)
        self.actor = actor

    @cached_property
    def with_node(self) -> bool:  # type: ignore[override]
        lost = lost_nodes() - self.actor.lost_before
        if self.actor.node is None:  # It may have been on any of them.
            return bool(lost)
        return self.actor.node in lost


def lost_nodes() -> frozenset[str]:
    return frozenset(node["NodeID"] for node in cluster_nodes() if not node["Alive"])


class RayCluster:
    def __init__(self, start_simulator: Callable[[], RayActor]) -> None:
        self.start = start_simulator
        self.demand = Demand()
        self.lost: frozenset[str] = frozenset()

    def cores(self) -> int:
        """The pool asks this before it starts simulators."""
        nodes = cluster_nodes()
        self.lost = frozenset(node["NodeID"] for node in nodes if not node["Alive"])
        return cores_of(nodes)

    def ask_for(self, cores: int) -> None:
        self.demand.keep_at(cores)

    def start_simulator(self) -> RayActor:
        actor = self.start()
        actor.lost_before = self.lost
        return actor


def starter(actor_class: type, ticket: object, **options: Any) -> Callable[[], RayActor]:
    remote: Any = ray.remote(**options)(checking(actor_class))
    shared = ray.put(ticket)
    return lambda: RayActor(remote.remote(shared))


def start_analysts(parcel: Parcel, lease: Lease, work: Work) -> list[RemoteAnalyst]:
    """That of the caller's reducer, if any, is last. They stay with the driver, and keep no other node from ending."""
    # Ray ignores a soft affinity for an actor that needs no resources.
    here = NodeAffinitySchedulingStrategy(str(node_id()), soft=False)

    def start(actor_class: type, *arguments: Any) -> Callable[[], RayActor]:
        return starter(actor_class, ticket_for(lease, *arguments), num_cpus=0, scheduling_strategy=here)

    if len(work.grid) <= FEW_BLOCKS:
        analysts = [RemoteAnalyst(start(Analyst, REDUCERS, lease), work)]
    else:
        # Boxes are summarised each by itself, so they can be shared out.
        shares = min(MOST_SUMMARISERS, work.grid.boxes, 1 + len(work.grid) // BLOCKS_PER_SUMMARISER)
        summariser = start(Analyst, [SummaryReducer], lease)
        analysts = [RemoteAnalyst(summariser, work, share, shares) for share in range(shares)]
        analysts.append(RemoteAnalyst(start(Analyst, [EffectsReducer], lease), work))
    if parcel.reducer:
        from crowdsweep.ensemble.reducing.caller_analyst import CallerAnalyst  # slow to import

        analysts.append(RemoteAnalyst(start(CallerAnalyst, parcel.reducer, lease.backend, parcel.search_path), work))
    return analysts
