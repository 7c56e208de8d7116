"""The lattice paper's Figs. 1 to 6."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.lattice.paper_claims import (
    LARGE_CROWD,
    MEDIUM_CROWD,
    PAPER_FLUX_PER_WALKER,
    SMALL_CROWD,
)
from crowdsweep.analysis.papers.sweep_results import NamedFigures, Sweeps
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.plots.style import REFERENCE_LINE, VERMILION, add_legend, make_panels

# In cells: Fig. 6 shows the correlation up to this distance from the centre.
MAX_CORRELATION_DISTANCE = 15
# The observed cells fall into three groups by the ending of their names. Each group has this label in Fig. 3.
SITE_GROUP_LABELS = {"centre": "centre", "halfway": "L/4 from it", "wall": "L/2 from it"}


def figures(sweeps: Sweeps) -> NamedFigures:
    """Draw the lattice paper's figures from the results of its sweeps.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "settling", "corridor" and "crossing". Each must have the axes
        of that file, and "corridor" must have the variables of `profile_measures`.

    Returns
    -------
    iterator of (str, matplotlib.figure.Figure)
        The name and the figure: Fig. 1 from "settling", and Figs. 2 to 6 from "corridor". The sweep "crossing" only
        adds points to Fig. 2.

    Examples
    --------
    After ``crowdsweep reproduce lattice --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import lattice
    >>> sweeps = {"settling": xarray.open_zarr("paper/settling.zarr").load()}
    >>> for name, figure in lattice.figures(sweeps):
    ...     print(name, [ax.get_title() for ax in figure.axes])
    fig1_flux_in_time ['T = 0', 'T = 100']
    """
    if "settling" in sweeps:
        yield "fig1_flux_in_time", _settling_figure(sweeps["settling"])
    if "corridor" not in sweeps:
        return
    corridor = sweeps["corridor"]
    yield "fig2_flux", _flux_figure(corridor, sweeps.get("crossing"))
    yield "fig3_autocorrelation", _autocorrelation_figure(corridor.autocorrelation)

    title = "Fig. 4: occupation, with the exit on the left"
    yield "fig4_occupation", _profiles_figure(title, corridor.occupation_profile, thresholds=(0, 1, 5))
    title = "Fig. 5: occupation, with the exit on the left"
    yield "fig5_occupation", _profiles_figure(title, corridor.occupation_profile, thresholds=(30, 100))
    title = "Fig. 6: correlation with the centre"
    correlation = corridor.correlation_profile.isel(distance=slice(1, MAX_CORRELATION_DISTANCE + 1))
    yield "fig6_correlation", _profiles_figure(title, correlation, thresholds=(0, 5, 100), zero_without_buddying=True)


def _settling_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 1: the flux so far against the number of steps, in a panel for each threshold."""
    figure, panels = make_panels("Fig. 1: the flux against time, 100 walkers", columns=results.sizes["threshold"])
    for ax, threshold in zip(panels, np.sort(results.threshold.values), strict=True):
        flux = results.running_flux.sel(threshold=threshold)
        ax.plot(flux.elapsed, flux[0], color=VERMILION, linewidth=0.7, label="one run")
        if threshold == 0:
            ax.axhline(SMALL_CROWD * PAPER_FLUX_PER_WALKER, **REFERENCE_LINE, label="paper: 8 × 10⁻⁶ N")
        plot_mean(flux, "elapsed", ax=ax, label="mean")
        ax.set(title=f"T = {threshold}", xlabel="steps")
    return figure


def _flux_figure(corridor: xarray.Dataset, crossing: xarray.Dataset | None) -> Figure:
    """Return Fig. 2: the flux, and the flux per walker, against the number of walkers, with a curve for each threshold.

    The sweep `crossing`, if it is given, adds more numbers of walkers for some thresholds.
    """
    title = "Fig. 2: the flux against the number of walkers"
    figure, (flux_ax, per_walker_ax) = make_panels(title, columns=2, panel_size=(5.2, 4.2))
    flux_ax.plot([0, LARGE_CROWD], [0, LARGE_CROWD * PAPER_FLUX_PER_WALKER], **REFERENCE_LINE, label="paper at T = 0")
    per_walker_ax.axhline(1e6 * PAPER_FLUX_PER_WALKER, **REFERENCE_LINE, label="paper at T = 0")
    for threshold in corridor.threshold.values:
        fluxes = [corridor.flux.sel(threshold=threshold)]
        if crossing and threshold in crossing.threshold:
            fluxes.append(crossing.flux.sel(threshold=threshold))
        flux = xarray.concat(fluxes, "agents", join="outer").sortby("agents")
        per_walker = with_label(1e6 * flux / flux.agents, "exits per walker in a million steps")
        plot_mean(flux, "agents", ax=flux_ax, label=f"T = {threshold}")
        plot_mean(per_walker, "agents", ax=per_walker_ax, label=f"T = {threshold}")
    per_walker_ax.set(xscale="log")
    return figure


def _autocorrelation_figure(autocorrelation: xarray.DataArray) -> Figure:
    """Return Fig. 3: the autocorrelation of a cell's count, with a row for each T and a column for each N."""
    title = "Fig. 3: autocorrelation of a cell's count"
    figure, panels = make_panels(title, rows=3, columns=2, panel_size=(4.6, 2.8), sharex=True, sharey=True)
    points = itertools.product((5, 30, 100), (MEDIUM_CROWD, LARGE_CROWD))
    for ax, (threshold, agents) in zip(panels, points, strict=True):
        ax.set(title=f"T = {threshold}, N = {agents}")
        ax.plot([0, 100, 100], [np.exp(-1), np.exp(-1), 0], **REFERENCE_LINE, label="paper: below 1/e by lag 100")
        by_site = with_label(autocorrelation.sel(threshold=threshold, agents=agents), "autocorrelation")
        for ending, label in SITE_GROUP_LABELS.items():
            sites = [site for site in by_site.site.values if site.endswith(ending)]
            plot_mean(by_site.sel(site=sites).mean("site", keep_attrs=True), "lag", ax=ax, label=label)
    add_legend(panels[0], loc="upper right")
    _remove_legends(panels[1:])
    return figure


def _profiles_figure(
    title: str, profiles: xarray.DataArray, *, thresholds: Sequence[int], zero_without_buddying: bool = False
) -> Figure:
    """Return a figure of profiles in the four directions, with a row for each threshold and a column for each crowd.

    With `zero_without_buddying`, the panels for T = 0 get a dashed line at 0, where the paper has their profiles.
    """
    crowds = (SMALL_CROWD, MEDIUM_CROWD, LARGE_CROWD)
    figure, panels = make_panels(title, rows=len(thresholds), columns=len(crowds), panel_size=(4, 2.8), sharex=True)
    for ax, (threshold, agents) in zip(panels, itertools.product(thresholds, crowds), strict=True):
        ax.set(title=f"T = {threshold}, N = {agents}")
        if zero_without_buddying and threshold == 0:
            ax.axhline(0, **REFERENCE_LINE, label="paper: none")
        plot_mean(profiles.sel(threshold=threshold, agents=agents), "distance", hue="direction", ax=ax)
    # One legend below the panels serves them all.
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    _remove_legends(panels)
    return figure


def _remove_legends(panels: Sequence[Axes]) -> None:
    """Remove the legend from each panel that has one."""
    for ax in panels:
        legend = ax.get_legend()
        if legend is not None:
            legend.remove()
