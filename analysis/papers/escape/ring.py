"""Those who are equally far from the door at some moment, by their angle round it (section 3.2)."""

from typing import Any

import numpy as np
import xarray

from crowdsweep.analysis.papers.sweep_results import coordinate, in_bins, mean_of, named, need, setting

ANGLE = coordinate("angle", np.arange(2.5, 180, 5), "angle round the door, φ", "°")
SHARE = coordinate("share", np.arange(1, 51) / 50, "share who have escaped")
TRACKS = (30, 90, 150)
# The paper's rings are 1 m wide, at 13 m from the door, and at 7 m in its last picture. It does not say when that is.
RADIUS, LATE_RADIUS, LATE = 13.0, 7.0, 100.0


def polar(results: xarray.Dataset, positions: xarray.DataArray) -> tuple[Any, Any]:
    """The distance from the door's centre, and the angle in degrees: 0 and 180 along the wall."""
    side = setting(results, "room_side")
    depth, along = side - positions.sel(axis="x", drop=True), positions.sel(axis="y", drop=True) - side / 2
    return np.hypot(depth, along), np.degrees(np.arctan2(depth, along))


def in_ring(results: xarray.Dataset, radius: Any = None) -> Any:
    radius = RADIUS + (LATE_RADIUS - RADIUS) * (results.moment_time >= LATE) if radius is None else radius
    return abs(polar(results, results.moment_position)[0] - radius) <= 0.5


def ring_measures(results: xarray.Dataset, radius: float | None = None) -> xarray.Dataset:
    """A reducer, for results with `moment_position`. By default the ring is at 13 m, and from 100 s on at 7 m.

    - `ring_time` (moment, angle): the mean time from the moment until they escape.
    - `ring_path`, `ring_distance` (moment, angle): their mean `remaining_path` and `remaining_distance`, if recorded.
    - `share_time` (share): when that share of everyone has escaped.
    """
    need(results, "moment_position")
    chosen = in_ring(results, radius) & in_bins(polar(results, results.moment_position)[1], ANGLE)
    times, agents = results.escape_time, setting(results, "agents")
    people = [["agent"]]
    ordered = xarray.apply_ufunc(np.sort, times, input_core_dims=people, output_core_dims=people, dask="parallelized")
    ordered = ordered.drop_vars("agent", errors="ignore").rename(agent="rank")
    rank = xarray.DataArray(np.arange(times.sizes["agent"]), dims="rank")
    found = {
        "ring_time": named(mean_of(times - results.moment_time, chosen), "time left to escape", "s"),
        "share_time": named(mean_of(ordered, rank == np.ceil(SHARE * agents - 1e-9) - 1, "rank"), "time", "s"),
    }
    for name in ("path", "distance"):
        if f"remaining_{name}" in results:
            found[f"ring_{name}"] = named(mean_of(results[f"remaining_{name}"], chosen), f"{name} left", "m")
    return xarray.Dataset(found)


def around(profile: xarray.DataArray, angle: float, half_width: float = 5) -> xarray.DataArray:
    """The mean near an angle, and near its mirror image."""
    near = abs(abs(profile.angle - 90) - abs(angle - 90)) < half_width
    return profile.isel(angle=near.values).mean("angle", skipna=False)


def valley_depth(profile: xarray.DataArray, angle: float) -> xarray.DataArray:
    """How far a profile lies below the lower of its shoulders, 15° to each side, as a share. Negative on a slope."""
    shoulder = np.minimum(around(profile, angle - 15), around(profile, angle + 15))
    return 1 - around(profile, angle) / shoulder
