import json
import os
import shutil
import sys
import tracemalloc

import numpy as np
import pandas
import pytest
import xarray

from crowdsweep.ensemble import derive, open_results, run
from crowdsweep.ensemble.backends.folder import Folder
from crowdsweep.ensemble.export import export_store
from crowdsweep.ensemble.report import write_report
from crowdsweep.errors import DamagedStoreError, InputError, RunError
from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter


class CrowdParameters(Parameters):
    agents: int = parameter(3, "people")
    pace: float = parameter(1.0, "pace")
    frames: int = parameter(4, "frames")


AGENT = Dimension("agent", "person", lambda point: point.agents)
TIME = Coordinate("time", "time", "s", lambda point: np.arange(point.frames) / 2, depends_on=("frames",))
FRAME = Dimension("frame", "frame", lambda point: point.frames, coordinate=TIME)


class Crowd(Model):
    parameters = CrowdParameters
    outputs = (
        Output("last", "time of the last", "s", censored=True),
        Output("times", "time of each", "s", AGENT),
        Output("position", "position", "m", (FRAME, AGENT), default=False, averaged=False),
    )

    @staticmethod
    def cost(point):
        return 0.1  # so that there are several blocks

    def simulate(self, stream, record):
        times = stream.generator("a").random(self.point.agents) / self.point.pace
        results = {"last": times.max(), "times": times}
        if "position" in record:
            results["position"] = stream.generator("b").random((self.point.frames, self.point.agents))
        return results


SWEEP = {"model": Crowd, "replicates": 10, "sweep": {"agents": [3, 5], "pace": [1.0, 2.0]}}
QUIET = {"workers": 0, "progress": False}


def early(results):
    return xarray.Dataset({"share": (results.times < 0.4).mean("agent")})


def expected_share(results):
    return (results.times < 0.4).sum("agent") / results.agents


def reach(results):
    return xarray.Dataset({"reach": results.position.max(["frame", "agent"]), "front": results.position.max("agent")})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("derive") / "a.zarr"
    run(SWEEP, path, **QUIET)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "a.zarr")


@pytest.fixture
def counted(tmp_path):
    """A function that notes each replicate that it is given, and a function that returns and forgets their number."""
    log = tmp_path / "calls"
    log.touch()

    def function(results):
        with log.open("a") as file:
            file.write("x" * results.done.size)
        return early(results)

    def pop_count():
        count = len(log.read_text())
        log.write_text("")
        return count

    return function, pop_count


@pytest.mark.slow
def test_a_derived_variable_gets_all_that_an_output_gets(store, tmp_path):
    results = derive(store, early, **QUIET)
    np.testing.assert_allclose(results.share, expected_share(results))
    np.testing.assert_array_equal(xarray.open_zarr(store).share, results.share)

    summary = xarray.open_zarr(store, group="summary").share
    np.testing.assert_allclose(summary.sel(statistic="mean"), results.share.mean("replicate"))
    np.testing.assert_allclose(summary.sel(statistic="median"), results.share.median("replicate"))
    by_pace = xarray.open_zarr(store, group="effects").share_by_pace.sel(statistic="mean")
    np.testing.assert_allclose(by_pace, results.share.mean(["agents", "replicate"]))

    export_store(store, str(tmp_path / "a.csv"), summary=False)
    np.testing.assert_allclose(pandas.read_csv(tmp_path / "a.csv").share, results.share.values.ravel())
    export_store(store, str(tmp_path / "b.csv"), summary=True)
    assert "share.mean" in pandas.read_csv(tmp_path / "b.csv")
    write_report(store, str(tmp_path / "a.html"))
    page = (tmp_path / "a.html").read_text()
    assert ">share</td>" in page
    assert "def early(results):" in page


def test_only_attributes_that_the_function_sets_describe_its_variables(store):
    def measures(results):
        with xarray.set_options(keep_attrs=True):
            count = (results.times < 0.4).sum("agent")
            twice = (2 * results["last"]).assign_attrs(units="s", long_name="twice", averaged=False)
        return {"count": count, "twice": twice}

    results = derive(store, measures, **QUIET)
    assert (results["count"].units, results["count"].long_name) == ("1", "count")
    assert (results.twice.units, results.twice.long_name, results.twice.censored) == ("s", "twice", 0)
    assert {"count", "twice"} & set(open_results(store, "summary")) == {"count"}


