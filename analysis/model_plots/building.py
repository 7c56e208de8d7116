"""The report's plots of the building model."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots.labels import format_name, label_of
from crowdsweep.analysis.plots.storeys import draw_floor_maps
from crowdsweep.analysis.plots.style import BLUE, COLOURS, add_legend

# The people who are out are counted at this many times.
TIME_SAMPLES = 200
# A bar chart has at most this many bars: the longest.
MAX_BARS = 20
# In inches: the height of one bar, and what the rest of a bar chart takes.
BAR_HEIGHT = 0.24
BAR_CHART_MARGIN = 0.9
# The name of a room or a gap ends in its place, which must not be cut off.
MAX_PLACE_NAME_CHARACTERS = 48
MAP_KEY = "Exits are green, and stairs violet."


def draw_people_out(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the number of people who have left against time: its mean and its range over the runs."""
    escape_times = runs.escape_time.fillna(np.inf).values  # (replicate, agent); infinite for those who never left
    everybody = runs.sizes["agent"]
    times = np.linspace(0, min(escape_times.max(), point["time_limit"]), TIME_SAMPLES)
    out = np.array([np.searchsorted(np.sort(run), times, side="right") for run in escape_times])
    ax.fill_between(times, out.min(axis=0), out.max(axis=0), color=BLUE, alpha=0.25, linewidth=0, label="range")
    ax.plot(times, out.mean(axis=0), color=BLUE, linewidth=1.3, label="mean")
    ax.axhline(everybody, color="black", linestyle="--", linewidth=1, label="everybody")
    ax.set(xlabel="time (s)", ylabel="people out", ylim=(0, 1.05 * everybody))
    ax.set_xlim(left=0)
    add_legend(ax)


def draw_bars(runs: xarray.Dataset, point: Point, ax: Axes, *, output: str) -> None:
    """Draw a bar for the mean of an output at each of its labels, with a line for its range over the runs.

    A label at which any run has no value gets no bar, since the mean of the other runs would mislead. It gets the
    number of those runs instead.
    """
    values = runs[output].transpose("replicate", ...)
    dimension = values.dims[1]
    label_count = values.sizes[dimension]
    is_time = output.endswith("clear_time")
    if label_count > MAX_BARS:
        # A place that was not cleared is the latest, and a door without a flow is the least busy.
        means = values.mean("replicate", skipna=False).fillna(np.inf if is_time else -np.inf)
        values = values.isel({dimension: np.sort(np.argsort(-means.values, kind="stable")[:MAX_BARS])})
        ax.set_title(f"the highest {MAX_BARS} of {label_count:,}")

    rows = np.arange(values.sizes[dimension])
    ax.barh(rows, np.nan_to_num(values.values.mean(axis=0)), color=BLUE, alpha=0.55, height=0.7)
    ax.hlines(rows, values.values.min(axis=0), values.values.max(axis=0), color="black", linewidth=1)
    for row, missing in enumerate(values.isnull().sum("replicate").values):
        if missing:
            cause = "not cleared" if is_time else "no value"
            text = f" {cause} in {missing:,} of {values.sizes['replicate']:,}"
            ax.text(0, row, text, va="center", fontsize=8.5, color="0.3")

    ax.set_yticks(rows, _names_along(values, dimension))
    ax.set(xlabel=label_of(values), ylabel=str(dimension), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(0, 1.05 * float(np.nan_to_num(values.values).max(initial=0)) or 1)
    ax.grid(axis="y", visible=False)
    assert isinstance(ax.figure, Figure)
    ax.figure.set_figheight(BAR_CHART_MARGIN + BAR_HEIGHT * max(len(rows), 2))


def _names_along(values: xarray.DataArray, dimension: Hashable) -> list[str]:
    return [format_name(str(name), MAX_PLACE_NAME_CHARACTERS) for name in values[dimension].values]


def draw_counts(runs: xarray.Dataset, point: Point, ax: Axes, *, output: str) -> None:
    """Draw the mean count against time at the busiest exits, doors or stairs, until the last of them stops rising."""
    counts = runs[output].mean("replicate", skipna=False).transpose("moment", ...)
    dimension = counts.dims[1]
    names = _names_along(counts, dimension)
    times = runs.count_time.values
    busiest = np.argsort(-counts.values[-1], kind="stable")[: len(COLOURS)]
    for number, colour in zip(np.sort(busiest), COLOURS, strict=False):
        ax.plot(times, counts.values[:, number], color=colour, label=names[number])
    if counts.sizes[dimension] > len(busiest):
        ax.set_title(f"the busiest {len(busiest)} of {counts.sizes[dimension]:,}")
    rises = np.diff(counts.values, axis=0).any(axis=1)
    if rises.any():
        ax.set_xlim(0, 1.05 * times[1:][rises].max())
    ax.set(xlabel="time (s)", ylabel=label_of(runs[output]))
    add_legend(ax)


def draw_mean_map(runs: xarray.Dataset, point: Point, ax: Axes, *, output: str) -> None:
    """Draw the mean over the runs of an output that has a value in each cell of each floor."""
    draw_floor_maps(runs[output].mean("replicate", skipna=False, keep_attrs=True), point, ax)


def draw_last_times(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the 95th percentile over the runs of the last time at which each cell is occupied.

    A mean would be too low, since a cell that nobody entered in a run has the time 0 there.
    """
    times = runs.last_occupied_time
    draw_floor_maps(times.quantile(0.95, "replicate", method="higher", skipna=False, keep_attrs=True), point, ax)


def _bars(title: str, caption: str, output: str) -> ModelPlot:
    draw = partial(draw_bars, output=output)
    full_caption = f"{caption} A bar is the mean over the runs, and a line their range."
    return ModelPlot(title, full_caption, (output,), draw)


def _counts(title: str, output: str) -> ModelPlot:
    return ModelPlot(
        title, "The mean over the runs. Its slope is the flow.", (output,), partial(draw_counts, output=output)
    )


def _map(title: str, caption: str, output: str) -> ModelPlot:
    return ModelPlot(title, f"{caption} {MAP_KEY}", (output,), partial(draw_mean_map, output=output))


MODEL_PLOTS = (
    ModelPlot(
        title="How the building empties",
        caption="A straight line is a steady flow.",
        outputs=("escape_time",),
        draw=draw_people_out,
    ),
    _bars("Use of the exits", "The people who left by each.", "exit_use"),
    _bars("Use of the doors", "The passages of each door or gap.", "door_use"),
    _bars("Flow through the doors", "The steady flow through each door or gap.", "door_flow"),
    _bars("Width of the doors", "The clear width of each door or gap.", "door_width"),
    _counts("Count at each exit", "exit_count"),
    _counts("Count at each door", "door_count"),
    _counts("Count out of each stair", "stair_count"),
    _bars("Clearing time by floor", "When the last person left the floor.", "floor_clear_time"),
    _bars("Clearing time by group", "When the group's last person left the building.", "group_clear_time"),
    _bars("Clearing time by room", "When the last person left the room.", "room_clear_time"),
    _map("Peak density", "The highest that each place had in a run's frames, averaged over the runs.", "peak_density"),
    _map(
        "Time above the density threshold",
        "How long each place was denser than density_threshold, averaged over the runs.",
        "time_above_density",
    ),
    ModelPlot(
        title="Last time occupied",
        caption=(
            "When somebody was last at each place: the 95th percentile of the runs. "
            f"It is grey where a run ended too soon to tell. {MAP_KEY}"
        ),
        outputs=("last_occupied_time",),
        draw=draw_last_times,
    ),
)
