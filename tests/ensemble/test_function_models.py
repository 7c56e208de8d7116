import enum
import functools
import json
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Literal

import numpy as np
import pandas
import pytest
import xarray

from crowdsweep.ensemble import derive, open_results, run
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.ensemble.report import write_report
from crowdsweep.errors import InputError
from crowdsweep.models import Model, Output, Stream, simulate
from crowdsweep.models.loading.function_model import integer_seed

WALK = """
import xarray

def walk(rng, steps=20, bias=0.0):
    path = rng.normal(bias, 1, steps).cumsum()
    return {"distance": xarray.DataArray(abs(path[-1]), attrs={"units": "m"}), "path": path}
"""


def walk(rng, steps=100, bias=0.0):
    return {"distance": abs(rng.normal(bias, 1, steps).sum())}


@pytest.fixture
def here(tmp_path):
    def call(model, replicates=3, name="a.zarr", options=None, **sweep):
        content = {"model": model, "replicates": replicates} | sweep
        return run(content, tmp_path / name, workers=0, progress=False, **(options or {})).load()

    return call


def test_a_sweep_gives_what_a_loop_over_the_function_would(here):
    results = here(walk, 5, seed=3, sweep={"bias": [0, 0.5]})
    for bias in (0, 0.5):
        for replicate in range(5):
            expected = walk(Stream(3, replicate).generator("rng"), bias=bias)["distance"]
            assert results.distance.sel(bias=bias, replicate=replicate) == expected
    assert simulate(walk, seed=3, replicate=4, bias=0.5).distance == results.distance.sel(bias=0.5, replicate=4)


def test_each_replicate_has_its_own_seed_at_every_point(here):
    results = here(lambda seed, size=1: seed, 4, sweep={"size": [1, 2]})
    assert (results.result.isel(size=0) == results.result.isel(size=1)).all()
    seeds = [integer_seed(Stream(7, replicate)) for replicate in range(0, 2**20, 2**8)]
    assert len(set(seeds)) == len(seeds)
    assert 0 <= min(seeds) <= max(seeds) < 2**31
    assert integer_seed(Stream(8, 0)) not in seeds


def test_arguments_arrive_with_the_types_that_a_loop_would_give(here):
    seen = []

    def record(rng, needed, /, count=3, rate=0, label="a", flag=False, limit=np.inf, *, extra=None, method=len, **rest):
        seen.append((needed, count, rate, label, flag, limit, extra, method, rest))
        return 1

    here(
        record,
        1,
        parameters={"label": "b", "flag": True, "extra": [1, 2], "other": 2.5},
        sweep={"needed": iter([4]), "count": {"start": 2, "stop": 2, "num": 1}, "rate": [1, 1.5]},
    )
    assert repr(seen[-1]) == repr((4, 2, 1.5, "b", True, np.inf, (1, 2), len, {"other": 2.5}))
    assert type(seen[0][2]) is float


def test_annotations_are_checked_and_a_sampled_range_gives_floats(here):
    def annotated(rng, steps: int = 3, kind: Literal["a", "b"] = "a", rate=1, table: np.ndarray = None):
        return {"steps_given": steps, "rate_given": rate}

    results = here(annotated, 1, sample={"points": 4, "ranges": {"steps": [1, 9], "rate": [0, 1]}})
    assert (results.steps_given % 1 == 0).all()
    assert (results.rate_given % 1 != 0).all()
    with pytest.raises(InputError, match="kind must be a or b"):
        here(annotated, parameters={"kind": "c"})


def test_names_dimensions_labels_and_units_come_from_the_first_result(here, tmp_path):
    def room(rng, people=3):
        times = xarray.DataArray([0.0, 0.5, 1.0], dims="time", attrs={"units": "s"})
        sides = ["left", "right"][:: rng.choice([1, -1])]
        return xarray.Dataset(
            {
                "inside": ("time", people * np.array([1, 0.5, 0], np.float32), {"long_name": "people inside"}),
                "use": ("side", [10 * (side == "left") for side in sides], {"units": "people"}),
                "speed": (("person", "time"), np.ones((people, 3)), {"averaged": False}),
            },
            {"time": times, "side": sides},
        )

    results = here(room, 8, sweep={"people": [2, 4]})
    assert (results.inside.sel(time=0.5, people=4) == 2).all()
    assert (results.inside.long_name, results.inside.dtype, results.time.units) == ("people inside", np.float32, "s")
    assert (results.use.sel(side="left") == 10).all()
    assert results.speed.count("person").isel(replicate=0, time=0).values.tolist() == [2, 4]
    assert set(open_results(tmp_path / "a.zarr", "summary")) == {"inside", "use", "done", "failed"}
    assert "Wrote" in write_report(tmp_path / "a.zarr", str(tmp_path / "a.html"))


