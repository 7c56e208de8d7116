"""The paper's Figs. 1(c, d) to 4, and the readings side by side."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.gathering.motion import LONG, correlation_length
from crowdsweep.analysis.papers.gathering.paper_claims import long_modes
from crowdsweep.analysis.papers.sweep_results import Figures, Sweeps, first_run, named, setting
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import BLUE, COLOURS, GREY, PAPER, VERMILION, axes, draw_disks, legend, panels

PLANE: dict[str, Any] = {"aspect": "equal", "xlabel": "x (ℓ)", "ylabel": "y (ℓ)"}


def figures(sweeps: Sweeps) -> Figures:
    """Those of the sweeps that are given, each with its name."""
    if "arrival" in sweeps:
        yield "fig1_trajectories", _trajectories(first_run(sweeps["arrival"]))
    if "crowd" in sweeps:
        yield "fig2_modes", _modes(sweeps["crowd"])
        yield "fig3_soft_spots", _soft_spots(sweeps["crowd"])
    if "agitators" in sweeps:
        yield "fig4_agitators", _agitators(sweeps["agitators"].polarisation_correlation)
    if {"crowd", "brief", "quiet"} <= sweeps.keys():
        yield "readings", _readings(sweeps)


def plot_spectrum(results: xarray.Dataset, *, ax: Axes | None = None) -> Axes:
    """One point's eigenvalues and their null, with the paper's two slopes."""
    ax, rank = axes(ax), named(results.mode + 1, "mode, m")
    top = results.eigenvalue.isel(mode=0).mean().item()
    for power in (-1, -2):
        ax.plot(
            rank, top * (1.0 * rank) ** power, **PAPER, label="paper: between 1/m and 1/m²" if power == -1 else None
        )
    plot_mean(named(results.eigenvalue, "eigenvalue", "ell^2"), rank, "axis", ax=ax)
    null = named(results.null_eigenvalue.mean("axis"), "eigenvalue", "ell^2")
    plot_mean(null, rank, ax=ax, label="random-matrix null")
    ax.axvline(6, color="black", linestyle=":", label="paper: six above the null")
    legend(ax).set(xscale="log", yscale="log", ylim=(1e-6 * top, 3 * top))
    return ax


def plot_correlation(correlation: xarray.DataArray, *, ax: Axes | None = None) -> Axes:
    """The mean polarisation correlation by mode and separation, with a line where it first falls to 0."""
    ax, mean = axes(ax), correlation.mean("replicate").transpose("correlation_bin", "leading_mode")
    # A separation that only some runs have rests on a pair or two.
    shown = mean.where(correlation.count("replicate") == correlation.count("replicate").max())
    ax.pcolormesh(mean.leading_mode + 1, mean.separation, shown, cmap="RdBu_r", vmin=-0.5, vmax=0.5)
    ax.plot(mean.leading_mode + 1, correlation_length(mean), color="black", linewidth=1.2)
    ax.set(xlabel="mode, m", ylabel="separation (ℓ)", facecolor=GREY)
    return ax


def _trajectories(run: xarray.Dataset) -> Figure:
    figure, (box, close) = panels("Fig. 1(c, d): trajectories", 1, 2, (4.8, 5))
    x, y = run.position.transpose("axis", "frame", "agent").values
    settled, side = run.time.values > 300, setting(run, "box_side")
    box.plot(x, y, color=BLUE, linewidth=0.3)
    box.set(**PLANE, xlim=(-side, 0), ylim=(-side / 2, side / 2), title="from the start")
    close.set_prop_cycle(color=COLOURS)
    close.plot(x[settled], y[settled], linewidth=0.3)
    close.set(**PLANE, xlim=(-11, 0), ylim=(-11, 11), title=f"from 300 to {run.time[-1].item():g} τ")
    box.plot(0, 0, "*", color=VERMILION, markersize=14, clip_on=False, label="point of interest")
    legend(box, loc="upper left")
    return figure


def _modes(results: xarray.Dataset) -> Figure:
    figure, run = Figure((11, 9), layout="constrained"), first_run(results)
    figure.suptitle("Fig. 2: the modes")
    upper, lower = figure.subfigures(2, 1, squeeze=False)[:, 0]
    spectrum, heat = upper.subplots(1, 2)
    plot_spectrum(results, ax=spectrum)
    upper.colorbar(
        plot_correlation(results.polarisation_correlation, ax=heat).collections[0], label="polarisation correlation"
    )
    fields = {"one displacement": run.position.isel(frame=-1) - run.mean_position}
    fields |= {f"mode {m}": run.mode_field.isel(leading_mode=m - 1) for m in (1, 2, 10)}
    for panel, (title, field) in zip(lower.subplots(1, 4, sharey=True), fields.items(), strict=True):
        arrows = field.values / np.nanquantile(np.hypot(*field.values.T), 0.9)
        panel.quiver(
            *run.mean_position.values.T, *arrows.T, color=BLUE, angles="xy", scale_units="xy", scale=1, width=0.008
        )
        panel.set(**PLANE, title=title, xlim=(-11, 1), ylim=(-11, 11))
    return figure


def _soft_spots(results: xarray.Dataset) -> Figure:
    figure, (crowd, share, pairs) = panels("Fig. 3: soft spots", 1, 3, (4.2, 4.2))
    run = first_run(results)
    kinds = {"soft spot": (run.soft_spot == 1, VERMILION), "rattler": (run.rattler == 1, BLUE)}
    colours = np.select([chosen.values for chosen, _ in kinds.values()], [colour for _, colour in kinds.values()], GREY)
    draw_disks(crowd, run.position.isel(frame=-1), 0.8 * setting(run, "radius"), colours, "ℓ")
    for label, (_, colour) in kinds.items():
        crowd.plot([], [], "o", color=colour, label=label)
    legend(crowd, loc="upper left").set(title="the end of one run")
    share.axvspan(1, 3, color=GREY, label="paper: 2 ± 1")
    plot_mean(results.soft_share, "rho", ax=share)
    for place in (0.8, 0.9):
        pairs.axvline(place, **PAPER, label="paper's peaks" if place == 0.8 else None)
    for name, label in (("neighbour_density", "everyone"), ("soft_spot_density", "soft spots")):
        plot_mean(named(results[name], "density of neighbours, g", "1/ell^2"), "distance", ax=pairs, label=label)
    pairs.set(xlim=(0.3, 2))
    return figure


def _agitators(correlation: xarray.DataArray) -> Figure:
    rows, columns = correlation.sizes["agitator_noise"], correlation.sizes["agitator_fraction"]
    title = (
        "Fig. 4: agitators. At σa = 3, the paper has one long-range mode at f = 0.1, several at 0.2, none beyond 0.3"
    )
    figure, ax = panels(title, rows, columns, (max(1.9, 11 / columns), 2.2), sharex=True, sharey=True)
    for panel, (row, column) in zip(ax, np.ndindex(rows, columns), strict=True):
        part = correlation.isel(agitator_noise=rows - 1 - row, agitator_fraction=column)
        count = long_modes(part.mean("replicate")).item()
        plot_correlation(part, ax=panel).label_outer()
        panel.set_title(
            f"σa = {part.agitator_noise.item():g}, f = {part.agitator_fraction.item():g}: {count} long", fontsize=9
        )
    figure.colorbar(ax[0].collections[0], ax=list(ax), label="polarisation correlation", shrink=0.7, aspect=35)
    return figure


def _readings(sweeps: Sweeps) -> Figure:
    figure, (ax,) = panels("Correlation length by mode, under each reading")
    crowd = sweeps["crowd"]
    readings = {
        "ours": crowd.polarisation_correlation,
        "x and y together": crowd.other_correlation.sel(definition="together"),
        "C as printed": crowd.other_correlation.sel(definition="C as printed"),
        "sampled every τ": sweeps["brief"].polarisation_correlation.sel(agitator_fraction=0),
        "half the noise": sweeps["quiet"].polarisation_correlation.sel(agitator_fraction=0),
    }
    ax.axhline(LONG, **PAPER, label="paper: only mode 1 is long (our bound)")
    for label, correlation in readings.items():
        lengths = named(correlation_length(correlation), "correlation length of a run", "ell")
        plot_mean(lengths, named(crowd.leading_mode + 1, "mode, m"), ax=ax, label=label)
    return figure
