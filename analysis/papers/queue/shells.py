"""When people are served, by the distance at which they start (section III), and how the crowd's outline changes.

A shell is a ring of starting distances d, in units of the crowd's radius R. A person's serving step n is their rank in
the order of serving. In a perfectly orderly queue of N people it would be n_seq = N (d/R)² (equation 2).
"""

import numpy as np
import xarray

from crowdsweep.analysis.papers.binning import in_bins, make_coordinate, mean_where
from crowdsweep.analysis.papers.claim_statistics import powers
from crowdsweep.analysis.papers.sweep_results import parameter_value, require_variables
from crowdsweep.analysis.plots.labels import with_label

# The middles of the bins that people are sorted into.
SHELL = make_coordinate("shell", np.arange(0.05, 1, 0.1), "starting distance, d/R")
SIZE_CLASS = make_coordinate("size_class", np.arange(-0.8, 1, 0.4), "(radius − 1)/Δr")
SECTOR = make_coordinate("sector", np.arange(-165, 180, 30), "direction", "°")
RELATIVE_STEP_BIN_WIDTH = 0.05
RELATIVE_STEP = make_coordinate("relative_step", np.arange(0.025, 2.5, RELATIVE_STEP_BIN_WIDTH), "n/n_seq")

# The ranges of n/n_seq whose shares of people are measured, by their labels. A range includes neither end.
RELATIVE_STEP_RANGES = {
    "below 0.75": (0, 0.75),
    "below 1": (0, 1),
    "above 1": (1, np.inf),
    "above 1.25": (1.25, np.inf),
}
# Only people who start beyond this d/R are pooled. n_seq vanishes at the counter, so a few people there would dominate
# the moments of n/n_seq.
MIN_POOLED_DISTANCE = 0.3
# The outer shell starts at this d/R.
OUTER_SHELL = 0.9


