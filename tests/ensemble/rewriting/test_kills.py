"""A kill at any moment of a rewrite leaves a whole store, and the next run ends as a fresh one would."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble.backends.registry import backend_at
from crowdsweep.ensemble.rewriting import swapping
from crowdsweep.ensemble.rewriting.driver import whole_store_at
from crowdsweep.ensemble.store.integrity.checks import check_store
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from tests.ensemble.file_events import WATCHERS, run_watched

CHANGES = {"os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link"}

BEFORE = {"model": f"{Path(__file__).with_name('tiny.py')}:Tiny", "replicates": 2}
WITH_AXIS = BEFORE | {"sweep": {"pace": [0.5, 1]}}
WITH_BOTH = WITH_AXIS | {"record": ["second"]}


def states_during(action, folder):
    """Return a copy of the folder after each rename, deletion or link that changes it: all that a kill could leave."""
    copies = {}

    def link_or_copy(source, target):
        return (os.link if source.endswith("notes.txt") else shutil.copy)(source, target)

    def watch(event, _):
        if event not in CHANGES:
            return
        WATCHERS.clear()  # The copy must not be watched itself.
        state = frozenset((path, path.stat().st_ino) for path in folder.rglob("*") if path.suffix != ".partial")
        if state not in copies:
            copy = folder.with_name(f"killed {len(copies)}")
            copies[state] = shutil.copytree(folder, copy, copy_function=link_or_copy)
        WATCHERS.append(watch)

    run_watched(action, watch)
    return list(copies.values())


def stage_of(folder):
    """Return what a run looks at to decide how it goes on. Other states differ only in how far a loop has come."""
    roots = [file.read_bytes() for file in sorted(folder.rglob("*.zarr/zarr.json"))]
    names = ("crowdsweep-rewrite.json", "notes.txt", "*.rewriting", "store.id")
    counts = [len(list(folder.rglob(name))) for name in names]
    return *roots, *counts, len([file for file in folder.rglob("store.zarr/done/c/*/*") if file.name.isdigit()])


def check_whole_store(store, expected):
    """Check that the old replicates are in the store, or in the one that it names. Return which store that is."""
    whole = whole_store_at(backend_at(store)).path
    if whole != store:
        with pytest.raises(InputError, match=r"is whole in .*sweep\.zarr\.rewriting/store\.zarr"):
            Store(store)
        for group in (None, "summary"):
            with pytest.raises(ValueError, match="is whole in"):
                xarray.open_zarr(store, group=group)
    check_store(Store(whole))
    results = xarray.open_zarr(whole, chunks=None)
    if "pace" not in results.dims:
        np.testing.assert_array_equal(results["first"], expected["first"].sel(pace=1))
        return "old"
    xarray.testing.assert_equal(results.sel(pace=1), expected.sel(pace=1))
    return "new" if whole == store else "in the workspace"


@pytest.mark.parametrize(("can_exchange", "sweep"), [(True, WITH_BOTH), (False, WITH_AXIS)], ids=["exchange", "copy"])
@pytest.mark.slow
def test_a_kill_at_any_moment_loses_nothing(tmp_path, run_here, monkeypatch, can_exchange, sweep):
    if can_exchange and sys.platform != "linux":
        pytest.skip("only Linux exchanges folders")
    if not can_exchange:
        monkeypatch.setattr(swapping, "exchange_folders", lambda *_: False)
    monkeypatch.setattr(os, "fsync", lambda _: None)  # only for speed
    expected = run_here(sweep, tmp_path / "fresh.zarr")
    store = tmp_path / "work" / "sweep.zarr"
    run_here(BEFORE, store)
    (store / "notes.txt").write_text("mine")
    copies = states_during(lambda: run_here(sweep, store), store.parent)
    assert len(copies) > 100

    # Each distinct content of the store is read. With CROWDSWEEP_EVERY_KILL=1, each state is also run again.
    found = {}
    by_stage = {}
    for copy in copies:
        assert (copy / "sweep.zarr/notes.txt").read_text() == "mine"
        whole = whole_store_at(backend_at(copy / "sweep.zarr")).path
        files = {str(file.relative_to(whole)): file.read_bytes().hex() for file in whole.rglob("*") if file.is_file()}
        key = json.dumps([whole.name, files], sort_keys=True)
        found[key] = found.get(key) or check_whole_store(copy / "sweep.zarr", expected)
        by_stage.setdefault(stage_of(copy), []).append(copy)
    assert set(found.values()) == {"old", "new"} | (set() if can_exchange else {"in the workspace"})

    is_exhaustive = os.environ.get("CROWDSWEEP_EVERY_KILL")
    for copy in copies if is_exhaustive else [same[len(same) // 2] for same in by_stage.values()]:
        xarray.testing.assert_equal(run_here(sweep, copy / "sweep.zarr"), expected)
        assert [path.name for path in copy.iterdir()] == ["sweep.zarr"]
        assert (copy / "sweep.zarr/notes.txt").read_text() == "mine"
        assert sorted(os.listdir(copy / "sweep.zarr")) == sorted(os.listdir(store))  # noqa: PTH208


@pytest.mark.parametrize("is_edited", [False, True])
@pytest.mark.slow
def test_a_rewrite_goes_on_only_with_the_same_code(scene, run_here, is_edited):
    run_here(scene.sweep(12), scene.store)
    scene.faults({"5,11": "raise"})
    with pytest.raises(RuntimeError, match="now fails"):
        run_here(scene.sweep(12, record=["lag"]), scene.store)
    scene.faults({})
    model = scene.folder / "faulty.py"
    if is_edited:
        model.write_text(model.read_text().replace("reach.min()", "1 + reach.min()"))
    results = run_here(scene.sweep(12, record=["lag"]), scene.store)
    np.testing.assert_array_equal(results.lag, is_edited + results.reach.min("person"))
    assert (len(scene.calls) >= 24) == is_edited
