"""Telling that a cluster has another Ray or Python than this process, which Ray cannot join."""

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
OLDEST = "2.10"
NEWEST = "2.61"


def release_of(version: str) -> tuple[int, ...]:
    """Return the first two numbers of a version."""
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def is_supported(release: tuple[int, ...]) -> bool:
    """Return whether crowdsweep works with this release of Ray."""
    return release_of(OLDEST) <= release <= release_of(NEWEST)


def own_versions() -> str:
    return f"Ray {ray.__version__} on Python {platform.python_version()}"


def check_nodes_here() -> None:
    """Refuse if Ray runs on this machine, but only in other versions. A driver needs a node on its own machine.

    Ray compares versions only once it has connected. Between distant versions, that fails first, and takes a minute.
    """
    found = list(_versions_running_here())
    ours = _version_installed_for(Path(ray.__file__))
    if found and ours and ours not in found and None not in found:
        raise InputError(_mismatch(str(found[0]), ""))


def mismatch_in(error: BaseException) -> str | None:
    """Ray gives the cluster's versions only in the text of an error, which may be the cause of the one it raises."""
    versions = re.search(r"Ray: (\S+)\s+Python: (\S+)", f"{error} {error.__cause__} {error.__context__}")
    return _mismatch(versions[1], f" on Python {versions[2]}") if versions else None


def _mismatch(ray_version: str, on_python: str) -> str:
    if is_supported(release_of(ray_version)):
        command = f"pip install . 'ray=={ray_version}'"
        remedy = f"Install crowdsweep with the cluster's Python, and with its Ray, as in: {command}"
    else:
        remedy = f"crowdsweep works only with Ray {OLDEST} to {NEWEST}, so start a cluster with one of those."
    return (
        f"it has Ray {ray_version}{on_python}, and this process has {own_versions()}.\n"
        f"Ray needs the same versions of both on all sides. {remedy}"
    )


def _versions_running_here() -> Iterator[str | None]:
    """One for each raylet, the process that makes a machine a node. Only Linux shows them in this way."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            program = Path(os.fsdecode((process / "cmdline").read_bytes().partition(b"\0")[0]))
            if program.name == "raylet":
                yield _version_installed_for(program)


def _version_installed_for(file: Path) -> str | None:
    """The version of the installation of Ray that a file belongs to."""
    for folder in file.parents:
        if folder.name == "ray":
            for installed in distributions(name="ray", path=[str(folder.parent)]):
                return installed.version
    return None
