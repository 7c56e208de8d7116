"""The results that the paper's text states. It counts modes from 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray

from crowdsweep.analysis.claims import Claim, about, above, between, equal, judge
from crowdsweep.analysis.papers.gathering.motion import CORE, LONG, correlation_length, exponent
from crowdsweep.analysis.papers.sweep_results import Sweeps, difference, ratio

POWER_LAW = between(-2, -1)


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Those of each sweep that is given."""
    if "arrival" in sweeps:
        yield from _arrival(sweeps["arrival"])
    if "crowd" in sweeps:
        results = sweeps["crowd"]
        yield from _spectrum(results)
        yield from _first_mode(results.polarisation_correlation, "")
        for name in results.definition.values:
            yield from _first_mode(
                results.other_correlation.sel(definition=name),
                f", modes of {name.replace('together', 'x and y together')}",
            )
        yield from _soft_spots(results)
    if "robustness" in sweeps:
        yield from _robustness(sweeps["robustness"])
    if "agitators" in sweeps:
        yield from _agitators(sweeps["agitators"])
    for name, reading in (("brief", ", sampled every τ"), ("quiet", ", with half the noise")):
        if name in sweeps:
            correlation = sweeps[name].polarisation_correlation
            yield from _first_mode(correlation.sel(agitator_fraction=0), reading)
            yield from _transition(correlation, reading)


def _arrival(results: xarray.Dataset) -> Iterator[Claim]:
    distance = ((results.position**2).sum("axis", skipna=False) ** 0.5).mean("agent")
    final = distance.where(distance.time > 500).mean("frame")
    arrival = distance.time.where(distance > 1.05 * final).max("frame")
    yield judge(
        "End of the transient: last time in τ that the mean distance is 5 % above its final value", about(50), arrival
    )
    settled = distance.where((distance.time > 300) & (distance.time <= 350)).mean("frame") / final
    yield judge("Steady by 300 τ: the mean distance then, over its final value", equal(1), settled)


def _spectrum(results: xarray.Dataset) -> Iterator[Claim]:
    yield judge("Collision time 1/(2 r0 v0 n), in τ", about(np.pi / 4), 1 / results.density)
    yield judge("It is about the noise's time scale, in τ", about(0.5), 1 / results.density)
    yield judge("Exponent of the spectrum over modes 1 to 100", POWER_LAW, results.eigenvalue, exponent)
    yield judge("Modes above the random-matrix null", about(6), results.modes_above_null.mean("axis"))

    def low_over_high(mean: xarray.DataArray) -> Any:
        length = correlation_length(mean)
        return length.isel(leading_mode=slice(3)).mean("leading_mode") / length.isel(leading_mode=slice(7, 10)).mean(
            "leading_mode"
        )

    text = "Low modes are more correlated: correlation length of modes 1 to 3 over that of 8 to 10"
    yield judge(text, above(1), results.polarisation_correlation, low_over_high)


def _first_mode(correlation: xarray.DataArray, reading: str) -> Iterator[Claim]:
    def lead(mean: xarray.DataArray) -> Any:
        length = correlation_length(mean)
        return length.isel(leading_mode=0, drop=True) / length.isel(leading_mode=slice(1, 10)).max("leading_mode")

    first = correlation.isel(leading_mode=0)
    yield judge(f"Mode 1 spans the crowd{reading}: correlation length in ℓ", above(LONG), first, correlation_length)
    yield judge(f"It alone does{reading}: that length over the longest of modes 2 to 10 †", above(1), correlation, lead)


def _soft_spots(results: xarray.Dataset) -> Iterator[Claim]:
    def peak(mean: xarray.DataArray) -> Any:
        return mean.swap_dims(bin="distance").sel(distance=slice(0, 1.2)).idxmax("distance")

    share = results.soft_share
    text = "Soft spots in the core are likeliest at ρ, in ℓ"
    yield judge(text, between(1, 3), share.sel(rho=slice(0, CORE)), lambda mean: mean.idxmax("rho"))
    rim = share.sel(rho=8.5, drop=True) - share.sel(rho=5.5, drop=True)
    yield judge("The rim has soft spots too: their share at ρ = 8.5 less that at 5.5 †", above(0), rim)
    yield judge(
        "Soft spots move most: mean square displacement over the rest of the core's", above(1), results.soft_motion
    )
    yield judge("Peak of g(ℓ) for everyone", between(0.75, 0.85), results.neighbour_density, peak)
    yield judge("Peak of g(ℓ) for soft spots", between(0.85, 0.95), results.soft_spot_density, peak)
    squeezed = (
        results[["soft_spot_density", "neighbour_density"]].swap_dims(bin="distance").sel(distance=slice(0.5, 0.8))
    )
    text = "Soft spots are squeezed: their g(ℓ) from 0.5 to 0.8 over everyone's"
    yield judge(text, above(1), squeezed.mean("distance"), lambda mean: mean.soft_spot_density / mean.neighbour_density)


def _robustness(results: xarray.Dataset) -> Iterator[Claim]:
    for agents in (a for a in results.agents.values if a != 200):
        # The steep end of the smallest crowd's spectrum is left out.
        text = f"The size matters little: exponent over 50 modes at N = {agents}, over that at 200 †"
        values = results.eigenvalue.sel(rattler_threshold=4).isel(mode=slice(50))
        yield judge(text, equal(1), values, lambda mean, a=agents: ratio("agents", a, 200)(exponent(mean)))  # type: ignore[misc]
    for threshold in (t for t in results.rattler_threshold.values if t != 4):
        text = f"The rattlers' threshold matters little: exponent at {threshold:g} over that at 4"
        values = results.eigenvalue.sel(agents=200)
        yield judge(text, equal(1), values, lambda mean, t=threshold: ratio("rattler_threshold", t, 4)(exponent(mean)))  # type: ignore[misc]


def long_modes(correlation: xarray.DataArray) -> Any:
    return (correlation_length(correlation) > LONG).sum("leading_mode")


def _transition(correlation: xarray.DataArray, reading: str) -> Iterator[Claim]:
    for fraction, band in ((0.1, between(1, 1)), (0.2, above(1))):
        text = f"Long-range modes at f = {fraction:g}{reading}"
        yield judge(text, band, correlation.sel(agitator_fraction=fraction), long_modes)
    text = f"They are lost beyond f = 0.3{reading}: their number at f = 0.2 less that at 0.4 †"
    lost = difference("agitator_fraction", 0.2, 0.4)
    yield judge(text, above(0), correlation.sel(agitator_fraction=[0.4, 0.2]), lambda mean: lost(long_modes(mean)))


def _agitators(results: xarray.Dataset) -> Iterator[Claim]:
    spectra, correlation = results.eigenvalue.sel(agitator_noise=3), results.polarisation_correlation
    text = "Agitators raise the eigenvalues: their sum at f = 1 over that at f = 0.1"
    yield judge(text, above(1), spectra.sum("mode", min_count=1).mean("axis"), ratio("agitator_fraction", 1, 0.1))
    yield judge("They keep the power law: exponent at f = 1", POWER_LAW, spectra.sel(agitator_fraction=1), exponent)
    yield from _transition(correlation.sel(agitator_noise=3), "")
    for noise in (n for n in results.agitator_noise.values if n != 3):
        middling = correlation.sel(agitator_noise=noise, agitator_fraction=slice(0.1, 0.5))
        text = f"A like transition at σa = {noise:g}: the most long-range modes from f = 0.1 to 0.5"
        yield judge(text, above(1), middling, lambda mean: long_modes(mean).max("agitator_fraction"))
