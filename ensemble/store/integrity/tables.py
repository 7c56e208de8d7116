"""The checks of a store's tables.

A table is an array whose values are known before any replicate runs, and are written with the metadata: an axis,
another coordinate, the unpadded lengths of a dimension, or the texts of the model's files.
"""

import hashlib
import json
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.concurrency import map_concurrently
from crowdsweep.ensemble.store.integrity.digests import DIGEST_BYTES
from crowdsweep.ensemble.store.paths import MODEL_FILES, array_name, group_prefix, length_path
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError


def is_text(values: NDArray[Any]) -> bool:
    """Return whether an array holds strings, of variable or of fixed width."""
    return values.dtype.kind in "TU"


def table_digest(values: NDArray[Any]) -> str:
    """Return the digest of a table's values, which is the same on every machine. It is part of the store's format."""
    if is_text(values):
        content = json.dumps(values.tolist()).encode()
    else:
        little_endian = values.dtype.newbyteorder("<")
        if values.dtype.kind == "f":
            values = np.where(np.isnan(values), np.nan, values)  # one bit pattern for every NaN
        content = values.astype(little_endian, copy=False).tobytes()
    return hashlib.blake2b(content, digest_size=DIGEST_BYTES).hexdigest()


def table_paths(store: Store) -> list[str]:
    """Return the paths of the tables that the store has. They are found from the metadata of its other arrays."""
    candidates = [*_length_paths(store), *MODEL_FILES]
    for path in (*store.replicate_paths(), *store.derived_paths(), *store.statistics_paths()):
        coordinates = str(store[path].attrs.get("coordinates", "")).split()
        names = [*store.dimensions_of(path), *coordinates, *_case_and_sample_parameters(store)]
        candidates += [group_prefix(path) + name for name in names]
    return [path for path in dict.fromkeys(candidates) if store.has_array(path)]


def damaged_tables(store: Store, only: Collection[str] | None = None) -> list[str]:
    """Return the paths of the tables that are unreadable, incomplete, or not as crowdsweep wrote them.

    If `only` is given, no tables but those at these paths are checked.
    """
    paths = list(dict.fromkeys([*store.table_digests, *table_paths(store)]))
    if only is not None:
        paths = [path for path in paths if path in only]
    are_intact = map_concurrently(partial(_is_intact, store), paths, store.backend.max_concurrency)
    return [path for path, is_intact in zip(paths, are_intact, strict=True) if not is_intact]


def _is_intact(store: Store, path: str) -> bool:
    """Return whether a table can be read and matches its digest, or, if it has no digest, is complete and plausible."""
    if not store.has_array(path):
        return False
    try:
        values = store.read_raw(path)
    except DamagedStoreError:
        return False
    if path in store.table_digests:
        return table_digest(values) == store.table_digests[path]
    return store.chunks_of(path).are_all_stored() and _is_plausible(store, path, values)


def _is_plausible(store: Store, path: str, values: NDArray[Any]) -> bool:
    """Return whether a table has values that crowdsweep could have written. This is for stores without table digests.

    An axis is compared with the store's sweep. In other tables, a chunk from before a growth shows as 0 or NaN.
    """
    name = array_name(path)
    is_float = values.dtype.kind == "f"
    if name in store.labels:
        return bool(values.tolist() == store.labels[name])
    if values.dtype.kind == "i" and store.dimensions_of(path) == (name,):  # an index, such as `replicate`
        return np.array_equal(values, np.arange(len(values)))
    if path in _length_paths(store):
        return bool((values > 0).all())
    if name in _case_and_sample_parameters(store):
        return not (is_float and np.isnan(values).any())
    if is_float:  # a coordinate, which is padded only at its end
        return not np.isnan(values[..., 0]).any()
    return True


def _length_paths(store: Store) -> list[str]:
    dimensions = [dimension for output in store.outputs for dimension in output.dimensions]
    return [length_path(dimension) for dimension in dimensions if dimension not in store.ragged]


def _case_and_sample_parameters(store: Store) -> list[str]:
    return [name for names in store.parameters_by_axis.values() for name in names]
