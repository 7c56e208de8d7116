"""The results that the paper's text states."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray

from crowdsweep.analysis.claims import Claim, about, above, below, between, equal, judge
from crowdsweep.analysis.papers.queue.shells import CUT
from crowdsweep.analysis.papers.sweep_results import Sweeps, difference, moment_ratio, ratio, setting

SPREAD = 0.28
# "More or less in order" is taken as under half of that spread.
ORDERLY = below(SPREAD / 2)
# "Of the order of 1/√bonds" is taken as under three times that.
GAS = 3
# g(r) of hard disks at contact, at φ = 0.6, by Henderson's equation of state.
CONTACT = (1 - 7 * 0.6 / 16) / 0.4**2
# The step's reset and the cut at 0.3 R were chosen with the paper's spread in view.
fitted = partial(judge, calibrated=True)
spread = moment_ratio(2)


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Those of each sweep that is given."""
    parts = {
        "serving": _serving,
        "readings": _readings,
        "stop_rule": _stop_rule,
        "sizes": _sizes,
        "advantage": _advantage,
        "paths": _paths,
        "structure": _structure,
    }
    for name, part in parts.items():
        if name in sweeps:
            yield from part(sweeps[name])


def _law(results: xarray.Dataset, where: str) -> Claim:
    return judge(f"Mean of n/n_seq beyond 0.3 R {where}", equal(1), results.pooled_powers.sel(power=1))


def _outer_over_inner(values: xarray.DataArray) -> Any:
    return values.sel(shell=[0.85, 0.95]).mean("shell") / values.sel(shell=[0.35, 0.45]).mean("shell")


def _shells_alike(results: xarray.Dataset, reading: str) -> Claim:
    text = f"Shells are alike{reading}: spread of n/n_seq beyond 0.8 R over that at 0.3 to 0.5 R"
    return judge(text, equal(1), results.shell_powers, lambda mean: _outer_over_inner(spread(mean)))


def _serving(all_results: xarray.Dataset) -> Iterator[Claim]:
    for p in all_results.sidestep_probability.values:
        yield _law(all_results.sel(sidestep_probability=p), f"at p = {p:g}")
    radial, results = (all_results.sel(sidestep_probability=p) for p in (0, 0.2))
    yield judge("Serving is nearly in order at p = 0: spread of n/n_seq", ORDERLY, radial.pooled_powers, spread)

    beyond = results.sel(shell=slice(CUT, 1))
    least, most = beyond.least_step / beyond.orderly_step, beyond.most_step / beyond.orderly_step
    yield fitted("A run's luckiest in a shell beyond 0.3 R: n/n_seq", about(0.5), least.mean("shell"))
    yield fitted(
        "A run's unluckiest in a shell at 0.3 to 0.7 R: n/n_seq", about(2), most.sel(shell=slice(0, 0.7)).mean("shell")
    )
    last = beyond.most_step.sel(shell=[0.75, 0.85]).mean("shell") / setting(results, "agents")
    yield fitted("Some from 0.7 to 0.9 R are among the last: a run's latest step there, over N", equal(1), last)
    # The paper's extremes may be those of all its 30 runs together.
    for text, past in (("luckiest is below 0.4", least < 0.4), ("unluckiest is above 2.4", most > 2.4)):
        share = past.where(least.notnull()).sel(shell=slice(0, 0.7)).mean("shell")
        yield fitted(f"Extremes of all runs: how often a shell's {text} n_seq, at 0.3 to 0.7 R †", below(0.033), share)
    text = "The law holds in each shell beyond 0.3 R: the largest mean of n/n_seq †"
    yield judge(text, equal(1), beyond.shell_powers.sel(power=1), lambda mean: mean.max("shell"))
    shares = results.pooled_share
    yield judge("Chance of n below n_seq", about(0.5), shares.sel(bound="below 1"))
    text = "That chance does not depend on the distance: beyond 0.8 R over 0.3 to 0.5 R"
    yield judge(text, equal(1), results.shell_share.sel(bound="below 1"), _outer_over_inner)
    for bound in ("below 0.75", "above 1.25"):
        yield fitted(f"Chance of n/n_seq {bound}", between(0.15, 0.2), shares.sel(bound=bound))
        inner = results.shell_share.sel(bound=bound, shell=0.35)
        yield fitted(f"Chance of n/n_seq {bound}, at 0.3 to 0.4 R alone †", between(0.15, 0.2), inner)
    for name, order, value in (("Spread", 2, SPREAD), ("Skewness", 3, 0.67), ("Excess kurtosis", 4, 1.14)):
        yield fitted(f"{name} of n/n_seq", about(value), results.pooled_powers, moment_ratio(order))
    middle = 0.05 * results.pooled_density.sel(relative_step=slice(0.7, 1.3)).sum("relative_step", skipna=False)
    yield fitted("Chance of n/n_seq from 0.7 to 1.3", about(0.7), middle)
    yield _shells_alike(results, "")


def _another_reading(results: xarray.Dataset, reading: str, *, reset: bool) -> Iterator[Claim]:
    radial, usual = (results.sel(sidestep_probability=p) for p in (0, 0.2))
    yield judge(f"Spread of n/n_seq, {reading}", about(SPREAD), usual.pooled_powers, spread, calibrated=reset)
    yield _shells_alike(usual, f", {reading}")
    yield judge(f"Nearly in order at p = 0, {reading}: spread of n/n_seq", ORDERLY, radial.pooled_powers, spread)


