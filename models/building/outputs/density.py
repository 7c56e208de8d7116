"""Densities on the floors and stairs of a building, in people per m²: maps of them, and the density round a person."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.outputs.places import NONE, look_up, places_of
from crowdsweep.models.building.outputs.sheets import area_of_sheet, bounds_of_sheet, walls_of_sheet
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout
from crowdsweep.models.observers.maps import MapGrid, cells_holding, density_map, map_grid_over
from crowdsweep.models.observers.protocol import FrameBatch, Steps

# In metres: the side of the cells on which the density round a person is measured.
PERSON_CELL = 0.5


class Cells(NamedTuple):
    """The square cells that the maps of all floors share."""

    corner: tuple[float, float]  # of the first cell, in the coordinates of the floor plans
    side: float
    shape: tuple[int, int]  # the number of rows and of columns


class DensityMaps:
    """An observer that fills two maps over (floor, row, column), which are NaN where there is no floor.

    `peak` has the highest density of any frame. `time_above` gains `seconds_per_frame` for each frame in which the
    density is above `threshold`.
    """

    def __init__(self, steps: Steps, layout: Layout, cells: Cells, threshold: float, seconds_per_frame: float) -> None:
        self.steps = steps
        self._floor_of_room = places_of(layout).floor_of_room
        self._grids = _grids_of_floors(layout, cells)
        self._threshold = threshold
        self._seconds_per_frame = seconds_per_frame
        self.peak = np.array([0 * grid.blurred_area for grid in self._grids])
        self.time_above = self.peak.copy()

    def observe(self, frames: FrameBatch) -> None:
        """Add each frame to the maps of the floors that have people."""
        floors = look_up(self._floor_of_room, frames.extras["room"])
        for position, floor_of_person in zip(frames.position, floors, strict=True):
            for floor in np.flatnonzero(np.bincount(floor_of_person[floor_of_person != NONE])):
                density = density_map(self._grids[floor], position[floor_of_person == floor])
                np.maximum(self.peak[floor], density, out=self.peak[floor])
                self.time_above[floor][density > self._threshold] += self._seconds_per_frame


def density_round_people(layout: Layout, positions: Floats, sheets: Numbers) -> Floats:
    """Return the density at each of some local positions on these sheets. The sheet NONE gives NaN."""
    density = np.full(len(positions), np.nan)
    for sheet in np.unique(sheets[sheets != NONE]).tolist():
        grid = _own_grid_of(layout, sheet)
        on_sheet = positions[sheets == sheet]
        density[sheets == sheet] = density_map(grid, on_sheet)[cells_holding(grid, on_sheet)]
    return density


@lru_cache(maxsize=4)
def _grids_of_floors(layout: Layout, cells: Cells) -> list[MapGrid]:
    floors = range(len(places_of(layout).floors))
    corners = [cells.corner - layout.sheets[floor].origin for floor in floors]
    return [_grid_of(layout, floor, corners[floor], cells.side, cells.shape) for floor in floors]


@cached_with_layout
def _own_grid_of(layout: Layout, sheet: int) -> MapGrid:
    """Return a grid that covers just one sheet."""
    low, high = bounds_of_sheet(layout, sheet)
    columns, rows = (math.ceil(length / PERSON_CELL) for length in high - low)
    return _grid_of(layout, sheet, low, PERSON_CELL, (rows, columns))


def _grid_of(layout: Layout, sheet: int, corner: Floats, side: float, shape: tuple[int, int]) -> MapGrid:
    """Return a grid on a sheet, whose first cell has this corner in the sheet's local coordinates."""
    area = shapely.transform(area_of_sheet(layout, sheet), lambda vertices: vertices - corner)
    return map_grid_over(area, walls_of_sheet(layout, sheet) - np.tile(corner, 2), corner, side, shape)
