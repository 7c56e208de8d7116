"""From parameters to the kernel's inputs, and from its state to results."""

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.queue.filming import Filming
from crowdsweep.models.queue.kernel import Crowd, Progress, advance
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.placement import starting_crowd
from crowdsweep.models.queue.rules import Rules


class Scene:
    """One replicate."""

    def __init__(self, p: QueueParameters, stream: Stream, camera: Camera | None = None) -> None:
        self.start, self.radius = starting_crowd(p, stream)
        self.start_distance = np.hypot(*self.start.T) / np.sqrt((self.radius**2).sum() / p.area_fraction)
        self.times = np.cumsum(serving_intervals(p, stream.generator("serving")))
        stop = (
            (p.sweeps, p.check_interval, 0.0)
            if p.stop_rule == "fixed"
            else (p.max_sweeps, p.check_interval, p.stop_tolerance)
        )
        self.rules = Rules(p.sidestep_probability, p.initial_step, p.reset_step, *stop)
        self.progress = Progress(p.agents, p.initial_step, 0, 0, 0)
        x, y = self.start.T.copy()
        key = stream.generator("moves").integers(2**64, dtype=np.uint64)
        self.crowd = Crowd(
            np.arange(p.agents, dtype=np.uint32), x, y, self.radius.copy(), key, np.zeros(p.agents, np.int64)
        )
        self.filming = Filming(self.radius, self.start_distance, camera) if camera else None
        if self.filming:
            self.filming.see(0.0, self.start, p.agents)

    def positions_after(self, servings: int) -> Floats:
        """Go on to the end of that rearrangement. Positions are over (agent, axis), and NaN for those served."""
        waiting = len(self.start) - servings
        while self.progress.waiting > waiting:
            until = self.progress.waiting - 1 if self.filming else waiting
            self.progress = advance(self.crowd, self.rules, self.progress, until)
            if self.filming:
                self.filming.see(self.times[len(self.start) - until - 1], self._positions(), until)
        return self._positions()

    def _positions(self) -> Floats:
        crowd, waiting = self.crowd, self.progress.waiting
        positions = np.full_like(self.start, np.nan)
        positions[crowd.agent[:waiting]] = np.c_[crowd.x[:waiting], crowd.y[:waiting]]
        return positions


def serving_intervals(p: QueueParameters, generator: np.random.Generator) -> Floats:
    """The time that each serving takes. A normal law is cut at 0 and at twice its mean, which keeps that mean."""
    if p.serving_distribution == "exponential":
        return generator.exponential(p.serving_interval, p.agents)
    deviations, redrawn = np.zeros(p.agents), np.full(p.agents, p.serving_distribution == "normal")
    while redrawn.any():
        deviations[redrawn] = generator.normal(0, p.serving_spread, redrawn.sum())
        redrawn = np.abs(deviations) >= 1
    return p.serving_interval * (1 + deviations)
