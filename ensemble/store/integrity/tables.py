"""Checking the arrays that are written with a store's metadata: its axes, its other coordinates, and lengths."""

import hashlib
import itertools
import json
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.overlap import overlapped
from crowdsweep.ensemble.store.store import MODEL_FILES, Store, length_path
from crowdsweep.errors import DamagedStoreError


def table_digest(values: NDArray[Any]) -> str:
    if values.dtype.kind in "TU":
        content = json.dumps(values.tolist()).encode()
    else:
        numbers = np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
        content = numbers.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def table_paths(store: Store) -> list[str]:
    """Return the tables that the store's other arrays name as their dimensions and coordinates."""
    paths = [length_path(dimension) for output in store.outputs for dimension in output.dimensions]
    paths += MODEL_FILES
    for path in (*store.variable_paths(), *store.statistics_paths()):
        group = path[: path.rfind("/") + 1]
        names = [*store.dimensions(path), *str(store[path].attrs.get("coordinates", "")).split()]
        names += itertools.chain.from_iterable(store.columns.values())
        paths += [group + name for name in names]
    return [path for path in dict.fromkeys(paths) if store.has(path)]


def damaged_tables(store: Store, only: Collection[str] | None = None) -> list[str]:
    """Return the paths of those that are unreadable, incomplete, or not as crowdsweep wrote them."""
    paths = list(dict.fromkeys([*store.table_digests, *table_paths(store)]))
    paths = [path for path in paths if only is None or path in only]
    verdicts = overlapped(partial(_is_sound, store), paths, store.backend.at_once)
    return [path for path, is_sound in zip(paths, verdicts, strict=True) if not is_sound]


def _is_sound(store: Store, path: str) -> bool:
    if not store.has(path):
        return False
    try:
        values = store.read_stored(path)
    except DamagedStoreError:
        return False
    if path in store.table_digests:
        return table_digest(values) == store.table_digests[path]
    return store.chunks_of(path).are_all_stored() and _is_plausible(store, path, values)


def _is_plausible(store: Store, path: str, values: NDArray[Any]) -> bool:
    """A store without digests has its axes in its sweep. A chunk from before a growth lacks the new values."""
    name = path.rpartition("/")[2]
    if name in store.labels:
        return bool(values.tolist() == store.labels[name])
    if values.dtype.kind == "i" and store.dimensions(path) == (name,):
        return np.array_equal(values, np.arange(len(values)))
    if path in (length_path(dimension) for output in store.outputs for dimension in output.dimensions):
        return bool((values > 0).all())
    if any(name in names for names in store.columns.values()):
        return not (values.dtype.kind == "f" and np.isnan(values).any())
    if values.dtype.kind == "f":  # a coordinate, which is padded at its end only
        return not np.isnan(values[..., 0]).any()
    return True
