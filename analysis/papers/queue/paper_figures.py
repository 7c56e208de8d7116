"""The queue paper's Figs. 1 to 8, and a figure that compares the readings of the paper.

`shells.py` explains the symbols d/R, n and n_seq, and p is the `sidestep_probability`.
"""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.claim_statistics import variance
from crowdsweep.analysis.papers.queue.paper_claims import (
    HARD_DISK_CONTACT_VALUE,
    PAPER_SPREAD,
    USUAL_AREA_FRACTION,
    USUAL_SIDESTEP_PROBABILITY,
)
from crowdsweep.analysis.papers.queue.shells import MIN_POOLED_DISTANCE
from crowdsweep.analysis.papers.sweep_results import NamedFigures, Sweeps, first_done_replicate, parameter_value
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.crowds import draw_disks
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.plots.style import BLUE, COLOURS, GREY, ORANGE, REFERENCE_LINE, add_legend, make_panels

# The values of d/R at which the paper's curves are drawn.
CURVE_DISTANCES = np.linspace(0, 1, 50)
# The paper follows the people who start at these two d/R. Each has a colour here.
FOLLOWED_SHELLS = {0.99: BLUE, 0.6: ORANGE}
FOLLOWED_SHELL_HALF_WIDTH = 0.03
FOLLOWED_PEOPLE = 10
# The paper's snapshots show a crowd of this size, when these numbers of people have been served.
PAPER_AGENTS = 843
PAPER_SNAPSHOTS = (0, 300, 500, 700)


def figures(sweeps: Sweeps) -> NamedFigures:
    """Draw the queue paper's figures from the results of its sweeps.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "serving", "readings", "stop_rule", "sizes", "advantage",
        "paths" and "structure". Each must have the axes of that file, and the variables of its reducer in `REDUCERS`.

    Returns
    -------
    iterator of (str, matplotlib.figure.Figure)
        The name and the figure, for each figure whose sweeps are all given.

    Examples
    --------
    After ``crowdsweep reproduce queue --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import queue
    >>> results = xarray.open_zarr("paper/sizes.zarr").load()
    >>> sweeps = {"sizes": results.assign(queue.shell_measures(results))}
    >>> for name, figure in queue.figures(sweeps):
    ...     print(name, "|", figure.get_suptitle())
    fig3_sizes | Fig. 3: unequal sizes
    """
    if {"serving", "paths"} <= sweeps.keys():
        yield "fig1_serving", _serving_figure(sweeps["serving"], _usual_run(sweeps["paths"]))
    if "serving" in sweeps:
        usual = sweeps["serving"].sel(sidestep_probability=USUAL_SIDESTEP_PROBABILITY)
        yield "fig2_fluctuations", _fluctuations_figure(usual)
    if "sizes" in sweeps:
        yield "fig3_sizes", _sizes_figure(sweeps["sizes"])
    if "advantage" in sweeps:
        yield "fig4_advantage", _advantage_figure(sweeps["advantage"])
    if "paths" in sweeps:
        yield "fig5_snapshots", _snapshots_figure(_usual_run(sweeps["paths"]))
    if "structure" in sweeps:
        largest_crowd = sweeps["structure"].isel(agents=-1)
        yield "fig6_area_fraction", _area_fraction_figure(largest_crowd)
        yield "fig7_radial_distribution", _radial_distribution_figure(largest_crowd)
        yield "fig8_bond_order", _bond_order_figure(sweeps["structure"])
    if {"readings", "stop_rule"} <= sweeps.keys():
        yield "readings", _readings_figure(sweeps["readings"], sweeps["stop_rule"])


def _usual_run(results: xarray.Dataset) -> xarray.Dataset:
    """Return the first finished replicate at p = 0.2."""
    return first_done_replicate(results.sel(sidestep_probability=USUAL_SIDESTEP_PROBABILITY))


def _serving_figure(results: xarray.Dataset, run: xarray.Dataset) -> Figure:
    """Return Fig. 1: the mean serving step by shell, and how people from two shells approach the counter in one run."""
    title = "Fig. 1: serving step against distance, and single people's paths"
    figure, (mean_step_ax, *path_panels) = make_panels(title, columns=3)
    _draw_mean_step(mean_step_ax, results, hue="sidestep_probability")

    distance = (run.position**2).sum("axis", skipna=False) ** 0.5  # (frame, agent)
    relative_distance = distance / distance[0] * run.start_distance  # d/R
    for ax, (shell, colour) in zip(path_panels, FOLLOWED_SHELLS.items(), strict=True):
        nearest_agents = abs(run.start_distance - shell).values.argsort()[:FOLLOWED_PEOPLE]
        ax.plot(run.served, relative_distance[:, nearest_agents], color=colour, linewidth=0.8)
        ax.axvline(parameter_value(run, "agents") * shell**2, **REFERENCE_LINE, label="paper: N (d/R)²")
        add_legend(ax)
        ax.set(title=f"ten people from d/R = {shell}", xlabel="people served", ylabel="distance, d/R")
    return figure


