"""Measured trajectories, loaded in the shape of the output `position`, and the flow of people over a line."""

import os
from collections.abc import Iterable
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.formats import wkt
from crowdsweep.analysis.formats.trajectory_files import TrajectoryRows, read_trajectory_rows
from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.inputs import TRAJECTORY_DIMENSIONS, as_floats_without_infinity, as_labelled_array
from crowdsweep.analysis.measuring.sparse_positions import SparsePositions, Track, sparse_tracks
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

__all__ = ["crossing_times", "flow", "load_trajectories"]

# The limit on the frames from a file's first to its last. The coordinates of each frame take 16 bytes.
MAX_FRAMES = 50_000_000
# A record is kept as rows, and not as a dense array, if its frames × agents exceed both this number and this many
# times its rows.
MAX_SIZE_ALWAYS_DENSE = 2_000_000
MAX_DENSE_SIZE_PER_ROW = 10
# In metres. As in PedPy, a person who is this near to a line has not crossed it yet.
ON_LINE_DISTANCE = 1e-5


def load_trajectories(
    path: str | os.PathLike[str], *, unit: Literal["m", "cm", "mm"] | None = None, frame_rate: float | None = None
) -> xarray.DataArray:
    """Read a file of trajectories, and return the positions in the shape of the output `position`.

    The file is text or HDF5 as in the Pedestrian Dynamics Data Archive, or JuPedSim's SQLite. The format is recognised
    by the content. Neither the unit nor the frame rate is ever guessed.

    Parameters
    ----------
    path : str or os.PathLike
        The file to read.
    unit : {"m", "cm", "mm"}, optional
        The unit of x and y, for a file that does not give it.
    frame_rate : float, optional
        The number of frames per second, for a file that does not give it.

    Returns
    -------
    xarray.DataArray
        Positions in metres over (frame, agent, axis), with NaN for a person who is absent. The coordinates `frame` and
        `agent` have the file's own numbers, and `time` is the frame over the frame rate. A long record in which most
        people are absent most of the time is filled in only where it is used, like a dataset that xarray has opened.

    Raises
    ------
    InputError
        If the file cannot be read or is ambiguous, or if the unit or the frame rate is missing or contradicts the file.
    ModuleNotFoundError
        If PedPy, which the extra `trajectories` installs, is missing.

    Examples
    --------
    This file gives its frame rate in a comment, and its unit in the heading. Person 7 walks along x.

    >>> import tempfile
    >>> from pathlib import Path
    >>> from crowdsweep.analysis.trajectories import load_trajectories
    >>> lines = ["# framerate: 10", "id frame x/cm y/cm", "7 0 100 200", "7 1 110 200"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "run.txt")
    ...     _ = file.write_text("\\n".join(lines))
    ...     position = load_trajectories(file)
    >>> position.sel(agent=7).values.tolist()
    [[1.0, 2.0], [1.1, 2.0]]
    >>> position.time.values.tolist()
    [0.0, 0.1]
    """
    if frame_rate is not None and not (isinstance(frame_rate, Real) and 0 < frame_rate < np.inf):
        raise InputError(f"frame_rate must be a number above 0, not {frame_rate!r:.40}.")
    file = Path(os.path.expanduser(path))
    rows = read_trajectory_rows(file, unit, 'unit="cm" or unit="m"')
    rate = rows.metadata.resolve_frame_rate(file, frame_rate, "frame_rate=25")
    positions = _positions_of_rows(rows, file)
    time = ("frame", positions["frame"].values / rate, {"long_name": "time", "units": "s"})
    return positions.assign_coords(time=time).assign_attrs(long_name="position", units="m", frame_rate=rate)


