"""Plots of a store's group `effects`, which says how much each parameter matters to an output."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from crowdsweep.analysis.plots.curves import LINE_WIDTH, require_one_dimension_beside
from crowdsweep.analysis.plots.labels import escape_text
from crowdsweep.analysis.plots.style import BLUE, GREY, ORANGE, add_legend, axes_or_new

# The colours of the sources of variance that are not parameters. A parameter is blue.
SOURCE_COLOURS = {"seed": GREY, "interactions": ORANGE}
# In rows: how far a parameter's two Sobol indices are drawn above and below the middle of its row.
SOBOL_OFFSET = 0.15


def plot_shares(effects: xarray.Dataset, output: str, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each source of an output's variance: each swept parameter, their interactions, and the seed.

    Parameters
    ----------
    effects : xarray.Dataset
        The group `effects` of a store.
    output : str
        The name of an output that has one number for each replicate.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. A sweep of only one parameter has no bar for interactions.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_shares
    >>> effects = xarray.open_zarr("doors.zarr", group="effects")
    >>> ax = plot_shares(effects, "evacuation_time")
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['door_width', 'seed']
    """
    ax = axes_or_new(ax)
    shares = effects[f"{output}_share"].load()
    parameter_count = shares.size - len(SOURCE_COLOURS)
    if parameter_count == 1:  # one parameter has nothing to interact with
        shares = shares.drop_sel(variance_source="interactions")

    sources = shares.variance_source.values.tolist()
    colours = [SOURCE_COLOURS.get(source, BLUE) for source in sources]
    bars = ax.barh(range(len(sources)), shares.values, height=0.6, color=colours)
    ax.bar_label(bars, [f"{100 * share:.1f} %" for share in shares.values], padding=3)
    ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlim=(0, 1.2), xticks=np.linspace(0, 1, 5), xlabel=escape_text(shares.attrs.get("long_name", "")))
    _label_rows(ax, sources)
    return ax


def plot_sobol(effects: xarray.Dataset, output: str, *, ax: Axes | None = None) -> Axes:
    """Draw an output's first-order and total Sobol indices, with their 95 % intervals, in a row for each parameter.

    The first-order index is the share of the output's variance that a parameter causes alone. The total index adds the
    parameter's interactions with the others.

    Parameters
    ----------
    effects : xarray.Dataset
        The group `effects` of a store that was sampled with `design: saltelli`. If the sweep has other axes too, select
        one value of each first.
    output : str
        The name of an output that has one number for each replicate.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If another axis of the sweep is left in `effects`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.plots import plot_sobol
    >>> effects = xarray.open_zarr("sensitivity.zarr", group="effects")
    >>> ax = plot_sobol(effects, "flux")
    >>> ax.get_xlabel()
    'Sobol index of flux'
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['agents', 'threshold']
    """
    ax = axes_or_new(ax)
    first_order = effects[f"{output}_first_order"]
    _draw_indices(ax, first_order, "alone (first order)", offset=-SOBOL_OFFSET, colour=BLUE, marker="o")
    total_order = effects[f"{output}_total_order"]
    _draw_indices(ax, total_order, "with its interactions (total)", offset=SOBOL_OFFSET, colour=ORANGE, marker="s")
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_xlabel(escape_text(f"Sobol index of {output}"))
    _label_rows(ax, effects.sampled_parameter.values.tolist())
    return add_legend(ax)


def _draw_indices(ax: Axes, indices: xarray.DataArray, label: str, *, offset: float, colour: str, marker: str) -> None:
    """Draw one kind of Sobol index as a marker on a horizontal interval, `offset` rows from each parameter's row.

    `indices` is over (sampled_parameter, estimate), and the estimates are the value, its low and its high bound.
    """
    require_one_dimension_beside(indices, "estimate")
    value, low, high = indices.transpose("estimate", ...).values
    rows = np.arange(len(value)) + offset
    ax.hlines(rows, low, high, color=colour, linewidth=LINE_WIDTH)
    ax.plot(value, rows, linestyle="none", label=label, color=colour, marker=marker)


def _label_rows(ax: Axes, names: list[str]) -> None:
    """Write the names on the y axis at 0, 1, 2 and so on, with the first name at the top."""
    ax.set_yticks(range(len(names)), map(escape_text, names))
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.yaxis.grid(visible=False)