@pytest.mark.slow
def test_after_a_growth_only_the_new_replicates_are_derived_and_the_gap_is_told(store, counted, tmp_path, capsys):
    function, pop_count = counted
    derive(store, function, **QUIET)
    pop_count()
    derive(store, function, **QUIET)
    assert pop_count() == 0

    larger = SWEEP | {"replicates": 13, "sweep": {"agents": [3, 5, 40], "pace": [1.0, 2.0]}}
    run(larger, store, **QUIET)
    assert "Not yet derived: share, in 38 of 78" in capsys.readouterr().err
    with pytest.warns(RuntimeWarning, match="Not yet derived: share, in 38 of 78"):
        assert open_results(store, "summary").share.sel(statistic="count", pace=1).values.tolist() == [10, 10, 0]
    assert "Not yet derived" in export_store(store, str(tmp_path / "a.csv"), summary=True)

    results = derive(store, function, **QUIET)
    in_trial = 1 + 3 * 4  # the first replicate, and along each of three dimensions a pair, together and alone
    assert pop_count() == 38 + in_trial
    np.testing.assert_allclose(results.share, expected_share(results))


@pytest.mark.slow
def test_changed_code_replaces_the_old_values_and_other_functions_keep_theirs(store):
    def version(factor):
        return lambda results: {"scaled": factor * results.times, "offset": results["last"] + factor}

    derive(store, early, **QUIET)
    before = derive(store, version(2), **QUIET)
    results = derive(store, version(3), **QUIET)
    np.testing.assert_array_equal(results.scaled, 3 * results.times)
    assert before.share.notnull().all()
    with pytest.raises(RunError, match="derived anew"):
        before.scaled.load()

    with pytest.raises(InputError, match="scaled was derived together with offset"):
        derive(store, lambda results: {"scaled": results.times}, **QUIET)
    derive(store, lambda results: {"scaled": results["last"]}, overwrite=True, **QUIET)
    for consolidated in (True, False):
        names = set(xarray.open_zarr(store, consolidated=consolidated))
        assert names == {"done", "failed", "last", "times", "share", "scaled"}


@pytest.mark.slow
def test_dimensions_of_the_functions_own_keep_their_labels(store):
    def histogram(results):
        edges = xarray.DataArray([0.2, 0.4, 0.8], dims="edge", attrs={"units": "s"})
        below = (results.times < edges.assign_coords(edge=edges, word=("edge", ["a", "b", "c"]))).sum("agent")
        return below.sortby("replicate", ascending=False)

    results = derive(store, histogram, **QUIET)
    assert (results.histogram.sel(edge=0.4) == (results.times < 0.4).sum("agent")).all()
    assert (results.edge.units, results.word.values.tolist()) == ("s", ["a", "b", "c"])
    run(SWEEP | {"replicates": 11}, store, **QUIET)
    derive(store, histogram, **QUIET)
    assert (open_results(store, "summary").histogram.sel(statistic="count", edge=0.8) == 11).all()
    with pytest.raises(InputError, match='has "edge" with other values'):
        derive(store, lambda results: {"other": results["last"].expand_dims(edge=[1.0])}, **QUIET)


def test_an_output_that_was_not_recorded_is_computed_again_and_dropped(store, tmp_path):
    with pytest.raises(InputError, match="no code is run on a store's word"):
        derive(store, reach, needs=["position"], **QUIET)
    with pytest.raises(InputError, match='Did you mean "position"'):
        derive(store, reach, needs=["positon"], model=Crowd, **QUIET)

    results = derive(store, reach, needs=["position"], model=Crowd, **QUIET)
    expected = reach(run(SWEEP | {"record": ["position"]}, tmp_path / "b.zarr", **QUIET))
    xarray.testing.assert_equal(results.reach, expected.reach)
    xarray.testing.assert_equal(results.front, expected.front)
    assert "reach" in open_results(store, "summary")
    assert not (store / "position").exists()


