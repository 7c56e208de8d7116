"""The analysis actor for a caller's own reducer: a function that makes results smaller, replicate by replicate."""

import math
import pickle
import sys
from collections.abc import Callable, Iterable

import numpy as np
import xarray

from crowdsweep.ensemble.backends.location import StoreLocation
from crowdsweep.ensemble.planning.blocks import Block, End
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError, ReducerError
from crowdsweep.messages import describe_exception

Reduce = Callable[[xarray.Dataset], xarray.Dataset]

# The reduced results are held in memory.
MAX_BYTES = 2**30


class CallerAnalyst:
    """Each block fills its own part of the result, so their order cannot matter."""

    def __init__(self, reduce: Reduce | bytes, where: StoreLocation, search_path: list[str]) -> None:
        sys.path += [entry for entry in search_path if entry not in sys.path]
        store = Store(where)
        self.reduce, self.path, self.grid, self.runs = reduce, store.backend, store.grid, (*store.axes, "replicate")
        self.results = xarray.open_dataset(store.for_xarray(), engine="zarr", cache=False)
        self.reduced: xarray.Dataset | None = None
        self.fault = ""

    def take(self, blocks: Iterable[Block | End]) -> None:
        for block in blocks:
            if isinstance(block, Block):
                self._take(block)

    def _take(self, block: Block) -> None:
        """A fault is kept for the end, so that it costs no simulation."""
        if self.fault:
            return
        try:
            if isinstance(self.reduce, bytes):
                self.reduce = pickle.loads(self.reduce)
            region = dict(zip(self.runs, self.grid.region(block), strict=True))
            results = self.results.isel(region)
            if results.done.any():
                self._keep(self.reduce(results), region, results.done)
        except Exception as error:
            self.fault = describe_exception(error)

    def result(self) -> xarray.Dataset | ReducerError:
        """The error is returned, for the driver to raise once the store is finished."""
        if self.fault:
            return ReducerError(f"the reducer failed: {self.fault}\nThe sweep is whole, in {self.path}.")
        return xarray.Dataset() if self.reduced is None else self.reduced

    def _keep(self, part: xarray.Dataset, region: dict[str, slice], done: xarray.DataArray) -> None:
        if not isinstance(part, xarray.Dataset):
            raise InputError(f"it must return an xarray.Dataset, not {type(part).__name__}.")
        for name, values in part.items():
            if name in self.results.variables:
                raise InputError(f'it returns "{name}", which the results have already. Choose another name.')
            if any(values.sizes.get(run) != length for run, length in done.sizes.items()):
                raise InputError(f'"{name}" must keep the dimensions {", ".join(self.runs)}, whole.')
        part = part.transpose(*self.runs, ...).drop_vars(name for name in self.results.coords if name in part.coords)
        if self.reduced is None:
            self.reduced = self._room_for(part)
        own = [{n: (v.dims, v.shape[len(self.runs) :]) for n, v in d.items()} for d in (part, self.reduced)]
        if own[0] != own[1] or not part.coords.equals(self.reduced.coords):
            raise InputError("it must return the same variables, lengths and coordinates for all replicates.")
        for name, values in part.items():
            self.reduced[name].data[tuple(region.values())] = values.where(done)

    def _room_for(self, part: xarray.Dataset) -> xarray.Dataset:
        shapes = {name: (*self.grid.shape, *values.shape[len(self.runs) :]) for name, values in part.items()}
        if (size := 8 * sum(map(math.prod, shapes.values()))) > MAX_BYTES:
            raise InputError(f"its results would take {size / 2**30:,.1f} GiB, and the limit is 1 GiB.")
        variables = {name: (part[name].dims, np.full(shapes[name], np.nan), part[name].attrs) for name in shapes}
        reduced = xarray.Dataset(variables, part.coords)
        xarray.align(reduced, self.results, join="exact", copy=False)
        return reduced


def reduce_store(reduce: Reduce, where: StoreLocation) -> xarray.Dataset:
    """The same, in this process."""
    analyst = CallerAnalyst(reduce, where, [])
    analyst.take(sorted(Store(where).blocks_with("done")))
    if isinstance(result := analyst.result(), ReducerError):
        raise result
    return result
