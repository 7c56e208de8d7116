"""Splitting an array into the curves of a plot: one curve for each value of the dimension `hue`."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.labels import format_value, label_of
from crowdsweep.analysis.plots.style import COLOURS, add_legend
from crowdsweep.errors import InputError

MARKERS = "os^DvPX"
DASHES = ("-", "--", "-.", ":")
LINE_WIDTH = 1.3
# A curve with more values than this gets a shaded band instead of error bars.
MAX_ERROR_BARS = 40
# The matplotlib id (`gid`) of each line that has used up a colour.
CURVE_ID = "curve"


class Curve(NamedTuple):
    """One curve of a plot: which part of the data it shows, and how it looks."""

    selection: dict[str, int]  # the curve's index along `hue`; empty if the plot has no `hue`
    label: str | None  # for the legend
    number: int  # how many curves the axes held before this one, which decides the colour, dashes and marker

    def select(self, array: xarray.DataArray) -> xarray.DataArray:
        """Return this curve's part of an array, or all of an array that lacks the dimension `hue`."""
        return array.isel(self.selection, missing_dims="ignore")

    @property
    def colour(self) -> str:
        """The colour of the curve."""
        return COLOURS[self.number % len(COLOURS)]

    @property
    def dashes(self) -> str:
        """The curve's pattern of dashes, as a matplotlib `linestyle`."""
        return DASHES[self.number % len(DASHES)]

    @property
    def marker(self) -> str:
        """The curve's matplotlib `marker`."""
        return MARKERS[self.number % len(MARKERS)]

    @property
    def line_options(self) -> dict[str, Any]:
        """The keywords for `Axes.plot` that give a line this curve's colour and label, and make it count as a curve."""
        return {"color": self.colour, "linewidth": LINE_WIDTH, "label": self.label, "gid": CURVE_ID}


def count_curve_lines(ax: Axes) -> int:
    """Return how many lines on the axes were drawn with `Curve.line_options`."""
    return sum(line.get_gid() == CURVE_ID for line in ax.lines)


def curves_of(
    array: xarray.DataArray, hue: str | None, ax: Axes, count_drawn: Callable[[Axes], int] = count_curve_lines
) -> Iterator[Curve]:
    """Yield a curve for each value of the array's dimension `hue`, or a single curve if there is no `hue`.

    Draw each curve before taking the next. Its style follows from `count_drawn(ax)`, the number of curves that are on
    the axes already, so that a second plot on the same axes goes on with new colours.
    """
    if not hue:
        yield Curve(selection={}, label=None, number=count_drawn(ax))
        return
    for index in range(array.sizes[hue]):
        selection = {hue: index}
        label = format_value(array.isel(selection)[hue])
        yield Curve(selection=selection, label=label, number=count_drawn(ax))


def add_hue_legend(ax: Axes, array: xarray.DataArray, hue: str | None) -> Axes:
    """Add a legend whose title names the array's dimension `hue`, if there is a `hue`. Return the axes."""
    title = label_of(array[hue]) if hue else None
    return add_legend(ax, title)


def require_one_dimension_beside(array: xarray.DataArray, *excluded: str | None) -> str:
    """Return the one dimension of the array that is not among `excluded`.

    Raise InputError if there is no such dimension, or more than one.
    """
    remaining = set(array.dims) - set(excluded)
    if len(remaining) != 1:
        excluded_names = " and ".join(name for name in excluded if name)
        raise InputError(f"one dimension must be left beside {excluded_names}, not {sorted(map(str, remaining))}.")
    return str(remaining.pop())
