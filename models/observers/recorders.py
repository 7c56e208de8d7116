"""Observers that fill arrays in memory, with one row for each of their steps.

The row of a step that the run never reaches stays NaN.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.models.observers.protocol import FrameBatch, Steps

# The shape of each named value in one frame. A single number has the shape ().
Shapes = Mapping[str, tuple[int, ...]]


class TrajectoryRecorder:
    """An observer that keeps everybody's positions, and those extras of the frames that `extra_shapes` names.

    After the run, `position` is over (frame, agent, axis), and each array in `extras` is over (frame, ...).
    """

    def __init__(self, steps: Steps, agents: int, extra_shapes: Shapes | None = None) -> None:
        self.steps = steps
        self.position = np.full((len(steps), agents, 2), np.nan)
        self.extras = _empty_arrays(len(steps), extra_shapes or {})
        self._next_row = 0

    def observe(self, frames: FrameBatch) -> None:
        """Copy the frames into the next rows of the arrays."""
        rows = slice(self._next_row, self._next_row + len(frames))
        self.position[rows] = frames.position
        for name, values in self.extras.items():
            values[rows] = frames.extras[name]
        self._next_row = rows.stop


class MeasureRecorder:
    """An observer that measures the positions as they come, and keeps only the measures that `shapes` names.

    `measure` takes positions over (frame, agent, axis), and returns arrays over (frame, ...) by name. After the run,
    `values` has these arrays for all of `steps`.
    """

    def __init__(self, steps: Steps, shapes: Shapes, measure: Callable[[Floats], Mapping[str, ArrayLike]]) -> None:
        self.steps = steps
        self.values = _empty_arrays(len(steps), shapes)
        self._measure = measure
        self._next_row = 0

    def observe(self, frames: FrameBatch) -> None:
        """Measure the frames, and write the results into the next rows of the arrays."""
        measured = self._measure(frames.position)
        rows = slice(self._next_row, self._next_row + len(frames))
        for name, values in self.values.items():
            values[rows] = measured[name]
        self._next_row = rows.stop


def _empty_arrays(frame_count: int, shapes: Shapes) -> dict[str, Floats]:
    """Return an array of NaN over (frame, ...) for each name."""
    return {name: np.full((frame_count, *shape), np.nan) for name, shape in shapes.items()}
