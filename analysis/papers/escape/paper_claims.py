"""The results that the escape paper's text states, each compared with a sweep.

The paper's symbols are c for `noise` and c0 for `tendency`, the pull towards the centre line. A fast track is a
direction from the door in which people escape sooner than others who are equally far away. A claim is `calibrated` if
it is about the fast tracks, since the door's width was chosen to give those tracks.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray

from crowdsweep.analysis.claims import Claim, about, above, below, between, equal, judge
from crowdsweep.analysis.papers.claim_statistics import chain, difference, excess_kurtosis, powers, ratio, skewness
from crowdsweep.analysis.papers.escape.crystal import TRACKS_TIME
from crowdsweep.analysis.papers.escape.ring import mean_near_angle, valley_depth
from crowdsweep.analysis.papers.sweep_results import Sweeps

# The local order Φ6 above which a crowd counts as a crystal: halfway from a gas, at 0.38, to a perfect lattice.
CRYSTAL_ORDER = 0.7
# In degrees round the door: the fast track along the centre line, one of the two side tracks, and beside the wall.
CENTRAL_TRACK = 90
SIDE_TRACK = 30
BY_THE_WALL = 5


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Compare the results of the escape paper's sweeps with what the paper's text states.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "ring", "order", "crystal", "noise", "melting", "tendency" and
        "faster_is_slower". Each must have the axes of that file, and the variables of its reducer in `REDUCERS`.

    Returns
    -------
    iterator of Claim
        The claims about each sweep that is given, with their measured values and verdicts.

    Examples
    --------
    After ``crowdsweep reproduce escape --out paper --tiny``, which has too few replicates for a verdict:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import escape
    >>> sweeps = {"order": xarray.open_zarr("paper/order.zarr").load()}
    >>> for claim in escape.claims(sweeps):
    ...     print(claim.claim, "|", claim.paper, "|", claim.verdict)
    The crowd crystallises: Φ6 at 56 s | above 0.7 | inconclusive
    Order is complete by the time of the tracks: Φ6 at 56 s over its peak | equal to 1 (0.9 to 1.1) | inconclusive
    Defects annihilate: their share at 56 s over that at 0 s | below 1 | inconclusive
    """
    if "ring" in sweeps:
        yield from _outflow_claims(sweeps["ring"])
        yield from _fast_track_claims(sweeps["ring"])
        yield from _detour_claims(sweeps["ring"])
    if "order" in sweeps:
        yield from _order_claims(sweeps["order"])
    if "crystal" in sweeps:
        yield from _crystal_claims(sweeps["crystal"])
    if "noise" in sweeps:
        yield from _noise_claims(sweeps["noise"])
    if "melting" in sweeps:
        yield from _melting_claims(sweeps["melting"])
    if "tendency" in sweeps:
        yield from _tendency_claims(sweeps["tendency"])
    if "faster_is_slower" in sweeps:
        yield from _clogging_claims(sweeps["faster_is_slower"])


def _outflow_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about how steadily the room empties, and about the distribution of the evacuation time."""
    yield judge(
        "Steady outflow: flow while 50 to 80 % leave, over that while 10 to 40 % do",
        about(1),
        _time_between_shares(results, 0.1, 0.4) / _time_between_shares(results, 0.5, 0.8),
    )
    yield judge(
        "Short plateau: share of the time that the last 4 % take",
        below(0.1),
        _time_between_shares(results, 0.96, 1) / results.evacuation_time,
    )
    time_powers = powers(results.evacuation_time - results.evacuation_time.mean())
    yield judge("Evacuation time is about normal: skewness", between(-0.5, 0.5), time_powers, skewness)
    yield judge("Evacuation time is about normal: excess kurtosis", between(-1, 1), time_powers, excess_kurtosis)


def _fast_track_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about the escape time round the ring: one valley at the start, and three at later moments."""
    at_start = _at_moment(results.ring_time, 0)
    yield judge(
        "At 0 s, escape time at 90° over that by the wall",
        about(0.25),
        at_start,
        lambda mean: mean_near_angle(mean, CENTRAL_TRACK) / mean_near_angle(mean, BY_THE_WALL),
    )
    yield judge(
        "At 0 s, the angle of the shortest escape time",
        equal(CENTRAL_TRACK),
        at_start,
        lambda mean: mean.idxmin("angle"),
    )
    for time in results.moment_time.values[1:]:
        profile = _at_moment(results.ring_time, time)
        text = f"At {time:g} s, depth of the valley at 90°"
        yield judge(text, above(0), profile, _central_valley_depth, calibrated=True)
        text = f"At {time:g} s, depth of the valleys at 30° and 150°"
        yield judge(text, above(0), profile, _side_valley_depth, calibrated=True)


