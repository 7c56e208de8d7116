import csv
import json
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray

from crowdsweep.analysis.compare import crossing
from crowdsweep.ensemble import derive, open_results, run
from crowdsweep.ensemble.backends.registry import backend_at
from crowdsweep.ensemble.cli.plan_text import describe_plan
from crowdsweep.ensemble.cli.results_text import describe_results
from crowdsweep.ensemble.export.exporter import export_store
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.reducing.summarize import damaged_statistics, open_summarized
from crowdsweep.ensemble.report.writer import write_report
from crowdsweep.ensemble.store.reading.status import read_checked_status
from crowdsweep.ensemble.store.reading.status_text import describe_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError, RunError
from crowdsweep.models import Model, Output, Parameters, parameter

pytestmark = pytest.mark.filterwarnings("ignore:.* is not sorted")


class Settings(Parameters):
    width: float = parameter(1.0, "width", unit="m")
    people: int = parameter(100, "people")
    shape: str = parameter("falling", "how the time depends on the width")
    time_limit: float = parameter(1000.0, "time at which a run stops", unit="s")
    stumble: int = parameter(-1, "the replicate that fails")
    stumble_at: float = parameter(0.0, "the width at which it fails, or 0 for all", unit="m")
    broken_below: float = parameter(0.0, "every replicate fails below this width", unit="m")


class Door(Model):
    """The time is people / width, and up to 1 s more. So 100 people take less than 20 s from a width of 6 on."""

    parameters = Settings
    outputs = (Output("time", "time", "s", censored=True), Output("flow", "flow", "1/s", default=False))

    @staticmethod
    def cost(point):
        return 0.02

    def simulate(self, stream, record):
        point = self.point
        stumbles = stream.replicate == point.stumble and point.stumble_at in (0, point.width)
        if stumbles or point.width < point.broken_below:
            raise ValueError("a stumble")
        width = {"falling": point.width, "turning": min(point.width, 16 - point.width)}[point.shape]
        seconds = point.people / width + stream.generator("time").random()
        return {"time": seconds if seconds <= point.time_limit else np.nan, "flow": point.people / seconds}


WIDTHS = list(range(1, 16))


def sweep(width=WIDTHS, **more):
    until = {"statistic": "median", "below": 20}
    content = {"model": Door, "replicates": 64, "sweep": {"width": width}, "until": until, "find": {"least": "width"}}
    return content | more


def summary_of(path):
    summary = xarray.open_zarr(path, group="summary", chunks=None)
    return summary.sortby([name for name in ("width", "people") if name in summary.dims]).load()


def answer_in(path):
    summary = summary_of(path)
    return tuple(summary[f"found_{name}"].values.tolist() for name in ("value", "next_value", "next_verdict"))


TWO_AXES = {"width": WIDTHS, "people": [10, 100, 170, 400]}


@pytest.fixture(scope="module")
def whole(run_here, tmp_path_factory):
    path = tmp_path_factory.mktemp("find") / "whole.zarr"
    return path, run_here(sweep(sweep=TWO_AXES), path)


def test_each_search_finds_its_value_and_says_how_firm_it_is(whole):
    summary = summary_of(whole[0])
    np.testing.assert_equal(summary.found_value.values, [1, 6, 9, np.nan])
    np.testing.assert_equal(summary.found_next_value.values, [np.nan, 5, 8, 15])
    assert summary.found_next_verdict.values.tolist() == ["none", "failing", "failing", "failing"]
    assert (summary.found_contradiction == "").all()
    assert (summary.found_value.dims, summary.found_value.units) == (("people",), "m")
    assert (whole[1].done == (whole[1].replicate < summary.until_replicates)).all()
    assert ((summary.done > 0).sum("width") <= 6).all()


