"""A store gains an output or an axis, and keeps its replicates. test_kills.py interrupts that."""

import json
import os
import shutil

import numpy as np
import pytest
import xarray
import yaml

from crowdsweep.ensemble import derive, open_results, run
from crowdsweep.ensemble.backends.registry import backend_at
from crowdsweep.ensemble.cli.plan_text import describe_plan
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently
from crowdsweep.ensemble.store.growth.widening import find_widening
from crowdsweep.ensemble.store.integrity import checks
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError, InputError, RunError

from ...models.venue import Venue
from ...release.stores import unpack
from ..deriving.test_derive import Crowd

pytestmark = [
    pytest.mark.filterwarnings("ignore:.* is not sorted"),
    pytest.mark.filterwarnings("ignore:Not yet derived"),
]

QUIET = {"workers": 0, "progress": False}
BOTH_AXES = {"pace": [0.5, 1.0], "people": [3, 5]}


def assert_like_fresh(sweep, store):
    """Run a sweep on a store and into a new one, and compare the results and their summaries. Return the results."""
    fresh = store.with_name("fresh.zarr")
    expected = run(sweep, fresh, **QUIET).load()
    found = run(sweep, store, **QUIET).load()
    xarray.testing.assert_equal(found[list(expected.data_vars)], expected)
    summary = open_results(fresh, group="summary")
    found_summary = open_results(store, group="summary")[list(summary.data_vars)].sel(summary.indexes)
    xarray.testing.assert_allclose(found_summary, summary, rtol=1e-9, atol=1e-12)
    assert [path.name for path in store.parent.glob("*.rewriting")] == []
    return found


def test_a_parameter_becomes_swept_and_only_its_new_values_run(scene, run_here, assert_same, tmp_path, capsys):
    run_here(scene.sweep(3, sweep=BOTH_AXES), tmp_path / "fresh")
    run_here(scene.sweep(3), scene.store)
    opened_before = open_results(scene.store)
    being_exported = Snapshot(scene.store)
    scene.faults({})
    results = run_here(scene.sweep(3, sweep=BOTH_AXES), scene.store)
    assert len(scene.calls) == 6
    assert results.lead.dims == ("pace", "people", "replicate")
    assert_same(scene.store, tmp_path / "fresh")
    assert "to sweep pace. Its 6 replicates will be copied" in capsys.readouterr().err
    with pytest.raises(RunError, match="deleted or replaced"):
        opened_before.reach.load()
    with pytest.raises(RunError, match="rewritten while it was read"):
        read_consistently(being_exported, lambda snapshot: snapshot.read("lead"), needs_statistics=False)


def test_an_output_is_added_to_exactly_the_stored_replicates(scene, run_here, tmp_path):
    scene.faults({"3,0": "raise"})
    run_here(scene.sweep(6, [3, 5]), scene.store, [Block(0, 0)])
    before = xarray.open_zarr(scene.store, chunks=None).load()
    assert 0 < before.done.sum() < 11

    scene.faults({})
    run_here(scene.sweep(1, [5], record=["lag"]), scene.store)
    after = xarray.open_zarr(scene.store, chunks=None)
    xarray.testing.assert_equal(after.drop_vars("lag"), before)
    xarray.testing.assert_equal(after.lag, after.reach.min("person"))
    assert len(scene.calls) == before.done.sum()
    assert ["a stumble" in failure.message for failure in read_status(Store(scene.store)).failures] == [True]


def test_a_replicate_that_does_not_repeat_leaves_the_store_as_it_was(scene, run_here, contents):
    run_here(scene.sweep(2), scene.store)
    before = contents(scene.store)
    scene.faults({"5,1": "raise"})
    with pytest.raises(RunError, match=r"people=5, replicate=1 was simulated again .* now fails"):
        run_here(scene.sweep(2, record=["lag"]), scene.store)
    assert contents(scene.store) == before

    run_here(scene.sweep(2), scene.store)
    assert not scene.store.with_name("sweep.zarr.rewriting").exists()


@pytest.mark.slow
def test_other_values_are_noticed_although_no_code_has_changed(tmp_path, monkeypatch, contents):
    def draw(rng):
        unrecorded = xarray.DataArray(1.0, attrs={"default": False})
        return {"first": rng.random() + float(os.environ["OFFSET"]), "second": unrecorded}

    store = tmp_path / "s.zarr"
    monkeypatch.setenv("OFFSET", "0")
    run({"model": draw, "replicates": 2}, store, **QUIET)
    before = contents(store)
    monkeypatch.setenv("OFFSET", "1e-12")
    with pytest.raises(RunError, match="now gives other values"):
        run({"model": draw, "replicates": 2, "record": ["second"]}, store, **QUIET)
    assert contents(store) == before


