"""Plots of the replicates of a scalar output: how their values spread, and how their mean converges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from crowdsweep.analysis.plots.curves import add_hue_legend, curves_of, require_one_dimension_beside
from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import axes_or_new
from crowdsweep.analysis.statistics.censoring import is_late
from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.array_types import Floats

# The staircase of a cumulative distribution has at most this many steps.
MAX_STEPS = 500
# A running mean is computed for at most this many numbers of replicates.
MAX_COUNTS = 60
# A running mean that is computed for fewer numbers of replicates than this gets a dot at each.
MIN_COUNTS_WITHOUT_DOTS = 20
# The interval from two values is some ten times as wide as that from four, and would flatten the rest of the plot.
MIN_COUNT_FOR_BAND = 4


class RunningMean(NamedTuple):
    """The mean of the first n values, for several n. Each array has one entry for each n."""

    counts: NDArray[np.int_]  # n, rising
    mean: Floats
    half_width: Floats  # of the mean's 95 % interval; NaN for n = 1


def plot_distribution(results: xarray.Dataset, output: str, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw an output's cumulative distribution: the share of finished replicates at or below each value.

    A late replicate, which reached its time limit, ranks after all others. So a curve with late replicates ends below
    100 %. Replicates that failed or have not run are left out.

    Parameters
    ----------
    results : xarray.Dataset
        The root group of a store, with `done`. Select one value of each swept dimension but `hue` first.
    output : str
        The name of an output that has one number for each replicate.
    hue : str, optional
        A dimension that gets a curve for each of its values.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If the output has any dimension but `replicate` and `hue`.

    Examples
    --------
    One of these four replicates is late, so the curve ends at 75 %.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_distribution
    >>> times = xarray.DataArray([50, np.nan, 30, 40], dims="replicate", attrs={"censored": 1})
    >>> results = xarray.Dataset({"evacuation_time": times, "done": ("replicate", [True] * 4)})
    >>> ax = plot_distribution(results, "evacuation_time")
    >>> ax.lines[0].get_xydata().tolist()
    [[30.0, 0.0], [30.0, 0.25], [40.0, 0.5], [50.0, 0.75]]
    """
    ax = axes_or_new(ax)
    values = _load_done_values(results, output, hue)
    # The flags are floats if the caller has masked the results with `where`.
    done = results.done == 1
    late = is_late(values, done, censored=bool(values.attrs.get("censored")))

    for curve in curves_of(values, hue, ax):
        curve_values = curve.select(values).values
        known_values = curve_values[~np.isnan(curve_values)]
        late_count = int(curve.select(late).sum())
        x, shares = _cumulative_steps(known_values, late_count)
        options = curve.line_options
        if late_count > 0 and len(known_values) == 0:
            options["label"] = f"{curve.label}: all late" if curve.label else "all late"
        ax.step(x, shares, where="post", linestyle=curve.dashes, **options)

    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlabel=label_of(values), ylabel="share of runs at or below", ylim=(0, 1.02))
    return add_hue_legend(ax, values, hue)