def test_values_that_were_not_visited_read_as_not_run(whole):
    path, results = whole
    summary = summary_of(path)
    is_unvisited = summary.done == 0
    assert ((summary.until_verdict == "not run") == is_unvisited).all()
    assert summary.until_estimate.where(is_unvisited).isnull().all()
    status = read_checked_status(Store(path))
    assert (status.pending, status.total) == (0, results.done.sum())
    assert f"{int(is_unvisited.sum())} not run" in describe_status(status)
    text = describe_results(Store(path), path)
    assert text.startswith("The least width at which the median of time is clearly below 20 s:")
    assert "100     6 m    The next value, 5 m, fails." in text
    assert "That is the end of the axis" in text
    assert f"Not run: {int(is_unvisited.sum())} other points." in text
    assert "Shares of the variance" not in text
    plan_text = describe_plan(load_plan(sweep(sweep=TWO_AXES)), backend_at(path), 1, retrying=False)
    assert "in 4 searches" in plan_text
    assert "still to run  none" in plan_text


@pytest.mark.slow
def test_an_unfinished_search_has_no_answer_and_goes_on_as_it_would_have(run_here, whole, tmp_path, contents):
    plan = load_plan(sweep(sweep=TWO_AXES))
    path = run_here(plan, tmp_path / "s", blocks=[Block(box, 0) for box in range(plan.grid.boxes)])
    status = read_checked_status(Store(path))
    assert status.verdicts == {"not run": 52, "not needed": 4, "open": 4}
    assert status.pending
    with pytest.warns(RuntimeWarning, match="no answer yet in 4 of 4 searches"):
        assert open_results(path, group="summary").found_value.isnull().all()
    xarray.testing.assert_equal(run_here(plan, path), whole[1])
    xarray.testing.assert_identical(summary_of(path), summary_of(whole[0]))
    before = contents(path)
    run_here(plan, path)
    assert contents(path) == before


@pytest.mark.slow
@pytest.mark.parametrize("block_seconds", [0.1, 100])
def test_workers_and_blocks_alter_no_replicate_and_no_answer(whole, tmp_path, monkeypatch, capsys, block_seconds):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", block_seconds)
    workers = 2 if block_seconds < 1 else 0
    results = run(
        sweep(sweep=TWO_AXES), tmp_path / "s", workers=workers, reducer=lambda r: r[["time"]].rename(time="copy")
    )
    assert "4 of 4 searches decided" in capsys.readouterr().err
    xarray.testing.assert_equal(results.drop_vars("copy"), whole[1])
    xarray.testing.assert_equal(results["copy"], results.time)
    names = [name for name in summary_of(whole[0]) if name.startswith(("found_", "until_"))]
    xarray.testing.assert_identical(summary_of(tmp_path / "s")[names], summary_of(whole[0])[names])


def twice(results):
    return xarray.Dataset({"twice": 2 * results.time})


@pytest.mark.slow
def test_a_killed_run_ends_with_the_same_replicates(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import os, time\n\ndef noisy(rng, width=1.0):\n"
        "    time.sleep(float(os.environ.get('PAUSE', 0)))\n"
        "    return {'time': 100 / width + 3 * rng.normal()}\n"
    )
    content = sweep(model="noisy.py:noisy", replicates=300, until={"statistic": "median", "below": 17.3})
    (tmp_path / "sweep.yaml").write_text(json.dumps(content))
    code = (
        "import os; os.environ['PAUSE'] = '0.004'; from crowdsweep.ensemble import run; "
        "run('sweep.yaml', 'killed', workers=0, progress=False)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as process:
        while process.poll() is None and len(list((tmp_path / "killed/done").glob("c/*/*"))) < 3:
            time.sleep(0.01)
        process.kill()
    assert read_checked_status(Store(tmp_path / "killed")).pending
    resumed, fresh = (run(tmp_path / "sweep.yaml", tmp_path / name, workers=0) for name in ("killed", "fresh"))
    xarray.testing.assert_equal(resumed, fresh)
    assert answer_in(tmp_path / "killed") == answer_in(tmp_path / "fresh")


@pytest.mark.slow
def test_greatest_above_and_a_tied_parameter_that_runs_backwards(run_here, tmp_path):
    tied = {"sweep": {"width": [4, 2, 1, 3], "people": [10, 90, 120, 50]}, "together": ["width", "people"]}
    run_here(sweep(**tied, find={"greatest": "people"}), tmp_path / "a")
    assert answer_in(tmp_path / "a") == (50, 90, "failing")
    run_here(sweep(until={"statistic": "mean", "above": 20}, find={"greatest": "width"}), tmp_path / "b")
    assert answer_in(tmp_path / "b") == (5, 6, "failing")
    assert "A mean cannot allow for" in read_checked_status(Store(tmp_path / "b")).found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "found", "message"),
    [
        ({"find": {"greatest": "width"}}, 15, 'higher at width = 1 than at 15.*use "least"'),
        ({"until": {"statistic": "q95", "above": 20}, "replicates": 200}, 1, "lower at width = 15 than at 1"),
        ({"until": {"statistic": "q95", "below": 1}, "replicates": 200, "find": {"greatest": "width"}}, np.nan, ""),
        ({"parameters": {"shape": "turning"}}, 6, "higher at width = 15 than at 6"),
    ],
)
def test_a_wrong_direction_or_a_turn_is_told(tmp_path, change, found, message):
    with pytest.warns(RuntimeWarning, match=f"Not monotonic: .*{message}"):
        run(sweep(**change), tmp_path / "s", workers=0)
    with pytest.warns(RuntimeWarning, match="Not monotonic"):
        np.testing.assert_equal(open_results(tmp_path / "s", group="summary").found_value.item(), found)
    assert "NOT MONOTONIC" in describe_results(Store(tmp_path / "s"), tmp_path / "s")


