"""Connecting to Ray, and what a process can ask about its node.

This uses only Ray's public names, so that it works with whichever version a cluster has. `local_ray.py` has the rest.
"""

import inspect
import logging
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import urlsplit

import ray

from crowdsweep.ensemble.executors.ray.versions import check_nodes_here, mismatch_in, own_versions
from crowdsweep.errors import InputError
from crowdsweep.models.numerics.cache_folder import private_folder

# How a call fails when its actor is gone.
DEATHS = (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError, ray.exceptions.WorkerCrashedError)

_private = threading.Event()


def cause_of(error: BaseException) -> Exception | str:
    """The exception that a worker raised, or else the gist of Ray's message."""
    cause = getattr(error, "cause", None)
    while isinstance(cause, ray.exceptions.RayTaskError):
        cause = cause.cause
    return cause if isinstance(cause, Exception) else str(error).strip().splitlines()[-1]


def node_id() -> str | None:
    return ray.get_runtime_context().get_node_id() if ray.is_initialized() else None


def node_name() -> str:
    address = ray.util.get_node_ip_address() if ray.is_initialized() else "this one"  # type: ignore[no-untyped-call]
    return f"the node {socket.gethostname()} ({address})"


def cluster_nodes() -> list[dict[str, Any]]:
    """Ray's record of each node, also of those that have died."""
    return list(ray.nodes())  # type: ignore[no-untyped-call]


def cores_of(nodes: list[dict[str, Any]]) -> int:
    """Count the cores of those nodes that are alive."""
    return int(sum(node["Resources"].get("CPU", 0) for node in nodes if node["Alive"]))


def scratch_folder() -> Path:
    """A folder on this node. It is beside Ray's logs, if Ray is new enough to tell where those are."""
    context = ray.get_runtime_context()
    if hasattr(context, "get_temp_dir") and hasattr(context, "get_session_name"):
        return Path(context.get_temp_dir(), context.get_session_name())
    return private_folder()


def is_private() -> bool:
    """Whether this process has started a Ray of its own, which no other job uses."""
    return _private.is_set()


@contextmanager
def ray_session(address: str | None, private_cores: int) -> Iterator[None]:
    """Use the caller's Ray if there is one, or join `address`, or start a private one."""
    with ExitStack() as stack:
        # Stop as for Ctrl-C. This also restores the caller's handler in the end, which `ray.init` replaces.
        _handle(stack, signal.SIGTERM, signal.default_int_handler)
        if address is not None:
            _join(stack, address)
        elif not ray.is_initialized():
            _start_private(stack, private_cores)
        # The handler of Ray's C++ code would print a stack dump.
        _handle(stack, signal.SIGTERM, signal.default_int_handler)
        yield


def _start_private(stack: ExitStack, cores: int) -> None:
    from crowdsweep.ensemble.executors.ray import local_ray  # Only a local run may depend on Ray's private names.

    options = local_ray.prepare(stack)
    with _signals_deferred():
        _init(stack, num_cpus=cores, **options)
    _private.set()
    stack.callback(_private.clear)


def _join(stack: ExitStack, address: str) -> None:
    if ray.is_initialized():
        raise InputError("this process is already connected to Ray. Leave out the address to use that one.")
    refusal = f'cannot join a Ray cluster at "{address}"'
    try:
        _knock(address)
        check_nodes_here()
    except (OSError, ValueError) as error:
        raise InputError(f"{refusal}: {error}") from None
    try:
        _init(stack, address=address)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise InputError(f"{refusal}: {_why_not_joined(error)}") from None


def _why_not_joined(error: BaseException) -> str:
    if mismatch := mismatch_in(error):
        return mismatch
    if isinstance(error, PermissionError) and error.filename:
        return f"{error.filename} is closed to you. Run this as the user who started the cluster."
    gist = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{gist}. This machine must be a node of a running cluster with {own_versions()}."


def _knock(address: str) -> None:
    """Fail at once if nothing listens at a host and port. Ray would go on trying, loudly, for minutes."""
    if "://" in address:  # Ray's client, or its server of jobs
        raise ValueError('a sweep is driven from one of the cluster\'s nodes. Start it there, with the address "auto".')
    parts = urlsplit(f"//{address}")
    if parts.port is not None:
        socket.create_connection((parts.hostname, parts.port), timeout=10).close()


def _init(stack: ExitStack, **options: Any) -> None:
    """Connect, quietly, until the stack closes."""
    stdout = stack.enter_context(_FilteredStdout())
    stack.callback(_shut_down)
    # Ray puts the working directory first on its workers' path, where a user's `yaml.py`, or another checkout
    # of crowdsweep, would replace what the driver imported. So show it the driver's own first entry instead.
    first_on_path = next(entry for entry in map(Path, sys.path) if entry.is_dir())
    earlier_threads = set(threading.enumerate())
    with chdir(first_on_path), warnings.catch_warnings(action="ignore"):
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    # One of Ray's threads would print a dead worker's details among the results. The call that fails reports them.
    stdout.silenced = set(threading.enumerate()) - earlier_threads


def _shut_down() -> None:
    """Disconnect quietly. Ray holds back a message that repeats, and prints it now, in this thread."""
    with _FilteredStdout() as stdout:
        stdout.silenced.add(threading.current_thread())
        if "wait_for_processes" in inspect.signature(ray.shutdown).parameters:
            ray.shutdown(wait_for_processes=True)
        else:
            ray.shutdown()


class _FilteredStdout:
    """Stands in for `sys.stdout` during a `with` block, and drops what certain threads write."""

    def __init__(self) -> None:
        self.original: TextIO = sys.stdout
        self.silenced: set[threading.Thread] = set()

    def __enter__(self) -> "_FilteredStdout":
        if self.original is not None:
            sys.stdout = self
        return self

    def __exit__(self, *_: object) -> None:
        if sys.stdout is self:  # A progress bar that began before us has restored an earlier one.
            sys.stdout = self.original

    def write(self, text: str) -> int:
        if threading.current_thread() in self.silenced:
            return len(text)
        return self.original.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """A Ray that is interrupted while it starts leaves processes behind, so interrupt just after."""
    heard: list[int] = []
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            _handle(stack, number, lambda number, _: heard.append(number))
        try:
            yield
        finally:  # also if the signal reached Ray, and it failed of that
            if heard:
                raise KeyboardInterrupt


def _handle(stack: ExitStack, number: int, handler: Callable[[int, Any], object]) -> None:
    """Until the stack closes. Only the main thread may set a handler."""
    if threading.current_thread() is threading.main_thread():
        stack.callback(signal.signal, number, signal.signal(number, handler) or signal.SIG_DFL)
