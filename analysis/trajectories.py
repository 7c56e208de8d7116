"""Measured trajectories in the shape of the output `position`, and the flow over a line."""

import os
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
import xarray
from numpy.typing import ArrayLike

from crowdsweep.analysis.formats import wkt
from crowdsweep.analysis.formats.trajectory_files import read_rows
from crowdsweep.analysis.formats.trajectory_units import settled
from crowdsweep.analysis.measuring.broadcasting import Result, measure
from crowdsweep.analysis.measuring.inputs import finite, labelled
from crowdsweep.analysis.measuring.sparse_positions import DIMENSIONS, SparsePositions, sparse_tracks
from crowdsweep.array_types import Floats

__all__ = ["crossing_times", "flow", "load_trajectories"]

# From the first to the last. Each takes 16 bytes of coordinates.
MAX_FRAMES = 50_000_000
# A record is kept as rows if frames times people is above both of these.
SMALL_PLACES = 2_000_000
PLACES_PER_ROW = 10
# In metres. As in PedPy, whoever is this near a line has not crossed it yet.
ON_THE_LINE = 1e-5


def load_trajectories(
    path: str | os.PathLike[str], *, unit: Literal["m", "cm", "mm"] | None = None, frame_rate: float | None = None
) -> xarray.DataArray:
    """Positions in metres over (frame, agent, axis), with NaN for whoever is absent.

    The file is text or HDF5 as in the Pedestrian Dynamics Data Archive, or JuPedSim's SQLite. `unit` and `frame_rate`,
    in frames a second, are for a file that does not give them. `frame` and `agent` have the file's own numbers, and
    `time` is the frame over the frame rate. A long record in which most people are absent most of the time is filled in
    only where it is used, like a dataset that xarray has opened.
    """
    if frame_rate is not None and not (isinstance(frame_rate, Real) and 0 < frame_rate < np.inf):
        raise ValueError(f"frame_rate must be a number above 0, not {frame_rate!r:.40}.")
    rows = read_rows(file := Path(os.path.expanduser(path)), unit, 'unit="cm" or unit="m"')
    rate = float(settled(file, "frame rate", rows.frame_rates, frame_rate, "frame_rate=25"))
    if not 0 < rate < np.inf:
        raise ValueError(f"{file} gives its frame rate as {rate:g}, and it must be above 0.")
    agents, column = np.unique(rows.agent, return_inverse=True)
    since = rows.frame - rows.frame[0]
    stride = int(np.gcd.reduce(since)) or 1
    count = int(since[-1]) // stride + 1
    if count > MAX_FRAMES:
        raise ValueError(f"{file} spans {count:,} frames, and the limit is {MAX_FRAMES:,}. Cut it into parts.")
    places = SparsePositions(since // stride, column, rows.place)
    if count * len(agents) > max(SMALL_PLACES, PLACES_PER_ROW * len(column)):
        positions = places.lazy()
    else:
        positions = xarray.DataArray(places.filled(), dims=DIMENSIONS, name="position")
    frames = rows.frame[0] + stride * np.arange(count)
    time = ("frame", frames / rate, {"long_name": "time", "units": "s"})
    coordinates = {"frame": frames, "agent": agents, "axis": ["x", "y"], "time": time}
    attributes = {"long_name": "position", "units": "m", "frame_rate": rate}
    return positions.assign_coords(coordinates).assign_attrs(attributes)


def crossing_times(positions: xarray.DataArray, line: ArrayLike | str) -> xarray.DataArray:
    """The time of the first frame in which each agent has crossed a line, either way, over (..., agent). NaN if never.

    Positions are over (..., frame, agent, axis), with a coordinate `time`. The line is two or more points, WKT text
    or a shapely line. People walk straight from each frame that has them to the next.
    """
    crowd = labelled(positions, DIMENSIONS)
    gate = _line(line)
    if "time" not in crowd.coords or "frame" not in crowd.time.dims:
        raise ValueError("positions need a coordinate time along frame, as load_trajectories and a store give them.")
    unit = crowd.time.attrs.get("units", "s")
    tracks = sparse_tracks(crowd)
    if tracks is not None and crowd.time.ndim == 1:
        times = finite(crowd.time)
        crossings = [_first_crossing(places, times[frames], gate) for frames, places in tracks]
        coordinates = crowd.coords.to_dataset().drop_dims(["frame", "axis"], errors="ignore").coords
        attributes = {"long_name": "crossing time", "units": unit}
        return xarray.DataArray(np.array(crossings), coordinates, ("agent",), "crossing_time", attributes)

    def of_crowd(frames: Floats, times: Floats) -> Floats:
        return np.array([_first_crossing(track, times, gate) for track in frames.swapaxes(0, 1)])

    inputs = [(crowd, DIMENSIONS), (crowd.time, ("frame",))]
    found = measure(of_crowd, inputs, {"crossing_time": Result("crossing time", ("agent",))})["crossing_time"]
    return found.assign_attrs(units=unit)


def flow(positions: xarray.DataArray, line: ArrayLike | str) -> xarray.DataArray:
    """(People − 1) / (last crossing − first crossing), from `crossing_times`. NaN unless two of those differ.

    In a store's `position`, people vanish at an exit, and so are never seen beyond it. Draw the line further in.

    >>> walk = [[(frame - lag - 0.5, 0) for lag in (0, 1, 4)] for frame in range(6)]
    >>> positions = xarray.DataArray(walk, {"time": ("frame", np.arange(6.0))}, ("frame", "agent", "axis"))
    >>> flow(positions, [(0, -1), (0, 1)]).item()
    0.5
    """
    times = crossing_times(positions, line)
    span = times.fillna(-np.inf).max("agent") - times.fillna(np.inf).min("agent")
    found = ((times.count("agent") - 1) / span.where(span > 0)).rename("flow")
    found.attrs = {"long_name": "flow", "units": f"1/{times.units}"}
    return found


def _line(given: Any) -> Any:
    text = getattr(getattr(given, "line", given), "wkt", given)  # PedPy's lines hold one of shapely's
    if not isinstance(text, str):
        try:
            text = shapely.LineString(np.asarray(given, np.float64)).wkt
        except (ValueError, TypeError, shapely.errors.GEOSException):
            raise ValueError(f"line must be points like [(0, 0), (1, 0)], or WKT, not {given!r:.60}.") from None
    try:
        return shapely.MultiLineString(wkt.read_lines(text))
    except ValueError as error:
        raise ValueError(f"line {error}") from None


def _first_crossing(track: Floats, times: Floats, gate: Any) -> float:
    low, high = np.reshape(gate.bounds, (2, 2)) + ON_THE_LINE * np.array([[-1], [1]])
    seen, close = ~np.isnan(track.sum(axis=1) + times), ((track >= low) & (track <= high)).all(axis=1)
    seen[close] &= shapely.distance(shapely.points(track[close]), gate) >= ON_THE_LINE
    track, times = track[seen], times[seen]
    moves = np.stack([track[:-1], track[1:]], axis=1)
    near = np.flatnonzero(((moves.max(axis=1) >= low) & (moves.min(axis=1) <= high)).all(axis=1))
    over = near[shapely.intersects(shapely.linestrings(moves[near]), gate)]
    return float(times[over + 1].min()) if len(over) else np.nan