def crossing_times(positions: xarray.DataArray, line: ArrayLike | str) -> xarray.DataArray:
    """Return the time of the first frame in which each person has crossed a line, in either direction.

    A person walks straight from each frame in which they are present to the next such frame. Standing on the line is
    not yet a crossing.

    Parameters
    ----------
    positions : xarray.DataArray
        Positions over (..., frame, agent, axis), with a coordinate `time` along `frame`. Both `load_trajectories` and
        the output `position` of a store have this form.
    line : array_like or str
        Two or more vertices, WKT text, or a line of shapely or of PedPy.

    Returns
    -------
    xarray.DataArray
        The times over (..., agent), in the unit of `time`. NaN for a person who never crosses.

    Raises
    ------
    InputError
        If the positions have the wrong dimensions, an infinite value or no `time`, or if `line` is not a line.

    Examples
    --------
    Three people walk along x at 1 m/s towards a line at x = 0. The last is too far away to reach it.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.trajectories import crossing_times
    >>> walk = [[(start + second, 0) for start in (-0.5, -2.5, -9.5)] for second in range(6)]
    >>> positions = xarray.DataArray(walk, {"time": ("frame", np.arange(6.0))}, ("frame", "agent", "axis"))
    >>> crossing_times(positions, [(0, -1), (0, 1)]).values.tolist()
    [1.0, 3.0, nan]
    """
    trajectories = as_labelled_array(positions, TRAJECTORY_DIMENSIONS)
    geometry = _as_line(line)
    if "time" not in trajectories.coords or "frame" not in trajectories.time.dims:
        raise InputError("positions need a coordinate time along frame, as load_trajectories and a store give them.")
    time_unit = trajectories.time.attrs.get("units", "s")

    tracks = sparse_tracks(trajectories)
    if tracks is not None and trajectories.time.ndim == 1:
        times = _crossing_times_of_tracks(tracks, trajectories, geometry)
    else:
        measured = apply_measure(
            partial(_crossing_times_of_one_run, line=geometry),
            inputs=[(trajectories, TRAJECTORY_DIMENSIONS), (trajectories.time, ("frame",))],
            outputs={"crossing_time": MeasureOutput("crossing time", ("agent",))},
        )
        times = measured["crossing_time"]
    return times.assign_attrs(units=time_unit)


def flow(positions: xarray.DataArray, line: ArrayLike | str) -> xarray.DataArray:
    """Return the mean number of people who cross a line per unit of time.

    With N the number of people who cross, and t their `crossing_times`::

        J = (N − 1) / (t_last − t_first)

    In a store's `position`, people vanish at an exit, and so are never seen beyond it. Draw the line before the exit.

    Parameters
    ----------
    positions : xarray.DataArray
        Positions over (..., frame, agent, axis), with a coordinate `time` along `frame`.
    line : array_like or str
        Two or more vertices, WKT text, or a line of shapely or of PedPy.

    Returns
    -------
    xarray.DataArray
        J, with one value for each run. It is NaN unless two of the crossing times differ.

    Raises
    ------
    InputError
        If the positions have the wrong dimensions, an infinite value or no `time`, or if `line` is not a line.

    Examples
    --------
    Three people cross the line at x = 0 after 1, 2 and 5 seconds.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.trajectories import flow
    >>> walk = [[(start + second, 0) for start in (-0.5, -1.5, -4.5)] for second in range(6)]
    >>> positions = xarray.DataArray(walk, {"time": ("frame", np.arange(6.0))}, ("frame", "agent", "axis"))
    >>> flow(positions, [(0, -1), (0, 1)]).item()
    0.5
    """
    times = crossing_times(positions, line)
    # The infinities stand in for NaN, so that a run in which nobody crosses gives no warning.
    first = times.fillna(np.inf).min("agent")
    last = times.fillna(-np.inf).max("agent")
    duration = last - first
    result = ((times.count("agent") - 1) / duration.where(duration > 0)).rename("flow")
    result.attrs = {"long_name": "flow", "units": f"1/{times.units}"}
    return result


