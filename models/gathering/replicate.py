"""One replicate of the gathering model: its start, its state between calls of the kernel, and the test for heating."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.gathering.forces import ForceConstants
from crowdsweep.models.gathering.kernel import Crowd, FrameBuffer, advance, pressures
from crowdsweep.models.gathering.parameters import GatheringParameters
from crowdsweep.models.observers.protocol import Frame, FrameBatch, Observer, Steps
from crowdsweep.models.observers.recorders import TrajectoryRecorder
from crowdsweep.models.observers.stepping import run_steps

# In τ. The paper draws its noise once in each step of this length. For another time step, the noise is scaled so that
# it heats the crowd equally.
NOISE_STEP = 0.1
# The kernel returns this often, so that Python notices Ctrl-C. Each call starts with a new neighbour list, which
# decides the order of sums. So a change to either number is a new revision of the model.
AGENT_STEPS_PER_CALL = 2_000_000
MIN_AGENTS_COUNTED = 20  # a smaller crowd counts as this many people, since each step also has a fixed cost


class Samples(NamedTuple):
    """The crowd at the times of the samples."""

    position: Floats  # (sample, agent, axis)
    square_speed_sum: Floats  # (sample): the sum of everybody's squared speed


class GatheringReplicate:
    """The `Stepper` of the gathering model. People start at rest, at random positions in the box.

    The extra "square_speed_sum" of a frame is the sum of everybody's squared speed.
    """

    has_ended = False

    def __init__(self, point: GatheringParameters, stream: Stream) -> None:
        self.point = point
        self.step = 0
        self.steps_per_call = AGENT_STEPS_PER_CALL // max(point.agents, MIN_AGENTS_COUNTED)
        self.constants = ForceConstants(
            box_side=point.box_side,
            radius=point.radius,
            desired_speed=point.desired_speed,
            stiffness=point.stiffness,
            propulsion=point.propulsion,
            time_step=point.time_step,
        )
        agitators = math.floor(point.agitator_fraction * point.agents + 0.5)
        self.is_agitator = np.arange(point.agents) < agitators
        self._noise = np.where(self.is_agitator, point.agitator_noise, point.noise)
        self._crowd = _starting_crowd(point, self._noise, stream)

    def run(self, times: Floats, observers: Sequence[Observer] = ()) -> Samples:
        """Run from the start to the last of `times`, and return a sample at the step nearest to each time.

        Raise SimulationError if the time step was so long that the crowd heated up.
        """
        point = self.point
        steps = self.nearest_steps(times)
        recorder = TrajectoryRecorder(steps, point.agents, {"square_speed_sum": ()})
        run_steps(self, int(steps[-1]), [recorder, *observers])
        samples = Samples(recorder.position, recorder.extras["square_speed_sum"])
        _check_heating(point, times, samples.square_speed_sum / point.agents, self._noise)
        return samples

    def nearest_steps(self, times: Floats) -> Steps:
        """Return the step that is nearest to each time."""
        return np.rint(times / self.point.time_step).astype(np.int64)

    def start_frame(self) -> Frame:
        """Return the frame of step 0, when the crowd is still in the order of the agents."""
        position = np.column_stack([self._crowd.x, self._crowd.y])
        return Frame(step=0, time=0.0, position=position, extras={"square_speed_sum": 0.0})

    def advance(self, stop: int, frame_steps: Steps) -> FrameBatch:
        """Step on to `stop`, and return the frames of `frame_steps`."""
        frame_count = len(frame_steps)
        buffer = FrameBuffer(frame_steps, np.empty((frame_count, self.point.agents, 2)), np.zeros(frame_count))
        self._crowd = advance(self._crowd, self.constants, buffer, self.step, stop)
        self.step = stop
        return FrameBatch(
            step=frame_steps,
            time=frame_steps * self.point.time_step,
            position=buffer.position,
            extras={"square_speed_sum": buffer.square_speed_sum},
        )

    def pressure(self, positions: Floats) -> Floats:
        """Return the contact pressure on each person, when people are at these positions (agent, axis)."""
        x, y = positions.T.copy()
        return pressures(x, y, self.constants)

    def mean_pressure(self, samples: Samples) -> Floats:
        """Return the contact pressure on each person, averaged over the samples."""
        total = np.zeros(self.point.agents)
        for positions in samples.position:
            total += self.pressure(positions)
        return total / len(samples.position)


def _starting_crowd(point: GatheringParameters, noise: Floats, stream: Stream) -> Crowd:
    """Return people at rest, at uniformly random positions that are clear of the walls.

    People may overlap each other. `noise` has each person's σ.
    """
    shares = stream.generator("start").random((point.agents, 2))
    # These are offsets from the centre of the box, which is at x = −L/2.
    x, y = (point.box_side - 2 * point.radius) * (shares.T.copy() - 0.5)
    return Crowd(
        agent=np.arange(point.agents, dtype=np.uint32),
        x=x - point.box_side / 2,
        y=y,
        vx=np.zeros(point.agents),
        vy=np.zeros(point.agents),
        noise_strength=(noise * math.sqrt(NOISE_STEP / point.time_step)).astype(np.float32),
        noise_key=stream.generator("noise").integers(2**64, size=point.agents, dtype=np.uint64),
    )


def _check_heating(point: GatheringParameters, times: Floats, square_speed: Floats, noise: Floats) -> None:
    """Raise SimulationError if the crowd moves faster than its noise and its start can explain.

    A time step that is too long need not make the run blow up. It may only make heat, which looks like more noise.
    `square_speed` has the mean over people at each of `times`, and `noise` has each person's σ.
    """
    # The drag takes out what the noise puts in. That fixes each mean square speed, once the start is forgotten.
    thermal = noise**2 * NOISE_STEP / point.propulsion
    explained = thermal.mean() + np.mean(_square_speed_from_start(point, times))

    independent_samples = max(1, len(times) * min(1, point.sample_interval * point.propulsion / 2))
    by_chance = 30 * thermal.max() / (point.agents * independent_samples) + 1e-6
    # The thermal part may be twice its expected value.
    limit = explained + thermal.mean() + by_chance

    measured = square_speed.mean()
    if not measured <= limit:  # also if it is NaN
        raise SimulationError(
            f"the crowd heated up: its mean square speed is {np.nan_to_num(measured, nan=np.inf):.3g}, and "
            f"the noise and the start explain {explained:.3g}. A time_step of {point.time_step:g} is too long for the "
            f"forces in this crowd. Try {point.time_step / 2:g}."
        )


def _square_speed_from_start(point: GatheringParameters, times: Floats) -> Floats:
    """Return, for each time, a generous estimate of the mean square speed that walking and the first overlaps cause."""
    # People walk until they have had time to arrive, and may creep after that.
    is_on_the_way = point.desired_speed * (times - 20 / point.propulsion) < 1.2 * point.box_side
    walking = np.where(is_on_the_way, 2, 0.01) * point.desired_speed**2

    # This is twice what the overlaps of a random start release on average, plus a few complete overlaps.
    free_side = max(point.box_side - 2 * point.radius, point.radius)
    overlaps = 2.6 * point.agents * (point.radius / free_side) ** 2 + 8 / point.agents
    released = point.stiffness * point.radius * overlaps
    return np.asarray(walking + released * np.exp(-point.propulsion * times / 2))
