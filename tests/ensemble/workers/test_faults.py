"""Faults of replicates and of actors, on a real Ray."""

import json
import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
import ray
from ray.autoscaler._private.commands import AUTOSCALER_RESOURCE_REQUEST_CHANNEL
from ray.experimental.internal_kv import _internal_kv_get

from crowdsweep.ensemble import run
from crowdsweep.ensemble.executors import simulating
from crowdsweep.ensemble.executors.ray import actors, demand
from crowdsweep.ensemble.executors.ray.session import ray_session
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.scheduling import pool
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models import simulate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", autouse=True)
def shared_ray():
    with ray_session(None, 2):
        yield


def test_replicates_that_raise_crash_or_hang_fail_alone(scene, run_here, assert_same, tmp_path, monkeypatch):
    expected = run_here(scene.sweep(5), tmp_path / "unbroken")
    scene.faults({"3,1": "raise", "5,0": "crash", "5,4": "hang"})
    with pytest.warns(RuntimeWarning, match="3 of 10 simulations failed"):
        results = run(scene.sweep(5, timeout=6), scene.store).load()
    np.testing.assert_array_equal(results.reach, expected.reach.where(~results.failed))
    failures = {(f.point["people"], f.replicate): f for f in read_status(Store(scene.store)).failures}
    assert {place: failure.message for place, failure in failures.items()} == {
        (3, 1): "faulty.py, line 38: ValueError: a stumble",
        (5, 0): "its process crashed or was killed, at each try.",
        (5, 4): "it passed the timeout of 6 s, at each try.",
    }
    assert (scene.calls.count("5,0"), scene.calls.count("5,4")) == (3, 3)
    monkeypatch.chdir(scene.folder)
    with pytest.raises(ValueError, match="a stumble"):
        eval(failures[3, 1].call, {"simulate": simulate})

    scene.faults({})
    run(scene.sweep(5), scene.store, retry_failed=True)
    assert sorted(scene.calls) == ["3,1", "5,0", "5,4"]
    assert_same(scene.store, tmp_path / "unbroken")


def analysis_workers():
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if re.search(r"ray::\w*Analys", " ".join(process.cmdline())):
                yield process


def test_killed_actors_change_no_value(scene, run_here, assert_same, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0.3)  # two boxes
    expected = run_here(scene.sweep(120), tmp_path / "unbroken")
    monkeypatch.setattr(simulating, "MAX_BLOCKS_FOR_ONE_WORKER", 0)
    monkeypatch.setattr(simulating, "BLOCKS_PER_SUMMARY_WORKER", 1)  # and an actor for each
    scene.faults({"all": "dawdle"})

    def kill():
        end = time.monotonic() + 200  # or a run that fails would leave the test hanging
        while len(scene.calls) < 80 and time.monotonic() < end:
            time.sleep(0.01)
        os.kill(scene.workers[-1], signal.SIGKILL)
        while len(found := list(analysis_workers())) < 4 and time.monotonic() < end:
            time.sleep(0.05)
        assert len(found) >= 4
        for worker in found:
            worker.kill()

    with ThreadPoolExecutor() as threads:
        killing = threads.submit(kill)
        results = run(
            scene.sweep(120), scene.store, workers=1, reducer=lambda part: (2 * part.lead).to_dataset(name="twice")
        )
        killing.result()
    assert len(set(scene.workers)) == 2
    np.testing.assert_array_equal(results.twice, 2 * expected.lead)
    assert_same(scene.store, tmp_path / "unbroken")


def test_a_sweep_in_which_everything_fails_stops_early(scene, run_here):
    run_here(scene.sweep(1), scene.store)  # what succeeded in an earlier run does not count
    scene.faults({"all": "raise"})
    with pytest.raises(RuntimeError, match=r"(?s)nothing succeeds.*a stumble"):
        run(scene.sweep(5000), scene.store, workers=1)
    assert read_status(Store(scene.store)).pending > 9000


def test_a_node_that_is_refused_stops_the_run_with_the_cause(scene, monkeypatch):
    monkeypatch.setattr(actors, "versions", lambda: {"numpy": "0.1"})
    with pytest.raises(RuntimeError, match=r"^numpy differs on the node"):
        run(scene.sweep(), scene.store, workers=1)
    assert scene.calls == []


@pytest.mark.parametrize("has_changed", [False, True])
def test_a_run_with_no_workers_says_so_and_goes_on_when_one_comes(scene, monkeypatch, run_here, has_changed):
    if has_changed:  # so that it is the check of the stored replicates that waits
        run_here(scene.sweep(), scene.store)
        with (scene.folder / "faulty.py").open("a") as file:
            file.write("# a comment\n")
    monkeypatch.setattr(pool, "FIRST_WARNING_SECONDS", 0.2)
    holder = ray.remote(num_cpus=2)(type("Holder", (), {"ready": lambda self: None})).remote()
    ray.get(holder.ready.remote())
    heard = []

    def hear(message, *_, **__):
        if "no workers" in str(message):
            heard.append(message)
            ray.kill(holder)

    monkeypatch.setattr("warnings.warn", hear)
    assert run(scene.sweep(), scene.store, workers=1).done.all()
    assert "There have been no workers" in heard[0]


def test_requests_for_cores_add_up_and_end_with_their_runs(monkeypatch):
    def requested():
        return len(json.loads(_internal_kv_get(AUTOSCALER_RESOURCE_REQUEST_CHANNEL)))

    monkeypatch.setattr(demand, "EXPIRY_SECONDS", 6)
    ending, killed = demand.SlotRequest(), demand.SlotRequest()
    ray.get(ending._send(3))
    ray.get([ending._send(3), killed._send(4)])
    assert requested() == 7
    ending.withdraw()
    assert requested() == 4
    end = time.monotonic() + 60
    while ray.util.list_named_actors(all_namespaces=True) and time.monotonic() < end:
        time.sleep(0.1)
    assert (requested(), ray.util.list_named_actors(all_namespaces=True)) == (0, [])


def test_a_reducer_may_hold_a_reference_to_an_object_of_ray(scene):
    factor = ray.put(3)
    results = run(
        scene.sweep(),
        scene.store,
        workers=1,
        reducer=lambda part: (ray.get(factor) * part.lead).to_dataset(name="more"),
    )
    np.testing.assert_array_equal(results.more, 3 * results.lead)


def test_changed_code_that_ends_its_process_is_refused(scene, run_here):
    run_here(scene.sweep(1, [3]), scene.store)
    with (scene.folder / "faulty.py").open("a") as file:
        file.write("# a comment\n")
    scene.faults({"all": "crash"})
    with pytest.raises(ValueError, match="now ends its process, or passes the timeout"):
        run(scene.sweep(1, [3]), scene.store, workers=1)
    assert scene.calls == ["3,0"] * 3
