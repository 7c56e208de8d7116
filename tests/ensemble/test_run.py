"""Whole runs from Python, on real Ray and real Zarr."""

import json
import os
import shutil
import signal

import numpy as np
import pytest
import ray
import xarray
from scipy import stats

from crowdsweep.ensemble import run
from crowdsweep.ensemble.executors.ray.session import ray_session
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models import simulate

pytestmark = pytest.mark.slow

# The limit cuts off some runs of 20 people. Two dimensions are padded, and frames have their own times.
SWEEP = {
    "model": "escape",
    "seed": 7,
    "replicates": 11,
    "parameters": {"room_side": 6, "noise": 1, "time_limit": 12.5},
    "sweep": {"agents": [20, 6], "frame_interval": [2, 5], "desired_speed": [1, 1.2]},
    "record": ["position"],
}
GROUPS = [None, "summary", "effects", "ledger"]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """The same sweep on one worker, on two, and in much smaller blocks on a Ray that the caller started."""
    folder = tmp_path_factory.mktemp("stores")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_SECONDS", 0.05)
        run(SWEEP, folder / "one.zarr", workers=1)
        run(SWEEP, folder / "two.zarr", workers=2)
        patch.setattr(blocks, "BLOCK_SECONDS", 0.01)
        with ray_session(None, 2):
            run(SWEEP, folder / "fine.zarr")
            assert ray.is_initialized()
    return folder


def opened(stores, name="two", group=None):
    return xarray.open_zarr(stores / f"{name}.zarr", group=group).load()


@pytest.mark.parametrize("group", GROUPS)
def test_one_worker_and_two_give_identical_stores(stores, group):
    grid = Store(stores / "two.zarr").grid
    assert min(grid.boxes, grid.rounds) > 1
    xarray.testing.assert_identical(opened(stores, "one", group), opened(stores, "two", group))


def test_the_in_process_executor_gives_the_same_store_as_ray(stores, run_here, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0.05)
    run_here(SWEEP, stores / "here.zarr")
    for group in GROUPS:
        xarray.testing.assert_identical(opened(stores, "here", group), opened(stores, "two", group))


def test_the_size_of_blocks_changes_no_value(stores):
    assert Store(stores / "fine.zarr").grid != Store(stores / "two.zarr").grid
    xarray.testing.assert_identical(opened(stores, "fine"), opened(stores))
    for group in ("summary", "effects"):
        xarray.testing.assert_allclose(
            opened(stores, "fine", group), opened(stores, "two", group), rtol=1e-9, atol=1e-9
        )


def test_every_replicate_equals_simulate_from_the_stored_sweep(stores):
    results = opened(stores)
    sweep = json.loads(results.attrs["sweep"])
    assert results.done.all()
    assert not results.failed.any()
    for index in np.ndindex(results.done.shape):
        stored = results.isel(dict(zip(results.done.dims, index, strict=True)))
        point = {name: stored[name].item() for name in results.done.dims}
        alone = simulate(sweep["model"], seed=sweep["seed"], record=sweep["record"], **sweep["parameters"], **point)
        padded = alone.reindex(agent=results.agent.values, frame=results.frame.values)
        for name in (*alone.data_vars, "time"):
            np.testing.assert_array_equal(stored[name], padded[name], strict=True)


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_a_labelled_store_without_warnings(stores):
    results = opened(stores)
    assert results.position.dims == (*SWEEP["sweep"], "replicate", "frame", "agent", "axis")
    assert results.agents.values.tolist() == [6, 20]
    assert results.time.dims == ("frame_interval", "frame")
    assert results.evacuation_time.attrs["units"] == "s"
    assert results.attrs["crowdsweep_format"] == 1
    assert all(type(value) in (str, int) for value in results.attrs.values())
    tree = xarray.open_datatree(stores / "two.zarr", engine="zarr")
    assert set(tree.children) == set(GROUPS[1:])
    for node in tree.subtree:
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in node.variables.values())