def _draw_mean_step(ax: Axes, results: xarray.Dataset, *, hue: str) -> None:
    """Draw the mean serving step against the starting distance, for each value of `hue`, and the paper's n_seq."""
    orderly_step = parameter_value(results, "agents") * CURVE_DISTANCES**2
    ax.plot(CURVE_DISTANCES, orderly_step, **REFERENCE_LINE, label="paper: N (d/R)²")
    plot_mean(results.mean_step, "shell", hue, ax=ax)


def _fluctuations_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 2: the extremes of n by shell, the chances of an early or late turn, and the density of n/n_seq."""
    title = "Fig. 2: fluctuations of the serving step at p = 0.2"
    figure, (extremes_ax, chances_ax, density_ax) = make_panels(title, columns=3, panel_size=(4.6, 4))
    _draw_extreme_steps(extremes_ax, results)

    chances_ax.axhline(0.5, **REFERENCE_LINE, label="paper: a half")
    chances_ax.axhspan(0.15, 0.2, color=GREY, label="paper: 15 to 20 %")
    plot_mean(results.shell_share, "shell", hue="bound", ax=chances_ax)
    add_legend(chances_ax, ncols=2)
    chances_ax.set(ylim=(0, 1.1))

    x = results.relative_step
    normal_density = np.exp(-0.5 * ((x - 1) / PAPER_SPREAD) ** 2) / (PAPER_SPREAD * np.sqrt(2 * np.pi))
    density_ax.plot(x, normal_density, **REFERENCE_LINE, label="paper: normal, σ = 0.28")
    plot_mean(results.pooled_density, "relative_step", ax=density_ax, label="from beyond 0.3 R")
    return figure


def _draw_extreme_steps(ax: Axes, results: xarray.Dataset) -> None:
    """Draw the mean, the least and the greatest serving step of each shell, beside half, once and twice n_seq."""
    agents = parameter_value(results, "agents")
    for factor in (0.5, 1, 2):
        label = "paper: ½, 1 and 2 times n_seq" if factor == 1 else None
        steps = np.minimum(factor * agents * CURVE_DISTANCES**2, agents)
        ax.plot(CURVE_DISTANCES, steps, **REFERENCE_LINE, label=label)
    plot_mean(results.mean_step, "shell", ax=ax, label="mean")
    plot_mean(results.least_step, "shell", ax=ax, label="least in a run")
    plot_mean(results.most_step, "shell", ax=ax, label="most in a run")
    ax.plot(results.shell, results.least_step.min("replicate"), "x", color="grey", label="least and most of all runs")
    ax.plot(results.shell, results.most_step.max("replicate"), "x", color="grey")
    add_legend(ax)


def _sizes_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 3: the mean serving step by shell, with a curve for each spread of body sizes."""
    figure, (ax,) = make_panels("Fig. 3: unequal sizes")
    _draw_mean_step(ax, results, hue="size_spread")
    return figure


def _advantage_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 4: the relative serving step in the outer shell against body size, with a curve for each p."""
    figure, (ax,) = make_panels("Fig. 4: the small are served first, from beyond 0.9 R")
    ax.plot([-0.8, 0.8], [0.947, 1.053], **REFERENCE_LINE, label="paper: about 10 %")
    plot_mean(results.step_by_size, "size_class", hue="sidestep_probability", ax=ax)
    return figure


def _snapshots_figure(run: xarray.Dataset) -> Figure:
    """Return Fig. 5: one run's crowd at four stages, with two shells in colour and circles where they started."""
    title = "Fig. 5: one run. Blue started at 0.99 R, and orange at 0.6 R"
    figure, panels = make_panels(title, rows=2, columns=2, panel_size=(3.6, 3.6), sharex=True, sharey=True)
    in_shells = [abs(run.start_distance.values - shell) < FOLLOWED_SHELL_HALF_WIDTH for shell in FOLLOWED_SHELLS]
    colours = np.select(in_shells, list(FOLLOWED_SHELLS.values()), default=GREY)
    crowd_radius = float(np.sqrt((run.radius**2).sum() / parameter_value(run, "area_fraction")))
    unit_circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))

    for ax, served_in_paper in zip(panels, PAPER_SNAPSHOTS, strict=True):
        served = served_in_paper / PAPER_AGENTS * parameter_value(run, "agents")
        frame = int(abs(run.served.values - served).argmin())
        draw_disks(ax, run.position[frame], run.radius.values, colours, "r")
        for shell in FOLLOWED_SHELLS:
            circle = shell * crowd_radius * unit_circle
            ax.plot(circle.real, circle.imag, color="grey", linewidth=0.6)
        ax.set(title=f"{run.served[frame].item():g} served")
    return figure


