"""The pictures of the standards' tests. Each is named after the first test that it serves.

Markers are means over the replicates, and bars run from the least replicate to the greatest.
"""

from collections.abc import Sequence

import numpy as np
import shapely
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from crowdsweep.analysis.papers.sweep_results import NamedFigures, Sweeps, first_done_replicate, parameter_value
from crowdsweep.analysis.plots.style import BLUE, COLOURS, GREY, REFERENCE_LINE, VERMILION, add_legend, make_panels
from crowdsweep.analysis.standards import diagrams, flows, references
from crowdsweep.analysis.standards.individuals import walked_speed
from crowdsweep.array_types import Floats

SPEED = "speed (m/s)"
DENSITY = "density (1/m²)"
FILE_DENSITY = "density (1/m)"
SPECIFIC_FLOW = "specific flow (1/(m s))"
TIME = "time (s)"
EVACUATION_TIME = "evacuation time (s)"
# The cases of the sweep `storeys` that each panel of RiMEA's test 8 shows.
STOREY_PANELS = {
    "speed, alike for all": ["0.5 m/s", "0.75 m/s", "1.0 m/s", "1.25 m/s"],
    "speed, uniform about 0.75 m/s": ["0.75 m/s", "0.5 to 1.0 m/s", "0.25 to 1.25 m/s"],
    "delay, alike for all": ["1.0 m/s", "30 s", "60 s"],
    "delay, uniform about 60 s": ["60 s", "30 to 90 s", "0 to 120 s"],
}


def pictures(sweeps: Sweeps) -> NamedFigures:
    """Yield the name and the figure of each picture."""
    preset = parameter_value(sweeps["corridor"], "preset")
    for name, draw in _PICTURES.items():
        figure = draw(sweeps)
        figure.suptitle(f"{figure.get_suptitle()} (preset {preset})")
        yield name, figure


def _fundamental_diagram(sweeps: Sweeps) -> Figure:
    figure, axes = make_panels("RiMEA 4 and IMO 12: fundamental diagrams", rows=2, columns=2)
    corridor = sweeps["fundamental_diagram"]
    _plot_diagram(axes[:2], corridor, corridor.local_speed * corridor.local_density)
    axes[0].set_title("corridor 10 m wide")
    file = sweeps["single_file"].sel(case=diagrams.SPREAD_SPEEDS)
    density = file.local_density.mean("replicate")
    _plot_runs(axes[2], density, file.local_speed)
    _plot_runs(axes[3], density, file.local_speed * file.local_density)
    axes[2].set(title="single file", xlabel=FILE_DENSITY, ylabel=SPEED, ylim=(0, None))
    axes[3].set(xlabel=FILE_DENSITY, ylabel="flow (1/s)", ylim=(0, None))
    return figure


def _corridor_flow(sweeps: Sweeps) -> Figure:
    figure, axes = make_panels("ISO 13: a corridor 2 m wide, at a free speed of 1 m/s", columns=2)
    _plot_diagram(axes, sweeps["corridor_flow"], sweeps["corridor_flow"].specific_flow)
    return figure


def _plot_diagram(axes: Sequence[Axes], results: xarray.Dataset, flow: xarray.DataArray) -> None:
    """Plot the speed and the flow against the density, beside the curves of Weidmann and SFPE."""
    density = results.local_density.mean("replicate")
    grid = np.linspace(0.05, 6, 200)
    speed_ax, flow_ax = axes
    _plot_runs(speed_ax, density, results.local_speed, label="model")
    _plot_runs(flow_ax, density, flow, label="model")
    for name, curve, dashes in (("Weidmann", references.weidmann_speed, "--"), ("SFPE", references.sfpe_speed, ":")):
        speed_ax.plot(grid, curve(grid), dashes, color="black", linewidth=1, label=name)
        flow_ax.plot(grid, grid * curve(grid), dashes, color="black", linewidth=1, label=name)
    add_legend(speed_ax).set(xlabel=DENSITY, ylabel=SPEED)
    add_legend(flow_ax).set(xlabel=DENSITY, ylabel=SPECIFIC_FLOW)


