"""The simulator: the worker that simulates blocks, and writes them straight into the store."""

import bdb
import time
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.scheduling.missing import next_checkpoint
from crowdsweep.ensemble.scheduling.protocol import MAX_TRIES, BoxNeeds, NodeWarnings, Report, Targets
from crowdsweep.ensemble.scheduling.search_needs import next_search_steps
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.reading.searches import Searcher
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.batch_check import BatchCheck
from crowdsweep.ensemble.workers.card_check import check_same_card
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.open_batch import OpenBatch
from crowdsweep.ensemble.workers.open_block import OpenBlock
from crowdsweep.ensemble.workers.payload import WorkerPayload, unpack_checked
from crowdsweep.ensemble.workers.printed_text import PrintedText
from crowdsweep.ensemble.workers.timeouts import TimeoutGuard
from crowdsweep.errors import CardFaultError, InputError, OutputError, SimulationError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.api.replicate import one_thread, run_replicate
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.batches import results_or_raise, run_batch

# The model's instance for each point is kept from round to round, for up to this many points.
MAX_CACHED_MODELS = 32
# A block that is simulated one replicate at a time is saved this many times as often as another.
STEPWISE_SAVE_FACTOR = 10
# For this long after a call from the driver, a simulator can be sure that its block has not been given to another.
OWNERSHIP_SECONDS = 20.0


def failure_message(error: BaseException) -> str:
    """Return the text that tells the user why a replicate failed. It is never empty."""
    return describe_exception(error) or type(error).__name__


