"""A user's own model. It only adds and multiplies, so that its bits are the same on every CPU."""

import numpy as np
from own_model_steps import draw_steps

from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter


class Settings(Parameters):
    people: int = parameter(3, "number of people", ge=1)
    pace: float = parameter(0.5, "longest step", unit="m", gt=0)
    gait: str = parameter("walk", "walk or run")


PERSON = Dimension("person", "person", lambda point: point.people)
TIME = Coordinate("time", "time", "s", lambda point: 0.5 * np.arange(3), depends_on=())
STEP = Dimension("step", "step", lambda point: 3, coordinate=TIME)


class Walkers(Model):
    parameters = Settings
    outputs = (
        Output("lead", "furthest distance", "m"),
        Output("track", "distance", "m", (STEP, PERSON), dtype="float32"),
    )

    @staticmethod
    def cost(point):
        return 0.001

    def simulate(self, stream, record):
        if stream.replicate == 1 and self.point.people == 4 and self.point.gait == "run":
            raise ValueError("a stumble")
        track = draw_steps(self.point, stream).cumsum(axis=0)
        return {"lead": track[-1].max(), "track": track}
