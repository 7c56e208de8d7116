"""A block in a simulator's memory: the replicates that the store has of it, and those that are being added."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.concurrency import run_concurrently
from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex, indices_in, shape_of
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.named_labels import StoredOrder
from crowdsweep.ensemble.store.integrity.digests import replicate_digest
from crowdsweep.ensemble.store.paths import DIGESTS, MESSAGES, length_path
from crowdsweep.ensemble.store.store import Store, StoredOutput
from crowdsweep.models.api.replicate import ragged_lengths

# The message of a failed replicate is cut to this many characters.
MAX_MESSAGE_LENGTH = 2000


class OpenBlock:
    """Collects the results of one block, and saves them together with those that the store had already.

    `is_wanted` has the block's shape, and says which replicates should be simulated if the store lacks them. All
    indices that the methods take or give count from the start of the store, not of the block.
    """

    def __init__(self, store: Store, sweep: Sweep, block: Block, is_wanted: NDArray[np.bool_]) -> None:
        region = store.grid.region(block)
        shape = shape_of(region)
        self._store = store
        self._region = region
        self._first_index = [span.start for span in region]
        self.points = {index: sweep.point(index) for index in indices_in(region[:-1])}
        outputs = sweep.outputs
        self._orders = {index: StoredOrder(outputs, point, sweep.labels) for index, point in self.points.items()}

        self._done = store.read("done", region)
        self._failed = store.read("failed", region)
        if self._failed.any():
            self._messages = store.read(MESSAGES, region)
        else:
            self._messages = np.full(shape, "", np.dtypes.StringDType())
        self._digests = store.read(DIGESTS, region) if self._done.any() else np.zeros(shape, np.uint64)
        # A replicate that is a block by itself may be very large, so its results are saved without a copy.
        self._is_single_replicate = self._done.size == 1
        self._outputs = outputs
        self._ragged_outputs = [output for output in store.outputs if store.is_ragged(output)]
        stored_lengths = store.lengths_in(region) if store.ragged else {}
        self._lengths = {name: np.where(self._done, stored_lengths[name], 0) for name in store.ragged}
        self._longest = {name: int(lengths.max()) for name, lengths in self._lengths.items()}
        self._values = {output.name: self._initial_values(output) for output in store.outputs}

        missing = np.argwhere(is_wanted & ~self._done & ~self._failed) + self._first_index
        # In the order of the replicates' numbers, so that the first failures are not all of one point.
        self.missing: list[ReplicateIndex] = sorted(map(tuple, missing.tolist()), key=lambda index: index[-1])
        self._unreported_done = 0
        self._unreported_failed = 0

    @property
    def is_complete(self) -> bool:
        """Whether every replicate of the block, wanted or not, is done or failed."""
        return bool((self._done | self._failed).all())

    def record_success(self, index: ReplicateIndex, results: Mapping[str, NDArray[Any]]) -> None:
        """Keep the outputs of one replicate in memory, and flag it as done there."""
        self.record_stored(index, self._orders[index[:-1]].arranged(results))

    def record_stored(self, index: ReplicateIndex, results: Mapping[str, NDArray[Any]]) -> None:
        """Do the same as `record_success`, for outputs whose labels are in the store's order already."""
        local_index = self._local_index(index)
        if self._lengths:
            self._make_room(local_index, results)
        for name, result in results.items():
            if self._is_single_replicate:
                self._values[name] = np.expand_dims(result, tuple(range(len(local_index))))
            elif result.ndim:
                unpadded_part: tuple[int | slice, ...] = (*local_index, *map(slice, result.shape))
                self._values[name][unpadded_part] = result
            else:
                self._values[name][local_index] = result
        self._done[local_index] = True
        self._digests[local_index] = replicate_digest(index, results)
        self._messages[local_index] = ""
        self._unreported_done += 1

    def _make_room(self, local_index: ReplicateIndex, results: Mapping[str, NDArray[Any]]) -> None:
        """Note a replicate's lengths along the ragged dimensions, and lengthen the block's arrays to hold it."""
        is_longest = False
        for name, length in ragged_lengths(self._outputs, results).items():
            is_longest = is_longest or length > self._longest[name]
            self._longest[name] = max(self._longest[name], length)
            self._lengths[name][local_index] = length
        if not is_longest or self._is_single_replicate:
            return
        for output in self._ragged_outputs:
            values = self._values[output.name]
            shape = self._shape_of(output)
            if shape != values.shape:
                padding = [(0, new - old) for new, old in zip(shape, values.shape, strict=True)]
                self._values[output.name] = np.pad(values, padding, constant_values=np.nan)

    def record_failure(self, index: ReplicateIndex, message: str, appendix: str = "") -> None:
        """Keep the message of one replicate in memory, followed by `appendix`, and flag it as failed there."""
        # Text that is not valid Unicode, such as some file names, could not be saved.
        self.record_stored_failure(index, (message[:MAX_MESSAGE_LENGTH] + appendix).encode(errors="replace").decode())

    def record_stored_failure(self, index: ReplicateIndex, message: str) -> None:
        """Do the same as `record_failure`, for a message that is as a store holds it already."""
        local_index = self._local_index(index)
        self._failed[local_index] = True
        self._messages[local_index] = message
        self._unreported_failed += 1

    def save(self) -> None:
        """Write the block to the store, if it has new replicates. The flags follow once the data is safely written."""
        if not (self._unreported_done or self._unreported_failed):
            return
        arrays = self._values | {MESSAGES: self._messages, DIGESTS: self._digests}
        arrays |= {length_path(name): lengths for name, lengths in self._lengths.items()}
        run_concurrently(lambda name: self._write(name, arrays[name]), arrays, self._store.max_concurrent_blocks())
        if self._failed.any():
            self._write("failed", self._failed)
        if self._done.any():
            self._write("done", self._done)

    def pop_counts(self) -> tuple[int, int]:
        """Return how many more replicates are done and failed, and reset both counts. Call it after a complete save."""
        counts = (self._unreported_done, self._unreported_failed)
        self._unreported_done = 0
        self._unreported_failed = 0
        return counts

    def _shape_of(self, output: StoredOutput) -> tuple[int, ...]:
        """Return the shape of an output's array for the block. Its own dimensions are as long as the block needs.

        Where a dimension is longer in the store, the rest is never written, and reads as NaN.
        """
        lengths = []
        for name, used in zip(output.dimensions, self._store.used_slices(output, self._lengths), strict=True):
            if name in self._lengths:
                lengths.append(used.stop)
            else:
                lengths.append(max(order.lengths[name] for order in self._orders.values()))
        return (*shape_of(self._region), *lengths)

    def _initial_values(self, output: StoredOutput) -> NDArray[Any]:
        """Return an output's array for the block, with the stored values of done replicates and NaN elsewhere."""
        shape = self._shape_of(output)
        dtype = self._store[output.name].dtype
        if self._is_single_replicate:
            return np.broadcast_to(np.array(np.nan, dtype), shape)  # This takes no memory.

        values = np.full(shape, np.nan, dtype)
        if self._done.any():
            stored = self._store.read(output.name, (*self._region, *map(slice, shape[len(self._region) :])))
            values[self._done] = stored[self._done]
        return values

    def _write(self, name: str, values: NDArray[Any]) -> None:
        """Write the block's part of one array of the store."""
        output_shape = values.shape[len(self._region) :]
        self._store.write(name, (*self._region, *map(slice, output_shape)), values)

    def _local_index(self, index: ReplicateIndex) -> ReplicateIndex:
        """Convert a replicate's index in the store to its index in this block."""
        return tuple(map(operator.sub, index, self._first_index))
