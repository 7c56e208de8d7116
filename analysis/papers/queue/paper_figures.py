"""The paper's Figs. 1 to 8, and the readings side by side."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.queue.paper_claims import CONTACT, SPREAD
from crowdsweep.analysis.papers.queue.shells import CUT
from crowdsweep.analysis.papers.sweep_results import Figures, Sweeps, first_run, named, setting
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import BLUE, COLOURS, GREY, ORANGE, PAPER, draw_disks, legend, panels

DISTANCES = np.linspace(0, 1, 50)
# The two shells that the paper follows.
FOLLOWED = {0.99: BLUE, 0.6: ORANGE}


def figures(sweeps: Sweeps) -> Figures:
    """Those of the sweeps that are given, each with its name."""
    if {"serving", "paths"} <= sweeps.keys():
        yield "fig1_serving", _serving(sweeps["serving"], first_run(sweeps["paths"].sel(sidestep_probability=0.2)))
    if "serving" in sweeps:
        yield "fig2_fluctuations", _fluctuations(sweeps["serving"].sel(sidestep_probability=0.2))
    if "sizes" in sweeps:
        figure, (ax,) = panels("Fig. 3: unequal sizes")
        _law(ax, sweeps["sizes"], "size_spread")
        yield "fig3_sizes", figure
    if "advantage" in sweeps:
        figure, (ax,) = panels("Fig. 4: the small are served first, from beyond 0.9 R")
        ax.plot([-0.8, 0.8], [0.947, 1.053], **PAPER, label="paper: about 10 %")
        plot_mean(sweeps["advantage"].step_by_size, "size_class", "sidestep_probability", ax=ax)
        yield "fig4_advantage", figure
    if "paths" in sweeps:
        yield "fig5_snapshots", _snapshots(first_run(sweeps["paths"].sel(sidestep_probability=0.2)))
    if "structure" in sweeps:
        yield from _structure(sweeps["structure"])
    if {"readings", "stop_rule"} <= sweeps.keys():
        yield "readings", _readings(sweeps["readings"], sweeps["stop_rule"])


def _law(ax: Axes, results: xarray.Dataset, hue: str) -> None:
    ax.plot(DISTANCES, setting(results, "agents") * DISTANCES**2, **PAPER, label="paper: N (d/R)²")
    plot_mean(results.mean_step, "shell", hue, ax=ax)


def _serving(results: xarray.Dataset, run: xarray.Dataset) -> Figure:
    figure, ax = panels("Fig. 1: serving step against distance, and single people's paths", 1, 3)
    _law(ax[0], results, "sidestep_probability")
    distance = (run.position**2).sum("axis", skipna=False) ** 0.5
    distance = distance / distance[0] * run.start_distance
    for panel, (shell, colour) in zip(ax[1:], FOLLOWED.items(), strict=True):
        nearest = abs(run.start_distance - shell).values.argsort()[:10]
        panel.plot(run.served, distance[:, nearest], color=colour, linewidth=0.8)
        panel.axvline(setting(run, "agents") * shell**2, **PAPER, label="paper: N (d/R)²")
        legend(panel).set(title=f"ten people from d/R = {shell}", xlabel="people served", ylabel="distance, d/R")
    return figure


def _fluctuations(results: xarray.Dataset) -> Figure:
    figure, (extremes, chances, density) = panels("Fig. 2: fluctuations of the serving step at p = 0.2", 1, 3, (4.6, 4))
    agents = setting(results, "agents")
    for factor in (0.5, 1, 2):
        label = "paper: ½, 1 and 2 times n_seq" if factor == 1 else None
        extremes.plot(DISTANCES, np.minimum(factor * agents * DISTANCES**2, agents), **PAPER, label=label)
    for name, label in (("mean_step", "mean"), ("least_step", "least in a run"), ("most_step", "most in a run")):
        plot_mean(results[name], "shell", ax=extremes, label=label)
    for label, extreme in (
        ("least and most of all runs", results.least_step.min("replicate")),
        (None, results.most_step.max("replicate")),
    ):
        extremes.plot(results.shell, extreme, "x", color="grey", label=label)
    legend(extremes)

    chances.axhline(0.5, **PAPER, label="paper: a half")
    chances.axhspan(0.15, 0.2, color=GREY, label="paper: 15 to 20 %")
    legend(plot_mean(results.shell_share, "shell", "bound", ax=chances), ncols=2).set(ylim=(0, 1.1))
    x = results.relative_step
    normal = np.exp(-0.5 * ((x - 1) / SPREAD) ** 2) / (SPREAD * np.sqrt(2 * np.pi))
    density.plot(x, normal, **PAPER, label="paper: normal, σ = 0.28")
    plot_mean(results.pooled_density, "relative_step", ax=density, label="from beyond 0.3 R")
    return figure


def _snapshots(run: xarray.Dataset) -> Figure:
    figure, ax = panels(
        "Fig. 5: one run. Blue started at 0.99 R, and orange at 0.6 R", 2, 2, (3.6, 3.6), sharex=True, sharey=True
    )
    colours = np.select(
        [abs(run.start_distance.values - shell) < 0.03 for shell in FOLLOWED], list(FOLLOWED.values()), GREY
    )
    outer = float(np.sqrt((run.radius**2).sum() / setting(run, "area_fraction")))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    for panel, served in zip(ax, (0, 300, 500, 700), strict=True):
        frame = int(abs(run.served.values - served / 843 * setting(run, "agents")).argmin())
        draw_disks(panel, run.position[frame], run.radius.values, colours, "r")
        for shell in FOLLOWED:
            panel.plot(shell * outer * circle.real, shell * outer * circle.imag, color="grey", linewidth=0.6)
        panel.set(title=f"{run.served[frame].item():g} served")
    return figure


def _structure(all_results: xarray.Dataset) -> Figures:
    results = all_results.isel(agents=-1)
    figure, (ax,) = panels("Fig. 6: the crowd tightens")
    for k, start in enumerate(results.area_fraction.values):
        x, style = 0.15 * results.agents.item() + 12 * k, PAPER | {"color": COLOURS[k % len(COLOURS)]}
        ax.plot([x, x], [1.1 * start, 1.2 * start], **style, marker="_", label=None if k else "paper: up 10 to 20 %")
    legend(plot_mean(results.voronoi_fraction, "served", "area_fraction", ax=ax), loc="lower center", ncols=2)
    yield "fig6_area_fraction", figure

    figure, (ax,) = panels("Fig. 7: the radial distribution, from φ = 0.6")
    frames = np.rint(np.array([0, 0.35, 0.6]) * results.sizes["frame"]).astype(int)
    pairs = results.radial_distribution.sel(area_fraction=0.6).isel(frame=frames).swap_dims(frame="served")
    ax.plot(1, CONTACT, "k*", label="hard disks at contact")
    plot_mean(pairs, named(pairs.distance / 2, "distance", "diameters"), "served", ax=ax).set(xlim=(0.8, 4.5))
    yield "fig7_radial_distribution", figure

    figure, ax = panels("Fig. 8: bond order", 1, all_results.sizes["agents"], sharey=True)
    for panel, agents in zip(ax, all_results.agents.values, strict=True):
        part = all_results.sel(agents=agents)
        part = part.isel(frame=np.flatnonzero(part.served < 0.9 * agents))
        removed = named(1 - part.bonds / part.bonds.isel(frame=0, drop=True), "share of the bonds removed")
        over = ["replicate", "area_fraction"]
        panel.plot(removed.mean(over), part.bonds.mean(over) ** -0.5, **PAPER, label="paper: 1/√bonds")
        plot_mean(named(part.global_order, "|ψ6|"), removed, "area_fraction", ax=panel).set(title=f"N = {agents}")
    yield "fig8_bond_order", figure


def _readings(readings: xarray.Dataset, stop_rule: xarray.Dataset) -> Figure:
    figure, ax = panels("The spread of n/n_seq within a shell of one run, under each reading", 1, 2, (5.2, 4.4))
    starts = {"our start": readings.sel(melting="box"), "paper's start": readings.sel(melting="radial")}
    for panel, p in zip(ax, (0.2, 0), strict=True):
        panel.axhline(SPREAD if p else 0, **PAPER, label="paper: 0.28" if p else "paper: in order")
        for name, results in (starts | {f"paper's stop rule, N = {setting(stop_rule, 'agents')}": stop_rule}).items():
            for reset in (True, False):
                moments = results.shell_powers.sel(sidestep_probability=p, reset_step=reset, shell=slice(CUT, 1))
                spread = (moments.sel(power=2, drop=True) - moments.sel(power=1, drop=True) ** 2).clip(0) ** 0.5
                plot_mean(
                    named(spread, "standard deviation"), "shell", ax=panel, label=name + ", no reset" * (not reset)
                )
        panel.set(title=f"p = {p}")
    return figure
