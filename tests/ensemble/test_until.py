import numpy as np
import pytest
import xarray

from crowdsweep.analysis.compare import crossing
from crowdsweep.ensemble import run
from crowdsweep.ensemble.backends.registry import backend_at
from crowdsweep.ensemble.cli.plan_text import describe_plan
from crowdsweep.ensemble.cli.results_text import describe_results
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.reading.status_text import describe_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers import simulator
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter


class Settings(Parameters):
    spread: float = parameter(1.0, "spread of the times", unit="s")
    time_limit: float = parameter(1000.0, "time at which a run stops", unit="s")
    stumble: int = parameter(-1, "the replicate that fails")


class Race(Model):
    parameters = Settings
    outputs = (
        Output("time", "time", "s", censored=True),
        Output("laps", "laps", dimensions=(Dimension("lap", "lap", lambda _: 2),), default=False),
        Output("pace", "pace", "m/s", default=False),
    )

    @staticmethod
    def cost(point):
        return 0.02

    def simulate(self, stream, record):
        if stream.replicate == self.point.stumble:
            raise ValueError("a stumble")
        time = 100 + self.point.spread * stream.generator("time").exponential()
        return {"time": time if time <= self.point.time_limit else np.nan, "laps": [1, 2], "pace": 1 / time}


def sweep(spread=(1, 3, 5), **more):
    until = {"statistic": "median", "within": "1%"}
    return {"model": Race, "replicates": 100_000, "sweep": {"spread": list(spread)}, "until": until} | more


def decisions(path):
    summary = xarray.open_zarr(path, group="summary", chunks=None).sortby("spread")
    return summary[[name for name in summary if name.startswith("until_")]].load()


@pytest.fixture(scope="module")
def whole(run_here, tmp_path_factory):
    path = tmp_path_factory.mktemp("until") / "whole.zarr"
    return path, run_here(sweep(), path)


def test_each_point_runs_just_to_its_deciding_count(whole):
    path, results = whole
    found = decisions(path)
    counts = found.until_replicates
    assert counts[0] == 16
    assert (np.diff(counts) > 0).all()
    assert (results.done == (results.replicate < counts)).all()
    assert results.sizes["replicate"] == counts.max()
    assert (found.until_verdict == "precise").all()
    np.testing.assert_allclose(found.until_estimate, results.time.median("replicate"))
    assert (found.until_high - found.until_low <= 0.02 * found.until_estimate).all()
    assert found.until_low.units == "s"
    status = read_status(Store(path))
    assert (status.done, status.pending, status.verdicts) == (counts.sum(), 0, {"precise": 3})
    text = describe_results(Store(path), path)
    assert "Until the median of time is known within 1 %" in text
    assert "Unfinished" not in text


@pytest.mark.slow
def test_workers_and_blocks_alter_no_decision(whole, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0.1)
    results = run(sweep(), tmp_path / "s", workers=2, reducer=lambda r: xarray.Dataset({"twice": 2 * r.time}))
    assert "3 of 3 points decided" in capsys.readouterr().err
    xarray.testing.assert_equal(results.drop_vars("twice"), whole[1])
    xarray.testing.assert_equal(results.twice, 2 * results.time)
    xarray.testing.assert_identical(decisions(tmp_path / "s"), decisions(whole[0]))
    for group in ("summary", "effects"):
        ours, theirs = (xarray.open_zarr(path, group=group, chunks=None) for path in (tmp_path / "s", whole[0]))
        xarray.testing.assert_allclose(ours, theirs)


@pytest.mark.slow
def test_nor_does_a_resume_or_a_growth(run_here, whole, tmp_path, contents):
    path = run_here(sweep(spread=[3, 1], replicates=200), tmp_path / "s", blocks=[Block(0, 0)])
    status = describe_status(read_status(Store(path)))
    assert "2 points × up to 200 replicates\n32 done, 0 failed, up to 368 pending\nPoints: 2 open" in status
    assert "at least" in describe_plan(load_plan(sweep()), backend_at(path), 1, retrying=False)
    xarray.testing.assert_equal(run_here(sweep(), path), whole[1])
    xarray.testing.assert_identical(decisions(path), decisions(whole[0]))
    before = contents(path)
    run_here(sweep(), path)
    assert contents(path) == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:spread is not sorted")
def test_a_grown_store_with_unequal_counts_has_one_crossing_however_it_is_opened(run_here, tmp_path):
    for spread in ([3, 7], [1, 3, 5, 7]):
        run_here(sweep(spread, replicates=400, until={"statistic": "mean", "within": 1}), tmp_path / "s")
    lazy = xarray.open_zarr(tmp_path / "s", chunks=None)
    assert lazy.spread.values.tolist() == [3, 7, 1, 5]
    found, *others = (
        crossing(results, "time", along="spread", value=104)
        for results in (lazy, lazy.sortby("spread"), xarray.open_zarr(tmp_path / "s"))
    )
    assert found.not_run > 0
    # The mean is 100 + spread. Its standard deviation at the crossing is 4, and a point has at least 32 replicates.
    assert float(found.crossing) == pytest.approx(4, abs=3 * 4 / np.sqrt(32))
    for other in others:
        xarray.testing.assert_identical(other, found)


@pytest.mark.slow
def test_a_new_rule_judges_what_the_store_has_and_no_rule_leaves_no_verdict(run_here, whole, tmp_path):
    path = tmp_path / "s"
    run_here(sweep(until=None, replicates=30), path)
    run_here(sweep(), path)
    xarray.testing.assert_identical(decisions(path), decisions(whole[0]))
    run_here(sweep(until={"statistic": "median", "below": 99}, replicates=20), path)
    assert decisions(path).until_verdict.values.tolist() == ["failing"] * 3
    run_here(sweep(spread=[1, 7], until=None, replicates=3), path)
    assert decisions(path).until_verdict.values.tolist() == [""] * 4
    assert decisions(path).until_high.isnull().all()


