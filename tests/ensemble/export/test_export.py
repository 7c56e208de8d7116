import csv
import resource
import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import zarr

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.cli import commands
from crowdsweep.ensemble.export import csv_tables, export_store
from crowdsweep.ensemble.export import netcdf as export_netcdf
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.store.paths import SEAL_FILE, SUMMARY_STATISTICS
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError, InputError, RunError, SimulationError
from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter

# The warning that a store has grown, and Zarr's about a user's own consolidation.
pytestmark = pytest.mark.filterwarnings("ignore:.* is not sorted", "ignore:Consolidated metadata")

COMPLAINT = '=HYPERLINK("x"),\nthen\0 ü'
TIME = Coordinate("time", "time", "s", lambda point: np.arange(point.steps) / 2, depends_on=("steps",))
STEP = Dimension("step", "step", lambda point: point.steps, coordinate=TIME)


class Settings(Parameters):
    steps: int = parameter(3, "steps", ge=1)
    drift: float = parameter(0.0, "drift", unit="m")
    tilt: float = parameter(0.0, "tilt")
    sign: str = parameter("plain", "a sign on the wall")
    lit: bool = parameter(True, "the light is on")
    marks: tuple[float, ...] = parameter((1.0,), "marks")


class Walk(Model):
    """Replicate 1 is late, 2 fails, and 3 has no slope."""

    parameters = Settings
    outputs = (
        Output("wait", "waiting time", "s", censored=True),
        Output("slope", "slope", dtype="float32"),
        Output("phase", "phase", averaged=False),
        Output("track", "place", "m", (STEP,)),
    )

    @staticmethod
    def cost(point):
        return 0.01

    def simulate(self, stream, record):
        if (k := stream.replicate) == 2:
            raise SimulationError(COMPLAINT)
        track = self.point.drift + stream.generator("steps").normal(size=self.point.steps)
        wait, slope = np.nan if k == 1 else np.exp(track[0]), np.nan if k == 3 else track[-1]
        return {"wait": wait, "slope": slope, "phase": -1e-300 * track[0], "track": track}


def sweep(replicates=6, **more):
    return {"model": Walk, "replicates": replicates} | more


def table(store):
    message = export_store(store, str(out := store.with_suffix(".csv")), summary=False)
    return pd.read_csv(out), message


def summary_table(store):
    export_store(store, str(out := store.with_suffix(".csv")), summary=True)
    return pd.read_csv(out)


def netcdf(store, summary=False):
    export_store(store, str(out := store.with_suffix(".nc")), summary=summary)
    with xarray.open_datatree(out) as tree:
        return tree.load()


def stored(store):
    return xarray.open_datatree(store, engine="zarr", chunks=None).load()


@pytest.fixture(scope="module")
def grown(run_here, tmp_path_factory):
    """Finished, with an axis that is not sorted."""
    path = tmp_path_factory.mktemp("grown") / "walk.zarr"
    for drifts, blocks in (([0.1, 2.0], []), ([-1.5, 0.1, 2.0], None)):
        run_here(sweep(sweep={"drift": drifts, "steps": [2, 4], "lit": [True, False]}), path, blocks)
    return path


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(csv_tables, "CELLS_PER_BATCH", 400)
    monkeypatch.setattr(export_netcdf, "VALUES_PER_CHUNK", 1)


def test_the_table_has_every_number_exactly_and_in_order(grown, small_pieces, contents):
    before = contents(grown)
    found, message = table(grown)
    results = xarray.open_zarr(grown, chunks=None).drop_dims("step").sortby("drift")
    expected = results.to_dataframe(["drift", "steps", "lit", "replicate"]).reset_index()
    pd.testing.assert_frame_equal(found[expected.columns], expected.astype({"slope": float}), check_exact=True)
    assert list(found) == [
        *("drift", "steps", "lit", "replicate", "done", "failed"),
        *("wait", "wait.censored", "slope", "phase", "failed.message"),
    ]
    assert (found["wait.censored"] == (found.replicate == 1)).all()
    assert (found["failed.message"].notna() == (found.replicate == 2)).all()
    for part in ("72 rows", "Failed: 12 of 72", "wait has no value in 12 runs", "do not fit a table: track (by step)"):
        assert part in message
    assert contents(grown) == before


def test_the_summary_has_a_row_for_each_point(grown, small_pieces):
    found = summary_table(grown)
    summary = xarray.open_zarr(grown, group="summary").sortby("drift")
    assert found.drift.tolist() == [-1.5] * 4 + [0.1] * 4 + [2.0] * 4
    assert (found[["done", "failed", "wait.count", "wait.censored"]] == [5, 1, 4, 1]).all(axis=None)
    assert np.isposinf(found["wait.q95"]).all()
    for name in ("wait", "slope"):
        columns = [f"{name}.{statistic}" for statistic in SUMMARY_STATISTICS]
        np.testing.assert_array_equal(found[columns], summary[name].values.reshape(12, -1))
    assert "in no summary: phase" in export_store(grown, str(grown.with_suffix(".csv")), summary=True)


