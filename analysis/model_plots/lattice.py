"""The lattice model's pictures."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import VERMILION, legend


def occupation(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    _corridor(runs.occupation, "walkers, over an even spread", ax)


def correlation(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    middle = point["side"] // 2
    others = runs.truncated_correlation.where((runs.row != middle) | (runs.column != middle))
    _corridor(others, "covariance with the centre, normalised", ax)


def settling(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    ax.plot(runs.elapsed, runs.running_flux[0], color=VERMILION, linewidth=0.7, label="one run")
    plot_mean(runs.running_flux, "elapsed", ax=ax, label="mean")


def _corridor(values: xarray.DataArray, meaning: str, ax: Axes) -> None:
    mean = values.mean("replicate").transpose("row", "column").values
    ax.figure.colorbar(ax.imshow(np.ma.masked_invalid(mean), origin="lower"), ax=ax, label=meaning)
    ax.plot(-0.5, len(mean) // 2, "<", color=VERMILION, markersize=9, clip_on=False, label="exit")
    legend(ax).set(xlabel="column", ylabel="row")
    ax.locator_params(integer=True)
    ax.grid(visible=False)


MODEL_PLOTS = (
    ModelPlot(
        "Where the walkers are", "The mean count in each cell. An even spread is 1.", ("occupation",), occupation
    ),
    ModelPlot(
        "Which cells fill together",
        "How each cell's count varies with that of the centre, which is left blank.",
        ("truncated_correlation",),
        correlation,
    ),
    ModelPlot(
        "How the flux settles",
        "If the mean still drifts at the end, the runs or their burn_in were too short. It has its 95 % interval.",
        ("running_flux",),
        settling,
    ),
)