def test_a_replicate_that_does_not_repeat_is_never_used(store):
    def simulate(self, stream, record):
        results = Crowd.simulate(self, stream, record)
        results["last"] += stream.replicate == 7
        return results

    changed = type("Crowd", (Crowd,), {"simulate": simulate})
    with (
        pytest.warns(RuntimeWarning, match="code of Crowd has changed"),
        pytest.raises(RunError, match=r"replicate=7 .* now gives other values"),
    ):
        derive(store, reach, needs=["position"], model=changed, **QUIET)
    with pytest.warns(RuntimeWarning, match="Not yet derived"):
        assert open_results(store).reach.sel(replicate=7).isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda results: results.position, r"(?s)test_derive.py, line \d+: AttributeError.*--needs"),
        (lambda results: results.times.assign_coords(agent=results.agent + 1), "changes the coordinate agent"),
        (lambda results: 1.0, "must return an xarray.Dataset"),
        (lambda results: {"last": results["last"]}, "have already"),
        (lambda results: {"Last": results["last"]}, "clashes"),
        (lambda results: {"summary": results["last"]}, "reserved"),
        (lambda results: {"a/b": results["last"]}, "Use letters"),
        (lambda results: results["last"].mean("replicate"), "must keep the dimensions"),
        (lambda results: results["last"] - results["last"].mean("replicate"), "alone than among others"),
        (lambda results: results["last"] / results["last"].max("pace"), "alone than among others"),
        (lambda results: results.times.isel(agent=[0]), "only a part of agent"),
        (lambda results: results["last"].astype(str), "real numbers"),
        ("nowhere.py:f", "cannot read"),
        (3, "not a function"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_store_as_it_was(tmp_path, contents, function, cause):
    class Cheap(Crowd):
        cost = staticmethod(lambda point: 1e-4)  # so that a block has several points

    store = tmp_path / "a.zarr"
    run({"model": Cheap, "replicates": 3, "sweep": {"pace": [1.0, 2.0]}}, store, **QUIET)
    before = contents(store)
    with pytest.raises(InputError, match=cause):
        derive(store, function, **QUIET)
    assert contents(store) == before


@pytest.mark.slow
@pytest.mark.parametrize("needs", [[], ["position"]])
@pytest.mark.parametrize("dimension", ["replicate", "pace", "agents"])
@pytest.mark.parametrize("reference", ["mean", "max", "min"])
def test_comparing_replicates_or_points_is_refused_however_the_store_is_cut(store, needs, dimension, reference):
    def relative(results):
        total = results.times.sum("agent") * results.agents
        return total / getattr(total, reference)(dimension)

    with pytest.raises(InputError, match=f"alone than among others, along {dimension}"):
        derive(store, relative, needs=needs, model=Crowd, **QUIET)


def test_a_changed_value_in_a_module_is_a_change_of_the_function(store, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "derive_settings.py").write_text("import threading\nLOCK = threading.Lock()\nFACTORS = {'a': 1}\n")
    import derive_settings

    def scaled(results):
        return derive_settings.FACTORS["a"] * results["last"]

    derive(store, scaled, **QUIET)
    first = derive(store, scaled, **QUIET)
    derive_settings.FACTORS["a"] = 100
    results = derive(store, scaled, **QUIET)
    np.testing.assert_array_equal(results.scaled, 100 * first["last"])
    del sys.modules["derive_settings"]


def test_a_value_in_a_module_that_the_function_does_not_use_is_no_change(store, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "derive_helper.py").write_text("UNUSED = 1\nFACTOR = 2\ndef factor():\n    return FACTOR\n")
    import derive_helper

    def scaled(results):
        return derive_helper.factor() * results["last"]

    derive(store, scaled, **QUIET)
    derive_helper.UNUSED = 2
    derive(store, scaled, workers=0)
    assert "has scaled for all its replicates already" in capsys.readouterr().err
    derive_helper.FACTOR = 3
    results = derive(store, scaled, **QUIET)
    np.testing.assert_array_equal(results.scaled, 3 * results["last"])
    del sys.modules["derive_helper"]


def test_a_mistake_that_one_replicate_hides_is_refused_after_a_growth(tmp_path):
    def total(results):
        return xarray.full_like(results["last"], float(results.times.sum()))

    run({"model": Crowd, "replicates": 1}, tmp_path / "a.zarr", **QUIET)
    derive(tmp_path / "a.zarr", total, **QUIET)
    run({"model": Crowd, "replicates": 6}, tmp_path / "a.zarr", **QUIET)
    with pytest.raises(InputError, match="alone than among others"):
        derive(tmp_path / "a.zarr", total, **QUIET)


@pytest.mark.slow
def test_values_that_only_the_workers_give_are_not_kept(store):
    driver = os.getpid()
    with pytest.raises(RunError, match="the workers gave another"):
        derive(store, lambda results: {"odd": results["last"] + (os.getpid() != driver)}, workers=1, progress=False)
    assert "odd" not in open_results(store)


def test_truth_values_with_gaps_are_numbers(store):
    results = derive(store, lambda results: {"slow": (results["last"] > 0.8).where(results.pace == 1)}, **QUIET)
    assert (results.slow.sel(pace=1) == (results["last"].sel(pace=1) > 0.8)).all()
    assert results.slow.sel(pace=2).isnull().all()


@pytest.mark.slow
def test_failed_replicates_are_never_given_to_the_function(tmp_path):
    def flaky(rng):
        value = rng.random()
        assert value < 0.7
        return value

    def double(results):
        assert results.flaky.notnull().all()
        return 2 * results.flaky

    with pytest.warns(RuntimeWarning, match="failed"):
        run({"model": flaky, "replicates": 20}, tmp_path / "a.zarr", **QUIET)
    with pytest.warns(RuntimeWarning, match="Failed"):
        results = derive(tmp_path / "a.zarr", double, **QUIET)
    np.testing.assert_array_equal(results.double, 2 * results.flaky)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["share/c/0/0/1", "ledger/share_derived_digest/c/0/0/1", "times/c/0/0/1/0"])