def test_netcdf_has_the_same_values_types_attributes_and_groups(grown, small_pieces):
    found, expected = netcdf(grown), stored(grown)
    messages = expected["ledger/message"].values
    assert messages[0, 0, 0, 2].endswith(COMPLAINT)
    messages[..., 2] = messages[0, 0, 0, 2].replace("\0", r"\0")
    xarray.testing.assert_identical(found, expected)
    assert [found[name].dtype for name in ("slope", "done", "lit", "ledger/digest")] == ["f4", bool, bool, "u8"]
    summary = xarray.open_zarr(grown, group="summary")
    alone = netcdf(grown, summary=True)
    xarray.testing.assert_identical(alone.to_dataset(), summary.assign_attrs(expected.attrs))


def test_text_stays_text_and_negative_numbers_stay_numbers(run_here, tmp_path):
    signs = {"=1+1": "'=1+1", "+1": "'+1", "-2": "'-2", "@A1": "'@A1", " =1": "' =1", "'a": "''a", "a;=1": "a;'=1"}
    signs |= {'a,"b"': 'a,"b"', "Tür-1": "Tür-1"}
    run_here(sweep(3, sweep={"drift": [-1.5], "sign": list(signs)}), path := tmp_path / "walk.zarr")
    found, _ = table(path)
    assert found.sign[::3].tolist() == list(signs.values())
    assert found["failed.message"][2].endswith(COMPLAINT.replace("\0", r"\0"))
    with path.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[0].startswith("\ufeff")
    assert {row[0] for row in rows} == {"-1.5"}


def test_only_text_is_quoted(tmp_path):
    numbers = np.array([0.1, np.nan, np.inf, -np.inf])
    columns = {"done": np.array([True, False] * 2), "x": numbers, "text": np.array(["1", "", 'a "b"', "c,\nd"], object)}
    csv_tables._write_csv(path := tmp_path / "table.csv", [columns], [])
    expected = '"done","x","text"\nTRUE,0.1,"1"\nFALSE,,\nTRUE,Inf,"a ""b"""\nFALSE,-Inf,"c,\nd"\n'
    assert path.read_bytes() == expected.encode("utf-8-sig")


@pytest.mark.slow
def test_one_point_and_what_a_user_added(run_here, tmp_path):
    run_here(sweep(2), path := tmp_path / "walk.zarr")
    added = xarray.Dataset({"note": ("replicate", [np.nan, 1.5]), "tally": ("replicate", [np.nan, 2])})
    encoding = {"note": {"_FillValue": -9.0}, "tally": {"_FillValue": -1, "dtype": "int16"}}
    added.assign_attrs(stored(path).attrs, notes={"by": ["me"]}).to_zarr(path, mode="a", encoding=encoding)
    zarr.open_group(path).create_array("waves", data=np.array([1j, 2]), dimension_names=["replicate"])
    zarr.consolidate_metadata(path)
    assert table(path)[0].replicate.tolist() == [0, 1]
    assert summary_table(path)[["done", "wait.censored"]].values.tolist() == [[2, 1]]
    out = tmp_path / "walk.nc"
    assert "cannot hold them: waves" in export_store(path, str(out), summary=False)
    expected = stored(path)
    del expected["waves"]
    expected.attrs["notes"] = '{"by": ["me"]}'
    with xarray.open_datatree(out) as found:
        xarray.testing.assert_identical(found, expected)


@pytest.mark.slow
def test_cases_and_samples_bring_their_parameters(run_here, tmp_path):
    cases = {"=dark": {"lit": False, "marks": [1, 2]}, "bright": {}}
    design = {"design": "sobol", "points": 2, "ranges": {"drift": [-1, 1], "tilt": [0, 1]}}
    results = run_here(sweep(1, cases=cases, sample=design), path := tmp_path / "walk.zarr")
    found, _ = table(path)
    assert list(found)[:7] == ["case", "lit", "marks", "sample", "drift", "tilt", "replicate"]
    assert found.loc[0, ["case", "lit", "marks"]].tolist() == ["'=dark", False, "[1.0, 2.0]"]
    assert found.drift.tolist() == 2 * results.drift.values.tolist()
    xarray.testing.assert_identical(netcdf(path), stored(path))


