"""Kill drivers and actors at random moments while a store is created and grown. Run it with `make soak`.

After each end of a driver, the store must open in plain xarray, must still have all that it had, and must hold only
the values of an unbroken run.
"""

import json
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import xarray

KILLS, SEED = 100, 0
COMMAND = Path(sys.executable).with_name("crowdsweep")
# More people lengthen a padded dimension, and 30 comes out of order.
STAGES = [([20], 150), ([20, 45], 150), ([20, 45], 230), ([20, 30, 45], 230), ([10, 20, 30, 45], 301)]


def sweep_file(folder, agents, replicates):
    sweep = {"model": "escape", "replicates": replicates, "parameters": {"room_side": 8}, "sweep": {"agents": agents}}
    (folder / "sweep.yaml").write_text(json.dumps(sweep))
    return folder / "sweep.yaml"


def opened(store, group=None):
    return xarray.open_zarr(store, group=group, chunks=None).load().sortby("agents")


class Run:
    """A driver, and all the processes that it has been seen to start."""

    def __init__(self, sweep, store):
        self.log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        arguments = [COMMAND, "run", sweep, "--out", store]
        self.driver = psutil.Popen(arguments, stdout=self.log, stderr=self.log, process_group=0)
        self.started = set()

    def wait(self, seconds, until=lambda: False):
        """Whether it is still running."""
        end, look = time.monotonic() + seconds, 0
        while self.driver.poll() is None and (now := time.monotonic()) < end and not until():
            if now > look:
                self.started.update(self.driver.children(recursive=True))
                look = now + 0.1
            time.sleep(0.002)
        return self.driver.poll() is None

    def alive(self, name=""):
        found = []
        for process in sorted(self.started, key=lambda process: process.pid):
            with suppress(psutil.Error):
                if process.status() != psutil.STATUS_ZOMBIE and name in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def output(self):
        self.log.seek(0)
        return self.log.read()


class Soak:
    def __init__(self, reference):
        self.reference, self.random = reference, random.Random(SEED)
        self.kills, self.stops, self.strays = Counter(), [], []

    def stage(self, sweep, store, shape):
        """Run the sweep until it ends by itself."""
        while True:
            had = self.check(store, None)
            run = Run(sweep, store)
            ended = not self.harass(run, store, shape)
            self.strays += run.started  # left alone, so that the next run meets them
            assert "Traceback" not in run.output(), run.output()
            self.check(store, had)
            if ended:
                assert run.driver.returncode == 0, run.output()
                return

    def harass(self, run, store, shape):
        """Whether the driver was ended."""
        chance = self.random
        if self.unshaped(store, shape) and chance.random() < 0.6:
            draft = store / "done/metadata.partial"
            before = draft.exists() and draft.stat().st_mtime

            def committing():
                with suppress(FileNotFoundError):
                    return draft.stat().st_mtime != before

            running = run.wait(20, committing) and run.wait(chance.uniform(0, 0.15))
            return running and self.kill_driver(run, store, shape)
        if chance.random() < 0.25:  # perhaps while it starts
            running = run.wait(chance.uniform(0.5, 10))
        else:
            running = run.wait(120, lambda: run.alive("Simulator.run"))
            for _ in range(chance.randrange(4)):
                name = chance.choice(["Simulator", "Simulator", "AnalysisWorker"])
                if run.wait(chance.uniform(0, 3)) and (found := run.alive(f"ray::{name}")):
                    with suppress(psutil.NoSuchProcess):
                        chance.choice(found).kill()
                        self.kills[name.lower()] += 1
            running = run.wait(chance.uniform(0, 6))
        if running and chance.random() < 0.3:
            return self.stop_driver(run)
        return running and self.kill_driver(run, store, shape)

    def kill_driver(self, run, store, shape):
        run.driver.kill()
        run.driver.wait()
        begun = (store / "done/lease.json").exists() and self.unshaped(store, shape)
        self.kills["driver, while it created or grew the store" if begun else "driver"] += 1
        return True

    def stop_driver(self, run):
        sent = time.monotonic()
        os.killpg(run.driver.pid, self.random.choice([signal.SIGINT, signal.SIGTERM]))
        assert not run.wait(60)
        self.stops.append(time.monotonic() - sent)
        assert not run.alive(), [process.cmdline() for process in run.alive()]
        return run.driver.returncode != 0

    @staticmethod
    def unshaped(store, shape):
        """Whether the root or any array has yet to get its new shape."""
        if not (store / "zarr.json").exists():
            return True
        arrays = json.loads((store / "zarr.json").read_text())["consolidated_metadata"]["metadata"]
        own = {name: json.loads((store / name / "zarr.json").read_text()).get("shape") for name in arrays}
        return own["done"] != shape or any(own[name] != array.get("shape") for name, array in arrays.items())

    def check(self, store, had):
        """Give what is done now. It is read first, since a dead driver's workers may still be writing."""
        if not (store / "zarr.json").exists():
            assert had is None
            return None
        done = xarray.open_zarr(store, chunks=None).done.load().sortby("agents")
        assert had is None or (done.sel(had.indexes) >= had).all(), "a replicate was lost"
        found = opened(store)
        assert not found.failed.any(), "a replicate was taken for failed"
        found = found.drop_vars(["done", "failed"])
        xarray.testing.assert_equal(found.where(done), self.reference[list(found)].sel(found.indexes).where(done))
        return done


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, stores = Path(name), 0
        unbroken = folder / "unbroken"
        subprocess.run([COMMAND, "run", sweep_file(folder, *STAGES[-1]), "--out", unbroken], check=True)
        soak = Soak(opened(unbroken))
        try:
            while soak.kills.total() < KILLS:
                stores += 1
                store = folder / f"store {stores}"
                for agents, replicates in STAGES:
                    soak.stage(sweep_file(folder, agents, replicates), store, [len(agents), replicates])
                    print(f"{store.name}, {agents} × {replicates}: {soak.kills.total()} kills so far", flush=True)
                xarray.testing.assert_equal(opened(store), soak.reference)
                for group in ("summary", "effects"):
                    xarray.testing.assert_allclose(opened(store, group), opened(unbroken, group), rtol=1e-9, atol=1e-9)
        finally:
            for process in soak.strays:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    print(f"\nNo value was lost or changed, in {stores} stores of {soak.reference.done.size:,} replicates. Kills:")
    for what, count in soak.kills.most_common():
        print(f"{count:5}  {what}")
    middle, longest = statistics.median(soak.stops), max(soak.stops)
    print(f"{len(soak.stops)} SIGINTs and SIGTERMs left no process. Median {middle:.1f} s, longest {longest:.1f} s.")


if __name__ == "__main__":
    main()
