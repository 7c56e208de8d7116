"""The report's plots of the escape model."""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
import xarray
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from crowdsweep.analysis.formats.wkt import middle_of, read_area, read_exits
from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots.crowds import colour_disks, draw_disks
from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import BLUE, GREEN, GREY, add_legend
from crowdsweep.array_types import Floats

MAX_PATHS = 300
# The people inside are counted at this many times.
TIME_SAMPLES = 200
# In typographic points: how far an exit's number is moved from the exit, in x and in y.
EXIT_LABEL_SHIFT = 14
# A map's colour scale reaches at least this far, so that a map of zeros has a scale too.
MIN_MAP_RANGE = 1e-3
# In metres. Beyond this x, as in survey coordinates, the numbers are too long for more than a few ticks.
MAX_SHORT_X = 1e4


class FloorPlan(NamedTuple):
    """The shapes of a floor, in metres."""

    walkable_area: shapely.Geometry
    exits: list[shapely.Geometry]  # lines or areas


def draw_people_inside(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the number of people who are still inside against time: its mean and its range over the runs."""
    escape_times = runs.escape_time.fillna(np.inf).values  # (replicate, agent); infinite for those who never left
    ax.set(xlabel="time (s)", ylabel="people inside", ylim=(0, 1.03 * runs.sizes["agent"]))
    end = min(escape_times.max(), point["time_limit"])
    times = np.linspace(0, end, TIME_SAMPLES)
    escaped = np.array([np.searchsorted(np.sort(run), times, side="right") for run in escape_times])
    inside = runs.sizes["agent"] - escaped  # (replicate, time)
    ax.fill_between(times, inside.min(axis=0), inside.max(axis=0), color=BLUE, alpha=0.25, linewidth=0, label="range")
    ax.plot(times, inside.mean(axis=0), color=BLUE, linewidth=1.3, label="mean")
    add_legend(ax)
    ax.set_xlim(left=0)


def draw_paths(run: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the paths of one run's first `MAX_PATHS` agents, coloured by escape time. Those who never left are red."""
    people = run.isel(agent=slice(MAX_PATHS))
    paths = LineCollection(list(people.position.transpose("agent", ...).values), linewidths=0.6, rasterized=True)
    paths.set(array=people.escape_time.values, cmap=paths.cmap.with_extremes(bad="red"))
    ax.add_collection(paths)
    ax.figure.colorbar(paths, ax=ax, label="escape time (s)")
    _draw_floor_plan(ax, _floor_plan_of(point))


def draw_last_moment(run: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw one run's crowd at the last recorded moment at which anybody was inside, coloured by escape time.

    If nobody was inside at any moment, draw the empty floor at the first moment.
    """
    inside = run.moment_position.isel(axis=0).notnull()  # (moment, agent)
    moment = int(np.flatnonzero(inside.any("agent")).max(initial=0))
    crowd = run.isel(moment=moment, agent=np.flatnonzero(inside.isel(moment=moment)))
    if crowd.sizes["agent"] > 0:
        disks = draw_disks(ax, crowd.moment_position, point["radius"], GREY, "m")
        colour_disks(ax, disks, crowd.escape_time)
        disks.set_cmap(disks.cmap.with_extremes(bad="red"))
    _draw_floor_plan(ax, _floor_plan_of(point))
    ax.set_title(f"at {crowd.moment_time.item():g} s")


def draw_exit_use(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the floor plan, and write beside each exit the mean number of people who left by it."""
    floor_plan = _floor_plan_of(point)
    _draw_floor_plan(ax, floor_plan)
    view_centre = np.array([np.mean(ax.get_xlim()), np.mean(ax.get_ylim())])
    mean_use = runs.exit_use.mean("replicate").values
    for exit_shape, people in zip(floor_plan.exits, mean_use, strict=True):
        position = np.array(middle_of(exit_shape))
        inwards = np.sign(view_centre - position)
        ax.annotate(
            f"{people:,.0f}",
            xy=tuple(position),
            xytext=tuple(EXIT_LABEL_SHIFT * inwards),
            textcoords="offset points",
            ha="center",
            va="center",
            bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": GREEN},
        )


def draw_mean_map(runs: xarray.Dataset, point: Point, ax: Axes, *, output: str) -> None:
    """Draw the mean over the runs of an output that has a value in each cell of the floor, under the floor plan."""
    mean = runs[output].mean("replicate", keep_attrs=True)
    x_edges = _cell_edges(runs.cell_x.values, point["map_cell"])
    y_edges = _cell_edges(runs.cell_y.values, point["map_cell"])
    highest = max(float(mean.max()), MIN_MAP_RANGE)
    cells = ax.pcolormesh(x_edges, y_edges, mean.values, cmap="YlOrRd", vmin=0, vmax=highest, rasterized=True)
    ax.figure.colorbar(cells, ax=ax, label=label_of(mean))
    _draw_floor_plan(ax, _floor_plan_of(point))


def _cell_edges(middles: Floats, width: float) -> Floats:
    """Return the n + 1 edges of n adjacent cells of equal width."""
    return np.append(middles - width / 2, middles[-1] + width / 2)


def _floor_plan_of(point: Point) -> FloorPlan:
    """Return the point's floor plan, or else the square room with its door in the middle of the right wall."""
    if point.get("floor_plan"):
        return FloorPlan(read_area(point["floor_plan"]), read_exits(point["exits"]))
    side = point["room_side"]
    door_width = point["door_width"]
    door = shapely.LineString([(side, (side - door_width) / 2), (side, (side + door_width) / 2)])
    return FloorPlan(shapely.box(0, 0, side, side), [door])


def _draw_floor_plan(ax: Axes, floor_plan: FloorPlan) -> None:
    """Draw grey obstacles, black walls and green exits, and fit the view to the floor."""
    area = floor_plan.walkable_area
    for obstacle in _obstacles_in(area):
        ax.fill(*obstacle.exterior.xy, color="0.8", linewidth=0, zorder=2)

    walls = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(area))]
    ax.add_collection(LineCollection(walls, colors="black", linewidths=1.2, zorder=3))

    exit_outlines = [shape if shape.area == 0 else shape.boundary for shape in floor_plan.exits]
    exit_lines = [line.coords for line in shapely.get_parts(exit_outlines)]
    ax.add_collection(LineCollection(exit_lines, colors=GREEN, linewidths=3, zorder=4))
    _fit_view(ax, area)


