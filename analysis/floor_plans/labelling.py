"""Placing the labels of a plan so that none covers another. Sizes are in points, and places in metres."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes

from crowdsweep.analysis.plots.labels import escape_text
from crowdsweep.array_types import Floats

# As shares of the font's size: the width of a usual character, and the height of a line.
CHARACTER_WIDTH = 0.6
LINE_HEIGHT = 1.25
# The side of the cells in which the taken space is noted.
CELL = 1.5
PADDING = 1.0
# How far a label may be from its opening. From the second distance on, a line leads to it.
DISTANCES = (2.5, 11.0, 22.0)
# In degrees from the preferred side of an opening.
ANGLES = (0, 180, 40, -40, 140, -140, 70, -70, 110, -110)


class TextStyle(NamedTuple):
    """How a label looks."""

    size: float
    colour: str
    weight: str = "normal"


class Labeller:
    """Writes labels on axes whose limits and scale are final.

    A label comes in several versions, each a list of lines, from the fullest to the shortest. The first that fits is
    written. If none fits, the label is left out, and is counted in `left_out`.
    """

    def __init__(self, ax: Axes, points_per_metre: float) -> None:
        self._ax = ax
        self._scale = points_per_metre
        self._corner, far_corner = np.transpose([ax.get_xlim(), ax.get_ylim()])
        shape = np.ceil((far_corner - self._corner) * points_per_metre / CELL).astype(int)
        self._is_taken = np.zeros(shape, np.bool_)
        self.left_out = 0

    def keep_clear(self, shapes: Iterable[shapely.Geometry], margin: float = 1.0) -> None:
        """Keep later labels off some lines or points, by a margin."""
        for place in shapely.get_coordinates(shapely.segmentize(list(shapes), CELL / self._scale)):
            self._is_taken[self._cells_of(place, np.full(2, 2 * margin))] = True

    def label_area(self, area: shapely.Geometry, versions: Sequence[list[str]], style: TextStyle) -> None:
        """Write a label within an area. Only the shortest version may reach out of it."""
        widest = shapely.get_coordinates(shapely.maximum_inscribed_circle(area, 1 / self._scale))[0]
        middles = [shapely.get_coordinates(area.centroid)[0], widest]
        steps = [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (0, 2), (0, -2), (2, 0), (-2, 0)]
        for lines in versions:
            size = _size_of(lines, style)
            half = size / self._scale / 2
            for middle in (middle + half * step for step in steps for middle in middles):
                needed = shapely.Point(middle) if lines is versions[-1] else shapely.box(*middle - half, *middle + half)
                if self._is_free(middle, size) and area.contains(needed):
                    self._write(middle, lines, style)
                    return
        self.left_out += 1

    def label_beside(self, place: Floats, side: Floats, versions: Sequence[list[str]], style: TextStyle) -> None:
        """Write a label near a place, if possible in the direction of the unit vector `side`."""
        angles = np.arctan2(side[1], side[0]) + np.radians(ANGLES)
        for lines in versions:
            size = _size_of(lines, style)
            # A long version would be in the way of other labels if it strayed far.
            for distance in DISTANCES if lines is versions[-1] or style.weight == "bold" else DISTANCES[:1]:
                for direction in np.column_stack([np.cos(angles), np.sin(angles)]):
                    to_edge = (size / 2 / np.maximum(np.abs(direction), 1e-6)).min()
                    middle = place + direction * (to_edge + distance + CELL) / self._scale
                    if self._is_free(middle, size):
                        self._write(middle, lines, style)
                        if distance > DISTANCES[0]:
                            leader = np.array([place, place + direction * (distance + CELL) / self._scale])
                            self._ax.plot(*leader.T, color=style.colour, linewidth=0.5, zorder=7)
                        return
        self.left_out += 1

    def _cells_of(self, middle: Floats, size: Floats) -> tuple[slice, slice]:
        position = (middle - self._corner) * self._scale
        low = np.maximum(np.rint((position - size / 2) / CELL), 0).astype(int)
        high = np.maximum(np.rint((position + size / 2) / CELL), 0).astype(int)
        return slice(low[0], high[0]), slice(low[1], high[1])

    def _is_free(self, middle: Floats, size: Floats) -> bool:
        position = (middle - self._corner) * self._scale
        is_inside = (position >= size / 2).all() and (
            position + size / 2 <= CELL * np.array(self._is_taken.shape)
        ).all()
        return bool(is_inside and not self._is_taken[self._cells_of(middle, size)].any())

    def _write(self, middle: Floats, lines: list[str], style: TextStyle) -> None:
        self._is_taken[self._cells_of(middle, _size_of(lines, style))] = True
        background: dict[str, Any] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.4}
        self._ax.text(
            middle[0],
            middle[1],
            "\n".join(map(escape_text, lines)),
            fontsize=style.size,
            color=style.colour,
            fontweight=style.weight,
            ha="center",
            va="center",
            bbox=background,
            zorder=8,
        )


def _size_of(lines: list[str], style: TextStyle) -> Floats:
    """Return the rough width and height of a label."""
    boldness = 1.12 if style.weight == "bold" else 1
    width = CHARACTER_WIDTH * boldness * max(map(len, lines))
    return np.asarray(np.multiply([width, LINE_HEIGHT * len(lines)], style.size) + 2 * PADDING)
