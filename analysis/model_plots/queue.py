"""The report's plots of the queue model."""

import math

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, Point
from crowdsweep.analysis.plots.crowds import colour_disks, draw_disks
from crowdsweep.analysis.plots.labels import label_of
from crowdsweep.analysis.plots.style import BLUE, GREY, REFERENCE_LINE, VERMILION, add_legend
from crowdsweep.array_types import Floats

MAX_DOTS = 5000


def draw_serving_order(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw a dot for each person of all runs: their rank in the order of serving, against their starting distance.

    A dashed line shows a queue that is served strictly by distance. If there are too many people, some are skipped.
    """
    distances = runs.start_distance.values  # (replicate, agent)
    stride = math.ceil(distances.size / MAX_DOTS)
    ax.plot(
        distances.ravel()[::stride],
        runs.serving_step.values.ravel()[::stride],
        "o",
        color=BLUE,
        markersize=3,
        markeredgewidth=0,
        alpha=0.4,
        rasterized=True,
        label="a person",
    )
    mean_sorted_distances = np.sort(distances).mean(axis=0)
    ranks = np.arange(point["agents"]) + 1
    ax.plot(mean_sorted_distances, ranks, **REFERENCE_LINE, label="in the order of distance")
    add_legend(ax)
    ax.set(xlabel=label_of(runs.start_distance), ylabel="place in the order of serving")


def draw_waiting_times(runs: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw the share of people served against time. If sizes differ, the smaller and larger half each get a curve."""
    times = runs.serving_time.values
    radii = runs.radius.values
    is_small = radii < np.median(radii)
    if is_small.any():
        _draw_share_served(ax, times[is_small], VERMILION, "the smaller half")
        _draw_share_served(ax, times[~is_small], BLUE, "the larger half")
    else:
        _draw_share_served(ax, times.ravel(), BLUE, "everybody")
    add_legend(ax)
    ax.set(xlabel="time (s)", ylabel="served (%)")


def draw_first_frame(run: xarray.Dataset, point: Point, ax: Axes) -> None:
    """Draw one run's crowd at the start, with each person coloured by their rank in the order of serving."""
    disks = draw_disks(ax, run.position.isel(frame=0), run.radius.values, GREY, "r")
    colour_disks(ax, disks, run.serving_step, "place in the order of serving")


def _draw_share_served(ax: Axes, serving_times: Floats, colour: str, label: str) -> None:
    """Draw the cumulative distribution of some serving times, in per cent."""
    shares = np.linspace(0, 1, 101)
    ax.plot(np.quantile(serving_times, shares), 100 * shares, color=colour, linewidth=1.3, label=label)


MODEL_PLOTS = (
    ModelPlot(
        title="Who is served when",
        caption=f"In a fair queue, everybody would lie on the dashed line. Up to {MAX_DOTS:,} people are shown.",
        outputs=("serving_step", "start_distance"),
        draw=draw_serving_order,
    ),
    ModelPlot(
        title="Waiting times",
        caption="By the size of people, where sizes differ.",
        outputs=("serving_time", "radius"),
        draw=draw_waiting_times,
    ),
    ModelPlot(
        title="The crowd at first",
        caption="To scale, round the counter at the origin.",
        outputs=("position", "radius", "serving_step"),
        draw=draw_first_frame,
        one_run=True,
    ),
)