@pytest.mark.slow
def test_a_sweep_that_until_has_stopped_is_finished(run_here, tmp_path):
    results = run_here(sweep(400, until={"output": "slope", "statistic": "mean", "within": 9}), tmp_path / "walk.zarr")
    (tmp_path / "walk.zarr" / SEAL_FILE).unlink()  # so that the decisions are computed again
    (found, message), summary = table(tmp_path / "walk.zarr"), summary_table(tmp_path / "walk.zarr")
    assert len(found) == (results.done | results.failed).sum() == summary.until_replicates[0] < 400
    assert summary.until_verdict[0] == stored(tmp_path / "walk.zarr")["summary/until_verdict"] != ""
    assert "Unfinished" not in message


@pytest.mark.slow
def test_an_unfinished_store_gives_neither_stale_figures_nor_half_written_values(run_here, tmp_path):
    path = tmp_path / "walk.zarr"
    run_here(sweep(2), path)
    run_here(sweep(20), path, [Block(0, 0)])
    with claim_lease(path, local_writers=True) as lease:
        store = Store(path, lease)
        whole = int(store.read("done").sum())
        for name in ("wait", "track"):  # as a simulator does just before it marks them
            store.write(name, (slice(19, 20),), np.array(7.0))
        (found, message), summary, tree = table(path), summary_table(path), netcdf(path)
    assert stored(path)["summary/done"] == 2 < whole
    assert summary.done[0] == tree["summary/done"] == tree["done"].sum() == whole
    assert tree["summary/statistic"].values.tolist() == list(SUMMARY_STATISTICS)
    assert summary["wait.mean"][0] == pytest.approx(found.wait.mean(), rel=1e-12)
    assert found.loc[19, ["done", "failed", "wait.censored"]].tolist() == [False] * 3
    assert np.isnan([found.wait[19], tree["wait"][19], *tree["track"][19]]).all()
    assert f"Unfinished: {19 - whole} of 20 simulations have not run. A run is going on." in message


@pytest.mark.slow
@pytest.mark.parametrize("had_statistics", [True, False])
def test_a_run_that_comes_and_goes_meanwhile_leaves_the_file_consistent(
    run_here, tmp_path, monkeypatch, had_statistics
):
    path, write = tmp_path / "walk.zarr", export_netcdf.write_store
    run_here(sweep(20), path, [])
    run_here(sweep(2), path, None if had_statistics else [Block(0, 0)])

    def overtaken(snapshot, draft):
        run_here(sweep(20), path)
        return write(snapshot, draft)

    monkeypatch.setattr(export_netcdf, "write_store", overtaken)
    tree = netcdf(path)
    assert tree["summary/done"] == tree["done"].sum() == tree["phase"].count() == (19 if had_statistics else 2)


@pytest.mark.parametrize(("name", "harm"), [("old.csv", Path.unlink), ("old.nc", lambda chunk: chunk.write_text("?"))])
def test_damage_is_refused_and_the_old_file_stays(grown, tmp_path, name, harm):
    path = shutil.copytree(grown, tmp_path / "walk.zarr")
    harm(path / "wait/c/0/0/0/0")
    (out := tmp_path / name).write_text("old")
    with pytest.raises(DamagedStoreError, match="damaged chunk in wait"):
        export_store(path, str(out), summary=False)
    assert out.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [out, path]


def test_bad_requests_name_their_cause(grown, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    for store, name, cause in [
        (grown, "a.xlsx", r"must end in \.csv or \.nc"),
        (tmp_path / "absent", "a.csv", "does not exist"),
        (grown, "a.nc", "pip install h5netcdf h5py"),
    ]:
        with pytest.raises(InputError, match=cause):
            export_store(store, str(tmp_path / name), summary=False)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_memory_does_not_grow_with_the_store(run_here, tmp_path):
    class Straight(Walk):
        def simulate(self, stream, record):  # quick to compress
            return {"wait": 1.0, "slope": 0.0, "phase": 0.0, "track": np.ones(self.point.steps)}

    run_here(sweep(64, model=Straight, parameters={"steps": 100_000}), path := tmp_path / "walk.zarr")
    tracemalloc.start()
    export_store(path, str(tmp_path / "walk.nc"), summary=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Store(path)["track"].nbytes / 3


def test_the_command(grown, tmp_path, capsys):
    commands.app(
        ["export", str(grown), "--summary", "--out", str(out := tmp_path / "new/Summary.CSV")], standalone_mode=False
    )
    printed = capsys.readouterr()
    assert (printed.out, printed.err.partition(" (")[0]) == ("", f"Wrote {out}")
    assert len(pd.read_csv(out)) == 12


@pytest.mark.parametrize("name", ["full.csv", "full.nc"])
def test_a_full_disk_is_a_message_and_leaves_nothing(grown, tmp_path, capsys, name):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, limits[1]))
    try:
        with pytest.raises(RunError) as raised:
            export_store(grown, str(tmp_path / name), summary=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert str(raised.value) == f"cannot export {grown} to {tmp_path / name}: [Errno 27] File too large"
    assert not any(capsys.readouterr())
    assert not any(tmp_path.iterdir())
