"""The paper's Figs. 2 to 6, and faster-is-slower."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.escape.crystal import FOLLOWED, FORMED, LAYERS, at, during, glides
from crowdsweep.analysis.papers.escape.paper_claims import CRYSTALLINE
from crowdsweep.analysis.papers.escape.ring import TRACKS, around, in_ring, polar
from crowdsweep.analysis.papers.sweep_results import Figures, Sweeps, first_run, named, need, ratio_of_means, setting
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PAPER,
    VERMILION,
    axes,
    draw_disks,
    legend,
    panels,
)
from crowdsweep.analysis.structure import delaunay_bonds, local_structure


def figures(sweeps: Sweeps) -> Figures:
    """Those of the sweeps that are given, each with its name."""
    if "ring" in sweeps:
        yield "fig2_escape", _escape(sweeps["ring"])
        yield "fig3_fast_tracks", _fast_tracks(sweeps["ring"])
    if {"order", "crystal"} <= sweeps.keys():
        yield "fig4_crystal", _crystal(sweeps["order"], first_run(sweeps["crystal"]))
    if {"ring", "crystal"} <= sweeps.keys():
        yield "fig5_paths", _paths(sweeps["ring"], first_run(sweeps["crystal"]))
    if {"noise", "tendency", "melting"} <= sweeps.keys():
        yield "fig6_noise_and_tendency", _noise_and_tendency(sweeps)
    if "faster_is_slower" in sweeps:
        figure, (ax,) = panels("Faster is slower: 200 people, a 1.2 m door")
        ax.axvline(1.5, **PAPER, label="paper: clogging may start")
        plot_mean(sweeps["faster_is_slower"].evacuation_time, "desired_speed", ax=ax)
        yield "faster_is_slower", figure


def plot_ring(profile: xarray.DataArray, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A variable of `ring_measures` against the angle, with the paper's three fast tracks."""
    ax = axes(ax)
    for angle in TRACKS:
        ax.axvline(angle, **PAPER, label="paper's tracks" if angle == 90 else None)
    ax.set(xticks=range(0, 181, 30), xlim=(0, 180))
    return plot_mean(profile, "angle", hue, ax=ax)


def plot_defects(positions: xarray.DataArray, *, ax: Axes | None = None) -> Axes:
    """One crowd's Delaunay bonds of up to 1.5 m, with the five- and sevenfold defects inside its rim."""
    ax, places = axes(ax), positions.transpose("agent", "axis").values
    bonds = places[delaunay_bonds(places, max_bond=1.5).values]
    ax.add_collection(LineCollection(list(bonds), colors="#999999", linewidths=0.5))
    charge = local_structure(places, layers=LAYERS).charge.values
    ax.plot(*places[charge == 1].T, "o", color=VERMILION, markersize=4, label="fivefold")
    ax.plot(*places[charge == -1].T, "s", color=BLUE, markersize=4, label="sevenfold")
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return ax


def _escape(results: xarray.Dataset) -> Figure:
    need(results, "share_time")
    figure, (curve, spread) = panels("Fig. 2: the escape", 1, 2)
    times, mean = results.share_time, results.share_time.mean("replicate")
    for k in range(min(5, results.sizes["replicate"])):
        curve.plot(times[k], times.share, color=VERMILION, linewidth=0.6, label=None if k else "single runs")
    curve.plot(mean, times.share, color="black", label="mean")
    curve.fill_betweenx(times.share, *times.quantile([0.025, 0.975], "replicate"), color=GREY, label="95 % of runs")
    legend(curve).set(xlabel="time (s)", ylabel="share who have escaped")

    values = results.evacuation_time.dropna("replicate").values
    counts, edges = np.histogram(values, "sturges")
    spread.bar(edges[:-1], counts, np.diff(edges), align="edge", color=BLUE, yerr=np.sqrt(counts), label="runs, ± √n")
    if len(values) > 1:
        x, width = np.linspace(edges[0], edges[-1], 200), values.std(ddof=1)
        normal = np.exp(-0.5 * ((x - values.mean()) / width) ** 2) / (width * np.sqrt(2 * np.pi))
        spread.plot(x, normal * len(values) * np.diff(edges)[0], **PAPER, label="paper: normal")
    legend(spread).set(xlabel="evacuation time (s)", ylabel="runs")
    return figure


