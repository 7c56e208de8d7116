"""The results that the lattice paper's text states, each compared with a sweep.

The paper's symbols are N for `agents`, T for the buddying `threshold`, and L for `side`. Buddying is the attraction
of walkers to cells that hold from 1 to T walkers, so there is none at T = 0.
"""

from collections.abc import Iterator

import xarray

from crowdsweep.analysis.autocorrelation import autocorrelation_time
from crowdsweep.analysis.claims import Band, Claim, about, above, below, between, equal, judge
from crowdsweep.analysis.papers.claim_statistics import chain, ratio
from crowdsweep.analysis.papers.sweep_results import Sweeps, parameter_value

# The paper's flux without buddying, in exits per step and walker.
PAPER_FLUX_PER_WALKER = 8e-6
# The three numbers of walkers that the paper compares most often.
SMALL_CROWD = 100
MEDIUM_CROWD = 1000
LARGE_CROWD = 10_000


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Compare the results of the lattice paper's sweeps with what the paper's text states.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "settling", "corridor" and "crossing". Each must have the axes
        of that file, and "corridor" must have the variables of `profile_measures`.

    Returns
    -------
    iterator of Claim
        The claims about each sweep that is given, with their measured values and verdicts.

    Examples
    --------
    After ``crowdsweep reproduce lattice --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import lattice
    >>> sweeps = {"settling": xarray.open_zarr("paper/settling.zarr").load()}
    >>> for claim in lattice.claims(sweeps):
    ...     print(claim.claim, "|", claim.paper)
    Relative fluctuation of the running flux at T = 0, up to step 100,000 | below 0.01
    Relative fluctuation of the running flux at T = 100, up to step 300,000 | below 0.01
    """
    if "settling" in sweeps:
        yield _settling_claim(sweeps["settling"], threshold=0, fifteenth=5)
        yield _settling_claim(sweeps["settling"], threshold=100, fifteenth=15)
    if "corridor" in sweeps:
        corridor = sweeps["corridor"]
        yield from _flux_claims(corridor)
        yield from _buddying_claims(corridor.flux)
        yield from _depletion_claims(corridor.occupation_profile)
        yield from _pile_claims(corridor)
        yield from _autocorrelation_claims(corridor.autocorrelation)
        yield from _neighbour_correlation_claims(corridor.correlation_profile)
    if "crossing" in sweeps:
        yield from _crossing_claims(sweeps["crossing"].flux)


def _settling_claim(results: xarray.Dataset, *, threshold: int, fifteenth: int) -> Claim:
    """Return the claim that the running flux hardly fluctuates within one window of the run.

    The run is cut into 15 equal windows, and `fifteenth` is the number of the window, from 1 to 15. The insets of the
    paper's Fig. 1 each show such a window.
    """
    steps = parameter_value(results, "steps")
    in_window = (results.elapsed >= steps * (fifteenth - 1) / 15) & (results.elapsed <= steps * fifteenth / 15)
    flux = results.running_flux.sel(threshold=threshold).isel(checkpoint=in_window.values)
    return judge(
        f"Relative fluctuation of the running flux at T = {threshold}, up to step {steps * fifteenth // 15:,}",
        below(0.01),
        flux.std("checkpoint") / flux.mean("checkpoint"),
    )


def _flux_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that the flux without buddying is proportional to N, with the paper's slope."""
    flux = results.flux.sel(threshold=0)
    # The least-squares slope of a line through the origin.
    slope = flux.dot(flux.agents) / (flux.agents**2).sum()
    yield judge("Slope of flux against N at T = 0", about(PAPER_FLUX_PER_WALKER), slope)
    yield judge("That slope over the estimate 1/L³", about(8), slope * parameter_value(results, "side") ** 3)
    yield judge(
        "Flux is proportional to N at T = 0: flux per walker at N = 10000 over N = 1000",
        equal(1),
        results.flux_per_walker.sel(threshold=0),
        _large_over_medium_crowd,
    )


