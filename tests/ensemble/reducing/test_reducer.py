import os
import threading

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble import run
from crowdsweep.ensemble.reducing.user_reducer import apply_user_reducer

SWEEP = {"model": "escape", "replicates": 6, "parameters": {"room_side": 8}, "sweep": {"agents": [20, 40]}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    def earliest(results):
        times = results.escape_time
        bounds = xarray.DataArray([2, 5], {"before": [2, 5]})
        return xarray.Dataset({"early": (times < bounds).sum("agent"), "process": times.max("agent") * 0 + os.getpid()})

    path = tmp_path_factory.mktemp("reduced") / "a.zarr"
    return run(SWEEP, path, progress=False, reducer=earliest), earliest, path


def test_an_actor_reduces_each_block_to_what_the_whole_would_give(finished):
    results, reducer, path = finished
    expected = reducer(xarray.open_zarr(path)).early.compute()
    xarray.testing.assert_equal(results.early, expected.transpose(*results.early.dims))
    np.testing.assert_array_equal(apply_user_reducer(reducer, path).early, results.early)
    assert (results.process > 0).all()
    assert (results.process != os.getpid()).all()
    assert "early" not in xarray.open_zarr(path)


@pytest.mark.parametrize(
    ("reducer", "cause"),
    [
        (lambda results: results.flow.values, "must return an xarray.Dataset"),
        (lambda results: results[["flow"]], '"flow", which the results have already'),
        (lambda results: xarray.Dataset({"x": results.flow.mean("replicate")}), "must keep the dimensions"),
        (lambda results: xarray.Dataset({"x": results.escape_time.isel(agent=[0, 1])}), "agent"),
    ],
)
def test_what_a_reducer_gets_wrong_is_named(finished, reducer, cause):
    with pytest.raises(RuntimeError, match=cause):
        apply_user_reducer(reducer, finished[2])


@pytest.mark.slow
def test_a_reducer_that_raises_costs_no_simulation(tmp_path):
    with pytest.raises(RuntimeError, match=r"(?s)^the reducer failed: .*nothing.*The sweep is whole"):
        run(SWEEP, tmp_path / "a.zarr", progress=False, reducer=lambda results: results.nothing)
    assert xarray.open_zarr(tmp_path / "a.zarr").done.all()


def test_a_reducer_that_cannot_be_sent_is_refused_first(tmp_path):
    lock = threading.Lock()
    for reducer in ("text", lambda _: lock):
        with pytest.raises(ValueError, match="reducer"):
            run(SWEEP, tmp_path / "a.zarr", reducer=reducer)
    assert not (tmp_path / "a.zarr").exists()
