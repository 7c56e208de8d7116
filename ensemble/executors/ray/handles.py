"""The driver's handles of actors. They turn Ray's answers and errors into those that the scheduler knows."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, Concatenate

import ray

from crowdsweep.ensemble.errors import WorkerDiedError, WorkerError
from crowdsweep.ensemble.executors.ray.session import cluster_nodes, dead_node_ids
from crowdsweep.ensemble.scheduling.protocol import Arguments, NodeWarnings, Result
from crowdsweep.errors import CardFaultError

# The errors with which a call fails when its actor is gone.
DEATH_ERRORS = (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError, ray.exceptions.WorkerCrashedError)


class RayActor:
    """A `WorkerHandle` for an actor of Ray. The actor's `ready` must return its node's ID and its warnings."""

    def __init__(self, handle: Any) -> None:
        self.handle = handle  # Ray's own
        self.node_id: str | None = None  # known once the actor is ready
        self.nodes_dead_at_start: frozenset[str] = frozenset()  # their IDs; set by whoever starts a simulator

    def ready(self) -> Future[NodeWarnings]:
        """Have the actor check its node and set its worker up. The answer has its warnings about that node."""
        answer: Future[NodeWarnings] = Future()
        self.handle.ready.remote().future().add_done_callback(partial(self._on_ready, answer))
        return answer

    def call(
        self,
        method: Callable[Concatenate[Any, Arguments], Result],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Future[Result]:
        """Call the actor's method that has the same name as `method`, and return without waiting."""
        answer: Future[Result] = Future()
        ray_call = getattr(self.handle, method.__name__).remote(*arguments, **keywords).future()
        ray_call.add_done_callback(partial(self._pass_on, answer))
        return answer

    def kill(self) -> None:
        """End the actor's process."""
        ray.kill(self.handle)

    def _on_ready(self, answer: Future[NodeWarnings], ray_call: Future[tuple[str | None, NodeWarnings]]) -> None:
        """Note the actor's node, and pass on the rest of its answer. This runs in a thread of Ray's."""
        if ray_call.exception() is None:
            self.node_id, node_warnings = ray_call.result()
            answer.set_result(node_warnings)
        else:
            self._pass_on(answer, ray_call)

    def _pass_on(self, answer: Future[Any], ray_call: Future[Any]) -> None:
        """Copy the outcome of Ray's call to `answer`. This runs in a thread of Ray's, where nothing may call Ray."""
        error = ray_call.exception()
        # An actor fails to start if its node cannot import crowdsweep. The next would too, so that ends the run.
        failed_to_start = getattr(error, "actor_init_failed", False)
        # Only a new process can use that card again, so this counts as a death too.
        has_broken_card = isinstance(getattr(error, "cause", None), CardFaultError)
        if error is None:
            answer.set_result(ray_call.result())
        elif has_broken_card or (isinstance(error, DEATH_ERRORS) and not failed_to_start):
            answer.set_exception(ActorDiedError(str(cause_of(error)), self))
        else:
            answer.set_exception(error)


class ActorDiedError(WorkerDiedError):
    """An actor has died. Ray reports a lost node only in an error's text, so `with_node` asks the cluster instead."""

    def __init__(self, message: str, actor: RayActor) -> None:
        super().__init__(message)
        self._actor = actor

    @cached_property
    def with_node(self) -> bool:
        """Whether the actor's node has died since the actor was started."""
        newly_dead = dead_node_ids(cluster_nodes()) - self._actor.nodes_dead_at_start
        if self._actor.node_id is None:  # It was not yet ready, so it may have been on any of them.
            return bool(newly_dead)
        return self._actor.node_id in newly_dead


def cause_of(error: BaseException) -> Exception | str:
    """Return the worker's exception that an error of Ray holds, or else the last line of that error's text."""
    cause = getattr(error, "cause", None)
    while isinstance(cause, ray.exceptions.RayTaskError):
        cause = cause.cause
    if isinstance(cause, Exception):
        return cause
    return str(error).strip().splitlines()[-1]


@contextmanager
def translating_errors() -> Iterator[None]:
    """Within the `with` block, raise WorkerError in place of any error of Ray."""
    try:
        yield
    except ray.exceptions.RayError as error:
        raise WorkerError(cause_of(error)) from error
