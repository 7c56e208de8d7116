"""How the queue model is filmed: after each serving, in the colours of where people started."""

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera


class Filming:
    def __init__(self, radius: Floats, start_distance: Floats, camera: Camera) -> None:
        self.camera, self.radius, self.start_distance = camera, radius, start_distance
        camera.set_stage(places={"counter": (0, 0)}, unit="r", colour="distance from the counter at first, over R")

    def see(self, time: float, positions: Floats, waiting: int) -> None:
        self.camera.shoot(time, positions, self.radius, colour=self.start_distance, caption=f"{waiting:,} waiting")
