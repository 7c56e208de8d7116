"""Peak memory as a sweep grows tenfold: of running, of a capped summary, and of deriving. `make memory`, on Linux."""

import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from crowdsweep.models import Dimension, Model, Output, Parameters, parameter

COMMAND = Path(sys.executable).with_name("crowdsweep")
CAP = 10**9


class Settings(Parameters):
    point: int = parameter(0, "a label")
    length: int = parameter(1, "numbers in a replicate", ge=1)


class Noise(Model):
    """Random numbers, which take little time to make and cannot be compressed."""

    parameters = Settings
    outputs = (
        Output("mean", "their mean"),
        Output("values", "values", dimensions=(Dimension("index", "index", lambda point: point.length),)),
    )

    @staticmethod
    def cost(point):
        return 1e-4

    def simulate(self, stream, record):
        values = stream.generator("values").random(self.point.length)
        return {"mean": values.mean(), "values": values}


def doubled(results):
    return 2 * results["values"]


def peaks(*arguments, cap=resource.RLIM_INFINITY):
    """The most resident megabytes of the command's own process, and of any actor of each kind."""
    found = {"driver": 0, "AnalysisWorker": 0, "Simulator": 0, "Deriver": 0}
    driver = psutil.Popen(
        [COMMAND, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (cap, cap)),
    )
    while driver.poll() is None:
        for process in (driver, *driver.children(recursive=True)):
            with suppress(psutil.Error, OSError, TypeError):
                kind = "driver" if process is driver else re.match(r"ray::(\w+)", " ".join(process.cmdline()))[1]
                if kind in found:
                    kilobytes = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
                    found[kind] = max(found[kind], round(kilobytes * 1024 / 1e6))
        time.sleep(0.05)
    assert driver.returncode == 0
    return found


def main():
    with tempfile.TemporaryDirectory() as folder:
        stores = []
        for length, points, replicates in [(1, 4, 25_000), (1, 4, 250_000), (25_000, 4, 500), (25_000, 4, 5000)]:
            sweep = Path(folder, f"{length}-{replicates}.yaml")
            store = sweep.with_suffix(".zarr")
            content = {"model": f"{__file__}:Noise", "replicates": replicates, "parameters": {"length": length}}
            sweep.write_text(json.dumps(content | {"sweep": {"point": list(range(points))}}))
            found = peaks("run", sweep, "--out", store)
            size = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
            print(f"{points * replicates:,} replicates, {size / 1e6:,.0f} MB on disk. Peak MB: {found}", flush=True)
            stores.append(store)
        assert size > CAP
        print(f"Its summary, capped at {CAP / 1e6:,.0f} MB. Peak MB: {peaks('summarize', store, cap=CAP)['driver']}")
        for store in stores:
            print(f"Deriving as much again in {store.name}. Peak MB: {peaks('derive', store, f'{__file__}:doubled')}")


if __name__ == "__main__":
    main()
