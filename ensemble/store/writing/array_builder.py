"""The creation of a store's arrays in memory, with the check that each one fits the array that it replaces."""

from collections.abc import Collection, Iterable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.checking.axes import CASE, SAMPLE
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.store.chunks import COMPRESSORS
from crowdsweep.ensemble.store.integrity.tables import is_text, table_digest
from crowdsweep.ensemble.store.paths import DECISIONS, array_name, group_prefix
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.outputs import dimensions_of

# The values in a table's chunk, whatever the table's length is, so that it can grow. Text is slow to encode, and its
# lists are short.
NUMBERS_PER_TABLE_CHUNK = 2**14
TEXTS_PER_TABLE_CHUNK = 2**8
# A stored coordinate counts as the same if it differs by no more than this share.
COORDINATE_TOLERANCE = 1e-9
# The attributes of an array that may not change once the store exists.
FIXED_ATTRIBUTES = ("units", "averaged", "censored")


class Extent(NamedTuple):
    """The size of an array along one dimension."""

    length: int
    chunk_length: int


# The dimensions of an array, by name and in their order.
Extents = dict[str, Extent]


class ArrayBuilder:
    """Adds the arrays of a sweep's store to a Zarr group in memory.

    If the store exists already, an array keeps its chunk shape, and InputError is raised for an array that does not
    extend the existing one. The arrays at `damaged_paths` are not compared, since their values mean nothing. Those
    at `replaced_paths` count as absent. The sweep serves only the messages, and is None where only derived variables
    are added.
    """

    def __init__(
        self,
        root: zarr.Group,
        sweep: Sweep | None,
        existing: Store | None,
        damaged_paths: Collection[str],
        replaced_paths: Collection[str] = (),
    ) -> None:
        self.table_digests: dict[str, str] = {}  # of each table that was added, by its path
        self._root = root
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._sweep = sweep
        self._existing = existing
        self._damaged_paths = damaged_paths
        self._replaced_paths = replaced_paths
        self._paths_by_lower_case: dict[str, str] = {}
        self._dimension_lengths: dict[tuple[str, str], int] = {}  # by the group and the name of the dimension

    @property
    def paths(self) -> Collection[str]:
        """The paths of the arrays so far."""
        return self._arrays.keys()

    def adopt(self, paths: Iterable[str]) -> None:
        """Count these arrays, which the group in memory has already, as if they had been added."""
        for path in paths:
            self._paths_by_lower_case[path.casefold()] = path
            self._arrays[path] = zarr.Array.open(self._root.store_path / path)

    def array_at(self, path: str) -> "zarr.Array[Any]":
        """Return one of the arrays so far."""
        return self._arrays[path]

    def extents_of(self, path: str) -> Extents:
        """Return the dimensions of one of the arrays so far."""
        array = self._arrays[path]
        names = getattr(array.metadata, "dimension_names", None) or ()
        return dict(zip(names, map(Extent, array.shape, array.chunks), strict=False))

    def add_array(self, path: str, extents: Extents, dtype: str, attributes: dict[str, Any]) -> "zarr.Array[Any]":
        """Add an array without values, and return it. The type of text is "str"."""
        self._reserve_path(path)
        for name, extent in extents.items():
            self._dimension_lengths[group_prefix(path), name] = extent.length
        chunks = tuple(extent.chunk_length for extent in extents.values())
        if self._existing and self._existing.has_array(path) and path not in self._replaced_paths:
            fits = _extends_existing_array(self._existing, path, extents, dtype, attributes)
            if not fits and path not in self._damaged_paths:
                raise self._mismatch_error(self._existing, path)
            if self._existing[path].ndim == len(chunks):
                chunks = self._existing[path].chunks
        self._arrays[path] = self._root.create_array(
            path,
            shape=tuple(extent.length for extent in extents.values()),
            chunks=chunks,
            dimension_names=tuple(extents),
            dtype=dtype,
            # What has not been written must read as NaN, never as 0.
            fill_value=np.nan if dtype.startswith("float") else None,
            compressors=COMPRESSORS,
            attributes=attributes,
        )
        return self._arrays[path]

    def add_table(
        self, path: str, dimensions: tuple[str, ...], values: NDArray[Any], attributes: dict[str, Any]
    ) -> None:
        """Add an array whose values are known from the start, and keep their digest."""
        dtype = "str" if is_text(values) else values.dtype.name
        values_per_chunk = TEXTS_PER_TABLE_CHUNK if is_text(values) else NUMBERS_PER_TABLE_CHUNK
        chunk_length = round(values_per_chunk ** (1 / max(1, len(dimensions))))
        extents = {name: Extent(length, chunk_length) for name, length in zip(dimensions, values.shape, strict=True)}
        array = self.add_array(path, extents, dtype, attributes)
        # Even a chunk of zeros is written, since it must replace whatever an interrupted growth has left under its key.
        array.with_config({"write_empty_chunks": True})[...] = values
        self.table_digests[path] = table_digest(values)
        if not self._existing or not self._existing.has_array(path) or path in self._damaged_paths:
            return
        if not _starts_with(values, self._existing.read(path)):
            raise self._mismatch_error(self._existing, path)

    def add_index(self, path: str, labels: NDArray[Any], attributes: dict[str, Any]) -> Extents:
        """Add the table that labels the dimension of the same name.

        Return that dimension for use in other arrays, with a chunk length that covers all of it.
        """
        name = array_name(path)
        self.add_table(path, (name,), labels, attributes)
        return {name: Extent(len(labels), len(labels))}

    def check_user_arrays(self) -> None:
        """Raise InputError if a user has added an array to the existing store, and one of its dimensions must grow.

        That array would keep its shape, and xarray could then not open its group. Call this after adding all arrays.
        """
        existing = self._existing
        if not existing:
            return
        for path in existing.array_paths():
            if path.casefold() in self._paths_by_lower_case or path in (*self._damaged_paths, *self._replaced_paths):
                continue
            for name, length in zip(existing.dimensions_of(path), existing[path].shape, strict=False):
                new_length = self._dimension_lengths.get((group_prefix(path), name), length)
                if new_length != length:
                    raise InputError(
                        f'{existing.backend} cannot grow along {name}, since "{path}" was added to it and would not. '
                        "Move that folder out of the store, call zarr.consolidate_metadata on it, and run again."
                    )

    def _reserve_path(self, path: str) -> None:
        """Note that this path is taken, or raise InputError if another array has it already.

        Upper and lower case count as the same, since some disks do not distinguish them.
        """
        lower_case = path.casefold()
        if lower_case in self._paths_by_lower_case:
            owner = f"that parameter, output or dimension of {self._sweep.model.name}" if self._sweep else "it"
            raise InputError(
                f'the name "{path}" clashes with "{self._paths_by_lower_case[lower_case]}" in the store. '
                f"Rename {owner}."
            )
        self._paths_by_lower_case[lower_case] = path

    def _mismatch_error(self, existing: Store, path: str) -> InputError:
        """Return the error for an array that does not extend the existing one, with its most likely cause."""
        assert self._sweep
        is_sampled = path in existing.parameters_by_axis.get(SAMPLE, ())
        if is_sampled and version("scipy") != existing.attributes["scipy_version"]:
            return InputError(
                f"this scipy draws other values of {path} than {existing.backend} holds. To go on with it, install "
                f"scipy {existing.attributes['scipy_version']}."
            )
        has_cases = any(axis.name == CASE for axis in self._sweep.axes)
        dimensions = dimensions_of(self._sweep.outputs)
        coordinates = {dimension.coordinate.name for dimension in dimensions if dimension.coordinate}
        if has_cases and path in coordinates:
            return InputError(
                f'the coordinate "{path}" is not as {existing.backend} holds it. If it is the same in all cases there, '
                "a new case cannot vary it. Choose another place for the output."
            )
        return InputError(
            f'{self._sweep.model.name} now declares "{path}" otherwise than {existing.backend} holds it. '
            "Undo that change, choose another place for the output, or replace the store with `run --overwrite`."
        )


def _extends_existing_array(
    existing: Store, path: str, extents: Extents, dtype: str, attributes: dict[str, Any]
) -> bool:
    """Return whether a new array has the dimensions, type and meaning of the existing one, and is nowhere shorter."""
    old = existing[path]
    if existing.dimensions_of(path) != tuple(extents):
        return False
    if dtype != "str" and old.dtype != dtype:
        return False
    # The decisions take their unit from the rule of `until`, which may change.
    if path not in DECISIONS and any(old.attrs.get(key) != attributes.get(key) for key in FIXED_ATTRIBUTES):
        return False
    return all(old_length <= extent.length for old_length, extent in zip(old.shape, extents.values(), strict=True))


def _starts_with(new: NDArray[Any], old: NDArray[Any]) -> bool:
    """Return whether a table's new values begin with its old ones along each dimension. Old padding may be filled."""
    start = new[tuple(slice(length) for length in old.shape)]
    if new.dtype.kind == "f":
        return bool(np.all(np.isclose(old, start, rtol=COORDINATE_TOLERANCE, atol=0) | np.isnan(old)))
    return bool(np.all(old == start))