def shell_measures(results: xarray.Dataset) -> xarray.Dataset:
    """Reduce each replicate to statistics of when people are served, by the distance at which they start.

    A person's serving step n is their rank in the order of serving. In a perfectly orderly queue of N people it would
    be n_seq = N (d/R)², where d is the person's starting distance and R the crowd's radius. A shell is a bin of d/R,
    0.1 wide. This function is a reducer: pass it to `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the queue model, with its default outputs.

    Returns
    -------
    xarray.Dataset
        These variables, for each point and replicate. An empty shell or class of body size reads NaN.

        - `mean_step`, `least_step`, `most_step` (shell): the mean, the least and the greatest n in the shell.
        - `orderly_step` (shell): the mean n_seq in the shell.
        - `shell_share` (shell, bound): the share of the shell whose n/n_seq is "below 0.75", "below 1", "above 1" or
          "above 1.25".
        - `shell_powers` (shell, power): the shell's means of the first four powers of n/n_seq.
        - `pooled_share` (bound), `pooled_powers` (power): the same two, for everybody who starts beyond 0.3 R.
        - `pooled_density` (relative_step): the probability density of n/n_seq, for those same people.
        - `step_by_size` (size_class): for those who start beyond 0.9 R, the mean n of each class of body size over the
          mean n of them all.

    Raises
    ------
    InputError
        If `results` lacks `serving_step`, or does not say what `agents` and `size_spread` are.

    Examples
    --------
    In this queue, everybody is served exactly in the order of distance, so n/n_seq is 1.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.papers.queue import shell_measures
    >>> step = xarray.DataArray(np.arange(1, 101), dims="agent")
    >>> results = xarray.Dataset(
    ...     {"serving_step": step, "start_distance": np.sqrt(step / 100), "radius": xarray.ones_like(step)},
    ...     coords={"agents": 100, "size_spread": 0},
    ... )
    >>> shell_measures(results).pooled_powers.values.round(6).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    require_variables(results, "serving_step")
    step = results.serving_step
    distance = results.start_distance
    orderly_step = parameter_value(results, "agents") * distance**2
    relative_step = step / orderly_step

    in_shell = in_bins(distance, SHELL)
    is_pooled = distance > MIN_POOLED_DISTANCE
    in_range = _in_relative_step_ranges(relative_step)
    step_powers = powers(relative_step)
    density = mean_where(in_bins(relative_step, RELATIVE_STEP), is_pooled) / RELATIVE_STEP_BIN_WIDTH
    return xarray.Dataset(
        {
            "mean_step": with_label(mean_where(step, in_shell), "serving step"),
            "least_step": with_label(step.where(in_shell).min("agent"), "serving step"),
            "most_step": with_label(step.where(in_shell).max("agent"), "serving step"),
            "orderly_step": with_label(mean_where(orderly_step, in_shell), "n_seq"),
            "shell_share": with_label(mean_where(in_range, in_shell), "probability"),
            "shell_powers": with_label(mean_where(step_powers, in_shell), "moment of n/n_seq"),
            "pooled_share": with_label(mean_where(in_range, is_pooled), "probability"),
            "pooled_powers": with_label(mean_where(step_powers, is_pooled), "moment of n/n_seq"),
            "pooled_density": with_label(density, "probability density"),
            "step_by_size": with_label(_outer_step_by_size(results), "serving step over the shell's mean"),
        }
    )


def outline_measures(results: xarray.Dataset) -> xarray.Dataset:
    """Reduce each replicate's positions to how far the crowd's outer shell has moved in, and how rough its outline is.

    This function is a reducer: pass it to `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the queue model, with the outputs `start_distance` and `position`.

    Returns
    -------
    xarray.Dataset
        These variables, for each point and replicate.

        - `outer_distance` (frame): the mean distance from the counter of those who started beyond 0.9 of the crowd's
          radius, over its value in the first frame. A person who has been served counts as 0.
        - `roughness` (frame): the standard deviation, over twelve equal sectors round the counter, of the distance of
          the furthest person in each sector. An empty sector counts as 0.

    Raises
    ------
    InputError
        If `results` lacks `position`.

    Examples
    --------
    A circle of people shrinks to half its size, and stays round.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.papers.queue import outline_measures
    >>> angle = np.radians(np.arange(15, 360, 30))
    >>> circle = np.column_stack([np.cos(angle), np.sin(angle)])
    >>> results = xarray.Dataset(
    ...     {
    ...         "position": (["frame", "agent", "axis"], [10 * circle, 5 * circle]),
    ...         "start_distance": ("agent", np.ones(12)),
    ...     },
    ...     coords={"axis": ["x", "y"]},
    ... )
    >>> measures = outline_measures(results).round(6)
    >>> measures.outer_distance.values.tolist(), measures.roughness.values.tolist()
    ([1.0, 0.5], [0.0, 0.0])
    """
    require_variables(results, "position")
    x = results.position.sel(axis="x", drop=True)
    y = results.position.sel(axis="y", drop=True)
    distance = (x**2 + y**2) ** 0.5
    angle = xarray.ufuncs.degrees(xarray.ufuncs.arctan2(y, x))

    outer_distance = mean_where(distance.fillna(0), results.start_distance > OUTER_SHELL)
    relative_outer_distance = outer_distance / outer_distance.isel(frame=0, drop=True)
    reach_by_sector = distance.where(in_bins(angle, SECTOR), 0).max("agent")
    return xarray.Dataset(
        {
            "outer_distance": with_label(relative_outer_distance, "distance of the outer shell"),
            "roughness": with_label(reach_by_sector.std("sector"), "roughness of the outline", "r"),
        }
    )


def _in_relative_step_ranges(relative_step: xarray.DataArray) -> xarray.DataArray:
    """Return whether each person's n/n_seq lies in each of `RELATIVE_STEP_RANGES`, along the new dimension `bound`."""
    in_range = {}
    for label, (low, high) in RELATIVE_STEP_RANGES.items():
        in_range[label] = (low < relative_step) & (relative_step < high)
    labels = ("bound", list(RELATIVE_STEP_RANGES), {"long_name": "n/n_seq"})
    return xarray.Dataset(in_range).to_dataarray("bound").assign_coords(bound=labels)


def _outer_step_by_size(results: xarray.Dataset) -> xarray.DataArray:
    """Return the mean serving step of each size class in the outer shell, over the mean of that whole shell.

    The result is NaN if all people have the same size.
    """
    size_spread = xarray.DataArray(parameter_value(results, "size_spread"))
    relative_size = (results.radius - 1) / size_spread.where(size_spread > 0)  # from −1 to 1
    in_outer_shell = results.start_distance > OUTER_SHELL
    in_size_class = in_outer_shell & in_bins(relative_size, SIZE_CLASS)
    return mean_where(results.serving_step, in_size_class) / mean_where(results.serving_step, in_outer_shell)
