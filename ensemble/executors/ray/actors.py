"""Starting each kind of worker as an actor of Ray, with the resources and the placement that suit it."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.errors import WorkerDiedError
from crowdsweep.ensemble.executors.protocol import Recomputation
from crowdsweep.ensemble.executors.ray.demand import SlotRequest
from crowdsweep.ensemble.executors.ray.handles import DEATH_ERRORS, RayActor, cause_of
from crowdsweep.ensemble.executors.ray.node_checks import (
    Versions,
    check_versions,
    checked_class,
    pickle_setup,
    versions,
)
from crowdsweep.ensemble.executors.ray.session import (
    cluster_nodes,
    dead_node_ids,
    node_id,
    slot_options,
    slots_of,
    this_node,
)
from crowdsweep.ensemble.scheduling.protocol import MAX_TRIES
from crowdsweep.ensemble.workers.payload import WorkerPayload
from crowdsweep.ensemble.workers.recompute import Difference, StoredDigests, first_difference
from crowdsweep.models.api.devices import CPU


class RayCluster:
    """The `Cluster` of one run on Ray. `start_actor` starts one simulator."""

    def __init__(self, start_actor: Callable[[], RayActor], device: str = CPU) -> None:
        self._start_actor = start_actor
        self._device = device
        self.slot_request = SlotRequest(device)
        self._dead_nodes: frozenset[str] = frozenset()

    def count_slots(self) -> int:
        """Return the number of slots on living nodes, and note the dead nodes for the simulators that start next."""
        nodes = cluster_nodes()
        self._dead_nodes = dead_node_ids(nodes)
        return slots_of(nodes, self._device)

    def request_slots(self, slots: int) -> None:
        """Ask Ray's autoscaler for this total number of slots. The request expires unless this call is repeated."""
        self.slot_request.update(slots)

    def start_simulator(self) -> RayActor:
        """Start a simulator, and return without waiting for it to get a slot."""
        actor = self._start_actor()
        actor.nodes_dead_at_start = self._dead_nodes
        return actor


@contextmanager
def worker_cluster(
    lease: Lease, worker_class: type, arguments: tuple[object, ...], device: str
) -> Iterator[RayCluster]:
    """Provide a cluster that starts simulators of this class. Withdraw its request for slots at the end."""
    start_actor = _actor_starter(
        checked_class(worker_class, takes_node=True),
        pickle_setup(lease, *arguments),
        **slot_options(device),
        # Without retries, a call to an actor that is out of reach would fail before Ray knows if it is dead, and why.
        max_task_retries=-1,
    )
    cluster = RayCluster(start_actor, device)
    try:
        yield cluster
    finally:
        cluster.slot_request.withdraw()


def analysis_starter(
    lease: Lease, worker_class: type, arguments: tuple[object, ...], keywords: Mapping[str, object]
) -> Callable[[], RayActor]:
    """Return a function that starts an analysis worker. It holds no core, and runs on the driver's node.

    On any other node, the worker would keep the autoscaler from removing that node.
    """
    # Ray ignores a soft affinity for an actor that needs no resources.
    on_drivers_node = NodeAffinitySchedulingStrategy(str(node_id()), soft=False)
    pickled_setup = pickle_setup(lease, *arguments, **keywords)
    return _actor_starter(checked_class(worker_class), pickled_setup, num_cpus=0, scheduling_strategy=on_drivers_node)


def _actor_starter(actor_class: type, pickled_setup: bytes, **ray_options: Any) -> Callable[[], RayActor]:
    """Return a function that starts an actor of a class from `checked_class`. All such actors share one setup."""
    remote_class: Any = ray.remote(**ray_options)(actor_class)
    shared_argument = ray.put((versions(), pickled_setup))
    return lambda: RayActor(remote_class.remote(shared_argument))


class RecomputingActor:
    """The actor that simulates stored replicates again. It keeps no state, so Ray can restart it and repeat a call.

    It is an actor and not a task, since Ray can abort a driver that cancels a task just as the task ends.
    """

    def has_begun(self) -> None:
        """Do nothing. The answer tells the driver that this actor has a core."""

    def recompute(self, driver_versions: Versions, driver_node_id: str | None, pickled: bytes) -> Difference | None:
        """Check this node's versions, and then return the first difference for a pickled payload and digests."""
        check_versions(driver_versions)
        payload, digests = pickle.loads(pickled)
        return first_difference(payload, digests, this_node(driver_node_id))


def start_recomputation(payload: WorkerPayload, digests: StoredDigests, device: str) -> Recomputation:
    """Have these replicates simulated again by a new actor, whose process has not yet imported any model."""
    remote_class: Any = ray.remote(**slot_options(device), max_restarts=MAX_TRIES - 1, max_task_retries=MAX_TRIES - 1)(
        RecomputingActor
    )
    actor = remote_class.remote()
    has_begun = actor.has_begun.remote().future()
    ray_call = actor.recompute.remote(versions(), node_id(), pickle.dumps((payload, digests))).future()
    difference: Future[Difference | None] = Future()
    ray_call.add_done_callback(partial(_pass_on_difference, difference))
    return Recomputation(has_begun, difference, kill=partial(ray.kill, actor))


def _pass_on_difference(difference: Future[Difference | None], ray_call: Future[Difference | None]) -> None:
    """Copy the outcome of Ray's call to `difference`, with WorkerDiedError for any death of the actor."""
    error = ray_call.exception()
    if error is None:
        difference.set_result(ray_call.result())
    elif isinstance(error, DEATH_ERRORS):
        difference.set_exception(WorkerDiedError(str(cause_of(error))))
    else:
        difference.set_exception(error)
