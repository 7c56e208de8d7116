"""Having an actor check a GPU for the driver, which may have none itself."""

import pickle
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import ray

from crowdsweep.ensemble.errors import WorkerError
from crowdsweep.ensemble.executors.ray.handles import translating_errors
from crowdsweep.ensemble.executors.ray.node_checks import Versions, check_versions, versions
from crowdsweep.ensemble.executors.ray.session import (
    cluster_nodes,
    is_private,
    node_id,
    slot_options,
    slots_of,
    this_node,
)
from crowdsweep.ensemble.scheduling.pool import POLL_SECONDS, NoWorkersWarner
from crowdsweep.ensemble.text import format_duration
from crowdsweep.ensemble.workers.card_check import check_card
from crowdsweep.ensemble.workers.payload import WorkerPayload
from crowdsweep.errors import InputError, RunError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.numerics.cuda.card import CPU_ADVICE

# A cluster that has no GPU gets this long to start a node with one. Ray does not tell whether its autoscaler can.
MAX_SECONDS_WITHOUT_GPU = 1200.0


class CardCheckingActor:
    """The actor that checks its GPU. It ends afterwards, so that a simulator can have the card."""

    def has_begun(self) -> None:
        """Do nothing. The answer tells the driver that this actor has a GPU."""

    def check(self, driver_versions: Versions, driver_node_id: str | None, pickled: bytes) -> str:
        """Check this node's versions and its card for a pickled payload and size, and return the card's name."""
        check_versions(driver_versions)
        payload, needed_bytes = pickle.loads(pickled)
        node = this_node(driver_node_id)
        try:
            return check_card(payload, needed_bytes, node)
        except InputError as error:
            raise InputError(f"on {node.name}, {error}" if node.is_remote else str(error)) from None


def check_card_on_ray(payload: WorkerPayload, needed_bytes: int, notify: Callable[[str], None]) -> str:
    """Return the name of a card of the cluster. Raise InputError if there is none, or if the model cannot use it."""
    if not slots_of(cluster_nodes(), GPU):
        if is_private():
            raise InputError(f"Ray finds no GPU on this machine. With 0 workers, a run needs no Ray. {CPU_ADVICE}")
        limit = format_duration(MAX_SECONDS_WITHOUT_GPU)
        notify(f"The cluster has no GPU. Waiting up to {limit} for its autoscaler to start a node with one.")
    remote_class: Any = ray.remote(**slot_options(GPU))(CardCheckingActor)
    actor = remote_class.remote()
    try:
        with translating_errors():
            _wait_for_gpu(actor.has_begun.remote().future())
            name: str = ray.get(actor.check.remote(versions(), node_id(), pickle.dumps((payload, needed_bytes))))
            return name
    except WorkerError as error:
        if isinstance(error.cause, InputError):
            raise InputError(str(error.cause)) from None
        raise RunError(f"the GPU could not be checked, so nothing was started: {error.cause}") from error.__cause__
    finally:
        ray.kill(actor)


def _wait_for_gpu(has_begun: Future[None]) -> None:
    """Return once the actor has a GPU. Wait without a limit while other jobs hold the cluster's GPUs."""
    warner = NoWorkersWarner(exclusive=is_private(), device=GPU)
    deadline = time.monotonic() + MAX_SECONDS_WITHOUT_GPU
    while not wait([has_begun], timeout=POLL_SECONDS).done:
        gpus = slots_of(cluster_nodes(), GPU)
        if not gpus and time.monotonic() > deadline:
            raise InputError(
                f"the cluster has no GPU, and none came within {format_duration(MAX_SECONDS_WITHOUT_GPU)}. Add a node "
                f"with one. {CPU_ADVICE}"
            )
        warner.warn_if_due(gpus)
