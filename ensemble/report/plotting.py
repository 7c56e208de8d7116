"""The plots of a report: their style, their layout for the shape of a sweep, and their conversion into pictures.

Each plot is a small figure of its own, so that the pictures wrap on a narrow screen.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import xarray
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.plots import plot_map, plot_summary
from crowdsweep.analysis.plots.summary import Statistic
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.report.data import ReportData, evenly_spaced
from crowdsweep.ensemble.report.limits import MAX_CURVE_VALUES, MAX_CURVES, MAX_MAP_CELLS, MAX_PLOTS_PER_OUTPUT
from crowdsweep.ensemble.report.page import Gallery, Picture

# Sizes in inches.
FIGURE_WIDTH = 4.4
FIGURE_HEIGHT = 3.2
BAR_CHART_MARGIN = 0.9
BAR_ROW_HEIGHT = 0.32
LEGEND_MARGIN = 0.1
LEGEND_ROW_HEIGHT = 0.19

# Lengths in characters.
HORIZONTAL_LINE_LENGTH = 50
VERTICAL_LINE_LENGTH = 36
LEGEND_LINE_LENGTH = 62
LEGEND_SYMBOL_LENGTH = 7  # what the symbol of an entry takes, with the space around it

# From this value on, the usual number of ticks along x would run together.
MIN_LONG_NUMBER = 10_000

STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9.5,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.min_exponent": 4,
    "font.size": 9.5,
    "grid.color": "#E8EBEE",
    "savefig.dpi": 160,
    "svg.fonttype": "none",  # text stays text, which is small, and the browser has letters that matplotlib lacks
    "svg.hashsalt": "crowdsweep",  # the same plot then gives the same bytes
}
LEGEND_STYLE: dict[str, Any] = {
    "loc": "outside lower center",
    "frameon": False,
    "fontsize": 8.5,
    "title_fontsize": 8.5,
    "columnspacing": 1,
    "handletextpad": 0.5,
}


class Plot(NamedTuple):
    """A plot that can still be changed, before it becomes a picture."""

    caption: str
    ax: Axes


@contextmanager
def report_style() -> Iterator[None]:
    """Use the report's style for all plots within the `with` block, whatever the user's matplotlib settings are."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support|Creating legend")
        yield


def new_axes(bar_rows: int | None = None) -> Axes:
    """Return the axes of a new figure. With `bar_rows`, its height suits a bar chart with that many rows."""
    height = FIGURE_HEIGHT if bar_rows is None else BAR_CHART_MARGIN + BAR_ROW_HEIGHT * bar_rows
    return Figure((FIGURE_WIDTH, height), layout="constrained").subplots()


