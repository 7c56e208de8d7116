"""Preparing the private Ray of a local run, which listens on loopback only, contacts nothing, and leaves no logs.

Every private name of Ray that crowdsweep relies on is in this file. A run that joins a cluster never imports it.
"""

import os
import secrets
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import ray
from ray._private import node, ray_constants, services, utils

from crowdsweep.ensemble.backends.temporary import TEMPORARY_PREFIX, temporary_folder
from crowdsweep.ensemble.executors.ray.versions import NEWEST_RELEASE, OLDEST_RELEASE, is_supported, release_of
from crowdsweep.errors import InputError, RunError

# The releases of Ray whose raylet takes the options of `_leave_out_agents`. The others run with all of their processes.
RELEASES_WITHOUT_AGENTS = ((2, 61),)

# Ray adds up to 69 characters to its temporary folder to name a socket, and the limit is 107, or 103 on macOS.
MAX_TEMPORARY_PATH_LENGTH = 38 if sys.platform == "linux" else 34
# What `temporary_folder` adds to its parent's path: a slash, the prefix, and 14 characters.
FOLDER_NAME_LENGTH = 1 + len(TEMPORARY_PREFIX) + 14

# Results never pass through Ray's object store, which would otherwise reserve 30 % of the memory.
OBJECT_STORE_BYTES = 2**28

ENVIRONMENT = {
    # Despite its name: bind to loopback, and do not look up this machine's address by way of a public one.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    # A head reports once even when statistics are off.
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    # Nobody reads these reports.
    "RAY_enable_metrics_collection": "0",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
}


def prepare_private_ray(stack: ExitStack) -> dict[str, Any]:
    """Set up this process, until the stack closes, to start a private Ray. Return the options for `ray.init`."""
    release = release_of(ray.__version__)
    _check_release(release)
    _provide_token()

    stack.enter_context(patch.dict(os.environ, ENVIRONMENT))
    os.environ["RAY_TMPDIR"] = str(_make_temporary_folder(stack))
    # Ray would add 15 to its workers' nice value, and they would starve beside any other job.
    os.environ.setdefault("RAY_worker_niceness", "0")
    # Workers inherit the environment of the driver, and must not ask for one to be built.
    for name in ("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK"):
        os.environ.pop(name, None)
    stack.enter_context(patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, create=True))

    _disable_outside_contacts(stack)
    _keep_sigterm_from_ray(stack)
    if release in RELEASES_WITHOUT_AGENTS:
        _leave_out_agents(stack)
    return {"address": "local", "object_store_memory": OBJECT_STORE_BYTES, "include_dashboard": False}


def _check_release(release: tuple[int, ...]) -> None:
    """Raise InputError for an unsupported release of Ray, since it may contact other machines."""
    if not is_supported(release):
        raise InputError(
            f"a local run needs Ray {OLDEST_RELEASE} to {NEWEST_RELEASE}, and this is Ray {ray.__version__}, which may "
            f"contact other machines.\nInstall one of those, as in: pip install 'ray=={NEWEST_RELEASE}.*'. "
            'Or start Ray yourself, and give the address "auto".'
        )