def _area_fraction_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 6: the area fraction against the number served, for each start, with bars for the paper's rise."""
    figure, (ax,) = make_panels("Fig. 6: the crowd tightens")
    for index, start in enumerate(results.area_fraction.values):
        # The bars stand where 15 % are served, a little apart so that they do not overlap.
        x = 0.15 * results.agents.item() + 12 * index
        line: dict[str, Any] = REFERENCE_LINE | {"color": COLOURS[index % len(COLOURS)]}
        label = "paper: up 10 to 20 %" if index == 0 else None
        ax.plot([x, x], [1.1 * start, 1.2 * start], **line, marker="_", label=label)
    plot_mean(results.voronoi_fraction, "served", hue="area_fraction", ax=ax)
    add_legend(ax, loc="lower center", ncols=2)
    return figure


def _radial_distribution_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 7: g(r) at the start, and after 35 % and 60 % of the frames, for the usual area fraction."""
    figure, (ax,) = make_panels("Fig. 7: the radial distribution, from φ = 0.6")
    frames = np.rint(np.array([0, 0.35, 0.6]) * results.sizes["frame"]).astype(int)
    distribution = results.radial_distribution.sel(area_fraction=USUAL_AREA_FRACTION).isel(frame=frames)
    distribution = distribution.swap_dims(frame="served")
    ax.plot(1, HARD_DISK_CONTACT_VALUE, "k*", label="hard disks at contact")
    distance = with_label(distribution.distance / 2, "distance", "diameters")
    plot_mean(distribution, distance, hue="served", ax=ax)
    ax.set(xlim=(0.8, 4.5))
    return figure


def _bond_order_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 8: the bond order |ψ6| until 90 % are served, beside that of a gas, in a panel for each N."""
    figure, panels = make_panels("Fig. 8: bond order", columns=results.sizes["agents"], sharey=True)
    for ax, agents in zip(panels, results.agents.values, strict=True):
        crowd = results.sel(agents=agents)
        crowd = crowd.isel(frame=np.flatnonzero(crowd.served < 0.9 * agents))
        removed = with_label(1 - crowd.bonds / crowd.bonds.isel(frame=0, drop=True), "share of the bonds removed")
        all_runs = ["replicate", "area_fraction"]
        gas_order = crowd.bonds.mean(all_runs) ** -0.5
        ax.plot(removed.mean(all_runs), gas_order, **REFERENCE_LINE, label="paper: 1/√bonds")
        plot_mean(with_label(crowd.global_order, "|ψ6|"), removed, hue="area_fraction", ax=ax)
        ax.set(title=f"N = {agents}")
    return figure


def _readings_figure(readings: xarray.Dataset, stop_rule: xarray.Dataset) -> Figure:
    """Return a figure of the spread of n/n_seq by shell, at p = 0.2 and p = 0, for each reading of the paper."""
    title = "The spread of n/n_seq within a shell of one run, under each reading"
    figure, (usual_ax, no_sidesteps_ax) = make_panels(title, columns=2, panel_size=(5.2, 4.4))
    results_by_reading = {
        "our start": readings.sel(melting="box"),
        "paper's start": readings.sel(melting="radial"),
        f"paper's stop rule, N = {parameter_value(stop_rule, 'agents')}": stop_rule,
    }
    usual_ax.axhline(PAPER_SPREAD, **REFERENCE_LINE, label="paper: 0.28")
    no_sidesteps_ax.axhline(0, **REFERENCE_LINE, label="paper: in order")
    for ax, probability in ((usual_ax, USUAL_SIDESTEP_PROBABILITY), (no_sidesteps_ax, 0)):
        for reading, results in results_by_reading.items():
            moments = results.shell_powers.sel(sidestep_probability=probability, shell=slice(MIN_POOLED_DISTANCE, 1))
            spread = with_label(variance(moments).clip(0) ** 0.5, "standard deviation")
            plot_mean(spread.sel(reset_step=True), "shell", ax=ax, label=reading)
            plot_mean(spread.sel(reset_step=False), "shell", ax=ax, label=f"{reading}, no reset")
        ax.set(title=f"p = {probability}")
    return figure
