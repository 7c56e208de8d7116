"""Observers that keep the highest density, or the highest of some other value, in each cell of a grid on a floor.

Lengths are in metres. A map is over (row, column), and is NaN in a cell that has no floor.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.segments import SegmentGrid, crossed_segment, find_near_segments, segment_grid_of
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.numerics.compiling import kernel
from crowdsweep.models.observers.protocol import Frame, FrameBatch, Steps

# A person is spread over the floor by a Gaussian. Its standard deviation is this, or a cell's side if that is more.
MIN_SIGMA = 0.5
# The Gaussian is cut off at this many standard deviations.
CUTOFF_SIGMAS = 3
# A cell with a smaller share of floor counts as having none.
MIN_FLOOR_SHARE = 0.1


class FloorCells(NamedTuple):
    """Square cells that cover a floor, in the floor's local coordinates."""

    side: float
    floor_area: Floats  # (row, column): the area of floor in each cell
    x: Floats  # (row, column): the cell's middle, or a position on its floor if a wall cuts the cell
    y: Floats
    walls: SegmentGrid


class MapGrid(NamedTuple):
    """What all maps of one floor with one size of cell share."""

    origin: Floats  # (axis): the corner of the first cell, in the coordinates of the frames
    cells: FloorCells
    # (row, column): the area of floor, blurred in the same way as people. Blurred people over blurred area give a
    # density that is not too low beside a wall, and that does not leak through one.
    blurred_area: Floats


class PeakDensityMap:
    """An observer that keeps, in `peak`, the highest density that each cell has had, in people per m²."""

    def __init__(self, steps: Steps, grid: MapGrid) -> None:
        self.steps = steps
        self.peak = _zero_map(grid)
        self._grid = grid

    def observe(self, frames: FrameBatch) -> None:
        """Raise each cell's peak to its density in each of the frames."""
        for frame in frames:
            inside = np.isfinite(frame.position[:, 0])
            np.maximum(self.peak, density_map(self._grid, frame.position[inside]), out=self.peak)


class PeakValueMap:
    """An observer that keeps, in `peak`, the highest value that any person has had in each cell, or else 0.

    `values_of` gives a value for each agent of a frame, such as the pressure on them.
    """

    def __init__(self, steps: Steps, grid: MapGrid, values_of: Callable[[Frame], Floats]) -> None:
        self.steps = steps
        self.peak = _zero_map(grid)
        self._grid = grid
        self._values_of = values_of

    def observe(self, frames: FrameBatch) -> None:
        """Raise each cell's peak to the values of the people whose centres are in the cell."""
        for frame in frames:
            inside = np.isfinite(frame.position[:, 0])
            cells = cells_holding(self._grid, frame.position[inside])
            with np.errstate(invalid="ignore"):  # a cell without floor stays NaN
                np.maximum.at(self.peak, cells, self._values_of(frame)[inside])


@lru_cache(maxsize=4)
def map_grid_of(floor: Floor, side: float, rows: int, columns: int) -> MapGrid:
    """Return a grid of square cells with this side, which starts at the floor's origin."""
    return map_grid_over(floor.area, floor.walls, floor.origin, side, (rows, columns))


def map_grid_over(
    area: shapely.Geometry, walls: Floats, origin: Floats, side: float, shape: tuple[int, int]
) -> MapGrid:
    """Return a grid of this shape that starts at `origin`. The area and its walls are given in metres from there."""
    cells = _floor_cells_of(area, walls, side, *shape)
    has_floor = cells.floor_area > 0
    blurred_area = _blur(cells.x[has_floor], cells.y[has_floor], cells.floor_area[has_floor], cells)
    return MapGrid(origin, cells, np.where(has_floor, blurred_area, np.nan))


def density_map(grid: MapGrid, positions: Floats) -> Floats:
    """Return the density in each cell, in people per m², of people at these positions (person, axis)."""
    x, y = (positions - grid.origin).T.copy()
    return _blur(x, y, np.ones(len(x)), grid.cells) / grid.blurred_area


