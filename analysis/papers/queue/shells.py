"""Serving steps by the distance at which people start (section III), and the crowd's outline."""

import numpy as np
import xarray

from crowdsweep.analysis.papers.sweep_results import coordinate, in_bins, mean_of, named, need, powers, setting

SHELL = coordinate("shell", np.arange(0.05, 1, 0.1), "starting distance, d/R")
SIZE = coordinate("size_class", np.arange(-0.8, 1, 0.4), "(radius − 1)/Δr")
RATIO = coordinate("relative_step", np.arange(0.025, 2.5, 0.05), "n/n_seq")
SECTOR = coordinate("sector", np.arange(-165, 180, 30), "direction", "°")
BOUNDS = {"below 0.75": (0, 0.75), "below 1": (0, 1), "above 1": (1, np.inf), "above 1.25": (1.25, np.inf)}
# n_seq vanishes at the counter, so without a cut a few people there would dominate the moments of n/n_seq.
CUT = 0.3


def shell_measures(results: xarray.Dataset) -> xarray.Dataset:
    """A reducer. n is the serving step, and n_seq = N (d/R)² that of an orderly queue (equation 2).

    - `mean_step`, `least_step`, `most_step`, `orderly_step` (shell): of n, and the mean of n_seq.
    - `shell_share` (shell, bound), `shell_powers` (shell, power): shares and moments of n/n_seq.
    - `pooled_share`, `pooled_powers`, `pooled_density`: the same and its distribution, for all who start beyond 0.3 R.
    - `step_by_size` (size_class): n over its mean, for those who start beyond 0.9 R.
    """
    need(results, "serving_step")
    step, distance = results.serving_step, results.start_distance
    orderly = setting(results, "agents") * distance**2
    relative, shell, pooled = step / orderly, in_bins(distance, SHELL), distance > CUT
    within = xarray.Dataset({name: (low < relative) & (relative < high) for name, (low, high) in BOUNDS.items()})
    shares = within.to_dataarray("bound").assign_coords(bound=("bound", list(BOUNDS), {"long_name": "n/n_seq"}))
    spread = xarray.DataArray(setting(results, "size_spread"))
    outer, size = distance > 0.9, (results.radius - 1) / spread.where(spread > 0)
    return xarray.Dataset(
        {
            "mean_step": named(mean_of(step, shell), "serving step"),
            "least_step": named(step.where(shell).min("agent"), "serving step"),
            "most_step": named(step.where(shell).max("agent"), "serving step"),
            "orderly_step": named(mean_of(orderly, shell), "n_seq"),
            "shell_share": named(mean_of(shares, shell), "probability"),
            "shell_powers": named(mean_of(powers(relative), shell), "moment of n/n_seq"),
            "pooled_share": named(mean_of(shares, pooled), "probability"),
            "pooled_powers": named(mean_of(powers(relative), pooled), "moment of n/n_seq"),
            "pooled_density": named(mean_of(in_bins(relative, RATIO), pooled) / 0.05, "probability density"),
            "step_by_size": named(
                mean_of(step, outer & in_bins(size, SIZE)) / mean_of(step, outer), "serving step over the shell's mean"
            ),
        }
    )


def outline_measures(results: xarray.Dataset) -> xarray.Dataset:
    """A reducer, for results with `position`. Both are over `frame`.

    - `outer_distance`: the mean distance of those who started beyond 0.9 R, over that at first. The served count as 0.
    - `roughness`: the standard deviation, over twelve directions, of how far the crowd reaches.
    """
    need(results, "position")
    x, y = (results.position.sel(axis=axis, drop=True) for axis in "xy")
    distance, angle = (x**2 + y**2) ** 0.5, xarray.ufuncs.degrees(xarray.ufuncs.arctan2(y, x))
    outer = mean_of(distance.fillna(0), results.start_distance > 0.9)
    reach = distance.where(in_bins(angle, SECTOR), 0).max("agent")
    return xarray.Dataset(
        {
            "outer_distance": named(outer / outer.isel(frame=0, drop=True), "distance of the outer shell"),
            "roughness": named(reach.std("sector"), "roughness of the outline", "r"),
        }
    )
