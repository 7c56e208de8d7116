"""The escape paper's Figs. 2 to 6, and a figure of the effect "faster is slower"."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from crowdsweep.analysis.papers.claim_statistics import ratio_of_means
from crowdsweep.analysis.papers.escape.crystal import (
    GLIDES_END,
    GLIDES_START,
    TRACKS_TIME,
    positions_at,
    positions_between,
)
from crowdsweep.analysis.papers.escape.dislocations import RIM_LAYERS, DislocationPath, door_position, find_glides
from crowdsweep.analysis.papers.escape.paper_claims import BY_THE_WALL, CENTRAL_TRACK, CRYSTAL_ORDER, SIDE_TRACK
from crowdsweep.analysis.papers.escape.ring import RING_RADIUS, in_ring, mean_near_angle, polar_positions
from crowdsweep.analysis.papers.sweep_results import (
    NamedFigures,
    Sweeps,
    first_done_replicate,
    parameter_value,
    require_variables,
)
from crowdsweep.analysis.plots import plot_mean
from crowdsweep.analysis.plots.crowds import draw_disks
from crowdsweep.analysis.plots.labels import with_label
from crowdsweep.analysis.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    REFERENCE_LINE,
    VERMILION,
    add_legend,
    axes_or_new,
    make_panels,
)
from crowdsweep.analysis.structure import delaunay_bonds, local_structure

# In degrees round the door.
TRACK_ANGLES = (SIDE_TRACK, CENTRAL_TRACK, 180 - SIDE_TRACK)
# In metres: how far from the door a track is drawn, the longest bond that is drawn, and the margin round a glide.
TRACK_LENGTH = 15
MAX_BOND = 1.5
GLIDE_MARGIN = 2.5
# In metres: the part of the paper's room that the crowd fills at 56 s.
CROWD_X_RANGE = (5, 31)
MAX_SINGLE_RUNS = 5


def figures(sweeps: Sweeps) -> NamedFigures:
    """Draw the escape paper's figures from the results of its sweeps.

    Parameters
    ----------
    sweeps : mapping of str to xarray.Dataset
        Results by the name of their sweep file: any of "ring", "order", "crystal", "noise", "melting", "tendency" and
        "faster_is_slower". Each must have the axes of that file, and the variables of its reducer in `REDUCERS`.

    Returns
    -------
    iterator of (str, matplotlib.figure.Figure)
        The name and the figure, for each figure whose sweeps are all given.

    Examples
    --------
    After ``crowdsweep reproduce escape --out paper --tiny``:

    >>> import xarray
    >>> from crowdsweep.analysis.papers import escape
    >>> sweeps = {"faster_is_slower": xarray.open_zarr("paper/faster_is_slower.zarr").load()}
    >>> for name, figure in escape.figures(sweeps):
    ...     print(name, "|", figure.get_suptitle())
    faster_is_slower | Faster is slower: 200 people, a 1.2 m door
    """
    if "ring" in sweeps:
        yield "fig2_escape", _escape_figure(sweeps["ring"])
        yield "fig3_fast_tracks", _fast_tracks_figure(sweeps["ring"])
    if {"order", "crystal"} <= sweeps.keys():
        yield "fig4_crystal", _crystal_figure(sweeps["order"], first_done_replicate(sweeps["crystal"]))
    if {"ring", "crystal"} <= sweeps.keys():
        yield "fig5_paths", _paths_figure(sweeps["ring"], first_done_replicate(sweeps["crystal"]))
    if {"noise", "tendency", "melting"} <= sweeps.keys():
        yield "fig6_noise_and_tendency", _noise_and_tendency_figure(sweeps)
    if "faster_is_slower" in sweeps:
        yield "faster_is_slower", _faster_is_slower_figure(sweeps["faster_is_slower"])


def plot_ring(profile: xarray.DataArray, hue: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the mean of a ring's profile against the angle round the door, with its 95 % interval.

    Dashed lines show the paper's three fast tracks, at 30°, 90° and 150°.

    Parameters
    ----------
    profile : xarray.DataArray
        A variable of `ring_measures`, over `replicate` and `angle`, and over `hue` if that is given.
    hue : str, optional
        A dimension that gets a curve for each of its values.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Raises
    ------
    InputError
        If `profile` has any other dimension, such as `moment`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.papers.escape import plot_ring
    >>> times = xarray.DataArray([[80, 20, 80], [100, 30, 90]], {"angle": [10, 90, 170]}, ["replicate", "angle"])
    >>> *tracks, mean = plot_ring(times).lines
    >>> [track.get_xdata()[0] for track in tracks]
    [30, 90, 150]
    >>> mean.get_xydata().tolist()
    [[10.0, 90.0], [90.0, 25.0], [170.0, 85.0]]
    """
    ax = axes_or_new(ax)
    for angle in TRACK_ANGLES:
        ax.axvline(angle, **REFERENCE_LINE, label="paper's tracks" if angle == CENTRAL_TRACK else None)
    ax.set(xticks=range(0, 181, 30), xlim=(0, 180))
    return plot_mean(profile, "angle", hue, ax=ax)


