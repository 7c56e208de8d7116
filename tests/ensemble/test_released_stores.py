"""Stores that a release wrote. Never write them again: add one for each new format."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.preparing.repair import discard_damaged_replicates
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store

RELEASED = Path(__file__).with_name("released")


def unpacked(name, folder):
    shutil.unpack_archive(RELEASED / f"{name}.zip", folder / name)
    return folder / name


@pytest.mark.parametrize(("name", "counts"), [("escape-1", (8, 0, 0)), ("frozen-1", (10, 2, 0))])
def test_it_opens_whole_and_is_summarised_as_it_was(tmp_path, name, counts):
    path = unpacked(name, tmp_path)
    before = xarray.open_datatree(path, engine="zarr").load()
    status = read_status(Store(path))
    with claim_lease(path, local_writers=True) as lease:
        store = Store(path, lease)
        assert not discard_damaged_replicates(store)  # so every value reads as it did when its digest was taken
        store.erase_statistics()
    assert xarray.open_zarr(path, group="summary").to_dataarray().isnull().all()
    with open_summarized(path):
        after = xarray.open_datatree(path, engine="zarr").load()
    assert (status.done, status.failed, status.pending) == counts
    for node in before.subtree:
        xarray.testing.assert_allclose(after[node.path].dataset, node.dataset, rtol=1e-9, atol=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* is not sorted")
def test_the_frozen_models_store_is_extended(tmp_path, run_here, assert_same):
    path = unpacked("frozen-1", tmp_path)
    before = xarray.open_zarr(path).load()
    axes = {"people": [2, 3, 5, 40], "pace": [0.5, 1.0], "gait": ["walk", "run"]}
    sweep = {"model": f"{RELEASED}/frozen.py:Frozen", "seed": 1, "replicates": 4, "sweep": axes}
    grown = run_here(sweep, path)
    np.testing.assert_array_equal(grown.track.sel(before.track.indexes), before.track)
    run_here(sweep, tmp_path / "new")
    assert_same(path, tmp_path / "new")


def test_a_store_without_a_device_is_of_the_cpu_and_keeps_a_users_attributes(tmp_path, run_here):
    path = unpacked("frozen-1", tmp_path)
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"] |= {"device": "my laptop", "card": "red"}
    (path / "zarr.json").write_text(json.dumps(root))
    assert read_status(Store(path)).device == "cpu"

    sweep = Store(path).sweep | {"model": f"{RELEASED}/frozen.py:Frozen", "report": {"title": "Walks"}}
    attributes = run_here(sweep, path).attrs
    assert json.loads(attributes["sweep"])["report"] == {"title": "Walks"}
    assert (attributes["device"], attributes["card"]) == ("my laptop", "red")
