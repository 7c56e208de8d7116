"""How the gathering model is shown to a camera: slowly while people arrive, in the colours of pressure."""

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.gathering.replicate import GatheringReplicate
from crowdsweep.models.observers.film import Film, frame_schedule, segments_through

# At the start of a film, walking across the box takes this many frames.
FRAMES_PER_CROSSING = 60


def start_film(replicate: GatheringReplicate, last_step: int, camera: Camera) -> Film:
    """Set the camera's stage, and return the observer that shows the camera this replicate up to `last_step`."""
    point = replicate.point
    corners = point.box_side * np.array([(0, -0.5), (0, 0.5), (-1, 0.5), (-1, -0.5), (0, -0.5)])
    camera.set_stage(
        walls=segments_through(corners),
        places={"point of interest": (0, 0)},
        unit="ell",
        time_unit="tau",
        colour="pressure",
        colour_unit="1/tau^2",
        ringed="agitator",
    )

    def pressure_at(positions: Floats) -> Floats:
        """Return each person's pressure, or NaN for all if the run has blown up."""
        if np.isnan(positions).any():
            return np.full(len(positions), np.nan)
        return replicate.pressure(positions)

    steps_per_crossing = point.box_side / (point.desired_speed * point.time_step) if point.desired_speed else last_step
    return Film(
        camera,
        steps=frame_schedule(last_step, first_gap=steps_per_crossing / FRAMES_PER_CROSSING),
        radius=point.radius,
        # The camera gets the function itself, and calls it only for the shots that it keeps.
        colour_of=lambda _: pressure_at,
        ringed=replicate.is_agitator,
    )
