"""How the queue model is shown to a camera: after each serving, in colours that show where people started."""

import numpy as np

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.observers.film import Film
from crowdsweep.models.queue.replicate import QueueReplicate


def start_film(replicate: QueueReplicate, camera: Camera) -> Film:
    """Set the camera's stage, and return the observer that shows the camera this replicate."""
    camera.set_stage(places={"counter": (0, 0)}, unit="r", colour="distance from the counter at first, over R")
    agents = len(replicate.start)
    return Film(
        camera,
        steps=np.arange(agents + 1),
        radius=replicate.radius,
        colour_of=lambda _: replicate.start_distance,
        caption_of=lambda frame: f"{agents - frame.step:,} waiting",
    )