def plot_convergence(results: xarray.Dataset, output: str, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the mean of an output's first n replicates, with Student's 95 % interval, against n.

    Only finished replicates that have a finite value are counted. The axis of n is logarithmic.

    Parameters
    ----------
    results : xarray.Dataset
        The root group of a store, with `done`. Select one value of each swept dimension but `hue` first.
    output : str
        The name of an output that has one number for each replicate.
    hue : str, optional
        A dimension that gets a curve for each of its values.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If the output has any dimension but `replicate` and `hue`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_convergence
    >>> results = xarray.Dataset({"flow": ("replicate", [1.0, 3.0, 5.0]), "done": ("replicate", [True] * 3)})
    >>> ax = plot_convergence(results, "flow")
    >>> ax.lines[0].get_xydata().tolist()
    [[1.0, 1.0], [2.0, 2.0], [3.0, 3.0]]
    """
    ax = axes_or_new(ax)
    values = _load_done_values(results, output, hue)
    for curve in curves_of(values, hue, ax):
        counts, mean, half_width = _running_mean(curve.select(values).values)
        marker = "." if len(counts) < MIN_COUNTS_WITHOUT_DOTS else ""
        ax.plot(counts, mean, marker=marker, **curve.line_options)
        if counts.max(initial=0) > MIN_COUNT_FOR_BAND:
            half_width[counts < MIN_COUNT_FOR_BAND] = np.nan
        ax.fill_between(counts, mean - half_width, mean + half_width, color=curve.colour, alpha=0.2, linewidth=0)
    _set_up_count_axes(ax, label_of(values))
    return add_hue_legend(ax, values, hue)


def plot_precision(results: xarray.Dataset, output: str, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the half-width of the 95 % interval for the mean of an output's first n replicates, against n.

    The half-width is t s/√n, with Student's quantile t and the standard deviation s. Both axes are logarithmic, so the
    curve should approach a straight line of slope −1/2. Only finished replicates that have a finite value are counted.

    Parameters
    ----------
    results : xarray.Dataset
        The root group of a store, with `done`. Select one value of each swept dimension but `hue` first.
    output : str
        The name of an output that has one number for each replicate.
    hue : str, optional
        A dimension that gets a curve for each of its values.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If the output has any dimension but `replicate` and `hue`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_precision
    >>> results = xarray.Dataset({"flow": ("replicate", [1.0, 3.0, 1.0, 3.0]), "done": ("replicate", [True] * 4)})
    >>> ax = plot_precision(results, "flow")
    >>> ax.lines[0].get_xydata().round(1).tolist()
    [[2.0, 12.7], [3.0, 2.9], [4.0, 1.8]]
    """
    ax = axes_or_new(ax)
    values = _load_done_values(results, output, hue)
    for curve in curves_of(values, hue, ax):
        counts, _, half_width = _running_mean(curve.select(values).values)
        positive = half_width > 0  # a logarithmic axis can show nothing else
        last_value = [-1] if positive.any() else []
        ax.plot(
            counts[positive],
            half_width[positive],
            linestyle=curve.dashes,
            marker=".",
            markevery=last_value,
            **curve.line_options,
        )
        if positive.any():
            ax.set_yscale("log")
    _set_up_count_axes(ax, f"± of the mean of {label_of(values)}")
    return add_hue_legend(ax, values, hue)


def _load_done_values(results: xarray.Dataset, output: str, hue: str | None) -> xarray.DataArray:
    """Load an output, with NaN for each replicate that is not done, since an interrupted block may have left values.

    Raise InputError unless the output has exactly one dimension beside `hue`.
    """
    require_one_dimension_beside(results[output], hue)
    return results[output].where(results.done).load()


def _cumulative_steps(known_values: Floats, late_count: int) -> tuple[Floats, Floats]:
    """Return the corners of a cumulative distribution: rising values, and the share of replicates at or below each.

    The first corner is the least value with a share of 0. The late replicates count towards the total only.
    """
    count = len(known_values)
    if count == 0:
        return np.empty(0), np.empty(0)
    ordered = np.sort(known_values)
    ranks = np.unique(np.linspace(1, count, min(count, MAX_STEPS)).round()).astype(int)
    x = np.concatenate([ordered[:1], ordered[ranks - 1]])
    shares = np.concatenate([[0], ranks]) / (count + late_count)
    return x, shares


def _running_mean(values: Floats) -> RunningMean:
    """Return the mean of the first n finite values, for numbers n that are evenly spaced on a logarithmic scale."""
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return RunningMean(np.arange(0), np.empty(0), np.empty(0))
    counts = np.unique(np.geomspace(1, len(values), MAX_COUNTS).round()).astype(int)
    statistics_by_count = [Moments.of(values[None, :count], axis=1).statistics() for count in counts]
    mean = np.array([statistics["mean"][0] for statistics in statistics_by_count])
    high = np.array([statistics["ci_high"][0] for statistics in statistics_by_count])
    return RunningMean(counts, mean, high - mean)


def _set_up_count_axes(ax: Axes, y_label: str) -> None:
    """Make the x axis a logarithmic axis of numbers of replicates that holds all lines, and label both axes."""
    last_counts = [np.max(line.get_xdata(), initial=0) for line in ax.lines]
    max_count = max([2, *last_counts])
    ax.set(xlim=(0.92, 1.1 * max_count), xscale="log", xlabel="replicates", ylabel=y_label)
    ax.xaxis.set_major_locator(LogLocator(subs=_ticks_in_a_decade(max_count)))
    ax.xaxis.set(major_formatter=StrMethodFormatter("{x:,.0f}"), minor_formatter=NullFormatter())


def _ticks_in_a_decade(max_count: float) -> Sequence[int]:
    """Return the multiples of each power of ten that get a tick. An axis that reaches further gets fewer."""
    if max_count <= 8:
        return range(1, 10)
    if max_count <= 500:
        return (1, 2, 5)
    return (1,)