def _detour_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that, at each moment, people on a fast track do not walk a straighter path than others."""
    for time in results.moment_time.values:
        lengths = xarray.Dataset({name: _at_moment(results[name], time) for name in ("ring_path", "ring_distance")})
        for angle_text, angle in (("90°", CENTRAL_TRACK), ("30° and 150°", SIDE_TRACK)):
            yield judge(
                f"Tracks are not short paths: at {time:g} s, depth of a valley of path over distance at {angle_text}",
                below(0),
                lengths,
                partial(_detour_valley_depth, angle=angle),
            )


def _order_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about how the local order rises, and the defects vanish, with time."""
    order = results["local_order"].swap_dims(frame="time")
    defect_share = results["defect_share"].swap_dims(frame="time")
    yield judge("The crowd crystallises: Φ6 at 56 s", above(CRYSTAL_ORDER), order.sel(time=TRACKS_TIME))
    yield judge(
        "Order is complete by the time of the tracks: Φ6 at 56 s over its peak",
        equal(1),
        order,
        lambda mean: mean.sel(time=TRACKS_TIME, drop=True) / mean.max("time"),
    )
    yield judge(
        "Defects annihilate: their share at 56 s over that at 0 s",
        below(1),
        defect_share,
        ratio("time", TRACKS_TIME, 0),
    )


def _crystal_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims about the crystal's shape, dislocations and orientation, from `crystal_measures`."""
    yield judge("The crowd is round: its reach along the wall over that across", about(1), results.roundness)
    yield judge("Defects pair up: share of sevenfolds next to a fivefold", above(0.5), results.paired_share)
    yield judge(
        "Gliding dislocations are born near the door: their distance from it then, over the crowd's †",
        below(1),
        results.birthplace,
    )
    yield judge("Speed of a gliding dislocation, in m/s (8.4 m in 2.7 s)", about(8.4 / 2.7), results.glide_speed)
    yield judge("Dislocations glide across their axis: angle in degrees", about(90), results.glide_angle)
    yield judge("Share of gliding dislocations that move away from the door", above(0.5), results.outward_share)
    yield judge("The central track is no axis of the crystal: real part of ψ6 at 56 s", below(0), results.axis_order)
    yield judge(
        "The axes do not turn: real part of ψ6 at 56 s times that at 130 s",
        above(0),
        results.axis_order * results.late_axis_order,
    )


def _noise_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that the fast tracks survive a noise of up to 10, and that 100 hides the side tracks."""
    profiles = _at_moment(results.ring_time, TRACKS_TIME)
    moderate_noises = [noise for noise in results.noise.values if 0 < noise <= 10]
    for noise in moderate_noises:
        profile = profiles.sel(noise=noise)
        text = f"Noise c = {noise:g} keeps the valley at 90°: depth"
        yield judge(text, above(0), profile, _central_valley_depth, calibrated=True)
        text = f"Noise c = {noise:g} keeps the side valleys: depth"
        yield judge(text, above(0), profile, _side_valley_depth, calibrated=True)
    yield judge(
        "Noise c = 100 obscures the side valleys: their depth less that at c = 0 †",
        below(0),
        profiles.sel(noise=[0, 100]),
        chain(_side_valley_depth, difference("noise", of=100, minus=0)),
    )


def _melting_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that the crowd is a crystal at every noise, and migrates and has waves at c = 100."""
    order = results.sixfold_order
    for noise in (0.1, 1, 10, 100):
        text = f"A crystal at c = {noise:g}: Φ6 at 56 s"
        yield judge(text, above(CRYSTAL_ORDER), order.sel(noise=noise, reading="all"))
    for reading in order.reading.values[1:]:  # each but "all"
        text = f"A crystal at c = 100, another reading: Φ6 {reading}"
        yield judge(text, above(CRYSTAL_ORDER), order.sel(noise=100, reading=reading))
    yield judge(
        "The crowd migrates at c = 100: change of angle round the door in 10 s, over that at c = 0.1 †",
        above(2),
        results.migration,
        ratio("noise", 100, 0.1),
    )
    yield judge(
        "A density wave at c = 100: correlation of changes by the door with later ones at 10 m",
        above(0),
        results.wave.sel(noise=100),
    )