def test_labels_that_differ_between_points_are_saved_with_each_replicate(here):
    def clock(rng, step=1.0):
        return xarray.DataArray([5, 6], {"time": [step, 2 * step]}, name="level")

    results = here(clock, sweep={"step": [0.5, 1.0]})
    assert results.time.isel(replicate=0).values.tolist() == [[0.5, 1.0], [1.0, 2.0]]
    assert results.level.dims == ("step", "replicate", "time_index")
    xarray.testing.assert_equal(here(clock, 4, sweep={"step": [1.0]}).time.isel(replicate=slice(3)), results.time[1:])


def test_a_trajectory_keeps_its_own_times_and_may_be_absent(here):
    def track(rng):
        steps = rng.integers(4)
        times = xarray.DataArray(np.arange(steps) / 4, dims="time", attrs={"units": "s"})
        return {"steps": steps, "x": xarray.DataArray(8 * times.values, {"time": times}) if steps else None}

    for replicates in (20, 30):
        results = here(track, replicates, max_lengths={"time": 100})
    assert set(results.steps.values) == {0, 1, 2, 3}
    assert (results.x.count("time_index") == results.steps).all()
    np.testing.assert_array_equal(results.x, 8 * results.time)
    assert results.time.units == "s"


def test_numbers_in_another_order_are_aligned_and_tables_keep_their_rows(here):
    def sizes(rng):
        order = rng.permutation([10, 30, 20])
        table = xarray.Dataset({"named": ("k", order)}, {"name": ("k", [f"n{size}" for size in order])})
        return {"double": pandas.Series(2 * order, pandas.Index(order, name="size")), "inner": table}

    results = here(sizes, 12)
    assert (results.double == 2 * results["size"]).all()
    assert (results.named.sel(k="n30") == 30).all()
    table = here(lambda rng: pandas.DataFrame({"a": [1, 2], "b": [3, 4]}), name="b.zarr")
    assert (table.a * table.b).dims == ("replicate", "row")


def test_a_default_that_no_sweep_mentions_arrives_as_it_is(here):
    mode = enum.IntEnum("Mode", "A B").A

    def check(rng, kind=mode, pair=(1, 0.5), doors=[1, 2], small=np.float32(0.1)):  # noqa: B006, B008
        return kind is mode and type(pair[0]) is int and doors == [1, 2] and type(small) is np.float32

    assert here(check).check.all()


def test_random_numbers_from_elsewhere_get_a_warning(here):
    with pytest.warns(RuntimeWarning, match="cannot be repeated"):
        here(lambda rng: np.random.default_rng().random())