@pytest.mark.parametrize("output", ["evacuation_time", "flow", "escape_time"])
def test_the_summary_equals_numpy_on_the_raw_data(stores, output):
    raw, summary = opened(stores)[output], opened(stores, group="summary")[output]
    checked = 0
    for values, found in zip(
        raw.transpose(..., "replicate").values.reshape(-1, 11),
        summary.transpose(..., "statistic").values.reshape(-1, summary.statistic.size),
        strict=True,
    ):
        found, sample = dict(zip(summary.statistic.values, found, strict=True)), values[~np.isnan(values)]
        assert found["count"] == len(sample)
        if len(sample) > 2:
            sem = sample.std(ddof=1) / np.sqrt(len(sample))
            half = stats.t.ppf(0.975, len(sample) - 1) * sem
            expected = {"mean": sample.mean(), "std": sample.std(ddof=1), "min": sample.min(), "max": sample.max()}
            expected |= {"sem": sem, "ci_low": sample.mean() - half, "ci_high": sample.mean() + half}
            expected |= {"skewness": stats.skew(sample), "kurtosis": stats.kurtosis(sample)}
            if output != "escape_time" and len(sample) == 11:
                expected |= dict(zip(["q05", "median", "q95"], np.quantile(sample, [0.05, 0.5, 0.95]), strict=True))
                expected |= {"median_low": np.sort(sample)[1], "median_high": np.sort(sample)[-2], "q95_high": np.nan}
            assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9, nan_ok=True)
            checked += 1
    assert checked >= 4


def test_the_summary_counts_what_was_cut_off_but_not_the_padding(stores):
    results, summary = opened(stores), opened(stores, group="summary")
    late = (results.remaining > 0).sum("replicate")
    assert ((late > 0) & (late < 11)).any()
    censored = summary.sel(statistic="censored", drop=True)
    np.testing.assert_array_equal(censored.evacuation_time, late)
    np.testing.assert_array_equal(censored.escape_time.sum("agent"), results.remaining.sum("replicate"))
    np.testing.assert_array_equal(np.isinf(summary.evacuation_time.sel(statistic="q95")), late > 0)
    assert "position" not in summary


def test_effects_equal_numpy_on_the_raw_data(stores):
    flow, effects = opened(stores).flow, opened(stores, group="effects")
    shares = effects.flow_share.to_series()
    for axis in SWEEP["sweep"]:
        paired = flow.mean([other for other in SWEEP["sweep"] if other != axis])
        marginal = effects[f"flow_by_{axis}"]
        np.testing.assert_allclose(marginal.sel(statistic="mean"), paired.mean("replicate"))
        np.testing.assert_allclose(marginal.sel(statistic="sem"), paired.std("replicate", ddof=1) / np.sqrt(11))
        assert shares[axis] == pytest.approx(paired.mean("replicate").var() / flow.var())
    assert shares["seed"] == pytest.approx(flow.var("replicate").mean() / flow.var())
    assert shares.sum() == pytest.approx(1)
    late = opened(stores).evacuation_time.isnull().any(list(SWEEP["sweep"])).sum().item()
    counts = effects.evacuation_time_by_agents.sel(agents=6, statistic=["count", "censored"])
    assert counts.values.tolist() == [11 - late, late]


def test_summarize_finds_the_same_figures_from_the_store_alone(stores, tmp_path):
    copy = shutil.copytree(stores / "two.zarr", tmp_path / "two.zarr")
    shutil.rmtree(copy / "summary/flow/c")
    shutil.rmtree(copy / "effects/flow_share/c")
    with open_summarized(copy) as (_, saved):
        assert saved
    for group in GROUPS:
        xarray.testing.assert_identical(opened(tmp_path, group=group), opened(stores, group=group))


def test_failed_replicates_are_kept_and_warned_of_and_the_process_is_left_as_it_was(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = {"model": "escape", "replicates": 2, "parameters": {"agents": 60, "room_side": 8, "desired_speed": 2}}
    before = dict(os.environ), signal.getsignal(signal.SIGTERM), os.getcwd()  # noqa: PTH109
    with pytest.warns(RuntimeWarning, match=r"2 of 4 simulations failed.*\n.*time_step=0.05, replicate=0: "):
        results = run(sweep | {"sweep": {"time_step": [0.001, 0.05]}}, progress=False)
    assert not ray.is_initialized()
    assert (dict(os.environ), signal.getsignal(signal.SIGTERM), os.getcwd()) == before  # noqa: PTH109
    assert results.failed.values.tolist() == [[False, False], [True, True]]
    np.testing.assert_array_equal(results.done, ~results.failed)
    np.testing.assert_array_equal(results.remaining.isnull(), results.failed)
    summary = xarray.open_zarr("escape.zarr", group="summary")
    assert summary.failed.values.tolist() == [0, 2]
    assert summary.evacuation_time.sel(statistic=["count", "censored"]).values.tolist() == [[2, 0], [0, 0]]