def _buddying_claims(flux: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims about where buddying raises the flux, lowers it, or makes no difference."""

    def claim(effect: str, band: Band, *, threshold: int, agents: int) -> Claim:
        """Return a claim about the flux at this threshold, over the flux without buddying."""
        text = f"Buddying {effect} at T = {threshold}, N = {agents}: flux over that at T = 0"
        return judge(text, band, flux.sel(agents=agents), ratio("threshold", threshold, 0))

    yield claim("is like none", equal(1), threshold=1, agents=MEDIUM_CROWD)
    yield claim("is like none", equal(1), threshold=1, agents=6000)
    yield claim("helps", above(1), threshold=1, agents=LARGE_CROWD)
    for threshold in (5, 30, 100):
        yield claim("helps", above(1), threshold=threshold, agents=600)
        yield claim("harms strongly", below(0.8), threshold=threshold, agents=LARGE_CROWD)


def _depletion_claims(profiles: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims that compare the occupation near the four walls, in the outer fifth of each profile.

    A side is depleted if its occupation is below the mean of the directions up and down.
    """
    near_walls = profiles.where(profiles.distance > 0.8 * profiles.distance.max(), drop=True).mean("distance")
    yield judge(
        "Up and down are alike: occupation of the outer fifth, the mean for all T and N †",
        equal(1),
        near_walls.mean(["threshold", "agents"]),
        ratio("direction", "up", "down"),
    )

    without_buddying = near_walls.sel(threshold=0, agents=LARGE_CROWD)
    yield judge(
        "Depletion away from the exit, as printed: occupation of the outer fifth, over the vertical's",
        below(1),
        without_buddying,
        _far_side_over_vertical,
    )
    yield judge(
        "Depletion towards the exit, with the sides swapped: occupation of the outer fifth, over the vertical's",
        below(1),
        without_buddying,
        _exit_side_over_vertical,
    )
    for threshold in profiles.threshold.values:
        yield judge(
            f"Depletion does not depend on N at T = {threshold}: that ratio at N = 10000 over N = 1000",
            equal(1),
            near_walls.sel(threshold=threshold),
            chain(_exit_side_over_vertical, _large_over_medium_crowd),
        )
    yield judge(
        "Depletion grows with T: that ratio at T = 100 over T = 0, N = 1000",
        below(1),
        near_walls.sel(agents=MEDIUM_CROWD),
        chain(_exit_side_over_vertical, ratio("threshold", 100, 0)),
    )
    yield judge(
        "The far side departs more at large T: occupation of the outer fifth, over the vertical's, "
        "at T = 100 over T = 0, N = 1000 †",
        above(1),
        near_walls.sel(agents=MEDIUM_CROWD),
        chain(_far_side_over_vertical, ratio("threshold", 100, 0)),
    )


def _pile_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that a large crowd with a high threshold piles up on single cells."""
    scatter = results.occupation_profile.sel(direction=["up", "down"]).std(["direction", "distance"])
    for threshold in (30, 100):
        yield judge(
            f"A singular profile at T = {threshold}: its scatter at N = 10000 over N = 1000",
            above(2),
            scatter.sel(threshold=threshold),
            _large_over_medium_crowd,
        )
        yield judge(
            f"Piles form at T = {threshold}, N = 10000: most walkers that a cell holds on average over the run",
            above(5),
            results.fullest_cell.sel(threshold=threshold, agents=LARGE_CROWD),
        )


def _autocorrelation_claims(autocorrelation: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims that each cell's count loses its memory within 100 steps."""
    for agents in (MEDIUM_CROWD, LARGE_CROWD):
        for threshold in (5, 30, 100):
            yield judge(
                f"Longest autocorrelation time of the nine cells at T = {threshold}, N = {agents}",
                below(100),
                autocorrelation.sel(threshold=threshold, agents=agents),
                _longest_autocorrelation_time,
            )


def _neighbour_correlation_claims(profiles: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims that the central cell is correlated with its neighbours only in a large crowd with buddying."""
    correlation = profiles.sel(distance=1).mean("direction")
    for threshold, agents in ((0, LARGE_CROWD), (5, SMALL_CROWD), (100, SMALL_CROWD)):
        yield judge(
            f"None at T = {threshold}, N = {agents}: correlation of the centre with the cells beside it",
            between(-0.01, 0.01),
            correlation.sel(threshold=threshold, agents=agents),
        )
    for threshold in (5, 100):
        yield judge(
            f"Some at T = {threshold}, N = 10000: size of the correlation of the centre with the cells beside it",
            above(0.01),
            correlation.sel(threshold=threshold, agents=LARGE_CROWD),
            abs,
        )


def _crossing_claims(flux: xarray.DataArray) -> Iterator[Claim]:
    """Yield the claims that a threshold of 100 starts to lower the flux in a smaller crowd than one of 30 does."""
    for agents, dagger in ((2000, ""), (2600, " †")):
        yield judge(
            f"Where buddying starts to harm depends on T: flux at N = {agents}, T = 100 over T = 30{dagger}",
            below(0.9),
            flux.sel(agents=agents),
            ratio("threshold", 100, 30),
        )


def _large_over_medium_crowd(means: xarray.DataArray) -> xarray.DataArray:
    """Return the value for 10,000 walkers over the value for 1,000."""
    return ratio("agents", LARGE_CROWD, MEDIUM_CROWD)(means)


def _exit_side_over_vertical(means: xarray.DataArray) -> xarray.DataArray:
    """Return the value in the direction of the exit, over the mean of the directions up and down."""
    return means.sel(direction="left", drop=True) / means.sel(direction=["up", "down"]).mean("direction")


def _far_side_over_vertical(means: xarray.DataArray) -> xarray.DataArray:
    """Return the value in the direction away from the exit, over the mean of the directions up and down."""
    return means.sel(direction="right", drop=True) / means.sel(direction=["up", "down"]).mean("direction")


def _longest_autocorrelation_time(autocorrelation: xarray.DataArray) -> xarray.DataArray:
    """Return the longest autocorrelation time of the observed cells. A time beyond the last lag counts as that lag."""
    return autocorrelation_time(autocorrelation).fillna(autocorrelation.lag.max()).max("site")
