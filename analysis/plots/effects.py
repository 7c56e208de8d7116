"""Plots of a store's `effects`."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from crowdsweep.analysis.plots.style import BLUE, GREY, ORANGE, axes, legend, literal, only_dimension


def plot_shares(effects: xarray.Dataset, output: str, *, ax: Axes | None = None) -> Axes:
    """The share of an output's variance that is due to each swept parameter, to interactions and to the seed."""
    ax, shares = axes(ax), effects[f"{output}_share"].load()
    if shares.size == 3:  # one parameter has nothing to interact with
        shares = shares.drop_sel(variance_source="interactions")
    sources = shares.variance_source.values.tolist()
    colours = [GREY if source == "seed" else ORANGE if source == "interactions" else BLUE for source in sources]
    bars = ax.barh(range(len(sources)), shares.values, 0.6, color=colours)
    ax.bar_label(bars, [f"{100 * share:.1f} %" for share in shares.values], padding=3)
    ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlim=(0, 1.2), xticks=np.linspace(0, 1, 5), xlabel=literal(shares.attrs.get("long_name", "")))
    return _rows(ax, sources)


def plot_sobol(effects: xarray.Dataset, output: str, *, ax: Axes | None = None) -> Axes:
    """An output's first-order and total Sobol indices with their 95 % intervals, at one point of any other axes."""
    ax = axes(ax)
    for order, label, offset, style in (
        ("first_order", "alone (first order)", -0.15, {"color": BLUE, "marker": "o"}),
        ("total_order", "with its interactions (total)", 0.15, {"color": ORANGE, "marker": "s"}),
    ):
        indices = effects[f"{output}_{order}"]
        only_dimension(indices, "estimate")
        value, low, high = indices.transpose("estimate", ...).values
        rows = np.arange(len(value)) + offset
        ax.hlines(rows, low, high, color=style["color"], linewidth=1.3)
        ax.plot(value, rows, linestyle="none", label=label, color=style["color"], marker=style["marker"])
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_xlabel(literal(f"Sobol index of {output}"))
    return legend(_rows(ax, effects.sampled_parameter.values.tolist()))


def _rows(ax: Axes, names: list[str]) -> Axes:
    ax.set_yticks(range(len(names)), map(literal, names))
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.yaxis.grid(visible=False)
    return ax
