"""How the gathering model is filmed: slowly while people arrive, in the colours of pressure."""

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera, frame_schedule
from crowdsweep.models.gathering.forces import ForceConstants
from crowdsweep.models.gathering.kernel import pressures

# At first, walking across the box takes this many frames.
CROSSING_FRAMES = 60


class Filming:
    def __init__(self, law: ForceConstants, agitator: NDArray[np.bool_], last_step: int, camera: Camera) -> None:
        self.camera, self.law, self.agitator = camera, law, agitator
        crossing = law.box_side / (law.desired_speed * law.time_step) if law.desired_speed else last_step
        self.steps = frame_schedule(last_step, crossing / CROSSING_FRAMES)
        corners = law.box_side * np.array([(0, -0.5), (0, 0.5), (-1, 0.5), (-1, -0.5), (0, -0.5)])
        camera.set_stage(
            walls=np.c_[corners[:-1], corners[1:]],
            places={"point of interest": (0, 0)},
            unit="ell",
            time_unit="tau",
            colour="pressure",
            colour_unit="1/tau^2",
            ringed="agitator",
        )

    def see(self, steps: NDArray[np.int64], frames: Floats) -> None:
        for time, positions in zip(steps * self.law.time_step, frames, strict=True):
            self.camera.shoot(time, positions, self.law.radius, colour=self._pressure, ringed=self.agitator)

    def _pressure(self, positions: Floats) -> Floats:
        """That of which the output is the mean."""
        if np.isnan(positions).any():
            return np.full(len(positions), np.nan)
        x, y = positions.T.copy()
        return pressures(x, y, self.law)
