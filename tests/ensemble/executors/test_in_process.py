"""The executor that runs the real workers and scheduler in one process. test_run.py compares it with Ray."""

import logging
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from crowdsweep.ensemble import run
from crowdsweep.ensemble.backends.registry import backend_at
from crowdsweep.ensemble.planning.blocks import Block, BoxEnd
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.scheduling.workload import Workload
from crowdsweep.ensemble.store.growth.update import StoreUpdate
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store

# The second run finds a changed model, and so computes stored replicates again.
PROGRAM = """
import pathlib, sys
import psutil
from crowdsweep.ensemble.executors.in_process import InProcessExecutor
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.runner import Runner

with Runner(progress=True, executor=InProcessExecutor()) as runner:
    for _ in range(2):
        runner.run(load_plan("sweep.yaml"), "sweep.zarr")
        with open("faulty.py", "a") as file:
            print("# a comment", file=file)
    assert not psutil.Process().children()
assert "ray" not in sys.modules
"""


@pytest.mark.slow
def test_a_run_in_process_imports_no_ray_and_starts_no_process(scene):
    scene.sweep()
    ran = subprocess.run([sys.executable, "-c", PROGRAM], cwd=scene.folder, capture_output=True, text=True, timeout=200)
    assert ran.returncode == 0, ran.stderr
    assert "gave the same values" in ran.stderr
    assert len(set(scene.workers)) == 1


def test_a_timeout_is_ignored_with_a_message_and_sets_no_alarm(scene, run_here, capsys, monkeypatch):
    monkeypatch.setattr(signal, "setitimer", lambda *_: pytest.fail("The alarm would end this process."))
    scene.faults({"all": "dawdle"})
    assert run_here(scene.sweep(1, timeout=0.01), scene.store).done.all()
    assert "The timeout is ignored" in capsys.readouterr().err
    assert set(scene.workers) == {os.getpid()}


def test_the_callers_reducer_is_applied_and_the_steps_are_logged(scene, run_here, caplog):
    with caplog.at_level(logging.INFO, "crowdsweep.ensemble"):
        results = run_here(scene.sweep(), scene.store, reducer=lambda part: (2 * part.lead).to_dataset(name="twice"))
    np.testing.assert_array_equal(results.twice, 2 * results.lead)
    assert "lacks 8 simulations" in caplog.text
    assert "The pool goes from 0 to 1 simulators" in caplog.text
    assert "Waiting for 2 analysis workers" in caplog.text


def test_a_sweep_in_which_everything_fails_stops_early(scene, run_here):
    scene.faults({"all": "raise"})
    with pytest.raises(RuntimeError, match=r"(?s)nothing succeeds.*a stumble"):
        run_here(scene.sweep(5000), scene.store)
    assert read_status(Store(scene.store)).pending > 9000


def test_a_warning_points_at_the_line_that_called_run(scene, run_here):
    run_here(scene.sweep(1, [5]), scene.store)
    with pytest.warns(RuntimeWarning, match="people is not sorted"):
        run_here(scene.sweep(1, [3, 5]), scene.store)
    with pytest.warns(RuntimeWarning, match="people is not sorted") as warnings:
        run(scene.sweep(1, [3, 5]), scene.store)
    assert [warning.filename for warning in warnings] == [__file__]


def test_the_analysis_skips_the_empty_rounds_at_the_end_of_a_store(scene, run_here):
    run_here(scene.sweep(5000), scene.store, blocks=[Block(0, 1)])
    workload = Workload.of(StoreUpdate(load_plan(scene.sweep(1)), backend_at(scene.store)), retrying=False)
    assert workload.grid.rounds > 2
    assert list(workload.finished_blocks([0])) == [BoxEnd(0, 2), Block(0, 1)]
