"""What an actor checks before it does anything: that its node has the driver's code, and sees the driver's store."""

import pickle
import time
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from crowdsweep.ensemble.backends.bucket import Bucket, BucketError
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.registry import lease_holder_of
from crowdsweep.ensemble.executors.ray.session import node_id, node_name, this_node
from crowdsweep.ensemble.scheduling.protocol import NodeWarnings
from crowdsweep.errors import RunError
from crowdsweep.installation import PACKAGES, source_digest

# The libraries that decide a value, or how it is stored. Ray itself compares its own version and Python's.
LIBRARIES = ("numpy", "numba", "scipy", "zarr")
# A network disk may take this long to show a new file.
MAX_DISK_LAG_SECONDS = 5.0
LEASE_POLL_SECONDS = 0.2

# The version of crowdsweep and of each of `LIBRARIES`, under its name.
Versions = dict[str, str]


class _Setup(NamedTuple):
    """What an actor needs to check its store, and to make its worker."""

    lease: Lease
    driver_node_id: str | None
    arguments: tuple[object, ...]  # for the worker's class
    keywords: dict[str, object]


@cache
def versions() -> Versions:
    """Return the versions of crowdsweep and of `LIBRARIES` in this process, as they were at the first call.

    The version of crowdsweep is a digest of its source, since editing a checkout does not change its version number.
    """
    library_versions = {name: version(name) for name in LIBRARIES}
    return {"crowdsweep": f"source {source_digest(PACKAGES)[:10]}"} | library_versions


def pickle_setup(lease: Lease, /, *arguments: object, **keywords: object) -> bytes:
    """Return the setup for actors that use the leased store, and that make their worker with these arguments."""
    return pickle.dumps(_Setup(lease=lease, driver_node_id=node_id(), arguments=arguments, keywords=keywords))


def checked_class(worker_class: type, *, takes_node: bool = False) -> type:
    """Return a subclass of a worker's class, of the same name, whose instances check their node before they begin.

    The subclass takes one argument: the pair of the driver's `versions()` and the bytes from `pickle_setup`. Its method
    `ready` makes the checks, and only then calls the worker's own `__init__`, because Ray would report an error in a
    constructor only as a death. If `takes_node`, the worker also gets the keyword `node`, which describes its node.
    """

    def __init__(self: Any, versions_and_setup: tuple[Versions, bytes]) -> None:
        self.versions_and_setup = versions_and_setup

    def ready(self: Any) -> tuple[str | None, NodeWarnings]:
        """Check the node, and set the worker up. Return the node's ID, and the worker's warnings about it."""
        driver_versions, pickled_setup = self.versions_and_setup
        check_versions(driver_versions)  # first, since another version may not be able to read the setup
        setup: _Setup = pickle.loads(pickled_setup)
        check_store_is_visible(setup.lease)
        if takes_node:
            setup.keywords["node"] = this_node(setup.driver_node_id)
        worker_class.__init__(self, *setup.arguments, **setup.keywords)  # type: ignore[misc]
        return node_id(), getattr(self, "node_warnings", {})

    return type(worker_class.__name__, (worker_class,), {"__init__": __init__, "ready": ready})


def check_versions(driver_versions: Versions) -> None:
    """Raise RunError if this node has another version of crowdsweep or of one of `LIBRARIES` than the driver."""
    for name, driver_version in driver_versions.items():
        version_here = versions().get(name)
        if version_here != driver_version:
            raise RunError(
                f"{name} differs on {node_name()}: it has {version_here}, and the run began with {driver_version}. "
                "That node wrote nothing.\nInstall the same on every node, as `ray up` does. If it has changed here "
                "since this Python started, start that anew. Then run the same command to go on."
            )


def check_store_is_visible(lease: Lease) -> None:
    """Raise RunError unless this node sees the run's lease in the store.

    A lease's token is new for each run, so a copy of the store at the same path does not pass.
    """
    cause = ""
    try:
        if _wait_for_lease(lease):
            return
    except BucketError as error:
        cause = f": {error.cause}"
    except OSError as error:
        cause = f": {error.strerror}"
    if isinstance(lease.backend, Bucket):
        remedy = "Give that node the extra for buckets, and the same server and access as the head has."
    else:
        remedy = (
            "Each node writes its own results. Give --out a bucket, as in s3://BUCKET/NAME, or a folder that all "
            "nodes mount at the same path. To keep what has finished, copy the store there first."
        )
    raise RunError(f"{node_name()} cannot see this run's store at {lease.backend}{cause}. It wrote nothing.\n{remedy}")


def _wait_for_lease(lease: Lease) -> bool:
    """Return whether the store shows this lease, at once or within `MAX_DISK_LAG_SECONDS`."""
    deadline = time.monotonic() + MAX_DISK_LAG_SECONDS
    while not lease_holder_of(lease.backend).holds(lease):
        if time.monotonic() > deadline:
            return False
        time.sleep(LEASE_POLL_SECONDS)
    return True
