"""The Datasets that a user's function is given: a few replicates at a time, all done, and without padding.

So no derived value depends on how the store is cut into blocks, or on how long its other points are.
"""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, Region, ReplicateIndex, shape_of
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.store.integrity.digests import BlockData, indices_in_store, read_checked_block
from crowdsweep.ensemble.store.paths import DIGESTS
from crowdsweep.ensemble.store.reading.labelled import as_dataset
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.recompute import Recomputer
from crowdsweep.models.api.replicate import label_attributes

# The outputs that are computed again for one batch take about this much memory, or else it is a single replicate.
MAX_RECOMPUTED_BYTES = 2**25

# The dimensions, the values and the attributes of a coordinate.
CoordinateData = tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]


class InheritedText(str):
    """The text of an attribute of the function's input. xarray passes it on, even to results that it does not fit."""


class Batch(NamedTuple):
    """Some replicates of one block."""

    in_block: Region  # where they lie, counted from the block's corner
    results: xarray.Dataset


class BatchReader:
    """Reads a store's blocks in batches. With a sweep, it also computes those of its outputs that the store lacks.

    `further_coordinates` are the coordinates of those outputs, as far as the store lacks them too.
    """

    def __init__(self, store: Store, sweep: Sweep | None, further_coordinates: Mapping[str, CoordinateData]) -> None:
        self._store = store
        self._sweep_dimensions = (*store.axes, "replicate")
        self._recomputer = Recomputer(sweep, store) if sweep else None

        root = as_dataset(store, with_derived=False)
        coordinates = {name: root.variables[name].load() for name in root.coords} | dict(further_coordinates)
        self._coordinates = xarray.Dataset(coords=coordinates, attrs=root.attrs)
        self._dimensions = {output.name: output.dimensions for output in store.outputs}
        self._attributes = {output.name: root[output.name].attrs for output in store.outputs}
        # Labels that are names are always all there, so that a function can select any of them at every point.
        self._named_lengths = {name: len(labels) for name, labels in store.named_labels.items()}

        for output in sweep.outputs if sweep else ():
            self._dimensions.setdefault(output.name, tuple(dimension.name for dimension in output.dimensions))
            self._attributes.setdefault(output.name, label_attributes(output.meaning, output.unit))
        if sweep:
            self._named_lengths |= {name: len(labels) for name, labels in sweep.labels.items()}
        self.taken_names = {*root.variables, *self._dimensions, *further_coordinates}

    def read_one(self, index: ReplicateIndex) -> Batch:
        """Return the batch of one replicate, which must be done."""
        grid = self._store.grid
        chunk_index, in_block = np.divmod(index, grid.block_shape)
        block = grid.block_at(tuple(chunk_index))
        wanted = np.zeros(shape_of(grid.region(block)), bool)
        wanted[tuple(in_block)] = True
        (batch,) = self.read(block, wanted)
        return batch

    def read(self, block: Block, wanted: NDArray[np.bool_]) -> Iterator[Batch]:
        """Read and check a block's `wanted` replicates, which must be done.

        Yield them together if they are alike, and otherwise in runs of those that are.
        """
        data = read_checked_block(self._store, block, wanted)
        indices = np.argwhere(wanted)
        bounds = tuple(map(slice, indices.min(axis=0).tolist(), (indices.max(axis=0) + 1).tolist()))
        are_alike = all(np.ptp(lengths[bounds]) == 0 for lengths in data.lengths.values())
        if wanted[bounds].all() and are_alike and not self._recomputer:
            yield self._batch(block, data, bounds, [])
            return

        def run_key(position: int) -> tuple[Any, ...]:
            """Return a key that only neighbouring replicates of one point share, and only if their lengths agree."""
            *point, replicate = in_block = tuple(indices[position].tolist())
            return *point, replicate - position, *(lengths[in_block] for lengths in data.lengths.values())

        runs = [
            [tuple(indices[position].tolist()) for position in positions]
            for _, positions in itertools.groupby(range(len(indices)), run_key)
        ]
        if not self._recomputer:
            for run in runs:
                yield self._batch(block, data, _region_of(run[0], len(run)), [])
            return

        # The whole block is simulated together, since a GPU needs many replicates at once.
        indices_in_order = map(tuple, indices_in_store(self._store, block, wanted).tolist())
        digests = dict(zip(indices_in_order, data.values[DIGESTS][wanted].tolist(), strict=True))
        with closing(self._recomputer.unrecorded_outputs(digests)) as recomputed:
            for run in runs:
                yield from self._batches_of_run(block, data, run, recomputed)

    def _batches_of_run(
        self, block: Block, data: BlockData, run: list[ReplicateIndex], recomputed: Iterator[dict[str, NDArray[Any]]]
    ) -> Iterator[Batch]:
        """Yield neighbours at one point, with the next `recomputed` outputs, in parts that fit in memory."""
        first = run[0]
        computed: list[dict[str, NDArray[Any]]] = []
        for in_block in run:
            values = next(recomputed)
            is_alike = not computed or all(values[name].shape == array.shape for name, array in computed[0].items())
            has_room = (len(computed) + 1) * sum(array.nbytes for array in values.values()) <= MAX_RECOMPUTED_BYTES
            if computed and not (is_alike and has_room):
                yield self._batch(block, data, _region_of(first, len(computed)), computed)
                first = in_block
                computed = []
            computed.append(values)
        yield self._batch(block, data, _region_of(first, len(computed)), computed)

    def _batch(self, block: Block, data: BlockData, in_block: Region, computed: list[dict[str, NDArray[Any]]]) -> Batch:
        """Return a part of a block whose replicates have the same lengths, with their `computed` outputs."""
        shape = shape_of(in_block)
        first = tuple(part.start for part in in_block)
        arrays = {}
        for output in self._store.outputs:
            arrays[output.name] = data.values[output.name][(*in_block, *data.unpadded_slices(output, first))]
        for name, values in computed[0].items() if computed else ():
            arrays[name] = np.stack([replicate[name] for replicate in computed]).reshape(*shape, *values.shape)

        variables = {}
        lengths: dict[str, int] = {}
        for name, values in arrays.items():
            dimensions = (*self._sweep_dimensions, *self._dimensions[name])
            padded = self._with_all_names(values, dimensions)
            lengths.update(zip(self._dimensions[name], padded.shape[len(shape) :], strict=True))
            variables[name] = xarray.Variable(dimensions, padded, _marked_as_inherited(self._attributes[name]))
        variables["done"] = xarray.Variable(self._sweep_dimensions, np.ones(shape, bool))
        variables["failed"] = xarray.Variable(self._sweep_dimensions, np.zeros(shape, bool))

        indexers = {name: slice(length) for name, length in lengths.items()}
        for name, corner, part in zip(self._sweep_dimensions, self._store.grid.region(block), in_block, strict=True):
            indexers[name] = slice(corner.start + part.start, corner.start + part.stop)
        coordinates = self._coordinates.isel(indexers, missing_dims="ignore")
        numbers = {name: np.arange(length) for name, length in lengths.items() if name not in coordinates.indexes}
        return Batch(in_block, coordinates.assign_coords(numbers).assign(variables))

    def _with_all_names(self, values: NDArray[Any], dimensions: tuple[str, ...]) -> NDArray[Any]:
        """Return an array with NaN added for the last names along a dimension, if its point lacks those."""
        missing = [self._named_lengths.get(name, n) - n for name, n in zip(dimensions, values.shape, strict=True)]
        if not any(missing):
            return values
        return np.pad(values, [(0, count) for count in missing], constant_values=np.nan)


def _region_of(first: ReplicateIndex, count: int) -> Region:
    """Return the region of so many replicates of one point."""
    return (*(slice(i, i + 1) for i in first[:-1]), slice(first[-1], first[-1] + count))


def _marked_as_inherited(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: InheritedText(value) if isinstance(value, str) else value for key, value in attributes.items()}
