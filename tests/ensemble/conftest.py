import json
import shutil
from pathlib import Path

import pytest
import xarray
import yaml

from crowdsweep.ensemble.planning.plan import Plan, load_plan
from crowdsweep.ensemble.reducing.summarize import summarize
from crowdsweep.ensemble.runner import Runner
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.recompute import first_difference
from crowdsweep.ensemble.workers.simulator import Simulator


class StoppedError(Exception):
    pass


class OneProcess(Runner):
    """The runner with its simulator in this process, which is quick, and lets a test stop anywhere."""

    def __init__(self, blocks):
        super().__init__(workers=1, address=None, progress=True)
        self.blocks = blocks

    def _start_ray(self):
        pass

    def _recompute(self, plan, digests):
        return first_difference(self._parcel(plan, None).from_here(), digests)

    def _simulate(self, work, lease, parcel):
        simulator = Simulator(parcel.from_here(), lease, work.wanted)
        while blocks := list(work) if self.blocks is None else self.blocks:
            for block in blocks:
                report = simulator.run(block, work.targets.get(block.box))
                while report.then:
                    report = getattr(simulator, report.then)()
                work.todo[block] = 0
            for box in {block.box for block in blocks} if work.until else ():
                work.begin(box, simulator.judge(box))
            if self.blocks is not None:
                break
        if self.blocks is not None:
            raise StoppedError
        summarize(Store(lease.backend, lease))


@pytest.fixture(scope="session")
def run_here():
    """Runs a sweep without Ray, and gives its results. Given `blocks`, it stops after those, and gives the path."""

    def call(sweep, path, blocks=None, **options):
        try:
            plan = sweep if isinstance(sweep, Plan) else load_plan(sweep)
            return OneProcess(blocks).run(plan, path, **options).results(chunks=None).load()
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