class SweepPlotter:
    """Plots a statistic that every point has against the parameters, in the way that suits the sweep's shape.

    One varied axis runs along x, and a second one gives the colours of the curves. Each combination of the other axes
    gets a panel. If the second axis has too many values for colours, there are maps too. A sweep with `sample` is
    plotted against each sampled parameter.
    """

    def __init__(self, data: ReportData) -> None:
        self._data = data
        ranked_axes = sorted(data.varied_axes, key=self._priority_for_x)
        self.x_axis = ranked_axes[0] if ranked_axes else None
        self._colour_axis = ranked_axes[1] if len(ranked_axes) > 1 else None
        self._panel_axes = ranked_axes[2:]
        self._x_parameters = data.sampled_parameters if self.x_axis == SAMPLE else ranked_axes[:1]
        self._has_maps = self.x_axis != SAMPLE and self._length_of(self._colour_axis) > MAX_CURVES

        plots_per_panel = len(self._x_parameters)
        if self._has_maps:
            plots_per_panel += 1
        panel_limit = max(1, MAX_PLOTS_PER_OUTPUT // max(1, plots_per_panel))
        self._panels = data.combinations(self._panel_axes, panel_limit)

    def omission_notes(self) -> Iterator[str]:
        """Yield a sentence for each way in which the plots leave something out."""
        x_length = self._length_of(self.x_axis)
        colour_length = self._length_of(self._colour_axis)
        combinations = math.prod(self._length_of(axis) for axis in self._panel_axes)
        if x_length > MAX_CURVE_VALUES:
            yield f"The plots have {MAX_CURVE_VALUES:,} of the {x_length:,} values of {self.x_axis}."
        if colour_length > MAX_CURVES:
            yield f"There are colours for {MAX_CURVES} of the {colour_length:,} values of {self._colour_axis}."
        if self._has_maps and x_length > MAX_MAP_CELLS:
            yield f"A map has at most {MAX_MAP_CELLS} values along each side, evenly chosen."
        if len(self._panels) < combinations:
            names = ", ".join(self._panel_axes)
            yield f"There are panels for {len(self._panels)} of the {combinations:,} choices of {names}."
        if len(self._x_parameters) > MAX_PLOTS_PER_OUTPUT:
            yield f"Only the first output is drawn against more than {MAX_PLOTS_PER_OUTPUT} of the sampled parameters."

    def plot_curves(
        self, summary: xarray.DataArray, statistic: Statistic = "mean", *, is_first_output: bool
    ) -> list[Plot]:
        """Plot a statistic with its interval, for each panel and against each parameter along x.

        Only the first output is plotted against all sampled parameters, however many they are.
        """
        x_parameters = self._x_parameters if is_first_output else self._x_parameters[:MAX_PLOTS_PER_OUTPUT]
        plots = []
        for caption, panel_summary in self._split_into_panels(summary, MAX_CURVE_VALUES, MAX_CURVES):
            for x_parameter in x_parameters:
                ax = plot_summary(panel_summary, x_parameter, self._colour_axis, statistic=statistic, ax=new_axes())
                plots.append(Plot(caption, ax))
        return plots

    def plot_maps(self, summary: xarray.DataArray, statistic: Statistic = "mean") -> list[Plot]:
        """Plot a map of a statistic for each panel, all with one colour scale, or none if the sweep needs no maps."""
        if not (self._has_maps and self.x_axis and self._colour_axis):
            return []
        panels = self._split_into_panels(summary, MAX_MAP_CELLS, MAX_MAP_CELLS)
        values = np.array([panel_summary.sel(statistic=statistic).values for _, panel_summary in panels])
        finite_values = values[np.isfinite(values)]
        limits = {"vmin": finite_values.min(), "vmax": finite_values.max()} if finite_values.size else {}
        plots = []
        for caption, panel_summary in panels:
            ax = plot_map(panel_summary, self.x_axis, self._colour_axis, statistic=statistic, ax=new_axes(), **limits)
            plots.append(Plot(caption, ax))
        return plots

    def _split_into_panels(
        self, summary: xarray.DataArray, max_x_values: int, max_colour_values: int
    ) -> list[tuple[str, xarray.DataArray]]:
        """Return the caption and the part of a summary for each panel, thinned along x and along the colour axis."""
        axis_order = self._data.axis_order
        thinned = {}
        if self.x_axis == SAMPLE:
            # The first samples of a design fill its ranges evenly, whereas every n-th sample does not.
            thinned[SAMPLE] = axis_order[SAMPLE][:max_x_values]
        elif self.x_axis:
            thinned[self.x_axis] = evenly_spaced(axis_order[self.x_axis], max_x_values)
        if self._colour_axis:
            thinned[self._colour_axis] = evenly_spaced(axis_order[self._colour_axis], max_colour_values)

        single_valued = {axis: 0 for axis in axis_order if axis not in self._data.varied_axes}
        panels = []
        for panel in self._panels:
            panel_summary = summary.isel(single_valued | panel).isel(thinned)
            panels.append((self._data.caption_of(panel), panel_summary))
        return panels

    def _priority_for_x(self, axis: str) -> tuple[bool, bool, bool, int]:
        """Return a key that sorts first the axis that best suits x.

        That is `sample`, or else an axis with too many values for colours, or else one of numbers, or else the longest.
        """
        length = self._length_of(axis)
        fits_colours = length <= MAX_CURVES
        is_numeric = type(self._data.store.labels[axis][0]) in (int, float)
        return (axis != SAMPLE, fits_colours, not is_numeric, -length)

    def _length_of(self, axis: str | None) -> int:
        """Return the number of values of an axis, or 0 for no axis."""
        return len(self._data.axis_order[axis]) if axis else 0


def make_gallery(
    plots: Iterable[Plot], *, share_x: bool = False, share_y: bool = False, share_colours: bool = False
) -> Gallery:
    """Turn plots into a gallery of pictures. The options give all plots the same limits, or the same colour scale.

    The figures are changed in place, and later changes to them do not reach the pictures.
    """
    plots = list(plots)
    all_axes = [plot.ax for plot in plots]
    if share_x:
        _share_limits(all_axes, "xlim")
    if share_y:
        _share_limits(all_axes, "ylim")
    if share_colours:
        _share_colour_limits(all_axes)
    return Gallery([_render_picture(plot) for plot in plots])


def _share_limits(all_axes: list[Axes], name: str) -> None:
    """Set the "xlim" or the "ylim" of every plot to the range that covers all plots that hold any data."""
    limits: list[float] = []
    for ax in all_axes:
        has_data = ax.dataLim.height >= 0
        if has_data:
            limits += getp(ax, name)
    if limits:
        for ax in all_axes:
            ax.set(**{name: (min(limits), max(limits))})


def _share_colour_limits(all_axes: list[Axes]) -> None:
    """Set the limits of every colour bar to the range that covers all of them."""
    collections = []
    for ax in all_axes:
        collections += [collection for collection in ax.collections if collection.colorbar]
    limits: list[float] = []
    for collection in collections:
        limits += collection.get_clim()
    for collection in collections:
        collection.set_clim(min(limits), max(limits))


def _render_picture(plot: Plot) -> Picture:
    """Fit a plot's labels, ticks and legend to its small figure, and return it as SVG."""
    ax = plot.ax
    figure = ax.figure
    assert isinstance(figure, Figure)
    description = _describe_plot(figure, ax)

    for each_ax in figure.axes:  # a colour bar has axes too
        each_ax.set_xlabel(_wrap_label(each_ax.get_xlabel(), HORIZONTAL_LINE_LENGTH))
        each_ax.set_ylabel(_wrap_label(each_ax.get_ylabel(), VERTICAL_LINE_LENGTH))
    largest_x = max(abs(limit) for limit in ax.get_xlim())
    if ax.get_xscale() == "linear" and largest_x >= MIN_LONG_NUMBER:
        ax.locator_params("x", nbins=4)
    _move_legend_below(figure, ax)
    return picture_of(figure, description, plot.caption)


def picture_of(figure: Figure, description: str, caption: str) -> Picture:
    """Return a finished figure as SVG."""
    svg = io.BytesIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(svg, format="svg", metadata=no_metadata)
    return Picture(svg.getvalue(), description, caption)


def _describe_plot(figure: Figure, ax: Axes) -> str:
    """Return a text like "time by width" for a reader who cannot see the picture.

    It joins the labels of the colour bar, if there is one, of y and of x.
    """
    labels = [each_ax.get_ylabel() for each_ax in reversed(figure.axes)]
    labels.append(ax.get_xlabel())
    description = " by ".join(label for label in labels if label)
    return description.replace(r"\$", "$")


def _move_legend_below(figure: Figure, ax: Axes) -> None:
    """Replace a plot's legend by one below the plot, where it hides nothing, and make the figure that much taller."""
    old_legend = ax.get_legend()
    if not old_legend:
        return
    handles, labels = ax.get_legend_handles_labels()
    labels = [_wrap_label(label, HORIZONTAL_LINE_LENGTH) for label in labels]
    title = _wrap_label(old_legend.get_title().get_text(), HORIZONTAL_LINE_LENGTH)
    entry_length = max(len(label) for label in labels) + LEGEND_SYMBOL_LENGTH
    columns = max(1, min(len(labels), LEGEND_LINE_LENGTH // entry_length))
    old_legend.remove()
    figure.legend(handles, labels, title=title, ncols=columns, **LEGEND_STYLE)

    rows = math.ceil(len(labels) / columns)
    rows += sum(text.count("\n") for text in (title, *labels))
    if title:
        rows += 1
    figure.set_figheight(figure.get_figheight() + LEGEND_MARGIN + LEGEND_ROW_HEIGHT * rows)


def _wrap_label(label: str, line_length: int) -> str:
    """Break a label into at most three lines, and cut off the rest.

    A long word is broken too, but never between a $ and the backslash that stops matplotlib from reading it as maths.
    """
    plain_text = label.replace(r"\$", "$")
    wrapped = textwrap.fill(plain_text, line_length, max_lines=3, placeholder="…")
    return wrapped.replace("$", r"\$")
