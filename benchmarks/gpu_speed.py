"""A GPU beside one core and all cores, through `run`, so with placing, measuring and saving. Use `make bench-gpu`.

Every side runs the same point and the default outputs. The GPU and one core run in this process, and all cores run on
Ray, whose start is left out of their rate. A rate is taken from a sweep that grows until it takes some seconds.
The first use of a model on a card compiles more, since it also checks the card. So run the benchmark twice.

With NUMBA_ENABLE_CUDASIM=1, the cases are tiny and need no card. That only shows that the script works.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from building_scenes import office
from timing import run_parts, show

from crowdsweep.ensemble import run
from crowdsweep.models.numerics.cuda.card import find_card

IS_TINY = os.environ.get("NUMBA_ENABLE_CUDASIM") == "1"
GROWTH = 4
ENOUGH_SECONDS = 10
MAX_REPLICATES = GROWTH if IS_TINY else 65_536
TINY = {
    "escape": {"agents": 3, "room_side": 3, "time_step": 0.015, "time_limit": 0.15},
    "lattice": {
        "agents": 3,
        "side": 5,
        "steps": 10,
        "burn_in": 0,
        "max_lag": 2,
        "checkpoints": 2,
        "sample_interval": 2,
    },
    "building": {
        "floors": {"ground": {"plan": "POLYGON ((0 0, 3 0, 3 3, 0 3, 0 0))"}},
        "exits": {"out": {"at": [0, 1.5], "width": 1}},
        "occupants": {"all": {"count": 2}},
    },
}


def seconds_of(sweep, replicates, **options):
    """Return the wall time of one run into a new store."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        results = run(sweep | {"replicates": replicates}, Path(folder) / "store.zarr", progress=False, **options)
        seconds = time.perf_counter() - start
        assert not results.failed.any(), "a replicate failed"
    return seconds


def growing_sweeps(sweep, **options):
    """Return the sizes of ever larger sweeps, and the seconds of each."""
    sizes = [1]
    seconds = [seconds_of(sweep, 1, **options)]
    while seconds[-1] < seconds[0] + ENOUGH_SECONDS and sizes[-1] < MAX_REPLICATES:
        sizes.append(GROWTH * sizes[-1])
        seconds.append(seconds_of(sweep, sizes[-1], **options))
    return sizes, seconds


def seconds_for_every_size(sizes, seconds):
    """Return the time of a sweep of each size from 1 on. Beyond the measured sizes, the last rate goes on."""
    counts = np.arange(1, 100 * MAX_REPLICATES)
    beyond = np.maximum(counts - sizes[-1], 0) * seconds[-1] / sizes[-1]
    return np.interp(counts, sizes, seconds) + beyond


def smallest_win(on_gpu, on_cpu):
    """Return the size from which on the GPU is sooner, or infinity."""
    losses = np.flatnonzero(on_gpu >= on_cpu)
    if len(losses) == 0:
        return 1
    return np.inf if losses[-1] == len(on_gpu) - 1 else losses[-1] + 2


def one_round(sweep, compiling):
    on_gpu = growing_sweeps(sweep, workers=0, device="gpu")
    on_one = growing_sweeps(sweep, workers=0)
    on_all = growing_sweeps(sweep)
    gpu, one_core = (seconds[-1] / sizes[-1] for sizes, seconds in (on_gpu, on_one))
    sizes, seconds = on_all
    all_cores = (seconds[-1] - seconds[0]) / (sizes[-1] - 1)
    gpu_times = seconds_for_every_size(*on_gpu)
    best_cpu_times = np.minimum(seconds_for_every_size(*on_one), seconds_for_every_size(*on_all))
    return {
        "GPU, ms per replicate": 1000 * gpu,
        "one core, ms per replicate": 1000 * one_core,
        "all cores, ms per replicate": 1000 * all_cores,
        "times one core": one_core / gpu,
        "times all cores": all_cores / gpu,
        "replicates from which the GPU wins": smallest_win(gpu_times, best_cpu_times),
        "the same, with compiling": smallest_win(gpu_times + compiling, best_cpu_times),
    }


def compare(model, parameters, rounds, aim):
    if IS_TINY:
        print("  A tiny case stands in for this one, so the figures mean nothing.")
    sweep = {"model": model, "parameters": TINY[model] if IS_TINY else parameters}
    seconds_of(sweep, 1, workers=0)  # compiles for the CPU, which is kept on disk
    first, second = (seconds_of(sweep, 1, workers=0, device="gpu") for _ in range(2))
    print(f"  On {find_card().name}, where compiling took {first - second:.0f} s.", flush=True)
    results = [one_round(sweep, first - second) for _ in range(rounds)]
    for label in results[0]:
        digits = 2 if "ms" in label else 1 if "times" in label else 0
        show(label, [result[label] for result in results], digits, aim if label == "times one core" else None)


def escape(rounds):
    """escape: 1,000 people in the paper's room, at 15 ms"""
    compare("escape", {"time_step": 0.015}, rounds, aim=200)


def lattice(rounds):
    """lattice: 1,000 walkers at T = 30, for 100,000 steps"""
    compare("lattice", {"agents": 1000, "threshold": 30, "steps": 100_000, "burn_in": 0}, rounds, aim=200)


def large_lattice(rounds):
    """lattice: 10,000 walkers at T = 30, for 100,000 steps"""
    compare("lattice", {"agents": 10_000, "threshold": 30, "steps": 100_000, "burn_in": 0}, rounds, aim=200)


def building(rounds):
    """building: 1,000 people in an office of two storeys"""
    compare("building", office(2), rounds, aim=100)


if __name__ == "__main__":
    run_parts(__doc__, [escape, lattice, large_lattice, building])
