"""Positions over (frame, agent, axis) that are kept as rows, for a long record in which people pass by.

As a full array, such a record is nearly all NaN, and grows with the square of its length. Here xarray fills in only the
part that is used, as it does for a file on disk.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from crowdsweep.analysis.measuring.inputs import CROWD
from crowdsweep.array_types import Floats

# Frames times people, of a part that is filled in. Each takes 16 bytes.
MAX_PLACES = 250_000_000
DIMENSIONS = ("frame", *CROWD)

Indices = NDArray[np.int64]


class SparsePositions(BackendArray):
    """Each row has the index of its frame, the index of its person, and a place. Rows are sorted by frame."""

    def __init__(self, frame: Indices, agent: Indices, place: Floats) -> None:
        self.frame = frame
        self.agent = agent
        self.place = place
        self.shape: tuple[int, ...] = (int(frame[-1]) + 1, int(agent.max()) + 1, 2)
        self.dtype = np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self.filled)

    def lazy(self) -> xarray.DataArray:
        """Return the positions as an array that is filled in on demand."""
        return xarray.open_dataarray(self, engine=_Backend)  # type: ignore[arg-type]

    def filled(self, key: tuple[Any, ...] = (slice(None),) * 3) -> Floats:
        """Return the part that an integer, a slice or an array of indices selects along each dimension."""
        frames, agents, axes = map(_indices, key, self.shape)
        if len(frames) * len(agents) > MAX_PLACES:
            raise ValueError(
                f"these positions have {len(frames):,} frames of {len(agents):,} people, and at most {MAX_PLACES:,} "
                "places are held at once. Select a stretch first, like position.sel(frame=slice(0, 1000)), or work "
                "through all of it in parts with position.chunk(frame=1000)."
            )
        distinct_frames, frame_order = np.unique(frames, return_inverse=True)
        distinct_agents, agent_order = np.unique(agents, return_inverse=True)
        rows = self.rows_in(distinct_frames)
        rows = rows[np.isin(self.agent[rows], distinct_agents)]
        part = np.full((len(distinct_frames), len(distinct_agents), len(axes)), np.nan)
        at_frame = np.searchsorted(distinct_frames, self.frame[rows])
        at_agent = np.searchsorted(distinct_agents, self.agent[rows])
        part[at_frame, at_agent] = self.place[rows][:, axes]
        if not (np.array_equal(frames, distinct_frames) and np.array_equal(agents, distinct_agents)):
            part = part[np.ix_(frame_order, agent_order)]
        return part[tuple(0 if isinstance(index, int | np.integer) else slice(None) for index in key)]

    def rows_in(self, frames: Indices) -> Indices:
        """Return the numbers of the rows that are in these frames, which must be sorted."""
        if not len(frames):
            return frames
        start, stop = np.searchsorted(self.frame, [frames[0], frames[-1] + 1])
        return np.asarray(start + np.flatnonzero(np.isin(self.frame[start:stop], frames)))


class _Backend(BackendEntrypoint):
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        return xarray.Dataset({"position": (DIMENSIONS, indexing.LazilyIndexedArray(filename_or_obj))})


def sparse_tracks(positions: xarray.DataArray) -> Iterator[tuple[Indices, Floats]] | None:
    """For each person, give the indices of the frames that have them, and their places there.

    Return None unless the positions are a selection from `SparsePositions` that has not been filled in.
    """
    # xarray has no public way to ask what stands behind a lazy array. If this one fails, callers fill the array in.
    array = getattr(positions.variable, "_data", None)
    while isinstance(array, indexing.MemoryCachedArray | indexing.CopyOnWriteArray):
        array = array.array
    if type(array) is not indexing.LazilyIndexedArray or not isinstance(array.array, SparsePositions):
        return None
    frames, agents, axes = map(_indices, array.key.tuple, array.array.shape)
    if positions.dims != DIMENSIONS or (np.diff(frames) <= 0).any():
        return None
    return _tracks(array.array, frames, agents, axes)


def _tracks(
    source: SparsePositions, frames: Indices, agents: Indices, axes: Indices
) -> Iterator[tuple[Indices, Floats]]:
    rows = source.rows_in(frames)
    rows = rows[np.argsort(source.agent[rows], kind="stable")]
    starts, stops = np.searchsorted(source.agent[rows], [agents, agents + 1])
    for start, stop in zip(starts, stops, strict=True):
        own = rows[start:stop]
        yield np.searchsorted(frames, source.frame[own]), source.place[own][:, axes]


def _indices(key: Any, length: int) -> Indices:
    if isinstance(key, slice):
        return np.arange(*key.indices(length))
    return np.atleast_1d(np.asarray(key, np.int64)) % length
