"""Choosing one view and one scale of colours for all the frames of a film."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from crowdsweep.analysis.films.frames import Array, Backdrop, Frame
from crowdsweep.analysis.plots.style import GREY

# The shorter side of the view is at least this share of the longer, which leaves room for the clock and the legend.
NARROWEST = 0.5
# The scale of colours leaves out this share of all values at its top, which would make the rest look alike.
CLIPPED = 0.005
# Colours come in bands, which are easier to read off than shades, and which a GIF holds exactly.
MOST_BANDS = 10


def extent(stage: Backdrop, frames: Sequence[Frame]) -> tuple[Array, Array]:
    """The corners of the view. It holds the stage and all people, but for those thrown far beyond its walls."""
    fixed = [stage.walls.reshape(-1, 2), stage.exits.reshape(-1, 2), np.reshape([*stage.places.values()], (-1, 2))]
    corners = [
        np.array([(f.positions - f.radius[:, None]).min(axis=0), (f.positions + f.radius[:, None]).max(axis=0)])
        for f in frames
        if len(f.positions)
    ]
    points = np.concatenate(fixed + corners)
    if len(stage.walls):
        start = np.concatenate(fixed + corners[:1])
        margin = np.ptp(start, axis=0).max()
        points = points.clip(start.min(axis=0) - margin, start.max(axis=0) + margin)
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (np.zeros(2), np.ones(2))
    longest = (high - low).max() or 1.0
    half = np.maximum((high - low) / 2 + 0.02 * longest, longest / 2 * NARROWEST)
    return (low + high) / 2 - half, (low + high) / 2 + half


def colour_scale(frames: Sequence[Frame]) -> ScalarMappable:
    """One for the whole film, so that frames can be compared. Higher is darker, and no value is grey."""
    values = np.concatenate([frame.colour[np.isfinite(frame.colour)] for frame in frames])
    counts = bool((values % 1 == 0).all())
    low, high = np.quantile(values, [0, 1 if counts else 1 - CLIPPED]).tolist() if len(values) else (0, 0)
    if counts and high - low < MOST_BANDS and abs(low) < 2**20:  # a band for each, with its number in the middle
        edges = np.arange(low, high + 2) - 0.5
    else:
        edges = np.array(MaxNLocator(MOST_BANDS, integer=counts, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    clipped = bool((values > edges[-1]).any())
    bands = ListedColormap(colormaps["plasma"](np.linspace(0.88, 0.05, len(edges) - 1 + clipped)))
    norm = BoundaryNorm(edges, bands.N, extend="max" if clipped else "neither")
    return ScalarMappable(norm, bands.with_extremes(bad=GREY))
