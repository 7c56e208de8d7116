"""The queue model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.dimensions import AGENT
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.observers.protocol import Observer
from crowdsweep.models.queue.frame_outputs import FRAME_OUTPUTS, frame_recorder
from crowdsweep.models.queue.parameters import QueueParameters


class Queue(Model):
    """Hard disks crowd round a counter, and are served one by one.

    Piazza, "Simple Monte Carlo model for crowd dynamics", Phys. Rev. E 82, 026111 (2010).
    """

    name = "queue"
    revision = 1
    parameters = QueueParameters
    outputs = (
        Output("reordering", "mean shift from the order by distance, over N"),
        Output("total_time", "time until all are served", "s"),
        Output("mean_sweeps", "sweeps in a rearrangement"),
        Output("capped", "rearrangements stopped by max_sweeps"),
        Output("serving_step", "place in the order of serving, from 1", "1", (AGENT,)),
        Output("serving_time", "time until served", "s", (AGENT,)),
        Output("start_distance", "distance from the counter at first, over R", "1", (AGENT,)),
        Output("radius", "radius", "r", (AGENT,)),
        *FRAME_OUTPUTS,
    )
    example_sweep: ClassVar = {"sidestep_probability": [0.1, 0.2, 0.5]}

    point: QueueParameters

    @staticmethod
    def cost(point: QueueParameters) -> float:
        """Return the rough CPU seconds of one replicate."""
        if point.stop_rule == "fixed":
            passes: float = point.sweeps
        else:
            passes = min(point.max_sweeps, 0.7 * point.check_interval / point.stop_tolerance**0.5)
        melting = 1e-7 * (1.5 * point.agents + 100) * point.melting_sweeps
        serving = 7e-9 * (passes + 1) * point.agents**2
        return 1e-3 + melting + serving

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        """Run one replicate, and return its outputs."""
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        """Run one replicate, show it to the camera if there is one, and return its outputs."""
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.queue.filming import start_film
        from crowdsweep.models.queue.replicate import QueueReplicate

        point = self.point
        replicate = QueueReplicate(point, stream)
        recorder = frame_recorder(point, replicate.radius, record)
        observers: list[Observer] = [recorder]
        if camera is not None:
            observers.append(start_film(replicate, camera))
        replicate.run_to(point.agents, observers)

        serving_step = replicate.crowd.serving_step
        rearrangements = max(point.agents - 1, 1)
        return {
            "reordering": _reordering(serving_step, replicate.start),
            "total_time": replicate.serving_times[-1],
            "mean_sweeps": replicate.progress.passes / rearrangements,
            "capped": replicate.progress.capped,
            "serving_step": serving_step,
            "serving_time": replicate.serving_times[serving_step - 1],
            "start_distance": replicate.start_distance,
            "radius": replicate.radius,
            **recorder.values,
        }


def _reordering(serving_step: NDArray[np.int64], start: Floats) -> float:
    """Return the mean of |serving step − rank by distance from the counter at the start|, over the number of people."""
    agents = len(serving_step)
    nearest_first = np.hypot(*start.T).argsort()
    shifts = serving_step[nearest_first] - np.arange(1, agents + 1)
    return float(np.abs(shifts).mean() / agents)