@pytest.mark.slow
def test_late_and_failed_replicates_neither_pass_nor_mislead(run_here, tmp_path):
    cases = {
        "late where it fails": {"time_limit": 22},
        "late where it would pass": {"time_limit": 14},
        "failure on the way": {"stumble": 3, "stumble_at": 8},
        "failure at the answer": {"stumble": 3, "stumble_at": 6},
        "failure everywhere": {"stumble": 3},
        "broken half": {"broken_below": 9.5},
    }
    run_here(sweep(cases=cases), tmp_path / "s")
    found, _, next_verdicts = answer_in(tmp_path / "s")
    np.testing.assert_equal(found, [6, 8, 6, 7, np.nan, 10])
    assert next_verdicts == ["failing", "undecided", "failing", "undecided", "undecided", "undecided"]
    assert (summary_of(tmp_path / "s").found_contradiction == "").all()
    assert "6 m, is undecided, so it and lower ones may pass" in describe_results(Store(tmp_path / "s"), tmp_path)


@pytest.mark.slow
def test_a_run_gives_up_only_if_values_all_along_the_axis_fail(run_here, tmp_path):
    run_here(sweep(parameters={"broken_below": 14.5}), tmp_path / "a")
    assert answer_in(tmp_path / "a") == (15, 14, "undecided")
    with pytest.raises(RunError, match="nothing succeeds"):
        run_here(sweep(parameters={"broken_below": 99}), tmp_path / "b")


@pytest.mark.slow
def test_a_retried_failure_moves_the_answer(run_here, scene):
    content = scene.sweep(64, [3, 4, 5], until={"statistic": "median", "below": 1e6}, find={"least": "people"})
    scene.faults({"3,2": "raise"})
    run_here(content, scene.store)
    assert answer_in(scene.store) == (4, 3, "undecided")
    scene.faults({})
    run_here(content, scene.store, retry_failed=True)
    assert (summary_of(scene.store).found_value, scene.calls) == (3, ["3,2"])


@pytest.mark.slow
def test_find_can_be_added_changed_and_removed(run_here, tmp_path):
    path = tmp_path / "s"
    axes = {"width": [2, 4, 6, 8], "people": [50, 100, 170]}
    done = run_here(sweep(sweep=axes, find=None), path).done.sum()
    assert run_here(sweep(sweep=axes), path).done.sum() == done
    np.testing.assert_equal(answer_in(path)[0], [4, 6, np.nan])
    run_here(sweep(sweep=axes, find={"greatest": "people"}), path)
    np.testing.assert_equal(answer_in(path)[0], [np.nan, 50, 100, 100])
    assert summary_of(path).found_value.dims == ("width",)
    run_here(sweep(sweep=axes | {"width": [2, 4, 6, 8, 10]}, find=None), path)
    assert not [name for name in summary_of(path) if "found" in name]
    assert not list(path.glob("summary/found*"))
    assert set(summary_of(path).until_verdict.values.flat) == {"passing", "failing"}


