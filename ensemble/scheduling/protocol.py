"""The calls that the driver makes to workers, the messages that come back, and what the driver needs of a cluster."""

from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, Concatenate, Literal, NamedTuple, ParamSpec, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, BoxEnd, ReplicateIndex
from crowdsweep.errors import ReducerError

if TYPE_CHECKING:
    import xarray

# How many times in all a replicate is tried if it raises an exception or ends its process.
MAX_TRIES = 3

# Under `until`, the number of replicates that each point of a box must reach. The array has the shape of the box.
Targets = NDArray[np.int32]
# Warnings about a worker's node. The key is a warning's subject, such as the name of a library.
NodeWarnings = dict[str, str]
# The variables that the caller's reducer made, or the error that it caused. None if no such reducer was applied.
Reduced: TypeAlias = "xarray.Dataset | ReducerError | None"

Worker_co = TypeVar("Worker_co", covariant=True)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Report(NamedTuple):
    """A simulator's answer to a call about a block. It holds only counts, since results go straight to the store."""

    done: int  # how many more replicates are saved as done
    failed: int  # how many more replicates are saved as failed
    then: Literal["save", "go_on", "step"] | None = None  # the method to call next, or None if the block is finished
    upcoming: ReplicateIndex | None = None  # the replicate that `step` will simulate
    warnings: tuple[str, ...] = ()  # for the user


class BoxNeeds(NamedTuple):
    """What a box needs under `until` before the stopping rule can be applied to it again."""

    targets: Targets  # 0 for a point that the sweep does not ask for
    open_points: int  # how many points are not yet decided. Under `find`, a strip's first box counts its open searches.
    missing: NDArray[np.int32]  # the number of missing replicates in each round, up to the last round that is needed


class SimulatorProtocol(Protocol):
    """The calls that the driver can make to a simulator. A simulator works on one block at a time.

    The driver begins a block with `run` or `open`. It then calls the method that each report names, until one names
    none. Under `until`, `targets` limits the replicates that are simulated.
    """

    def run(
        self,
        block: Block,
        targets: Targets | None,
        min_save_seconds: float,
        following: Sequence[tuple[Block, Targets | None]],
    ) -> Report:
        """Begin a block, and simulate its missing replicates until all have run or a save is due.

        A save is due after the backend's usual interval, or after `min_save_seconds` if that is longer. For a task's
        first block, `following` has its other blocks, with their targets. The simulator may simulate them in the same
        batch, and the driver then begins each of them in turn.
        """

    def open(
        self,
        block: Block,
        targets: Targets | None,
        given_up: Mapping[ReplicateIndex, str],
        suspects: Collection[ReplicateIndex],
    ) -> Report:
        """Begin a block that will be simulated with `step`, because a worker has died on it.

        The replicates in `given_up` are saved as failed, with the given messages. The `suspects` have ended a process
        before, so the block is saved before each of them is simulated.
        """

    def go_on(self) -> Report:
        """Simulate more of the block, until all its replicates have run or a save is due."""

    def step(self) -> Report:
        """Simulate one replicate of the block."""

    def save(self) -> Report:
        """Save the part of the block that has been simulated so far."""

    def apply_rule(self, box: int, used_boxes: Collection[int]) -> dict[int, BoxNeeds]:
        """Apply the stopping rule to a box that has reached its checkpoint, and return what the box needs next.

        Under `find`, this covers each box of its strip, of which only the `used_boxes` have any replicates.
        """


class AnalysisProtocol(Protocol):
    """The calls that the driver can make to an analysis worker."""

    def take(self, blocks: Sequence[Block | BoxEnd], /) -> None:
        """Read these finished blocks from the store, and reduce them."""

    def result(self) -> Reduced:
        """Return the result of the reduction, or None if it is written to the store."""


class WorkerHandle(Protocol[Worker_co]):
    """The driver's reference to one worker, wherever that worker runs.

    A future fails with `WorkerDiedError` if the worker's process has ended. Any other exception must end the run.
    """

    def ready(self) -> Future[NodeWarnings]:
        """Set the worker up. This must be the first call. The answer comes once the worker can take work."""

    def call(
        self,
        method: Callable[Concatenate[Worker_co, Arguments], Result],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Future[Result]:
        """Call a method of the worker, as in `handle.call(SimulatorProtocol.step)`."""

    def kill(self) -> None:
        """End the worker at once."""


SimulatorHandle = WorkerHandle[SimulatorProtocol]
AnalysisHandle = WorkerHandle[AnalysisProtocol]


class Cluster(Protocol):
    """The slots in which the simulators of one run are started. A slot is a core, or a GPU with a core."""

    def count_slots(self) -> int:
        """Return the number of slots that the cluster has at present, busy or free."""

    def request_slots(self, slots: int) -> None:
        """Ask the cluster to grow to this total number of slots. 0 withdraws the request."""

    def start_simulator(self) -> SimulatorHandle:
        """Start a simulator, and return without waiting for it to get a slot."""
