"""The model of frozen-1.zip. Never edit it: every later release must extend that store with this file."""

import numpy as np

from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter


class Settings(Parameters):
    people: int = parameter(3, "number of people", ge=1)
    pace: float = parameter(1.0, "longest step", unit="m", gt=0)
    gait: str = parameter("walk", "a label")


PERSON = Dimension("person", "person", lambda point: point.people)
MARK = Coordinate("mark", "distance", "m", lambda point: point.pace * np.arange(4), depends_on=("pace",))
STEP = Dimension("step", "step", lambda point: 4, coordinate=MARK)


class Frozen(Model):
    parameters = Settings
    outputs = (
        Output("lead", "furthest distance", "m"),
        Output("lag", "least distance, if it is long enough", "m", censored=True),
        Output("track", "distance", "m", (STEP, PERSON), dtype="float32"),
    )

    @staticmethod
    def cost(point):
        return 0.1

    def simulate(self, stream, record):
        if stream.replicate == 2 and self.point.people == 5:
            raise ValueError("a stumble")
        track = self.point.pace * stream.generator("steps").random((4, self.point.people)).cumsum(axis=0)
        lag = track[-1].min()
        return {"lead": track[-1].max(), "lag": lag if lag > 1.2 else np.nan, "track": track}
