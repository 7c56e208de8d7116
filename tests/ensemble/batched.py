"""A model that takes batches on both devices, does what the file "faults" says, and notes each call in "calls"."""

import ctypes
import json
import os
import time
from pathlib import Path

import numpy as np

from crowdsweep.errors import SimulationError
from crowdsweep.models import Model, Output, Parameters, parameter

HERE = Path(__file__).parent
BUFFER = np.zeros(12)


class Settings(Parameters):
    people: int = parameter(3, "number of people", ge=1)


def lead_of(people, stream):
    return stream.generator("steps").random(people).max()


class Batched(Model):
    parameters = Settings
    outputs = (Output("lead", "furthest distance", "m"),)
    batch_sizes = {"cpu": 12, "gpu": 12}  # noqa: RUF012

    @staticmethod
    def cost(point):
        return 0.5  # so that a block on the CPU has two replicates

    @classmethod
    def gpu_bytes(cls, point):
        return 2**20 * point.people

    @classmethod
    def check_card(cls):
        if json.loads((HERE / "faults").read_text()).get("card") == "wrong":
            raise ValueError("2 and 2 make 5")

    @classmethod
    def simulate_batch(cls, points, streams, record, device):
        names = [f"{point.people},{stream.replicate}" for point, stream in zip(points, streams, strict=True)]
        call = {"names": names, "device": device, "pid": os.getpid(), "gpus": os.environ.get("CUDA_VISIBLE_DEVICES")}
        with (HERE / "calls").open("a") as calls:
            print(json.dumps(call), file=calls)
        faults = json.loads((HERE / "faults").read_text())
        if faults.get("all") == "meet":
            wait_for_another_process()
        if faults.get("all") == "share a stream":
            return {"lead": streams[0].generator("steps").random(len(points))}
        if faults.get("all") == "share a point":
            points = [points[0]] * len(points)
        if faults.get("all") == "no stream":
            return {"lead": np.random.default_rng().random(len(points))}
        if faults.get("all") == "out of memory" and len(points) > 3:
            raise MemoryError("too many")
        if faults.get("all") == "not alone" and len(points) == 1:
            raise IndexError("squeezed")

        results = []
        for name, point, stream in zip(names, points, streams, strict=True):
            results.append({"lead": lead_of(point.people, stream)})
            match faults.get(name, faults.get("all")):
                case "raise":
                    raise ValueError("a stumble")
                case "fail":
                    results[-1] = SimulationError("a fall")
                case "skip":
                    del results[-1]
                case "crash":
                    ctypes.string_at(0)
                case "hang":
                    time.sleep(600)
                case "break the card":
                    break_card()
        if faults.get("all") == "arrays":
            return {"lead": np.array([result["lead"] for result in results])}
        if faults.get("all") == "one buffer":
            BUFFER[:] = 0
            BUFFER[: len(results)] = [result["lead"] for result in results]
            return {"lead": BUFFER[: len(results)]}
        if faults.get("all") == "rows of one buffer":
            BUFFER[:] = 0
            BUFFER[: len(results)] = [result["lead"] for result in results]
            return [{"lead": BUFFER[row, ...]} for row in range(len(results))]
        if faults.get("all") == "rounding":
            return [{"lead": result["lead"] + 1e-7 * len(results)} for result in results]
        return results


def wait_for_another_process():
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        if len({json.loads(line)["pid"] for line in (HERE / "calls").read_text().splitlines()}) > 1:
            return
        time.sleep(0.05)


def break_card():
    """After an access out of bounds, CUDA fails every later call of the process."""
    from numba import cuda

    def fail():
        raise RuntimeError("an illegal memory access")

    cuda.synchronize = fail
    fail()
