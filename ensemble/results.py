"""The Datasets that `run` and `open_results` return. They load on demand, and check what they load."""

import math
import uuid
from typing import Any

import xarray
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.registry import StoreLocation, backend_at
from crowdsweep.ensemble.planning.blocks import Region
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently
from crowdsweep.ensemble.store.integrity.seal import read_seal
from crowdsweep.ensemble.store.paths import LEDGER
from crowdsweep.ensemble.store.reading.identity_check import IdentityCheck
from crowdsweep.ensemble.store.reading.labelled import as_dataset, without_ragged_padding
from crowdsweep.errors import InputError, RunError
from crowdsweep.messages import describe_value, did_you_mean

STATISTICS_GROUPS = ("summary", "effects")
GROUPS = (*STATISTICS_GROUPS, LEDGER)

# A larger variable gets dask's chunks, so that a mean of it needs little memory. A smaller one has none, and so can be
# cut and joined in any way, and still be saved.
MAX_UNCHUNKED_BYTES = 2**28
MIN_DASK_CHUNK_BYTES = 2**20
MAX_DASK_CHUNK_BYTES = 2**26

# A variable with dask's chunks is saved with a chunk for each replicate, which suits any slice of it. That is not
# reasonable if a replicate has less than this.
MIN_SAVED_CHUNK_BYTES = 2**12

# Statistics up to this size are read at once, so that a later run cannot change them.
MAX_PRELOADED_BYTES = 2**26


class CheckedReader:
    """Reads a snapshot's arrays, and raises RunError for those that have been replaced since it was opened."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._identity = IdentityCheck(snapshot)
        self._preloaded: dict[str, NDArray[Any]] = {}
        self._statistics_paths = set(snapshot.statistics_paths())

    def preload(self, group: str) -> None:
        """Read a group's statistics at once: all if they are in a temporary folder, and otherwise the smallest."""
        snapshot = self._snapshot
        paths = [path for path in self._statistics_paths if path.startswith(f"{group}/")]
        bytes_left = math.inf if snapshot.has_diverted_statistics else MAX_PRELOADED_BYTES
        for path in sorted(paths, key=lambda path: math.prod(snapshot.used_shape(path))):
            shape = snapshot.used_shape(path)
            bytes_left -= math.prod(shape) * snapshot[path].dtype.itemsize
            if bytes_left >= 0:
                self._preloaded[path] = snapshot.read(path, tuple(map(slice, shape)))

    def __call__(self, path: str, region: Region) -> NDArray[Any]:
        """Return the values of an array in a region."""
        if path in self._preloaded:
            return self._preloaded[path][region]
        try:
            return self._snapshot.read(path, region)
        finally:  # Checking afterwards covers what was read, and explains an error that a replacement has caused.
            self._identity.check(path)
            if path in self._statistics_paths and read_seal(self._snapshot) != self._snapshot.seal:
                raise RunError(f"the statistics of {self._snapshot.backend} have changed. Call `open_results` again.")


def open_snapshot(where: StoreLocation) -> Snapshot:
    """Open a store for a Dataset, which may be read after the working directory has changed."""
    return Snapshot(backend_at(where).absolute(), is_lazy=True)


def replicates_of(snapshot: Snapshot, group: str = "", *, with_derived: bool = True) -> xarray.Dataset:
    """Return the root or the ledger of a store, in the store's order, without dask's chunks."""
    dataset = as_dataset(snapshot, group, CheckedReader(snapshot), with_derived=with_derived)
    return without_ragged_padding(dataset, snapshot.longest_lengths)


def sorted_group(snapshot: Snapshot, group: str | None) -> xarray.Dataset:
    """Return the root or a group of a store, with the numbers along each axis in rising order."""
    if group and group not in GROUPS:
        raise InputError(
            f"a store has no group {describe_value(group)}.{did_you_mean(group, GROUPS)} It has: {', '.join(GROUPS)}."
        )

    def read_group(current: Snapshot) -> xarray.Dataset:
        """Return the sorted group. This is called again if a run changes the statistics meanwhile."""
        reader = CheckedReader(current)
        if group in STATISTICS_GROUPS:
            reader.preload(str(group))
        dataset = without_ragged_padding(as_dataset(current, group or "", reader), current.longest_lengths)
        dataset = dataset.isel({axis: current.sorted_indices(axis) for axis in current.unsorted_axes})
        return with_large_variables_chunked(dataset)

    return read_consistently(snapshot, read_group, needs_statistics=group in STATISTICS_GROUPS)


def with_large_variables_chunked(dataset: xarray.Dataset) -> xarray.Dataset:
    """Give dask's chunks to each variable of a store's group that is too large to be loaded without a thought."""
    # The groups that lack `done` have no arrays for each point or replicate.
    sweep_dimensions = dataset["done"].dims if "done" in dataset else tuple(dataset.dims)
    chunked = {}
    for name, array in dataset.data_vars.items():
        own_sizes = {dimension: size for dimension, size in array.sizes.items() if dimension not in sweep_dimensions}
        replicate_bytes = array.dtype.itemsize * math.prod(own_sizes.values())
        if array.nbytes <= MAX_UNCHUNKED_BYTES or replicate_bytes < MIN_SAVED_CHUNK_BYTES:
            continue

        chunks = dict(own_sizes)
        chunk_bytes = replicate_bytes
        for dimension in reversed([dimension for dimension in array.dims if dimension in sweep_dimensions]):
            chunks[dimension] = _dask_chunk_length(array.sizes[dimension], chunk_bytes)
            chunk_bytes *= chunks[dimension]
        chunked[name] = _chunked(array.variable, chunks)
        chunked[name].encoding["chunks"] = tuple(own_sizes.get(dimension, 1) for dimension in array.dims)
    return dataset.assign(chunked)


def _dask_chunk_length(length: int, bytes_per_index: int) -> int:
    """Return the length of dask's chunks along a dimension. All of it or 1 is best, since any slice then stays even."""
    fitting_length = max(1, MAX_DASK_CHUNK_BYTES // bytes_per_index)
    if length <= fitting_length:
        return length
    return 1 if bytes_per_index >= MIN_DASK_CHUNK_BYTES else fitting_length


def with_stored_chunks(dataset: xarray.Dataset, snapshot: Snapshot) -> xarray.Dataset:
    """Give each variable of a store's root dask's chunks, of the size that it has in the store."""
    chunked = {}
    for name, array in dataset.data_vars.items():
        if snapshot.has_array(str(name)) and snapshot.dimensions_of(str(name)) == array.dims and array.size:
            chunked[name] = _chunked(array.variable, dict(zip(array.dims, snapshot[str(name)].chunks, strict=True)))
    return dataset.assign(chunked)


def _chunked(variable: xarray.Variable, chunks: dict[Any, int]) -> xarray.Variable:
    """Return a variable with dask's chunks. It gets a random name, since dask would pickle the store to make one."""
    return variable.chunk(chunks, name=f"crowdsweep-{uuid.uuid4().hex}")
