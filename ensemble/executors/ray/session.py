"""Connecting to Ray, and what a process can ask Ray about its node and its cluster.

This uses only Ray's public names, so that it works with whichever version a cluster has. `local_ray.py` has the rest.
"""

import inspect
import logging
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, Self, TextIO
from urllib.parse import urlsplit

import ray

from crowdsweep.ensemble.executors.ray.versions import check_running_nodes, describe_own_versions, mismatch_in
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import CPU, GPU

logger = logging.getLogger(__name__)

CONNECT_TIMEOUT_SECONDS = 10
# What a simulator for each device takes of a node.
SLOT_RESOURCES = {CPU: {"CPU": 1}, GPU: {"CPU": 1, "GPU": 1}}

# Ray's description of one node, with keys such as "NodeID", "Alive" and "Resources".
NodeRecord = dict[str, Any]

_has_private_ray = threading.Event()


def node_id() -> str | None:
    """Return Ray's ID of the node that this process runs on, or None if the process is not connected to Ray."""
    return ray.get_runtime_context().get_node_id() if ray.is_initialized() else None


def node_name() -> str:
    """Return the words by which a message names the node that this process runs on."""
    return Node(_node_address()).name


def this_node(driver_node_id: str | None) -> Node:
    """Return the facts about its node that a worker in this process needs."""
    return Node(_node_address(), is_remote=node_id() != driver_node_id, scratch_folder=_session_folder())


def _node_address() -> str:
    """Return the IP address of this process's node, if the process is connected to Ray."""
    if not ray.is_initialized():
        return DRIVERS_NODE.address
    return str(ray.util.get_node_ip_address())  # type: ignore[no-untyped-call]


def _session_folder() -> Path | None:
    """Return the folder that holds Ray's logs on this node, or None if this release of Ray does not tell."""
    context = ray.get_runtime_context()
    if hasattr(context, "get_temp_dir") and hasattr(context, "get_session_name"):
        return Path(context.get_temp_dir(), context.get_session_name())
    return None


def cluster_nodes() -> list[NodeRecord]:
    """Return Ray's record of each node, including the nodes that have died."""
    return list(ray.nodes())  # type: ignore[no-untyped-call]


def slot_options(device: str) -> dict[str, Any]:
    """Return the options of an actor that takes one slot. It sees only its own GPU, and uses one thread."""
    return {"num_cpus": 1, "num_gpus": SLOT_RESOURCES[device].get("GPU", 0)}


def slots_of(nodes: list[NodeRecord], device: str) -> int:
    """Count the simulators for a device that the living nodes have room for."""
    resources = [node["Resources"] for node in nodes if node["Alive"]]
    return int(sum(min(each.get(name, 0) for name in SLOT_RESOURCES[device]) for each in resources))


def dead_node_ids(nodes: list[NodeRecord]) -> frozenset[str]:
    """Return the IDs of those nodes that have died."""
    return frozenset(node["NodeID"] for node in nodes if not node["Alive"])


def is_private() -> bool:
    """Return whether this process has started a Ray of its own, which no other job uses."""
    return _has_private_ray.is_set()


@contextmanager
def ray_session(address: str | None, private_cores: int) -> Iterator[None]:
    """Be connected to Ray during a `with` block, in which SIGTERM acts like Ctrl-C.

    With an address, join that cluster. Without one, use the Ray that this process is connected to, or else start a
    private one with `private_cores` cores. A connection that was made here is closed at the end.
    """
    with ExitStack() as stack:
        # SIGTERM must act like Ctrl-C until Ray has stopped too, so this handler is set first and restored last.
        _set_signal_handler(stack, signal.SIGTERM, signal.default_int_handler)
        connect_until_closed(stack, address, private_cores)
        yield


def connect_until_closed(stack: ExitStack, address: str | None, private_cores: int) -> None:
    """Connect as `ray_session` does, until the stack closes. The caller keeps its handler of SIGTERM."""
    # `ray.init` replaces that handler with one of its C++ code, which would print a stack dump.
    with ExitStack() as while_connecting:
        _set_signal_handler(while_connecting, signal.SIGTERM, signal.default_int_handler)
        if address is not None:
            _join_cluster(stack, address)
        elif not ray.is_initialized():
            _start_private_ray(stack, private_cores)


def _start_private_ray(stack: ExitStack, cores: int) -> None:
    """Start a Ray on this machine alone, which runs until the stack closes."""
    from crowdsweep.ensemble.executors.ray import local_ray  # Only a local run may depend on Ray's private names.

    logger.info("Starting a private Ray %s with %d cores", ray.__version__, cores)
    options = local_ray.prepare_private_ray(stack)
    if os.environ.get("NUMBA_ENABLE_CUDASIM") == "1":  # numba's simulator stands in for a card.
        options["num_gpus"] = 1
    # A Ray that is interrupted while it starts leaves processes behind.
    with _interrupts_deferred():
        _connect(stack, num_cpus=cores, **options)
    _has_private_ray.set()
    stack.callback(_has_private_ray.clear)


