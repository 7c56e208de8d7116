"""A large output is summarised in slabs."""

import tracemalloc

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble.reducing import reducers
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter

FRAME = Dimension("frame", "frame", lambda point: point.frames)
AGENT = Dimension("agent", "agent", lambda point: point.agents)


class Settings(Parameters):
    frames: int = parameter(1, "frames")
    agents: int = parameter(1, "agents")


class Brief(Model):
    """Every other replicate ends within the first frames, so some slabs are empty in only some rounds."""

    parameters = Settings
    outputs = (Output("speed", "speed", "m/s", (FRAME, AGENT), censored=True),)

    @staticmethod
    def cost(point):
        return 1.0

    def simulate(self, stream, record):
        speed = stream.generator("speed").random((self.point.frames, self.point.agents))
        speed[600 if stream.replicate % 2 else 100 :] = np.nan
        return {"speed": speed}


@pytest.mark.slow
def test_slabs_give_the_statistics_of_the_whole(run_here, tmp_path, monkeypatch):
    sweep = {"model": Brief, "replicates": 5, "sweep": {"frames": [300, 1281], "agents": [1, 3]}}
    run_here(sweep, tmp_path / "whole")
    monkeypatch.setattr(reducers, "SLAB_VALUES", 1)
    results = run_here(sweep, tmp_path / "slabs")
    whole, slabs = (xarray.open_zarr(tmp_path / name, group="summary") for name in ("whole", "slabs"))
    xarray.testing.assert_equal(slabs, whole)
    np.testing.assert_array_equal(slabs.speed.sel(statistic="count"), results.speed.count("replicate"))


@pytest.mark.slow
def test_an_output_that_is_mostly_nan_takes_less_memory_than_its_moments_would(run_here, tmp_path):
    sweep = {"model": Brief, "replicates": 2, "parameters": {"frames": 20_000, "agents": 100}}
    replicate_bytes = run_here(sweep, tmp_path / "store").speed.isel(replicate=0).nbytes
    tracemalloc.start()
    with open_summarized(tmp_path / "store"):
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * replicate_bytes
