"""The results that the gathering paper's text states, each compared with a sweep.

The paper's symbols are f for `agitator_fraction` and σa for `agitator_noise`, and its units are ℓ and τ. It counts
modes from 1, while the stores count them from 0. A "reading" is one way to understand what the paper leaves open.
A mode is long-range if its correlation length is above `LONG_RANGE`. `motion.py` explains rattlers and soft spots.
"""

from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.claims import Claim, about, above, between, equal, judge
from crowdsweep.analysis.papers.claim_statistics import chain, difference, ratio
from crowdsweep.analysis.papers.gathering.motion import (
    CORE_RADIUS,
    LONG_RANGE,
    correlation_length,
    count_long_range_modes,
    spectrum_exponent,
)
from crowdsweep.analysis.papers.sweep_results import Sweeps

POWER_LAW_EXPONENTS = between(-2, -1)
# The paper's own values of the parameters that the sweeps "robustness" and "agitators" vary.
PAPER_AGENTS = 200
PAPER_RATTLER_THRESHOLD = 4
PAPER_AGITATOR_NOISE = 3


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Compare the results of the gathering paper's sweeps with what the paper's text states.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "arrival", "crowd", "robustness", "agitators", "brief" and
        "quiet". Each must have the axes of that file, and "crowd" must have the variables of `motion_measures`.

    Returns
    -------
    iterator of Claim
        The claims about each sweep that is given, with their measured values and verdicts.

    Examples
    --------
    After ``crowdsweep reproduce gathering --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import gathering
    >>> sweeps = {"arrival": xarray.open_zarr("paper/arrival.zarr").load()}
    >>> transient, steady = gathering.claims(sweeps)
    >>> steady.claim
    'Steady by 300 τ: the mean distance then, over its final value'
    >>> round(steady.measured, 1)
    1.0
    """
    if "arrival" in sweeps:
        yield from _arrival_claims(sweeps["arrival"])
    if "crowd" in sweeps:
        crowd = sweeps["crowd"]
        yield from _spectrum_claims(crowd)
        yield from _first_mode_claims(crowd.polarisation_correlation)
        for definition in crowd.definition.values:
            description = "x and y together" if definition == "together" else definition
            correlation = crowd.other_correlation.sel(definition=definition)
            yield from _first_mode_claims(correlation, reading=f", modes of {description}")
        yield from _soft_spot_claims(crowd)
        yield from _soft_spot_structure_claims(crowd)
    if "robustness" in sweeps:
        yield from _robustness_claims(sweeps["robustness"].eigenvalue)
    if "agitators" in sweeps:
        yield from _agitator_claims(sweeps["agitators"])
    for name, reading in (("brief", ", sampled every τ"), ("quiet", ", with half the noise")):
        if name in sweeps:
            correlation = sweeps[name].polarisation_correlation
            yield from _first_mode_claims(correlation.sel(agitator_fraction=0), reading)
            yield from _transition_claims(correlation, reading)


def _arrival_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about when the crowd's mean distance from the point of interest stops falling."""
    distance = ((results.position**2).sum("axis", skipna=False) ** 0.5).mean("agent")
    time = distance.time
    final_distance = distance.where(time > 500).mean("frame")
    yield judge(
        "End of the transient: last time in τ that the mean distance is 5 % above its final value",
        about(50),
        time.where(distance > 1.05 * final_distance).max("frame"),
    )
    yield judge(
        "Steady by 300 τ: the mean distance then, over its final value",
        equal(1),
        distance.where((time > 300) & (time <= 350)).mean("frame") / final_distance,
    )


def _spectrum_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about the collision time, the spectrum of the modes, and which modes are most correlated."""
    # 1/(2 r0 v0 n) is 1/n, since the paper has r0 = 1/2 and v0 = 1.
    collision_time = 1 / results.density
    yield judge("Collision time 1/(2 r0 v0 n), in τ", about(np.pi / 4), collision_time)
    yield judge("It is about the noise's time scale, in τ", about(0.5), collision_time)
    yield judge(
        "Exponent of the spectrum over modes 1 to 100", POWER_LAW_EXPONENTS, results.eigenvalue, spectrum_exponent
    )
    yield judge("Modes above the random-matrix null", about(6), results.modes_above_null.mean("axis"))
    yield judge(
        "Low modes are more correlated: correlation length of modes 1 to 3 over that of 8 to 10",
        above(1),
        results.polarisation_correlation,
        _low_over_high_mode_lengths,
    )


def _first_mode_claims(correlation: xarray.DataArray, reading: str = "") -> Iterator[Claim]:
    """Yield the claims that the first mode, and no other, is correlated across the crowd.

    `reading` is put into each claim's text, to say which variant `correlation` comes from.
    """
    yield judge(
        f"Mode 1 spans the crowd{reading}: correlation length in ℓ",
        above(LONG_RANGE),
        correlation.isel(leading_mode=0),
        correlation_length,
    )
    yield judge(
        f"It alone does{reading}: that length over the longest of modes 2 to 10 †",
        above(1),
        correlation,
        _first_over_other_mode_lengths,
    )


def _soft_spot_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about where the soft spots are, and how much their people move."""
    share = results.soft_share
    yield judge(
        "Soft spots in the core are likeliest at ρ, in ℓ",
        between(1, 3),
        share.sel(rho=slice(0, CORE_RADIUS)),
        lambda mean: mean.idxmax("rho"),
    )
    yield judge(
        "The rim has soft spots too: their share at ρ = 8.5 less that at 5.5 †",
        above(0),
        share.sel(rho=8.5, drop=True) - share.sel(rho=5.5, drop=True),
    )
    yield judge(
        "Soft spots move most: mean square displacement over the rest of the core's", above(1), results.soft_motion
    )


