"""Arranging the floors of a building side by side, with its stairs as upright strips on their right.

The sizes of floors and stairs are in metres. All other lengths are in inches.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats

# The width and the height that the floors fill. They grow towards the second pair while people would be too small.
USUAL_SPACE = (7.5, 5.5)
LARGEST_SPACE = (14.0, 9.5)
LEGIBLE_INCHES_PER_METRE = 0.12
# The least size of the whole, which leaves space for the clock and the legend.
MIN_SIZE = (5.0, 2.5)
# Round each floor and each stair there is space for a line of text, and above each floor for its title too.
TEXT_SPACE = 0.2
FLOOR_MARGINS = (2 * TEXT_SPACE, 3 * TEXT_SPACE)
# A stair is drawn at least this wide, so that the people on it can be seen.
MIN_STRIP_WIDTH = 0.2
MAX_STRIP_WIDTH = 0.4
MAX_STRIPS_IN_ROW = 10


class Placement(NamedTuple):
    """Where a floor or a stair is drawn."""

    corner: Floats  # (axis): the lower left corner
    inches_per_metre: Floats  # (axis)


class Arrangement(NamedTuple):
    """Where all floors and stairs are drawn."""

    size: Floats  # the width and the height of the whole
    floors: list[Placement]
    stairs: list[Placement]


def arrange(floor_sizes: Floats, stair_sizes: Floats) -> Arrangement:
    """Return a place for each floor, from the bottom up, and for each stair. Both arrays have rows (width, height).

    All floors have one scale. The height of a stair is its length, which is squeezed if it does not fit.
    """
    largest_floor = floor_sizes.max(axis=0)
    _, usual_scale = best_grid(len(floor_sizes), largest_floor, np.array(USUAL_SPACE), FLOOR_MARGINS)
    columns, largest_scale = best_grid(len(floor_sizes), largest_floor, np.array(LARGEST_SPACE), FLOOR_MARGINS)
    scale = min(max(usual_scale, LEGIBLE_INCHES_PER_METRE), largest_scale)
    cell = scale * largest_floor + FLOOR_MARGINS
    if scale < largest_scale:
        columns = _tidiest_columns(len(floor_sizes), cell)
    floors_size = cell * (columns, math.ceil(len(floor_sizes) / columns))
    height = max(floors_size[1], MIN_SIZE[1])
    strips, strips_width = _arrange_stairs(stair_sizes, height)

    size = np.array([max(floors_size[0] + strips_width, MIN_SIZE[0]), height])
    start = (size - floors_size - (strips_width, 0)) / 2
    floors = []
    for number in range(len(floor_sizes)):
        row, column = divmod(number, columns)
        floors.append(Placement(start + cell * (column, row) + TEXT_SPACE, np.array([scale, scale])))
    strips_start = np.array([start[0] + floors_size[0], 0])
    return Arrangement(size, floors, [strip._replace(corner=strips_start + strip.corner) for strip in strips])


def best_grid(count: int, size: Floats, space: Floats, margins: tuple[float, float]) -> tuple[int, float]:
    """Return the number of columns, and the scale, at which `count` rectangles of one size are largest in a space.

    `margins` is the width and the height that each rectangle needs in addition. They may take half of its share of the
    space. If they need more, the rectangles do not fit, and the caller must enlarge the space.
    """
    columns = np.arange(1, count + 1)
    shares = space / np.column_stack([columns, np.ceil(count / columns)])
    scales = (np.maximum(shares - margins, shares / 2) / size).min(axis=1)
    return int(columns[scales.argmax()]), float(scales.max())


def _tidiest_columns(count: int, cell: Floats) -> int:
    """Return the number of columns that fits the largest space, and then leaves the fewest cells empty."""

    def untidiness(columns: int) -> tuple[float, int, float]:
        """Return the three faults of a grid, in the order in which they count."""
        rows = math.ceil(count / columns)
        shares_of_space = cell * (columns, rows) / LARGEST_SPACE
        return max(shares_of_space.max(), 1), rows * columns - count, shares_of_space.max()

    return min(range(1, count + 1), key=untidiness)


def _arrange_stairs(stair_sizes: Floats, height: float) -> tuple[list[Placement], float]:
    """Return a place for each stair in a space of this height, and the width that they all take."""
    if len(stair_sizes) == 0:
        return [], 0.0
    rows = math.ceil(len(stair_sizes) / MAX_STRIPS_IN_ROW)
    row_height = height / rows
    usable_height = max(row_height - 2 * TEXT_SPACE, row_height / 2)
    strips = []
    row_widths = np.zeros(rows)
    for number, (width, length) in enumerate(stair_sizes):
        row = number // MAX_STRIPS_IN_ROW
        across = np.clip(usable_height / length * width, MIN_STRIP_WIDTH, MAX_STRIP_WIDTH) / width
        along = min(across, usable_height / length)
        corner = np.array([row_widths[row] + 1.5 * TEXT_SPACE, row * row_height + (row_height - usable_height) / 2])
        strips.append(Placement(corner, np.array([across, along])))
        row_widths[row] += across * width + 2.5 * TEXT_SPACE
    return strips, float(row_widths.max())
