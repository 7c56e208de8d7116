"""The part of a store that a sweep asks for. A store that has grown may hold more than that."""

from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Region
from crowdsweep.ensemble.planning.checking.sweep import Sweep


class Selection(NamedTuple):
    """The points and replicates of a store that one sweep asks for."""

    indices: dict[str, NDArray[np.intp]]  # for each axis, the store's index of each value, in the sweep's order
    replicates: int  # the sweep asks for the replicates from 0 to this number, exclusive

    @classmethod
    def of(cls, requested: Sweep, merged: Sweep) -> Self:
        """Return where the `requested` sweep lies within `merged`, the sweep that describes the whole store."""
        requested_values = {axis.name: axis.values for axis in requested.axes}
        indices = {}
        for axis in merged.axes:
            index_of_value = {value: index for index, value in enumerate(axis.values)}
            indices[axis.name] = np.array([index_of_value[value] for value in requested_values[axis.name]])
        return cls(indices, requested.replicates)

    def axis_masks(self, region: Region) -> list[NDArray[np.bool_]]:
        """Return which indices of a region are selected: a 1-D mask for each axis, and last one for the replicates."""
        *axis_indices, replicates = (np.arange(span.start, span.stop) for span in region)
        masks = list(map(np.isin, axis_indices, self.indices.values()))
        return [*masks, replicates < self.replicates]

    def mask(self, region: Region) -> NDArray[np.bool_]:
        """Return a mask with the shape of the region, which is True for each replicate that is selected."""
        return reduce(np.logical_and.outer, self.axis_masks(region))

    def indexers(self, store_shape: tuple[int, ...]) -> dict[str, NDArray[np.intp] | slice]:
        """Return the argument for xarray's `isel` that picks this selection out of a store's results.

        An axis that is selected completely and in the store's order is left out.
        """
        indexers: dict[str, NDArray[np.intp] | slice] = {}
        for (name, indices), length in zip(self.indices.items(), store_shape, strict=False):
            if not np.array_equal(indices, np.arange(length)):
                indexers[name] = indices
        indexers["replicate"] = slice(self.replicates)
        return indexers