def test_late_and_failed_replicates_never_let_a_point_pass(run_here, tmp_path):
    cases = {"quick": {}, "late": {"time_limit": 100.5}, "stumbling": {"stumble": 3}}
    content = sweep(spread=[1], cases=cases, until={"statistic": "q95", "below": 150}, replicates=72)
    run_here(content, tmp_path / "s")
    assert decisions(tmp_path / "s").until_verdict.values.ravel().tolist() == ["passing", "undecided", "undecided"]
    run_here(content | {"until": {"statistic": "q95", "below": 100.5}}, tmp_path / "s")
    late = decisions(tmp_path / "s").sel(case="late", spread=1)
    assert (late.until_verdict, late.until_low, late.until_estimate) == ("failing", 100.5, np.inf)


def test_above_passes_on_late_replicates_only_below_their_time_limit(run_here, tmp_path):
    cases = {
        "slow": {"spread": 1000, "time_limit": 1e6},
        "quick": {},
        "late_after_the_limit": {"spread": 1000, "time_limit": 106},
        "late_before_the_limit": {"spread": 1000, "time_limit": 104},
        "stumbling": {"spread": 1000, "stumble": 3},
    }
    until = {"output": "time", "statistic": "median", "above": 105}
    run_here({"model": Race, "replicates": 64, "cases": cases, "until": until}, tmp_path / "s")
    found = xarray.open_zarr(tmp_path / "s", group="summary", chunks=None)
    assert found.until_verdict.values.tolist() == ["passing", "failing", "passing", "undecided", "undecided"]
    assert found.until_low.values[2:4].tolist() == [106, 104]
    store = Store(tmp_path / "s")
    assert store.sweep["until"] == until
    assert "Until the median of time is clearly above 105, or clearly not" in describe_results(store, tmp_path / "s")


def test_a_mean_over_people_is_not_taken_to_be_past_the_time_limit(run_here, tmp_path):
    until = {"output": "mean_escape_time", "statistic": "median", "below": 5.5}
    room = {"agents": 10, "room_side": 5, "time_limit": 6}
    run_here({"model": "escape", "replicates": 16, "parameters": room, "until": until}, tmp_path / "s")
    assert read_status(Store(tmp_path / "s")).verdicts == {"undecided": 1}


def test_a_failure_beyond_the_deciding_count_also_bars_a_pass(run_here, tmp_path):
    for until in (None, {"statistic": "median", "below": 150}):
        run_here(sweep(spread=[1], parameters={"stumble": 20}, replicates=23, until=until), tmp_path / "s")
    assert read_status(Store(tmp_path / "s")).verdicts == {"undecided": 1}


@pytest.mark.slow
def test_a_retried_failure_and_a_damaged_chunk_are_judged_again(run_here, scene):
    content = scene.sweep(500, [3], until={"statistic": "median", "within": 1})
    scene.faults({"3,2": "raise"})
    run_here(content, scene.store)
    assert read_status(Store(scene.store)).verdicts == {"undecided": 1}
    scene.faults({})
    run_here(content, scene.store, retry_failed=True)
    assert (read_status(Store(scene.store)).verdicts, scene.calls) == ({"precise": 1}, ["3,2"])
    (scene.store / "lead/c/0/0").write_bytes(b"rot")
    assert run_here(content, scene.store, verifying=True).done.sum() == 16
    assert read_status(Store(scene.store)).verdicts == {"precise": 1}


def test_a_last_save_that_is_late_is_made_again(run_here, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(simulator, "OWNERSHIP_SECONDS", 1e-4)
    xarray.testing.assert_equal(run_here(sweep(spread=[1]), tmp_path / "s").time, whole[1].time[:1, :16])


@pytest.mark.parametrize("within", ["1%", "1 %", " 1.0％", "1e0%"])
def test_per_cent_as_people_type_it(within):
    assert load_plan(sweep(until={"statistic": "mean", "within": within})).sweep.resolved()["until"]["within"] == "1%"


@pytest.mark.parametrize(
    ("until", "message"),
    [
        ({"within": 1}, '"statistic" is not given'),
        ({"statistic": "q59", "within": 1}, "statistic must be mean or q05 or median or q95"),
        ({"statistic": "mean"}, 'either "within" or "below"'),
        ({"statistic": "mean", "within": 1, "below": 1}, 'either "within" or "below"'),
        ({"statistic": "mean", "below": 2, "above": 1}, 'or "above", and only one of them'),
        ({"statistic": "mean", "above": "3 min"}, "above, in the output's unit, must be a number"),
        ({"statistic": "q05", "above": 0}, "needs at least 72 replicates"),
        ({"statistic": "mean", "within": "1,5%"}, "within must be like 1.5%"),
        ({"statistic": "mean", "within": "nan%"}, "within must be finite"),
        ({"statistic": "mean", "within": 0}, "within must be above 0"),
        ({"statistic": "mean", "below": "3 min"}, "below, in the output's unit, must be a number"),
        ({"statistic": "mean", "below": 1, "output": "tmie"}, 'Did you mean "time"'),
        ({"statistic": "mean", "below": 1, "output": "laps"}, "one number for a replicate, not laps"),
        ({"statistic": "mean", "below": 1, "output": "pace"}, "pace is not recorded"),
        ({"statistic": "q95", "below": 1}, "needs at least 72 replicates, and this sweep allows 50"),
    ],
)
def test_a_mistake_is_named(until, message):
    with pytest.raises(ValueError, match=message):
        load_plan(sweep(until=until, replicates=50))
