"""A released store has no record of its code, so it is checked against a few of its replicates."""

import pytest
import xarray

from crowdsweep.ensemble.store.reading.status import read_checked_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import DamagedStoreError

from ..ensemble.conftest import run_here  # noqa: F401
from .stores import unpack

pytestmark = pytest.mark.filterwarnings("ignore:.* is not sorted")


def test_a_users_model_is_checked_once(tmp_path, run_here, capsys):  # noqa: F811
    released = unpack("own_model", tmp_path)
    run_here(released.sweep, released.path)
    assert "it has no record of the code and data" in capsys.readouterr().err
    run_here(released.sweep, released.path)
    assert "Computed again" not in capsys.readouterr().err


def test_a_users_model_that_gives_other_results_is_refused(tmp_path, run_here):  # noqa: F811
    released = unpack("own_model", tmp_path)
    model = tmp_path / "own_model_steps.py"
    model.write_text(model.read_text().replace('generator("', 'generator("other '))
    with pytest.raises(ValueError, match=r"other code or data: own_model\.py, or a module beside it"):
        run_here(released.sweep, released.path)


def test_a_built_in_models_store_is_neither_checked_nor_changed(tmp_path, run_here):  # noqa: F811
    released = unpack("lattice", tmp_path)
    before = {file: file.read_bytes() for file in released.path.rglob("*") if file.is_file()}
    run_here(released.sweep, released.path)
    assert {file: file.read_bytes() for file in released.path.rglob("*") if file.is_file()} == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_an_axis_that_xarray_sorted_is_noticed_without_a_second_copy(tmp_path, run_here):  # noqa: F811
    released = unpack("grown", tmp_path)
    before = xarray.open_zarr(released.path).load()
    results = run_here(released.sweep, released.path)
    results.assign(added=results.done + 1)[["added"]].to_zarr(released.path, mode="a")
    with pytest.raises(DamagedStoreError, match="wrong labels"):
        read_checked_status(Store(released.path))
    run_here(released.sweep, released.path, verifying=True)
    xarray.testing.assert_equal(xarray.open_zarr(released.path).drop_vars("added").load(), before)


@pytest.fixture
def larger_floor_plan(tmp_path):
    """A released store, with a sweep file that asks for one more replicate."""
    released = unpack("floor_plan", tmp_path)
    count = xarray.open_zarr(released.path).sizes["replicate"]
    released.sweep.write_text(released.sweep.read_text().replace(f"replicates: {count}", f"replicates: {count + 1}"))
    return released.sweep, released.path


def test_a_floor_plan_with_other_results_grows_only_as_a_mixture(larger_floor_plan, run_here, monkeypatch):  # noqa: F811
    monkeypatch.setattr("crowdsweep.models.escape.state_outputs.flow", lambda *_: 7.0)
    with pytest.raises(ValueError, match=r"(?s)revision has changed from 2 to 3.*--allow-mixed"):
        run_here(*larger_floor_plan)
    results = run_here(*larger_floor_plan, allow_mixed=True)
    assert "revision has changed from 2 to 3" in results.attrs["mixed"]
    assert (results.flow.isel(replicate=-1) == 7).all()
    assert (results.flow.isel(replicate=slice(-1)) != 7).all()
