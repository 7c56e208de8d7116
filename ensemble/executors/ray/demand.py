"""Asking Ray's autoscaler for cores and GPUs.

A cluster has only one such request, which stands until another replaces it. So a driver that was killed would
leave its nodes running, and paid for. Drivers therefore ask a broker, which adds up the requests that are still being
repeated.
"""

import logging
import threading
import time
import uuid
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from crowdsweep.ensemble.executors.ray.session import SLOT_RESOURCES, cluster_nodes
from crowdsweep.models.api.devices import CPU, GPU

logger = logging.getLogger(__name__)

# A driver repeats its request this often.
REPEAT_SECONDS = 5.0
# The broker drops a request that has not been repeated for this long.
EXPIRY_SECONDS = 30.0
# At the end of a run, the driver waits this long for the broker to confirm that the request is withdrawn.
WITHDRAWAL_SECONDS = 2


class _Request(NamedTuple):
    """The latest request of one run."""

    device: str
    slots: int
    received_at: float  # by `time.monotonic`


class Broker:
    """The actor that passes the sum of all runs' requests to the autoscaler. It ends itself when it is not needed."""

    def __init__(self, expiry_seconds: float) -> None:
        self._expiry_seconds = expiry_seconds
        self._requests: dict[str, _Request] = {}  # by the ID of the run
        # The slots for each device. They are not known at first, since a broker that died may have left a request.
        self._totals: Counter[str] | None = None
        self._last_call_at = time.monotonic()
        self._lock = threading.Lock()
        own_handle = ray.get_runtime_context().current_actor
        threading.Thread(target=self._expire_requests, args=(own_handle,), daemon=True).start()

    def ask(self, run_id: str, slots: int, device: str) -> None:
        """Make or renew the request of one run."""
        with self._lock:
            self._last_call_at = time.monotonic()
            self._requests[run_id] = _Request(device, slots, self._last_call_at)
            self._update_autoscaler()

    def _update_autoscaler(self) -> None:
        """Send the autoscaler the sum of the requests that have not expired, if that sum has changed."""
        from ray.autoscaler.sdk import request_resources  # slow to import

        oldest_valid = time.monotonic() - self._expiry_seconds
        totals: Counter[str] = Counter()
        for request in self._requests.values():
            if request.received_at > oldest_valid:
                totals[request.device] += request.slots
        if totals != self._totals:
            request_resources(num_cpus=totals[CPU], bundles=[SLOT_RESOURCES[GPU]] * totals[GPU])
            self._totals = totals

    def _expire_requests(self, own_handle: "ray.actor.ActorHandle[Broker]") -> None:
        """Once a second, drop the expired requests. End this actor when none is left and no driver calls any more."""
        while True:
            time.sleep(1)
            with self._lock, suppress(ray.exceptions.RayError):
                self._update_autoscaler()
                has_requests = self._totals and self._totals.total()
                if not has_requests and time.monotonic() > self._last_call_at + self._expiry_seconds:
                    ray.kill(own_handle)


class SlotRequest:
    """One run's request for slots of a device, on the driver's side. It starts the broker if the cluster has none."""

    def __init__(self, device: str = CPU) -> None:
        self._device = device
        self._run_id = uuid.uuid4().hex
        self._slots = 0  # as last sent
        self._sent_at = 0.0  # by `time.monotonic`

    def update(self, slots: int) -> None:
        """Ask for this total number of slots. Call this often, or the request expires.

        A call within `REPEAT_SECONDS` of the last message does nothing, even if the number has changed.
        """
        is_due = time.monotonic() > self._sent_at + REPEAT_SECONDS
        if is_due and (slots or self._slots):
            self._send(slots)

    def withdraw(self) -> None:
        """Withdraw the request at once, if there is one."""
        if self._slots:
            ray.wait([self._send(0)], timeout=WITHDRAWAL_SECONDS)

    def _send(self, slots: int) -> "ray.ObjectRef[None]":
        """Send the request to the broker, and return the reference to its answer."""
        if slots != self._slots:
            logger.info("Asking the autoscaler for %d slots with a %s", slots, self._device.upper())
        self._slots = slots
        self._sent_at = time.monotonic()
        # The handle is kept in a variable, since older releases of Ray lose one that is used within one expression.
        broker = self._broker_class.remote(EXPIRY_SECONDS)
        answer: ray.ObjectRef[None] = broker.ask.remote(self._run_id, slots, self._device)
        return answer

    @cached_property
    def _broker_class(self) -> Any:
        """Ray's class that finds the broker, or starts it on the head, which no autoscaler removes."""
        return ray.remote(Broker).options(
            name="broker",
            namespace="crowdsweep",
            lifetime="detached",
            get_if_exists=True,
            num_cpus=0,
            scheduling_strategy=NodeAffinitySchedulingStrategy(_head_node_id(), soft=False),
        )


def _head_node_id() -> str:
    """Return the ID of the node at the cluster's address.

    If that address is the name of a service, as on Kubernetes, return the ID of the driver's node.
    """
    context = ray.get_runtime_context()
    host = context.gcs_address.rpartition(":")[0].strip("[]")
    ids_at_host = [node["NodeID"] for node in cluster_nodes() if node["Alive"] and node["NodeManagerAddress"] == host]
    driver_node_id = context.get_node_id()
    if not ids_at_host or driver_node_id in ids_at_host:
        return str(driver_node_id)
    return str(ids_at_host[0])