def _provide_token() -> None:
    """Make sure that Ray finds an access token: in the user's home folder, or else in the environment.

    If the user has no token, this creates `~/.ray/auth_token`, which stays after the run. Ray would make that token
    itself, but it prints a message about that, and fails in a read-only home.
    """
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return
    path = Path(os.path.expanduser("~/.ray/auth_token"))
    token = secrets.token_hex(32)
    if not os.path.lexists(path):
        with suppress(OSError):
            path.parent.mkdir(mode=0o700, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                draft.write(token)
                draft.flush()
                os.link(draft.name, path)  # Unlike a rename, this never replaces the token of another run.
    if not os.access(path, os.R_OK):
        # It stays set, since Ray keeps a process's first token for any later session.
        os.environ["RAY_AUTH_TOKEN"] = token


def _make_temporary_folder(stack: ExitStack) -> Path:
    """Return a new folder for Ray's logs and sockets, or a link to it if its path is too long for a socket.

    It is deleted when the stack closes, unless the user has asked to keep the logs. Ray's own choice would be one
    folder for all users, from which it never removes a session's logs.
    """
    parent = Path(os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()).absolute()
    try:
        parent.mkdir(parents=True, exist_ok=True)
        if os.environ.get("CROWDSWEEP_KEEP_LOGS") == "1":
            folder = Path(tempfile.mkdtemp(dir=parent, prefix=f"{TEMPORARY_PREFIX}logs-"))
            print(f"Ray's logs are kept in {folder}", file=sys.stderr, flush=True)
        else:
            folder = stack.enter_context(temporary_folder(parent, TEMPORARY_PREFIX))
        if len(os.fsencode(folder)) <= MAX_TEMPORARY_PATH_LENGTH:
            return folder
        shortcut = stack.enter_context(temporary_folder(Path("/tmp"), TEMPORARY_PREFIX)) / "s"
        shortcut.symlink_to(folder)
    except OSError as error:
        raise RunError(
            f"cannot make a temporary folder for Ray at {error.filename}: {error.strerror}.\nSet the environment "
            f"variable RAY_TMPDIR to a folder that you can write to, with a path of at most "
            f"{MAX_TEMPORARY_PATH_LENGTH - FOLDER_NAME_LENGTH} characters."
        ) from None
    return shortcut


def _disable_outside_contacts(stack: ExitStack) -> None:
    """Until the stack closes, switch off the parts of Ray that listen or connect beyond loopback."""
    # The variable in ENVIRONMENT is for Ray's other processes. This one read it when Ray was imported.
    stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    # The API server probes the clouds' metadata addresses, and no setting stops it. Actors do not need it.
    stack.enter_context(patch.object(node.Node, "start_api_server", _do_nothing))
    # The autoscaler's monitor may serve metrics on all addresses, and the log monitor forwards logs that are not shown.
    stack.enter_context(patch.object(node.Node, "start_monitor", _do_nothing))
    stack.enter_context(patch.object(node.Node, "start_log_monitor", _do_nothing))
    # The agent starts its web servers only if `ray[default]` is installed, so say that it is not. Older releases ask
    # the first function, and newer ones the second.
    stack.enter_context(patch.object(utils, "check_dashboard_dependencies_installed", lambda: False, create=True))
    stack.enter_context(patch.object(utils, "get_dashboard_dependency_error", ImportError, create=True))


def _keep_sigterm_from_ray(stack: ExitStack) -> None:
    """Until the stack closes, let only the driver react to SIGTERM, so that it can stop Ray in an orderly way."""
    stack.enter_context(patch.object(utils, "set_sigterm_handler", _do_nothing))
    # A SIGTERM to the driver's process group, as from `timeout`, would end Ray first, and the driver would then wait
    # for it. So Ray gets groups of its own, but only on Linux: elsewhere, the group is how it dies with its driver.
    if sys.platform == "linux":
        stack.enter_context(patch.object(services, "ConsolePopen", partial(services.ConsolePopen, process_group=0)))


def _leave_out_agents(stack: ExitStack) -> None:
    """Until the stack closes, have Ray start two idle processes in place of its two agents.

    The agents export metrics and build runtime environments. Each takes a second of CPU time and 50 MB.
    """
    # The raylet insists on two agents, and ends if they do. The idle ones wait on a pipe from it, and end with it.
    os.environ.update(RAY_enable_pipe_based_agent_to_parent_health_check="1")
    idle_command = subprocess.list2cmdline([sys.executable, "-ISc", "import sys; sys.stdin.read()"])
    options = [f"--{agent}_agent_command={idle_command}" for agent in ("dashboard", "runtime_env")]
    # To Ray, -1 says that nothing is served.
    ports = ("metrics_agent", "metrics_export", "dashboard_agent_listen", "runtime_env_agent")
    options += [f"--{name}_port=-1" for name in ports]
    original_start = services.start_ray_process

    def start_process(command: list[str], kind: str, **keywords: Any) -> Any:
        """Start one of Ray's processes, with the extra options if it is the raylet."""
        if kind == ray_constants.PROCESS_TYPE_RAYLET:
            command = command + options
        return original_start(command, kind, **keywords)

    stack.enter_context(patch.object(services, "start_ray_process", start_process))


def _do_nothing(*_: object, **__: object) -> None:
    """Stand in for a function of Ray that must not run."""
