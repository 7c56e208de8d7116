"""A model that has only batches, and whose values differ a little between devices. It notes each call in "calls"."""

import json
import os
from pathlib import Path

import numpy as np

from crowdsweep.errors import InputError, SimulationError
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter

HERE = Path(__file__).parent
STEP = Dimension("step", "step", length=lambda point: 3)


class Settings(Parameters):
    people: int = parameter(3, "number of people", ge=1)
    pace: float = parameter(1.0, "length of a step")
    gpu_error: float = parameter(1e-9, "what the GPU adds to the lead")


class Rounding(Model):
    parameters = Settings
    outputs = (
        Output("lead", "furthest distance", "m"),
        Output("steps", "the leader's steps", "m", dimensions=(STEP,), default=False),
        Output("position", "an output that the GPU lacks", "m", default=False),
    )
    batch_sizes = {"cpu": 100, "gpu": 100}  # noqa: RUF012

    @staticmethod
    def cost(point):
        return 1e-3

    @classmethod
    def check_gpu_settings(cls, point, record):
        if "position" in record:
            raise InputError('a GPU cannot record "position".')

    @classmethod
    def simulate_batch(cls, points, streams, record, device):
        with (HERE / "calls").open("a") as calls:
            print(json.dumps({"size": len(points), "device": device, "pid": os.getpid()}), file=calls)
        return [cls.one(point, stream, device) for point, stream in zip(points, streams, strict=True)]

    @staticmethod
    def one(point, stream, device):
        if point.pace < 0:
            return SimulationError("they walk backwards")
        lead = point.pace * stream.generator("steps").random(point.people).max()
        if device == "gpu":
            lead += point.gpu_error * float(os.environ.get("ROUNDING_OF_CARD", "1"))
        return {"lead": lead, "steps": np.full(3, lead / 3), "position": lead}

    def film(self, stream, record, camera):
        camera.set_stage(walls=[[0, 0, 1, 0]], frame_rate=1)
        for time in range(2):
            camera.shoot(time, [[0.1 * time, 0.5]], 0.1)
        return self.one(self.point, stream, "cpu")
