"""What an observer is, and the frames that it receives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats

# Numbers of steps, in rising order. Step 0 is the start, and step n is the state after n steps.
Steps = NDArray[np.int64]

NO_STEPS: Steps = np.empty(0, np.int64)


class Frame(NamedTuple):
    """The crowd at one step. Times and lengths are in the model's units."""

    step: int
    time: float
    position: Floats  # (agent, axis), NaN for a person who is absent
    extras: Mapping[str, Any]  # other values that the model provides, by name


@dataclass(slots=True)
class FrameBatch:
    """Several frames in rising order of their steps, with each field of `Frame` stacked into one array.

    Iterating over a batch gives each `Frame`.
    """

    step: Steps  # (frame)
    time: NDArray[np.floating]  # (frame)
    position: Floats  # (frame, agent, axis)
    extras: Mapping[str, NDArray[Any]]  # each over (frame, ...)

    @classmethod
    def of_frame(cls, frame: Frame) -> "FrameBatch":
        """Return a batch that holds only this frame."""
        return cls(
            step=np.array([frame.step], np.int64),
            time=np.array([frame.time], np.float64),
            position=frame.position[None],
            extras={name: np.asarray(value)[None] for name, value in frame.extras.items()},
        )

    def select(self, steps: Steps) -> "FrameBatch":
        """Return the frame at each of `steps`. They must all be in this batch, and may repeat."""
        is_single_frame = len(steps) == len(self.step) == 1  # the quickest test, for kernels that stop at every frame
        if is_single_frame or np.array_equal(steps, self.step):
            return self
        indices = self.step.searchsorted(steps)
        return FrameBatch(
            step=steps,
            time=self.time[indices],
            position=self.position.take(indices, axis=0),
            extras={name: values.take(indices, axis=0) for name, values in self.extras.items()},
        )

    def __len__(self) -> int:
        return len(self.step)

    def __iter__(self) -> Iterator[Frame]:
        for index, step in enumerate(self.step.tolist()):
            extras = {name: values[index] for name, values in self.extras.items()}
            yield Frame(step=step, time=float(self.time[index]), position=self.position[index], extras=extras)


class Observer(Protocol):
    """Something that records frames while a kernel runs. It never changes a result of the simulation."""

    @property
    def steps(self) -> Steps:
        """The steps whose frames this observer wants. A step that is listed twice is delivered twice."""

    def observe(self, frames: FrameBatch) -> None:
        """Record the frames of the next of `steps`. There is at least one frame, and none may be changed.

        If a run ends early, the frames of the later steps never come.
        """
