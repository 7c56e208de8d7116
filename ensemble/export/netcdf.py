"""A store as a NetCDF-4 file, copied a few chunks at a time."""

import base64
import itertools
import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from crowdsweep.ensemble.export.hdf5_file import write_netcdf
from crowdsweep.ensemble.progress_bar import tracked
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.attributes import CAVEATS
from crowdsweep.ensemble.store.caveats import caveats_of

# A chunk of the file is as many of the store's as have this many values, or else one.
CHUNK_VALUES = 2**17


def write_store(store: Snapshot, path: Path) -> list[str]:
    return _write(store, path, {array: array for array in store.paths()})


def write_summary(store: Snapshot, path: Path) -> list[str]:
    """At the root, where a reader looks first."""
    arrays = [array for array in store.paths() if array.startswith("summary/")]
    return _write(store, path, {array: array.removeprefix("summary/") for array in arrays})


def _write(store: Snapshot, path: Path, targets: Mapping[str, str]) -> list[str]:
    """`targets` has the place in the file of each array of the store."""
    left_out = [source for source in targets if not _fits(store, source)]

    texts = caveats_of(store)
    caveats = {CAVEATS: "\n".join(texts)} if texts else {}

    def fill(file: h5netcdf.File, check: Callable[[], None]) -> None:
        file.attrs.update(_attributes(store.attributes | caveats))
        for source in tracked(sorted(targets.keys() - left_out), "Exporting"):
            folder, _, name = targets[source].rpartition("/")
            if folder and folder not in file.groups:
                file.create_group(folder).attrs.update(_attributes(store.group_attributes(folder)))
            _copy(store, source, file.groups[folder] if folder else file, name, check)

    write_netcdf(path, fill)
    notes = [f"Left out, since NetCDF cannot hold them: {', '.join(left_out)}."] * bool(left_out)
    return notes + store.sorting_advice(store.backend)


def _fits(store: Snapshot, source: str) -> bool:
    """All of ours do, but users add arrays of their own."""
    array, names = store[source], store.dimensions(source)
    return array.dtype.kind in "biufTU" and len(names) == array.ndim and all(names) and array.size > 0


def _copy(store: Snapshot, source: str, group: h5netcdf.Group, name: str, check: Callable[[], None]) -> None:
    array, dimensions = store[source], store.dimensions(source)
    for dimension, length in zip(dimensions, array.shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = length
    kind, chunks = array.dtype.kind, _chunks(array.shape, array.chunks)
    is_text, fill = kind in "TU", _missing_value(kind, array.attrs)
    packing = {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
    variable = group.create_variable(
        name,
        dimensions,
        h5py.string_dtype() if is_text else "int8" if kind == "b" else array.dtype,
        fillvalue=fill,
        **(packing if dimensions and not is_text else {}),
    )
    # NetCDF has no booleans. By this attribute, xarray restores them.
    variable.attrs.update(_attributes(array.attrs) | ({"dtype": "bool"} if kind == "b" else {}))
    pieces = (
        [slice(start, min(start + size, length)) for start in range(0, length, size)]
        for length, size in zip(array.shape, chunks, strict=True)
    )
    for region in itertools.product(*pieces):
        check()
        values = store.read(source, region)
        if is_text:
            texts = [text.replace("\0", r"\0") for text in values.flat]  # which would end a text in HDF5
            variable[region] = np.array(texts, object).reshape(values.shape)
        elif not (kind == "f" and np.isnan(fill) and np.isnan(values).all()):
            variable[region] = values.astype(variable.dtype, copy=False)


def _missing_value(kind: str, attributes: Mapping[str, Any]) -> Any:
    """An array that a user has added through xarray may name one, and a float's is then in base 64."""
    given = attributes.get("_FillValue")
    if kind == "f":
        return np.frombuffer(base64.b64decode(given), "<f8")[0] if isinstance(given, str) else np.nan
    return given if kind in "iu" else None


def _chunks(shape: tuple[int, ...], stored: tuple[int, ...]) -> tuple[int, ...]:
    """Whole chunks of the store, so that each is read once and each of the file's is written once."""
    chunks = list(map(min, shape, stored))
    for axis in reversed(range(len(shape))):
        chunks[axis] = min(shape[axis], chunks[axis] * max(1, CHUNK_VALUES // math.prod(chunks)))
    return tuple(chunks)


def _attributes(given: Mapping[str, Any]) -> dict[str, Any]:
    """What is neither text nor a number, such as a user's nested notes, becomes JSON text."""
    kept = {name: value for name, value in given.items() if name != "_FillValue"}
    return {name: value if type(value) in (str, int, float) else json.dumps(value) for name, value in kept.items()}
