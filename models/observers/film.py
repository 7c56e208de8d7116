"""The observer that shows frames to a camera, and the choice of the steps that a film shows."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import MAX_FRAMES, Camera, Colour
from crowdsweep.models.observers.protocol import Frame, FrameBatch, Steps


@dataclass
class Film:
    """An observer that takes a shot of each of its frames. The model calls `camera.set_stage` itself.

    `radius` and `ringed` are passed to `Camera.shoot` as they are. `colour_of` and `caption_of` give the colour and
    the caption of a frame's shot.
    """

    camera: Camera
    steps: Steps
    _: KW_ONLY
    radius: ArrayLike
    colour_of: Callable[[Frame], Colour]
    caption_of: Callable[[Frame], str] | None = None
    ringed: ArrayLike = False

    def observe(self, frames: FrameBatch) -> None:
        """Take a shot of each frame."""
        for frame in frames:
            self.shoot(frame)

    def shoot(self, frame: Frame) -> None:
        """Show one frame to the camera."""
        colour = self.colour_of(frame)
        caption = self.caption_of(frame) if self.caption_of else ""
        self.camera.shoot(frame.time, frame.position, self.radius, colour=colour, ringed=self.ringed, caption=caption)


def frame_schedule(last_step: int, first_gap: float) -> Steps:
    """Return at most `MAX_FRAMES` steps from 0 to `last_step`, for a film that starts slowly and then speeds up.

    The first steps are about `first_gap` apart, so that a viewer can follow people. In a run that is too short for
    that, all steps are evenly spaced.
    """
    progress = np.linspace(0, 1, MAX_FRAMES)
    linear_span = min(last_step, max(first_gap, 1) * (MAX_FRAMES - 1))
    steps = linear_span * progress + (last_step - linear_span) * progress**5
    return np.unique(np.rint(steps)).astype(np.int64)


def segments_through(corners: Floats) -> Floats:
    """Return the segments (x0, y0, x1, y1) that join each corner (x, y) to the next, as walls for a camera."""
    return np.hstack([corners[:-1], corners[1:]])