def _soft_spot_structure_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about g(ℓ), the density of neighbours by distance, round soft spots and round everybody."""
    yield judge("Peak of g(ℓ) for everyone", between(0.75, 0.85), results.neighbour_density, _first_peak_distance)
    yield judge("Peak of g(ℓ) for soft spots", between(0.85, 0.95), results.soft_spot_density, _first_peak_distance)
    densities = results[["soft_spot_density", "neighbour_density"]].swap_dims(bin="distance")
    yield judge(
        "Soft spots are squeezed: their g(ℓ) from 0.5 to 0.8 over everyone's",
        above(1),
        densities.sel(distance=slice(0.5, 0.8)).mean("distance"),
        lambda means: means.soft_spot_density / means.neighbour_density,
    )


def _robustness_claims(eigenvalues: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims that the spectrum's exponent hardly depends on the crowd's size or the rattlers' threshold."""
    other_sizes = [agents for agents in eigenvalues.agents.values if agents != PAPER_AGENTS]
    for agents in other_sizes:
        yield judge(
            f"The size matters little: exponent over 50 modes at N = {agents}, over that at 200 †",
            equal(1),
            # Taking 50 modes leaves out the steep end of the smallest crowd's spectrum.
            eigenvalues.sel(rattler_threshold=PAPER_RATTLER_THRESHOLD).isel(mode=slice(50)),
            chain(spectrum_exponent, ratio("agents", agents, PAPER_AGENTS)),
        )
    other_thresholds = [value for value in eigenvalues.rattler_threshold.values if value != PAPER_RATTLER_THRESHOLD]
    for threshold in other_thresholds:
        yield judge(
            f"The rattlers' threshold matters little: exponent at {threshold:g} over that at 4",
            equal(1),
            eigenvalues.sel(agents=PAPER_AGENTS),
            chain(spectrum_exponent, ratio("rattler_threshold", threshold, PAPER_RATTLER_THRESHOLD)),
        )


def _agitator_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about how agitators change the spectrum and the number of long-range modes."""
    eigenvalues = results.eigenvalue.sel(agitator_noise=PAPER_AGITATOR_NOISE)
    yield judge(
        "Agitators raise the eigenvalues: their sum at f = 1 over that at f = 0.1",
        above(1),
        eigenvalues.sum("mode", min_count=1).mean("axis"),
        ratio("agitator_fraction", 1, 0.1),
    )
    yield judge(
        "They keep the power law: exponent at f = 1",
        POWER_LAW_EXPONENTS,
        eigenvalues.sel(agitator_fraction=1),
        spectrum_exponent,
    )

    correlation = results.polarisation_correlation
    yield from _transition_claims(correlation.sel(agitator_noise=PAPER_AGITATOR_NOISE))
    other_noises = [noise for noise in results.agitator_noise.values if noise != PAPER_AGITATOR_NOISE]
    for noise in other_noises:
        yield judge(
            f"A like transition at σa = {noise:g}: the most long-range modes from f = 0.1 to 0.5",
            above(1),
            correlation.sel(agitator_noise=noise, agitator_fraction=slice(0.1, 0.5)),
            lambda mean: count_long_range_modes(mean).max("agitator_fraction"),
        )


def _transition_claims(correlation: xarray.DataArray, reading: str = "") -> Iterator[Claim]:
    """Yield the claims that there is one long-range mode at f = 0.1, several at 0.2, and fewer at 0.4.

    `reading` is put into each claim's text, to say which variant `correlation` comes from.
    """
    for fraction, band in ((0.1, between(1, 1)), (0.2, above(1))):
        text = f"Long-range modes at f = {fraction:g}{reading}"
        yield judge(text, band, correlation.sel(agitator_fraction=fraction), count_long_range_modes)
    yield judge(
        f"They are lost beyond f = 0.3{reading}: their number at f = 0.2 less that at 0.4 †",
        above(0),
        correlation.sel(agitator_fraction=[0.4, 0.2]),
        chain(count_long_range_modes, difference("agitator_fraction", of=0.2, minus=0.4)),
    )


def _low_over_high_mode_lengths(correlation: xarray.DataArray) -> xarray.DataArray:
    """Return the mean correlation length of modes 1 to 3 over that of modes 8 to 10."""
    lengths = correlation_length(correlation)
    low_modes = lengths.isel(leading_mode=slice(3))
    high_modes = lengths.isel(leading_mode=slice(7, 10))
    return low_modes.mean("leading_mode") / high_modes.mean("leading_mode")


def _first_over_other_mode_lengths(correlation: xarray.DataArray) -> xarray.DataArray:
    """Return the correlation length of mode 1 over the longest correlation length of modes 2 to 10."""
    lengths = correlation_length(correlation)
    return lengths.isel(leading_mode=0, drop=True) / lengths.isel(leading_mode=slice(1, 10)).max("leading_mode")


def _first_peak_distance(neighbour_density: xarray.DataArray) -> xarray.DataArray:
    """Return the distance, of at most 1.2 ℓ, at which the density of neighbours is highest."""
    return neighbour_density.swap_dims(bin="distance").sel(distance=slice(0, 1.2)).idxmax("distance")
