"""The maps along the four lines from the corridor's centre (sections 4.2 and 4.3)."""

import numpy as np
import xarray

from crowdsweep.analysis.papers.sweep_results import coordinate, named, need, setting

# The exit is on the left.
DIRECTIONS = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}


def profile_measures(results: xarray.Dataset) -> xarray.Dataset:
    """A reducer, for results of one `side` with `occupation` and `truncated_correlation`.

    - `occupation_profile`, `correlation_profile` (direction, distance): those maps, outwards from the centre.
    - `fullest_cell`: the highest mean number of walkers on a cell.
    """
    need(results, "occupation", "truncated_correlation")
    if "side" in results.dims:
        raise ValueError("select one side first.")
    side = int(setting(results, "side"))
    distance = coordinate("distance", np.arange(side // 2 + 1), "distance from the centre", "cells")
    x, y = (
        xarray.DataArray(list(part), {"direction": list(DIRECTIONS)}) for part in zip(*DIRECTIONS.values(), strict=True)
    )
    maps = results[["occupation", "truncated_correlation"]].compute().drop_vars(["row", "column"])
    lines = maps.isel(column=side // 2 + x * distance, row=side // 2 + y * distance).assign_coords(distance=distance)
    fullest = maps.occupation.max(["row", "column"]) * setting(results, "agents") / side**2
    return xarray.Dataset(
        {
            "occupation_profile": named(lines.occupation, "mean occupation"),
            "correlation_profile": named(lines.truncated_correlation, "truncated correlation"),
            "fullest_cell": named(fullest, "walkers on the fullest cell"),
        }
    )
