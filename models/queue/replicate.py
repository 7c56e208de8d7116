"""One replicate of the queue model: its start, and its state between calls of the kernel."""

from collections.abc import Sequence

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.observers.protocol import Frame, FrameBatch, Observer, Steps
from crowdsweep.models.observers.stepping import run_steps
from crowdsweep.models.queue.kernel import Crowd, ServingProgress, advance
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.placement import starting_crowd
from crowdsweep.models.queue.rules import rules_of


class QueueReplicate:
    """The `Stepper` of the queue model. One step is one serving, with the rearrangement that follows it.

    `start` has each agent's first position, and `start_distance` its distance from the counter over the crowd's radius
    R. `serving_times` has the time of each serving, in seconds. The frames have no extras.
    """

    has_ended = False

    def __init__(self, point: QueueParameters, stream: Stream) -> None:
        self.start, self.radius = starting_crowd(point, stream)
        crowd_radius = np.sqrt((self.radius**2).sum() / point.area_fraction)
        self.start_distance = np.hypot(*self.start.T) / crowd_radius
        self.serving_times = np.cumsum(serving_intervals(point, stream.generator("serving")))
        self.rules = rules_of(point)
        x, y = self.start.T.copy()
        self.crowd = Crowd(
            agent=np.arange(point.agents, dtype=np.uint32),
            x=x,
            y=y,
            radius=self.radius.copy(),
            move_key=stream.generator("moves").integers(2**64, dtype=np.uint64),
            serving_step=np.zeros(point.agents, np.int64),
        )
        self.progress = ServingProgress(
            waiting=point.agents, step_length=point.initial_step, moves=0, passes=0, capped=0
        )
        # The cost of a serving varies, so the kernel limits each call itself, by its number of moves.
        self.steps_per_call = point.agents

    @property
    def step(self) -> int:
        """The number of people who have been served."""
        return len(self.start) - self.progress.waiting

    def run_to(self, servings: int, observers: Sequence[Observer] = ()) -> None:
        """Go on until this many people have been served, and the others have rearranged."""
        run_steps(self, servings, observers)

    def start_frame(self) -> Frame:
        """Return the frame before the first serving."""
        return Frame(step=0, time=0.0, position=self.start, extras={})

    def advance(self, stop: int, frame_steps: Steps) -> FrameBatch | None:
        """Serve people up to the first of `frame_steps` and return its frame, or up to `stop` if there is none.

        The kernel may return earlier, and then there is no frame.
        """
        if len(frame_steps):
            stop = int(frame_steps[0])
        self.progress = advance(self.crowd, self.rules, self.progress, len(self.start) - stop)
        if len(frame_steps) and self.step == stop:
            return FrameBatch.of_frame(self._latest_frame())
        return None

    def _latest_frame(self) -> Frame:
        """Return the frame after the latest serving. The position of a person who has been served is NaN."""
        crowd = self.crowd
        waiting = self.progress.waiting
        position = np.full_like(self.start, np.nan)
        position[crowd.agent[:waiting]] = np.column_stack([crowd.x[:waiting], crowd.y[:waiting]])
        return Frame(step=self.step, time=self.serving_times[self.step - 1], position=position, extras={})


def serving_intervals(point: QueueParameters, generator: np.random.Generator) -> Floats:
    """Draw the seconds that each serving takes.

    A normal distribution is cut off at 0 and at twice its mean, which leaves the mean as it is.
    """
    if point.serving_distribution == "exponential":
        return generator.exponential(point.serving_interval, point.agents)
    deviations = np.zeros(point.agents)  # as shares of the mean
    if point.serving_distribution == "normal":
        to_draw = np.ones(point.agents, bool)
        while to_draw.any():
            deviations[to_draw] = generator.normal(0, point.serving_spread, to_draw.sum())
            to_draw = np.abs(deviations) >= 1
    return point.serving_interval * (1 + deviations)
