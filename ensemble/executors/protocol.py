"""What the runner needs of an executor, which is the place where workers run."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.scheduling.protocol import (
    AnalysisHandle,
    AnalysisProtocol,
    Arguments,
    Cluster,
    SimulatorProtocol,
)
from crowdsweep.ensemble.workers.payload import FunctionPayload, WorkerPayload
from crowdsweep.ensemble.workers.recompute import Difference, StoredDigests


class Recomputation(NamedTuple):
    """A worker that simulates some stored replicates again."""

    has_begun: Future[None]  # done once the worker has a core
    # The first of its replicates that differs, if any. It fails with WorkerDiedError if the worker dies at every try.
    difference: Future[Difference | None]
    kill: Callable[[], None]  # ends the worker


class Executor(Protocol):
    """Starts workers, and carries calls to them. What the workers do, and when, is the same for every executor.

    Making an executor must be quick, since a run may find that it has nothing to simulate. `workers`, `is_local`,
    `is_isolated` and the methods that pack can be used at any time, and the others only within `session`.
    """

    @property
    def workers(self) -> int | None:
        """The most simulators that may run at once, or None to use every core."""

    @property
    def device(self) -> str:
        """The device that workers simulate on. With "gpu", each of those workers gets a GPU of its own."""

    @property
    def is_local(self) -> bool:
        """Whether all workers are certain to run on the driver's machine."""

    @property
    def is_isolated(self) -> bool:
        """Whether workers have processes of their own. Only then can the sweep's `timeout` stop a replicate."""

    def pack(self, sweep: Sweep, reducer: object = None) -> WorkerPayload:
        """Return the payload for this executor's workers. Raise InputError if the model or reducer cannot be sent."""

    def pack_function(self, function: Callable[..., Any]) -> FunctionPayload:
        """Return the payload that brings a user's function to the workers. Raise InputError if it cannot be sent."""

    def session(self, notify: Callable[[str], None]) -> AbstractContextManager[None]:
        """Start or join whatever the workers need, for a `with` block. `notify` shows a message to the user."""

    @property
    def is_exclusive(self) -> bool:
        """Whether no other job can hold the cores."""

    def count_slots(self) -> int:
        """Return the number of slots that there are at present, busy or free. A slot is a core, or a GPU with one."""

    def translating_errors(self) -> AbstractContextManager[None]:
        """Within a `with` block, raise WorkerError in place of any exception that is specific to this executor."""

    def worker_cluster(
        self, lease: Lease, worker_class: Callable[..., SimulatorProtocol], /, *arguments: object
    ) -> AbstractContextManager[Cluster]:
        """Provide, for a `with` block, a cluster that starts simulators of this class, with these arguments.

        The class must also take the keyword `node`. `lease` is as for `analysis_starter`.
        """

    def analysis_starter(
        self,
        lease: Lease,
        worker_class: Callable[Arguments, AnalysisProtocol],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Callable[[], AnalysisHandle]:
        """Return a function that starts an analysis worker of this class, with these arguments.

        `lease` is not passed to the worker. An executor may use it to check that the worker can see the run's store.
        """

    def check_card(self, payload: WorkerPayload, needed_bytes: int, notify: Callable[[str], None]) -> str:
        """Have a worker check its GPU for the payload's model, and return the card's name or raise InputError."""

    def start_recomputation(self, payload: WorkerPayload, digests: StoredDigests) -> Recomputation:
        """Start a worker that simulates these replicates again, and compares them with their digests."""