def _obstacles_in(area: shapely.Geometry) -> list[shapely.Polygon]:
    """Return the holes of a walkable area that have no walkable island inside them."""
    enclosed = shapely.get_parts(shapely.polygonize(shapely.get_parts(area.boundary)))
    return [shape for shape in enclosed if not shape.interiors and not area.intersects(shape.point_on_surface())]


def _fit_view(ax: Axes, area: shapely.Geometry) -> None:
    """Show all of the area to scale, with a small margin, on axes in metres."""
    left, bottom, right, top = area.bounds
    margin = 0.03 * max(right - left, top - bottom)
    ax.set(
        aspect="equal",
        xlabel="x (m)",
        ylabel="y (m)",
        xlim=(left - margin, right + margin),
        ylim=(bottom - margin, top + margin),
    )
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=3 if abs(right) > MAX_SHORT_X else "auto")
    ax.grid(visible=False)


MODEL_PLOTS = (
    ModelPlot(
        title="How the room empties",
        caption="A straight line is a steady flow, and a level stretch is a clog.",
        outputs=("escape_time",),
        draw=draw_people_inside,
    ),
    ModelPlot(
        title="Use of the exits",
        caption="The mean number of people who left by each.",
        outputs=("exit_use",),
        draw=draw_exit_use,
        also_shows=("exit_x", "exit_y"),
    ),
    ModelPlot(
        title="Peak density",
        caption="The highest that each place had in a run's frames, averaged over the runs.",
        outputs=("peak_density",),
        draw=partial(draw_mean_map, output="peak_density"),
    ),
    ModelPlot(
        title="Peak contact pressure",
        caption=(
            "The highest on anybody in each cell in a run's frames, averaged over the runs. "
            "It is 0 where nobody touched."
        ),
        outputs=("peak_pressure",),
        draw=partial(draw_mean_map, output="peak_pressure"),
    ),
    ModelPlot(
        title="Paths to the exits",
        caption=f"Of up to {MAX_PATHS} people, from frame to frame. Those in red never left.",
        outputs=("position", "escape_time"),
        draw=draw_paths,
        one_run=True,
    ),
    ModelPlot(
        title="The crowd",
        caption=(
            "With the mean radius, at the last of the chosen moments at which anybody was inside. "
            "Those in red never left."
        ),
        outputs=("moment_position", "escape_time"),
        draw=draw_last_moment,
        one_run=True,
    ),
)