def plot_defects(positions: xarray.DataArray, *, ax: Axes | None = None) -> Axes:
    """Draw one crowd as its Delaunay bonds of up to 1.5 m, with markers on its fivefold and sevenfold defects.

    A defect is a person who has five or seven neighbours, where a perfect crystal has six. Defects in the crowd's three
    outer layers get no marker.

    Parameters
    ----------
    positions : xarray.DataArray
        The positions in metres, over `agent` and `axis`, with NaN for people who are absent.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. The markers are labelled "fivefold" and "sevenfold", for a legend that you may add.

    Examples
    --------
    The lower rows of this crystal have slipped by one position on the left, which leaves one defect of each kind.

    >>> import numpy as np
    >>> import xarray
    >>> from crowdsweep.analysis.papers.escape import plot_defects
    >>> column, row = np.indices((15, 14)).reshape(2, -1)
    >>> x, y = 0.6 * (column + row % 2 / 2), 0.6 * np.sqrt(3) / 2 * (row - 6.5)
    >>> x += 0.6 * np.arctan2(y, x - 4.3) / (2 * np.pi)
    >>> ax = plot_defects(xarray.DataArray([x, y], dims=["axis", "agent"]))
    >>> {line.get_label(): len(line.get_xdata()) for line in ax.lines}
    {'fivefold': 1, 'sevenfold': 1}
    """
    ax = axes_or_new(ax)
    people = positions.transpose("agent", "axis").values
    bonded_pairs = delaunay_bonds(people, max_bond=MAX_BOND).values
    ax.add_collection(LineCollection(list(people[bonded_pairs]), colors="#999999", linewidths=0.5))
    # The topological charge is six less the number of neighbours.
    charge = local_structure(people, layers=RIM_LAYERS).charge.values
    ax.plot(*people[charge == 1].T, "o", color=VERMILION, markersize=4, label="fivefold")
    ax.plot(*people[charge == -1].T, "s", color=BLUE, markersize=4, label="sevenfold")
    ax.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return ax


