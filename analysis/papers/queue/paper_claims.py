"""The results that the queue paper's text states, each compared with a sweep.

The paper's symbols are p for `sidestep_probability`, Δr for `size_spread` and φ for `area_fraction`. `shells.py`
explains n and n_seq. A "reading" is one way to understand what the paper leaves open.

A claim is `calibrated` if it depends on the spread of n/n_seq. Two choices were made with the paper's spread in view:
to reset the length of the moves after each serving (`reset_step`), and to leave out those who start within 0.3 R.
"""

from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.claims import Claim, about, above, below, between, equal, judge
from crowdsweep.analysis.papers.claim_statistics import (
    chain,
    difference,
    excess_kurtosis,
    ratio,
    skewness,
    standard_deviation,
)
from crowdsweep.analysis.papers.queue.shells import MIN_POOLED_DISTANCE, RELATIVE_STEP_BIN_WIDTH
from crowdsweep.analysis.papers.sweep_results import Sweeps, parameter_value

# The values of p and φ for which the paper gives most of its results.
USUAL_SIDESTEP_PROBABILITY = 0.2
USUAL_AREA_FRACTION = 0.6
# The paper's standard deviation of n/n_seq.
PAPER_SPREAD = 0.28
# "More or less in order" is taken as under half of that spread.
NEARLY_IN_ORDER = below(PAPER_SPREAD / 2)
# A gas has a bond order |ψ6| "of the order of 1/√bonds", which is taken as under this many times 1/√bonds.
MAX_GAS_ORDER = 3
# g(r) of hard disks at contact, at φ = 0.6, by Henderson's equation of state: (1 − 7φ/16) / (1 − φ)².
HARD_DISK_CONTACT_VALUE = (1 - 7 * 0.6 / 16) / 0.4**2


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Compare the results of the queue paper's sweeps with what the paper's text states.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "serving", "readings", "stop_rule", "sizes", "advantage",
        "paths" and "structure". Each must have the axes of that file, and the variables of its reducer in `REDUCERS`.

    Returns
    -------
    iterator of Claim
        The claims about each sweep that is given, with their measured values and verdicts.

    Examples
    --------
    After ``crowdsweep reproduce queue --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import queue
    >>> results = xarray.open_zarr("paper/sizes.zarr").load()
    >>> sweeps = {"sizes": results.assign(queue.shell_measures(results))}
    >>> for claim in queue.claims(sweeps):
    ...     print(claim.claim, "|", claim.paper)
    Mean of n/n_seq beyond 0.3 R at Δr = 0.1 | equal to 1 (0.9 to 1.1)
    Mean of n/n_seq beyond 0.3 R at Δr = 0.3 | equal to 1 (0.9 to 1.1)
    Mean of n/n_seq beyond 0.3 R at Δr = 0.5 | equal to 1 (0.9 to 1.1)
    """
    if "serving" in sweeps:
        yield from _serving_claims(sweeps["serving"])
    if "readings" in sweeps:
        yield from _other_start_and_reset_claims(sweeps["readings"])
    if "stop_rule" in sweeps:
        yield from _stop_rule_claims(sweeps["stop_rule"])
    if "sizes" in sweeps:
        for size_spread in sweeps["sizes"].size_spread.values:
            yield _mean_step_claim(sweeps["sizes"].sel(size_spread=size_spread), f"at Δr = {size_spread:g}")
    if "advantage" in sweeps:
        yield from _size_advantage_claims(sweeps["advantage"].step_by_size)
    if "paths" in sweeps:
        yield from _outline_claims(sweeps["paths"])
    if "structure" in sweeps:
        agents = sweeps["structure"].agents.values[-1]
        largest_crowd = sweeps["structure"].sel(agents=agents)
        yield from _area_fraction_claims(largest_crowd.voronoi_fraction, agents)
        yield from _short_range_order_claims(largest_crowd.radial_distribution, agents)
        yield from _bond_order_claims(largest_crowd, agents)


def _serving_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about n/n_seq: its mean at each p, its spread at p = 0, and its distribution at p = 0.2."""
    for probability in results.sidestep_probability.values:
        yield _mean_step_claim(results.sel(sidestep_probability=probability), f"at p = {probability:g}")
    yield judge(
        "Serving is nearly in order at p = 0: spread of n/n_seq",
        NEARLY_IN_ORDER,
        results.pooled_powers.sel(sidestep_probability=0),
        standard_deviation,
    )

    usual = results.sel(sidestep_probability=USUAL_SIDESTEP_PROBABILITY)
    pooled_shells = usual.sel(shell=slice(MIN_POOLED_DISTANCE, 1))
    yield from _extreme_step_claims(pooled_shells)
    yield judge(
        "The law holds in each shell beyond 0.3 R: the largest mean of n/n_seq †",
        equal(1),
        pooled_shells.shell_powers.sel(power=1),
        lambda mean: mean.max("shell"),
    )
    yield from _chance_claims(usual)
    yield from _distribution_claims(usual)
    yield _shells_alike_claim(usual)