def _delays(sweeps: Sweeps) -> Figure:
    figure, (ax,) = make_panels("RiMEA 5, IMO 5 and ISO 1: delays")
    delays = sweeps["delays"].own_reaction_time
    _plot_distributions(ax, delays, references.DELAYS, np.linspace(0, 110, 200))
    ax.set_xlabel("delay (s)")
    return figure


def _speeds(sweeps: Sweeps) -> Figure:
    figure, (ax,) = make_panels("RiMEA 7, IMO 7 and ISO 5: speeds as walked")
    _plot_distributions(ax, walked_speed(sweeps["speeds"]), references.SPEEDS, np.linspace(0.2, 2.5, 200))
    ax.set_xlabel(SPEED)
    return figure


def _plot_distributions(
    ax: Axes, values: xarray.DataArray, asked: dict[str, references.DistributionFunction], grid: Floats
) -> None:
    """Plot the distribution function of each case's values, and the one that was asked for."""
    for (case, distribution), colour in zip(asked.items(), COLOURS, strict=False):
        sample = np.sort(values.sel(case=case).values, axis=None)
        sample = sample[np.isfinite(sample)]
        ax.plot(sample, np.arange(1, len(sample) + 1) / len(sample), color=colour, drawstyle="steps-post", label=case)
        ax.plot(grid, distribution(grid), **REFERENCE_LINE)
    ax.plot([], [], label="asked for", **REFERENCE_LINE)
    add_legend(ax).set_ylabel("share of the people")