def _escape_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 2: the share of people who have escaped against time, and a histogram of the evacuation time."""
    require_variables(results, "share_time")
    figure, (curves_ax, histogram_ax) = make_panels("Fig. 2: the escape", columns=2)
    _draw_escape_curves(curves_ax, results.share_time)
    _draw_time_histogram(histogram_ax, results.evacuation_time)
    return figure


def _draw_escape_curves(ax: Axes, share_time: xarray.DataArray) -> None:
    """Draw the share who have escaped against time: a few single runs, the mean, and a band of 95 % of the runs."""
    shares = share_time.share
    for replicate in range(min(MAX_SINGLE_RUNS, share_time.sizes["replicate"])):
        label = "single runs" if replicate == 0 else None
        ax.plot(share_time[replicate], shares, color=VERMILION, linewidth=0.6, label=label)
    ax.plot(share_time.mean("replicate"), shares, color="black", label="mean")
    earliest, latest = share_time.quantile([0.025, 0.975], "replicate")
    ax.fill_betweenx(shares, earliest, latest, color=GREY, label="95 % of runs")
    add_legend(ax)
    ax.set(xlabel="time (s)", ylabel="share who have escaped")


def _draw_time_histogram(ax: Axes, evacuation_time: xarray.DataArray) -> None:
    """Draw a histogram of the evacuation times, and the normal distribution with the same mean and spread."""
    times = evacuation_time.dropna("replicate").values
    counts, edges = np.histogram(times, "sturges")
    widths = np.diff(edges)
    ax.bar(edges[:-1], counts, widths, align="edge", color=BLUE, yerr=np.sqrt(counts), label="runs, ± √n")
    if len(times) > 1:
        x = np.linspace(edges[0], edges[-1], 200)
        sigma = times.std(ddof=1)
        density = np.exp(-0.5 * ((x - times.mean()) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
        ax.plot(x, density * len(times) * widths[0], **REFERENCE_LINE, label="paper: normal")
    add_legend(ax)
    ax.set(xlabel="evacuation time (s)", ylabel="runs")


def _fast_tracks_figure(results: xarray.Dataset) -> Figure:
    """Return Fig. 3: for each moment, one run's room above, and the mean escape time round the ring below."""
    moments = results.sizes["moment"]
    run = first_done_replicate(results)
    figure, panels = make_panels("Fig. 3: escape time round the ring", rows=2, columns=moments, panel_size=(3.4, 3.2))
    for moment in range(moments):
        _draw_room_with_ring(panels[moment], run.isel(moment=moment))

        profile_ax = panels[moments + moment]
        profile = results.ring_time.isel(moment=moment)
        if run.moment_time[moment] == 0:
            time_by_the_wall = mean_near_angle(profile.mean("replicate"), BY_THE_WALL).item()
            dotted_line: dict[str, Any] = REFERENCE_LINE | {"linestyle": ":"}
            profile_ax.axhline(time_by_the_wall / 4, **dotted_line, label="paper: a quarter")
        plot_ring(profile, ax=profile_ax)
    return figure


def _draw_room_with_ring(ax: Axes, snapshot: xarray.Dataset) -> None:
    """Draw the crowd of one run at one moment, with the people of the ring in colour and the paper's tracks dashed."""
    side = parameter_value(snapshot, "room_side")
    track_ends = np.array([0, TRACK_LENGTH])
    for angle in np.radians(TRACK_ANGLES):
        ax.plot(side - np.sin(angle) * track_ends, side / 2 + np.cos(angle) * track_ends, **REFERENCE_LINE)
    colours = np.where(in_ring(snapshot), VERMILION, GREY)
    draw_disks(ax, snapshot.moment_position, parameter_value(snapshot, "radius"), colours, "m")
    ax.set(xlim=(0, side), ylim=(0, side), title=f"t = {snapshot.moment_time.item():g} s")


def _crystal_figure(order_results: xarray.Dataset, run: xarray.Dataset) -> Figure:
    """Return Fig. 4: order and defects against time and one run's crystal above, and three frames of a glide below."""
    title = "Fig. 4: the crystal, and the swiftest outward glide of a dislocation in one run"
    figure, panels = make_panels(title, rows=2, columns=3, panel_size=(4, 4))
    order_ax, defects_ax, crystal_ax, *glide_panels = panels

    for ax in (order_ax, defects_ax):
        ax.axvline(TRACKS_TIME, **REFERENCE_LINE, label="paper: tracks by now")
    plot_mean(with_label(order_results["local_order"], "Φ6"), "time", ax=order_ax)
    plot_mean(with_label(order_results["defect_share"], "share without six neighbours"), "time", ax=defects_ax)

    plot_defects(positions_at(run, TRACKS_TIME), ax=crystal_ax)
    add_legend(crystal_ax, loc="upper left")
    crystal_ax.set(title="t = 56 s", xlim=CROWD_X_RANGE)

    frames = positions_between(run, GLIDES_START, GLIDES_END).load()
    door = door_position(parameter_value(run, "room_side"))
    outward_glides = [glide for glide in find_glides(frames.values) if glide.moves_away_from(door)]
    if outward_glides:
        fastest = max(outward_glides, key=lambda glide: glide.metres_per_frame)
        _draw_glide(glide_panels, fastest, frames, parameter_value(run, "frame_interval"))
    else:
        glide_panels[1].text(0.5, 0.5, "No dislocation glided 4 m outwards.", ha="center")
    return figure


