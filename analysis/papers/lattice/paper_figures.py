"""The paper's Figs. 1 to 6."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.lattice.paper_claims import SLOPE
from crowdsweep.analysis.papers.sweep_results import Figures, Sweeps, named
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import COLOURS, PAPER, legend, panels

CROWDS = (100, 1000, 10_000)


def figures(sweeps: Sweeps) -> Figures:
    """Those of the sweeps that are given, each with its name."""
    if "settling" in sweeps:
        yield "fig1_flux_in_time", _settling(sweeps["settling"])
    if "corridor" not in sweeps:
        return
    results = sweeps["corridor"]
    yield "fig2_flux", _flux(results, sweeps.get("crossing"))
    yield "fig3_autocorrelation", _autocorrelation(results)
    profiles = {
        "fig4_occupation": ("Fig. 4: occupation, with the exit on the left", results.occupation_profile, (0, 1, 5)),
        "fig5_occupation": ("Fig. 5: occupation, with the exit on the left", results.occupation_profile, (30, 100)),
        "fig6_correlation": (
            "Fig. 6: correlation with the centre",
            results.correlation_profile.isel(distance=slice(1, 16)),
            (0, 5, 100),
        ),
    }
    for name, (title, values, thresholds) in profiles.items():
        figure, ax = panels(title, len(thresholds), len(CROWDS), (4, 2.8), sharex=True)
        for panel, part in _by_point(ax, values, thresholds, CROWDS):
            if name == "fig6_correlation" and part.threshold == 0:
                panel.axhline(0, **PAPER, label="paper: none")
            plot_mean(part, "distance", "direction", ax=panel)
        figure.legend(*ax[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        ax[0].get_legend().remove()
        yield name, figure


def _by_point(
    ax: Sequence[Axes], values: xarray.DataArray, thresholds: Sequence[int], crowds: Sequence[int]
) -> Iterator[tuple[Axes, xarray.DataArray]]:
    """Each panel with its part of the values. Only the first keeps its legend."""
    for panel, (threshold, agents) in zip(ax, itertools.product(thresholds, crowds), strict=True):
        panel.set(title=f"T = {threshold}, N = {agents}")
        yield panel, values.sel(threshold=threshold, agents=agents)
        if panel is not ax[0] and (drawn := panel.get_legend()):
            drawn.remove()


def _settling(results: xarray.Dataset) -> Figure:
    figure, ax = panels("Fig. 1: the flux against time, 100 walkers", 1, results.sizes["threshold"])
    for panel, (threshold, flux) in zip(ax, results.running_flux.groupby("threshold"), strict=True):
        flux = flux.squeeze("threshold")
        panel.plot(flux.elapsed, flux[0], color=COLOURS[1], linewidth=0.7, label="one run")
        if threshold == 0:
            panel.axhline(100 * SLOPE, **PAPER, label="paper: 8 × 10⁻⁶ N")
        plot_mean(flux, "elapsed", ax=panel, label="mean").set(title=f"T = {threshold}", xlabel="steps")
    return figure


def _flux(results: xarray.Dataset, crossing: xarray.Dataset | None) -> Figure:
    figure, (total, each) = panels("Fig. 2: the flux against the number of walkers", 1, 2, (5.2, 4.2))
    total.plot([0, 10_000], [0, 10_000 * SLOPE], **PAPER, label="paper at T = 0")
    each.axhline(1e6 * SLOPE, **PAPER, label="paper at T = 0")
    for threshold in results.threshold.values:
        parts = [one.flux.sel(threshold=threshold) for one in (results, crossing) if one and threshold in one.threshold]
        flux = xarray.concat(parts, "agents", join="outer").sortby("agents")
        plot_mean(flux, "agents", ax=total, label=f"T = {threshold}")
        plot_mean(
            named(1e6 * flux / flux.agents, "exits per walker in a million steps"),
            "agents",
            ax=each,
            label=f"T = {threshold}",
        )
    each.set(xscale="log")
    return figure


def _autocorrelation(results: xarray.Dataset) -> Figure:
    figure, ax = panels("Fig. 3: autocorrelation of a cell's count", 3, 2, (4.6, 2.8), sharex=True, sharey=True)
    for panel, part in _by_point(ax, named(results.autocorrelation, "autocorrelation"), (5, 30, 100), CROWDS[1:]):
        panel.plot([0, 100, 100], [np.exp(-1), np.exp(-1), 0], **PAPER, label="paper: below 1/e by lag 100")
        for place, label in (("centre", "centre"), ("halfway", "L/4 from it"), ("wall", "L/2 from it")):
            sites = part.sel(site=[site for site in part.site.values if site.endswith(place)])
            plot_mean(sites.mean("site", keep_attrs=True), "lag", ax=panel, label=label)
        legend(panel, loc="upper right")
    return figure