def cells_holding(grid: MapGrid, positions: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the row and the column of the cell that holds each of the positions (person, axis), or is nearest."""
    rows, columns = grid.blurred_area.shape
    x, y = (positions - grid.origin).T
    row = np.clip(y / grid.cells.side, 0, rows - 1).astype(np.int64)
    column = np.clip(x / grid.cells.side, 0, columns - 1).astype(np.int64)
    return row, column


def _zero_map(grid: MapGrid) -> Floats:
    """Return a map that is 0 in each cell with floor."""
    return np.where(grid.cells.floor_area > 0, 0.0, np.nan)


def _floor_cells_of(area: shapely.Geometry, walls: Floats, side: float, rows: int, columns: int) -> FloorCells:
    """Measure the floor in each cell. If a wall cuts a cell's floor into pieces, only the largest piece counts."""
    y, x = side * (np.indices((rows, columns)) + 0.5)
    shapely.prepare(area)
    floor_area = side**2 * shapely.contains_xy(area, x, y)
    # One row is done at a time, since a shapely square takes far more memory than a number.
    for row in range(rows):
        bottom = row * side
        top = (row + 1) * side
        squares = shapely.box(x[row] - side / 2, bottom, x[row] + side / 2, top)
        floor_in_row = area.intersection(shapely.box(0, bottom, columns * side, top))
        is_cut = shapely.intersects(area, squares) & ~shapely.covers(area, squares)
        cut_columns = np.flatnonzero(is_cut)
        largest = _largest_pieces(shapely.intersection(squares[cut_columns], floor_in_row))
        has_floor = shapely.area(largest) >= MIN_FLOOR_SHARE * side**2
        floor_area[row, cut_columns] = np.where(has_floor, shapely.area(largest), 0)
        middles = shapely.get_coordinates(shapely.point_on_surface(largest[has_floor]))
        x[row, cut_columns[has_floor]], y[row, cut_columns[has_floor]] = middles.T
    wall_grid = segment_grid_of(walls, CUTOFF_SIGMAS * max(MIN_SIGMA, side))
    return FloorCells(side=side, floor_area=floor_area, x=x, y=y, walls=wall_grid)


def _largest_pieces(shapes: Geometries) -> Geometries:
    """Return the part of each shape that has the greatest area, or the first of those."""
    largest = shapes.copy()
    for index in np.flatnonzero(shapely.get_num_geometries(shapes) > 1):
        largest[index] = max(shapely.get_parts(shapes[index]), key=shapely.area)
    return largest


@kernel
def _blur(x: Floats, y: Floats, amounts: Floats, cells: FloorCells) -> Floats:
    """Return, for each cell, the sum of the amounts at the positions (x, y), weighted by a Gaussian of the distance.

    An amount adds nothing to a cell that is behind a wall. The Gaussian's peak is 1.
    """
    rows, columns = cells.floor_area.shape
    sigma = max(MIN_SIGMA, cells.side)
    span = int(CUTOFF_SIGMAS * sigma / cells.side) + 1  # in cells
    near_walls = find_near_segments(x, y, cells.walls, CUTOFF_SIGMAS * sigma)
    total = np.zeros((rows, columns))
    for i in range(len(x)):
        centre_row = int(y[i] / cells.side)
        centre_column = int(x[i] / cells.side)
        for row in range(max(centre_row - span, 0), min(centre_row + span + 1, rows)):
            for column in range(max(centre_column - span, 0), min(centre_column + span + 1, columns)):
                cell_x, cell_y = cells.x[row, column], cells.y[row, column]
                sigmas_squared = ((cell_x - x[i]) ** 2 + (cell_y - y[i]) ** 2) / sigma**2
                if sigmas_squared < CUTOFF_SIGMAS**2:
                    wall_between = crossed_segment(cells.walls.segments, near_walls, i, x[i], y[i], cell_x, cell_y)
                    if wall_between < 0:
                        total[row, column] += amounts[i] * np.exp(-sigmas_squared / 2)
    return total
