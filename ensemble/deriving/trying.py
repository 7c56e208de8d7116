"""Declaring a function's variables from its trial, in the driver or on a worker that has a GPU.

The driver may have no GPU, and must not fill one that a worker needs. So with that device, the trial runs on a worker.
"""

from typing import Any, NamedTuple, cast

from numpy.typing import NDArray

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.deriving.batches import BatchReader, CoordinateData
from crowdsweep.ensemble.deriving.declaration import declare_coordinates, declare_variables, derived_values
from crowdsweep.ensemble.deriving.deriver import DeriverSetup
from crowdsweep.ensemble.deriving.trial import FunctionTrial
from crowdsweep.ensemble.errors import WorkerDiedError, WorkerError
from crowdsweep.ensemble.executors.protocol import Executor
from crowdsweep.ensemble.executors.recomputing import wait_until_one_begins
from crowdsweep.ensemble.planning.blocks import ReplicateIndex
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.reducing.measure import Measure
from crowdsweep.ensemble.scheduling.protocol import WorkerHandle
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import unpack_checked, unpack_function
from crowdsweep.errors import InputError, RunError


class TriedDerivation(NamedTuple):
    """What a function has shown on a few replicates."""

    derivation: Derivation
    seconds: float  # that the function takes for one replicate
    replicate: ReplicateIndex
    values: dict[str, NDArray[Any]]  # of that replicate


def try_function(
    function: Measure,
    derivation: Derivation,
    store: Store,
    sweep: Sweep | None,
    further_coordinates: dict[str, CoordinateData],
) -> TriedDerivation:
    """Try a function on a few replicates, in this process. Raise InputError if it fails.

    If the derivation has no variables yet, they are declared from those. The last two are as for `BatchReader`.
    """
    reader = BatchReader(store, sweep, further_coordinates)
    trial = FunctionTrial(function, reader, store.read_flags("done"), store.backend)
    with trial.reporting_failure():
        if not derivation.variables:
            derivation = derivation._replace(
                variables=declare_variables(trial.returned, (*store.axes, "replicate")),
                coordinates=declare_coordinates(trial.returned, trial.given, store, further_coordinates),
            )
        values = derived_values(trial.returned, trial.given, derivation)
    trial.check_independence(derivation)
    return TriedDerivation(derivation, trial.seconds, trial.index, values)


class TrialWorker:
    """The worker that tries a function for the driver. It only reads the store."""

    def __init__(self, setup: DeriverSetup, lease: Lease, node: Node = DRIVERS_NODE) -> None:
        self._setup = setup
        self._store = Store(lease.backend)
        self._function, _ = unpack_function(setup.function, node)
        self._sweep = unpack_checked(setup.sweep, node)[0] if setup.sweep else None

    def try_function(self) -> TriedDerivation:
        """Try the function, and return what it has shown."""
        setup = self._setup
        return try_function(self._function, setup.derivation, self._store, self._sweep, setup.further_coordinates)


def try_on_worker(executor: Executor, setup: DeriverSetup, lease: Lease) -> TriedDerivation:
    """Have one worker try a function, and end that worker. The executor's session must have begun."""
    try:
        with (
            executor.translating_errors(),
            executor.worker_cluster(lease, cast(Any, TrialWorker), setup, lease) as cluster,
        ):
            worker = cast(WorkerHandle[TrialWorker], cluster.start_simulator())
            try:
                ready = worker.ready()
                wait_until_one_begins(executor, [ready])
                ready.result()
                return worker.call(TrialWorker.try_function).result()
            finally:
                worker.kill()
    except WorkerDiedError as death:
        raise RunError(f"the worker that tried the function has died, so nothing was derived: {death}") from None
    except WorkerError as error:
        if isinstance(error.cause, InputError | RunError):
            raise error.cause from error.__cause__
        raise RunError(f"the function could not be tried on a worker: {error.cause}") from error.__cause__
