"""Choosing one view and one colour scale for all the frames of a film."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from crowdsweep.analysis.films.frames import Backdrop, FilmFrame, FloatArray
from crowdsweep.analysis.plots.style import GREY

# The shorter side of the view is at least this share of the longer, which leaves space for the clock and the legend.
MIN_ASPECT = 0.5
# The free border round the view, as a share of its longer side.
BORDER = 0.02
# The colour scale leaves out this share of the highest values, which would make all the others look alike.
CLIPPED_SHARE = 0.005
# Colours come in bands, which are easier to read than smooth shades, and which a GIF holds exactly.
MAX_BANDS = 10
# Integers get a band each only if they are smaller than this.
MAX_BANDED_INTEGER = 2**20
# The part of the colour map "plasma" that is used, from light to dark.
LIGHTEST = 0.88
DARKEST = 0.05


def view_corners(backdrop: Backdrop, frames: Sequence[FilmFrame]) -> tuple[FloatArray, FloatArray]:
    """Return the lower left and the upper right corner of the view, each as (x, y).

    The view holds the backdrop and the people of all frames, except people who were thrown far beyond the walls.
    """
    positions = _positions_to_show(backdrop, frames)
    if len(positions) == 0:
        positions = np.array([[0.0, 0.0], [1.0, 1.0]])
    low = positions.min(axis=0)
    high = positions.max(axis=0)
    longer_side = (high - low).max() or 1.0
    half_size = np.maximum((high - low) / 2 + BORDER * longer_side, longer_side / 2 * MIN_ASPECT)
    centre = (low + high) / 2
    return centre - half_size, centre + half_size


def colour_scale(frames: Sequence[FilmFrame]) -> ScalarMappable:
    """Return one colour scale for all frames, so that they can be compared. Higher is darker, and NaN is grey."""
    values = np.concatenate([frame.colour[np.isfinite(frame.colour)] for frame in frames])
    edges = _band_edges(values)
    band_count = len(edges) - 1
    # The values beyond the last edge share one more band.
    clipped = bool((values > edges[-1]).any())
    if clipped:
        band_count += 1
    bands = ListedColormap(colormaps["plasma"](np.linspace(LIGHTEST, DARKEST, band_count)))
    norm = BoundaryNorm(edges, bands.N, extend="max" if clipped else "neither")
    return ScalarMappable(norm, bands.with_extremes(bad=GREY))


def _positions_to_show(backdrop: Backdrop, frames: Sequence[FilmFrame]) -> FloatArray:
    """Return rows (x, y) that the view must hold: those of the backdrop, and two corners of each frame's crowd.

    If there are walls, the rows are clipped, so that one person who is thrown far away does not shrink everything else.
    The limit is the rectangle round the backdrop and the first crowd, widened on every side by its longer side.
    """
    landmarks = np.reshape(list(backdrop.landmarks.values()), (-1, 2))
    fixed = [backdrop.walls.reshape(-1, 2), backdrop.exits.reshape(-1, 2), landmarks]
    crowds = [_crowd_corners(frame) for frame in frames if len(frame.positions) > 0]
    positions = np.concatenate(fixed + crowds)
    if len(backdrop.walls) == 0:
        return positions
    opening_scene = np.concatenate(fixed + crowds[:1])
    margin = np.ptp(opening_scene, axis=0).max()
    clipped: FloatArray = np.clip(positions, opening_scene.min(axis=0) - margin, opening_scene.max(axis=0) + margin)
    return clipped


def _crowd_corners(frame: FilmFrame) -> FloatArray:
    """Return the lower left and the upper right corner of the smallest rectangle round a frame's disks, as two rows."""
    radii = frame.radius[:, None]
    return np.array([(frame.positions - radii).min(axis=0), (frame.positions + radii).max(axis=0)])


def _band_edges(values: FloatArray) -> FloatArray:
    """Return the edges of the colour bands for some finite values.

    A short range of integers gets one band for each integer, with that integer in its middle. Other values get round
    edges. Unless all values are integers, the very highest may lie beyond the last edge.
    """
    all_integers = bool((values % 1 == 0).all())
    low = high = 0
    if len(values) > 0:
        top_quantile = 1 if all_integers else 1 - CLIPPED_SHARE
        low, high = np.quantile(values, [0, top_quantile]).tolist()
    if all_integers and high - low < MAX_BANDS and abs(low) < MAX_BANDED_INTEGER:
        return np.arange(low, high + 2) - 0.5
    locator = MaxNLocator(MAX_BANDS, integer=all_integers, steps=[1, 2, 2.5, 5, 10])
    return np.array(locator.tick_values(low, high))