def _draw_glide(panels: list[Axes], glide: DislocationPath, frames: xarray.DataArray, frame_interval: float) -> None:
    """Draw the crystal round a dislocation's path in three panels: at the path's start, its middle and its end.

    `frames` must be the positions in which `find_glides` found the path, since the path holds indices into them.
    """
    path = np.array(glide.positions)
    label = f"its way, at {glide.metres_per_frame / frame_interval:.1f} m/s (paper: 3.1)"
    centre = (path[0] + path[-1]) / 2
    half_view = abs(glide.displacement) / 2 + GLIDE_MARGIN
    for ax, step in zip(panels, (0, len(path) // 2, len(path) - 1), strict=True):
        frame = glide.frames[step]
        plot_defects(frames[frame], ax=ax)
        ax.plot(path.real, path.imag, color=GREEN, label=label)
        ax.plot(path[step].real, path[step].imag, "o", markersize=22, fillstyle="none", color="black")
        ax.set_xlim(centre.real - half_view, centre.real + half_view)
        ax.set_ylim(centre.imag - half_view, centre.imag + half_view)
        add_legend(ax)
        ax.set(title=f"t = {frames.time[frame].item():g} s")


def _paths_figure(ring_results: xarray.Dataset, run: xarray.Dataset) -> Figure:
    """Return Fig. 5: two people's paths through one run's crystal, and the mean detour round the ring."""
    figure, (room_ax, detour_ax) = make_panels("Fig. 5: paths", columns=2, panel_size=(5.4, 4.6))
    crowd = positions_at(run, TRACKS_TIME)
    plot_defects(crowd, ax=room_ax)
    for angle, colour in ((15, GREEN), (90, ORANGE)):
        path = positions_between(run, TRACKS_TIME, np.inf).isel(agent=_nearest_agent_on_ring(run, crowd, angle))
        room_ax.plot(*path.values.T, color=colour, linewidth=2, label=f"a path from {angle}°")
    add_legend(room_ax, loc="upper left")
    room_ax.set(title="t = 56 s", xlim=CROWD_X_RANGE)

    detour = ratio_of_means(ring_results.ring_path, ring_results.ring_distance)
    detour = with_label(detour, "path over straight line, L/L0").swap_dims(moment="moment_time")
    plot_ring(detour, hue="moment_time", ax=detour_ax)
    return figure


def _nearest_agent_on_ring(run: xarray.Dataset, crowd: xarray.DataArray, angle: float) -> int:
    """Return the index of the person who is nearest to the position on the ring at this angle, in degrees.

    The distance is the sum of the metres across the ring and the metres along it.
    """
    people = polar_positions(run, crowd)
    across = abs(people.distance - RING_RADIUS)
    along = RING_RADIUS * np.radians(abs(people.angle - angle))
    return int((across + along).fillna(np.inf).values.argmin())


def _noise_and_tendency_figure(sweeps: Sweeps) -> Figure:
    """Return Fig. 6: the ring's escape time under moderate noise, high noise and tendency, and Φ6 against the noise."""
    title = "Fig. 6: the ring at 56 s under noise and tendency, and the crystal's melting"
    figure, panels = make_panels(title, rows=2, columns=2, panel_size=(5.4, 4))
    moderate_noise_ax, high_noise_ax, tendency_ax, melting_ax = panels

    by_noise = sweeps["noise"].ring_time.isel(moment=0)
    plot_ring(by_noise.sel(noise=slice(0, 10)), hue="noise", ax=moderate_noise_ax)
    plot_ring(by_noise.sel(noise=[0, 100]), hue="noise", ax=high_noise_ax)
    plot_ring(sweeps["tendency"].ring_time.isel(moment=0), hue="tendency", ax=tendency_ax)

    melting_ax.axhline(CRYSTAL_ORDER, **REFERENCE_LINE, label="paper: a crystal at every c (our bound)")
    plot_mean(sweeps["melting"].sixfold_order, "noise", hue="reading", ax=melting_ax)
    melting_ax.set(xscale="log")
    return figure


def _faster_is_slower_figure(results: xarray.Dataset) -> Figure:
    """Return a figure of the evacuation time against the desired speed."""
    figure, (ax,) = make_panels("Faster is slower: 200 people, a 1.2 m door")
    ax.axvline(1.5, **REFERENCE_LINE, label="paper: clogging may start")
    plot_mean(results.evacuation_time, "desired_speed", ax=ax)
    return figure
