"""Starting and stopping Ray. Every private name of Ray that we rely on is in this file."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import ray
from ray._private import node, ray_constants, services, utils, worker
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

from crowdsweep.models.errors import InputError, RunError

# Ray adds up to 69 characters to its temporary folder to name a socket, and the limit is 107.
_LONGEST_TEMPORARY_PATH = 38
_LOCAL_ENVIRONMENT = {
    # Despite its name: bind to loopback, and do not look up this machine's address by way of a public one.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    # A head reports once even when statistics are off.
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
}
# Results never pass through Ray's object store, which would otherwise reserve 30 % of the memory.
_LOCAL_OPTIONS = {"object_store_memory": 2**28, "include_dashboard": False}


# How a call fails when its actor is gone.
DEATHS = (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError, ray.exceptions.WorkerCrashedError)


def died_with_node(error: BaseException) -> bool:
    """Ray tells it only in words."""
    return "because its node" in str(error)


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


def scratch_folder() -> Path:
    """On this node, and beside Ray's logs."""
    context = ray.get_runtime_context()
    return Path(context.get_temp_dir(), context.get_session_name())


@contextmanager
def ray_session(address: str | None, private_cores: int) -> Iterator[None]:
    """Use the caller's Ray if there is one, or join `address`, or start a private one."""
    with ExitStack() as stack:
        if address is None and not ray.is_initialized():
            stack.enter_context(patch.dict(os.environ))
            _keep_private(stack)
            _keep_small(stack)
            with _signals_deferred():
                _init(stack, address="local", num_cpus=private_cores, **_LOCAL_OPTIONS)
        elif address is not None:
            if ray.is_initialized():
                raise InputError("this process is already connected to Ray. Leave out the address to use that one.")
            try:
                _knock(address)
                _init(stack, address=address)
            except (OSError, ValueError, ray.exceptions.RayError) as error:
                raise InputError(f'cannot join a Ray cluster at "{address}": {error}') from None
        # Stop as for Ctrl-C. The handler of Ray's C++ code would print a stack dump.
        _handle(stack, signal.SIGTERM, signal.default_int_handler)
        yield


def _knock(address: str) -> None:
    """Fail at once if nothing listens at a host and port. Ray would go on trying, loudly, for minutes."""
    if "://" in address:  # Ray's client, or its server of jobs
        raise ValueError('a sweep is driven from one of the cluster\'s nodes. Start it there, with the address "auto".')
    parts = urlsplit(f"//{address}")
    if parts.port is not None:
        socket.create_connection((parts.hostname, parts.port), timeout=10).close()


def _keep_private(stack: ExitStack) -> None:
    """Until the stack closes, a Ray started here listens on loopback only and contacts nothing."""
    os.environ.update(_LOCAL_ENVIRONMENT)
    # The variables are for Ray's other processes. This one read them when Ray was imported.
    stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    # The API server probes the clouds' metadata addresses, and no setting stops it. Actors do not need it.
    stack.enter_context(patch.object(node.Node, "start_api_server", lambda *_, **__: None))
    # A SIGTERM to our whole group, as from `timeout`, would end Ray under us, and stopping would wait for it.
    # Elsewhere than on Linux, it is by way of that group that Ray's processes die with their driver.
    if sys.platform == "linux":
        stack.enter_context(patch.object(services, "ConsolePopen", partial(services.ConsolePopen, process_group=0)))
    if len(os.environ.get("TMPDIR", "")) > _LONGEST_TEMPORARY_PATH:
        os.environ.setdefault("RAY_TMPDIR", "/tmp")
    _make_token_quietly()


def _keep_small(stack: ExitStack) -> None:
    """Start none of Ray's four servants. Each would take a second of CPU time and 50 MB, and a run uses none.

    They scale the cluster, forward logs, export metrics, and build runtime environments.
    """
    for name in ("start_monitor", "start_log_monitor"):
        stack.enter_context(patch.object(node.Node, name, lambda *_, **__: None))
    # Ray would import a web server to find this out.
    stack.enter_context(patch.object(utils, "get_dashboard_dependency_error", ImportError))
    # Nobody reads these reports.
    os.environ.update(RAY_enable_metrics_collection="0", RAY_event_stats="0", RAY_task_events_report_interval_ms="0")
    # Workers inherit the environment of the driver, and must not ask for one to be built.
    for name in ("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK"):
        os.environ.pop(name, None)
    # The raylet insists on two agents, and ends if they do. These wait on a pipe from it, and so end with it.
    os.environ.update(RAY_enable_pipe_based_agent_to_parent_health_check="1")
    idler = subprocess.list2cmdline([sys.executable, "-ISc", "import sys; sys.stdin.read()"])
    options = [f"--{agent}_agent_command={idler}" for agent in ("dashboard", "runtime_env")]
    # To Ray, -1 says that nothing is served.
    ports = ("metrics_agent", "metrics_export", "dashboard_agent_listen", "runtime_env_agent")
    options += [f"--{name}_port=-1" for name in ports]
    start = services.start_ray_process

    def start_process(command: list[str], kind: str, **more: Any) -> Any:
        return start(command + options * (kind == ray_constants.PROCESS_TYPE_RAYLET), kind, **more)

    stack.enter_context(patch.object(services, "start_ray_process", start_process))


def _make_token_quietly() -> None:
    """Ray makes a user's token on first use, and its C++ code says so straight to file descriptor 2."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            ensure_token_if_auth_enabled()
    except RuntimeError as error:
        raise RunError(
            f"Ray cannot save its access token in your home folder: {error}\n"
            "Set the environment variable RAY_AUTH_TOKEN to any long random text."
        ) from None
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _init(stack: ExitStack, **options: Any) -> None:
    """Connect, quietly, until the stack closes."""
    stack.callback(ray.shutdown, wait_for_processes=True)
    # Ray puts the working directory first on its workers' path, where a user's `yaml.py`, or another checkout
    # of crowdsweep, would replace what the driver imported. So show it the driver's own first entry instead.
    first_on_path = next(entry for entry in map(Path, sys.path) if entry.is_dir())
    with (
        chdir(first_on_path),
        # This thread would print a dead worker's details among the results. The call that fails reports them.
        patch.object(worker, "listen_error_messages", lambda *_: None),
        # Or, under `uv run`, every actor would build an environment of its own.
        patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        patch.object(utils, "set_sigterm_handler", lambda *_: None),
        warnings.catch_warnings(action="ignore"),
    ):
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)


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
