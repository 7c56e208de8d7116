"""What an actor checks on its node before it does anything: that the code is the driver's, and the store too."""

import pickle
import time
from functools import cache
from importlib.metadata import version
from typing import Any

from crowdsweep.ensemble.backends.bucket import Bucket, BucketError
from crowdsweep.ensemble.backends.claim import holder_of
from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.executors.ray.session import node_id, node_name
from crowdsweep.errors import RunError
from crowdsweep.installation import PACKAGES, source_digest

# Those that decide a value, or how it is stored. Ray compares its own version and Python's.
LIBRARIES = ("numpy", "numba", "scipy", "zarr")
# A network disk may take this many seconds to show a new file.
LAG = 5.0


@cache
def versions() -> dict[str, str]:
    """Ours by its source, since a checkout changes without a new number."""
    return {"crowdsweep": f"source {source_digest(PACKAGES)[:10]}"} | {name: version(name) for name in LIBRARIES}


def checking(actor_class: type) -> type:
    """The class, made from a ticket by a call of `ready`. Of an error in `__init__`, Ray would tell only as a death.

    The ticket is opened after the versions are compared, since another version may not understand it.
    `ready` returns the ID of the actor's node, and its `doubts`: warnings about that node, each under its subject.
    """

    def __init__(self: Any, ticket: tuple[dict[str, str], bytes]) -> None:
        self.ticket = ticket

    def ready(self: Any) -> tuple[str | None, dict[str, str]]:
        check_versions(self.ticket[0])
        lease, arguments = pickle.loads(self.ticket[1])
        check_store(lease)
        actor_class.__init__(self, *arguments)  # type: ignore[misc]
        return node_id(), getattr(self, "doubts", {})

    return type(actor_class.__name__, (actor_class,), {"__init__": __init__, "ready": ready})


def ticket_for(lease: Lease, *arguments: Any) -> tuple[dict[str, str], bytes]:
    return versions(), pickle.dumps((lease, arguments))


def check_versions(drivers: dict[str, str]) -> None:
    for name, wanted in drivers.items():
        if (found := versions().get(name)) != wanted:
            raise RunError(
                f"{name} differs on {node_name()}: it has {found}, and the run began with {wanted}. That node wrote "
                "nothing.\nInstall the same on every node, as `ray up` does. If it has changed here since this Python "
                "started, start that anew. Then run the same command to go on."
            )


def check_store(lease: Lease) -> None:
    """The token is new for each run, so a copy of the store at the same path does not pass."""
    end, cause = time.monotonic() + LAG, ""
    try:
        while not holder_of(lease.backend).has(lease):
            if time.monotonic() > end:
                break
            time.sleep(0.2)
        else:
            return
    except BucketError as error:
        cause = f": {error.cause}"
    except OSError as error:
        cause = f": {error.strerror}"
    remedy = (
        "Give that node the extra for buckets, and the same server and access as the head has."
        if isinstance(lease.backend, Bucket)
        else "Each node writes its own results. Give --out a bucket, as in s3://BUCKET/NAME, or a folder that all "
        "nodes mount at the same path. To keep what has finished, copy the store there first."
    )
    raise RunError(f"{node_name()} cannot see this run's store at {lease.backend}{cause}. It wrote nothing.\n{remedy}")
