"""The report's plots of the building model."""

from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots.labels import format_name, label_of
from crowdsweep.analysis.plots.storeys import draw_floor_maps
from crowdsweep.analysis.plots.style import BLUE, add_legend

# The people who are out are counted at this many times.
TIME_SAMPLES = 200
# A bar chart has at most this many bars: the longest.
MAX_BARS = 20
# In inches: the height of one bar, and what the rest of a bar chart takes.
BAR_HEIGHT = 0.24
BAR_CHART_MARGIN = 0.9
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
    if label_count > MAX_BARS:
        means = values.mean("replicate", skipna=False).fillna(np.inf)
        values = values.isel({dimension: np.sort(np.argsort(-means.values, kind="stable")[:MAX_BARS])})
        ax.set_title(f"the highest {MAX_BARS} of {label_count:,}")

    rows = np.arange(values.sizes[dimension])
    ax.barh(rows, np.nan_to_num(values.values.mean(axis=0)), color=BLUE, alpha=0.55, height=0.7)
    ax.hlines(rows, values.values.min(axis=0), values.values.max(axis=0), color="black", linewidth=1)
    for row, missing in enumerate(values.isnull().sum("replicate").values):
        if missing:
            text = f" not cleared in {missing:,} of {values.sizes['replicate']:,}"
            ax.text(0, row, text, va="center", fontsize=8.5, color="0.3")

    ax.set_yticks(rows, [format_name(str(name)) for name in values[dimension].values])
    ax.set(xlabel=label_of(values), ylabel=str(dimension), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(0, 1.05 * float(np.nan_to_num(values.values).max(initial=0)) or 1)
    ax.grid(axis="y", visible=False)
    assert isinstance(ax.figure, Figure)
    ax.figure.set_figheight(BAR_CHART_MARGIN + BAR_HEIGHT * max(len(rows), 2))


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
