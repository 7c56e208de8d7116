"""Plots of a scalar output's replicates: how they spread, and how their mean settles."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from crowdsweep.analysis.plots.style import DASHES, axes, curves, label_of, legend, only_dimension
from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.array_types import Floats

MOST_STEPS, MOST_COUNTS = 500, 60


def plot_distribution(results: xarray.Dataset, output: str, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The share of whole replicates at or below each value, with a curve for each value of the dimension `hue`.

    Censored runs count as later than all others, so their curve ends below 100 %.
    """
    ax, values = axes(ax), _whole(results, output, hue)
    for style, n, curve, done in curves(ax, hue, values, results.done):
        found = np.sort(curve.values[~np.isnan(curve.values)])
        runs = int(done.sum()) if values.attrs.get("censored") else len(found)
        ranks = np.unique(np.linspace(1, len(found), min(len(found), MOST_STEPS)).round()).astype(int)
        x, share = np.r_[found[:1], found[ranks - 1]], np.r_[np.zeros(len(found[:1])), ranks] / max(runs, 1)
        if runs and not len(found):
            style["label"] = ": ".join(filter(None, [style["label"], "all late"]))
        ax.step(x, share, where="post", linestyle=DASHES[n % len(DASHES)], **style)
    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlabel=label_of(values), ylabel="share of runs at or below", ylim=(0, 1.02))
    return legend(ax, label_of(values[hue]) if hue else None)


def plot_convergence(results: xarray.Dataset, output: str, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean of the first n replicates that have a value, with its 95 % interval, against n."""
    ax, values = axes(ax), _whole(results, output, hue)
    for style, _, curve in curves(ax, hue, values):
        counts, mean, half_width = _running(curve.values)
        ax.plot(counts, mean, **style, marker="." if len(counts) < 20 else "")
        # From two values it is some ten times as wide as from four, and would flatten all the rest.
        half_width[(counts < 4) & (counts.max(initial=0) > 4)] = np.nan
        ax.fill_between(counts, mean - half_width, mean + half_width, color=style["color"], alpha=0.2, linewidth=0)
    return _against_counts(ax, values, hue, label_of(values))


def plot_precision(results: xarray.Dataset, output: str, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The half-width of the 95 % interval for the mean of the first n replicates. It should fall as 1/√n."""
    ax, values = axes(ax), _whole(results, output, hue)
    for style, n, curve in curves(ax, hue, values):
        counts, _, half_width = _running(curve.values)
        wide = half_width > 0
        ax.plot(
            counts[wide],
            half_width[wide],
            linestyle=DASHES[n % len(DASHES)],
            **style,
            marker=".",
            markevery=[-1] * int(wide.any()),
        )
        if wide.any():
            ax.set_yscale("log")
    return _against_counts(ax, values, hue, f"± of the mean of {label_of(values)}")


def _whole(results: xarray.Dataset, output: str, hue: str | None) -> xarray.DataArray:
    """Without what an interrupted block has left behind."""
    only_dimension(results[output], hue)
    return results[output].where(results.done).load()


def _running(values: Floats) -> tuple[Any, Floats, Floats]:
    """Some counts, with the mean and the half-width at each."""
    values = values[np.isfinite(values)]
    counts = np.unique(np.geomspace(1, len(values), MOST_COUNTS).round()).astype(int) if len(values) else np.arange(0)
    found = [Moments.of(values[None, :count], axis=1).statistics() for count in counts]
    mean, high = (np.array([each[name][0] for each in found]) for name in ("mean", "ci_high"))
    return counts, mean, high - mean


def _against_counts(ax: Axes, values: xarray.DataArray, hue: str | None, label: str) -> Axes:
    most = max([2, *(np.max(line.get_xdata(), initial=0) for line in ax.lines)])
    ax.set(xlim=(0.92, 1.1 * most), xscale="log", xlabel="replicates", ylabel=label)
    ax.xaxis.set_major_locator(LogLocator(subs=range(1, 10) if most <= 8 else (1, 2, 5) if most <= 500 else (1,)))
    ax.xaxis.set(major_formatter=StrMethodFormatter("{x:,.0f}"), minor_formatter=NullFormatter())
    return legend(ax, label_of(values[hue]) if hue else None)
