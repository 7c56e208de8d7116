"""The queue model's pictures."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, colour_disks
from crowdsweep.analysis.plots.style import BLUE, GREY, PAPER, VERMILION, draw_disks, label_of, legend

MOST_PEOPLE = 5000


def fairness(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    distance, agents = runs.start_distance.values, point["agents"]
    every = -(-distance.size // MOST_PEOPLE)
    dots: dict[str, Any] = {"color": BLUE, "markersize": 3, "markeredgewidth": 0, "alpha": 0.4, "rasterized": True}
    ax.plot(distance.ravel()[::every], runs.serving_step.values.ravel()[::every], "o", **dots, label="a person")
    ax.plot(np.sort(distance).mean(axis=0), np.arange(agents) + 1, **PAPER, label="in the order of distance")
    legend(ax).set(xlabel=label_of(runs.start_distance), ylabel="place in the order of serving")


def waiting(runs: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    times, radius = runs.serving_time.values, runs.radius.values
    small = radius < np.median(radius)
    halves = {"the smaller half": (small, VERMILION), "the larger half": (~small, BLUE)}
    for label, (chosen, colour) in (halves if small.any() else {"everybody": (~small, BLUE)}).items():
        shares = np.linspace(0, 1, 101)
        ax.plot(np.quantile(times[chosen], shares), 100 * shares, color=colour, linewidth=1.3, label=label)
    legend(ax).set(xlabel="time (s)", ylabel="served (%)")


def crowd(run: xarray.Dataset, point: dict[str, Any], ax: Axes) -> None:
    draw_disks(ax, run.position.isel(frame=0), run.radius.values, GREY, "r")
    colour_disks(ax, run.serving_step, "place in the order of serving")


MODEL_PLOTS = (
    ModelPlot(
        "Who is served when",
        f"In a fair queue, everybody would lie on the dashed line. Up to {MOST_PEOPLE:,} people are shown.",
        ("serving_step", "start_distance"),
        fairness,
    ),
    ModelPlot("Waiting times", "By the size of people, where sizes differ.", ("serving_time", "radius"), waiting),
    ModelPlot(
        "The crowd at first",
        "To scale, round the counter at the origin.",
        ("position", "radius", "serving_step"),
        crowd,
        one_run=True,
    ),
)
