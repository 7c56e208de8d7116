"""The observer that keeps everybody's position in the building."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.outputs.places import NONE, places_of
from crowdsweep.models.building.outputs.plan_coordinates import to_plan
from crowdsweep.models.geometry.storeys.layout import Layout
from crowdsweep.models.observers.protocol import FrameBatch, Steps


class PositionRecorder:
    """An observer that fills some of the outputs `position`, `position_elevation`, `position_floor`, `position_stair`.

    `arrays` has an array of NaN over (frame, agent, ...) for each that is wanted. The values stay NaN for a person who
    is not inside the building, and in the frames after the end of the run.
    """

    def __init__(self, steps: Steps, layout: Layout, arrays: Mapping[str, NDArray[np.floating]]) -> None:
        self.steps = steps
        self._layout = layout
        self._arrays = arrays
        self._next_row = 0

    def observe(self, frames: FrameBatch) -> None:
        """Copy the frames into the next rows of the arrays."""
        places = places_of(self._layout)
        rows = slice(self._next_row, self._next_row + len(frames))
        self._next_row = rows.stop
        inside = places.is_inside(frames.extras["room"])
        room = frames.extras["room"][inside]
        floor = places.floor_of_room[room]
        stair = places.stair_of_room[room]
        in_plan = to_plan(self._layout, frames.position[inside], room)
        values = {
            "position": in_plan[:, :2],
            "position_elevation": in_plan[:, 2],
            "position_floor": np.where(floor == NONE, np.nan, floor),
            "position_stair": np.where(stair == NONE, np.nan, stair),
        }
        for name, array in self._arrays.items():
            array[rows][inside] = values[name]
