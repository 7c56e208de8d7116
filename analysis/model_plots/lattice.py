"""The report's plots of the lattice model."""

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import VERMILION, add_legend


def draw_occupation(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw a map of the mean number of walkers in each cell, relative to an even spread."""
    _draw_cell_map(ax, runs.occupation, "walkers, over an even spread")


def draw_correlation(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw a map of how each cell's count varies with the count of the central cell, which is left blank."""
    centre = point["side"] // 2
    is_other_cell = (runs.row != centre) | (runs.column != centre)
    _draw_cell_map(ax, runs.truncated_correlation.where(is_other_cell), "covariance with the centre, normalised")


def draw_running_flux(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the flux so far against the number of steps, for the first run and as the mean of all runs."""
    ax.plot(runs.elapsed, runs.running_flux[0], color=VERMILION, linewidth=0.7, label="one run")
    plot_mean(runs.running_flux, "elapsed", ax=ax, label="mean")


def _draw_cell_map(ax: Axes, values: xarray.DataArray, label: str) -> None:
    """Draw the mean over the replicates in each cell as colour, with a labelled colour bar and an arrow at the exit.

    `values` is over (replicate, row, column).
    """
    mean = values.mean("replicate").transpose("row", "column").values
    image = ax.imshow(np.ma.masked_invalid(mean), origin="lower")
    ax.figure.colorbar(image, ax=ax, label=label)
    middle_row = len(mean) // 2
    ax.plot(-0.5, middle_row, "<", color=VERMILION, markersize=9, clip_on=False, label="exit")
    add_legend(ax)
    ax.set(xlabel="column", ylabel="row")
    ax.locator_params(integer=True)
    ax.grid(visible=False)


MODEL_PLOTS = (
    ModelPlot(
        title="Where the walkers are",
        caption="The mean count in each cell. An even spread is 1.",
        outputs=("occupation",),
        draw=draw_occupation,
    ),
    ModelPlot(
        title="Which cells fill together",
        caption="How each cell's count varies with that of the centre, which is left blank.",
        outputs=("truncated_correlation",),
        draw=draw_correlation,
    ),
    ModelPlot(
        title="How the flux settles",
        caption=(
            "If the mean still drifts at the end, the runs or their burn_in were too short. It has its 95 % interval."
        ),
        outputs=("running_flux",),
        draw=draw_running_flux,
    ),
)
