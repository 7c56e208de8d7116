"""The histogram of a value that each person has."""

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import BLUE
from crowdsweep.array_types import Floats

MAX_BINS = 40


def plot_histogram(values: xarray.DataArray, ax: Axes) -> Axes:
    """Draw the share of all finite values that falls in each bin, and return the axes."""
    numbers = values.values[np.isfinite(values.values)].astype(np.float64)
    ax.set(xlabel=label_of(values), ylabel="share of people (%)")
    if len(numbers):
        counts, edges = np.histogram(numbers, _bin_edges(numbers))
        ax.stairs(100 * counts / len(numbers), edges, fill=True, color=BLUE, alpha=0.7)
    return ax


def _bin_edges(numbers: Floats) -> Floats:
    """Return the edges of equal bins. For whole numbers, every bin holds equally many of them."""
    low = numbers.min()
    span = numbers.max() - low
    if span <= 1e-9 * abs(low):
        half_width = abs(low) / MAX_BINS or 0.5
        return np.asarray(low + np.arange(-9, 10, 2) * half_width)
    if (numbers % 1 == 0).all():
        width = np.ceil((span + 1) / MAX_BINS)
        return np.asarray(low - 0.5 + width * np.arange(np.ceil((span + 1) / width) + 1))
    return np.linspace(low, numbers.max(), min(MAX_BINS, int(np.sqrt(len(numbers))) + 1) + 1)
