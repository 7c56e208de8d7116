"""A store as it was at one moment, however long it takes to read and whatever a run adds meanwhile."""

import itertools
import logging
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.registry import StoreLocation, backend_at
from crowdsweep.ensemble.backends.temporary import system_temporary_folder
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.reducing.summarize import damaged_statistics, summarize
from crowdsweep.ensemble.store.attributes import root_attributes
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.integrity.checks import check_flags, check_model_files, check_store, check_tables
from crowdsweep.ensemble.store.integrity.digests import check_block, read_block, read_checked_derived
from crowdsweep.ensemble.store.integrity.seal import read_seal
from crowdsweep.ensemble.store.paths import DIGESTS, FLAGS, IDENTITY_FILE, MESSAGES, MODEL_FILES, length_path
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.text import format_list
from crowdsweep.errors import RunError
from crowdsweep.run_warning import warn

logger = logging.getLogger(__name__)

Result = TypeVar("Result")


class Snapshot(Store):
    """A read-only store that shows only the replicates that had finished when it was opened.

    It keeps `done` and `failed` in memory, which takes two bytes for each replicate. It raises DamagedStoreError
    rather than return values that do not match their digests. There is one exception, in a large store: if a block's
    other outputs are large, the output that is read may be checked only for unexpected NaN.
    """

    read_checks_digests = True

    def __init__(self, where: StoreLocation, *, is_lazy: bool = False) -> None:
        """Open the store. If it `is_lazy`, no values are compared with their digests until they are read."""
        backend = backend_at(where)
        self.identity = backend.read(IDENTITY_FILE) if root_attributes(backend) else None  # before all else
        super().__init__(backend)
        self._flags: dict[str, NDArray[np.bool_]] = {}
        self._counts_by_flag: dict[str, dict[Block, int]] = {}
        # For each array over the replicates, the flag that says where its values are valid.
        self._flag_by_path = {MESSAGES: "failed", DIGESTS: "done"} | {each.name: each.flag for each in self.variables}
        self._flag_by_path |= {length_path(dimension): "done" for dimension in self.ragged}
        self._derivation_by_name = {name: each for each in self.derivations for name in each.names}
        # The blocks that have not been compared with their digests.
        self._unchecked_blocks: set[Block] = set()
        self._blocks_with_unchecked_derived: set[Block] = set()
        # In such blocks, the outputs that have passed the cheaper check for unexpected NaN, and the flags of the
        # derivations that have passed their own check.
        self._plausible_outputs: set[tuple[Block, str]] = set()
        self.seal = read_seal(self)
        # Whatever is derived by now is done too, so those flags come first.
        for flag in (*(derivation.flag_path for derivation in self.derivations), *FLAGS):
            self._freeze_flag(flag)
        if is_lazy:
            check_tables(self)
        self._unchecked_blocks = check_flags(self) if is_lazy else check_store(self)
        self._blocks_with_unchecked_derived = set(self._unchecked_blocks)

    def _freeze_flag(self, flag: str) -> None:
        """Read all of "done", or of "failed", into memory, with its count in each block."""
        listed_counts = super().count_flags_by_block(flag)
        self._counts_by_flag[flag] = listed_counts  # which `read_flags` needs
        flags = self.read_flags(flag)
        self._flags[flag] = flags
        # Count again, since a run may have set more flags between the listing and the reading.
        self._counts_by_flag[flag] = {block: int(flags[self.grid.region(block)].sum()) for block in listed_counts}

    @cached_property
    def longest_lengths(self) -> dict[str, int]:
        """Return the length of each ragged dimension in the longest replicate that is done, but at least 1."""
        longest = {}
        for name in self.ragged:
            longest[name] = int(self.read_raw(length_path(name)).max(where=self._flags["done"], initial=1))
        return longest

    def used_shape(self, path: str) -> tuple[int, ...]:
        """Return an array's shape, with each ragged dimension only as long as its longest replicate."""
        lengths = zip(self.dimensions_of(path), self[path].shape, strict=True)
        return tuple(self.longest_lengths.get(name, length) for name, length in lengths)

    def count_flags_by_block(self, flag: str) -> dict[Block, int]:
        """Return how many replicates had this flag in each block when the snapshot was opened."""
        return dict(self._counts_by_flag[flag])

    def read(self, path: str, region: Any = ()) -> NDArray[Any]:
        """Return an array's checked values. A replicate that finished after the snapshot was opened reads as not run.

        The region has a slice or an integer for each of the first dimensions, or an array of indices for each.
        """
        if path in self._flags:
            return np.array(self._flags[path][region])
        if path in MODEL_FILES:
            check_model_files(self)
        values = super().read(path, region)
        if path not in self._flag_by_path:
            return values
        if path in self._derivation_by_name:
            for block in self._blocks_with_unchecked_derived.intersection(self._blocks_in(region)):
                self._check_derived(block, self._derivation_by_name[path])
        elif self._unchecked_blocks and path != MESSAGES:
            for block in self._unchecked_blocks.intersection(self._blocks_in(region)):
                self._check_output(block, path)
        is_valid = self._flags[self._flag_by_path[path]][region[: len(self.grid.shape)]]
        output_axes = tuple(range(is_valid.ndim, values.ndim))
        return np.where(np.expand_dims(is_valid, output_axes), values, self[path].fill_value)

    def _check_output(self, block: Block, path: str) -> None:
        """Raise DamagedStoreError if an output, or the digests, are damaged in this block. No check is made twice."""
        if (block, path) in self._plausible_outputs:
            return
        outputs = [output for output in self.outputs if output.name == path]
        used = read_block(self, block, outputs=outputs).values if outputs else None
        was_compared_with_digests = check_block(self, block, used=used)
        if was_compared_with_digests:
            self._unchecked_blocks.discard(block)
        else:
            self._plausible_outputs.add((block, path))

    def _check_derived(self, block: Block, derivation: Derivation) -> None:
        """Raise DamagedStoreError if a derivation's values are damaged in this block. No check is made twice."""
        flag = derivation.flag_path
        if (block, flag) not in self._plausible_outputs:
            read_checked_derived(self, derivation, block, self._flags[flag][self.grid.region(block)])
            self._plausible_outputs.add((block, flag))

    def _blocks_in(self, region: Any) -> Iterable[Block]:
        """Return the blocks that a region touches. The region is as for `read`."""
        block_shape = self.grid.block_shape
        parts = list(region[: len(block_shape)])
        parts += [slice(None)] * (len(block_shape) - len(parts))
        if all(isinstance(part, np.ndarray) for part in parts):
            chunk_indices = np.unique(np.stack(parts, axis=-1) // block_shape, axis=0).tolist()
            return (self.grid.block_at(tuple(chunk_index)) for chunk_index in chunk_indices)
        touched = []
        for part, length, size in zip(parts, self.grid.shape, block_shape, strict=True):
            indices = range(length)[part] if isinstance(part, slice) else range(part, part + 1)
            touched.append(range(indices.start // size, math.ceil(indices.stop / size)))
        return map(self.grid.block_at, itertools.product(*touched))

    def is_store_unchanged(self) -> bool:
        """Return whether the store still has the sweep, the flag counts and the seal that it had on opening.

        If so, the stored statistics that were read before this call belong to the snapshot's replicates.
        """
        current = Store(self.backend)
        if current.sweep != self.sweep or _identities_of(current) != _identities_of(self):
            return False
        if any(current.count_flags_by_block(flag) != counts for flag, counts in self._counts_by_flag.items()):
            return False
        return read_seal(current) == self.seal


def _identities_of(store: Store) -> list[str]:
    return [derivation.identity for derivation in store.derivations]


def read_consistently(
    snapshot: Snapshot, read: Callable[[Snapshot], Result], *, needs_statistics: bool = True
) -> Result:
    """Return `read(snapshot)`, and make sure that it sees the statistics of exactly the snapshot's replicates.

    The stored statistics are used if they are sealed and intact. Otherwise they are computed in a temporary folder. If
    a run begins during `read`, that is called again, with a new snapshot. Set `needs_statistics` to False if `read`
    uses neither `summary` nor `effects`.

    The temporary folder is deleted on return. So `read` must load all the statistics that it needs, and the caller must
    not read any from the snapshot afterwards. RunError is raised if the store has been replaced since it was opened.
    """
    try:
        return _read_with_statistics(snapshot, read, needs_statistics=needs_statistics)
    finally:  # Checking afterwards covers what was read, and explains an error that a replacement has caused.
        if snapshot.backend.read(IDENTITY_FILE) != snapshot.identity or not root_attributes(snapshot.backend):
            raise RunError(f"{snapshot.backend} was replaced or rewritten while it was read. Try again.")


def _read_with_statistics(snapshot: Snapshot, read: Callable[[Snapshot], Result], *, needs_statistics: bool) -> Result:
    """Do the work of `read_consistently`, as long as the store is not replaced."""
    if not needs_statistics:
        return read(snapshot)
    damaged = damaged_statistics(snapshot) if snapshot.seal else None
    are_sealed_and_intact = damaged == []
    if are_sealed_and_intact:
        result = read(snapshot)
        if snapshot.is_store_unchanged():
            return result
        logger.info("A run changed %s while it was read, so it is read again.", snapshot.backend)
        snapshot = Snapshot(snapshot.backend)
    elif damaged and snapshot.is_store_unchanged():
        warn(
            f"{snapshot.backend} has damaged, missing or outdated chunks in {format_list(damaged)}. They were computed "
            "again for this file. `crowdsweep summarize` mends the store.",
            stacklevel=2,
        )
    with system_temporary_folder() as folder:
        snapshot.divert_statistics(folder)
        summarize(snapshot)
        return read(snapshot)
