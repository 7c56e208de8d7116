"""Asking Ray's autoscaler for cores.

A cluster has one request, which any other replaces, and which stands until it is. So a driver that was killed would
leave its nodes running, and paid for. Drivers therefore ask a broker, which adds up those that it still hears from.
"""

import threading
import time
import uuid
from contextlib import suppress
from functools import cached_property
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from crowdsweep.ensemble.executors.ray.session import cluster_nodes

# In seconds.
REPETITION, SILENCE = 5.0, 30.0


class Broker:
    def __init__(self, silence: float) -> None:
        self.asked: dict[str, tuple[int, float]] = {}  # by run: how many cores, and when
        self.total: int | None = None  # a broker that died may have left a request
        self.silence, self.heard, self.lock = silence, time.monotonic(), threading.Lock()
        threading.Thread(target=self._watch, args=(ray.get_runtime_context().current_actor,), daemon=True).start()

    def ask(self, run: str, cores: int) -> None:
        with self.lock:
            self.heard = time.monotonic()
            self.asked[run] = cores, self.heard
            self._request()

    def _request(self) -> None:
        from ray.autoscaler.sdk import request_resources  # slow to import

        total = sum(cores for cores, when in self.asked.values() if time.monotonic() < when + self.silence)
        if total != self.total:
            request_resources(num_cpus=total)
            self.total = total

    def _watch(self, myself: "ray.actor.ActorHandle[Broker]") -> None:
        while True:
            time.sleep(1)
            with self.lock, suppress(ray.exceptions.RayError):
                self._request()
                if not self.total and time.monotonic() > self.heard + self.silence:
                    ray.kill(myself)


class Demand:
    def __init__(self) -> None:
        self.run, self.cores, self.said = uuid.uuid4().hex, 0, 0.0

    @cached_property
    def broker(self) -> Any:
        """It runs on the head, which no autoscaler removes."""
        return ray.remote(Broker).options(
            name="broker",
            namespace="crowdsweep",
            lifetime="detached",
            get_if_exists=True,
            num_cpus=0,
            scheduling_strategy=NodeAffinitySchedulingStrategy(_head_id(), soft=False),
        )

    def keep_at(self, cores: int) -> None:
        """To be called often."""
        if (cores or self.cores) and time.monotonic() > self.said + REPETITION:
            self._say(cores)

    def withdraw(self) -> None:
        if self.cores:
            ray.wait([self._say(0)], timeout=2)

    def _say(self, cores: int) -> "ray.ObjectRef[None]":
        self.cores, self.said = cores, time.monotonic()
        handle = self.broker.remote(SILENCE)  # Older releases of Ray lose a handle that has no name.
        return handle.ask.remote(self.run, cores)  # type: ignore


def _head_id() -> str:
    """The node at the cluster's address. If that is the name of a service, as on Kubernetes, the driver's node."""
    context = ray.get_runtime_context()
    host = context.gcs_address.rpartition(":")[0].strip("[]")
    heads = [node["NodeID"] for node in cluster_nodes() if node["Alive"] and node["NodeManagerAddress"] == host]
    own = context.get_node_id()
    return str(heads[0] if heads and own not in heads else own)