@pytest.mark.slow
def test_a_search_takes_grown_values_and_only_those_of_its_sweep(run_here, tmp_path):
    path = tmp_path / "s"
    run_here(sweep([12, 8, 4]), path)
    assert answer_in(path) == (8, 4, "failing")
    run_here(sweep([12, 8, 4, 5, 5.5, 7]), path)
    assert answer_in(path) == (5.5, 5, "failing")
    run_here(sweep([2, 7, 8]), path)
    assert answer_in(path) == (7, 2, "failing")
    assert summary_of(path).until_verdict.sel(width=5.5) == "not needed"
    assert read_checked_status(Store(path)).pending == 0
    assert load_plan(Store(path).sweep | {"model": Door}).sweep.find == Store(path).find


@pytest.mark.slow
def test_a_search_survives_rewrites_deriving_and_repair(run_here, tmp_path):
    path = tmp_path / "s"
    run_here(sweep(), path)
    run_here(sweep(record=["flow"]), path)
    assert answer_in(path) == (6, 5, "failing")
    wider = sweep(record=["flow"], sweep={"width": WIDTHS, "people": [100, 170]})
    run_here(wider, path)
    expected = ([6, 9], [5, 8], ["failing", "failing"])
    assert answer_in(path) == expected
    derived = derive(path, twice, workers=0, progress=False)
    assert (derived.twice.notnull() == derived.done).all()
    (path / "summary/found_value/c/0").unlink()
    with pytest.raises(RunError, match="found_value"):
        read_checked_status(Store(path))
    with open_summarized(path):
        assert answer_in(path) == expected
    run_here(wider, path, verifying=True)
    assert (answer_in(path), damaged_statistics(Store(path))) == (expected, [])


@pytest.mark.slow
def test_the_export_the_report_and_a_crossing(whole, tmp_path):
    path, results = whole
    assert "Unfinished" not in export_store(path, str(tmp_path / "summary.csv"), summary=True)
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["people"] == "100"]
    assert {float(row["found_value"]) for row in rows} == {6}
    assert {row["until_verdict"] for row in rows if row["done"] == "0"} == {"not run"}

    message = write_report(path, str(tmp_path / "report.html"))
    assert "3 of 4 searches found one: 1 m to 9 m." in message
    assert "Unfinished" not in message
    assert "The next value, 5 m, fails." in (tmp_path / "report.html").read_text(encoding="utf-8")

    with pytest.warns(RuntimeWarning, match="so the curve leaves those out"):
        assert 5 < crossing(results.sel(people=100), "time", along="width", value=20).crossing < 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"until": None}, 'find needs "until" with "below" or "above"'),
        ({"until": {"statistic": "median", "within": 1}}, 'find needs "until" with "below" or "above"'),
        ({"find": "width"}, "find must consist of lines"),
        ({"find": {"smallest": "width"}}, 'find has no key "smallest"'),
        ({"find": {"least": "width", "greatest": "width"}}, "only one of them"),
        ({"find": {"least": "widht"}}, 'Did you mean "width"'),
        ({"find": {"least": ["width"]}}, "find needs one parameter"),
        ({"find": {"least": "people"}, "cases": {"a": {"people": 3}}}, 'has its values under "sweep"'),
        ({"find": {"least": "shape"}, "sweep": {"shape": ["falling", "turning"]}}, "needs a parameter with numbers"),
        ({"find": {"least": "width", "among": [1, 99]}}, "width has no value 99"),
        ({"sweep": {"people": [1, 2], "width": [3, 3]}, "together": ["people", "width"]}, "width repeats one"),
        ({"until": {"statistic": "q95", "below": 1}}, "in a search of 15 values needs at least 125 replicates"),
        ({"sweep": {"width": {"start": 1, "stop": 2, "num": 2_001}}}, "at most 2,000 values"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=message):
        load_plan(sweep(**change))
