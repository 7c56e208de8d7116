"""Each built-in model's own pictures, for the report. A model's module has its name, and lists its `MODEL_PLOTS`."""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.style import label_of


class ModelPlot(NamedTuple):
    """A picture of one point. `draw` gets whole replicates of `outputs`, and every parameter's value."""

    title: str
    caption: str
    outputs: tuple[str, ...]
    draw: Callable[[xarray.Dataset, dict[str, Any], Axes], object]
    one_run: bool = False  # it gets the first, with no dimension `replicate`
    also_shows: tuple[str, ...] = ()  # outputs that it does not need, but that then need no plot of their own


def model_plots_of(model: str) -> tuple[ModelPlot, ...]:
    """No name leads to any module but those here."""
    known = model in (module.name for module in pkgutil.iter_modules(__path__))
    return importlib.import_module(f"{__name__}.{model}").MODEL_PLOTS if known else ()


def colour_disks(ax: Axes, values: xarray.DataArray, label: str | None = None) -> None:
    """Colour the crowd that was drawn last, of which everybody is present."""
    disks = ax.collections[-1]
    disks.set(array=values.values, facecolor=None, rasterized=values.size > 300)
    ax.figure.colorbar(disks, ax=ax, label=label or label_of(values))
    ax.grid(visible=False)
