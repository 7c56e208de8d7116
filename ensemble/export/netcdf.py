"""A store as a NetCDF-4 file. It is copied a few chunks at a time, so the store may be larger than memory."""

import base64
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.export.hdf5_file import StopCheck, create_netcdf_file
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.attributes import CAVEATS
from crowdsweep.ensemble.store.reading.caveats import caveats_of

# A chunk of the file joins chunks of the store up to this many values. A larger chunk of the store is never split.
VALUES_PER_CHUNK = 2**17
COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}

# Values of numpy's `dtype.kind`.
TEXT_KINDS = "TU"
INTEGER_KINDS = "iu"
FLOAT_KIND = "f"
BOOLEAN_KIND = "b"
SUPPORTED_KINDS = TEXT_KINDS + INTEGER_KINDS + FLOAT_KIND + BOOLEAN_KIND


def write_store(store: Snapshot, path: Path) -> list[str]:
    """Write all groups and arrays of a store, and return notes on the file for the user."""
    return _write_arrays(store, path, {source: source for source in store.array_paths()})


def write_summary(store: Snapshot, path: Path) -> list[str]:
    """Write only the group `summary`, at the file's root, where a reader looks first. Return notes for the user."""
    sources = [source for source in store.array_paths() if source.startswith("summary/")]
    return _write_arrays(store, path, {source: source.removeprefix("summary/") for source in sources})


def _write_arrays(store: Snapshot, path: Path, targets: Mapping[str, str]) -> list[str]:
    """Write some arrays and the store's attributes to a new file, and return notes on it for the user.

    `targets` maps the path of each array in the store to its path in the file.
    """
    unsupported = [source for source in targets if not _is_supported(store, source)]
    attributes = dict(store.attributes)
    caveats = caveats_of(store)
    if caveats:
        attributes[CAVEATS] = "\n".join(caveats)

    def fill(file: h5netcdf.File, check_stop: StopCheck) -> None:
        """Write the attributes and each supported array into the open file."""
        file.attrs.update(_netcdf_attributes(attributes))
        for source in with_progress_bar(sorted(targets.keys() - unsupported), "Exporting"):
            group_name, _, name = targets[source].rpartition("/")
            group = _require_group(file, group_name, store)
            _copy_array(store, source, group, name, check_stop)

    create_netcdf_file(path, fill)
    notes = []
    if unsupported:
        notes.append(f"Left out, since NetCDF cannot hold them: {', '.join(unsupported)}.")
    return notes + store.sorting_advice(store.backend)


def _is_supported(store: Snapshot, source: str) -> bool:
    """Return whether NetCDF can hold an array. It can hold all of crowdsweep's, but users may add others to a store."""
    array = store[source]
    dimensions = store.dimensions_of(source)
    has_named_dimensions = len(dimensions) == array.ndim and all(dimensions)
    return array.dtype.kind in SUPPORTED_KINDS and has_named_dimensions


def _require_group(file: h5netcdf.File, name: str, store: Snapshot) -> h5netcdf.Group:
    """Return a group of the file, or the root for an empty name. Create a missing group, with its stored attributes."""
    if not name:
        return file
    if name not in file.groups:
        group = file.create_group(name)
        group.attrs.update(_netcdf_attributes(store.group_attributes(name)))
    return file.groups[name]


def _copy_array(store: Snapshot, source: str, group: h5netcdf.Group, name: str, check_stop: StopCheck) -> None:
    """Copy the array at the path `source` of the store into a new variable `name` of the group, chunk by chunk."""
    array = store[source]
    kind = array.dtype.kind
    chunk_shape = _file_chunk_shape(store.used_shape(source), array.chunks)
    fill_value = _fill_value_for(kind, array.attrs)
    variable = _create_variable(store, source, group, name, chunk_shape, fill_value)
    if array.size == 0:
        return
    is_filled_with_nan = kind == FLOAT_KIND and np.isnan(fill_value)
    for region in _chunk_regions(store.used_shape(source), chunk_shape):
        check_stop()
        values = store.read(source, region)
        if is_filled_with_nan and np.isnan(values).all():
            continue  # a chunk that is never written reads as NaN, and takes no space
        if kind in TEXT_KINDS:
            variable[region] = _escape_zero_bytes(values)
        else:
            variable[region] = values.astype(variable.dtype, copy=False)


def _create_variable(
    store: Snapshot, source: str, group: h5netcdf.Group, name: str, chunk_shape: tuple[int, ...], fill_value: Any
) -> h5netcdf.Variable:
    """Create an empty variable in the group, with the dimensions, the type and the attributes of a store's array."""
    array = store[source]
    dimensions = store.dimensions_of(source)
    for dimension, length in zip(dimensions, store.used_shape(source), strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = length

    dtype = array.dtype
    attributes = _netcdf_attributes(array.attrs)
    storage_options = {"chunks": chunk_shape, **COMPRESSION} if dimensions and array.size else {}
    if array.dtype.kind in TEXT_KINDS:
        dtype = h5py.string_dtype()
        storage_options = {}
    elif array.dtype.kind == BOOLEAN_KIND:
        # NetCDF has no booleans. By this attribute, xarray restores them.
        dtype = np.dtype("int8")
        attributes["dtype"] = "bool"
    variable = group.create_variable(name, dimensions, dtype, fillvalue=fill_value, **storage_options)
    variable.attrs.update(attributes)
    return variable


def _fill_value_for(kind: str, attributes: Mapping[str, Any]) -> Any:
    """Return the value that stands for "missing" in an array of this `dtype.kind`, or None if there is none.

    An array that a user has added through xarray may declare one as `_FillValue`. For floats, that is in base 64.
    """
    declared = attributes.get("_FillValue")
    if kind in INTEGER_KINDS:
        return declared
    if kind != FLOAT_KIND:
        return None
    if isinstance(declared, str):
        return np.frombuffer(base64.b64decode(declared), "<f8")[0]
    return np.nan


def _file_chunk_shape(shape: tuple[int, ...], store_chunk_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of an array's chunks in the file, which grows from the store's along the last dimensions first.

    A chunk of the file consists of complete chunks of the store, so that each of those is read once, and each chunk of
    the file is written once.
    """
    if 0 in shape:
        return shape
    chunk_shape = list(map(min, shape, store_chunk_shape))
    for axis in reversed(range(len(shape))):
        factor = max(1, VALUES_PER_CHUNK // math.prod(chunk_shape))
        chunk_shape[axis] = min(shape[axis], chunk_shape[axis] * factor)
    return tuple(chunk_shape)


def _chunk_regions(shape: tuple[int, ...], chunk_shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Return the region of each chunk of an array, as a slice for each dimension."""
    slices_by_dimension = []
    for length, chunk_length in zip(shape, chunk_shape, strict=True):
        starts = range(0, length, chunk_length)
        slices_by_dimension.append([slice(start, min(start + chunk_length, length)) for start in starts])
    return itertools.product(*slices_by_dimension)


def _escape_zero_bytes(texts: NDArray[Any]) -> NDArray[np.object_]:
    """Return the texts with a backslash and a 0 in place of each zero byte, which would end a text in HDF5."""
    escaped = [text.replace("\0", r"\0") for text in texts.flat]
    return np.array(escaped, object).reshape(texts.shape)


def _netcdf_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes that NetCDF can hold. A value that is neither text nor a number becomes JSON text.

    `_FillValue` is left out, because it is set when a variable is created.
    """
    converted = {}
    for name, value in attributes.items():
        if name != "_FillValue":
            converted[name] = value if type(value) in (str, int, float) else json.dumps(value)
    return converted
