"""Resuming, growing and verifying a store. The simulator runs in this process; test_faults.py has real ones."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.reducing.summarize import open_summarized
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store
from tests.ensemble.file_events import run_watched

pytestmark = pytest.mark.filterwarnings("ignore:.* is not sorted")


def test_only_what_is_missing_is_computed(scene, run_here, assert_same, tmp_path, capsys, contents):
    run_here(scene.sweep(6), tmp_path / "unbroken")
    run_here(scene.sweep(6), scene.store, [Block(0, 1)])
    had = {f"{3 + 2 * point},{k}" for point, k in np.argwhere(Store(scene.store).read("done"))}
    scene.faults({})
    run_here(scene.sweep(6), scene.store)
    assert len(scene.calls) == len(set(scene.calls) - had) == 12 - len(had) < 12
    assert_same(scene.store, tmp_path / "unbroken")

    before = contents(scene.store)
    run_here(scene.sweep(6), scene.store)
    assert "has all 12 simulations of this sweep already" in capsys.readouterr().err
    assert contents(scene.store) == before


@pytest.mark.slow
def test_a_store_grows_in_any_order_and_moves_no_chunk(scene, run_here, assert_same, contents, tmp_path):
    def sweep(replicates, people, pace):
        return scene.sweep(replicates, sweep={"people": people, "pace": pace})

    run_here(sweep(3, [3, 5], [1.0]), scene.store)
    chunks = Store(scene.store)["reach"].chunks
    before = {path for path in contents(scene.store) if "c" in path.relative_to(scene.store).parts}
    scene.faults({})
    # 70 people pass the end of the padded dimension's first chunk. And the axes are given the other way round.
    with pytest.warns(RuntimeWarning, match=r'people is not sorted .*\.sortby\("people"\)'):
        results = run_here(scene.sweep(5, sweep={"pace": [1.0, 2.0], "people": [70, 3, 5, 4]}), scene.store)
    assert len(scene.calls) == 40 - 6
    assert results.people.values.tolist() == [3, 4, 5, 70]
    assert xarray.open_zarr(scene.store).people.values.tolist() == [3, 5, 4, 70]
    assert Store(scene.store)["reach"].chunks == chunks
    assert before <= contents(scene.store).keys()
    xarray.testing.assert_equal(results, run_here(sweep(5, [3, 4, 5, 70], [1.0, 2.0]), tmp_path / "unbroken"))
    assert_same(scene.store, tmp_path / "unbroken")


@pytest.mark.slow
def test_a_longer_dimension_gets_its_coordinate(run_here, assert_same, tmp_path):
    fixed = {"agents": 3, "room_side": 4, "time_limit": 20}
    sweep = {"model": "escape", "replicates": 2, "parameters": fixed, "record": ["position"]}
    run_here(sweep | {"sweep": {"frame_interval": [5]}}, tmp_path / "grown")
    grown, whole = (run_here(sweep | {"sweep": {"frame_interval": [0.25, 5]}}, tmp_path / n) for n in ("grown", "new"))
    xarray.testing.assert_equal(grown, whole)
    assert grown.time.sel(frame_interval=0.25)[-1] == 20


def test_a_smaller_sweep_deletes_nothing_and_runs_only_its_own_part(scene, run_here):
    whole = run_here(scene.sweep(4, [3, 5]), scene.store)
    scene.faults({})
    xarray.testing.assert_equal(run_here(scene.sweep(2, [5]), scene.store), whole.sel(people=[5], replicate=[0, 1]))
    assert run_here(scene.sweep(2, [2]), scene.store).done.all()
    assert scene.calls == ["2,0", "2,1"]
    status = read_status(Store(scene.store))
    assert (status.done, status.pending) == (10, 2)
    xarray.testing.assert_equal(run_here(scene.sweep(4, [3, 5]), scene.store), whole)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "its seed is 0, not 2"),
        ({"parameters": {"pace": 2}}, "its pace is 1.0, not 2.0"),
        (
            {"sweep": {"people": [3], "pace": [1]}, "together": ["people", "pace"]},
            "its pace is 1.0, not swept together",
        ),
        ({"sweep": {}}, "its people is swept, not 3"),
        ({"model": "lattice", "sweep": {}}, "its model is Faulty, not lattice"),
        (("    parameters =", "    revision = 2\n    parameters ="), "revision has changed from 1 to 2"),
        (('"furthest distance", "m"', '"furthest distance", "m", dtype="float32"'), 'declares "lead" otherwise'),
        (('"furthest distance", "m"', '"furthest distance", "cm"'), 'declares "lead" otherwise'),
        (("lambda point: point.people)", "lambda point: point.people + 1)"), 'person_unpadded" otherwise'),
        (('"furthest distance", "m"', '"furthest distance", "m", default=False'), "it records lead"),
    ],
)
def test_any_other_difference_is_named_and_changes_nothing(scene, run_here, contents, change, named):
    run_here(scene.sweep(), scene.store, [])
    before, model = contents(scene.store), scene.folder / "faulty.py"
    if isinstance(change, tuple):
        model.write_text(model.read_text().replace(*change))
    with pytest.raises(ValueError, match=f"(?s){named}.*another place"):
        run_here(scene.sweep(9, **change if isinstance(change, dict) else {}), scene.store)
    assert contents(scene.store) == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_users_variable_stops_a_growth_that_would_leave_it_behind(scene, run_here):
    results = run_here(scene.sweep(2), scene.store)
    results.assign(twice=2 * results.lead.mean("replicate"))[["twice"]].to_zarr(scene.store, mode="a")
    assert "twice" in run_here(scene.sweep(3), scene.store)
    with pytest.raises(ValueError, match='cannot grow along people, since "twice"'):
        run_here(scene.sweep(3, [3, 5, 7]), scene.store)
    shutil.move(scene.store / "twice", scene.folder)
    zarr.consolidate_metadata(scene.store)
    assert run_here(scene.sweep(3, [3, 5, 7]), scene.store).done.all()


def test_a_lost_chunk_does_not_pass_for_late_runs(run_here, tmp_path):
    sweep = {"model": "escape", "replicates": 2, "parameters": {"agents": 3, "time_limit": 0.1}}
    with pytest.raises(ValueError, match=r"no store at .* to verify"):
        run_here(sweep, tmp_path / "s", verifying=True)
    assert run_here(sweep, tmp_path / "s").evacuation_time.isnull().all()
    (tmp_path / "s/evacuation_time/c/0").unlink()
    with pytest.raises(RuntimeError, match="evacuation_time: it is missing"), open_summarized(tmp_path / "s"):
        pass
    assert run_here(sweep, tmp_path / "s", verifying=True).done.all()


def states_during(action, store):
    """A copy of the store before each rename or deletion in it: all that a kill could leave."""
    copies = []

    def watch(event, arguments):
        if event in ("os.rename", "os.remove") and (file := Path(arguments[0])).is_relative_to(store) and file.exists():
            copies.append(shutil.copytree(store, store.with_name(f"killed {len(copies)}")))

    run_watched(action, watch)
    return copies


@pytest.mark.parametrize("growing", [False, True])
@pytest.mark.slow
def test_a_kill_at_any_moment_loses_nothing(scene, run_here, assert_same, tmp_path, growing):
    kept = run_here(scene.sweep(1, [5]), scene.store).lead.item() if growing else None
    copies = states_during(lambda: run_here(scene.sweep(2, [40, 5]), scene.store), scene.store)
    assert len(copies) > 30
    # Of those that differ only in how many coordinates or arrays' metadata are written, a few will do.
    states = {}
    for copy in copies:
        root = copy / "zarr.json"
        data = [p.read_bytes() for p in sorted(copy.glob("*/c/*/*")) if p.is_file() and p.name.isdigit()]
        statistics = len([*copy.glob("summary/*/c"), *copy.glob("effects/lead*/c")])
        states.setdefault((root.exists() and root.read_bytes(), *data, statistics), []).append(copy)
    for copy in dict.fromkeys(same[k] for same in states.values() for k in (0, len(same) // 2)):
        if growing:
            assert xarray.open_zarr(copy, chunks=None).lead.sel(people=5)[0] == kept
        run_here(scene.sweep(2, [40, 5]), copy)
        assert_same(copy, scene.store)
        assert zarr.open_group(copy, use_consolidated=False)["reach"].shape == (2, 2, 40)


@pytest.mark.slow
def test_a_growth_that_was_cut_short_can_give_way_to_another(scene, run_here, assert_same, tmp_path):
    run_here(scene.sweep(1, [5]), scene.store)
    copies = states_during(lambda: run_here(scene.sweep(3, [5, 40]), scene.store, []), scene.store)
    uncommitted = [copy for copy in copies if Store(copy).grid.shape == (1, 1)][-1]
    for path in (uncommitted, tmp_path / "unbroken"):
        run_here(scene.sweep(2, [5, 7]), path)
    assert_same(uncommitted, tmp_path / "unbroken")


def test_data_is_synced_before_its_flag(scene, run_here, monkeypatch):
    run_here(scene.sweep(1), scene.store, [])
    events = []
    monkeypatch.setattr("os.fsync", lambda descriptor: events.append(Path(f"/proc/self/fd/{descriptor}").readlink()))
    run_here(scene.sweep(1), scene.store, [Block(0, 0)])
    synced = [re.sub(r"\.\w+\.partial", "", str(path.relative_to(scene.store))) for path in events]
    before_flag = synced[: synced.index("done/c/0/0")]
    assert {"lead/c/0/0", "lead/c/0", "lead/c", "lead", "reach/c/0/0/0", "ledger/digest/c/0/0"} <= set(before_flag)


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


@pytest.mark.parametrize(
    ("harm", "file", "again"),
    [
        (flip, "reach/c/0/1/0", 1),
        (lambda file: file.write_bytes(b""), "lead/c/0/1", 1),
        (Path.unlink, "reach/c/0/1/0", 1),
        (lambda file: shutil.copy(file.with_name("0"), file), "lead/c/0/1", 1),
        (flip, "done/c/0/1", 1),
        (Path.unlink, "ledger/digest/c/0/1", 1),
        (flip, "summary/lead/c/0/0", 0),
        (flip, "people/c/0", 0),
        (flip, "ledger/person_unpadded/c/0", 0),
        (Path.unlink, "lead/zarr.json", 0),
    ],
)
@pytest.mark.slow
def test_verify_mends_what_is_damaged_and_no_more(scene, run_here, assert_same, monkeypatch, harm, file, again):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0)  # a block for each replicate
    run_here(scene.sweep(2), scene.store)
    sound = shutil.copytree(scene.store, scene.folder / "sound")
    harm(scene.store / file)
    scene.faults({})
    run_here(scene.sweep(2), scene.store, verifying=True)
    assert scene.calls == ["3,1"] * again
    assert_same(scene.store, sound)


def test_verify_finds_a_chunk_that_an_old_writer_put_back(scene, run_here, capsys):
    run_here(scene.sweep(1), scene.store)
    outdated = (scene.store / "lead/c/0/0").read_bytes()
    whole = run_here(scene.sweep(2), scene.store)
    (scene.store / "lead/c/0/0").write_bytes(outdated)
    scene.faults({})
    xarray.testing.assert_equal(run_here(scene.sweep(2), scene.store, verifying=True), whole)
    assert scene.calls == ["3,1", "5,1"]
    assert "2 simulations had damaged, missing or outdated data" in capsys.readouterr().err


def test_a_failure_is_tried_a_few_times_and_again_only_on_request(scene, run_here, assert_same, tmp_path):
    run_here(scene.sweep(), tmp_path / "unbroken")
    scene.faults({"3,1": "raise", "5,2": "raise once"})
    assert np.argwhere(run_here(scene.sweep(), scene.store).failed.values).tolist() == [[0, 1]]
    assert [scene.calls.count(call) for call in ("3,0", "5,2", "3,1")] == [1, 2, 3]
    with open_summarized(scene.store) as (store, _):
        assert store.read("summary/failed").tolist() == [1, 0]
    scene.faults({})
    run_here(scene.sweep(), scene.store, verifying=True)
    assert scene.calls == []
    run_here(scene.sweep(), scene.store, retry_failed=True)
    assert scene.calls == ["3,1"]
    assert_same(scene.store, tmp_path / "unbroken")
