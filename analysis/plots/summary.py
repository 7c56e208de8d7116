"""Plots of a store's group `summary`, for which no replicate has to be read."""

from typing import Any, Literal, NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from numpy.typing import NDArray

from crowdsweep.analysis.plots.curves import (
    MAX_ERROR_BARS,
    Curve,
    add_hue_legend,
    curves_of,
    require_one_dimension_beside,
)
from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.scales import cell_edges, cell_middles, is_numeric, set_up_axis
from crowdsweep.analysis.plots.style import add_legend, axes_or_new
from crowdsweep.array_types import Floats

Statistic = Literal["mean", "q05", "median", "q95"]

# More markers or cells than this go into a vector file as one bitmap.
MAX_VECTOR_SHAPES = 200
# Curves against text stand side by side, within this share of the distance between two ticks.
GROUP_WIDTH = 0.5
EMPTY_CELL_COLOUR = "#E4E4E4"


class Estimate(NamedTuple):
    """A statistic at each point of a plot. All arrays have the same shape."""

    value: Floats  # NaN wherever the statistic is not finite
    low: Floats  # the bounds of the 95 % interval
    high: Floats
    late: NDArray[np.bool_]  # whether a mean leaves out late replicates, or a quantile falls on one


def plot_summary(
    summary: xarray.DataArray, x: str, hue: str | None = None, *, statistic: Statistic = "mean", ax: Axes | None = None
) -> Axes:
    """Draw a statistic of one output, with its 95 % interval, against a coordinate.

    A line joins the values, unless they are the points of a sample or `x` is text. A mean that leaves out late
    replicates, which reached the time limit, has a ring. A value that is only known to be late is a triangle on the
    upper edge. The x axis is logarithmic if that spreads a wide range of values more evenly.

    Parameters
    ----------
    summary : xarray.DataArray
        A variable of a store's group `summary`. It must have one dimension beside `statistic` and `hue`, so select one
        value of any other first.
    x : str
        The name of a coordinate along that dimension.
    hue : str, optional
        A dimension that gets a curve for each of its values.
    statistic : {"mean", "q05", "median", "q95"}
        The statistic to draw.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If `summary` does not have exactly one dimension beside `statistic` and `hue`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_summary
    >>> summary = xarray.open_zarr("doors.zarr", group="summary")
    >>> ax = plot_summary(summary.evacuation_time, "door_width", statistic="median")
    >>> ax.lines[0].get_xdata().tolist()
    [1.5, 2.5]
    >>> ax.get_ylabel()
    'median of ... (s)'
    """
    ax = axes_or_new(ax)
    dimension = require_one_dimension_beside(summary, "statistic", hue)
    numeric = is_numeric(summary[x])
    joined = numeric and dimension != "sample"
    curve_count = summary.sizes[hue] if hue else 1

    drawn = []
    for index, curve in enumerate(curves_of(summary, hue, ax)):
        part = curve.select(summary)
        if numeric:
            part = part.sortby(x)
            x_values = part[x].values
        else:
            shift = GROUP_WIDTH * (index - (curve_count - 1) / 2) / curve_count
            x_values = np.arange(part.sizes[dimension]) + shift
        estimate = _read_estimate(part, statistic)

        if joined and len(x_values) > MAX_ERROR_BARS:
            _draw_with_band(ax, curve, x_values, estimate)
        else:
            _draw_with_error_bars(ax, curve, x_values, estimate, joined=joined)
        _include_in_x_range(ax, x_values)
        drawn.append((curve, x_values, estimate))

    # These markers are drawn after all curves, so that they come last in the legend.
    for curve, x_values, estimate in drawn:
        _draw_late_markers(ax, curve, x_values, estimate)
    set_up_axis(ax, "x", summary[x])
    ax.autoscale_view()
    ax.set_ylabel(_statistic_label(summary, statistic))
    return add_hue_legend(ax, summary, hue)


