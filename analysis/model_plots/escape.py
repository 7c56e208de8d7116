"""The escape model's pictures."""

from functools import partial
from typing import Any

import numpy as np
import shapely
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from crowdsweep.analysis.formats.wkt import middle, read_area, read_exits
from crowdsweep.analysis.model_plots import ModelPlot, colour_disks
from crowdsweep.analysis.plots.style import BLUE, GREEN, GREY, draw_disks, label_of, legend

MOST_PATHS, MOST_STEPS = 300, 200


def emptying(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    times = runs.escape_time.fillna(np.inf).values
    ax.set(xlabel="time (s)", ylabel="people inside", ylim=(0, 1.03 * runs.sizes["agent"]))
    clock = np.linspace(0, min(times.max(), point["time_limit"]), MOST_STEPS)
    inside = np.array([len(run) - np.searchsorted(np.sort(run), clock, side="right") for run in times])
    ax.fill_between(clock, inside.min(axis=0), inside.max(axis=0), color=BLUE, alpha=0.25, lw=0, label="range")
    ax.plot(clock, inside.mean(axis=0), color=BLUE, linewidth=1.3, label="mean")
    legend(ax).set_xlim(left=0)


def paths(run: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    chosen = run.isel(agent=slice(MOST_PATHS))
    lines = LineCollection(list(chosen.position.transpose("agent", ...).values), linewidths=0.6, rasterized=True)
    lines.set(array=chosen.escape_time.values, cmap=lines.cmap.with_extremes(bad="red"))
    ax.figure.colorbar(ax.add_collection(lines), ax=ax, label="escape time (s)")
    _room(point, ax)


def snapshot(run: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    present = run.moment_position.isel(axis=0).notnull()
    last = run.isel(moment=int(np.flatnonzero(present.any("agent")).max(initial=0)))
    crowd = last.isel(agent=np.flatnonzero(last.moment_position.isel(axis=0).notnull()))
    if crowd.sizes["agent"]:
        draw_disks(ax, crowd.moment_position, point["radius"], GREY, "m")
        colour_disks(ax, crowd.escape_time)
        ax.collections[-1].set_cmap(ax.collections[-1].cmap.with_extremes(bad="red"))
    _room(point, ax)
    ax.set_title(f"at {last.moment_time.item():g} s")


def exit_use(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    _room(point, ax)
    for shape, people in zip(_plan(point)[1], runs.exit_use.mean("replicate").values, strict=True):
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": GREEN}
        place = np.array(middle(shape))
        inwards = np.sign(np.array([np.mean(ax.get_xlim()), np.mean(ax.get_ylim())]) - place)
        ax.annotate(
            f"{people:,.0f}",
            tuple(place),
            tuple(14 * inwards),
            textcoords="offset points",
            ha="center",
            va="center",
            bbox=box,
        )


def _map(name: str, runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    mean, half = runs[name].mean("replicate", keep_attrs=True), point["map_cell"] / 2
    x, y = (np.r_[middles - half, middles[-1] + half] for middles in (runs.cell_x.values, runs.cell_y.values))
    mesh = ax.pcolormesh(x, y, mean.values, cmap="YlOrRd", vmin=0, vmax=max(float(mean.max()), 1e-3), rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label_of(mean))
    _room(point, ax)


def _plan(point: dict[str, Any]) -> tuple[Any, list[Any]]:
    if point.get("floor_plan"):
        return read_area(point["floor_plan"]), read_exits(point["exits"])
    side, door = point["room_side"], point["door_width"]
    return shapely.box(0, 0, side, side), [shapely.LineString([(side, (side - door) / 2), (side, (side + door) / 2)])]


def _room(point: dict[str, Any], ax: Axes) -> None:
    area, exits = _plan(point)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]
    for solid in shapely.get_parts(shapely.polygonize(shapely.get_parts(area.boundary))):
        if not solid.interiors and not area.intersects(solid.point_on_surface()):
            ax.fill(*solid.exterior.xy, color="0.8", linewidth=0, zorder=2)
    ax.add_collection(LineCollection(rings, colors="black", linewidths=1.2, zorder=3))
    lines = shapely.get_parts([shape if shape.area == 0 else shape.boundary for shape in exits])
    ax.add_collection(LineCollection([line.coords for line in lines], colors=GREEN, linewidths=3, zorder=4))
    (left, bottom, right, top), margin = area.bounds, 0.03 * np.ptp(np.reshape(area.bounds, (2, 2)), axis=0).max()
    ax.set(
        aspect="equal",
        xlabel="x (m)",
        ylabel="y (m)",
        xlim=(left - margin, right + margin),
        ylim=(bottom - margin, top + margin),
    )
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=3 if abs(right) > 1e4 else "auto")
    ax.grid(visible=False)


MODEL_PLOTS = (
    ModelPlot(
        "How the room empties",
        "A straight line is a steady flow, and a level stretch is a clog.",
        ("escape_time",),
        emptying,
    ),
    ModelPlot(
        "Use of the exits",
        "The mean number of people who left by each.",
        ("exit_use",),
        exit_use,
        also_shows=("exit_x", "exit_y"),
    ),
    ModelPlot(
        "Peak density",
        "The highest that each place had in a run's frames, averaged over the runs.",
        ("peak_density",),
        partial(_map, "peak_density"),
    ),
    ModelPlot(
        "Peak contact pressure",
        "The highest on anybody in each cell in a run's frames, averaged over the runs. It is 0 where nobody touched.",
        ("peak_pressure",),
        partial(_map, "peak_pressure"),
    ),
    ModelPlot(
        "Paths to the exits",
        f"Of up to {MOST_PATHS} people, from frame to frame. Those in red never left.",
        ("position", "escape_time"),
        paths,
        one_run=True,
    ),
    ModelPlot(
        "The crowd",
        "With the mean radius, at the last of the chosen moments at which anybody was inside. Those in red never left.",
        ("moment_position", "escape_time"),
        snapshot,
        one_run=True,
    ),
)
