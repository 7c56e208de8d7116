"""From parameters to the kernel's inputs, and from its faults to messages."""

import math

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.gathering.filming import Filming
from crowdsweep.models.gathering.forces import ForceConstants
from crowdsweep.models.gathering.kernel import Crowd, Log, advance, pressures
from crowdsweep.models.gathering.parameters import GatheringParameters

# The paper draws its noise once per step of this length.
NOISE_STEP = 0.1
# The kernel returns this often, so that Ctrl-C is heard. It sets when pairs are listed, so a change is a new revision.
AGENT_STEPS_PER_CALL = 2_000_000


class Scene:
    """One replicate."""

    def __init__(self, p: GatheringParameters, stream: Stream, camera: Camera | None = None) -> None:
        self.point, self.camera = p, camera
        self.law = ForceConstants(p.box_side, p.radius, p.desired_speed, p.stiffness, p.propulsion, p.time_step)
        self.agitator = np.arange(p.agents) < math.floor(p.agitator_fraction * p.agents + 0.5)
        self.noise = np.where(self.agitator, p.agitator_noise, p.noise)
        x, y = (p.box_side - 2 * p.radius) * (stream.generator("start").random((p.agents, 2)).T.copy() - 0.5)
        self.crowd = Crowd(
            np.arange(p.agents, dtype=np.uint32),
            x - p.box_side / 2,
            y,
            np.zeros(p.agents),
            np.zeros(p.agents),
            (self.noise * math.sqrt(NOISE_STEP / p.time_step)).astype(np.float32),
            stream.generator("noise").integers(2**64, size=p.agents, dtype=np.uint64),
        )

    def run(self, times: Floats) -> Log:
        """From the start, with samples at the steps nearest `times`."""
        p, samples = self.point, self._empty_log(np.rint(times / self.point.time_step).astype(np.int64))
        last_step, stride = int(samples.step[-1]), AGENT_STEPS_PER_CALL // max(p.agents, 20)
        if filming := Filming(self.law, self.agitator, last_step, self.camera) if self.camera else None:
            filming.see(filming.steps[:1], np.c_[self.crowd.x, self.crowd.y][None])
        shots = filming.steps if filming else samples.step[:0]
        for step in range(0, last_step, stride):
            film = self._empty_log(shots[(step < shots) & (shots <= step + stride)])
            taken = np.searchsorted(samples.step, step, side="right")
            to_come = Log(samples.step[taken:], samples.position[taken:], samples.square_speed[taken:])
            self.crowd = advance(self.crowd, self.law, to_come, film, step, min(step + stride, last_step))
            if filming:
                filming.see(film.step, film.position)
        _check_heating(p, times, samples.square_speed / p.agents, self.noise)
        return samples

    def mean_pressure(self, samples: Log) -> Floats:
        total = np.zeros(self.point.agents)
        for positions in samples.position:
            x, y = positions.T.copy()
            total += pressures(x, y, self.law)
        return total / len(samples.step)

    def _empty_log(self, steps: NDArray[np.int64]) -> Log:
        return Log(steps, np.empty((len(steps), self.point.agents, 2)), np.zeros(len(steps)))


def _check_heating(p: GatheringParameters, times: Floats, square_speed: Floats, noise: Floats) -> None:
    """Too long a step need not blow up. It may only make heat, which looks like more noise.

    The drag takes out what the noise puts in, which fixes the mean square speed once the start is forgotten.
    """
    thermal = noise**2 * NOISE_STEP / p.propulsion
    independent = p.agents * max(1, len(times) * min(1, p.sample_interval * p.propulsion / 2))
    by_chance = 30 * thermal.max() / independent + 1e-6
    # People walk until they have arrived, and may creep after that.
    on_the_way = p.desired_speed * (times - 20 / p.propulsion) < 1.2 * p.box_side
    walking = np.where(on_the_way, 2, 0.01) * p.desired_speed**2
    # Twice what the overlaps of a random start release on average, and a few whole ones more.
    overlaps = (
        p.stiffness
        * p.radius
        * (2.6 * p.agents * (p.radius / max(p.box_side - 2 * p.radius, p.radius)) ** 2 + 8 / p.agents)
    )
    explained = thermal.mean() + np.mean(walking + overlaps * np.exp(-p.propulsion * times / 2))
    if not square_speed.mean() <= explained + thermal.mean() + by_chance:
        raise SimulationError(
            f"the crowd heated up: its mean square speed is {np.nan_to_num(square_speed.mean(), nan=np.inf):.3g}, and "
            f"the noise and the start explain {explained:.3g}. A time_step of {p.time_step:g} is too long for the "
            f"forces in this crowd. Try {p.time_step / 2:g}."
        )
