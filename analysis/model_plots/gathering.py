"""The report's plots of the gathering model."""

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.crowds import MAX_VECTOR_DISKS, colour_disks, draw_arrows, draw_disks, draw_soft_spots
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.plots.style import GREY, add_legend

PALE_GREY = "#E8E8E8"


def draw_pressure(run: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw one run's people at their mean positions, coloured by their mean contact pressure."""
    disks = draw_disks(ax, run.mean_position, point["radius"], GREY, "ℓ")
    colour_disks(ax, disks, run.pressure)
    _draw_wall_and_legend(ax)


def draw_kinds_of_people(run: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw one run's people at their mean positions, with colours for soft spots and rattlers, and a + on agitators."""
    rasterized = run.sizes["agent"] > MAX_VECTOR_DISKS
    disks = draw_soft_spots(ax, run, run.mean_position, point["radius"])
    disks.set_rasterized(rasterized)
    is_agitator = run.agitator.values == 1
    if is_agitator.any():
        x, y = run.mean_position.values[is_agitator].T
        ax.plot(x, y, "k+", markersize=4, rasterized=rasterized, label="agitator")
    _draw_wall_and_legend(ax)


def draw_largest_mode(run: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw one run's first displacement mode, as an arrow on each person.

    The arrows are scaled so that nine in ten are shorter than a person's diameter.
    """
    field = np.nan_to_num(run.mode_field.isel(leading_mode=0).values)  # (agent, axis)
    typical_length = np.quantile(np.hypot(*field.T), 0.9) or 1
    arrows = 2 * point["radius"] * field / typical_length
    draw_disks(ax, run.mean_position, point["radius"], PALE_GREY, "ℓ")
    draw_arrows(ax, run.mean_position.values, arrows)
    for collection in ax.collections:
        collection.set_rasterized(True)
    _draw_wall_and_legend(ax)


def draw_spectrum(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the mean eigenvalues for x and for y against the mode's number, and those expected by chance."""
    mode_number = with_label(runs.mode + 1, "mode, from the largest")
    eigenvalues = with_label(runs.eigenvalue, "eigenvalue", "ell^2")
    null_eigenvalues = with_label(runs.null_eigenvalue.mean("axis"), "eigenvalue", "ell^2")
    plot_mean(eigenvalues, mode_number, hue="axis", ax=ax)
    plot_mean(null_eigenvalues, mode_number, ax=ax, label="by chance")
    largest = runs.eigenvalue.max().item()
    if largest > 0:
        ax.set(ylim=(1e-6 * largest, 3 * largest), xscale="log", yscale="log")


def _draw_wall_and_legend(ax: Axes) -> None:
    """Draw the wall at x = 0 and the point of interest at the origin, and add the legend."""
    ax.axvline(0, color="black", linewidth=1.5)
    ax.plot(0, 0, "*", color="black", markersize=11, label="point of interest")
    ax.grid(visible=False)
    add_legend(ax)


MODEL_PLOTS = (
    ModelPlot(
        title="Pressure in the crowd",
        caption="Each person is drawn to scale, at their mean position.",
        outputs=("mean_position", "pressure"),
        draw=draw_pressure,
        one_run=True,
    ),
    ModelPlot(
        title="Soft spots",
        caption="People in a soft spot move most in the leading modes. A rattler moves by itself, in a gap.",
        outputs=("mean_position", "soft_spot", "rattler", "agitator"),
        draw=draw_kinds_of_people,
        one_run=True,
    ),
    ModelPlot(
        title="The largest collective motion",
        caption="The first mode of the displacements. The arrows' common length and sign mean nothing.",
        outputs=("mean_position", "mode_field"),
        draw=draw_largest_mode,
        one_run=True,
    ),
    ModelPlot(
        title="Sizes of the modes",
        caption="Means with 95 % intervals. A mode above the curve of chance is a collective motion.",
        outputs=("eigenvalue", "null_eigenvalue"),
        draw=draw_spectrum,
    ),
)
