"""The dimensions of the building model's outputs."""

import math
from functools import lru_cache

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.dimensions import count_intervals, multiples
from crowdsweep.models.api.outputs import Coordinate, Dimension
from crowdsweep.models.building.outputs.places import places_of
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.observers.protocol import Steps


def frame_times(point: BuildingParameters) -> Floats:
    """Return the time of each frame, in seconds: every `frame_interval` from 0 to `time_limit`."""
    return multiples(point.frame_interval, np.arange(_time_count(point, point.frame_interval)))


def frame_steps(point: BuildingParameters) -> Steps:
    """Return the step that is nearest to the time of each frame, but not beyond the last step."""
    return np.minimum(np.rint(frame_times(point) / point.time_step), point.steps).astype(np.int64)


def count_times(point: BuildingParameters) -> Floats:
    """Return the times at which passages are counted, in seconds: every `count_interval` from 0 to `time_limit`."""
    return multiples(point.count_interval, np.arange(_time_count(point, point.count_interval)))


def map_bounds(point: BuildingParameters) -> Floats:
    """Return the lower left and the upper right corner of the rectangle round all floor plans, as two rows (x, y)."""
    corners = np.concatenate([_corners_of(floor.plan) for floor in point.floors.values()])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


@lru_cache(maxsize=256)
def _corners_of(plan: str) -> Floats:
    from crowdsweep.analysis.formats.wkt import read_area  # slow to import

    return np.reshape(read_area(plan).bounds, (2, 2))


def _time_count(point: BuildingParameters, interval: float) -> int:
    return count_intervals(point.time_limit, interval) + 1


def _map_dimension(name: str, component: int) -> Dimension:
    """Return the dimension of the maps along x (component 0) or y (component 1). All floors share one grid."""

    def cell_count(point: BuildingParameters) -> int:
        """Return how many cells it takes to cover all floors."""
        start, end = map_bounds(point)[:, component]
        # A rounding error in the division must not add a cell.
        return max(math.ceil((end - start) / point.map_cell - 1e-6), 1)

    def cell_middles(point: BuildingParameters) -> Floats:
        """Return this component of each cell's middle, in metres."""
        return multiples(point.map_cell, np.arange(cell_count(point)) + 0.5, after=map_bounds(point)[0, component])

    letter = "xy"[component]
    coordinate = Coordinate(f"cell_{letter}", letter, "m", cell_middles, depends_on=("floors", "map_cell"))
    return Dimension(name, f"{name} of the maps", cell_count, coordinate=coordinate)


AGENT = Dimension("agent", "person", lambda point: point.person_count)
GROUP = Dimension("group", "group of occupants", labels=lambda point: tuple(point.group_names))
FLOOR = Dimension("floor", "floor", labels=lambda point: places_of(point.layout).floors)
ROOM = Dimension("room", "room", labels=lambda point: places_of(point.layout).rooms)
STAIR = Dimension("stair", "stair", labels=lambda point: places_of(point.layout).stairs)
DOOR = Dimension("door", "door or gap", labels=lambda point: places_of(point.layout).doors)
EXIT = Dimension("exit", "exit", labels=lambda point: places_of(point.layout).exits)

ROW = _map_dimension("row", 1)
COLUMN = _map_dimension("column", 0)

TIME = Coordinate("time", "time", "s", frame_times, depends_on=("time_limit", "frame_interval"))
FRAME = Dimension("frame", "frame", lambda point: _time_count(point, point.frame_interval), coordinate=TIME)
COUNT_TIME = Coordinate("count_time", "time", "s", count_times, depends_on=("time_limit", "count_interval"))
MOMENT = Dimension(
    "moment", "moment of a count", lambda point: _time_count(point, point.count_interval), coordinate=COUNT_TIME
)
