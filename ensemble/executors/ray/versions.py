"""The supported releases of Ray, and detecting a cluster whose Ray or Python differs from this process's."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path

import ray

from crowdsweep.errors import InputError

# The releases of Ray that crowdsweep can be installed with. With each, a local run was seen to contact nothing.
OLDEST_RELEASE = "2.10"
NEWEST_RELEASE = "2.61"


def release_of(version: str) -> tuple[int, ...]:
    """Return the first two numbers of a version, such as (2, 10) for "2.10.0"."""
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def is_supported(release: tuple[int, ...]) -> bool:
    """Return whether crowdsweep works with this release of Ray."""
    return release_of(OLDEST_RELEASE) <= release <= release_of(NEWEST_RELEASE)


def describe_own_versions() -> str:
    """Return the words that name the versions of Ray and Python in this process."""
    return f"Ray {ray.__version__} on Python {platform.python_version()}"


def check_running_nodes() -> None:
    """Raise InputError if this machine runs nodes of Ray, but all are known to have another version than this process.

    A driver needs a node on its own machine. Ray compares versions only once it has connected. Between distant
    versions, connecting fails before that, and takes a minute.
    """
    node_versions = list(_versions_of_running_nodes())
    own_version = _version_installed_for(Path(ray.__file__))
    if not node_versions or not own_version or None in node_versions:
        return
    if own_version not in node_versions:
        raise InputError(_describe_mismatch(str(node_versions[0])))


def mismatch_in(error: BaseException) -> str | None:
    """Return a message about the cluster's other versions, if an error of `ray.init` reports them. Otherwise None."""
    # Ray gives the versions only in the text of an error, which may be the cause of the one that it raises.
    match = re.search(r"Ray: (\S+)\s+Python: (\S+)", f"{error} {error.__cause__} {error.__context__}")
    if not match:
        return None
    return _describe_mismatch(ray_version=match[1], python_version=match[2])


def _describe_mismatch(ray_version: str, python_version: str | None = None) -> str:
    """Return the message, with a remedy, for a cluster that has these versions instead of this process's."""
    on_python = f" on Python {python_version}" if python_version else ""
    if is_supported(release_of(ray_version)):
        command = f"pip install . 'ray=={ray_version}'"
        remedy = f"Install crowdsweep with the cluster's Python, and with its Ray, as in: {command}"
    else:
        remedy = (
            f"crowdsweep works only with Ray {OLDEST_RELEASE} to {NEWEST_RELEASE}, so start a cluster with one of "
            "those."
        )
    return (
        f"it has Ray {ray_version}{on_python}, and this process has {describe_own_versions()}.\n"
        f"Ray needs the same versions of both on all sides. {remedy}"
    )


def _versions_of_running_nodes() -> Iterator[str | None]:
    """Yield the version of each raylet on this machine, or None if it is unknown. This finds them only on Linux.

    A raylet is the process that makes a machine a node of a cluster.
    """
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            command_line = (process / "cmdline").read_bytes()
            program = Path(os.fsdecode(command_line.partition(b"\0")[0]))
            if program.name == "raylet":
                yield _version_installed_for(program)


def _version_installed_for(file: Path) -> str | None:
    """Return the version of the installation of Ray that a file belongs to, or None if there is none."""
    for folder in file.parents:
        if folder.name == "ray":
            for installed in distributions(name="ray", path=[str(folder.parent)]):
                return installed.version
    return None