def plot_map(
    summary: xarray.DataArray, x: str, y: str, *, statistic: Statistic = "mean", ax: Axes | None = None, **mesh: Any
) -> Axes:
    """Draw a statistic of one output as colour, over two coordinates.

    A cell that has no value is grey. A cell has a red cross if its mean leaves out late replicates, which reached the
    time limit, or if its quantile falls on a late replicate.

    Parameters
    ----------
    summary : xarray.DataArray
        A variable of a store's group `summary`. It must have two dimensions beside `statistic`, so select one value of
        any other first.
    x, y : str
        The names of a coordinate along each of those two dimensions.
    statistic : {"mean", "q05", "median", "q95"}
        The statistic to draw.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.
    **mesh
        Keywords for matplotlib's `pcolormesh`, such as `cmap` or `vmax`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Their figure also gets a colour bar.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_map
    >>> mean = xarray.DataArray([[60, 120], [30, 60]], coords={"door_width": [1, 2], "agents": [100, 200]})
    >>> statistics = xarray.Dataset({"mean": mean, "ci_low": mean - 5, "ci_high": mean + 5, "censored": 0 * mean})
    >>> ax = plot_map(statistics.to_dataarray("statistic"), "agents", "door_width")
    >>> ax.collections[0].get_array().tolist()
    [[60.0, 120.0], [30.0, 60.0]]
    """
    ax = axes_or_new(ax)
    row_dimension = summary[y].dims[0]
    column_dimension = summary[x].dims[0]
    summary = summary.sortby([name for name in (x, y) if is_numeric(summary[name])])
    estimate = _read_estimate(summary.transpose("statistic", row_dimension, column_dimension), statistic)

    x_middles = cell_middles(summary[x])
    y_middles = cell_middles(summary[y])
    x_edges = cell_edges(x_middles)
    y_edges = cell_edges(y_middles)
    rasterized = estimate.value.size > MAX_VECTOR_SHAPES
    cells = ax.pcolormesh(x_edges, y_edges, estimate.value, rasterized=rasterized, **mesh)

    late_rows, late_columns = np.nonzero(estimate.late)
    cross_size = min(5, 150 / max(estimate.value.shape))  # small enough for a cell
    _draw_markers(
        ax, x_middles[late_columns], y_middles[late_rows], "has late runs", marker="x", markersize=cross_size, color="r"
    )

    set_up_axis(ax, "x", summary[x])
    set_up_axis(ax, "y", summary[y])
    ax.set(facecolor=EMPTY_CELL_COLOUR, xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    ax.grid(visible=False)
    ax.figure.colorbar(cells, ax=ax, label=_statistic_label(summary, statistic))
    return add_legend(ax)


def _read_estimate(summary: xarray.DataArray, statistic: Statistic) -> Estimate:
    """Return one statistic of a variable of the summary, with its bounds and where late replicates affect it."""
    value = summary.sel(statistic=statistic).values
    bounds_prefix = "ci" if statistic == "mean" else statistic
    low = summary.sel(statistic=f"{bounds_prefix}_low").values
    high = summary.sel(statistic=f"{bounds_prefix}_high").values
    # The summary counts the late replicates that a mean leaves out, and ranks them as infinite in a quantile.
    late = summary.sel(statistic="censored").values > 0 if statistic == "mean" else np.isposinf(value)
    return Estimate(value=np.where(np.isfinite(value), value, np.nan), low=low, high=high, late=late)


def _statistic_label(summary: xarray.DataArray, statistic: Statistic) -> str:
    """Return the label of the variable, with the statistic's name in front unless that is the mean."""
    if statistic == "mean":
        return label_of(summary)
    return f"{statistic} of {label_of(summary)}"


def _draw_with_band(ax: Axes, curve: Curve, x: Floats, estimate: Estimate) -> None:
    """Draw a curve as a line, with its interval as a shaded band."""
    # No line shows a value that has no neighbour on either side, so such a value gets a dot.
    has_value = ~np.isnan(estimate.value)
    padded = np.pad(has_value, 1, constant_values=False)
    isolated = has_value & ~padded[:-2] & ~padded[2:]
    ax.plot(x, estimate.value, linestyle=curve.dashes, marker=".", markevery=isolated, **curve.line_options)
    ax.fill_between(x, estimate.low, estimate.high, color=curve.colour, alpha=0.25, linewidth=0, rasterized=False)


def _draw_with_error_bars(ax: Axes, curve: Curve, x: Floats, estimate: Estimate, *, joined: bool) -> None:
    """Draw a curve as markers with error bars, and with a line through them if it is `joined`.

    Many markers are smaller, and their bars are paler.
    """
    crowded = len(x) > MAX_ERROR_BARS
    rasterized = len(x) > MAX_VECTOR_SHAPES
    ax.plot(
        x,
        estimate.value,
        linestyle=curve.dashes if joined else "none",
        marker=curve.marker,
        markersize=2.5 if crowded else 4.5,
        rasterized=rasterized,
        **curve.line_options,
    )
    closed = np.isfinite(estimate.low) & np.isfinite(estimate.high)
    ax.vlines(
        x[closed],
        estimate.low[closed],
        estimate.high[closed],
        linewidth=1,
        color=curve.colour,
        alpha=0.15 if crowded else 1,
        rasterized=rasterized,
    )

    # An interval that has only one bound goes from that bound to the opposite edge of the plot.
    is_open = ~closed & ~np.isnan(estimate.value)
    for index in np.flatnonzero(is_open & np.isfinite(estimate.low)):
        _draw_open_interval(ax, x[index], estimate.low[index], curve.colour, upwards=True)
    for index in np.flatnonzero(is_open & np.isfinite(estimate.high)):
        _draw_open_interval(ax, x[index], estimate.high[index], curve.colour, upwards=False)


def _draw_open_interval(ax: Axes, x: float, bound: float, colour: str, *, upwards: bool) -> None:
    """Draw a dotted vertical line from (x, bound) to the upper or the lower edge of the plot."""
    ax.update_datalim([(x, bound)])
    edge = 1 if upwards else 0  # as a share of the height of the axes
    dotted_line = {"arrowstyle": "-", "linestyle": (0, (1, 2.5)), "shrinkA": 0, "shrinkB": 0, "color": colour}
    ax.annotate("", (x, bound), (x, edge), textcoords=ax.get_xaxis_transform(), arrowprops=dotted_line)


def _include_in_x_range(ax: Axes, x: Floats) -> None:
    """Widen the x range to all finite x, even those with no value, so that a gap at the end of a curve shows."""
    finite_x = x[np.isfinite(x)]
    ax.update_datalim(np.column_stack([finite_x, finite_x]), updatey=False)


def _draw_late_markers(ax: Axes, curve: Curve, x: Floats, estimate: Estimate) -> None:
    """Mark the values that late replicates affect.

    A mean that leaves out late replicates gets a ring. Where there is no value because of them, a triangle is drawn on
    the upper edge.
    """
    has_value = ~np.isnan(estimate.value)
    ringed = estimate.late & has_value
    _draw_markers(
        ax,
        x[ringed],
        estimate.value[ringed],
        "leaves out late runs",
        marker="o",
        markersize=5 if len(x) > MAX_ERROR_BARS else 10,
        fillstyle="none",
        markeredgewidth=0.7,
        color="black",
    )
    only_late = estimate.late & ~has_value
    _draw_markers(
        ax,
        x[only_late],
        np.ones(only_late.sum()),
        "late: reached the time limit",
        marker="^",
        transform=ax.get_xaxis_transform(),
        clip_on=False,
        color=curve.colour,
    )


def _draw_markers(ax: Axes, x: Floats, y: Floats, label: str, **options: Any) -> None:
    """Draw markers with no line, if there are any. They get the label only if no legend entry has it yet."""
    if len(x) == 0:
        return
    _, used_labels = ax.get_legend_handles_labels()
    new_label = None if label in used_labels else label
    ax.plot(x, y, linestyle="none", label=new_label, rasterized=len(x) > MAX_VECTOR_SHAPES, **options)
