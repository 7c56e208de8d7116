"""The analysis worker for a user's own reducer: a measure whose variables are gathered in memory, not saved."""

import logging
import math
import pickle
import sys
from collections.abc import Hashable, Iterable

import numpy as np
import xarray

from crowdsweep.ensemble.backends.registry import StoreLocation
from crowdsweep.ensemble.planning.blocks import Block, BoxEnd
from crowdsweep.ensemble.reducing.measure import Measure, apply_measure
from crowdsweep.ensemble.store.paths import length_path
from crowdsweep.ensemble.store.reading.labelled import as_dataset, without_ragged_padding
from crowdsweep.ensemble.store.store import BYTES_PER_VALUE, Store
from crowdsweep.errors import InputError, ReducerError
from crowdsweep.messages import describe_exception

logger = logging.getLogger(__name__)

# The reduced variables of the entire sweep are held in memory.
MAX_REDUCED_BYTES = 2**30


class UserAnalysisWorker:
    """Applies a user's reducer to each finished block, and gathers what it returns in one Dataset.

    Each block fills a separate part of that Dataset, so the order of the blocks cannot matter. The reducer may be
    given as pickled bytes. `search_path` has the folders of the modules that it imports, which are added to `sys.path`.
    """

    def __init__(self, reducer: Measure | bytes, where: StoreLocation, search_path: list[str]) -> None:
        sys.path += [entry for entry in search_path if entry not in sys.path]
        store = Store(where)
        self._reducer = reducer
        self._backend = store.backend
        self._grid = store.grid
        self._sweep_dimensions = (*store.axes, "replicate")
        self._store = store
        self._results = as_dataset(store, with_derived=False)
        self._reduced: xarray.Dataset | None = None
        self._error_message = ""

    def take(self, blocks: Iterable[Block | BoxEnd]) -> None:
        """Apply the reducer to these finished blocks.

        Its first error is kept for `result`, so that the simulations go on. Later blocks are then ignored.
        """
        for block in blocks:
            if isinstance(block, BoxEnd) or self._error_message:
                continue
            try:
                self._reduce_block(block)
            except Exception as error:
                logger.info("The user's reducer failed on %s.", block, exc_info=True)
                self._error_message = describe_exception(error)

    def result(self) -> xarray.Dataset | ReducerError:
        """Return the reduced variables, or the reducer's error. The driver raises that once the store is finished."""
        if self._error_message:
            return ReducerError(f"the reducer failed: {self._error_message}\nThe sweep is whole, in {self._backend}.")
        return xarray.Dataset() if self._reduced is None else self._reduced

    def _reduce_block(self, block: Block) -> None:
        """Apply the reducer to one block, and keep what it returns for the replicates that are done."""
        if isinstance(self._reducer, bytes):
            self._reducer = pickle.loads(self._reducer)
        region = self._grid.region(block)
        results = self._results.isel(dict(zip(self._sweep_dimensions, region, strict=True)))
        if not results.done.any():
            return
        longest = {name: int(self._store.read(length_path(name), region).max()) for name in self._store.ragged}
        results = without_ragged_padding(results, longest)
        part = apply_measure(self._reducer, results, self._results.variables, may_relabel=True)

        if self._reduced is None:
            self._reduced = self._allocate_like(part)
        if self._shapes_in(part) != self._shapes_in(self._reduced) or not part.coords.equals(self._reduced.coords):
            raise InputError("it must return the same variables, lengths and coordinates for all replicates.")
        for name, values in part.items():
            self._reduced[name].data[region] = values.where(results.done)

    def _shapes_in(self, dataset: xarray.Dataset) -> dict[Hashable, tuple[tuple[Hashable, ...], tuple[int, ...]]]:
        """Return, for each variable, the names of its dimensions and the shape of one replicate's value."""
        return {name: (values.dims, self._value_shape(values)) for name, values in dataset.items()}

    def _value_shape(self, values: xarray.DataArray) -> tuple[int, ...]:
        """Return the shape of one replicate's value, in a variable that has the sweep's dimensions first."""
        return values.shape[len(self._sweep_dimensions) :]

    def _allocate_like(self, part: xarray.Dataset) -> xarray.Dataset:
        """Return a Dataset of NaN with the variables of one reduced block, but over all points and replicates."""
        shapes = {name: (*self._grid.shape, *self._value_shape(values)) for name, values in part.items()}
        total_bytes = BYTES_PER_VALUE * sum(math.prod(shape) for shape in shapes.values())
        if total_bytes > MAX_REDUCED_BYTES:
            raise InputError(
                f"its results would take {total_bytes / 2**30:,.1f} GiB, and the limit is 1 GiB. Use `derive`."
            )
        variables = {name: (values.dims, np.full(shapes[name], np.nan), values.attrs) for name, values in part.items()}
        reduced = xarray.Dataset(variables, part.coords)
        # This raises if a dimension has another length or other labels than in the results, which it must join later.
        xarray.align(reduced, self._results, join="exact", copy=False)
        return reduced


def apply_user_reducer(reducer: Measure, where: StoreLocation) -> xarray.Dataset:
    """Apply a user's reducer to every block of a store, in this process. Raise ReducerError if it fails."""
    worker = UserAnalysisWorker(reducer, where, [])
    worker.take(sorted(Store(where).blocks_with("done")))
    result = worker.result()
    if isinstance(result, ReducerError):
        raise result
    return result