def _tendency_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that compare the sweep's last, strongest tendency with no tendency."""
    # A strong tendency empties the ring by the walls, so only its middle is compared.
    profiles = _at_moment(results.ring_time, TRACKS_TIME).sel(angle=slice(45, 135))
    strongest = results.tendency.values[-1]
    strongest_over_none = ratio("tendency", strongest, 0)
    comparison = f"at c0 = {strongest:g} over c0 = 0"
    yield judge(
        f"Tendency slows the ring: its escape time from 45° to 135° {comparison} †",
        above(1),
        profiles,
        lambda mean: strongest_over_none(mean.mean("angle")),
    )
    yield judge(
        f"Tendency slows everyone: evacuation time {comparison}",
        above(1),
        results.evacuation_time,
        strongest_over_none,
    )
    yield judge(
        f"The centre stays safest at c0 = {strongest:g}: its escape time over that of those angles †",
        below(1),
        profiles.sel(tendency=strongest),
        _centre_over_mean,
    )
    yield judge(
        f"Its advantage shrinks: that ratio {comparison} †",
        above(1),
        profiles,
        chain(_centre_over_mean, strongest_over_none),
    )


def _clogging_claims(results: xarray.Dataset) -> Iterator[Claim]:
    """Yield the claims that the door does not clog at a low desired speed, and does at a high one."""
    yield judge(
        "No clogging at 1 m/s: longest wait in seconds between escapes, but for the first and last 5 %",
        below(5),
        _longest_wait(results.escape_time.sel(desired_speed=1)),
    )
    yield judge(
        "Clogging at high speed: evacuation time at 5 m/s over that at 2 m/s",
        above(1),
        results.evacuation_time,
        ratio("desired_speed", 5, 2),
    )


def _at_moment(values: xarray.DataArray, time: float) -> xarray.DataArray:
    """Return the values at the recorded moment that is nearest to a time, in seconds."""
    return values.swap_dims(moment="moment_time").sel(moment_time=time, method="nearest", drop=True)


def _time_between_shares(results: xarray.Dataset, first: float, last: float) -> xarray.DataArray:
    """Return the seconds from when the share `first` of the crowd has escaped until the share `last` has."""
    times: xarray.DataArray = results.share_time
    return times.sel(share=last, drop=True) - times.sel(share=first, drop=True)


def _central_valley_depth(profile: xarray.DataArray) -> xarray.DataArray:
    """Return the relative depth of a profile's valley at 90°."""
    return valley_depth(profile, CENTRAL_TRACK)


def _side_valley_depth(profile: xarray.DataArray) -> xarray.DataArray:
    """Return the relative depth of a profile's valleys at 30° and 150°, taken together."""
    return valley_depth(profile, SIDE_TRACK)


def _detour_valley_depth(means: xarray.Dataset, angle: float) -> xarray.DataArray:
    """Return the relative depth of the valley, at an angle, in the path walked over the straight distance."""
    return valley_depth(means.ring_path / means.ring_distance, angle)


def _centre_over_mean(profile: xarray.DataArray) -> xarray.DataArray:
    """Return a profile's value on the central track over its mean for all its angles."""
    return mean_near_angle(profile, CENTRAL_TRACK) / profile.mean("angle")


def _longest_wait(escape_times: xarray.DataArray) -> xarray.DataArray:
    """Return each replicate's longest time between two successive escapes, without the first and last 5 % to escape."""
    sorted_times = np.sort(escape_times.transpose("replicate", "agent").values)
    agents = sorted_times.shape[1]
    skipped_at_start = agents // 20
    skipped_at_end = math.ceil(agents / 20)
    waits = np.diff(sorted_times[:, skipped_at_start : agents - skipped_at_end])
    return xarray.DataArray(waits.max(axis=1), dims="replicate")
