"""The runner on two cores, beside a bare process pool, xyzpy and bare Ray. Part of `make bench`, on Linux.

Each side is a command of its own, timed by the wall clock from its launch, with the kernels compiled beforehand.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray
from timing import run_parts, show

RUNNERS = Path(__file__).absolute().with_name("runners")
OURS = [Path(sys.executable).with_name("crowdsweep"), "run", "sweep.json", "--out", "out.zarr", "--workers", "2"]
ROOM = {"model": f"{RUNNERS / 'timed.py'}:Timed", "sweep": {"door_width": [1.4, 2.0, 3.0]}}
TINY = {
    "model": "lattice",
    "parameters": {"side": 5, "agents": 4, "steps": 50, "burn_in": 0},
    "sweep": {"threshold": [0, 1, 2, 3]},
}
LONG_SECONDS, TINY_REPLICATES = 120, 50_000


class Run(NamedTuple):
    folder: Path
    seconds: float
    megabytes: float
    printed: str


def peer(name, *arguments):
    return [sys.executable, RUNNERS / f"{name}.py", *arguments]


@contextmanager
def launched(command, sweep):
    """In a new folder, with the sweep. Leaving waits for its end."""
    (folder := Path(tempfile.mkdtemp(dir="."))).joinpath("sweep.json").write_text(json.dumps(sweep))
    with (folder / "printed").open("w") as printed, (folder / "messages").open("w") as messages:
        with psutil.Popen(command, cwd=folder, stdout=printed, stderr=messages) as process:
            yield folder, process
        if process.wait():
            raise subprocess.SubprocessError((folder / "messages").read_text())


def run(command, sweep, *, weighing=False):
    start, peak = time.monotonic(), 0
    with launched(command, sweep) as (folder, process):
        while weighing and process.poll() is None:
            peak = max(peak, megabytes_of(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
    return Run(folder, time.monotonic() - start, peak, (folder / "printed").read_text())


def megabytes_of(process):
    """With all its descendants. By PSS, a page that they share counts once."""
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += each.memory_full_info().pss
    return total / 1e6


def wait_for(pattern, command, sweep):
    """The seconds until it has created such a file."""
    start = time.monotonic()
    with launched(command, sweep) as (folder, process):
        while not any(folder.glob(pattern)) and process.poll() is None:
            time.sleep(0.01)
        assert any(folder.glob(pattern)), f"{command} made no {pattern}"
        return time.monotonic() - start


def in_turn(rounds, *sides):
    """Each side's results. Every other round goes backwards, so that a drift favours nobody."""
    found = [[] for _ in sides]
    for number in range(rounds):
        for side, results in [*zip(sides, found, strict=True)][:: (-1) ** number]:
            results.append(side())
    return found


def long(rounds):
    """A sweep of two minutes: the paper's room with three doors, beside a process pool that saves nothing."""
    pool = peer("bare_pool", "sweep.json")
    run(pool, ROOM | {"replicates": 1})
    each = float(run(pool, ROOM | {"replicates": 2}).printed) / 2
    sweep = ROOM | {"replicates": round(2 * LONG_SECONDS / each)}
    ours, theirs = in_turn(rounds, lambda: run(OURS, sweep), lambda: run(pool, sweep))
    seconds = np.array([[one.seconds for one in side] for side in (ours, theirs)])
    ours_simulating = [float(xarray.open_zarr(one.folder / "out.zarr").seconds.sum()) for one in ours]
    busy = np.array([ours_simulating, [float(one.printed) for one in theirs]]) / (2 * seconds)
    show(f"crowdsweep, s for {3 * sweep['replicates']} replicates", seconds[0], 1)
    show("the pool, s", seconds[1], 1)
    show("our rate, % of the pool's", 100 * seconds[1] / seconds[0], 1, "95")
    # A machine's speed can drift by more than the difference. These shares do not depend on it.
    show("crowdsweep, % of the cores' time in the model", 100 * busy[0], 1)
    show("the pool, % of the cores' time in the model", 100 * busy[1], 1)
    show("our share, % of the pool's", 100 * busy[0] / busy[1], 1, "95")


def tiny(rounds):
    """200,000 tiny lattice replicates, saved to disk, beside xyzpy."""
    run(OURS, TINY | {"replicates": 1})
    sweep = TINY | {"replicates": TINY_REPLICATES}
    commands = [OURS, *(peer("with_xyzpy", "sweep.json", way) for way in ("crop", "by_hand"))]
    ours, *peers = in_turn(rounds, *(lambda command=c: run(command, sweep, weighing=True) for c in commands))
    flux = xarray.open_zarr(ours[0].folder / "out.zarr").flux
    show("crowdsweep, replicates/s", [flux.size / one.seconds for one in ours], 0, "4,000")
    show("crowdsweep, peak MB", [one.megabytes for one in ours], 0)
    for name, theirs in zip(("xyzpy's Crop", "xyzpy, batched by hand"), peers, strict=True):
        saved = xarray.load_dataset(theirs[0].folder / "xyzpy.h5").flux.transpose("threshold", ...)
        np.testing.assert_array_equal(saved.values.reshape(flux.shape), flux)
        show(f"{name}, replicates/s", [flux.size / one.seconds for one in theirs], 0)
        show(f"{name}, peak MB", [one.megabytes for one in theirs], 0)
        pairs = [*zip(ours, theirs, strict=True)]
        show("  its time over ours", [other.seconds / one.seconds for one, other in pairs], 2, "above 1")
        show("  its memory over ours", [other.megabytes / one.megabytes for one, other in pairs], 2, "above 1")


def start(rounds):
    """A second run's wait for the first saved block of 4,000 tiny replicates, beside ray.init and one actor call."""
    sweep = TINY | {"replicates": 1000}
    run(OURS, sweep)
    ours, theirs = in_turn(
        rounds,
        lambda: wait_for("out.zarr/done/c/*/?", OURS, sweep),
        lambda: wait_for("answer", peer("bare_ray", "answer"), sweep),
    )
    show("crowdsweep, s", ours, 2)
    show("bare Ray, s", theirs, 2)
    show("our wait over Ray's", np.divide(ours, theirs), 2, "at most 1.5")


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        run_parts(__doc__, [long, tiny, start])
