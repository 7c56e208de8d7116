"""The gathering model's pictures."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, colour_disks
from crowdsweep.analysis.papers.sweep_results import named
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import BLUE, GREY, VERMILION, draw_disks, legend


def pressure(run: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    draw_disks(ax, run.mean_position, point["radius"], GREY, "ℓ")
    colour_disks(ax, run.pressure)
    _stage(ax)


def soft_spots(run: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    kinds = {"soft spot": (run.soft_spot.values == 1, VERMILION), "rattler": (run.rattler.values == 1, BLUE)}
    colours = np.select([chosen for chosen, _ in kinds.values()], [colour for _, colour in kinds.values()], GREY)
    draw_disks(ax, run.mean_position, point["radius"], colours, "ℓ")
    many = run.sizes["agent"] > 300
    ax.collections[-1].set_rasterized(many)
    for label, (_, colour) in kinds.items():
        ax.plot([], [], "o", color=colour, label=label)
    if (restless := run.agitator.values == 1).any():
        ax.plot(*run.mean_position.values[restless].T, "k+", markersize=4, rasterized=many, label="agitator")
    _stage(ax)


def largest_mode(run: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    field = np.nan_to_num(run.mode_field.isel(leading_mode=0).values)
    arrows = 2 * point["radius"] * field / (np.quantile(np.hypot(*field.T), 0.9) or 1)
    draw_disks(ax, run.mean_position, point["radius"], "#E8E8E8", "ℓ")
    ax.quiver(*run.mean_position.values.T, *arrows.T, color=BLUE, angles="xy", scale_units="xy", scale=1, width=0.008)
    for drawn in ax.collections:
        drawn.set_rasterized(True)
    _stage(ax)


def spectrum(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    rank = named(runs.mode + 1, "mode, from the largest")
    plot_mean(named(runs.eigenvalue, "eigenvalue", "ell^2"), rank, "axis", ax=ax)
    plot_mean(named(runs.null_eigenvalue.mean("axis"), "eigenvalue", "ell^2"), rank, ax=ax, label="by chance")
    if (top := runs.eigenvalue.max().item()) > 0:
        ax.set(ylim=(1e-6 * top, 3 * top), xscale="log", yscale="log")


def _stage(ax: Axes) -> None:
    ax.axvline(0, color="black", linewidth=1.5)
    ax.plot(0, 0, "*", color="black", markersize=11, label="point of interest")
    ax.grid(visible=False)
    legend(ax)


MODEL_PLOTS = (
    ModelPlot(
        "Pressure in the crowd",
        "Each person is drawn to scale, at their mean position.",
        ("mean_position", "pressure"),
        pressure,
        one_run=True,
    ),
    ModelPlot(
        "Soft spots",
        "People in a soft spot move most in the leading modes. A rattler moves by itself, in a gap.",
        ("mean_position", "soft_spot", "rattler", "agitator"),
        soft_spots,
        one_run=True,
    ),
    ModelPlot(
        "The largest collective motion",
        "The first mode of the displacements. The arrows' common length and sign mean nothing.",
        ("mean_position", "mode_field"),
        largest_mode,
        one_run=True,
    ),
    ModelPlot(
        "Sizes of the modes",
        "Means with 95 % intervals. A mode above the curve of chance is a collective motion.",
        ("eigenvalue", "null_eigenvalue"),
        spectrum,
    ),
)