class Simulator:
    """Simulates one block after another, as the driver calls the methods of `SimulatorProtocol`.

    A simulator saves a finished block by itself. It saves an unfinished block only when the driver calls `save`. For a
    model that takes batches, the replicates of several blocks are simulated together, and still saved block by block.
    """

    _block: OpenBlock  # the current block

    def __init__(self, payload: WorkerPayload, lease: Lease, selection: Selection, node: Node = DRIVERS_NODE) -> None:
        sweep, import_check = unpack_checked(payload, node)
        self._sweep = sweep
        self._outputs = sweep.outputs
        self._import_check = import_check
        self.node_warnings: NodeWarnings = import_check.node_warnings
        self._node = node
        self._store = Store(lease.backend, lease)
        self._selection = selection
        self._model_at = lru_cache(MAX_CACHED_MODELS)(lambda point_index: sweep.model(sweep.point(point_index)))
        self._timeout_guard = TimeoutGuard(sweep)
        self._printed = PrintedText()
        check_same_card(sweep, node)

        self._takes_batches = bool(batch_size_of(sweep.model, sweep.device))
        self._batch: OpenBatch | None = None
        self._warnings: list[str] = []  # for the next report
        self._batch_check = BatchCheck(sweep, self._warnings.append, self._timeout_guard)

        # These belong to the current block.
        self._queue: deque[ReplicateIndex] = deque()  # the replicates that are still to be simulated
        self._suspects: Collection[ReplicateIndex] | None = None  # None unless the block was begun with `open`
        self._seconds_between_saves = 0.0
        self._saved_at = 0.0  # by `time.monotonic`
        self.allowed_save_seconds = OWNERSHIP_SECONDS  # the seconds that a call of `save` may take

    def run(
        self,
        block: Block,
        targets: Targets | None = None,
        min_save_seconds: float = 0,
        following: Sequence[tuple[Block, Targets | None]] = (),
    ) -> Report:
        """Begin a block, and simulate its missing replicates until all have run or a save is due.

        A save is due after the backend's usual interval, or after `min_save_seconds` if that is longer. The `following`
        blocks join the same batch.
        """
        open_block = self._batch.take_block(block) if self._batch else None
        if open_block is None:
            open_block = self._open_with_batch(block, targets, following)
        self._begin_block(open_block, given_up={}, suspects=None)
        self._seconds_between_saves = max(self._store.backend.save_seconds, min_save_seconds)
        return self.go_on()

    def go_on(self) -> Report:
        """Simulate more of the current block, until all its replicates have run or a save is due."""
        save_due_at = time.monotonic() + self._seconds_between_saves
        with one_thread(), self._printed.listening():
            while self._queue:
                self._simulate(self._queue.popleft())
                if time.monotonic() > save_due_at:
                    break
        warnings = tuple(self._warnings)
        self._warnings.clear()
        return self._save_or_ask_driver()._replace(warnings=warnings)

    def open(
        self,
        block: Block,
        targets: Targets | None,
        given_up: Mapping[ReplicateIndex, str],
        suspects: Collection[ReplicateIndex],
    ) -> Report:
        """Begin a block that will be simulated with `step`, so that the driver learns which replicate ends a process.

        The replicates in `given_up` are recorded as failed, with the given messages. The `suspects` have ended a
        process before, so the block is saved before each of them is simulated.
        """
        self.close()
        self._begin_block(self._open_block(block, targets), given_up, suspects)
        return self._save_or_ask_driver()

    def step(self) -> Report:
        """Simulate one replicate of the current block. Report which is next, unless the block should be saved first."""
        if self._queue:  # It may be empty if the executor has repeated a call whose answer was lost.
            with one_thread(), self._printed.listening():
                self._simulate(self._queue.popleft())
        is_save_due = time.monotonic() > self._saved_at + self._store.backend.save_seconds / STEPWISE_SAVE_FACTOR
        if is_save_due or not self._queue or self._queue[0] in (self._suspects or ()):
            return self._save_or_ask_driver()
        return Report(done=0, failed=0, then="step", upcoming=self._queue[0])

    def save(self) -> Report:
        """Save the unfinished current block, but write nothing after the time allowed for that.

        The driver may give this node up for lost, and another simulator may then write the complete block. A part must
        never replace that. So a part is saved only just after a call from the driver, which shows that the block is
        still this simulator's.
        """
        deadline = time.monotonic() + self.allowed_save_seconds
        with self._store.writing_within(self.allowed_save_seconds):
            self._block.save()
        self._saved_at = time.monotonic()
        is_in_time = self._saved_at <= deadline
        done, failed = self._block.pop_counts() if is_in_time else (0, 0)

        if self._queue and self._suspects is None:
            return Report(done, failed, then="go_on")
        if self._queue:
            return Report(done=done, failed=failed, then="step", upcoming=self._queue[0])
        if is_in_time:
            return Report(done, failed)
        self.allowed_save_seconds *= 2  # The last save of a block must get through, so it is repeated with more time.
        return Report(done, failed, then="save")

    def apply_rule(self, box: int, used_boxes: Collection[int]) -> dict[int, BoxNeeds]:
        """Apply the stopping rule to a box, or under `find` to its strip, and return what each box needs next."""
        assert self._sweep.until
        grid = self._store.grid
        if self._sweep.find:
            return next_search_steps(
                self._store, Searcher.of_sweep(self._sweep, grid), self._selection, box, used_boxes
            )
        return {box: next_checkpoint(self._store, self._sweep.until, grid, self._selection, box)}

    def close(self) -> None:
        """Stop the batch that is under way, if there is one."""
        if self._batch:
            self._batch.close()
        self._batch = None

    def _open_with_batch(
        self, block: Block, targets: Targets | None, following: Sequence[tuple[Block, Targets | None]]
    ) -> OpenBlock:
        """Return a block in memory. If the model takes batches, begin one with this block and the following ones."""
        self.close()
        first = self._open_block(block, targets)
        if self._takes_batches:
            others = {other: self._open_block(other, other_targets) for other, other_targets in following}
            blocks = {block: first} | others
            self._batch = OpenBatch(self._sweep, blocks, self._timeout_guard, self._batch_check, self._warnings.append)
            self._batch.take_block(block)
        return first

    def _begin_block(
        self, block: OpenBlock, given_up: Mapping[ReplicateIndex, str], suspects: Collection[ReplicateIndex] | None
    ) -> None:
        """Make a block the current one, and queue its replicates that must be simulated."""
        self._block = block
        self._suspects = suspects
        self.allowed_save_seconds = OWNERSHIP_SECONDS
        self._queue = deque()
        for index in self._block.missing:
            if index in given_up:
                self._block.record_failure(index, given_up[index])
            else:
                self._queue.append(index)

    def _open_block(self, block: Block, targets: Targets | None) -> OpenBlock:
        """Return a block in memory, in which the selected replicates up to the targets are wanted."""
        region = self._store.grid.region(block)
        is_wanted = self._selection.mask(region)
        if targets is not None:
            replicate_numbers = np.arange(region[-1].start, region[-1].stop)
            is_wanted &= replicate_numbers < targets[..., None]
        return OpenBlock(self._store, self._sweep, block, is_wanted)

    def _save_or_ask_driver(self) -> Report:
        """Save the block and report its end, if this run can add no more. Otherwise have the driver call `save`."""
        # Under `until`, a later checkpoint may add to the block, so the replicates wanted now may be only a part.
        may_grow = self._sweep.until and not self._block.is_complete
        if self._queue or may_grow:
            return Report(done=0, failed=0, then="save")
        self._block.save()
        done, failed = self._block.pop_counts()
        return Report(done, failed)

    def _simulate(self, index: ReplicateIndex) -> None:
        """Simulate one replicate, with up to `MAX_TRIES` tries, and record its results or its failure in the block.

        A `SimulationError` is recorded without another try. Three faults are raised instead, and so stop the run: an
        `OutputError` in the sweep's first replicate, a file or module that a remote node lacks, and an import that
        differs from the driver's. A fault of the GPU is raised too, and the executor treats it as this worker's death.
        """
        self._printed.clear()
        self._wait_for_batch(index)
        for earlier_tries in range(MAX_TRIES):
            if earlier_tries:
                self._printed.clear()
            try:
                results = self._results_of(index)
            except bdb.BdbQuit:  # The user has left the debugger.
                raise KeyboardInterrupt from None
            except CardFaultError:
                raise
            except (Exception, SystemExit) as error:  # One replicate's fault must not cost the others.
                is_first_of_sweep = not any(index)
                if isinstance(error, OutputError) and is_first_of_sweep:
                    raise  # A model that breaks its declaration from the start would only waste the sweep.
                message = failure_message(error)
                if self._node.is_remote and isinstance(error, FileNotFoundError | ImportError):
                    raise self._incomplete_node_error(message) from None
                if isinstance(error, SimulationError):  # This is about the physics, so another try would repeat it.
                    break
            else:
                self._block.record_success(index, results)
                return
            finally:
                self._import_check.check()
        self._block.record_failure(index, message, self._printed.appendix)

    def _wait_for_batch(self, index: ReplicateIndex) -> None:
        """If a replicate is next in the batch, wait for its outcome. A batch that fails its check stops the run."""
        if self._batch and self._batch.is_next(index):
            try:
                self._batch.wait_for_next()
            except bdb.BdbQuit:  # The user has left the debugger.
                raise KeyboardInterrupt from None

    def _results_of(self, index: ReplicateIndex) -> dict[str, NDArray[Any]]:
        """Return the outputs of one replicate of the current block. Its first try is in the batch, if there is one."""
        batch = self._batch
        if not (batch and batch.is_next(index)):
            return self._run_alone(index)
        return results_or_raise(batch.next_outcome())

    def _run_alone(self, index: ReplicateIndex) -> dict[str, NDArray[Any]]:
        """Simulate one replicate of the current block by itself, and return its outputs."""
        sweep = self._sweep
        point = self._block.points[index[:-1]]
        stream = Stream(sweep.seed, index[-1])
        with self._timeout_guard.waiting_for():
            if self._takes_batches:
                # Unlike `run_alone`, this releases the memory of a replicate that fails.
                (outcomes,) = run_batch(sweep.model, [point], [stream], self._outputs, sweep.device)
                return results_or_raise(outcomes.pop())
            return run_replicate(self._model_at(index[:-1]), point, stream, self._outputs)

    def _incomplete_node_error(self, message: str) -> InputError:
        """Return the error for a remote node that lacks a file or a module. Such a node would fail every replicate."""
        return InputError(
            f"{self._node.name} lacks something that the model needs, or has an outdated copy: {message}\n"
            "Install or copy it there, as `ray up` does. A file that a text parameter names is sent along."
        )
