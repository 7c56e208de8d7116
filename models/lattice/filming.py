"""How the lattice model is shown to a camera: step by step at first, with a disk on each cell that holds a walker."""

import numpy as np

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.observers.film import Film, frame_schedule, segments_through
from crowdsweep.models.observers.protocol import Frame

# In cells. The middle of each cell is at integer coordinates.
HALF_CELL = 0.5


def start_film(point: LatticeParameters, camera: Camera) -> Film:
    """Set the camera's stage, and return the observer that shows the camera one replicate."""
    low = -HALF_CELL
    high = point.side - HALF_CELL
    exit_bottom = point.side // 2 - HALF_CELL
    exit_top = point.side // 2 + HALF_CELL
    corners = np.array([(low, exit_top), (low, high), (high, high), (high, low), (low, low), (low, exit_bottom)])
    camera.set_stage(
        walls=segments_through(corners),
        exits=[(low, exit_bottom, low, exit_top)],
        unit="cells",
        time_unit="steps",
        colour="walkers on a cell",
    )

    def caption_of(frame: Frame) -> str:
        """Return the number of exits so far, or say that the burn-in is not over."""
        return "burn-in" if frame.step < point.burn_in else f"exits: {frame.extras['exits']:,}"

    return Film(
        camera,
        steps=frame_schedule(point.burn_in + point.steps, first_gap=1),
        radius=HALF_CELL,
        colour_of=lambda frame: frame.extras["count"],
        caption_of=caption_of,
    )
