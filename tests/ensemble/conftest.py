import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import yaml

from crowdsweep.ensemble.executors.in_process import InProcessExecutor
from crowdsweep.ensemble.planning.plan import Plan, load_plan
from crowdsweep.ensemble.runner import Runner
from crowdsweep.models import Stream


class StoppedError(Exception):
    pass


class IdleAnalysisWorker:
    def take(self, blocks):
        pass

    def result(self):
        pass


class WithoutAnalysis(InProcessExecutor):
    def analysis_starter(self, lease, *_):
        return super().analysis_starter(lease, IdleAnalysisWorker)


class StoppingRunner(Runner):
    """Simulates only some blocks, and then stops before any statistics are written, as if it had been killed."""

    def __init__(self, blocks):
        super().__init__(progress=True, executor=WithoutAnalysis())
        self.blocks = blocks

    def _simulate(self, workload, lease, payload):
        is_chosen = np.zeros(workload.missing.shape, bool)
        for block in self.blocks:
            is_chosen[block] = True
        workload.missing[~is_chosen] = 0
        workload.until = None  # so that no checkpoint adds more blocks
        super()._simulate(workload, lease, payload)
        raise StoppedError


@pytest.fixture(scope="session")
def run_here():
    """Runs a sweep without Ray, and gives its results. Given `blocks`, it stops after those, and gives the path."""

    def call(sweep, path, blocks=None, **options):
        plan = sweep if isinstance(sweep, Plan) else load_plan(sweep)
        runner = Runner(progress=True, executor=InProcessExecutor()) if blocks is None else StoppingRunner(blocks)
        try:
            with runner:
                return runner.run(plan, path, **options).results(is_chunked=False).load()
        except StoppedError:
            return path

    return call


class Scene:
    """A folder with the faulty model."""

    def __init__(self, folder):
        self.folder, self.store = folder, folder / "sweep.zarr"
        shutil.copy(Path(__file__).with_name("faulty.py"), folder)
        self.faults({})

    def faults(self, faults):
        """And forget the calls so far."""
        (self.folder / "faults").write_text(json.dumps(faults))
        (self.folder / "calls").write_text("")

    def sweep(self, replicates=4, people=(3, 5), **more):
        content = {"model": "faulty.py:Faulty", "replicates": replicates, "sweep": {"people": list(people)}} | more
        (self.folder / "sweep.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        return self.folder / "sweep.yaml"

    @property
    def calls(self):
        return (self.folder / "calls").read_text().split()[::2]

    @property
    def workers(self):
        return [int(pid) for pid in (self.folder / "calls").read_text().split()[1::2]]


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path)


@pytest.fixture(scope="session")
def assert_same():
    """Every value of two stores. Figures may differ by rounding, since the blocks of a grown store are other ones."""

    def check(found, expected):
        for group in (None, "summary", "effects", "ledger"):
            ours, theirs = (xarray.open_zarr(path, group=group, chunks=None).load() for path in (found, expected))
            axes = [name for name in ("people", "pace") if name in ours.dims]
            ours, theirs = (each.sortby(axes).drop_vars("digest", errors="ignore") for each in (ours, theirs))
            if group in ("summary", "effects"):
                xarray.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
            else:
                xarray.testing.assert_equal(ours, theirs)

    return check


@pytest.fixture(scope="session")
def contents():
    return lambda folder: {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class BatchedScene:
    """A folder with the model that takes batches."""

    def __init__(self, folder):
        self.folder = folder
        self.store = folder / "sweep.zarr"
        shutil.copy(Path(__file__).with_name("batched.py"), folder)
        self.faults({})

    faults = Scene.faults

    def sweep(self, replicates=10, people=(3, 5), **more):
        model = f"{self.folder}/batched.py:Batched"
        return {"model": model, "replicates": replicates, "sweep": {"people": list(people)}} | more

    @property
    def calls(self):
        return [json.loads(line) for line in (self.folder / "calls").read_text().splitlines()]

    def assert_right(self, results, failed=()):
        """Each replicate has the value of its own stream, except these pairs of people and replicate."""
        for people in results.people.values.tolist():
            for replicate in results.replicate.values.tolist():
                one = results.sel(people=people, replicate=replicate)
                assert bool(one.failed) == ((people, replicate) in failed)
                expected = np.nan if one.failed else Stream(0, replicate).generator("steps").random(people).max()
                np.testing.assert_equal(float(one.lead), expected)


@pytest.fixture
def batched(tmp_path):
    return BatchedScene(tmp_path)