def _readings(results: xarray.Dataset) -> Iterator[Claim]:
    readings = {
        "with the paper's start": ("radial", True),
        "with no reset of the step": ("box", False),
        "with the paper's start and no reset": ("radial", False),
    }
    for reading, (melting, reset) in readings.items():
        yield from _another_reading(results.sel(melting=melting, reset_step=reset), reading, reset=reset)
    yield _law(results.sel(melting="radial", reset_step=True, sidestep_probability=0.2), "with the paper's start")


def _stop_rule(results: xarray.Dataset) -> Iterator[Claim]:
    for reset in (True, False):
        reading = f"with the paper's stop rule at N = {setting(results, 'agents')}" + ("" if reset else " and no reset")
        yield from _another_reading(results.sel(reset_step=reset), reading, reset=reset)


def _sizes(results: xarray.Dataset) -> Iterator[Claim]:
    for size_spread in results.size_spread.values:
        yield _law(results.sel(size_spread=size_spread), f"at Δr = {size_spread:g}")


def _advantage(results: xarray.Dataset) -> Iterator[Claim]:
    def advantage(mean: xarray.DataArray) -> Any:
        return 1 - ratio("size_class", -0.8, 0.8)(mean)

    def excess(mean: xarray.DataArray) -> Any:
        return (mean.sel(size_class=0, drop=True) - 1) / advantage(mean)

    steps, (first, *_, last) = results.step_by_size, results.sidestep_probability.values
    for p in results.sidestep_probability.values:
        text = f"Advantage of the smallest fifth over the largest, from beyond 0.9 R, at p = {p:g}" + (
            "" if p == 0.3 else " †"
        )
        yield judge(text, about(0.1), steps.sel(sidestep_probability=p), advantage)
    text = f"It does not depend on p: that at p = {last:g} over p = {first:g}"
    yield judge(text, equal(1), steps, lambda mean: ratio("sidestep_probability", last, first)(advantage(mean)))
    text = "People of average size wait the average: n/⟨n⟩ − 1 over that advantage, for all p †"
    yield judge(text, between(-0.25, 0.25), steps.mean("sidestep_probability"), excess)


def _after(values: xarray.DataArray, share: float, agents: int) -> xarray.DataArray:
    """In the frame in which this share has been served."""
    return values.isel(frame=int(np.nanargmin(abs(values.served.values - share * agents))), drop=True)


def _paths(results: xarray.Dataset) -> Iterator[Claim]:
    after = partial(_after, agents=setting(results, "agents"))
    text = "The outer shell stands still at p = 0: its distance when a quarter are served, over that at first"
    yield judge(text, above(0.95), after(results.outer_distance.sel(sidestep_probability=0), 0.25))
    text = "The crowd loses its round shape: roughness when 60 % are served, over that at first"
    yield judge(text, above(1), results.roughness.sel(sidestep_probability=0.2), lambda m: after(m, 0.6) / after(m, 0))


def _structure(all_results: xarray.Dataset) -> Iterator[Claim]:
    agents = all_results.agents.values[-1]
    results, after = all_results.sel(agents=agents), partial(_after, agents=agents)
    fraction, ends = results.voronoi_fraction, results.area_fraction.values[[0, -1]]

    def loosening(mean: xarray.DataArray) -> Any:
        return 1 - after(mean, 0.7) / after(mean, 0.15)

    def rise(mean: xarray.DataArray) -> Any:
        return mean.where(mean.served <= 0.2 * agents).max("frame") / after(mean, 0) - 1

    for start in fraction.area_fraction.values:
        text = f"Rise of the area fraction from φ = {start:g}, to its peak while the first 20 % are served †"
        yield judge(text, between(0.1, 0.2), fraction.sel(area_fraction=start), rise)
    usual = fraction.sel(area_fraction=0.6)
    yield judge("The crowd then loosens: fall of the area fraction until 70 % are served", above(0), usual, loosening)
    text = f"A denser start loosens more: that fall from φ = {ends[1]:g} less that from {ends[0]:g}"
    more = difference("area_fraction", ends[1], ends[0])
    yield judge(text, above(0), fraction.sel(area_fraction=ends), lambda mean: more(loosening(mean)))
    text = "The last tighten again: area fraction when 95 % are served, over that at 80 %"
    yield judge(text, above(1), usual, lambda mean: after(mean, 0.95) / after(mean, 0.8))

    contact = results.radial_distribution.sel(area_fraction=0.6).swap_dims(bin="distance").sel(distance=[2.05, 2.15])

    def at_contact(mean: xarray.DataArray) -> Any:
        return mean.isel(distance=0, drop=True) ** 1.5 / mean.isel(distance=1, drop=True) ** 0.5

    text = "The start is a fluid of hard disks: g(r) at contact, against Henderson's equation of state"
    yield judge(text, equal(CONTACT), after(contact, 0), at_contact)
    text = "Short-range order grows: first peak of g(r) when half are served, over that at first"
    yield judge(text, above(1), contact.isel(distance=0), lambda mean: after(mean, 0.5) / after(mean, 0))

    order = results.global_order * results.bonds**0.5
    for start in order.area_fraction.values[:-1]:
        throughout = order.sel(area_fraction=start).where(order.served < 0.8 * agents).mean("frame")
        yield judge(f"Bond order stays that of a gas from φ = {start:g}: mean of |ψ6| √bonds", below(GAS), throughout)
    dense = order.sel(area_fraction=ends[1])
    yield judge(f"A start at φ = {ends[1]:g} has bond order: |ψ6| √bonds", above(GAS), after(dense, 0))
    yield judge("It is gone when 20 % are served: |ψ6| √bonds", below(GAS), after(dense, 0.2))
