"""The deriver: the worker that applies a user's function to one block after another, and saves what it returns."""

import bdb
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.deriving.batches import Batch, BatchReader, CoordinateData
from crowdsweep.ensemble.deriving.declaration import derived_values
from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.reducing.measure import Measure, apply_measure
from crowdsweep.ensemble.scheduling.protocol import BoxNeeds, NodeWarnings, Report, Targets
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.integrity.digests import BlockData, read_checked_derived
from crowdsweep.ensemble.store.store import Store, StoredOutput
from crowdsweep.ensemble.store.writing.derived_values import save_derived
from crowdsweep.ensemble.text import format_settings
from crowdsweep.ensemble.workers.card_check import check_same_card
from crowdsweep.ensemble.workers.node import DRIVERS_NODE, Node
from crowdsweep.ensemble.workers.payload import FunctionPayload, WorkerPayload, unpack_checked, unpack_function
from crowdsweep.errors import RunError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.replicate import one_thread
from crowdsweep.models.loading.function_model import name_of


class DeriverSetup(NamedTuple):
    """What the driver sends to each deriver."""

    derivation: Derivation
    function: FunctionPayload
    sweep: WorkerPayload | None  # None unless some outputs have to be computed again
    further_coordinates: dict[str, CoordinateData]  # of those outputs


class Deriver:
    """Derives blocks, as the driver calls the methods of `SimulatorProtocol`. It saves only complete blocks."""

    _block: Block  # the block that `step` derives

    def __init__(self, setup: DeriverSetup, lease: Lease, node: Node = DRIVERS_NODE) -> None:
        self._store = Store(lease.backend, lease)
        self._derivation = setup.derivation
        self._variables = self._store.derived_by(setup.derivation)
        self._function, function_check = unpack_function(setup.function, node)
        self._import_checks = [function_check]
        sweep = None
        if setup.sweep:
            sweep, sweep_check = unpack_checked(setup.sweep, node)
            self._import_checks.append(sweep_check)
            check_same_card(sweep, node)
        self._reader = BatchReader(self._store, sweep, setup.further_coordinates)
        self.node_warnings: NodeWarnings = {}
        for check in self._import_checks:
            self.node_warnings |= check.node_warnings

    def run(
        self, block: Block, targets: Targets | None = None, min_save_seconds: float = 0, following: object = ()
    ) -> Report:
        """Derive the replicates of a block that are done and not yet derived, and save the block."""
        store = self._store
        region = store.grid.region(block)
        is_derived = store.read(self._derivation.flag_path, region)
        wanted = store.read("done", region) & ~is_derived
        if not wanted.any():
            return Report(done=0, failed=0)

        derived = read_checked_derived(store, self._derivation, block, is_derived)
        for variable in self._variables:
            derived.values[variable.name][~is_derived] = np.nan  # A kill may have left values without their flags.
        with one_thread():
            for batch in self._reader.read(block, wanted):
                self._derive_batch(batch, derived)
        for check in self._import_checks:
            check.check()
        save_derived(store, self._derivation, block, derived, is_derived | wanted)
        return Report(done=int(wanted.sum()), failed=0)

    def open(
        self,
        block: Block,
        targets: Targets | None,
        given_up: Mapping[ReplicateIndex, str],
        suspects: Collection[ReplicateIndex],
    ) -> Report:
        """Begin a block on which a worker has died. Raise RunError if the driver has given it up."""
        first = tuple(part.start for part in self._store.grid.region(block))
        if given_up:
            labels = self._store.describe_replicate(first)
            raise RunError(
                f"{name_of(self._function)} ended its process at each try, in the block that begins at {labels}. Is it "
                "out of memory? What was derived is kept."
            )
        self._block = block
        return Report(done=0, failed=0, then="step", upcoming=first)

    def step(self) -> Report:
        """Derive the block that `open` has begun."""
        return self.run(self._block)

    def go_on(self) -> Report:
        """Refuse, since no report of a deriver asks for this call."""
        raise NotImplementedError

    def save(self) -> Report:
        """Refuse, since no report of a deriver asks for this call."""
        raise NotImplementedError

    def apply_rule(self, box: int, used_boxes: Collection[int]) -> dict[int, BoxNeeds]:
        """Refuse, since deriving has no stopping rule."""
        raise NotImplementedError

    def _derive_batch(self, batch: Batch, derived: BlockData) -> None:
        """Apply the function to a batch, and put its values into the block's arrays."""
        with reporting_failure(self._function, batch, RunError):
            returned = apply_measure(self._function, batch.results.copy(), self._reader.taken_names)
            values = derived_values(returned, batch.results, self._derivation)
        for variable in self._variables:
            self._put(variable, values[variable.name], batch, derived)

    def _put(self, variable: StoredOutput, values: NDArray[Any], batch: Batch, derived: BlockData) -> None:
        """Put one variable's values into its array. What lies beyond the point's own lengths stays NaN."""
        first = tuple(part.start for part in batch.in_block)
        unpadded: Any = (..., *derived.unpadded_slices(variable, first))
        own_part = values[unpadded]
        own_slices = map(slice, own_part.shape[len(first) :])
        derived.values[variable.name][(*batch.in_block, *own_slices)] = own_part


@contextmanager
def reporting_failure(function: Measure, batch: Batch, error_class: type[Exception]) -> Iterator[None]:
    """Turn an exception in the `with` block into an error that names the function and the batch."""
    try:
        yield
    except bdb.BdbQuit:  # The user has left the debugger.
        raise KeyboardInterrupt from None
    except (Exception, SystemExit) as error:
        done = batch.results["done"]
        labels = {str(dimension): done[dimension].values[0] for dimension in done.dims}
        place = format_settings(labels) + (" or a replicate near it" if done.size > 1 else "")
        message = f"{name_of(function)} failed on {place}: {describe_exception(error)}"
        if isinstance(error, AttributeError | KeyError):
            outputs = ", ".join(map(str, batch.results.data_vars))
            message += f"\nIt is given only: {outputs}. For an output that was not recorded, give --needs (needs=)."
        raise error_class(message) from error
