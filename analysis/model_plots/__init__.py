"""The plots that the report draws for each built-in model.

Each module here has the name of a model, and lists that model's plots in `MODEL_PLOTS`.
"""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import xarray
from matplotlib.axes import Axes

# The value of each of a model's parameters at one point of a sweep, by name.
Point = Mapping[str, Any]


class ModelPlot(NamedTuple):
    """A plot of a model's outputs at one point of a sweep."""

    title: str
    caption: str
    outputs: tuple[str, ...]  # the outputs that `draw` needs
    draw: Callable[[xarray.Dataset, Point, Axes], None]  # is given the finished replicates of `outputs`
    one_run: bool = False  # whether `draw` gets only the first finished replicate, with no dimension `replicate`
    also_shows: tuple[str, ...] = ()  # outputs that `draw` does not need, but whose own plots this one replaces


def model_plots_of(model: str) -> tuple[ModelPlot, ...]:
    """Return the plots of the built-in model of this name, or an empty tuple for any other name."""
    # The name comes from a store, so it must not be able to import any module but those in this package.
    known_models = [module.name for module in pkgutil.iter_modules(__path__)]
    if model not in known_models:
        return ()
    plots: tuple[ModelPlot, ...] = importlib.import_module(f"{__name__}.{model}").MODEL_PLOTS
    return plots