def _join_cluster(stack: ExitStack, address: str) -> None:
    """Connect to a running cluster until the stack closes. Raise InputError, with the reason, if that fails."""
    if ray.is_initialized():
        raise InputError("this process is already connected to Ray. Leave out the address to use that one.")
    refusal = f'cannot join a Ray cluster at "{address}"'
    try:
        _check_reachable(address)
        check_running_nodes()
    except (OSError, ValueError) as error:
        raise InputError(f"{refusal}: {error}") from None
    logger.info("Joining a cluster with %s", describe_own_versions())
    try:
        _connect(stack, address=address)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise InputError(f"{refusal}: {_explain_failed_join(error)}") from None


def _explain_failed_join(error: BaseException) -> str:
    """Return the cause and the remedy for an error that `ray.init` raised while it joined a cluster."""
    mismatch = mismatch_in(error)
    if mismatch:
        return mismatch
    if isinstance(error, PermissionError) and error.filename:
        return f"{error.filename} is closed to you. Run this as the user who started the cluster."
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{first_line}. This machine must be a node of a running cluster with {describe_own_versions()}."


def _check_reachable(address: str) -> None:
    """Raise OSError at once if nothing listens at the address's port, since Ray would go on trying for minutes.

    Raise ValueError for a URL, which would name Ray's client or its server of jobs.
    """
    if "://" in address:
        raise ValueError('a sweep is driven from one of the cluster\'s nodes. Start it there, with the address "auto".')
    parts = urlsplit(f"//{address}")
    if parts.port is not None:
        socket.create_connection((parts.hostname, parts.port), timeout=CONNECT_TIMEOUT_SECONDS).close()


def _connect(stack: ExitStack, **options: Any) -> None:
    """Call `ray.init` with these options, keep Ray from printing, and disconnect when the stack closes."""
    stdout = stack.enter_context(_FilteredStdout())
    stack.callback(_disconnect)
    # Ray puts the working directory first on its workers' path, where a user's `yaml.py`, or another checkout
    # of crowdsweep, would replace what the driver imported. So show it the driver's own first entry instead.
    first_on_path = next(entry for entry in map(Path, sys.path) if entry.is_dir())
    earlier_threads = set(threading.enumerate())
    with chdir(first_on_path), warnings.catch_warnings(action="ignore"):
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    # One of Ray's threads would print a dead worker's details among the results. The call that fails reports them.
    stdout.silenced_threads = set(threading.enumerate()) - earlier_threads


def _disconnect() -> None:
    """Call `ray.shutdown`, and drop what it prints: Ray holds back messages that repeat, and prints them at the end."""
    with _FilteredStdout() as stdout:
        stdout.silenced_threads.add(threading.current_thread())
        if "wait_for_processes" in inspect.signature(ray.shutdown).parameters:
            ray.shutdown(wait_for_processes=True)
        else:
            ray.shutdown()


class _FilteredStdout:
    """Stands in for `sys.stdout` during a `with` block, and drops what the silenced threads write."""

    def __init__(self) -> None:
        self.original: TextIO = sys.stdout
        self.silenced_threads: set[threading.Thread] = set()

    def __enter__(self) -> Self:
        if self.original is not None:
            sys.stdout = self
        return self

    def __exit__(self, *_: object) -> None:
        # A progress bar that began before this block may have restored an earlier stream already.
        if sys.stdout is self:
            sys.stdout = self.original

    def write(self, text: str) -> int:
        """Write the text to the original stream, unless the calling thread is silenced."""
        if threading.current_thread() in self.silenced_threads:
            return len(text)
        return self.original.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold back SIGINT and SIGTERM during a `with` block. If one arrived, raise KeyboardInterrupt at its end.

    This protects the start of a private Ray, which would leave processes behind if it were interrupted.
    """
    received_signals: list[int] = []
    with ExitStack() as stack:
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            _set_signal_handler(stack, signal_number, lambda number, _: received_signals.append(number))
        try:
            yield
        finally:  # also if the block failed, since the same signal may have reached Ray's processes
            if received_signals:
                raise KeyboardInterrupt


def _set_signal_handler(
    stack: ExitStack, signal_number: int, handler: Callable[[int, FrameType | None], object]
) -> None:
    """Set a signal's handler until the stack closes. Outside the main thread this is not possible, so do nothing."""
    if threading.current_thread() is threading.main_thread():
        previous_handler = signal.signal(signal_number, handler)  # None if it was not set from Python
        stack.callback(signal.signal, signal_number, previous_handler or signal.SIG_DFL)
