"""How the lattice model is filmed: step by step at first, with a disk on each cell that holds anyone."""

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.api.camera import Camera, frame_schedule
from crowdsweep.models.lattice.parameters import LatticeParameters


class Filming:
    def __init__(self, p: LatticeParameters, camera: Camera) -> None:
        self.point, self.camera = p, camera
        self.steps: list[int] = frame_schedule(p.burn_in + p.steps, 1).tolist()  # still to come
        # Cells have their middles at whole numbers.
        low, high, door = -0.5, p.side - 0.5, p.side // 2
        corners = np.array([(low, door + 0.5), (low, high), (high, high), (high, low), (low, low), (low, door - 0.5)])
        camera.set_stage(
            walls=np.c_[corners[:-1], corners[1:]],
            exits=[(low, door - 0.5, low, door + 0.5)],
            unit="cells",
            time_unit="steps",
            colour="walkers on a cell",
        )

    def see(self, grid: NDArray[np.int32], exits: int) -> None:
        """At the next of its steps. The grid is flat, and has its walls."""
        step, counts = self.steps.pop(0), grid.reshape(self.point.side + 2, -1)[1:-1, 1:-1]
        row, column = np.nonzero(counts)
        caption = "burn-in" if step < self.point.burn_in else f"exits: {exits:,}"
        self.camera.shoot(step, np.c_[column, row], 0.5, colour=counts[row, column], caption=caption)
