"""The picture of docs/calibration.md."""

from pathlib import Path

import matplotlib.pyplot as plt
import measures
import numpy as np
from matplotlib.axes import Axes

from crowdsweep.array_types import Floats

# Each series' measured flows, its use, and its marker.
SERIES = {
    "Kretz": (measures.KRETZ, "fitted", "o"),
    "EG": (measures.EG, "fitted", "s"),
    "Seyfried": (measures.SEYFRIED, "held out", "^"),
    "AO": (measures.AO, "held out", "D"),
}


def draw(
    path: Path,
    flows: dict[str, dict[float, float]],
    corridors: dict[str, Floats],
    drill_times: dict[str, Floats],
    drill_count: tuple[Floats, Floats],
) -> None:
    """Save the picture of what the parts of report.py returned."""
    figure, axes = plt.subplots(2, 2, figsize=(10, 7.2), layout="constrained")
    _draw_flows(axes[0, 0], flows)
    _draw_drill(axes[0, 1], drill_times, drill_count)
    _draw_corridor(axes[1, 0], "One-way corridor, fitted", corridors["one way"], measures.ONE_WAY)
    _draw_corridor(axes[1, 1], "Two-way corridor, fitted", corridors["two ways"], measures.TWO_WAY)
    for ax in axes.flat:
        ax.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=90)


def _draw_flows(ax: Axes, flows: dict[str, dict[float, float]]) -> None:
    for name, (measured, use, marker) in SERIES.items():
        widths = np.array(list(measured))
        (line,) = ax.plot(widths, list(flows[name].values()) / widths)
        ax.plot(widths, list(measured.values()) / widths, marker, color=line.get_color(), label=f"{name}, {use}")
    ax.set(title="Bottlenecks: experiments (points) and model (lines)", xscale="log", ylim=(0, 2.7))
    ax.set(xlabel="width (m)", ylabel="flow for each metre of width (1/(m s))")
    ax.set_xticks([0.4, 0.6, 1, 2, 3, 5], ["0.4", "0.6", "1", "2", "3", "5"])
    ax.minorticks_off()


def _draw_drill(ax: Axes, sorted_times: dict[str, Floats], count: tuple[Floats, Floats]) -> None:
    ax.plot(*count, "k.", label="drill")
    for preset, times in sorted_times.items():
        ax.plot(times.mean(axis=0), 1 + np.arange(times.shape[1]), label=f"model, preset {preset}")
    ax.set(title="Office drill, held out", xlabel="time (s)", ylabel="people out by the street door")


def _draw_corridor(ax: Axes, title: str, frames: Floats, measured: tuple[measures.Speeds, ...]) -> None:
    density, mean, low, high = np.transpose(measured)
    ax.plot(*frames, ".", markersize=2, alpha=0.3, label="model, single frames")
    label = "experiment: mean, 10th and 90th percentile"
    ax.errorbar(density, mean, [mean - low, high - mean], fmt="ko", capsize=3, label=label, zorder=3)
    ax.set(title=title, xlabel="density (1/m²)", ylabel="speed (m/s)", xlim=(0, 4.5), ylim=(0, 1.9))