def _mean_step_claim(results: xarray.Dataset, condition: str) -> Claim:
    """Return the claim that the mean of n/n_seq is 1 at one point. `condition` ends the text, and names that point."""
    return judge(f"Mean of n/n_seq beyond 0.3 R {condition}", equal(1), results.pooled_powers.sel(power=1))


def _shells_alike_claim(results: xarray.Dataset, reading: str = "") -> Claim:
    """Return the claim that n/n_seq has the same spread in outer and inner shells. `reading` is put into the text."""
    return judge(
        f"Shells are alike{reading}: spread of n/n_seq beyond 0.8 R over that at 0.3 to 0.5 R",
        equal(1),
        results.shell_powers,
        chain(standard_deviation, _outer_over_inner_shells),
    )


def _extreme_step_claims(shells: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about the first and the last person to be served from each shell, for shells beyond 0.3 R."""
    luckiest = shells.least_step / shells.orderly_step
    unluckiest = shells.most_step / shells.orderly_step
    middle_shells = slice(MIN_POOLED_DISTANCE, 0.7)
    yield judge(
        "A run's luckiest in a shell beyond 0.3 R: n/n_seq", about(0.5), luckiest.mean("shell"), calibrated=True
    )
    yield judge(
        "A run's unluckiest in a shell at 0.3 to 0.7 R: n/n_seq",
        about(2),
        unluckiest.sel(shell=middle_shells).mean("shell"),
        calibrated=True,
    )
    yield judge(
        "Some from 0.7 to 0.9 R are among the last: a run's latest step there, over N",
        equal(1),
        shells.most_step.sel(shell=[0.75, 0.85]).mean("shell") / parameter_value(shells, "agents"),
        calibrated=True,
    )

    # The paper's extremes may be those of all its 30 runs together. Fewer than one run in 30 would then pass them.
    extremes = {"luckiest is below 0.4": luckiest < 0.4, "unluckiest is above 2.4": unluckiest > 2.4}
    for event, happened in extremes.items():
        yield judge(
            f"Extremes of all runs: how often a shell's {event} n_seq, at 0.3 to 0.7 R †",
            below(0.033),
            happened.where(luckiest.notnull()).sel(shell=middle_shells).mean("shell"),
            calibrated=True,
        )


def _chance_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about the chance of being served earlier or later than in an orderly queue."""
    yield judge("Chance of n below n_seq", about(0.5), results.pooled_share.sel(bound="below 1"))
    yield judge(
        "That chance does not depend on the distance: beyond 0.8 R over 0.3 to 0.5 R",
        equal(1),
        results.shell_share.sel(bound="below 1"),
        _outer_over_inner_shells,
    )
    band = between(0.15, 0.2)
    for bound in ("below 0.75", "above 1.25"):
        yield judge(f"Chance of n/n_seq {bound}", band, results.pooled_share.sel(bound=bound), calibrated=True)
        inner_share = results.shell_share.sel(bound=bound, shell=0.35)
        yield judge(f"Chance of n/n_seq {bound}, at 0.3 to 0.4 R alone †", band, inner_share, calibrated=True)


def _distribution_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about the width and the shape of the distribution of n/n_seq."""
    moments = results.pooled_powers
    yield judge("Spread of n/n_seq", about(PAPER_SPREAD), moments, standard_deviation, calibrated=True)
    yield judge("Skewness of n/n_seq", about(0.67), moments, skewness, calibrated=True)
    yield judge("Excess kurtosis of n/n_seq", about(1.14), moments, excess_kurtosis, calibrated=True)
    central_density = results.pooled_density.sel(relative_step=slice(0.7, 1.3))
    central_chance = RELATIVE_STEP_BIN_WIDTH * central_density.sum("relative_step", skipna=False)
    yield judge("Chance of n/n_seq from 0.7 to 1.3", about(0.7), central_chance, calibrated=True)


def _other_start_and_reset_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about n/n_seq with the paper's starting crowd, with `reset_step` off, and with both."""
    paper_start = results.sel(melting="radial", reset_step=True)
    no_reset = results.sel(melting="box", reset_step=False)
    paper_start_no_reset = results.sel(melting="radial", reset_step=False)
    yield from _spread_claims(paper_start, "with the paper's start", calibrated=True)
    yield from _spread_claims(no_reset, "with no reset of the step", calibrated=False)
    yield from _spread_claims(paper_start_no_reset, "with the paper's start and no reset", calibrated=False)
    yield _mean_step_claim(paper_start.sel(sidestep_probability=USUAL_SIDESTEP_PROBABILITY), "with the paper's start")


def _stop_rule_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about n/n_seq under the paper's rule for ending a rearrangement, with and without reset."""
    reading = f"with the paper's stop rule at N = {parameter_value(results, 'agents')}"
    yield from _spread_claims(results.sel(reset_step=True), reading, calibrated=True)
    yield from _spread_claims(results.sel(reset_step=False), f"{reading} and no reset", calibrated=False)


def _spread_claims(results: xarray.Dataset, reading: str, *, calibrated: bool) -> Iterator[Claim]:
    """Yield three claims about the spread of n/n_seq, under the reading that the text `reading` names.

    They are that the spread has the paper's value, is the same in all shells, and is small at p = 0. `calibrated`
    applies to the first claim only.
    """
    usual = results.sel(sidestep_probability=USUAL_SIDESTEP_PROBABILITY)
    yield judge(
        f"Spread of n/n_seq, {reading}",
        about(PAPER_SPREAD),
        usual.pooled_powers,
        standard_deviation,
        calibrated=calibrated,
    )
    yield _shells_alike_claim(usual, f", {reading}")
    yield judge(
        f"Nearly in order at p = 0, {reading}: spread of n/n_seq",
        NEARLY_IN_ORDER,
        results.pooled_powers.sel(sidestep_probability=0),
        standard_deviation,
    )


def _size_advantage_claims(step_by_size: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims that small people are served about 10 % earlier than large ones, at any p."""
    probabilities = step_by_size.sidestep_probability.values
    for probability in probabilities:
        text = f"Advantage of the smallest fifth over the largest, from beyond 0.9 R, at p = {probability:g}"
        if probability != 0.3:
            text += " †"
        yield judge(text, about(0.1), step_by_size.sel(sidestep_probability=probability), _advantage_of_the_small)

    first, *_, last = probabilities
    yield judge(
        f"It does not depend on p: that at p = {last:g} over p = {first:g}",
        equal(1),
        step_by_size,
        chain(_advantage_of_the_small, ratio("sidestep_probability", last, first)),
    )
    yield judge(
        "People of average size wait the average: n/⟨n⟩ − 1 over that advantage, for all p †",
        between(-0.25, 0.25),
        step_by_size.mean("sidestep_probability"),
        lambda mean: (mean.sel(size_class=0, drop=True) - 1) / _advantage_of_the_small(mean),
    )


def _outline_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that the outer shell stands still without sidesteps, and that the outline roughens with them."""
    agents = parameter_value(results, "agents")
    yield judge(
        "The outer shell stands still at p = 0: its distance when a quarter are served, over that at first",
        above(0.95),
        _when_served(results.outer_distance.sel(sidestep_probability=0), 0.25 * agents),
    )
    yield judge(
        "The crowd loses its round shape: roughness when 60 % are served, over that at first",
        above(1),
        results.roughness.sel(sidestep_probability=USUAL_SIDESTEP_PROBABILITY),
        lambda mean: _when_served(mean, 0.6 * agents) / _when_served(mean, 0),
    )


def _area_fraction_claims(fraction: xarray.DataArray, agents: int) -> Iterator[Claim]:
    """Yield the claims that a crowd first tightens, then loosens, and at last tightens again.

    `fraction` is the measured area fraction in each frame, for each starting `area_fraction`.
    """

    def early_rise(mean: xarray.DataArray) -> xarray.DataArray:
        """Return the relative rise from the start to the peak while the first 20 % are served."""
        return mean.where(mean.served <= 0.2 * agents).max("frame") / _when_served(mean, 0) - 1

    def later_fall(mean: xarray.DataArray) -> xarray.DataArray:
        """Return the relative fall from when 15 % are served to when 70 % are."""
        return 1 - _when_served(mean, 0.7 * agents) / _when_served(mean, 0.15 * agents)

    for start in fraction.area_fraction.values:
        text = f"Rise of the area fraction from φ = {start:g}, to its peak while the first 20 % are served †"
        yield judge(text, between(0.1, 0.2), fraction.sel(area_fraction=start), early_rise)

    usual = fraction.sel(area_fraction=USUAL_AREA_FRACTION)
    yield judge("The crowd then loosens: fall of the area fraction until 70 % are served", above(0), usual, later_fall)
    loosest, densest = fraction.area_fraction.values[[0, -1]]
    yield judge(
        f"A denser start loosens more: that fall from φ = {densest:g} less that from {loosest:g}",
        above(0),
        fraction.sel(area_fraction=[loosest, densest]),
        chain(later_fall, difference("area_fraction", of=densest, minus=loosest)),
    )
    yield judge(
        "The last tighten again: area fraction when 95 % are served, over that at 80 %",
        above(1),
        usual,
        lambda mean: _when_served(mean, 0.95 * agents) / _when_served(mean, 0.8 * agents),
    )


def _short_range_order_claims(radial_distribution: xarray.DataArray, agents: int) -> Iterator[Claim]:
    """Yield the claims that g(r) at contact starts as that of a fluid of hard disks, and then grows."""
    by_distance = radial_distribution.sel(area_fraction=USUAL_AREA_FRACTION).swap_dims(bin="distance")
    # Disks touch at a distance of 2 radii, and these are the middles of the first two bins beyond.
    near_contact = by_distance.sel(distance=[2.05, 2.15])
    yield judge(
        "The start is a fluid of hard disks: g(r) at contact, against Henderson's equation of state",
        equal(HARD_DISK_CONTACT_VALUE),
        _when_served(near_contact, 0),
        _extrapolate_to_contact,
    )
    yield judge(
        "Short-range order grows: first peak of g(r) when half are served, over that at first",
        above(1),
        near_contact.isel(distance=0),
        lambda mean: _when_served(mean, 0.5 * agents) / _when_served(mean, 0),
    )


def _bond_order_claims(results: xarray.Dataset, agents: int) -> Iterator[Claim]:
    """Yield the claims that only the densest start has more bond order than a gas, and soon loses it."""
    order = results.global_order * results.bonds**0.5
    *looser_starts, densest = order.area_fraction.values
    for start in looser_starts:
        yield judge(
            f"Bond order stays that of a gas from φ = {start:g}: mean of |ψ6| √bonds",
            below(MAX_GAS_ORDER),
            order.sel(area_fraction=start).where(order.served < 0.8 * agents).mean("frame"),
        )
    densest_order = order.sel(area_fraction=densest)
    text = f"A start at φ = {densest:g} has bond order: |ψ6| √bonds"
    yield judge(text, above(MAX_GAS_ORDER), _when_served(densest_order, 0))
    text = "It is gone when 20 % are served: |ψ6| √bonds"
    yield judge(text, below(MAX_GAS_ORDER), _when_served(densest_order, 0.2 * agents))


def _when_served(values: xarray.DataArray, people: float) -> xarray.DataArray:
    """Return the values in the frame in which the number of people served is nearest to `people`."""
    frame = int(np.nanargmin(abs(values.served.values - people)))
    return values.isel(frame=frame, drop=True)


def _outer_over_inner_shells(values: xarray.DataArray) -> xarray.DataArray:
    """Return the mean of the shells from 0.8 R to R, over the mean of the shells from 0.3 R to 0.5 R."""
    return values.sel(shell=[0.85, 0.95]).mean("shell") / values.sel(shell=[0.35, 0.45]).mean("shell")


def _advantage_of_the_small(step_by_size: xarray.DataArray) -> xarray.DataArray:
    """Return how much earlier the smallest size class is served than the largest, as a share of the later step."""
    return 1 - step_by_size.sel(size_class=-0.8, drop=True) / step_by_size.sel(size_class=0.8, drop=True)


def _extrapolate_to_contact(near_contact: xarray.DataArray) -> xarray.DataArray:
    """Return g(r) at contact, by extending the line through log g of the first two bins back by half a bin."""
    return near_contact.isel(distance=0, drop=True) ** 1.5 / near_contact.isel(distance=1, drop=True) ** 0.5
