"""The mean of any array over its replicates."""

from typing import Any

import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.style import (
    COLOURS,
    DASHES,
    MARKERS,
    MOST_BARS,
    axes,
    label_of,
    legend,
    only_dimension,
    text_of,
)
from crowdsweep.analysis.statistics.moments import Moments


def plot_mean(
    values: xarray.DataArray, x: str | xarray.DataArray, hue: str | None = None, *, ax: Axes | None = None, **line: Any
) -> Axes:
    """The mean over `replicate` with its 95 % interval, against a coordinate or against another variable's mean.

    There is a curve for each value of the dimension `hue`. Other keywords go to matplotlib.
    """
    if isinstance(x, str) and x in values.indexes and values[x].dtype.kind in "if":
        values = values.sortby(x)  # which a store that has grown may not be
    ax, along = axes(ax), values[x] if isinstance(x, str) else x
    only_dimension(values, "replicate", hue)
    for k in range(values.sizes[hue] if hue else 1):
        curve, places = (array.isel({hue: k}, missing_dims="ignore") if hue else array for array in (values, along))
        found = Moments.of(curve.transpose(..., "replicate"), axis=-1).statistics()
        places = places.mean("replicate") if "replicate" in places.dims else places
        n = len(ax.containers) + sum(band.get_gid() == "interval" for band in ax.collections)
        style = {"color": COLOURS[n % len(COLOURS)], "linewidth": 1.3, "label": text_of(curve[hue]) if hue else None}
        if places.size <= MOST_BARS:
            style |= {"marker": MARKERS[n % len(MARKERS)], "markersize": 3.5, "elinewidth": 0.7} | line
            ax.errorbar(places, found["mean"], found["ci_high"] - found["mean"], **style)  # type: ignore[arg-type]
        else:
            (drawn,) = ax.plot(places, found["mean"], **style | {"linestyle": DASHES[n % len(DASHES)]} | line)  # type: ignore[arg-type]
            shade: dict[str, Any] = {"color": drawn.get_color(), "alpha": 0.25, "linewidth": 0, "gid": "interval"}
            ax.fill_between(places, found["ci_low"], found["ci_high"], **shade)
    ax.set(xlabel=label_of(along), ylabel=label_of(values))
    return legend(ax, label_of(values[hue]) if hue else None)
