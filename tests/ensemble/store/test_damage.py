"""Damage is never read as data: each command names it, or gives the numbers of the sound store."""

import json
import re
import shutil
import tracemalloc

import numpy as np
import pytest
import xarray
import zarr

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.cli.results_text import describe_results
from crowdsweep.ensemble.export import export_store
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.ensemble.report import write_report
from crowdsweep.ensemble.store.integrity import checks, digests
from crowdsweep.ensemble.store.integrity.seal import read_seal, seal_statistics, unseal_statistics
from crowdsweep.ensemble.store.paths import SEAL_FILE
from crowdsweep.ensemble.store.reading.status import read_checked_status
from crowdsweep.ensemble.store.reading.status_text import describe_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError
from crowdsweep.models import Dimension, Model, Output

pytestmark = [
    pytest.mark.filterwarnings("ignore:.* They were computed again"),
    pytest.mark.filterwarnings("ignore:.* is not sorted"),
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
]

MODEL = """
import numpy as np
from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter

class Inputs(Parameters):
    people: int = parameter(3, "people")

START = Coordinate("start", "start", "m", lambda point: 1 + np.arange(point.people), depends_on=("people",))
PERSON = Dimension("person", "person", lambda point: point.people, coordinate=START)

class Walk(Model):
    parameters = Inputs
    outputs = (
        Output("last", "last", "s", censored=True),
        Output("time", "time", "s", (PERSON,)),
        Output("place", "place", "m", (PERSON,), averaged=False),
    )
    cost = staticmethod(lambda point: 0.001)

    def simulate(self, stream, record):
        if stream.replicate == 3:
            raise ValueError("a stumble")
        time = stream.generator("time").random(self.point.people)
        return {"last": time.max(), "time": time, "place": -time}
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory, run_here):
    """A store that has grown, and a copy of it from before."""
    folder = tmp_path_factory.mktemp("made")
    (folder / "walk.py").write_text(MODEL)
    sweep = {"model": f"{folder}/walk.py:Walk", "replicates": 2, "sweep": {"people": [5]}}
    run_here(sweep, folder / "s")
    shutil.copytree(folder / "s", folder / "older")
    sweep |= {"replicates": 6, "sweep": {"people": [2, 5]}}
    run_here(sweep, folder / "s")
    return folder, sweep


@pytest.fixture
def store(made, tmp_path):
    return shutil.copytree(made[0] / "s", tmp_path / "s")


def readers(sweep, run_here):
    """Each gives what a command would show."""

    def exported(path, name, **options):
        export_store(path, str(out := path.with_name(name)), **options)
        if name.endswith(".csv"):
            return out.read_text()
        with xarray.open_datatree(out) as tree:
            return [node.to_dataset().to_dict(data="list").__repr__() for node in tree.subtree]

    def summarize(path):
        with open_summarized(path) as (store, _):
            return describe_results(store, "")

    def run(path):
        return repr(run_here(sweep, path).to_dict()["data_vars"]), describe_results(Store(path), "")

    return {
        "status": lambda path: describe_status(read_checked_status(Store(path))).replace(str(path), ""),
        "table": lambda path: exported(path, "a.csv", summary=False),
        "summary": lambda path: exported(path, "a.csv", summary=True),
        "netcdf": lambda path: exported(path, "a.nc", summary=False),
        "replay": lambda path: replay_replicate(path, "worst", model=sweep["model"]).text,
        "summarize": summarize,
        "run": run,
    }


@pytest.fixture(scope="module")
def expected(made, run_here):
    copy = shutil.copytree(made[0] / "s", made[0] / "sound")
    return {name: read(copy) for name, read in readers(made[1], run_here).items()}


def removed(path):
    return lambda store, _: shutil.rmtree(store / path / "c")


def outdated(path):
    return lambda store, older: shutil.copytree(older / path / "c", store / path / "c", dirs_exist_ok=True)


def strays(store, _):
    for path in ("done", "failed", "last", "summary/last"):
        chunk = next(file for file in (store / path / "c").rglob("*") if file.is_file())
        for name in (f"{chunk.name} 2", f"0{chunk.name}", "99", "٣", ".DS_Store"):
            shutil.copy(chunk, chunk.with_name(name))
        shutil.copytree(store / path / "c/0", store / path / "c/0 2")
        shutil.copy(chunk, store / path / "c/7")


def swapped(store, _):
    shutil.copy(store / "last/c/0/0", store / "last/c/1/0")


ARRAYS = ["people", "start", "done", "last", "time", "place", "ledger/digest", "ledger/person_unpadded"]
STATISTICS = ["summary/last", "summary/done", "effects/last_share", "effects/last_by_people"]
HARMS = [
    *((removed(path), path) for path in [*ARRAYS, *STATISTICS, "failed", "ledger/message", "summary/people"]),
    *((outdated(path), path) for path in [*ARRAYS, *STATISTICS]),
    (strays, "stray"),
    (swapped, "last"),
]
QUICK = {"done", "stray"}


@pytest.mark.parametrize(
    ("harm", "named"),
    [pytest.param(*harm, id=harm[1], marks=() if harm[1] in QUICK else pytest.mark.slow) for harm in HARMS],
)
def test_damage_is_named_or_harmless_and_verify_says_what_it_repaired(
    made, store, expected, run_here, assert_same, capsys, harm, named
):
    harm(store, made[0] / "older")
    for name, read in readers(made[1], run_here).items():
        copy = shutil.copytree(store, store.with_name(name)) if name in ("summarize", "run") else store
        if named.startswith(("summary/last", "summary/done", "effects/", "stray")):
            assert read(copy) == expected[name], name
        else:
            with pytest.raises(DamagedStoreError, match=rf"(?s)chunk in [^:]*{named}.*--verify"):
                read(copy)
    capsys.readouterr()
    run_here(made[1], store, verifying=True)
    assert re.search(rf"Verified .*:(\n  .*)*{named}", capsys.readouterr().err)
    assert_same(store, made[0] / "s")
    run_here(made[1], store, verifying=True)
    assert ("is sound" in capsys.readouterr().err) == (named != "stray")


@pytest.mark.parametrize("path", ["last", "time", "place"])
def test_a_large_store_is_checked_where_it_is_read(made, store, run_here, monkeypatch, tmp_path, path):
    monkeypatch.setattr(checks, "check_block", lambda *_: None)
    monkeypatch.setattr(checks, "MAX_CHECKED_BLOCKS", 1)
    monkeypatch.setattr(digests, "MAX_UNUSED_BYTES", 0)
    outdated(path)(store, made[0] / "older")
    found = readers(made[1], run_here)
    for name in ["netcdf", *["table", "replay"] * (path == "last"), *["summarize"] * (path != "place")]:
        with pytest.raises(DamagedStoreError, match=f"chunk in {path}:"):
            found[name](store)


def test_a_backup_from_during_a_run_has_no_late_runs(made, store, run_here, tmp_path):
    outdated("last")(store, made[0] / "older")
    (store / SEAL_FILE).unlink()
    with pytest.raises(DamagedStoreError, match="chunk in last:"):
        write_report(store, str(tmp_path / "a.html"))
    with pytest.raises(DamagedStoreError, match="chunk in last:"):
        run_here(made[1], store)


def test_a_summary_that_counts_other_replicates_is_not_marked_current(made, store, expected, run_here):
    with claim_lease(store, local_writers=True) as lease:
        opened = Store(store, lease)
        unseal_statistics(opened)
        opened.write("summary/done", (), np.array([5, 4]))
        assert not seal_statistics(opened)
    assert read_seal(opened) is None
    (store / SEAL_FILE).touch()  # as the first release would have
    assert readers(made[1], run_here)["run"](store) == expected["run"]
    assert read_seal(opened).counts == {"done": 10, "failed": 2}


@pytest.mark.slow
@pytest.mark.parametrize("path", ["summary/last", "effects/last_share"])
def test_statistics_under_the_first_releases_empty_seal_are_checked_too(made, store, expected, run_here, path):
    (store / SEAL_FILE).write_bytes(b"")
    outdated(path)(store, made[0] / "older")
    for name in ("netcdf", "run"):
        assert readers(made[1], run_here)[name](store) == expected[name]


@pytest.mark.slow
@pytest.mark.parametrize("what", ["array", "dataset with attributes", "everything"])
def test_appending_with_xarray_is_noticed_and_repaired(made, store, run_here, assert_same, capsys, what):
    results = run_here(made[1], store)
    added = results.assign(twice=2 * results.last)
    {"array": added.twice, "dataset with attributes": added[["twice"]], "everything": added}[what].to_zarr(
        store, mode="a"
    )
    assert xarray.open_zarr(store).people.values.tolist() == [2, 5] != Store(made[0] / "s").labels["people"]
    for read in readers(made[1], run_here).values():
        with pytest.raises(DamagedStoreError, match=r'(?s)to_zarr\(mode="a"\).*--verify'):
            read(store)
    repaired = run_here(made[1], store, verifying=True)
    assert "restored the coordinates people" in capsys.readouterr().err
    xarray.testing.assert_identical(repaired.drop_vars("twice"), results)
    xarray.testing.assert_equal(repaired.twice, added.twice)


def test_attributes_that_are_older_than_the_store_are_restored(made, store, run_here):
    true = Store(store).attributes
    zarr.open_group(store).attrs.update(Store(made[0] / "older").attributes | {"note": "mine"})
    with pytest.raises(DamagedStoreError, match="its attributes sweep were"):
        Store(store)
    run_here(made[1], store, verifying=True)
    assert json.loads((store / "zarr.json").read_text())["attributes"] == true | {"note": "mine"}


@pytest.mark.slow
def test_a_large_replicate_is_saved_without_copies(run_here, tmp_path):
    class Frames(Model):
        outputs = Output("track", "track", "m", Dimension("frame", "frame", lambda point: 2**23), averaged=False)
        cost = staticmethod(lambda point: 1)

        def simulate(self, stream, record):
            tracemalloc.reset_peak()
            track = np.full(2**23, np.nan)
            track[:10] = 1
            return {"track": track}

    tracemalloc.start()
    try:
        run_here({"model": Frames, "replicates": 1}, tmp_path / "s", [Block(0, 0)])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.3 * 8 * 2**23
    assert checks.check_store(Store(tmp_path / "s")) == set()
