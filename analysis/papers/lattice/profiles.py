"""Profiles of the corridor's maps, along the four lines from its centre (sections 4.2 and 4.3).

The corridor is the whole square lattice, and a map has a value for each of its cells.
"""

import numpy as np
import xarray

from crowdsweep.analysis.papers.binning import make_coordinate
from crowdsweep.analysis.papers.sweep_results import parameter_value, require_variables
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.errors import InputError

# The exit is on the left. One step in each direction changes the column and the row by this much.
DIRECTIONS = ["left", "right", "up", "down"]
COLUMN_STEP = xarray.DataArray([-1, 1, 0, 0], coords={"direction": DIRECTIONS})
ROW_STEP = xarray.DataArray([0, 0, 1, -1], coords={"direction": DIRECTIONS})


def profile_measures(results: xarray.Dataset) -> xarray.Dataset:
    """Reduce each replicate's maps of the corridor to profiles along the four lines from its centre.

    The directions are "left", which leads to the exit, "right", "up" and "down". This function is a reducer: pass it to
    `run`, or call it on an opened store.

    Parameters
    ----------
    results : xarray.Dataset
        Results of the lattice model for one `side`, with the outputs `occupation` and `truncated_correlation`.

    Returns
    -------
    xarray.Dataset
        These variables, for each point and replicate.

        - `occupation_profile` (direction, distance): `occupation`, at each distance from the centre, in cells.
        - `correlation_profile` (direction, distance): `truncated_correlation`, in the same cells.
        - `fullest_cell`: the highest mean number of walkers that any cell has.

    Raises
    ------
    InputError
        If `results` lacks one of the two outputs, or has several values of `side`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.papers.lattice import profile_measures
    >>> cells = [[1.0, 1.0, 1.0], [0.5, 1.0, 1.5], [1.0, 1.0, 1.0]]
    >>> occupation = xarray.DataArray(cells, coords={"row": range(3), "column": range(3)})
    >>> results = xarray.Dataset(
    ...     {"occupation": occupation, "truncated_correlation": 0 * occupation}, coords={"side": 3, "agents": 18}
    ... )
    >>> measures = profile_measures(results)
    >>> measures.occupation_profile.sel(direction="left").values.tolist()
    [1.0, 0.5]
    >>> measures.fullest_cell.item()
    3.0
    """
    require_variables(results, "occupation", "truncated_correlation")
    if "side" in results.dims:
        raise InputError("select one side first.")
    side = int(parameter_value(results, "side"))
    centre = side // 2
    distance = make_coordinate("distance", np.arange(centre + 1), "distance from the centre", "cells")

    maps = results[["occupation", "truncated_correlation"]].compute().drop_vars(["row", "column"])
    profiles = maps.isel(column=centre + COLUMN_STEP * distance, row=centre + ROW_STEP * distance)
    profiles = profiles.assign_coords(distance=distance)
    # The occupation is a cell's mean count over that of an even spread, N/L².
    fullest_cell = maps.occupation.max(["row", "column"]) * parameter_value(results, "agents") / side**2
    return xarray.Dataset(
        {
            "occupation_profile": with_label(profiles.occupation, "mean occupation"),
            "correlation_profile": with_label(profiles.truncated_correlation, "truncated correlation"),
            "fullest_cell": with_label(fullest_cell, "walkers on the fullest cell"),
        }
    )
