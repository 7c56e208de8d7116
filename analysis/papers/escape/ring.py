"""The ring: the people who are equally far from the door at some moment, by their angle round it (section 3.2)."""

from typing import NamedTuple

import numpy as np
import xarray

from crowdsweep.analysis.papers.binning import in_bins, make_coordinate, mean_where
from crowdsweep.analysis.papers.sweep_results import parameter_value, require_variables
from crowdsweep.analysis.plots.labels import with_label

ANGLE = make_coordinate("angle", np.arange(2.5, 180, 5), "angle round the door, φ", "°")
SHARE = make_coordinate("share", np.arange(1, 51) / 50, "share who have escaped")

# In metres. The paper's ring is at 13 m from the door, and at 7 m in its last picture.
RING_WIDTH = 1.0
RING_RADIUS = 13.0
LAST_RING_RADIUS = 7.0
# In seconds: from when the smaller ring is used. The paper does not say when its last picture is.
LAST_RING_FROM = 100.0

# In degrees: how far to each side of an angle a profile is averaged, and how far a valley's shoulders are from it.
AVERAGING_HALF_WIDTH = 5
SHOULDER_OFFSET = 15


class PolarPositions(NamedTuple):
    """Positions as seen from the middle of the door."""

    distance: xarray.DataArray  # in metres
    angle: xarray.DataArray  # in degrees: 0 and 180 are along the wall, and 90 is straight into the room


def ring_measures(results: xarray.Dataset, radius: float | None = None) -> xarray.Dataset:
    """Reduce each replicate to profiles round a ring of people, 1 m wide, who are equally far from the door.

    The people of the ring are sorted into bins of 5° by their angle round the door, on which 0° and 180° are along the
    wall. A valley in the profile of their escape times is one of the paper's "fast tracks". This function is a reducer:
    pass it to `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the escape model in its square room, with the output `moment_position`.
    radius : float, optional
        The ring's distance from the door, in metres. By default it is 13 m, and 7 m for moments from 100 s on.

    Returns
    -------
    xarray.Dataset
        These variables, for each point and replicate. A bin reads NaN if it is empty, or if somebody in it never left.

        - `ring_time` (moment, angle): the mean time from the moment until the people in the bin escape.
        - `ring_path`, `ring_distance` (moment, angle): their mean `remaining_path` and `remaining_distance`, if those
          outputs were recorded.
        - `share_time` (share): the time at which that share of the whole crowd has escaped.

    Raises
    ------
    InputError
        If `results` lacks `moment_position`, or does not say what `room_side` and `agents` are.

    Examples
    --------
    At 56 s, two people stand 13 m straight in front of the door. They escape at 70 s and at 90 s.

    >>> import xarray
    >>> from crowdsweep.analysis.papers.escape import ring_measures
    >>> results = xarray.Dataset(
    ...     {
    ...         "moment_position": (["moment", "agent", "axis"], [[[17, 14.8], [17, 14.2]]]),
    ...         "escape_time": ("agent", [70.0, 90.0]),
    ...     },
    ...     coords={"moment_time": ("moment", [56]), "axis": ["x", "y"], "room_side": 30, "agents": 2},
    ... )
    >>> ring_measures(results).ring_time.sel(angle=92.5).item()
    24.0
    """
    require_variables(results, "moment_position")
    angle = polar_positions(results, results.moment_position).angle
    in_bin = in_ring(results, radius) & in_bins(angle, ANGLE)

    time_left = results.escape_time - results.moment_time
    variables = {
        "ring_time": with_label(mean_where(time_left, in_bin), "time left to escape", "s"),
        "share_time": with_label(_time_of_each_share(results), "time", "s"),
    }
    if "remaining_path" in results:
        variables["ring_path"] = with_label(mean_where(results.remaining_path, in_bin), "path left", "m")
    if "remaining_distance" in results:
        variables["ring_distance"] = with_label(mean_where(results.remaining_distance, in_bin), "distance left", "m")
    return xarray.Dataset(variables)


def polar_positions(results: xarray.Dataset, positions: xarray.DataArray) -> PolarPositions:
    """Return the distance and angle of each position from the door, which is in the middle of the room's right wall.

    `positions` has the dimension `axis`, and `results` gives the size of the room.
    """
    side = parameter_value(results, "room_side")
    into_room = side - positions.sel(axis="x", drop=True)
    along_wall = positions.sel(axis="y", drop=True) - side / 2
    distance = xarray.ufuncs.hypot(into_room, along_wall)
    angle = xarray.ufuncs.degrees(xarray.ufuncs.arctan2(into_room, along_wall))
    return PolarPositions(distance, angle)


def in_ring(results: xarray.Dataset, radius: float | None = None) -> xarray.DataArray:
    """Return whether each person is in the ring at each moment. Without a `radius`, the paper's radii are used."""
    ring_radius = radius
    if ring_radius is None:
        ring_radius = xarray.where(results.moment_time >= LAST_RING_FROM, LAST_RING_RADIUS, RING_RADIUS)  # type: ignore[no-untyped-call]
    distance = polar_positions(results, results.moment_position).distance
    return abs(distance - ring_radius) <= RING_WIDTH / 2


def mean_near_angle(profile: xarray.DataArray, angle: float) -> xarray.DataArray:
    """Return the mean of a profile over the bins within 5° of an angle and those within 5° of 180° − angle.

    The two sides are taken together, since the room is symmetric. The mean is NaN if any of those bins is NaN.
    """
    bins_from_centre_line = abs(profile.angle - 90)
    is_near = abs(bins_from_centre_line - abs(angle - 90)) < AVERAGING_HALF_WIDTH
    return profile.isel(angle=is_near.values).mean("angle", skipna=False)


def valley_depth(profile: xarray.DataArray, angle: float) -> xarray.DataArray:
    """Return how far a profile at an angle lies below the lower of its two shoulders, as a share of that shoulder.

    The shoulders are 15° to each side. Each of the three values is averaged with its mirror image, so at 90° the two
    shoulders are equal. The depth is positive on a fast track, and negative on a slope or a peak.
    """
    one_shoulder = mean_near_angle(profile, angle - SHOULDER_OFFSET)
    other_shoulder = mean_near_angle(profile, angle + SHOULDER_OFFSET)
    return 1 - mean_near_angle(profile, angle) / np.minimum(one_shoulder, other_shoulder)


def _time_of_each_share(results: xarray.Dataset) -> xarray.DataArray:
    """Return the time at which each share in `SHARE` of the crowd has escaped, or NaN if so many never did."""
    sorted_times = xarray.apply_ufunc(
        np.sort, results.escape_time, input_core_dims=[["agent"]], output_core_dims=[["agent"]], dask="parallelized"
    )
    sorted_times = sorted_times.drop_vars("agent", errors="ignore").rename(agent="rank")
    rank = xarray.DataArray(np.arange(results.sizes["agent"]), dims="rank")
    # The small subtraction keeps a rounding error from adding a person.
    people_needed = np.ceil(SHARE * parameter_value(results, "agents") - 1e-9)
    # Exactly one rank is selected for each share, so the mean is the escape time of that person.
    return mean_where(sorted_times, rank == people_needed - 1, dim="rank")
