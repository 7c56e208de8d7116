"""A digest of each replicate's values, and checking a store against them."""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.store.store import DIGESTS, Store
from crowdsweep.ensemble.text import counted

# A large array is digested in parts of this size, so that it is never copied whole.
VALUES_AT_ONCE = 2**18
# A block of up to this size is copied into one table for its digests, if each replicate is small enough to gain.
TABULATED_BYTES = 2**24
SMALL_REPLICATE_BYTES = 2**15
# Up to so much of a block is read only to check the rest of it.
UNUSED_BYTES = 2**22


def digest(place: Sequence[int], values: Mapping[str, NDArray[Any]]) -> int:
    """Of where a replicate is in the store, and of its outputs without their padding. Part of the format."""
    summed = hashlib.blake2b(struct.pack(f"<{len(place)}q", *place), digest_size=8)
    for name in sorted(values):
        array = values[name]
        if array.size <= VALUES_AT_ONCE:
            summed.update(_canonical(array).tobytes())
            continue
        rows = max(1, VALUES_AT_ONCE * len(array) // array.size)
        for start in range(0, len(array), rows):
            summed.update(_canonical(array[start : start + rows]).tobytes())
    return int.from_bytes(summed.digest(), "little")


def _canonical(array: NDArray[Any]) -> NDArray[Any]:
    """Return it little-endian and with one kind of NaN. NaN has many patterns of bits, which Zarr does not keep."""
    little_endian = array.dtype.newbyteorder("<")
    if array.ndim or math.isnan(array):
        array = np.where(np.isnan(array), np.nan, array)
    return array.astype(little_endian, copy=False)


def compare_block(
    store: Store, block: Block, done: NDArray[np.bool_], found: Mapping[str, NDArray[Any]]
) -> NDArray[np.bool_]:
    """Return which replicates are done and match their digests. `found` has the block's outputs and digests."""
    region = store.grid.region(block)
    outputs = sorted(store.outputs)
    lengths = _lengths(store, block)
    indices = np.argwhere(done)
    places = indices + [part.start for part in region]
    sound = np.zeros_like(done)
    is_uniform = all(each.min() == each.max() for each in lengths.values())
    is_small = store.block_bytes(outputs) <= min(TABULATED_BYTES, SMALL_REPLICATE_BYTES * done.size)
    if len(places) and is_uniform and is_small:
        # One row of bytes for each replicate, which is many times quicker for small ones.
        columns = [places.astype("<i8")]
        for output in outputs:
            unpadded: Any = (slice(lengths[dimension].max()) for dimension in output.dimensions)
            columns.append(_canonical(found[output.name][(..., *unpadded)][done]))
        table = np.hstack([np.ascontiguousarray(each).reshape(len(places), -1).view(np.uint8) for each in columns])
        digests = b"".join([hashlib.blake2b(row, digest_size=8).digest() for row in table])
        sound[done] = np.frombuffer(digests, "<u8") == found[DIGESTS][done]
    else:
        for local, place in zip(map(tuple, indices), places.tolist(), strict=True):
            values = {}
            for output in outputs:
                unpadded = (slice(lengths[dimension][local[:-1]]) for dimension in output.dimensions)
                values[output.name] = found[output.name][(*local, *unpadded, ...)]
            sound[local] = digest(place, values) == found[DIGESTS][local]
    for output in outputs:
        sound &= _has_empty_padding(found[output.name], [lengths[dimension] for dimension in output.dimensions])
    return sound


def _has_empty_padding(values: NDArray[Any], lengths: list[NDArray[Any]]) -> NDArray[np.bool_]:
    """Return for each replicate whether its padding is NaN, which its digest does not tell."""
    first = values.ndim - len(lengths)
    is_empty = np.ones(values.shape[:first], bool)
    for axis, length in enumerate(lengths, first):
        if length.min() < values.shape[axis]:
            others = tuple(other for other in range(first, values.ndim) if other != axis)
            is_padding = np.arange(values.shape[axis]) >= length[..., None, None]
            is_empty &= (np.isnan(values).all(axis=others) | ~is_padding).all(axis=-1)
    return is_empty


def read_block(store: Store, block: Block, known: Mapping[str, NDArray[Any]] | None = None) -> dict[str, NDArray[Any]]:
    """Return a block's digests and outputs, reading those that are not known."""
    region = store.grid.region(block)
    found = dict(known or {})
    for path in (*(output.name for output in store.outputs), DIGESTS):
        if path not in found:
            found[path] = store.read_stored(path, region)
    return found


def check_block(
    store: Store, block: Block, done: NDArray[np.bool_] | None = None, used: Mapping[str, NDArray[Any]] | None = None
) -> bool:
    """Raise DamagedStoreError if a whole replicate's values are not those that were written. Return whether all were read.

    A caller that uses only some outputs gives their values, and the marks that it read before them. A digest is of all
    outputs, so if the others are large, they are read only if there is a NaN, as a missing or outdated chunk gives.
    """
    if done is None:
        done = store.read("done", store.grid.region(block))
    if not done.any():
        return True
    if used is not None:
        others = [output for output in store.outputs if output.name not in used]
        if store.block_bytes(others) > UNUSED_BYTES and not _has_nan(store, block, done, used):
            return False
    found = read_block(store, block, used)
    unsound = done & ~compare_block(store, block, done, found)
    if unsound.any():
        cause = f"it is missing or outdated, for {counted(int(unsound.sum()), 'simulation')} or more"
        raise store.damage(" or ".join(suspects_in(store, found, unsound)), cause)
    return True


def suspects_in(store: Store, found: Mapping[str, NDArray[Any]], unsound: NDArray[np.bool_]) -> list[str]:
    """Return the paths of the arrays that may be why these replicates do not match their digests."""
    if not found[DIGESTS][unsound].all():
        return [DIGESTS]
    names = [output.name for output in store.outputs]
    first = tuple(np.argwhere(unsound)[0])
    return [name for name in names if np.isnan(found[name][first]).all()] or [*names, DIGESTS]


def _has_nan(store: Store, block: Block, done: NDArray[np.bool_], used: Mapping[str, NDArray[Any]]) -> bool:
    """Return whether a whole replicate has more NaN in these outputs than its padding explains."""
    lengths = _lengths(store, block)
    for output in (output for output in store.outputs if output.name in used):
        present = ~np.isnan(used[output.name]).reshape(*done.shape, -1)
        expected = np.asarray(math.prod(lengths[dimension] for dimension in output.dimensions))
        if (done & (present.sum(axis=-1) < expected[..., None])).any():
            return True
    return False


def _lengths(store: Store, block: Block) -> dict[str, NDArray[Any]]:
    """Return the length of each output's dimensions at the block's points."""
    box = store.grid.region(block)[:-1]
    return {dimension: np.asarray(lengths[box]) for dimension, lengths in store.lengths.items()}