def _fast_tracks(results: xarray.Dataset) -> Figure:
    moments, run = results.sizes["moment"], first_run(results)
    figure, ax = panels("Fig. 3: escape time round the ring", 2, moments, (3.4, 3.2))
    side, chosen = setting(run, "room_side"), in_ring(run)
    for k in range(moments):
        for angle in np.radians(TRACKS):
            ax[k].plot(side - np.sin(angle) * np.r_[0, 15], side / 2 + np.cos(angle) * np.r_[0, 15], **PAPER)
        draw_disks(ax[k], run.moment_position[k], setting(run, "radius"), np.where(chosen[k], VERMILION, GREY), "m")
        ax[k].set(xlim=(0, side), ylim=(0, side), title=f"t = {run.moment_time[k].item():g} s")
        profile = results.ring_time.isel(moment=k)
        if run.moment_time[k] == 0:
            quarter = around(profile.mean("replicate"), 5).item() / 4
            ax[moments + k].axhline(quarter, **PAPER | {"linestyle": ":"}, label="paper: a quarter")
        plot_ring(profile, ax=ax[moments + k])
    return figure


def _crystal(order: xarray.Dataset, run: xarray.Dataset) -> Figure:
    figure, ax = panels("Fig. 4: the crystal, and the swiftest outward glide of a dislocation in one run", 2, 3, (4, 4))
    shown = {"local_order": "Φ6", "defect_share": "share without six neighbours"}
    for panel, (name, meaning) in zip(ax, shown.items(), strict=False):
        panel.axvline(FORMED, **PAPER, label="paper: tracks by now")
        plot_mean(named(order[name], meaning), "time", ax=panel)
    legend(plot_defects(at(run, FORMED), ax=ax[2]), loc="upper left").set(title="t = 56 s", xlim=(5, 31))
    frames = during(run, *FOLLOWED).load()
    door = setting(run, "room_side") * (1 + 0.5j)
    if not (found := [track for track in glides(frames.values) if track.leaves(door)]):
        ax[4].text(0.5, 0.5, "No dislocation glided 4 m outwards.", ha="center")
        return figure
    track = max(found, key=lambda track: track.pace)
    label = f"its way, at {track.pace / setting(run, 'frame_interval'):.1f} m/s (paper: 3.1)"
    path, reach = np.array(track.places), abs(track.shift) / 2 + 2.5
    middle = (path[0] + path[-1]) / 2
    for panel, k in zip(ax[3:], (0, len(path) // 2, len(path) - 1), strict=True):
        plot_defects(frames[track.frames[k]], ax=panel).plot(path.real, path.imag, color=GREEN, label=label)
        panel.plot(path[k].real, path[k].imag, "o", markersize=22, fillstyle="none", color="black")
        panel.set(xlim=middle.real + np.r_[-reach, reach], ylim=middle.imag + np.r_[-reach, reach])
        legend(panel).set(title=f"t = {frames.time[track.frames[k]].item():g} s")
    return figure


def _paths(results: xarray.Dataset, run: xarray.Dataset) -> Figure:
    figure, (room, lengths) = panels("Fig. 5: paths", 1, 2, (5.4, 4.6))
    now = at(run, FORMED)
    distance, angle = polar(run, now)
    plot_defects(now, ax=room)
    for wanted, colour in ((15, GREEN), (90, ORANGE)):
        miss: Any = (abs(distance - 13) + 13 * np.radians(abs(angle - wanted))).fillna(np.inf)
        path = during(run, FORMED, np.inf).isel(agent=int(miss.values.argmin()))
        room.plot(*path.values.T, color=colour, linewidth=2, label=f"a path from {wanted}°")
    legend(room, loc="upper left").set(title="t = 56 s", xlim=(5, 31))
    detour = named(ratio_of_means(results.ring_path, results.ring_distance), "path over straight line, L/L0")
    plot_ring(detour.swap_dims(moment="moment_time"), "moment_time", ax=lengths)
    return figure


def _noise_and_tendency(sweeps: Sweeps) -> Figure:
    figure, ax = panels("Fig. 6: the ring at 56 s under noise and tendency, and the crystal's melting", 2, 2, (5.4, 4))
    noisy = sweeps["noise"].ring_time.isel(moment=0)
    plot_ring(noisy.sel(noise=slice(0, 10)), "noise", ax=ax[0])
    plot_ring(noisy.sel(noise=[0, 100]), "noise", ax=ax[1])
    plot_ring(sweeps["tendency"].ring_time.isel(moment=0), "tendency", ax=ax[2])
    ax[3].axhline(CRYSTALLINE, **PAPER, label="paper: a crystal at every c (our bound)")
    plot_mean(sweeps["melting"].sixfold_order, "noise", "reading", ax=ax[3]).set(xscale="log")
    return figure
