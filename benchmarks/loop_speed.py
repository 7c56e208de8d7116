"""The researcher's loop beside plain Python and xarray: a small sweep of a function, and deriving a measure."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray
from timing import run_parts, show

from crowdsweep.ensemble import derive, run

# It prints the seconds of each way to the same means, in a Python that has imported nothing yet.
SMALL_SWEEP = """
import json, time
started_at = time.perf_counter()
seconds = {}

def note(label):
    global started_at
    seconds[label] = time.perf_counter() - started_at
    started_at = time.perf_counter()

def walk(rng, steps=100, bias=0.0):
    return {"distance": abs(rng.normal(bias, 1, steps).sum())}

def answer(**options):
    sweep = {"model": walk, "replicates": 50, "sweep": {"bias": [0, 0.1]}}
    run(sweep, "walk.zarr", overwrite=True, progress=False, **options).distance.mean("replicate").values

from crowdsweep.ensemble import run, shared_ray
answer(workers=0)
note("workers=0, the first call, with all imports")
answer(workers=0)
note("workers=0, a later call")

import numpy as np
[np.mean([walk(np.random.default_rng(k), bias=bias)["distance"] for k in range(50)]) for bias in (0, 0.1)]
note("a for loop, which saves nothing")

answer()
note("on Ray, the first call")
answer()
note("on Ray, a later call")
with shared_ray():
    answer()
    started_at = time.perf_counter()
    answer()
    note("on a shared Ray, a later call")
print(json.dumps(seconds))
"""

ROOMS = {
    "model": "escape",
    "replicates": 2500,
    "parameters": {"agents": 30, "room_side": 7, "time_limit": 60, "time_step": 0.01},
    "sweep": {"door_width": [1.2, 1.6, 2.0, 2.4]},
}


def small_sweep(rounds):
    """Seconds to the means of 100 replicates of a random walk."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", SMALL_SWEEP]
        runs = [json.loads(subprocess.check_output(command, cwd=folder)) for _ in range(rounds)]
    for label in runs[0]:
        show(label, [seconds[label] for seconds in runs], 3, aim="1" if label.startswith("workers=0") else None)


def early(results):
    return (results.escape_time <= 10).sum("agent")


def path_length(results):
    steps = (results.position.diff("frame") ** 2).sum("axis", skipna=False) ** 0.5
    return steps.sum("frame").mean("agent")


def deriving(rounds):
    """Seconds for a new measure of 10,000 runs of 30 people."""
    quiet = {"progress": False}
    steps = {
        "the sweep itself": lambda store: run(ROOMS, store, **quiet),
        "plain xarray, which checks and saves nothing": lambda store: early(xarray.open_zarr(store)).compute(),
        "derive, with workers=0": lambda store: derive(store, early, workers=0, **quiet),
        "derive, on Ray": lambda store: derive(store, early, overwrite=True, **quiet),
        "derive from position, which was not recorded": lambda store: derive(
            store, path_length, needs=["position"], **quiet
        ),
    }
    seconds = {label: [] for label in steps}
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "rooms.zarr")
        for _ in range(rounds):
            shutil.rmtree(store, ignore_errors=True)
            for label, step in steps.items():
                started_at = time.perf_counter()
                step(store)
                seconds[label].append(time.perf_counter() - started_at)
    for label, values in seconds.items():
        show(label, values, 1)


if __name__ == "__main__":
    run_parts(__doc__, [small_sweep, deriving])
