"""The colours, figures and legends that all plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can distinguish. Curves also differ in their markers and dashes.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
VIOLET = "#6A3D9A"  # for stairs; it is not one of their colours
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black")
GREY = "#C8C8C8"

# The black dashes of a line to compare with, such as what a paper says.
REFERENCE_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 3}

# In inches: the least size of a figure of panels, and the height that its title takes.
MIN_FIGURE_WIDTH = 6.4
MIN_FIGURE_HEIGHT = 4.4
TITLE_HEIGHT = 0.4


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure if `ax` is None."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # imported only here, since pyplot picks a window system

    return pyplot.subplots(layout="constrained")[1]


def make_panels(
    title: str,
    *,
    rows: int = 1,
    columns: int = 1,
    panel_size: tuple[float, float] = (4.6, 3.6),
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Return a new figure with a grid of panels, and a list of the panels, row by row.

    `panel_size` is the width and height of one panel, in inches. The figure does not use pyplot.
    """
    panel_width, panel_height = panel_size
    width = max(MIN_FIGURE_WIDTH, columns * panel_width)
    height = max(MIN_FIGURE_HEIGHT, rows * panel_height + TITLE_HEIGHT)
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey)
    return figure, list(grid.ravel())


def add_legend(ax: Axes, title: str | None = None, **options: Any) -> Axes:
    """Give the axes a legend of everything that has a label, and return the axes. Do nothing if there is no label.

    Labels that start with "paper" come last. Without a `title`, the title of an earlier legend is kept.
    `options` go to `Axes.legend`.
    """
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return ax
    order = sorted(range(len(labels)), key=lambda index: labels[index].startswith("paper"))
    earlier_legend = ax.get_legend()
    if not title:
        title = earlier_legend.get_title().get_text() if earlier_legend else None
    ax.legend(
        [handles[index] for index in order],
        [labels[index] for index in order],
        title=title,
        fontsize=8,
        title_fontsize=8,
        framealpha=0.95,
        **options,
    )
    return ax
