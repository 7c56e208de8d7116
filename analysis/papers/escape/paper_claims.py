"""The results that the paper's text states."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray

from crowdsweep.analysis.claims import Claim, about, above, below, between, equal, judge
from crowdsweep.analysis.papers.escape.crystal import FORMED
from crowdsweep.analysis.papers.escape.ring import around, valley_depth
from crowdsweep.analysis.papers.sweep_results import Sweeps, difference, moment_ratio, powers, ratio

# Halfway from a gas, at 0.38, to a perfect lattice.
CRYSTALLINE = 0.7
# The door's width was chosen to give the fast tracks.
fitted = partial(judge, calibrated=True)
central_depth, side_depth = (partial(valley_depth, angle=angle) for angle in (90, 30))


def claims(sweeps: Sweeps) -> Iterator[Claim]:
    """Those of each sweep that is given."""
    parts = {
        "ring": _ring,
        "order": _order,
        "crystal": _crystal,
        "noise": _noise,
        "melting": _melting,
        "tendency": _tendency,
        "faster_is_slower": _hurry,
    }
    for name, part in parts.items():
        if name in sweeps:
            yield from part(sweeps[name])


def _at(values: xarray.DataArray, time: float) -> xarray.DataArray:
    return values.swap_dims(moment="moment_time").sel(moment_time=time, method="nearest", drop=True)


def _ring(results: xarray.Dataset) -> Iterator[Claim]:
    def span(first: float, last: float) -> Any:
        return results.share_time.sel(share=last, drop=True) - results.share_time.sel(share=first, drop=True)

    steady = span(0.1, 0.4) / span(0.5, 0.8)
    yield judge("Steady outflow: flow while 50 to 80 % leave, over that while 10 to 40 % do", about(1), steady)
    yield judge(
        "Short plateau: share of the time that the last 4 % take", below(0.1), span(0.96, 1) / results.evacuation_time
    )
    times = powers(results.evacuation_time - results.evacuation_time.mean())
    yield judge("Evacuation time is about normal: skewness", between(-0.5, 0.5), times, moment_ratio(3))
    yield judge("Evacuation time is about normal: excess kurtosis", between(-1, 1), times, moment_ratio(4))

    start = _at(results.ring_time, 0)
    yield judge(
        "At 0 s, escape time at 90° over that by the wall", about(0.25), start, lambda t: around(t, 90) / around(t, 5)
    )
    yield judge("At 0 s, the angle of the shortest escape time", equal(90), start, lambda t: t.idxmin("angle"))
    for time in results.moment_time.values[1:]:
        yield fitted(
            f"At {time:g} s, depth of the valley at 90°", above(0), _at(results.ring_time, time), central_depth
        )
        yield fitted(
            f"At {time:g} s, depth of the valleys at 30° and 150°", above(0), _at(results.ring_time, time), side_depth
        )
    for time in results.moment_time.values:
        paths = xarray.Dataset({name: _at(results[name], time) for name in ("ring_path", "ring_distance")})
        for angle, depth in (("90°", central_depth), ("30° and 150°", side_depth)):
            text = f"Tracks are not short paths: at {time:g} s, depth of a valley of path over distance at {angle}"
            yield judge(text, below(0), paths, lambda mean, depth=depth: depth(mean.ring_path / mean.ring_distance))  # type: ignore[misc]


def _order(results: xarray.Dataset) -> Iterator[Claim]:
    order, defects = (results[name].swap_dims(frame="time") for name in ("local_order", "defect_share"))
    yield judge("The crowd crystallises: Φ6 at 56 s", above(CRYSTALLINE), order.sel(time=FORMED))
    text = "Order is complete by the time of the tracks: Φ6 at 56 s over its peak"
    yield judge(text, equal(1), order, lambda mean: mean.sel(time=FORMED, drop=True) / mean.max("time"))
    yield judge("Defects annihilate: their share at 56 s over that at 0 s", below(1), defects, ratio("time", FORMED, 0))


def _crystal(results: xarray.Dataset) -> Iterator[Claim]:
    yield judge("The crowd is round: its reach along the wall over that across", about(1), results.roundness)
    yield judge("Defects pair up: share of sevenfolds next to a fivefold", above(0.5), results.paired_share)
    text = "Gliding dislocations are born near the door: their distance from it then, over the crowd's †"
    yield judge(text, below(1), results.birthplace)
    yield judge("Speed of a gliding dislocation, in m/s (8.4 m in 2.7 s)", about(8.4 / 2.7), results.glide_speed)
    yield judge("Dislocations glide across their axis: angle in degrees", about(90), results.glide_angle)
    yield judge("Share of gliding dislocations that move away from the door", above(0.5), results.outward_share)
    yield judge("The central track is no axis of the crystal: real part of ψ6 at 56 s", below(0), results.axis_order)
    kept = results.axis_order * results.late_axis_order
    yield judge("The axes do not turn: real part of ψ6 at 56 s times that at 130 s", above(0), kept)


def _noise(results: xarray.Dataset) -> Iterator[Claim]:
    times = _at(results.ring_time, FORMED)
    for noise in (c for c in results.noise.values if 0 < c <= 10):
        yield fitted(
            f"Noise c = {noise:g} keeps the valley at 90°: depth", above(0), times.sel(noise=noise), central_depth
        )
        yield fitted(f"Noise c = {noise:g} keeps the side valleys: depth", above(0), times.sel(noise=noise), side_depth)
    text = "Noise c = 100 obscures the side valleys: their depth less that at c = 0 †"
    yield judge(text, below(0), times.sel(noise=[0, 100]), lambda mean: difference("noise", 100, 0)(side_depth(mean)))


def _melting(results: xarray.Dataset) -> Iterator[Claim]:
    order = results.sixfold_order
    for noise in (0.1, 1, 10, 100):
        yield judge(
            f"A crystal at c = {noise:g}: Φ6 at 56 s", above(CRYSTALLINE), order.sel(noise=noise, reading="all")
        )
    for reading in order.reading.values[1:]:
        text = f"A crystal at c = 100, another reading: Φ6 {reading}"
        yield judge(text, above(CRYSTALLINE), order.sel(noise=100, reading=reading))
    text = "The crowd migrates at c = 100: change of angle round the door in 10 s, over that at c = 0.1 †"
    yield judge(text, above(2), results.migration, ratio("noise", 100, 0.1))
    text = "A density wave at c = 100: correlation of changes by the door with later ones at 10 m"
    yield judge(text, above(0), results.wave.sel(noise=100))


def _tendency(results: xarray.Dataset) -> Iterator[Claim]:
    # A strong tendency empties the ring by the walls.
    times, strongest = _at(results.ring_time, FORMED).sel(angle=slice(45, 135)), results.tendency.values[-1]
    change = ratio("tendency", strongest, 0)

    def advantage(mean: xarray.DataArray) -> Any:
        return around(mean, 90) / mean.mean("angle")

    over = f"at c0 = {strongest:g} over c0 = 0"
    yield judge(
        f"Tendency slows the ring: its escape time from 45° to 135° {over} †",
        above(1),
        times,
        lambda mean: change(mean.mean("angle")),
    )
    yield judge(f"Tendency slows everyone: evacuation time {over}", above(1), results.evacuation_time, change)
    text = f"The centre stays safest at c0 = {strongest:g}: its escape time over that of those angles †"
    yield judge(text, below(1), times.sel(tendency=strongest), advantage)
    yield judge(f"Its advantage shrinks: that ratio {over} †", above(1), times, lambda mean: change(advantage(mean)))


def _hurry(results: xarray.Dataset) -> Iterator[Claim]:
    times = results.escape_time.sel(desired_speed=1).transpose("replicate", "agent").values
    gaps = np.diff(np.sort(times)[:, times.shape[1] // 20 : -times.shape[1] // 20]).max(axis=1)
    text = "No clogging at 1 m/s: longest wait in seconds between escapes, but for the first and last 5 %"
    yield judge(text, below(5), xarray.DataArray(gaps, dims="replicate"))
    text = "Clogging at high speed: evacuation time at 5 m/s over that at 2 m/s"
    yield judge(text, above(1), results.evacuation_time, ratio("desired_speed", 5, 2))
