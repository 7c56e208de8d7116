"""A digest of each replicate's values, and checking a store against them."""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, shape_of
from crowdsweep.ensemble.progress import tracked
from crowdsweep.ensemble.storage.folder import PARTIAL
from crowdsweep.ensemble.storage.overlap import overlapped
from crowdsweep.ensemble.stores.store import DIGESTS, MESSAGES, Store, length_path
from crowdsweep.models.errors import DamageError


def digest(place: Sequence[int], values: Mapping[str, NDArray[Any]]) -> int:
    """Of where a replicate is in the store, and of its outputs without their padding. Part of the format."""
    summed = hashlib.blake2b(struct.pack(f"<{len(place)}q", *place), digest_size=8)
    for name in sorted(values):
        array = values[name]
        little_endian = array.dtype.newbyteorder("<")
        # NaN has many patterns of bits, and Zarr does not keep them apart.
        if array.ndim or math.isnan(array):
            array = np.where(np.isnan(array), np.nan, array)
        summed.update(array.astype(little_endian, copy=False).tobytes())
    return int.from_bytes(summed.digest(), "little")


def verify(store: Store) -> int:
    """Mark as not run every replicate whose data is damaged, missing or outdated, and count them."""
    blocks = sorted({block for name in _variables(store) for block in store.blocks_with(name)})
    lost = sum(overlapped(partial(_verify_block, store), tracked(blocks, "Verifying"), store.at_once()))
    for leftover in [key for key in store.path.keys("") if key.endswith(PARTIAL)]:
        store.path.delete(leftover)
    return lost


def _variables(store: Store) -> list[str]:
    return ["done", "failed", MESSAGES, DIGESTS, *(output.name for output in store.outputs)]


def _verify_block(store: Store, block: Block) -> int:
    region = store.grid.region(block)
    names, found = _variables(store), {}
    for name in names:
        try:
            found[name] = store.read(name, region)
        except DamageError:
            continue
    if len(found) < len(names):
        # The marks go first, so that a kill never leaves one without its data.
        for name in dict.fromkeys(["done", "failed", *(name for name in names if name not in found)]):
            store.erase(name, region)
        return int(found["done"].sum()) if "done" in found else int(np.prod(shape_of(region)))

    lengths = {d: store.read(length_path(d), region[:-1]) for output in store.outputs for d in output.dimensions}
    sound, corner = found["done"].copy(), [part.start for part in region]
    for local in map(tuple, np.argwhere(sound)):
        values = {
            o.name: found[o.name][(*local, ...)][tuple(slice(lengths[d][local[:-1]]) for d in o.dimensions) or ...]
            for o in store.outputs
        }
        sound[local] = digest(np.add(corner, local).tolist(), values) == found[DIGESTS][local]
    if not all(store.holds(output.name, block) for output in store.scalars):
        sound[...] = False  # even if the digests say that the chunk was all NaN
    explained = found["failed"] & (found[MESSAGES] != "") & ~sound
    for name, marks in (("done", sound), ("failed", explained)):
        if (marks != found[name]).any():
            store.write(name, region, marks)
    return int(((found["done"] | found["failed"]) & ~(sound | explained)).sum())
