"""Plots of a store's `summary`, which need no replicate to be read."""

from typing import Any, Literal

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from crowdsweep.analysis.plots.style import (
    DASHES,
    MARKERS,
    MOST_BARS,
    axes,
    curves,
    label_of,
    legend,
    literal,
    only_dimension,
)
from crowdsweep.array_types import Floats

Statistic = Literal["mean", "q05", "median", "q95"]

MOST_TICKS, LONGEST_TICK = 20, 24
# More marks than this go into a vector file as one bitmap.
MOST_VECTORS = 200
LATE = "leaves out late runs"
BEYOND = "late: reached the time limit"


def plot_summary(
    summary: xarray.DataArray, x: str, hue: str | None = None, *, statistic: Statistic = "mean", ax: Axes | None = None
) -> Axes:
    """A statistic of one variable of `summary`, with its 95 % interval, against a coordinate.

    There is a curve for each value of the dimension `hue`. Samples, and values that are text, are not joined.
    A mean that leaves out censored runs has a ring. What is only known to be late is a triangle on the upper edge.
    """
    ax, along = axes(ax), only_dimension(summary, "statistic", hue)
    numeric = summary[x].dtype.kind in "iuf"
    joined, count = numeric and along != "sample", summary.sizes[hue] if hue else 1
    marks: list[tuple[Floats, Floats, str, dict[str, Any]]] = []
    for k, (style, n, curve) in enumerate(curves(ax, hue, summary)):
        curve = curve.sortby(x) if numeric else curve
        places = curve[x].values if numeric else np.arange(curve.sizes[along]) + 0.5 * (k - (count - 1) / 2) / count
        value, low, high, late = _estimate(curve, statistic)
        style |= {"linestyle": DASHES[n % len(DASHES)] if joined else "none"}
        many = {"rasterized": len(places) > MOST_VECTORS and not joined, "color": style["color"]}
        if joined and len(places) > MOST_BARS:
            alone = np.isnan(np.r_[np.nan, value[:-1]]) & np.isnan(np.r_[value[1:], np.nan])  # no line shows these
            ax.plot(places, value, **style, marker=".", markevery=alone & ~np.isnan(value))
            ax.fill_between(places, low, high, **many, alpha=0.25, linewidth=0)
        else:
            size = 4.5 if len(places) <= MOST_BARS else 2.5
            ax.plot(places, value, **style | many, marker=MARKERS[n % len(MARKERS)], markersize=size)
            _bars(ax, places, value, low, high, many | {"alpha": 1 if len(places) <= MOST_BARS else 0.15})
        shown = ~np.isnan(value)
        ring = {"marker": "o", "markersize": 10 if len(places) <= MOST_BARS else 5, "fillstyle": "none", "mew": 0.7}
        edge = {"marker": "^", "transform": ax.get_xaxis_transform(), "clip_on": False, "color": style["color"]}
        marks.append((places[late & shown], value[late & shown], LATE, ring))
        marks.append((places[late & ~shown], np.ones((late & ~shown).sum()), BEYOND, edge))
        ax.update_datalim(np.c_[places, places][np.isfinite(places)], updatey=False)  # so that a gap at an end shows
    for places, value, meaning, style in marks:  # last in the legend
        _mark(ax, places, value, meaning, **style)
    _scale(ax, "x", summary[x])
    ax.autoscale_view()
    ax.set_ylabel(label_of(summary) if statistic == "mean" else f"{statistic} of {label_of(summary)}")
    return legend(ax, label_of(summary[hue]) if hue else None)


