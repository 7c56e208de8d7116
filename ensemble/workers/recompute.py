"""Computing stored replicates again on Ray, with the very code and libraries that new ones would get.

The driver cannot do it: in a notebook it may hold an older version of a module than the disk does.
"""

import pickle
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import ray

from crowdsweep.ensemble.scheduling.pool import CENSUS, Waiting
from crowdsweep.ensemble.stores.digests import digest
from crowdsweep.ensemble.stores.spot_check import Place
from crowdsweep.ensemble.workers.nodes import check_versions, versions
from crowdsweep.ensemble.workers.parcel import Parcel, unpack_checked
from crowdsweep.ensemble.workers.ray_session import DEATHS, cause_of, cluster_nodes, cores_of, is_private
from crowdsweep.ensemble.workers.simulator import TRIES
from crowdsweep.models.errors import RunError, describe_exception
from crowdsweep.models.replicate import one_thread, run_replicate
from crowdsweep.models.stream import Stream


class Difference(NamedTuple):
    place: Place | None  # None if it is not known
    what: str  # what the replicate does now
    is_repeatable: bool = True  # whether it does the same a second time


def first_difference(parcel: Parcel, digests: Mapping[Place, int]) -> Difference | None:
    """Compute these replicates in this process, until one does not have its digest."""
    sweep, imports = unpack_checked(parcel)
    watching: Any = nullcontext
    if sweep.timeout:
        from crowdsweep.ensemble.workers.watchdog import Watchdog  # slow to import

        watching = Watchdog(sweep.timeout).watching

    def compute(place: Place) -> int | str:
        for _ in range(TRIES):
            try:
                with watching(), one_thread():
                    point = sweep.point(place[:-1])
                    stream = Stream(sweep.seed, place[-1])
                    return digest(place, run_replicate(sweep.model(point), point, stream, sweep.outputs))
            except (Exception, SystemExit) as error:
                message = describe_exception(error) or type(error).__name__
        return message

    for place, stored in digests.items():
        computed = compute(place)
        imports.check()
        if isinstance(computed, str):
            return Difference(place, f"now fails ({computed})")
        if computed != stored:
            return Difference(place, "now gives other values", is_repeatable=compute(place) == computed)
    return None


def first_difference_on_ray(parcel: Parcel, digests: Mapping[Place, int], workers: int) -> Difference | None:
    # Each task gets a process that no other has imported a model into.
    remote: Any = ray.remote(num_cpus=1, max_calls=1, max_retries=TRIES - 1)(_task)
    items = list(digests.items())
    shares = [dict(items[first::workers]) for first in range(min(workers, len(items)))]
    calls = [remote.remote(versions(), pickle.dumps((parcel, share))) for share in shares]
    try:
        return next(filter(None, (_result_of(call) for call in calls)), None)
    except DEATHS:
        return Difference(None, "now ends its process, or passes the timeout")
    except ray.exceptions.RayError as error:
        raise RunError(f"stored replicates could not be computed again: {cause_of(error)}") from error
    finally:
        for call in calls:
            ray.cancel(call, force=True)


def _result_of(call: Any) -> Difference | None:
    """Wait for a task, and warn while it has not begun."""
    waiting = Waiting(private=is_private())
    while not ray.wait([call], timeout=CENSUS)[0]:
        waiting.warn_if_due(cores_of(cluster_nodes()))
    ray.get(next(call))  # its sign of beginning, or its error
    difference: Difference | None = ray.get(next(call))
    return difference


def _task(drivers_versions: dict[str, str], pickled: bytes) -> Iterator[Difference | None]:
    yield None  # This tells the driver that the task has a core.
    check_versions(drivers_versions)
    yield first_difference(*pickle.loads(pickled))
