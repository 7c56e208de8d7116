"""The executor that runs workers as actors on Ray.

Ray is slow to import, and a run may have nothing to simulate. So the methods here import what they need themselves.
"""

import importlib
import logging
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, cast

from dask.system import CPU_COUNT

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.executors.protocol import Recomputation
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.scheduling.protocol import (
    AnalysisHandle,
    AnalysisProtocol,
    Arguments,
    Cluster,
    SimulatorProtocol,
)
from crowdsweep.ensemble.workers.payload import FunctionPayload, WorkerPayload, pack, pack_function
from crowdsweep.ensemble.workers.recompute import StoredDigests
from crowdsweep.models.api.devices import CPU
from crowdsweep.models.api.value_checks import check_count

# Each worker is a process of a few hundred megabytes, and more of them than cores gain nothing.
MAX_LOCAL_WORKERS = max(8, 2 * CPU_COUNT)
MAX_CLUSTER_WORKERS = 100_000


@cache
def import_ray() -> Any:
    """Import Ray and return it. In a notebook it would ask for ipywidgets, which crowdsweep does not use."""
    logging.getLogger("ray.widgets.util").addFilter(lambda record: "ipywidgets" not in record.getMessage())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        importlib.import_module("ray.cloudpickle")
    return sys.modules["ray"]


class RayExecutor:
    """An `Executor` that uses the cluster at `address`, or else the caller's Ray, or else a private one of its own.

    Raise InputError if `workers` is not a valid number of simulators.
    """

    is_isolated = True

    def __init__(self, address: str | None, workers: int | None, device: str = CPU) -> None:
        self.device = device
        # Given "local", Ray would start an instance that contacts other machines.
        self.address = None if address in ("", "local") else address
        is_connected = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        self.is_local = self.address is None and (not is_connected or self.is_exclusive)
        max_workers = MAX_LOCAL_WORKERS if self.is_local else MAX_CLUSTER_WORKERS
        self.workers = None if workers is None else check_count("workers", workers, 0, max_workers)

    def pack(self, sweep: Sweep, reducer: object = None) -> WorkerPayload:
        """Return the payload for the actors, pickled by the rules that Ray or its user have registered with Ray.

        Those rules let a model hold a reference to an object or an actor of Ray, for example.
        """
        return pack(sweep, reducer, remote=not self.is_local, cloudpickle=import_ray().cloudpickle)

    def pack_function(self, function: Callable[..., Any]) -> FunctionPayload:
        """Return the payload that brings a user's function to the actors."""
        return pack_function(function, import_ray().cloudpickle)

    def session(self, notify: Callable[[str], None]) -> AbstractContextManager[None]:
        """Be connected to Ray during a `with` block. A private Ray is stopped at its end."""
        import_ray()
        from crowdsweep.ensemble.executors.ray.session import ray_session

        if self.is_local and os.environ.get("RAY_ADDRESS"):  # as in a Ray job
            notify('This run uses only this machine. To use the cluster of RAY_ADDRESS, give the address "auto".')
        return ray_session(self.address, self.workers or CPU_COUNT)

    @property
    def is_exclusive(self) -> bool:
        """Whether this process has started a private Ray, which no other job uses."""
        from crowdsweep.ensemble.executors.ray.session import is_private

        return is_private()

    def count_slots(self) -> int:
        """Return the number of slots on the cluster's living nodes."""
        from crowdsweep.ensemble.executors.ray.session import cluster_nodes, slots_of

        return slots_of(cluster_nodes(), self.device)

    def translating_errors(self) -> AbstractContextManager[None]:
        """Within a `with` block, raise WorkerError in place of any error of Ray."""
        from crowdsweep.ensemble.executors.ray.handles import translating_errors

        return translating_errors()

    def worker_cluster(
        self, lease: Lease, worker_class: Callable[..., SimulatorProtocol], /, *arguments: object
    ) -> AbstractContextManager[Cluster]:
        """Provide, for a `with` block, the means to start simulators later, each as an actor with one slot."""
        from crowdsweep.ensemble.executors.ray.actors import worker_cluster

        return worker_cluster(lease, cast(type, worker_class), arguments, self.device)

    def analysis_starter(
        self,
        lease: Lease,
        worker_class: Callable[Arguments, AnalysisProtocol],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Callable[[], AnalysisHandle]:
        """Return a function that starts an analysis worker as an actor on the driver's node."""
        from crowdsweep.ensemble.executors.ray.actors import analysis_starter

        return analysis_starter(lease, cast(type, worker_class), arguments, keywords)

    def check_card(self, payload: WorkerPayload, needed_bytes: int, notify: Callable[[str], None]) -> str:
        """Have an actor check its GPU for the payload's model, and return the card's name."""
        from crowdsweep.ensemble.executors.ray.card_check import check_card_on_ray

        return check_card_on_ray(payload, needed_bytes, notify)

    def start_recomputation(self, payload: WorkerPayload, digests: StoredDigests) -> Recomputation:
        """Start a new actor that simulates these replicates again, and compares them with their digests."""
        from crowdsweep.ensemble.executors.ray.actors import start_recomputation

        return start_recomputation(payload, digests, self.device)