@pytest.mark.slow
def test_on_ray_a_function_has_the_callers_folder_and_the_values_of_its_modules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "study_settings.py").write_text("SCALE = {'x': 1}\n")
    (tmp_path / "data.txt").write_text("5")
    import study_settings

    def scaled(rng):
        return study_settings.SCALE["x"] * float(Path("data.txt").read_text())

    study_settings.SCALE["x"] = 2
    assert run({"model": scaled, "replicates": 1}, workers=1, progress=False).scaled == 10
    study_settings.SCALE["x"] = 3
    with pytest.raises(InputError, match="other code"):
        run({"model": scaled, "replicates": 2}, workers=0, progress=False)
    del sys.modules["study_settings"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"x": xarray.DataArray([1, 2], {"t": [0.5, 9.0]})}, "other labels along t"),
        ({"x": xarray.DataArray([1, 2], {"t": [0.5, 1.0]}), "y": 1}, '"y", which its first result lacks'),
        ({"x": xarray.DataArray([1, 2], dims="u")}, r"over \['u'\]"),
        ({"x": xarray.DataArray([1, 2], {"t": [0.5, 1.0]}, attrs={"units": "cm"})}, 'in the unit "cm"'),
        ({"x": "text"}, "not as real numbers"),
    ],
)
def test_a_result_that_is_unlike_the_first_fails_and_is_never_mislabelled(here, odd, cause):
    def mostly(rng, point=0):
        return odd if point == 1 else {"x": xarray.DataArray([1, 2], {"t": [0.5, 1.0]})}

    with pytest.warns(RuntimeWarning, match=cause):
        results = here(mostly, sweep={"point": [0, 1, 2]})
    assert results.failed.all("replicate").values.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("function", "sweep", "cause"),
    [
        (walk, {"sweep": {"bais": [1]}}, 'Did you mean "bias"'),
        (walk, {"parameters": {"steps": "many"}}, "steps must be a number"),
        (walk, {"parameters": {"rng": 1}}, 'supplies "rng"'),
        (walk, {"max_lengths": {"time": 5}}, 'no dimension "time"'),
        (walk, {"until": {"output": "distanse", "statistic": "mean", "within": 1}}, 'Did you mean "distance"'),
        (lambda rng, size: 1, {}, '"size" has no default'),
        (lambda rng, table=None: 1, {"parameters": {"table": {"a": 1}}}, "functools.partial"),
        (lambda rng: None, {}, "returned None"),
        (lambda rng: (1, 2), {}, "a tuple"),
        (lambda rng: {"done": 1}, {}, '"done", which is reserved'),
        (lambda rng, size=1: {"size": size}, {}, '"size" twice'),
        (lambda rng: {side: xarray.Dataset({"n": 1}) for side in "ab"}, {}, 'two values.* named "n"'),
        (lambda rng: pandas.DataFrame([[1, 2]], columns=["n", "n"]), {}, 'two values.* named "n"'),
        (lambda rng: {"t": 42, "x": xarray.DataArray([1], {"t": ("i", [0.5])}, "i")}, {}, 'two values.* named "t"'),
        (lambda rng: {"x": xarray.DataArray([1], {"t": [0.5]}), "t": 42}, {"max_lengths": {"t": 9}}, 'named "t"'),
        (lambda rng: {k: xarray.DataArray([1], {"t": ("i", [ord(k)])}, "i") for k in "xy"}, {}, 'named "t"'),
        (lambda rng: pandas.Series({("a", 1): 1}), {}, "several levels"),
        (lambda rng: 1 / 0, {}, r"test_function_models.py, line \d+: ZeroDivisionError"),
        (lambda rng: np.ones(rng.integers(1000)), {}, '"max_lengths": {"result_index"'),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(here, tmp_path, function, sweep, cause):
    with pytest.raises(InputError, match=cause):
        here(function, **sweep)
    assert not (tmp_path / "a.zarr").exists()


def test_a_value_that_is_named_after_its_dimension_labels_it(here):
    results = here(lambda rng: {"t": xarray.DataArray([0.5, 2.0], dims="t"), "x": xarray.DataArray([7, 8], dims="t")})
    assert (results.x.sel(t=2.0) == 8).all()


def test_counted_values_keep_their_labels_although_the_first_are_0_1_2(here):
    def sizes(rng, point=0):
        return pandas.Series([0, 1, 1, 5 if point == 1 else 2], name="people").value_counts().sort_index()

    results = here(sizes, sweep={"point": [0, 1, 2]}, max_lengths={"people": 9}).isel(replicate=0)
    assert results.people.values.tolist() == [[0, 1, 2], [0, 1, 5], [0, 1, 2]]


def test_a_failure_at_the_last_point_of_the_trial_does_not_shorten_the_maximum(here):
    unlucky = Stream(0, 1).generator("rng").random()

    def speeds(rng, people=3):
        if people == 9 and rng.random() == unlucky:
            raise ValueError("a jam")
        return np.ones(people)

    with pytest.warns(RuntimeWarning, match="1 of 24 simulations failed"):
        results = here(speeds, 8, sweep={"people": [3, 5, 9]})
    assert results.speeds.sum("speeds_index").max("replicate").values.tolist() == [3, 5, 9]


def test_values_whose_sum_is_near_0_are_not_taken_for_unrepeatable(here, recwarn):
    def centred(rng):
        values = rng.normal(size=(3, 200))
        return (values - values.mean()).T

    here(centred)
    assert not recwarn.list


def test_a_trajectory_that_is_not_recorded_by_default_comes_with_its_times(here, tmp_path):
    def trip(rng):
        times = rng.random(rng.integers(3, 50)).cumsum()
        return {"end": times[-1], "x": xarray.DataArray(2 * times, {"time": times}, attrs={"default": False})}

    def last_time(results):
        return results.time.max("time_index")

    assert "time" not in here(trip, 10, max_lengths={"time": 1000})
    derived = derive(tmp_path / "a.zarr", last_time, needs="x", model=trip, workers=0, progress=False)
    np.testing.assert_array_equal(derived.last_time, derived.end)
    recorded = here(trip, 10, "b.zarr", max_lengths={"time": 1000}, record="x")
    np.testing.assert_array_equal(recorded.x, 2 * recorded.time)


def test_a_function_without_a_source_of_randomness_gets_a_caveat(here, capsys):
    here(lambda: 1.0)
    assert 'no argument "rng" or "seed"' in capsys.readouterr().err


def test_a_store_spares_the_trial_and_computes_only_what_it_lacks(here, tmp_path):
    log = tmp_path / "calls"

    def logged(rng, bias=0):
        with log.open("a") as file:
            file.write("x")
        return rng.random(2) + bias

    first = here(logged, 4, sweep={"bias": [0, 0.5]})
    log.write_text("")
    xarray.testing.assert_identical(here(logged, 4, sweep={"bias": [0, 0.5]}), first)
    assert here(logged, 6, sweep={"bias": [0]}).done.all()
    assert log.read_text() == "xx"


@pytest.mark.slow
def test_an_edited_function_is_refused_only_if_its_results_differ(here):
    def scaled(rng, factor):
        return factor * rng.random()

    here(functools.partial(scaled, factor=2), 4)
    with pytest.raises(InputError, match="factor is 2, not 3"):
        here(functools.partial(scaled, factor=3), 4)

    here(lambda rng: rng.random(), 4, "b.zarr")
    assert here(lambda rng: 1 * rng.random(), 5, "b.zarr").done.all()
    with pytest.raises(InputError, match="the function result has changed"):
        here(lambda rng: 2 * rng.random(), 6, "b.zarr")


def test_a_module_that_was_edited_but_not_imported_again_is_not_mixed_in(here, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "stale_helper.py").write_text("FACTOR = 1\n")
    import stale_helper

    (tmp_path / "stale_helper.py").write_text("FACTOR = 2\n")

    def scaled(rng):
        return stale_helper.FACTOR * rng.random()

    here(scaled)
    stale_helper.FACTOR = 2  # as after a restart
    with pytest.raises(InputError, match="other code"):
        here(scaled, 5)
    del sys.modules["stale_helper"]


def test_what_a_failed_replicate_printed_is_kept_and_still_shown(here, tmp_path, capsys):
    def talkative(rng, size=0):
        print("x" * 5000)
        print(f"size is {size}", file=sys.stderr)
        return 1 / (size - 1)

    with pytest.warns(RuntimeWarning, match="(?s)ZeroDivisionError.*It printed.*size is 1"):
        here(talkative, 1, sweep={"size": [0, 1, 2]})
    messages = xarray.open_zarr(tmp_path / "a.zarr", group="ledger").message.values.ravel().tolist()
    assert messages[0] == messages[2] == ""
    assert messages[1].endswith("xxx\nsize is 1")
    assert messages[1].count("size is") == 1
    assert len(messages[1]) < 2200
    assert "size is 2" in capsys.readouterr().err
    assert replay_replicate(tmp_path / "a.zarr", "0", ["size=1"], model=talkative).agrees


def test_a_class_without_a_cost_is_timed():
    class Slow(Model):
        outputs = (Output("total", "a sum"),)

        def simulate(self, stream, record):
            return {"total": stream.generator("a").random(10**6).sum()}

    class Quick(Slow):
        def simulate(self, stream, record):
            return {"total": 1}

    slow, quick = (load_plan({"model": model, "replicates": 10**5}) for model in (Slow, Quick))
    assert slow.sweep.trial.seconds == slow.cost.item()
    assert slow.grid.block_shape < quick.grid.block_shape


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["walks.py:walk", pytest.param("study.walks:walk", marks=pytest.mark.slow)])
def test_a_named_function_gives_the_same_store_on_ray_and_in_one_process(crowdsweep, tmp_path, reference):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "__init__.py").touch()
    for folder in (tmp_path, tmp_path / "study"):
        (folder / "walks.py").write_text(WALK + "\nprint('loading')\n")
    sweep = f"""
        model: {reference}
        replicates: 6
        sweep:
          steps: [5, 10]
          bias: {{start: 0, stop: 1, num: 3}}
    """
    (tmp_path / "walk.yaml").write_text(textwrap.dedent(sweep))
    for workers in (0, 2):
        done = crowdsweep("run", "walk.yaml", "--workers", workers, "--out", f"{workers}.zarr")
        assert done.returncode == 0, done.stderr
        assert "loading" not in done.stdout

    for group in (None, "ledger"):
        here, on_ray = (xarray.open_zarr(tmp_path / f"{workers}.zarr", group=group) for workers in (0, 2))
        xarray.testing.assert_equal(here, on_ray)
    assert json.loads(open_results(tmp_path / "2.zarr").attrs["sweep"])["model"] == reference
    at = ["--at", "steps=5", "--at", "bias=1"]
    assert crowdsweep("replay", "2.zarr", "--replicate", "worst", *at, "--model", reference).returncode == 0


@pytest.mark.slow
def test_a_run_in_this_process_does_not_load_ray(tmp_path):
    program = (
        "import sys; from crowdsweep.ensemble import run\n"
        "run({'model': lambda rng: rng.random(), 'replicates': 3}, 'a.zarr', workers=0).load()\n"
        "assert not {'ray', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    with pytest.raises(InputError, match="cannot use a cluster"):
        run({"model": walk, "replicates": 1}, tmp_path / "b.zarr", workers=0, address="auto")
