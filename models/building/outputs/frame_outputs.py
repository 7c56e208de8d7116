"""The outputs that are measured on frames: their declarations, and the observers that fill them."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.models.api.dimensions import AXIS, count_intervals
from crowdsweep.models.api.outputs import Dimension, Output
from crowdsweep.models.building.estimates import share_inside
from crowdsweep.models.building.outputs.dimensions import (
    AGENT,
    COLUMN,
    FLOOR,
    FRAME,
    ROW,
    STAIR,
    frame_steps,
    map_bounds,
)
from crowdsweep.models.building.outputs.unfinished import Flags
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.records import Outcome
from crowdsweep.models.observers.protocol import Observer, Steps

if TYPE_CHECKING:
    from crowdsweep.models.building.outputs.last_occupied import LastOccupiedMap

# The map of the last times follows people at this interval, whatever `frame_interval` is.
SECONDS_PER_TRACE = 0.5


def _by_frame(name: str, meaning: str, unit: str, index_of: Dimension | None = None) -> Output:
    """Return the declaration of an output with one number for each person in each frame."""
    return Output(
        name,
        meaning,
        unit,
        (FRAME, AGENT),
        default=False,
        averaged=False,
        dtype="float32",
        filled=share_inside,
        index_of=index_of,
    )


POSITIONS = (
    Output("position", "position", "m", (FRAME, AGENT, AXIS), default=False, averaged=False, filled=share_inside),
    _by_frame("position_elevation", "elevation", "m"),
    _by_frame("position_floor", "index along floor", "1", FLOOR),
    _by_frame("position_stair", "index along stair", "1", STAIR),
)
MAP = (FLOOR, ROW, COLUMN)
DENSITY_MAPS = (
    Output("peak_density", "peak density within time_limit", "1/m^2", MAP, default=False, dtype="float32"),
    Output(
        "time_above_density", "time above density_threshold within time_limit", "s", MAP, default=False, dtype="float32"
    ),
)
LAST_OCCUPIED = Output(
    "last_occupied_time", "last time occupied", "s", MAP, default=False, censored=True, past_limit=False
)
FRAME_OUTPUTS = (*POSITIONS, *DENSITY_MAPS, LAST_OCCUPIED)


def regular_steps(point: BuildingParameters, interval: float) -> Steps:
    """Return steps from 0 that are the most whole steps apart that fit in an interval, and at least one."""
    return np.arange(0, point.steps + 1, max(count_intervals(interval, point.time_step), 1))


class FrameOutputs:
    """Those of `FRAME_OUTPUTS` that are named in `record`, for one replicate.

    Pass `observers` to the run, and then call `results`.
    """

    def __init__(self, point: BuildingParameters, record: Collection[str]) -> None:
        self.observers: list[Observer] = []
        # The arrays that the observers fill in place, by the name of their output.
        self._arrays: dict[str, ArrayLike] = {}
        self._last_occupied: LastOccupiedMap | None = None
        if any(output.name in record for output in POSITIONS):
            self._add_positions(point, record)
        if any(output.name in record for output in (*DENSITY_MAPS, LAST_OCCUPIED)):
            self._add_maps(point, record)

    def _add_positions(self, point: BuildingParameters, record: Collection[str]) -> None:
        from crowdsweep.models.building.outputs.positions import PositionRecorder  # slow to import

        wanted = [output for output in POSITIONS if output.name in record]
        arrays = {output.name: np.full(output.shape_at(point), np.nan, output.dtype) for output in wanted}
        self.observers.append(PositionRecorder(frame_steps(point), point.layout, arrays))
        self._arrays.update(arrays)

    def _add_maps(self, point: BuildingParameters, record: Collection[str]) -> None:
        # These load numba.
        from crowdsweep.models.building.outputs.density import Cells, DensityMaps
        from crowdsweep.models.building.outputs.last_occupied import LastOccupiedMap

        left, bottom = map_bounds(point)[0].tolist()
        cells = Cells((left, bottom), point.map_cell, (ROW.length_at(point), COLUMN.length_at(point)))
        if any(output.name in record for output in DENSITY_MAPS):
            maps = DensityMaps(frame_steps(point), point.layout, cells, point.density_threshold, point.frame_interval)
            self.observers.append(maps)
            self._arrays["peak_density"] = maps.peak
            self._arrays["time_above_density"] = maps.time_above
        if LAST_OCCUPIED.name in record:
            steps = np.union1d(regular_steps(point, SECONDS_PER_TRACE), [point.steps])
            self._last_occupied = LastOccupiedMap(steps, point.layout, cells, point.person_count)
            self.observers.append(self._last_occupied)

    def results(self, outcome: Outcome, unfinished: Flags) -> dict[str, ArrayLike]:
        """Return the outputs by name, after the run that ended like this, with these rooms not cleared."""
        if self._last_occupied is None:
            return self._arrays
        return self._arrays | {LAST_OCCUPIED.name: self._last_occupied.result(outcome, unfinished)}