def walk_before(rng, steps=5, bias=0):
    path = rng.normal(bias, 1, steps + rng.integers(3)).cumsum()
    return {"end": path[-1], "path": xarray.DataArray(path, dims="step")}


def walk_after(rng, steps=5, bias=0):
    results = walk_before(rng, steps, bias)
    return results | {"peak": results["path"].max().item()}


walk_after.__name__ = walk_before.__name__


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"model": walk_after, "replicates": 5, "sweep": {"bias": [-0.5, 0], "steps": [5, 400]}}),
        ({"sweep": {"bias": [0, 1]}}, {"sweep": {"bias": [0, 0.5, 1], "steps": [5, 400]}}),
    ],
)
@pytest.mark.slow
def test_a_function_with_a_ragged_output(tmp_path, before, after):
    sweep = {"model": walk_before, "replicates": 3, "max_lengths": {"step": 1000}}
    run(sweep | before, tmp_path / "s.zarr", **QUIET)
    assert_like_fresh(sweep | after, tmp_path / "s.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("before", [{}, {"sweep": {"interval": [0.5]}}])
def test_a_functions_labels_may_come_to_depend_on_the_point(tmp_path, before):
    def sampled(rng, interval=0.5):
        times = np.arange(0, 2, interval)
        return {"level": xarray.DataArray(rng.random(len(times)), coords={"time": times})}

    sweep = {"model": sampled, "replicates": 2}
    run(sweep | before, tmp_path / "s.zarr", **QUIET)
    assert_like_fresh(sweep | {"sweep": {"interval": [0.25, 0.5]}}, tmp_path / "s.zarr")


@pytest.mark.slow
def test_a_function_that_treats_a_float_otherwise_is_refused(tmp_path):
    def truncating(rng, start=0):
        values = np.full(1, start)
        values[0] = 10 * rng.random()
        return values[0]

    sweep = {"model": truncating, "replicates": 2}
    run(sweep, tmp_path / "s.zarr", **QUIET)
    with pytest.raises(InputError, match="start was a whole number, and is now a float"):
        run(sweep | {"sweep": {"start": [0, 0.5]}}, tmp_path / "s.zarr", allow_mixed=True, **QUIET)


GATES = {"west": {"width": 1}, "east": {"width": 2}}
GROUPS = {"guests": {"delay": {"uniform": [1, 9]}, "gate": {"west": 0.5, "east": 0.5}}}
VENUE = {"model": Venue, "replicates": 2, "parameters": {"gates": GATES, "groups": GROUPS}}
CASES = {"plain": {}, "wider": {"gates": {"north": {"width": 3}}, "groups.guests.count": 20}}
SAMPLE = {"design": "sobol", "points": 2, "ranges": {"fee": [1, 2]}}
ENTRIES = {"gate.west": [0.2, 0.5], "delay.uniform.1": [3, 9]}
TIED = {"sweep": {"hall.bins": [3, 4], "time_limit": [100, 10]}, "together": ["hall.bins", "time_limit"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("common", "added"),
    [
        ({"cases": CASES}, {"sweep": {"gates.west.width": [0.5, 1], "closed": ["west", "none"]}}),
        pytest.param(
            {"cases": CASES, "sample": SAMPLE},
            TIED | {"sweep": TIED["sweep"] | {f"groups.guests.{path}": values for path, values in ENTRIES.items()}},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_nested_parameters_with_cases_and_samples(tmp_path, common, added):
    store = tmp_path / "s.zarr"
    run(VENUE | common, store, **QUIET)
    assert_like_fresh(VENUE | common | added, store)
    stored, fresh = (Store(path).sweep for path in (store, tmp_path / "fresh.zarr"))
    assert stored == fresh


@pytest.mark.parametrize(
    ("fixed", "swept", "message"),
    [
        ({}, {"sweep": {"fee": [1, 2]}}, "fee is not swept .* no single value"),
        ({"closed": ["west", "east"]}, {"sweep": {"closed": ["west"]}}, "cannot be one of these values"),
        ({}, {"sweep": {"groups.guests.delay": [1, 2]}}, "cannot be one of these values"),
        ({"time_limit": 10}, TIED, "it is 10.0 where hall.bins is 3, not 100.0"),
        ({}, {"sweep": {"time_limit": [1, 2]}, "seed": 1}, r"another sweep: its seed is 0, not 1\.\n"),
    ],
)
def test_a_stored_value_without_a_place_is_refused(tmp_path, run_here, contents, fixed, swept, message):
    gates = GATES | {"north": {"width": 1}}
    sweep = VENUE | {"parameters": {"gates": gates, "groups": GROUPS}}
    run_here(sweep | {"parameters": sweep["parameters"] | fixed}, tmp_path / "s.zarr", [])
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        run_here(sweep | swept, tmp_path / "s.zarr")
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_the_stored_value_stays_although_the_sweep_lacks_it(scene, run_here):
    before = run_here(scene.sweep(2), scene.store)
    results = run_here(scene.sweep(2, sweep={"people": [3], "pace": [2, 0.5]}), scene.store)
    stored = xarray.open_zarr(scene.store)
    assert (results.pace.values.tolist(), stored.pace.values.tolist()) == ([0.5, 2], [0.5, 1, 2])
    xarray.testing.assert_equal(stored.sel(pace=1, drop=True), before)


@pytest.mark.slow
def test_until_may_ask_about_the_added_output(scene, run_here, tmp_path):
    run_here(scene.sweep(200, until={"output": "lead", "statistic": "mean", "within": "10%"}), scene.store)
    sweep = scene.sweep(
        200, sweep=BOTH_AXES, record=["lag"], until={"output": "lag", "statistic": "mean", "within": "40%"}
    )
    run_here(sweep, scene.store)
    run_here(sweep, tmp_path / "fresh")
    found, fresh = (xarray.open_zarr(path, group="summary") for path in (scene.store, tmp_path / "fresh"))
    for name in ("until_replicates", "until_verdict", "until_estimate"):
        xarray.testing.assert_equal(found[name], fresh[name])


def spread(results):
    return {"spread": results.position.std("agent"), "scaled": 2 * results.times}


@pytest.mark.slow
def test_derived_variables_are_kept(tmp_path):
    store = tmp_path / "s.zarr"
    sweep = {"model": Crowd, "replicates": 5, "sweep": {"agents": [3, 5], "frames": [2, 4]}}
    run(sweep, store, **QUIET)
    before = derive(store, spread, needs=["position"], model=Crowd, **QUIET).load()
    swept = {"agents": [3, 5], "pace": [0.5, 1], "frames": [2, 4]}
    assert_like_fresh(sweep | {"sweep": swept, "record": ["position"]}, store)
    after = open_results(store)
    for name in ("spread", "scaled"):
        np.testing.assert_array_equal(after[name].sel(pace=1), before[name])
        assert after[name].sel(pace=0.5).isnull().all()


def test_a_derived_dimension_does_not_get_another_meaning(tmp_path):
    def framed(results):
        return {"framed": results["last"] * xarray.DataArray([1, 2], coords={"frame": [10, 20]})}

    sweep = {"model": Crowd, "replicates": 2}
    run(sweep, tmp_path / "s.zarr", **QUIET)
    derive(tmp_path / "s.zarr", framed, **QUIET)
    with pytest.raises(InputError, match='has its own "frame"'):
        run(sweep | {"record": ["position"]}, tmp_path / "s.zarr", **QUIET)


@pytest.mark.filterwarnings("ignore:.*[Mm]ixed")
@pytest.mark.slow
def test_changed_code_is_refused_or_recorded_as_a_mixture(scene, run_here, contents):
    run_here(scene.sweep(1), scene.store)
    model = scene.folder / "faulty.py"
    model.write_text(model.read_text().replace("reach = self", "reach = 1 + self"))
    before = contents(scene.store)
    for change, options in (({"sweep": BOTH_AXES}, {}), ({"record": ["lag"]}, {"allow_mixed": True})):
        with pytest.raises(InputError, match="results of other code"):
            run_here(scene.sweep(1, **change), scene.store, **options)
    assert contents(scene.store) == before

    run_here(scene.sweep(2), scene.store, allow_mixed=True)
    with pytest.raises(InputError, match="is mixed"):
        run_here(scene.sweep(2, record=["lag"]), scene.store)
    model.write_text(model.read_text().replace("reach = 1 + self", "reach = 2 + self"))
    run_here(scene.sweep(2, sweep=BOTH_AXES), scene.store, allow_mixed=True)
    versions = xarray.open_zarr(scene.store, group="ledger").earlier_version
    assert versions.values.tolist() == [[[0, 0], [0, 0]], [[1, 2], [1, 2]]]


def test_damage_is_not_copied(scene, run_here, monkeypatch, contents):
    run_here(scene.sweep(12), scene.store)
    shutil.copy(scene.store / "lead/c/0/1", scene.store / "lead/c/0/0")
    monkeypatch.setattr(checks, "MAX_CHECKED_BLOCKS", 1)  # as in a large store
    before = contents(scene.store)
    with pytest.raises(DamagedStoreError, match=r"sweep\.zarr has a damaged chunk in lead"):
        run_here(scene.sweep(12, sweep=BOTH_AXES), scene.store)
    assert contents(scene.store) == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_users_variable_is_not_lost(scene, run_here):
    results = run_here(scene.sweep(1), scene.store)
    results.assign(twice=2 * results.lead)[["twice"]].to_zarr(scene.store, mode="a")
    with pytest.raises(InputError, match='"twice" was added to it and would be lost'):
        run_here(scene.sweep(1, record=["lag"]), scene.store)


@pytest.mark.slow
@pytest.mark.parametrize("name_is_taken", [False, True])
def test_links_rights_attributes_and_other_files_stay(scene, run_here, name_is_taken):
    run_here(scene.sweep(1), scene.store)
    link = scene.folder / "link.zarr"
    link.symlink_to(scene.store)
    root = json.loads((link / "zarr.json").read_text())
    root["attributes"]["author"] = "me"
    (link / "zarr.json").write_text(json.dumps(root))
    others = [scene.store / name for name in ("notes.txt", "summary/plot.png", "done/mine", "older/zarr.json")]
    if name_is_taken:
        others.append(scene.folder / "sweep.zarr.rewriting/store.zarr/zarr.json")
    for file in others:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(file.name)
    (scene.store / "model").symlink_to(scene.folder)
    scene.store.chmod(0o750)

    assert run_here(scene.sweep(1, record=["lag"]), link).lag.notnull().all()
    assert link.is_symlink()
    assert (scene.store / "model").readlink() == scene.folder
    assert scene.store.stat().st_mode & 0o777 == 0o750
    assert xarray.open_zarr(scene.store).attrs["author"] == "me"
    assert [file.read_text() for file in others] == [file.name for file in others]
    assert (scene.folder / "sweep.zarr.rewriting").exists() == name_is_taken
    assert not (scene.store / "done/rewriting").exists()


def test_a_dry_run_says_what_a_rewrite_costs(scene, run_here, contents):
    run_here(scene.sweep(2), scene.store)
    before = contents(scene.store)
    plan = load_plan(scene.sweep(2, sweep=BOTH_AXES, record=["lag"]))
    text = describe_plan(plan, backend_at(scene.store), 1, retrying=False)
    assert "to record lag and to sweep pace. Its 4 replicates will be simulated again" in text
    assert contents(scene.store) == before


def test_a_default_output_that_a_built_in_model_has_gained_is_added_only_by_name(tmp_path):
    store = Store(unpack("escape", tmp_path).path)
    assert find_widening(load_plan(store.sweep).sweep, store) is None
    named = load_plan(store.sweep | {"record": ["position", "exit_x"]})
    assert "exit_x" in find_widening(named.sweep, store).added_outputs


@pytest.mark.parametrize(
    ("name", "swept", "record"),
    [
        ("grown", {"rest": [0.5, 1]}, ["occupation"]),
        ("renamed_case", {"side": [3, 5]}, []),
        ("sobol", {"side": [5, 7]}, ["occupation"]),
        ("until_below", {"side": [3, 5]}, []),
    ],
)
@pytest.mark.slow
def test_stores_of_the_first_release(tmp_path, name, swept, record):
    released = unpack(name, tmp_path)
    before = xarray.open_zarr(released.path, chunks=None).load()
    stored_value = {key: Store(released.path).sweep["parameters"][key] for key in swept}
    sweep = yaml.safe_load(released.sweep.read_text(encoding="utf-8"))
    sweep["parameters"] = {key: value for key, value in sweep["parameters"].items() if key not in swept}
    sweep |= {"sweep": sweep.get("sweep", {}) | swept, "record": record}
    found = run(sweep, released.path, **QUIET)
    fresh = run(sweep, tmp_path / "fresh.zarr", **QUIET)
    for variable in fresh.data_vars:
        np.testing.assert_array_equal(found[variable], fresh[variable])
    after = xarray.open_zarr(released.path, chunks=None)
    xarray.testing.assert_equal(after[list(before.data_vars)].sel(stored_value, drop=True), before)
    assert after.attrs["crowdsweep_version"] == before.attrs["crowdsweep_version"]


@pytest.mark.slow
def test_on_ray(scene, run_here, assert_same, tmp_path):
    run_here(scene.sweep(4, sweep=BOTH_AXES, record=["lag"]), tmp_path / "fresh")
    run_here(scene.sweep(3), scene.store)
    run(scene.sweep(4, sweep=BOTH_AXES, record=["lag"]), scene.store, workers=1, progress=False)
    assert_same(scene.store, tmp_path / "fresh")
