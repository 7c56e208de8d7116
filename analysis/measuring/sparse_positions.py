"""Positions over (frame, agent, axis) that are kept as rows, for a long record in which people pass by.

As a dense array, such a record is nearly all NaN, and grows with the square of its length. With these classes, xarray
makes only the part that is used dense, just as it reads only the used part of a file on disk.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from crowdsweep.analysis.measuring.inputs import TRAJECTORY_DIMENSIONS
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

# The limit on frames × agents in a dense array. Each position takes 16 bytes.
MAX_DENSE_POSITIONS = 250_000_000

Integers = NDArray[np.int64]
# What selects along one dimension: an index, a slice or an array of indices.
Selector = int | np.integer[Any] | slice | NDArray[Any]

_EVERYTHING = (slice(None), slice(None), slice(None))


class Track(NamedTuple):
    """The positions of one agent, in the frames in which it is present."""

    frames: Integers  # (row): the indices of those frames, in rising order
    positions: Floats  # (row, axis)


class SparsePositions(BackendArray):
    """An array over (frame, agent, axis) that holds one row for each position that is not NaN.

    A row has the index of a frame, the index of an agent, and x and y. There must be at least one row, and the rows
    must be sorted by frame. The shape follows from the largest indices.
    """

    def __init__(self, frames: Integers, agents: Integers, positions: Floats) -> None:
        self.frames = frames  # (row)
        self.agents = agents  # (row)
        self.positions = positions  # (row, axis)
        self.shape: tuple[int, ...] = (int(frames[-1]) + 1, int(agents.max()) + 1, 2)
        self.dtype = np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        """Return the part that xarray asks for, as a dense array."""
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self.to_dense)

    def to_lazy_array(self) -> xarray.DataArray:
        """Return the positions as a DataArray that makes its parts dense only when they are used."""
        return xarray.open_dataarray(self, engine=_SparseEngine)  # type: ignore[arg-type]

    def to_dense(self, key: tuple[Selector, ...] = _EVERYTHING) -> Floats:
        """Return a part of the positions as a plain array, with NaN where an agent is absent.

        `key` has one selector for each dimension, and they act independently of each other. Raise `InputError` if the
        part would have more than `MAX_DENSE_POSITIONS` positions.
        """
        frames, agents, axes = map(_selected_indices, key, self.shape)
        if len(frames) * len(agents) > MAX_DENSE_POSITIONS:
            raise InputError(
                f"these positions have {len(frames):,} frames of {len(agents):,} people, and at most "
                f"{MAX_DENSE_POSITIONS:,} places are held at once. Select a stretch first, like "
                "position.sel(frame=slice(0, 1000)), or work through all of it in parts with "
                "position.chunk(frame=1000)."
            )
        distinct_frames, frame_order = np.unique(frames, return_inverse=True)
        distinct_agents, agent_order = np.unique(agents, return_inverse=True)
        dense = self._fill(distinct_frames, distinct_agents, axes)
        is_in_order = np.array_equal(frames, distinct_frames) and np.array_equal(agents, distinct_agents)
        if not is_in_order:
            dense = dense[np.ix_(frame_order, agent_order)]
        # As in numpy, a single index removes its dimension.
        return dense[tuple(0 if isinstance(selector, int | np.integer) else slice(None) for selector in key)]

    def tracks(self, frames: Integers, agents: Integers, axes: Integers) -> Iterator[Track]:
        """Yield the track of each of `agents` through `frames`, which must rise. A track's frames index `frames`."""
        rows = self._rows_in_frames(frames)
        rows_by_agent = rows[np.argsort(self.agents[rows], kind="stable")]
        starts, stops = np.searchsorted(self.agents[rows_by_agent], [agents, agents + 1])
        for start, stop in zip(starts, stops, strict=True):
            agent_rows = rows_by_agent[start:stop]
            yield Track(np.searchsorted(frames, self.frames[agent_rows]), self.positions[agent_rows][:, axes])

    def _fill(self, frames: Integers, agents: Integers, axes: Integers) -> Floats:
        """Return a dense array of the given frames, agents and axes. The frames and the agents must both rise."""
        rows = self._rows_in_frames(frames)
        rows = rows[np.isin(self.agents[rows], agents)]
        dense = np.full((len(frames), len(agents), len(axes)), np.nan)
        frame_indices = np.searchsorted(frames, self.frames[rows])
        agent_indices = np.searchsorted(agents, self.agents[rows])
        dense[frame_indices, agent_indices] = self.positions[rows][:, axes]
        return dense

    def _rows_in_frames(self, frames: Integers) -> Integers:
        """Return the indices of the rows that belong to these frames, which must rise."""
        if not len(frames):
            return frames
        start, stop = np.searchsorted(self.frames, [frames[0], frames[-1] + 1])
        return np.asarray(start + np.flatnonzero(np.isin(self.frames[start:stop], frames)))


class _SparseEngine(BackendEntrypoint):
    """An engine with which xarray opens `SparsePositions` lazily, as if they were a file."""

    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        """Return a dataset whose variable `position` reads from the `SparsePositions` given in place of a file."""
        return xarray.Dataset({"position": (TRAJECTORY_DIMENSIONS, indexing.LazilyIndexedArray(filename_or_obj))})


def sparse_tracks(positions: xarray.DataArray) -> Iterator[Track] | None:
    """Return the track of each agent, without making the positions dense. Return None if that is not possible.

    It is possible for a selection from `SparsePositions` that has not been loaded or transposed, and whose frames rise.
    """
    # xarray has no public way to ask what stands behind a lazy array. If this private way stops working, the result
    # is None, and the caller makes the array dense.
    lazy = getattr(positions.variable, "_data", None)
    while isinstance(lazy, indexing.MemoryCachedArray | indexing.CopyOnWriteArray):
        lazy = lazy.array
    if type(lazy) is not indexing.LazilyIndexedArray or not isinstance(lazy.array, SparsePositions):
        return None
    sparse = lazy.array
    frames, agents, axes = map(_selected_indices, lazy.key.tuple, sparse.shape)
    if positions.dims != TRAJECTORY_DIMENSIONS or (np.diff(frames) <= 0).any():
        return None
    return sparse.tracks(frames, agents, axes)


def _selected_indices(selector: Selector, length: int) -> Integers:
    """Return the indices that a selector picks from a dimension of this length. None of them is negative."""
    if isinstance(selector, slice):
        return np.arange(*selector.indices(length))
    return np.atleast_1d(np.asarray(selector, np.int64)) % length