def plot_map(
    summary: xarray.DataArray, x: str, y: str, *, statistic: Statistic = "mean", ax: Axes | None = None, **mesh: Any
) -> Axes:
    """A statistic of one variable of `summary` as colour, over two coordinates. Other keywords go to `pcolormesh`.

    A cell with no value is grey. A cross marks a cell whose value leaves out censored runs, or is itself late.
    """
    ax, dimensions = axes(ax), [summary[name].dims[0] for name in (y, x)]
    summary = summary.sortby([name for name in (x, y) if summary[name].dtype.kind in "iuf"])
    value, _, _, late = _estimate(summary.transpose("statistic", *dimensions), statistic)
    (xs, x_edges), (ys, y_edges) = _cells(summary[x]), _cells(summary[y])
    drawn = ax.pcolormesh(x_edges, y_edges, value, rasterized=value.size > MOST_VECTORS, **mesh)
    rows, columns = np.nonzero(late)
    _mark(ax, xs[columns], ys[rows], "has late runs", marker="x", markersize=min(5, 150 / max(value.shape)), color="r")
    _scale(ax, "x", summary[x])
    _scale(ax, "y", summary[y])
    ax.set(facecolor="#E4E4E4", xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    ax.grid(visible=False)
    label = label_of(summary) if statistic == "mean" else f"{statistic} of {label_of(summary)}"
    ax.figure.colorbar(drawn, ax=ax, label=label)
    return legend(ax)


def _estimate(summary: xarray.DataArray, statistic: str) -> tuple[Floats, Floats, Floats, Any]:
    """The value, NaN unless it is finite; its bounds; and where censored runs spoil it."""
    bounds = ("ci_low", "ci_high") if statistic == "mean" else (f"{statistic}_low", f"{statistic}_high")
    value, low, high = (summary.sel(statistic=name).values for name in (statistic, *bounds))
    late = summary.sel(statistic="censored").values > 0 if statistic == "mean" else np.isposinf(value)
    return np.where(np.isfinite(value), value, np.nan), low, high, late


def _bars(ax: Axes, places: Floats, value: Floats, low: Floats, high: Floats, style: dict[str, Any]) -> None:
    """An interval with one bound is dotted, and goes on to the edge."""
    whole = np.isfinite(low) & np.isfinite(high)
    ax.vlines(places[whole], low[whole], high[whole], linewidth=1, **style)
    for bound, edge in ((low, 1), (high, 0)):
        for k in np.flatnonzero(np.isfinite(bound) & ~whole & ~np.isnan(value)):
            ax.update_datalim([(places[k], bound[k])])
            dotted = {
                "arrowstyle": "-",
                "linestyle": (0, (1, 2.5)),
                "shrinkA": 0,
                "shrinkB": 0,
                "color": style["color"],
            }
            ax.annotate(
                "", (places[k], bound[k]), (places[k], edge), textcoords=ax.get_xaxis_transform(), arrowprops=dotted
            )


def _mark(ax: Axes, x: Floats, y: Floats, meaning: str, color: str = "black", **style: Any) -> None:
    if len(x):
        label = None if meaning in ax.get_legend_handles_labels()[1] else meaning
        ax.plot(x, y, linestyle="none", label=label, rasterized=len(x) > MOST_VECTORS, color=color, **style)


def _is_logarithmic(values: Floats) -> bool:
    """Whether they span a wide range, and lie more evenly on a logarithmic scale."""
    values = values[np.isfinite(values)]
    if len(values) < 3 or not 0 < 20 * values.min() <= values.max():
        return False
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(abs(np.log(middle / low) / np.log(high / low) - 0.5) < abs((middle - low) / (high - low) - 0.5))


def _cells(coordinate: xarray.DataArray) -> tuple[Floats, Floats]:
    """Their middles, and their edges."""
    middles = coordinate.values.astype(float) if coordinate.dtype.kind in "iuf" else np.arange(1.0 * coordinate.size)
    log = _is_logarithmic(middles)
    even = np.log(middles) if log else middles
    beyond = np.pad(even, 1, "reflect", reflect_type="odd") if len(even) > 1 else even + np.array([-1, 0, 1])
    edges = (beyond[:-1] + beyond[1:]) / 2
    return middles, np.exp(edges) if log else edges


def _scale(ax: Axes, which: str, coordinate: xarray.DataArray) -> None:
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(label_of(coordinate))
    if coordinate.dtype.kind not in "iuf":
        places = range(0, coordinate.size, -(-coordinate.size // MOST_TICKS))
        labels = [literal(_shortened(str(coordinate[k].item()))) for k in places]
        slanted = which == "x" and len(labels) * max(map(len, labels)) > 44
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        axis.set_ticks(places, labels, **slant)
        ax.set(**{f"{which}lim": (-0.5, coordinate.size - 0.5)})
    elif _is_logarithmic(coordinate.values.ravel()):
        ax.set(**{f"{which}scale": "log"})
    elif coordinate.dtype.kind != "f":
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _shortened(text: str, most: int = LONGEST_TICK) -> str:
    """Both ends are kept, since names often differ only at one."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
