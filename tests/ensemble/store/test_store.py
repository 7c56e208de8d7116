"""The store and the two kinds of worker, driven by hand so that a test can stop anywhere."""

import json
import random

import numpy as np
import pytest
import xarray
import zarr

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.cli.results_text import describe_results
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.reducing import analysis_worker
from crowdsweep.ensemble.reducing.analysis_worker import AnalysisWorker
from crowdsweep.ensemble.reducing.reducers import REDUCERS, SummaryReducer
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.layout import estimate_store_bytes
from crowdsweep.ensemble.workers.payload import pack
from crowdsweep.ensemble.workers.simulator import Simulator

SWEEP = {"model": "escape", "replicates": 6, "parameters": {"room_side": 4}, "sweep": {"agents": [3, 4, 5]}}


@pytest.fixture
def plan(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0)  # a block for each replicate
    return load_plan(SWEEP)


def test_what_has_not_run_reads_as_nan(plan, tmp_path, run_here):
    path = run_here(plan, tmp_path / "s", [Block(1, 0)])
    results = xarray.open_zarr(path).load()
    assert np.argwhere(results.done.values).tolist() == [[1, 0]]
    np.testing.assert_array_equal(results.remaining.notnull(), results.done)
    assert xarray.open_zarr(path, group="summary").to_dataarray().isnull().all()
    status = read_status(Store(path))
    assert (status.total, status.done, status.failed, status.pending) == (18, 1, 0, 17)


def test_a_block_that_was_not_marked_done_counts_for_nothing(plan, tmp_path, run_here):
    path = run_here(plan, tmp_path / "s", list(plan.grid)[:5])
    (path / "done/c/0/1").unlink()
    with open_summarized(path) as (store, _):
        assert "Unfinished: 14 of 18 simulations" in describe_results(store, path)
    summary = xarray.open_zarr(path, group="summary").evacuation_time
    assert summary.sel(statistic=["count", "censored"]).values.tolist() == [[1, 0], [2, 0], [1, 0]]


@pytest.mark.parametrize("open_bytes", [analysis_worker.MAX_OPEN_BYTES, 0])
def test_statistics_do_not_depend_on_the_order_of_arrival(plan, tmp_path, run_here, monkeypatch, open_bytes):
    monkeypatch.setattr(analysis_worker, "MAX_OPEN_BYTES", open_bytes)
    with open_summarized(run_here(plan, tmp_path / "reference", plan.grid)):
        pass
    path = run_here(plan, tmp_path / "s", [])
    most_open = 0
    with claim_lease(path, local_writers=True) as lease:
        simulator = Simulator(pack(plan.sweep), lease, Selection.of(plan.sweep, plan.sweep))
        worker_of_both = AnalysisWorker(REDUCERS, lease)
        for block in random.Random(0).sample(list(plan.grid), len(plan.grid)):
            simulator.run(block)
            worker_of_both.take([block])
            most_open = max(most_open, len(worker_of_both.sequencers[0].open_groups))
    assert (most_open > 1) == (open_bytes > 0)
    for group in ("summary", "effects"):
        expected = xarray.open_zarr(tmp_path / "reference", group=group)
        xarray.testing.assert_identical(xarray.open_zarr(path, group=group).load(), expected.load())


def test_each_block_is_reduced_once_and_as_it_finishes(plan, tmp_path, run_here):
    reduced = []

    class Watched(SummaryReducer):
        def reduce(self, group, round_index):
            reduced.append(Block(group, round_index))
            return super().reduce(group, round_index)

    with claim_lease(run_here(plan, tmp_path / "s", plan.grid), local_writers=True) as lease:
        watched = AnalysisWorker([Watched], lease)
        for count, block in enumerate(plan.grid, 1):
            watched.take([block])
            assert reduced == list(plan.grid)[:count]


def test_summarize_leaves_the_statistics_of_a_live_run_alone(plan, tmp_path, run_here):
    path = run_here(plan, tmp_path / "s", plan.grid)
    with claim_lease(path, local_writers=True), open_summarized(path) as (store, saved):
        assert not saved
        assert store.read("summary/done").tolist() == [6, 6, 6]
    assert np.isnan(Store(path).read("summary/done")).all()


def test_a_sweep_of_one_point_and_one_replicate(tmp_path, run_here):
    plan = load_plan({"model": "escape", "replicates": 1, "parameters": {"agents": 3, "room_side": 4}})
    path = run_here(plan, tmp_path / "s", plan.grid)
    with open_summarized(path) as (store, _):
        text = describe_results(store, path)
    (time,) = xarray.open_zarr(path).evacuation_time.values
    assert xarray.open_zarr(path, group="summary").evacuation_time.sel(statistic="mean") == time
    assert f" {time:g} " in text
    assert "±" not in text


def test_a_damaged_chunk_is_an_error_not_a_number(plan, tmp_path, run_here):
    path = run_here(plan, tmp_path / "s", [Block(0, 0)])
    data = bytearray((path / "flow/c/0/0").read_bytes())
    data[-6] ^= 1
    (path / "flow/c/0/0").write_bytes(data)
    with pytest.raises(RuntimeError, match="damaged chunk in flow"):
        Store(path).read("flow")


def test_a_copy_that_xarray_saved_is_refused_and_left_alone(plan, tmp_path, run_here):
    results = xarray.open_zarr(run_here(plan, tmp_path / "s", [])).drop_encoding().load()
    results.to_zarr(tmp_path / "copy", consolidated=False)
    with pytest.raises(ValueError, match="not a whole crowdsweep store"), open_summarized(tmp_path / "copy"):
        pass
    assert not (tmp_path / "copy/summary").exists()


def test_a_store_that_lost_its_consolidated_metadata_is_still_read(plan, tmp_path, run_here):
    path = run_here(plan, tmp_path / "s", plan.grid)
    zarr.open_group(path, mode="r+", use_consolidated=False).attrs["note"] = "mine"
    with claim_lease(path, local_writers=True), open_summarized(path) as (store, _):
        assert store.read("summary/done").sum() == read_status(store).done == 18


def test_the_estimated_size_allows_for_frames_after_the_last_escape(tmp_path, run_here):
    parameters = {"agents": 60, "room_side": 8, "frame_interval": 0.1}
    plan = load_plan({"model": "escape", "replicates": 2, "parameters": parameters, "record": ["position"]})
    written = sum(file.stat().st_size for file in run_here(plan, tmp_path, plan.grid).rglob("*") if file.is_file())
    assert 1 / 3 < estimate_store_bytes(plan) / written < 3


@pytest.mark.slow
def test_the_estimated_size_allows_for_many_small_files(tmp_path, run_here, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0)  # a block for each replicate
    plan = load_plan(SWEEP | {"replicates": 30})
    files = sum(path.is_file() for path in run_here(plan, tmp_path, plan.grid).rglob("*"))
    assert 1 / 2 < estimate_store_bytes(plan) / (4096 * files) < 2


def test_flags_that_cannot_be_listed_are_an_error_not_pending(plan, tmp_path, run_here):
    (run_here(plan, tmp_path, []) / "done/c").touch()
    with pytest.raises(NotADirectoryError):
        read_status(Store(tmp_path))


def test_a_newer_format_is_refused(plan, tmp_path, run_here):
    root = run_here(plan, tmp_path / "s", []) / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["crowdsweep_format"] = 2
    root.write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match=r"format 2.*Upgrade"):
        Store(root.parent)
