"""A map over the plan of one floor, such as the time for which each place is crowded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crowdsweep.analysis.floor_plans.overview import Floor, Overview
from crowdsweep.analysis.floor_plans.plan import Mark, draw_marks
from crowdsweep.analysis.floor_plans.sheet import FOOT, FloorSheet, floor_title
from crowdsweep.analysis.plots.labels import escape_text
from crowdsweep.analysis.plots.style import GREY

MAX_COLOUR_STEPS = 10
# In inches.
COLOUR_BAR_HEIGHT = 0.1


class MapStyle(NamedTuple):
    """What all floors' maps of one quantity share."""

    title: str
    label: str  # of the colour bar
    colour_map: str  # its name in matplotlib
    highest: float  # where the scale of colours ends


def draw_map(
    overview: Overview,
    floor: Floor,
    values: xarray.DataArray,
    cell: float,
    style: MapStyle,
    space: tuple[float, float],
    marks: Sequence[Mark] = (),
) -> Figure:
    """Return a figure of values over (row, column), in cells of the side `cell`. Zero is white, and unknown is grey."""
    sheet = FloorSheet(overview, floor, f"{floor_title(floor)}: {escape_text(style.title)}", space)
    numbers = values.transpose("row", "column").values
    levels = MaxNLocator(MAX_COLOUR_STEPS, steps=[1, 2, 5, 10]).tick_values(0, style.highest or 1)
    colours = colormaps[style.colour_map].resampled(len(levels) + 1)(np.arange(1, len(levels)))
    scale = ScalarMappable(BoundaryNorm(levels, len(colours), clip=True), ListedColormap(colours))

    pixels = scale.to_rgba(np.nan_to_num(numbers, posinf=0))
    pixels[numbers == 0] = to_rgba("white")
    pixels[~np.isfinite(numbers)] = to_rgba(GREY)
    left, right = values.cell_x.values[[0, -1]] + [-cell / 2, cell / 2]
    bottom, top = values.cell_y.values[[0, -1]] + [-cell / 2, cell / 2]
    # With "none", the picture holds the cells themselves, and stays small.
    image = sheet.ax.imshow(
        pixels, origin="lower", extent=(left, right, bottom, top), aspect="auto", interpolation="none", zorder=1
    )
    image.set_clip_path(sheet.floor_patch)

    sheet.label_openings(["exit", "stair"], 6.5)
    draw_marks(sheet, marks)
    figure = sheet.figure
    height = figure.get_figheight()
    bar_axes = figure.add_axes((0.25, (FOOT - COLOUR_BAR_HEIGHT - 0.02) / height, 0.5, COLOUR_BAR_HEIGHT / height))
    bar = figure.colorbar(scale, bar_axes, orientation="horizontal", ticks=levels)
    bar.ax.tick_params(labelsize=7.5, pad=1)
    bar.set_label(escape_text(style.label), fontsize=8, labelpad=1)
    return figure