def _corner(sweeps: Sweeps) -> Figure:
    results = first_done_replicate(sweeps["corner"])
    figure, axes = make_panels("RiMEA 6, IMO 6 and ISO 4: the paths of one run", columns=3, panel_size=(3.6, 3.8))
    walls = shapely.get_coordinates(shapely.from_wkt(parameter_value(results, "floors")["ground"]["plan"]))
    for ax, case in zip(axes, results.case.values, strict=True):
        position = results.position.sel(case=case).values
        ax.plot(position[..., 0], position[..., 1], color=BLUE, linewidth=0.6)
        ax.plot(*walls.T, color="black")
        ax.set(title=case, aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return figure


def _storeys(sweeps: Sweeps) -> Figure:
    figure, axes = make_panels("RiMEA 8: three storeys", rows=2, columns=2, sharey=True)
    for ax, (trait, cases) in zip(axes, STOREY_PANELS.items(), strict=True):
        labels = ["0 s", *cases[1:]] if trait == "delay, alike for all" else cases
        _plot_runs(ax, labels, sweeps["storeys"].evacuation_time.sel(case=cases))
        ax.set(xlabel=trait, ylabel=EVACUATION_TIME, xmargin=0.15)
    axes[0].set_ylim(bottom=0)
    return figure


def _two_exits(sweeps: Sweeps) -> Figure:
    figure, (ax,) = make_panels("RiMEA 11: two exits")
    results = sweeps["two_exits"]
    for name, colour in (("nearer", BLUE), ("further", VERMILION)):
        _plot_counts(ax, results, results.exit_count.sel(exit=name), f"{name} exit", colour)
    add_legend(ax).set(xlabel=TIME, ylabel="people out")
    return figure


def _bottlenecks(sweeps: Sweeps) -> Figure:
    figure, (a, b, c, d) = make_panels("RiMEA 12: bottlenecks", rows=2, columns=2)
    times = sweeps["removal"].room_clear_time.sel(room="first")
    _plot_runs(a, [float(case.removesuffix(" m")) for case in times.case.values], times)
    a.set(title="12a", xlabel="distance of removal (m)", ylabel="time to clear room 1 (s)")
    passage = sweeps["passage"]
    _plot_runs(b, [0.2, 5], passage.room_clear_time.sel(room="first", case=["short", "long"]))
    b.set(title="12b", xlabel="length of the passage (m)", ylabel="time to clear room 1 (s)")
    in_first, in_second = flows.people_in_rooms(sweeps["three_rooms"])
    _plot_counts(c, sweeps["three_rooms"], in_first, "room 1", BLUE)
    _plot_counts(c, sweeps["three_rooms"], in_second, "room 2", VERMILION)
    add_legend(c).set(title="12c", xlabel=TIME, ylabel="people")
    _plot_runs(d, [0.8, 1.0, 1.2], flows.passage_flow(passage).sel(case=["narrow", "long", "wide"]))
    d.set(title="12d", xlabel="width of the passage (m)", ylabel="flow (1/s)")
    for ax in (a, b, d):
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    return figure


def _stair_crowd(sweeps: Sweeps) -> Figure:
    figure, axes = make_panels("RiMEA 13: speeds on a stair, in plan", columns=2, sharex=True, sharey=True)
    grid = np.linspace(*references.STAIR_DENSITIES, 30)
    for ax, direction in zip(axes, ("up", "down"), strict=True):
        density, speed = diagrams.on_flight(sweeps["stair_crowd"].sel(case=direction))
        ax.fill_between(grid, *references.stair_band(direction, grid), color=GREY, label="field data")
        ax.plot(density.ravel(), speed.ravel(), ".", color=BLUE, markersize=2, alpha=0.5, label="one person")
        ax.plot(*diagrams.binned_on_flight(density, speed), "o", color=VERMILION, label="mean of a bin")
        add_legend(ax).set(title=direction, xlabel=DENSITY, ylabel=SPEED)
    axes[0].set(xlim=(0, None), ylim=(0, None))
    return figure


def _single_file(sweeps: Sweeps) -> Figure:
    figure, (ax,) = make_panels("RiMEA 16: single file")
    grid = np.linspace(*references.SINGLE_FILE_DENSITIES, 100)
    ax.fill_between(grid, *references.single_file_band(grid), color=GREY, label="measured, 10 % to 90 % (our fit)")
    for case, colour in zip(diagrams.FIXED_SPEEDS, COLOURS, strict=False):
        results = sweeps["single_file"].sel(case=case)
        _plot_runs(ax, results.local_density.mean("replicate"), results.local_speed, label=case, colour=colour)
    add_legend(ax).set(xlabel=FILE_DENSITY, ylabel=SPEED)
    return figure


def _counterflow(sweeps: Sweeps) -> Figure:
    figure, (ax,) = make_panels("IMO 8 and ISO 6: counterflow")
    _plot_cases(ax, flows.crossing_time(sweeps["counterflow"]), flows.OTHERS)
    ax.set(xlabel="people who come the other way", ylabel="time of the last into room 2 (s)", ylim=(0, None))
    return figure


def _stair_width(sweeps: Sweeps) -> Figure:
    figure, (ax,) = make_panels("ISO 12: flow on a stair")
    _plot_cases(ax, sweeps["stair_width"].stair_flow.sel(stair="flight"), flows.STAIR_WIDTH)
    ax.set(xlabel="width (m)", ylabel="flow (1/s)", ylim=(0, None))
    return figure


def _plot_cases(ax: Axes, values: xarray.DataArray, dim: str) -> None:
    for case, colour in zip(values.case.values, COLOURS, strict=False):
        _plot_runs(ax, values[dim], values.sel(case=case), label=case, colour=colour)
    add_legend(ax)


def _plot_runs(ax: Axes, x: ArrayLike, values: xarray.DataArray, label: str = "", colour: str = BLUE) -> None:
    """Plot the mean of the replicates at each x, and their range."""
    ax.plot(x, values.mean("replicate"), "o-", color=colour, markersize=4, label=label)
    ax.vlines(x, values.min("replicate"), values.max("replicate"), color=colour)


def _plot_counts(ax: Axes, results: xarray.Dataset, counts: xarray.DataArray, label: str, colour: str) -> None:
    """Plot the mean of a count against time, and its range, until the last person is out."""
    end = results.evacuation_time.fillna(np.inf).max()
    shown = counts.isel(moment=(results.count_time <= end).values)
    ax.plot(shown.count_time, shown.mean("replicate"), color=colour, label=label)
    ax.fill_between(shown.count_time, shown.min("replicate"), shown.max("replicate"), color=colour, alpha=0.3)


_PICTURES = {
    "rimea_4": _fundamental_diagram,
    "rimea_5": _delays,
    "rimea_6": _corner,
    "rimea_7": _speeds,
    "rimea_8": _storeys,
    "rimea_11": _two_exits,
    "rimea_12": _bottlenecks,
    "rimea_13": _stair_crowd,
    "rimea_16": _single_file,
    "imo_8": _counterflow,
    "iso_12": _stair_width,
    "iso_13": _corridor_flow,
}
