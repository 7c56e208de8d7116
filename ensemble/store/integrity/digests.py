"""The digest of each replicate's values, and the comparison of a block with its stored digests."""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, Region
from crowdsweep.ensemble.store.derivations import Derivation
from crowdsweep.ensemble.store.paths import DIGESTS
from crowdsweep.ensemble.store.store import Lengths, Store, StoredOutput
from crowdsweep.ensemble.text import format_count

# The values of some arrays in one block, by their paths. Each has the block's shape, and then an output's dimensions.
BlockValues = Mapping[str, NDArray[Any]]

DIGEST_BYTES = 8
# A larger array is digested in parts of this many values, so that it is never copied in full.
MAX_VALUES_PER_PART = 2**18
# A block's digests are computed from one copy of its bytes, with a row for each replicate, within these two limits.
# For larger rows, that would save no time.
MAX_TABLE_BYTES = 2**24
MAX_TABLE_ROW_BYTES = 2**15
# Up to this much of a block is read only to check the outputs that a caller uses.
MAX_UNUSED_BYTES = 2**22


def replicate_digest(index: Sequence[int], values: Mapping[str, NDArray[Any]]) -> int:
    """Return the digest of a replicate's index in the store, and of its outputs without their padding.

    This definition is part of the store's format. `index` has the index along each axis, and then the replicate.
    """
    hasher = hashlib.blake2b(struct.pack(f"<{len(index)}q", *index), digest_size=DIGEST_BYTES)
    for name in sorted(values):
        array = values[name]
        if array.size <= MAX_VALUES_PER_PART:
            hasher.update(_canonical(array).tobytes())
            continue
        rows_per_part = max(1, MAX_VALUES_PER_PART * len(array) // array.size)
        for start in range(0, len(array), rows_per_part):
            hasher.update(_canonical(array[start : start + rows_per_part]).tobytes())
    return int.from_bytes(hasher.digest(), "little")


def _canonical(array: NDArray[Any]) -> NDArray[Any]:
    """Return the values in little-endian order, with one bit pattern for NaN, since Zarr does not keep the others."""
    little_endian = array.dtype.newbyteorder("<")
    if array.ndim or math.isnan(array):  # a single number that is not NaN skips this slow step
        array = np.where(np.isnan(array), np.nan, array)
    return array.astype(little_endian, copy=False)


class BlockData(NamedTuple):
    """Some variables of one block, as they were read. A ragged one lacks the chunks that are only padding."""

    values: dict[str, NDArray[Any]]  # by the path, with the digests of the outputs
    lengths: Lengths

    def unpadded(self, output: StoredOutput, in_block: tuple[int, ...]) -> NDArray[Any]:
        """Return a variable's value in one replicate, whose index counts from the block's corner."""
        index: Any = (*in_block, *self.unpadded_slices(output, in_block), ...)
        return np.asarray(self.values[output.name][index])

    def unpadded_slices(self, output: StoredOutput, in_block: tuple[int, ...]) -> Region:
        """Return the slices that cut off a variable's padding in one replicate."""
        return tuple(
            slice(self.lengths[name][in_block] if name in self.lengths else None) for name in output.dimensions
        )


def read_block(
    store: Store, block: Block, already_read: BlockValues | None = None, outputs: Sequence[StoredOutput] | None = None
) -> BlockData:
    """Return some variables of a block, by default its outputs. The arrays in `already_read` are not read again."""
    region = store.grid.region(block)
    lengths = store.lengths_in(region)
    values = dict(already_read or {})
    for output in store.outputs if outputs is None else outputs:
        if output.name not in values:
            values[output.name] = store.read_raw(output.name, (*region, *store.used_slices(output, lengths)))
    values[DIGESTS] = store.read_raw(DIGESTS, region)
    return BlockData(values, lengths)


def check_block(
    store: Store, block: Block, done: NDArray[np.bool_] | None = None, used: BlockValues | None = None
) -> bool:
    """Raise DamagedStoreError if a replicate that is done has other values than those that were written.

    A caller that needs only some outputs gives their values as `used`, and the flags `done` that it read before them.
    A digest covers all outputs. So if the unused ones are large, the check is skipped, unless a used one has an
    unexpected NaN, as a missing or outdated chunk gives. Return False if the check was skipped, and otherwise True.
    """
    if done is None:
        done = store.read("done", store.grid.region(block))
    if not done.any():
        return True
    if used is not None:
        unused = [output for output in store.outputs if output.name not in used]
        if store.block_bytes(unused) > MAX_UNUSED_BYTES and not _has_nan_outside_padding(store, block, done, used):
            return False
    read_checked_block(store, block, done, used)
    return True


def read_checked_block(
    store: Store, block: Block, done: NDArray[np.bool_], already_read: BlockValues | None = None
) -> BlockData:
    """Return all outputs of a block. Raise DamagedStoreError if a replicate in `done` does not match its digest."""
    data = read_block(store, block, already_read)
    damaged = done & ~find_intact_replicates(store, block, done, data)
    if damaged.any():
        cause = f"it is missing or outdated, for {format_count(int(damaged.sum()), 'simulation')} or more"
        raise store.damage_error(" or ".join(suspect_paths(store, data.values, damaged)), cause)
    return data


def find_intact_replicates(store: Store, block: Block, done: NDArray[np.bool_], data: BlockData) -> NDArray[np.bool_]:
    """Return, for each replicate of a block, whether it is done, matches its digest, and has only NaN as padding."""
    intact = np.zeros_like(done)
    intact[done] = compute_digests(store, store.outputs, block, done, data) == data.values[DIGESTS][done]
    for output in store.outputs:
        intact &= _has_nan_padding(data.values[output.name], [data.lengths[name] for name in output.dimensions])
    return intact


def derived_digests(
    store: Store, derivation: Derivation, block: Block, selected: NDArray[np.bool_], data: BlockData
) -> NDArray[np.uint64]:
    """Return the digests of a derivation's values in the selected replicates. They include those of the outputs."""
    own_digests = compute_digests(store, store.derived_by(derivation), block, selected, data)
    return np.asarray(own_digests ^ data.values[DIGESTS][selected])


def read_checked_derived(
    store: Store, derivation: Derivation, block: Block, is_derived: NDArray[np.bool_]
) -> BlockData:
    """Return a derivation's variables in a block. Raise DamagedStoreError if those in `is_derived` are damaged."""
    data = read_block(store, block, outputs=store.derived_by(derivation))
    stored_digests = store.read_raw(derivation.digest_path, store.grid.region(block))
    if (derived_digests(store, derivation, block, is_derived, data) != stored_digests[is_derived]).any():
        raise store.damage_error(" or ".join(derivation.names), "it is missing or outdated")
    return data


def compute_digests(
    store: Store, outputs: Sequence[StoredOutput], block: Block, selected: NDArray[np.bool_], data: BlockData
) -> NDArray[np.uint64]:
    """Compute the digest of these variables in each selected replicate of a block."""
    if not selected.any():
        return np.zeros(0, np.uint64)
    indices = indices_in_store(store, block, selected)
    is_padded_alike = all(np.ptp(lengths[selected]) == 0 for lengths in data.lengths.values())
    block_bytes = sum(data.values[output.name].nbytes for output in outputs)
    if is_padded_alike and block_bytes <= min(MAX_TABLE_BYTES, MAX_TABLE_ROW_BYTES * selected.size):
        return _digests_from_table(outputs, indices, selected, data)

    digests = []
    for in_block, index in zip(np.argwhere(selected).tolist(), indices.tolist(), strict=True):
        replicate = {output.name: data.unpadded(output, tuple(in_block)) for output in outputs}
        digests.append(replicate_digest(index, replicate))
    return np.array(digests, np.uint64)


def indices_in_store(store: Store, block: Block, selected: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the index in the store of each selected replicate of a block, with the shape (replicate, axes + 1)."""
    corner = np.array([part.start for part in store.grid.region(block)], np.intp)
    return np.argwhere(selected) + corner


def _digests_from_table(
    outputs: Sequence[StoredOutput], indices: NDArray[np.intp], selected: NDArray[np.bool_], data: BlockData
) -> NDArray[np.uint64]:
    """Compute the same digests as `replicate_digest`, from a table with one row of bytes for each replicate.

    This is many times quicker for small replicates. All selected replicates must have the same padding.
    """
    first = tuple(np.argwhere(selected)[0])
    columns = [indices.astype("<i8")]
    for output in sorted(outputs):
        unpadded: Any = (..., *data.unpadded_slices(output, first))
        columns.append(_canonical(data.values[output.name][unpadded][selected]))
    rows = [np.ascontiguousarray(column).reshape(len(indices), column[0].size).view(np.uint8) for column in columns]
    digests = b"".join([hashlib.blake2b(row, digest_size=DIGEST_BYTES).digest() for row in np.hstack(rows)])
    return np.frombuffer(digests, "<u8")


def _has_nan_padding(values: NDArray[Any], lengths: list[NDArray[Any]]) -> NDArray[np.bool_]:
    """Return, for each replicate, whether all of one output's padding is NaN. A digest does not cover the padding.

    `lengths` has an array over the block's replicates for each of the output's dimensions.
    """
    first_axis = values.ndim - len(lengths)
    is_nan_padded = np.ones(values.shape[:first_axis], bool)
    for axis, length in enumerate(lengths, first_axis):
        if length.min() < values.shape[axis]:
            other_axes = tuple(other for other in range(first_axis, values.ndim) if other != axis)
            is_padding = np.arange(values.shape[axis]) >= length[..., None]
            is_all_nan = np.isnan(values).all(axis=other_axes)
            is_nan_padded &= (is_all_nan | ~is_padding).all(axis=-1)
    return is_nan_padded


def suspect_paths(store: Store, values: BlockValues, damaged: NDArray[np.bool_]) -> list[str]:
    """Return the paths of the arrays that may be the reason why the `damaged` replicates do not match their digests."""
    # A missing chunk reads as 0 in the digests, and as NaN in an output.
    if not values[DIGESTS][damaged].all():
        return [DIGESTS]
    names = [output.name for output in store.outputs]
    first_damaged = tuple(np.argwhere(damaged)[0])
    all_nan = [name for name in names if np.isnan(values[name][first_damaged]).all()]
    return all_nan or [*names, DIGESTS]


def _has_nan_outside_padding(store: Store, block: Block, done: NDArray[np.bool_], used: BlockValues) -> bool:
    """Return whether a replicate that is done has more NaN in the `used` outputs than its padding explains."""
    lengths = store.lengths_in(store.grid.region(block))
    for output in store.outputs:
        if output.name not in used:
            continue
        has_value = ~np.isnan(used[output.name]).reshape(*done.shape, -1)
        expected = np.asarray(math.prod(lengths[dimension] for dimension in output.dimensions))
        lacks_values = has_value.sum(axis=-1) < expected
        if (done & lacks_values).any():
            return True
    return False
