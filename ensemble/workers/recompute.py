"""Computing stored replicates again on Ray, with the very code and libraries that new ones would get.

The driver cannot do it: in a notebook it may hold an older version of a module than the disk does.
"""

import pickle
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import ray

from crowdsweep.ensemble.executors.ray.node_checks import check_versions, versions
from crowdsweep.ensemble.executors.ray.session import DEATHS, cause_of, cluster_nodes, cores_of, is_private
from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.scheduling.pool import CENSUS, Waiting
from crowdsweep.ensemble.store.digests import digest
from crowdsweep.ensemble.workers.payload import Parcel, unpack_checked
from crowdsweep.ensemble.workers.simulator import TRIES
from crowdsweep.errors import RunError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.replicate import one_thread, run_replicate
from crowdsweep.models.api.stream import Stream


class Difference(NamedTuple):
    place: ReplicateIndex | None  # None if it is not known
    what: str  # what the replicate does now
    is_repeatable: bool = True  # whether it does the same a second time


def first_difference(parcel: Parcel, digests: Mapping[ReplicateIndex, int]) -> Difference | None:
    """Compute these replicates in this process, until one does not have its digest."""
    sweep, imports = unpack_checked(parcel)
    watching: Any = nullcontext
    if sweep.timeout:
        from crowdsweep.ensemble.workers.watchdog import Watchdog  # slow to import

        watching = Watchdog(sweep.timeout).watching

    def compute(place: ReplicateIndex) -> int | str:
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


class Checker:
    """An actor, and not a task, since Ray can abort the driver that cancels a task just as it ends."""

    def has_begun(self) -> None:
        """The answer tells the driver that this actor has a core."""

    def check(self, drivers_versions: dict[str, str], pickled: bytes) -> Difference | None:
        check_versions(drivers_versions)
        return first_difference(*pickle.loads(pickled))


def first_difference_on_ray(parcel: Parcel, digests: Mapping[ReplicateIndex, int], workers: int) -> Difference | None:
    """Share the replicates out among new actors, into whose processes no model has been imported."""
    remote: Any = ray.remote(num_cpus=1, max_restarts=TRIES - 1, max_task_retries=TRIES - 1)(Checker)
    items = list(digests.items())
    shares = [dict(items[first::workers]) for first in range(min(workers, len(items)))]
    actors = [remote.remote() for _ in shares]
    try:
        beginnings = [actor.has_begun.remote() for actor in actors]
        calls = {
            actor.check.remote(versions(), pickle.dumps((parcel, share))): actor
            for actor, share in zip(actors, shares, strict=True)
        }
        waiting = Waiting(private=is_private())
        while beginnings and not ray.wait(beginnings, timeout=CENSUS)[0]:
            waiting.warn_if_due(cores_of(cluster_nodes()))
        return next(filter(None, _results_in_order(calls)), None)
    except DEATHS:
        return Difference(None, "now ends its process, or passes the timeout")
    except ray.exceptions.RayError as error:
        raise RunError(f"stored replicates could not be computed again: {cause_of(error)}") from error
    finally:
        for actor in actors:
            ray.kill(actor)


def _results_in_order(actor_of_call: dict[Any, Any]) -> Iterator[Difference | None]:
    """End each actor as soon as it has answered, since another may be waiting for its core."""
    unanswered = list(actor_of_call)
    for call in actor_of_call:
        while call in unanswered:
            [answered], unanswered = ray.wait(unanswered)
            ray.kill(actor_of_call[answered])
        difference: Any = ray.get(call)
        yield difference
