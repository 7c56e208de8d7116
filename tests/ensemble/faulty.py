"""A model that does what the file "faults" beside it says, and notes each call in the file "calls"."""

import ctypes
import json
import os
import time
from pathlib import Path

from crowdsweep.models import Dimension, Model, Output, Parameters, parameter

HERE = Path(__file__).parent


class Settings(Parameters):
    people: int = parameter(3, "number of people", ge=1)
    pace: float = parameter(1.0, "longest step", unit="m", gt=0)


class Faulty(Model):
    parameters = Settings
    outputs = (
        Output("lead", "furthest distance", "m"),
        Output("reach", "distance", "m", (Dimension("person", "person", lambda point: point.people),)),
        Output("lag", "least distance", "m", default=False),
    )

    @staticmethod
    def cost(point):
        return 0.02

    def simulate(self, stream, record):
        me = f"{self.point.people},{stream.replicate}"
        with (HERE / "calls").open("a") as calls:
            print(me, os.getpid(), file=calls)
        faults = json.loads((HERE / "faults").read_text())
        match faults.get(me, faults.get("all")):
            case "raise":
                raise ValueError("a stumble")
            case "raise once" if (HERE / "calls").read_text().split().count(me) == 1:
                raise ValueError("a stumble")
            case "crash":
                ctypes.string_at(0)
            case "hang":
                ctypes.PyDLL(None).sleep(600)  # with Python's lock held, as in a kernel
            case "dawdle":
                time.sleep(0.02)
        reach = self.point.pace * stream.generator("steps").random(self.point.people)
        return {"lead": reach.max(), "reach": reach, "lag": reach.min()}