def test_damage_is_noticed_and_mended(store, lost):
    expected = derive(store, early, **QUIET).load()
    (store / lost).unlink()
    with pytest.raises(DamagedStoreError):
        open_results(store).load()
    run(SWEEP, store, verify=True, **QUIET)
    xarray.testing.assert_equal(derive(store, early, **QUIET), expected)


class KilledError(BaseException):
    pass


@pytest.mark.filterwarnings("ignore:Not yet derived")
@pytest.mark.slow
def test_a_kill_at_any_write_mixes_nothing_and_the_next_call_finishes(tmp_path, monkeypatch):
    def version(factor):
        return lambda results: {"scaled": factor * results["last"]}

    start = tmp_path / "start.zarr"
    last = run({"model": Crowd, "replicates": 2, "sweep": {"pace": [1.0]}}, start, **QUIET)["last"].values
    derive(start, version(2), **QUIET)

    def killing(method):
        def call(self, key, *arguments):
            if not key.startswith("done/"):  # The lease is released as it is after a real kill.
                changes_left[0] -= 1
                if changes_left[0] < 0:
                    raise KilledError
            return method(self, key, *arguments)

        return call

    for changes in range(1000):
        store = shutil.copytree(start, tmp_path / f"{changes}.zarr")
        changes_left = [changes]
        with monkeypatch.context() as patch:
            for name in ("write", "delete", "delete_folder"):
                patch.setattr(Folder, name, killing(getattr(Folder, name)))
            try:
                derive(store, version(3), **QUIET)
                break
            except KilledError:
                pass
        for results in (xarray.open_zarr(store), open_results(store)):
            np.testing.assert_array_equal(results["last"], last)
            factors = (results.get("scaled", results["last"] * np.nan) / last).values
            assert len(set(factors[~np.isnan(factors)].round(6))) <= 1
        np.testing.assert_array_equal(derive(store, version(3), **QUIET).scaled, 3 * last)
        np.testing.assert_allclose(
            xarray.open_zarr(store, group="summary").scaled.sel(statistic="mean"), 3 * last.mean()
        )
    assert 20 < changes < 999


@pytest.mark.slow
def test_memory_stays_flat_at_ten_times_the_size(tmp_path):
    def spread(results):
        return {"first": results.position.isel(frame=0)}

    peaks = []
    for replicates in (4, 16, 160):  # The first loads the modules.
        store = tmp_path / f"{replicates}.zarr"
        sweep = {"model": Crowd, "parameters": {"agents": 2000, "frames": 20}}
        run(sweep | {"replicates": 16}, store, **QUIET)
        run(sweep | {"replicates": replicates}, store, **QUIET)
        tracemalloc.start()
        derive(store, spread, needs=["position"], model=Crowd, **QUIET)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.slow
def test_the_command_derives_on_actors_and_an_edit_elsewhere_in_the_file_changes_nothing(crowdsweep, tmp_path):
    sweep = {"model": "escape", "replicates": 3, "parameters": {"room_side": 5}, "sweep": {"agents": [2, 4]}}
    run(sweep, tmp_path / "a.zarr", **QUIET)
    source = (
        "def reach(results):\n"
        "    x = results.position.sel(axis='x').max(['frame', 'agent'])\n"
        "    return {'reach': x, 'mean': x / 2}\n"
    )
    (tmp_path / "measures.py").write_text(source)
    done = crowdsweep("derive", "a.zarr", "measures.py:reach", "--needs", "position")
    assert done.returncode == 0, done.stderr
    assert "reach" in done.stdout

    results = open_results(tmp_path / "a.zarr")
    position = run(sweep | {"record": ["position"]}, tmp_path / "b.zarr", **QUIET).position
    np.testing.assert_array_equal(results.reach, position.sel(axis="x").max(["frame", "agent"]))

    (tmp_path / "measures.py").write_text(source + "\ndef other(results):\n    return results.flow\n")
    assert "already" in crowdsweep("derive", "a.zarr", "measures.py:reach", "--needs", "position").stderr
    assert json.loads(crowdsweep("status", "a.zarr", "--json").stdout)["derived"] == {"reach": 6, "mean": 6}


@pytest.mark.slow
def test_a_worker_that_dies_is_replaced_and_one_that_always_dies_stops_the_call(store, tmp_path):
    driver = os.getpid()
    marker = tmp_path / "died"

    def dies_once(results):
        if os.getpid() != driver and not marker.exists():
            marker.touch()
            os._exit(1)
        return early(results)

    def always_dies(results):
        if os.getpid() != driver and (results.replicate == 5).any():
            os._exit(1)
        return results["last"]

    results = derive(store, dies_once, workers=2, progress=False)
    assert marker.exists()
    np.testing.assert_allclose(results.share, expected_share(results))
    with pytest.raises(RunError, match="ended its process at each try"):
        derive(store, always_dies, workers=2, progress=False)