def _positions_of_rows(rows: TrajectoryRows, file: Path) -> xarray.DataArray:
    """Return a file's rows as an array over (frame, agent, axis), with the file's frames and ids as coordinates.

    The frames run from the first to the last, at the largest even spacing that includes all those in the file. The
    array is lazy if it would be large and nearly all NaN. `file` is only for the message about too many frames.
    """
    agent_ids, agent_indices = np.unique(rows.agent, return_inverse=True)
    first_frame = rows.frame[0]
    frames_since_first = rows.frame - first_frame
    frame_step = int(np.gcd.reduce(frames_since_first)) or 1
    frame_count = int(frames_since_first[-1]) // frame_step + 1
    if frame_count > MAX_FRAMES:
        raise InputError(f"{file} spans {frame_count:,} frames, and the limit is {MAX_FRAMES:,}. Cut it into parts.")

    sparse = SparsePositions(frames_since_first // frame_step, agent_indices, rows.position)
    dense_size = frame_count * len(agent_ids)
    if dense_size > max(MAX_SIZE_ALWAYS_DENSE, MAX_DENSE_SIZE_PER_ROW * len(rows.frame)):
        positions = sparse.to_lazy_array()
    else:
        positions = xarray.DataArray(sparse.to_dense(), dims=TRAJECTORY_DIMENSIONS, name="position")
    frames = first_frame + frame_step * np.arange(frame_count)
    return positions.assign_coords(frame=frames, agent=agent_ids, axis=["x", "y"])


def _as_line(given: Any) -> shapely.MultiLineString:
    """Return a line that the user gave as vertices, as WKT, or as a line of shapely or PedPy. Or raise `InputError`."""
    geometry = getattr(given, "line", given)  # a line of PedPy holds a line of shapely
    text = getattr(geometry, "wkt", given)
    if not isinstance(text, str):
        try:
            text = shapely.LineString(np.asarray(given, np.float64)).wkt
        except (ValueError, TypeError, shapely.errors.GEOSException):
            raise InputError(f"line must be points like [(0, 0), (1, 0)], or WKT, not {given!r:.60}.") from None
    try:
        return shapely.MultiLineString(wkt.read_lines(text))
    except ValueError as error:
        raise InputError(f"line {error}") from None


def _crossing_times_of_tracks(
    tracks: Iterable[Track], trajectories: xarray.DataArray, line: shapely.MultiLineString
) -> xarray.DataArray:
    """Return each person's crossing time from the `tracks` of sparse `trajectories`, without making those dense."""
    frame_times = as_floats_without_infinity(trajectories.time)
    crossings = [_first_crossing_time(track.positions, frame_times[track.frames], line) for track in tracks]
    coordinates = trajectories.coords.to_dataset().drop_dims(["frame", "axis"], errors="ignore").coords
    return xarray.DataArray(
        np.array(crossings), coordinates, dims=("agent",), name="crossing_time", attrs={"long_name": "crossing time"}
    )


def _crossing_times_of_one_run(positions: Floats, times: Floats, line: shapely.MultiLineString) -> Floats:
    """Return each person's crossing time, from positions over (frame, agent, axis) and the time of each frame."""
    return np.array([_first_crossing_time(track, times, line) for track in positions.swapaxes(0, 1)])


def _first_crossing_time(track: Floats, times: Floats, line: shapely.MultiLineString) -> float:
    """Return the time at the end of one person's first step that crosses the line, or NaN if no step does.

    `track` has the person's positions over (frame, axis). Frames in which the person is absent or on the line are
    skipped, so a step leads from one of the remaining frames to the next.
    """
    # The exact tests are slow, so they are made only near the line's bounding rectangle.
    lower_corner = np.array(line.bounds[:2]) - ON_LINE_DISTANCE
    upper_corner = np.array(line.bounds[2:]) + ON_LINE_DISTANCE

    is_usable = ~np.isnan(track.sum(axis=1) + times)
    is_near = ((track >= lower_corner) & (track <= upper_corner)).all(axis=1)
    is_usable[is_near] &= shapely.distance(shapely.points(track[is_near]), line) >= ON_LINE_DISTANCE
    track = track[is_usable]
    end_times = times[is_usable][1:]

    steps = np.stack([track[:-1], track[1:]], axis=1)  # (step, start or end, axis)
    may_cross = ((steps.max(axis=1) >= lower_corner) & (steps.min(axis=1) <= upper_corner)).all(axis=1)
    candidates = np.flatnonzero(may_cross)
    crossing_steps = candidates[shapely.intersects(shapely.linestrings(steps[candidates]), line)]
    if len(crossing_steps) == 0:
        return np.nan
    return float(end_times[crossing_steps].min())
