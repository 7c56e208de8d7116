"""The results that the paper's text states."""

from collections.abc import Iterator
from typing import Any

import xarray

from crowdsweep.analysis.autocorrelation import autocorrelation_time
from crowdsweep.analysis.claims import Claim, about, above, below, between, equal, judge
from crowdsweep.analysis.papers.sweep_results import Sweeps, ratio, setting

SLOPE = 8e-6
CROWDED = 10_000


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Those of each sweep that is given."""
    if "settling" in sweeps:
        yield from _settling(sweeps["settling"])
    if "corridor" in sweeps:
        for part in (_flux, _occupation, _correlations):
            yield from part(sweeps["corridor"])
    if "crossing" in sweeps:
        for agents, mark in ((2000, ""), (2600, " †")):
            text = f"Where buddying starts to harm depends on T: flux at N = {agents}, T = 100 over T = 30{mark}"
            yield judge(text, below(0.9), sweeps["crossing"].flux.sel(agents=agents), ratio("threshold", 100, 30))


def _settling(results: xarray.Dataset) -> Iterator[Claim]:
    """The windows are those of the insets of Fig. 1, in fifteenths of the run."""
    steps = setting(results, "steps")
    for threshold, end in ((0, 5), (100, 15)):
        window = (results.elapsed >= steps * (end - 1) / 15) & (results.elapsed <= steps * end / 15)
        flux = results.running_flux.sel(threshold=threshold).isel(checkpoint=window.values)
        text = f"Relative fluctuation of the running flux at T = {threshold}, up to step {steps * end // 15:,}"
        yield judge(text, below(0.01), flux.std("checkpoint") / flux.mean("checkpoint"))


def _flux(results: xarray.Dataset) -> Iterator[Claim]:
    flux = results.flux
    slope = flux.sel(threshold=0).dot(flux.agents) / (flux.agents**2).sum()
    yield judge("Slope of flux against N at T = 0", about(SLOPE), slope)
    yield judge("That slope over the estimate 1/L³", about(8), slope * setting(results, "side") ** 3)
    text = "Flux is proportional to N at T = 0: flux per walker at N = 10000 over N = 1000"
    yield judge(text, equal(1), results.flux_per_walker.sel(threshold=0), ratio("agents", CROWDED, 1000))
    cases = [("is like none", 1, agents, equal(1)) for agents in (1000, 6000)] + [("helps", 1, CROWDED, above(1))]
    for threshold in (5, 30, 100):
        cases += [("helps", threshold, 600, above(1)), ("harms strongly", threshold, CROWDED, below(0.8))]
    for effect, threshold, agents, band in cases:
        text = f"Buddying {effect} at T = {threshold}, N = {agents}: flux over that at T = 0"
        yield judge(text, band, flux.sel(agents=agents), ratio("threshold", threshold, 0))


def _occupation(results: xarray.Dataset) -> Iterator[Claim]:
    profile = results.occupation_profile
    outer = profile.where(profile.distance > 0.8 * profile.distance.max(), drop=True).mean("distance")
    over = "occupation of the outer fifth,"
    text = f"Up and down are alike: {over} the mean for all T and N †"
    yield judge(text, equal(1), outer.mean(["threshold", "agents"]), ratio("direction", "up", "down"))

    def beside_vertical(direction: str) -> Any:
        return lambda mean: (
            mean.sel(direction=direction, drop=True) / mean.sel(direction=["up", "down"]).mean("direction")
        )

    free, depletion = outer.sel(threshold=0, agents=CROWDED), beside_vertical("left")
    yield judge(
        f"Depletion away from the exit, as printed: {over} over the vertical's",
        below(1),
        free,
        beside_vertical("right"),
    )
    yield judge(
        f"Depletion towards the exit, with the sides swapped: {over} over the vertical's", below(1), free, depletion
    )
    for threshold in results.threshold.values:
        text = f"Depletion does not depend on N at T = {threshold}: that ratio at N = 10000 over N = 1000"
        yield judge(
            text, equal(1), outer.sel(threshold=threshold), lambda mean: ratio("agents", CROWDED, 1000)(depletion(mean))
        )
    text = "Depletion grows with T: that ratio at T = 100 over T = 0, N = 1000"
    yield judge(text, below(1), outer.sel(agents=1000), lambda mean: ratio("threshold", 100, 0)(depletion(mean)))
    text = f"The far side departs more at large T: {over} over the vertical's, at T = 100 over T = 0, N = 1000 †"
    far = beside_vertical("right")
    yield judge(text, above(1), outer.sel(agents=1000), lambda mean: ratio("threshold", 100, 0)(far(mean)))

    roughness = profile.sel(direction=["up", "down"]).std(["direction", "distance"])
    for threshold in (30, 100):
        text = f"A singular profile at T = {threshold}: its scatter at N = 10000 over N = 1000"
        yield judge(text, above(2), roughness.sel(threshold=threshold), ratio("agents", CROWDED, 1000))
        text = f"Piles form at T = {threshold}, N = 10000: most walkers that a cell holds on average over the run"
        yield judge(text, above(5), results.fullest_cell.sel(threshold=threshold, agents=CROWDED))


def _correlations(results: xarray.Dataset) -> Iterator[Claim]:
    def longest_time(mean: xarray.DataArray) -> Any:
        """One that is beyond the longest lag counts as that lag."""
        return autocorrelation_time(mean).fillna(mean.lag.max()).max("site")

    for agents in (1000, CROWDED):
        for threshold in (5, 30, 100):
            text = f"Longest autocorrelation time of the nine cells at T = {threshold}, N = {agents}"
            yield judge(text, below(100), results.autocorrelation.sel(threshold=threshold, agents=agents), longest_time)
    beside = results.correlation_profile.sel(distance=1).mean("direction")
    text = "correlation of the centre with the cells beside it"
    for threshold, agents in ((0, CROWDED), (5, 100), (100, 100)):
        values = beside.sel(threshold=threshold, agents=agents)
        yield judge(f"None at T = {threshold}, N = {agents}: {text}", between(-0.01, 0.01), values)
    for threshold in (5, 100):
        values = beside.sel(threshold=threshold, agents=CROWDED)
        yield judge(f"Some at T = {threshold}, N = {CROWDED}: size of the {text}", above(0.01), values, abs)
