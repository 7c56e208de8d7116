"""A group of a store as a lazy `xarray.Dataset`, whose values come through the store's own reading.

Plain xarray would neither notice damage, nor see statistics that were computed again in a temporary folder.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.backends import AbstractDataStore, BackendArray, ZarrStore
from xarray.core import indexing

from crowdsweep.ensemble.planning.blocks import Region
from crowdsweep.ensemble.store.integrity.tables import is_text, table_paths
from crowdsweep.ensemble.store.store import Store

# Takes the path of an array and a region of it, and returns the values there.
Reader = Callable[[str, Region], NDArray[Any]]


def as_dataset(
    store: Store, group: str = "", read: Reader | None = None, *, with_derived: bool = True
) -> xarray.Dataset:
    """Return the root or a group of a store, in the store's order. By default the values come from `store.read`.

    No variable has an encoding, since the store's chunks would not suit a part of it that is saved elsewhere.
    """
    hidden = () if with_derived else store.derivation_paths
    dataset = xarray.open_dataset(_StoreGroup(store, group, read or store.read), engine="store", drop_variables=hidden)
    dataset.set_close(None)
    return dataset.drop_encoding()


def without_ragged_padding(dataset: xarray.Dataset, lengths: Mapping[str, int]) -> xarray.Dataset:
    """Return a Dataset whose ragged dimensions are cut to these lengths, and are numbered from 0."""
    present = {name: length for name, length in lengths.items() if name in dataset.dims}
    shortened = dataset.isel({name: slice(length) for name, length in present.items()})
    return shortened.assign_coords({name: np.arange(length) for name, length in present.items()})


class _StoreGroup(AbstractDataStore):
    """What xarray opens. It is xarray's own view of the group, with another reader for crowdsweep's arrays."""

    def __init__(self, store: Store, group: str, read: Reader) -> None:
        self._store = store
        self._prefix = f"{group}/" if group else ""
        self._read = read
        self._plain: Any = ZarrStore(store.zarr_group(group), mode="r")

    def get_attrs(self) -> Any:
        """Return the group's attributes."""
        return self._plain.get_attrs()

    def get_variables(self) -> dict[str, xarray.Variable]:
        """Return each array of the group. One that a user has added is left as xarray reads it."""
        store = self._store
        own_paths = {*store.replicate_paths(), *store.derived_paths(), *store.statistics_paths()}
        own_paths |= {*store.table_digests, *table_paths(store)}
        variables = dict(self._plain.get_variables())
        for name, variable in variables.items():
            if self._prefix + name in own_paths:
                values = indexing.LazilyIndexedArray(_LazyArray(store, self._prefix + name, self._read))
                variables[name] = xarray.Variable(variable.dims, values, variable.attrs)
        return variables


class _LazyArray(BackendArray):
    """One array of a store, of which only the parts that xarray asks for are read."""

    def __init__(self, store: Store, path: str, read: Reader) -> None:
        array = store[path]
        self.shape = array.shape
        self.dtype = np.dtype(object) if is_text(np.empty(0, array.dtype)) else array.dtype
        self._chunks = array.chunks
        self._path = path
        self._read = read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read_outer)

    def _read_outer(self, key: tuple[Any, ...]) -> NDArray[Any]:
        """Return the values at an integer, a slice or a rising array of indices along each dimension."""
        indices = []
        for part, length in zip(key, self.shape, strict=True):
            indices.append(np.arange(*part.indices(length)) if isinstance(part, slice) else np.atleast_1d(part))
        values = np.empty([len(along) for along in indices], self.dtype)

        for spans in itertools.product(*map(_nearby_spans, indices, self._chunks)):
            wanted = [along[span] for along, span in zip(indices, spans, strict=True)]
            part = self._read(self._path, tuple(slice(int(along[0]), int(along[-1]) + 1) for along in wanted))
            for axis, along in enumerate(wanted):
                if (np.diff(along) != 1).any():  # An index may be left out, or be repeated.
                    part = np.take(part, along - along[0], axis)
            values[spans] = part

        single_axes = tuple(axis for axis, part in enumerate(key) if isinstance(part, int | np.integer))
        return values.squeeze(single_axes)


def _nearby_spans(indices: NDArray[np.intp], chunk_length: int) -> list[slice]:
    """Cut rising indices into spans, so that no chunk between two indices of one span would be read in vain."""
    if not len(indices):
        return []
    gaps = np.flatnonzero(np.diff(indices) > chunk_length) + 1
    return list(itertools.starmap(slice, itertools.pairwise([0, *gaps.tolist(), len(indices)])))
