"""Choosing the scale and the ticks of a plot's axis from the coordinate that the axis shows."""

import math
from typing import Any, Literal

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from crowdsweep.analysis.plots.labels import escape_text, label_of
from crowdsweep.array_types import Floats

# A scale can be logarithmic only if its greatest value is at least this many times its least.
MIN_LOGARITHMIC_RATIO = 20
MAX_TEXT_TICKS = 20
# In characters: the longest label of a tick, and how much text fits along the x axis without being slanted.
MAX_TICK_LENGTH = 24
MAX_LEVEL_TEXT = 44


def is_numeric(coordinate: xarray.DataArray) -> bool:
    """Return whether the coordinate holds integers or floats, rather than text or booleans."""
    return coordinate.dtype.kind in "iuf"


def set_up_axis(ax: Axes, which: Literal["x", "y"], coordinate: xarray.DataArray) -> None:
    """Give the x or the y axis the label, the scale and the ticks that suit a coordinate.

    If the values are not numbers, the caller must draw them at 0, 1, 2 and so on.
    """
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_label_text(label_of(coordinate))
    if not is_numeric(coordinate):
        _set_text_ticks(axis, coordinate, may_slant=which == "x")
        ax.set(**{f"{which}lim": (-0.5, coordinate.size - 0.5)})
    elif _suits_logarithmic_scale(coordinate.values.ravel()):
        ax.set(**{f"{which}scale": "log"})
    elif coordinate.dtype.kind != "f":
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def cell_middles(coordinate: xarray.DataArray) -> Floats:
    """Return where each value of a coordinate lies on a plot's axis: at itself, or at its index if it is no number."""
    if is_numeric(coordinate):
        return coordinate.values.astype(float)
    return np.arange(coordinate.size, dtype=float)


def cell_edges(middles: Floats) -> Floats:
    """Return the n + 1 edges of the cells round n sorted middles.

    An edge lies halfway between two middles, on the linear or logarithmic scale that `set_up_axis` chooses.
    """
    logarithmic = _suits_logarithmic_scale(middles)
    scaled = np.log(middles) if logarithmic else middles
    # Add one more middle beyond each end, as far away as the neighbour on the other side.
    extended = np.pad(scaled, 1, "reflect", reflect_type="odd")
    if len(scaled) == 1:  # a single middle has no neighbour, and its cell is 1 wide
        extended = scaled + np.array([-1, 0, 1])
    edges = (extended[:-1] + extended[1:]) / 2
    return np.exp(edges) if logarithmic else edges


def _suits_logarithmic_scale(values: Floats) -> bool:
    """Return whether the values are positive, span a wide range, and lie more evenly on a logarithmic scale.

    They lie more evenly on the scale that puts their median nearer to the middle of their range.
    """
    values = values[np.isfinite(values)]
    if len(values) < 3 or not 0 < MIN_LOGARITHMIC_RATIO * values.min() <= values.max():
        return False
    low, median, high = np.quantile(values, [0, 0.5, 1])
    logarithmic_position = np.log(median / low) / np.log(high / low)
    linear_position = (median - low) / (high - low)
    return bool(abs(logarithmic_position - 0.5) < abs(linear_position - 0.5))


def _set_text_ticks(axis: Axis, coordinate: xarray.DataArray, *, may_slant: bool) -> None:
    """Write the coordinate's values as text at 0, 1, 2 and so on. Skip values evenly if there are too many."""
    stride = math.ceil(coordinate.size / MAX_TEXT_TICKS)
    indices = range(0, coordinate.size, stride)
    labels = [escape_text(_shorten(str(coordinate[index].item()))) for index in indices]
    options: dict[str, Any] = {}
    if may_slant and len(labels) * max(map(len, labels)) > MAX_LEVEL_TEXT:
        options = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(indices, labels, **options)


def _shorten(text: str) -> str:
    """Cut the middle out of a text that is too long for a tick. Names often differ at only one end, so both stay."""
    if len(text) <= MAX_TICK_LENGTH:
        return text
    start_length = MAX_TICK_LENGTH // 2
    end_length = MAX_TICK_LENGTH - start_length - 1
    return f"{text[:start_length]}…{text[-end_length:]}"
