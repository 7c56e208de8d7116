"""The executor that runs every worker in the driver's own process and thread. It does not import Ray."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, Concatenate, Generic

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.errors import WorkerError
from crowdsweep.ensemble.executors.protocol import Executor, Recomputation
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.scheduling.protocol import (
    AnalysisHandle,
    AnalysisProtocol,
    Arguments,
    Cluster,
    NodeWarnings,
    Result,
    SimulatorHandle,
    SimulatorProtocol,
    Worker_co,
)
from crowdsweep.ensemble.workers.card_check import check_card
from crowdsweep.ensemble.workers.payload import FunctionPayload, WorkerPayload, pack, pack_function
from crowdsweep.ensemble.workers.recompute import StoredDigests, first_difference
from crowdsweep.ensemble.workers.simulator import Simulator
from crowdsweep.models.api.devices import CPU


class InProcessExecutor(Executor):
    """An executor with one simulator, which carries out each call before that call returns.

    Nothing isolates the driver from the model here. A replicate that crashes ends the whole program, and a sweep's
    `timeout` is not enforced, since only ending the process can stop compiled code.
    """

    workers = 1
    is_local = True
    is_exclusive = True
    is_isolated = False

    def __init__(self, device: str = CPU) -> None:
        self._device = device

    @property
    def device(self) -> str:
        """The device on which the simulator runs."""
        return self._device

    def pack(self, sweep: Sweep, reducer: object = None) -> WorkerPayload:
        """Return the payload for the sweep without its timeout, so that no worker can end this process."""
        return pack(dataclasses.replace(sweep, timeout=None), reducer)

    def pack_function(self, function: Callable[..., Any]) -> FunctionPayload:
        """Return a payload with the function itself."""
        return pack_function(function)

    def session(self, notify: Callable[[str], None]) -> AbstractContextManager[None]:
        """Return a context that does nothing, since there is nothing to start."""
        return nullcontext()

    def count_slots(self) -> int:
        """Return 1, since all workers share the driver's thread."""
        return 1

    def translating_errors(self) -> AbstractContextManager[None]:
        """Return a context that does nothing, since this executor's futures fail with WorkerError already."""
        return nullcontext()

    def worker_cluster(
        self, lease: Lease, worker_class: Callable[..., SimulatorProtocol], /, *arguments: object
    ) -> AbstractContextManager[Cluster]:
        """Provide, for a `with` block, a cluster of one core that makes simulators in this process."""
        return nullcontext(_OneCore(partial(worker_class, *arguments)))

    def analysis_starter(
        self,
        lease: Lease,
        worker_class: Callable[Arguments, AnalysisProtocol],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Callable[[], AnalysisHandle]:
        """Return a function that makes an analysis worker in this process."""
        return lambda: InProcessWorker(partial(worker_class, *arguments, **keywords))

    def check_card(self, payload: WorkerPayload, needed_bytes: int, notify: Callable[[str], None]) -> str:
        """Check this process's GPU, and return its name."""
        return check_card(payload, needed_bytes)

    def start_recomputation(self, payload: WorkerPayload, digests: StoredDigests) -> Recomputation:
        """Simulate these replicates again at once, and return a recomputation that has finished.

        It uses the modules that this process has imported, even if their files have changed since.
        """
        difference = _run_now(lambda: first_difference(payload, digests))
        return Recomputation(has_begun=_run_now(lambda: None), difference=difference, kill=lambda: None)


class InProcessWorker(Generic[Worker_co]):
    """A `WorkerHandle` for an object in this process. The futures that it returns are always done."""

    def __init__(self, make_worker: Callable[[], Worker_co]) -> None:
        self._make_worker = make_worker
        self._worker: Worker_co | None = None

    def ready(self) -> Future[NodeWarnings]:
        """Make the worker. The answer has no warnings, since the worker is on the driver's own node."""
        return _run_now(self._set_up)

    def call(
        self,
        method: Callable[Concatenate[Worker_co, Arguments], Result],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Future[Result]:
        """Call the worker's method that has the same name as `method`. The worker must have been made by `ready`."""
        workers_method = getattr(self._worker, method.__name__)
        return _run_now(lambda: workers_method(*arguments, **keywords))

    def kill(self) -> None:
        """Drop the worker, and so free its memory. A simulator first stops what it has running on a GPU."""
        if isinstance(self._worker, Simulator):
            self._worker.close()
        self._worker = None

    def _set_up(self) -> NodeWarnings:
        self._worker = self._make_worker()
        return {}


class _OneCore:
    """A `Cluster` that consists of the driver's thread."""

    def __init__(self, make_simulator: Callable[[], SimulatorProtocol]) -> None:
        self._make_simulator = make_simulator

    def count_slots(self) -> int:
        """Return 1."""
        return 1

    def request_slots(self, slots: int) -> None:
        """Do nothing, since this cluster cannot grow."""

    def start_simulator(self) -> SimulatorHandle:
        """Return the handle of a new simulator."""
        return InProcessWorker(self._make_simulator)


def _run_now(function: Callable[[], Result]) -> Future[Result]:
    """Call a function, and return a future that holds its result, or else a WorkerError with its exception."""
    future: Future[Result] = Future()
    try:
        future.set_result(function())
    except Exception as cause:
        error = WorkerError(cause)
        error.__cause__ = cause
        future.set_exception(error)
    return future
