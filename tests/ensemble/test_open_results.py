import shutil

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble import derive, open_results, results, run
from crowdsweep.errors import DamagedStoreError, InputError, RunError
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter


class RowParameters(Parameters):
    width: float = parameter(1.0, "width", unit="m")
    kind: str = parameter("a", "kind")


class Row(Model):
    parameters = RowParameters
    outputs = (Output("total", "total"), Output("each", "each", "m", Dimension("seat", "seat", lambda point: 600)))

    @staticmethod
    def cost(point):
        return 0.1

    def simulate(self, stream, record):
        each = stream.generator("a").random(600) + self.point.width
        return {"total": each.sum(), "each": each}


def sweep(widths, replicates=11):
    return {"model": Row, "replicates": replicates, "sweep": {"kind": ["b", "a"], "width": widths}}


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    path = tmp_path_factory.mktemp("open") / "a.zarr"
    run(sweep([2.0, 4.0]), path, workers=0, progress=False)
    with pytest.warns(RuntimeWarning, match="not sorted"):
        run(sweep([1.0, 2.0, 3.0, 4.0]), path, workers=0, progress=False)
    derive(path, lambda results: {"first": results.each.isel(seat=0)}, workers=0, progress=False)
    return path


@pytest.mark.parametrize("group", [None, "summary", "effects", "ledger"])
def test_it_has_the_values_of_the_store_in_sorted_order(grown, group):
    opened = open_results(grown, group)
    assert opened.width.values.tolist() == [1, 2, 3, 4]
    assert opened.kind.values.tolist() == ["b", "a"]
    xarray.testing.assert_equal(opened, xarray.open_zarr(grown, group=group).sortby("width"))


@pytest.mark.parametrize(
    "selection",
    [{"replicate": slice(None, None, -3), "seat": 5}, {"width": [3, 0, 0], "replicate": [10, 1]}, {"seat": slice(0)}],
)
def test_any_selection_reads_the_right_values(grown, selection):
    whole = open_results(grown).load()
    xarray.testing.assert_identical(open_results(grown).isel(selection), whole.isel(selection))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("size", ["small", "large", "huge"])
@pytest.mark.parametrize("group", [None, "summary"])
def test_it_can_be_sliced_joined_and_saved(grown, tmp_path, monkeypatch, group, size):
    if size != "small":
        monkeypatch.setattr(results, "MAX_UNCHUNKED_BYTES", 0)
        monkeypatch.setattr(results, "MIN_DASK_CHUNK_BYTES", 2**13)
        monkeypatch.setattr(results, "MAX_DASK_CHUNK_BYTES", 2**14 if size == "huge" else 2**17)
    opened = open_results(grown, group)
    assert bool(opened.each.chunks) == (size != "small")
    part = opened.sel(width=slice(2, 4)).isel(replicate=slice(1, None), seat=slice(7, 90), missing_dims="ignore")
    joined = xarray.concat([part.isel(width=[0]), part.assign_coords(width=part.width + 10)], "width")
    # Along a new dimension, xarray forgets the chunks to save. Those of a slice of a huge variable are then uneven.
    stacked = xarray.concat([opened, opened] if size == "huge" else [part, part], "study")
    for number, dataset in enumerate([opened, part, joined, stacked]):
        dataset.to_zarr(tmp_path / f"{number}.zarr")
        xarray.testing.assert_equal(xarray.open_zarr(tmp_path / f"{number}.zarr"), dataset)
    joined.to_netcdf(tmp_path / "a.nc")
    xarray.testing.assert_equal(xarray.load_dataset(tmp_path / "a.nc"), joined)


def test_values_are_read_and_checked_only_when_they_are_used(grown, tmp_path):
    store = shutil.copytree(grown, tmp_path / "a.zarr")
    shutil.rmtree(store / "each/c/0/0/0")
    opened = open_results(store)
    assert opened.each.isel(replicate=-1).notnull().all()
    with pytest.raises(DamagedStoreError):
        opened.each.load()


def test_an_unfinished_store_is_masked_and_summarised_as_it_is(run_here, tmp_path):
    store = run_here(sweep([2.0]), tmp_path / "a.zarr", blocks=[(0, 0), (0, 1)])
    (store / "done/c/0/0/1").unlink()  # as after a kill between a block's values and its flags
    assert xarray.open_zarr(store).total.count() == 8
    with pytest.warns(RuntimeWarning, match="Unfinished: 18 of 22"):
        opened, summary = open_results(store), open_results(store, "summary")

    run_here(sweep([2.0]), store)
    assert opened.total.count() == opened.done.sum() == 4
    np.testing.assert_allclose(summary.total.sel(statistic="mean"), opened.total.mean("replicate"))


def test_a_replaced_store_is_not_read_as_the_old_one(grown, tmp_path):
    store = shutil.copytree(grown, tmp_path / "a.zarr")
    opened = open_results(store)
    run(sweep([2.0, 4.0]) | {"seed": 1}, store, workers=0, progress=False, overwrite=True)
    with pytest.raises(RunError, match="deleted or replaced"):
        opened.total.load()


def test_a_wrong_argument_is_named(grown, tmp_path):
    with pytest.raises(InputError, match='Did you mean "summary"'):
        open_results(grown, "sumary")
    with pytest.raises(InputError, match="does not exist"):
        open_results(tmp_path / "nothing.zarr")
