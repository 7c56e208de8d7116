"""The report's plots of the building model, apart from its plans and maps."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots.labels import format_name, label_of
from crowdsweep.analysis.plots.style import BLUE, COLOURS, add_legend

# The people who are out are counted at this many times.
TIME_SAMPLES = 200
# The name of a gap ends in its place, which must not be cut off.
MAX_PLACE_NAME_CHARACTERS = 48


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


def _counts(title: str, output: str) -> ModelPlot:
    return ModelPlot(
        title, "The mean over the runs. Its slope is the flow.", (output,), partial(draw_counts, output=output)
    )


MODEL_PLOTS = (
    _counts("Count at each exit", "exit_count"),
    _counts("Count at each door", "door_count"),
    _counts("Count out of each stair", "stair_count"),
)
