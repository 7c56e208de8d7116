"""The plot of any array's mean over its replicates."""

from typing import Any

import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.curves import (
    LINE_WIDTH,
    MAX_ERROR_BARS,
    Curve,
    add_hue_legend,
    curves_of,
    require_one_dimension_beside,
)
from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import axes_or_new
from crowdsweep.analysis.statistics.moments import Moments

# The matplotlib id (`gid`) of the shaded band round a mean.
BAND_ID = "interval"


def plot_mean(
    values: xarray.DataArray, x: str | xarray.DataArray, hue: str | None = None, *, ax: Axes | None = None, **line: Any
) -> Axes:
    """Draw the mean of an array over `replicate`, with Student's 95 % interval.

    A curve of up to 40 values gets error bars, and a longer curve gets a shaded band. NaN is left out of the mean.

    Parameters
    ----------
    values : xarray.DataArray
        An array over `replicate` and one other dimension, and over `hue` if that is given.
    x : str or xarray.DataArray
        The name of a coordinate of `values`, or an array of the x values. If that array has the dimension `replicate`,
        its mean is used.
    hue : str, optional
        A dimension that gets a curve for each of its values.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.
    **line
        Keywords for matplotlib's line, such as `label` or `color`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, labelled from the attributes `long_name` and `units`.

    Raises
    ------
    InputError
        If `values` does not have exactly one dimension beside `replicate` and `hue`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_mean
    >>> times = xarray.DataArray(
    ...     [[80, 90, 100], [40, 45, 50]],
    ...     coords={"door_width": [1, 2]},
    ...     dims=["door_width", "replicate"],
    ...     attrs={"long_name": "evacuation time", "units": "s"},
    ... )
    >>> ax = plot_mean(times, "door_width")
    >>> ax.lines[0].get_xydata().tolist()
    [[1.0, 90.0], [2.0, 45.0]]
    >>> ax.get_ylabel()
    'evacuation time (s)'
    """
    if isinstance(x, str) and x in values.indexes and values[x].dtype.kind in "if":
        values = values.sortby(x)  # the axis of a store that has grown may be out of order
    ax = axes_or_new(ax)
    x_values = values[x] if isinstance(x, str) else x
    require_one_dimension_beside(values, "replicate", hue)

    for curve in curves_of(values, hue, ax, count_drawn=_count_means):
        _draw_mean(ax, curve, curve.select(x_values), curve.select(values), line)
    ax.set(xlabel=label_of(x_values), ylabel=label_of(values))
    return add_hue_legend(ax, values, hue)


def _count_means(ax: Axes) -> int:
    """Return how many means are on the axes. Each has either a container of error bars or a shaded band.

    This number decides the colour, the dashes and the marker of the next mean.
    """
    bands = sum(collection.get_gid() == BAND_ID for collection in ax.collections)
    return len(ax.containers) + bands


def _draw_mean(
    ax: Axes, curve: Curve, x: xarray.DataArray, values: xarray.DataArray, overrides: dict[str, Any]
) -> None:
    """Draw one curve of means with its interval. `overrides` are the caller's keywords for the line."""
    statistics = Moments.of(values.transpose(..., "replicate"), axis=-1).statistics()
    mean = statistics["mean"]
    if "replicate" in x.dims:
        x = x.mean("replicate")

    options: dict[str, Any] = {"color": curve.colour, "linewidth": LINE_WIDTH, "label": curve.label}
    if x.size <= MAX_ERROR_BARS:
        options |= {"marker": curve.marker, "markersize": 3.5, "elinewidth": 0.7}
        options |= overrides
        ax.errorbar(x, mean, statistics["ci_high"] - mean, **options)
        return

    options["linestyle"] = curve.dashes
    options |= overrides
    (line,) = ax.plot(x, mean, **options)
    ax.fill_between(
        x, statistics["ci_low"], statistics["ci_high"], color=line.get_color(), alpha=0.25, linewidth=0, gid=BAND_ID
    )
