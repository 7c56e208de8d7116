"""Connecting to Ray, quietly and in a version that suits."""

import subprocess
import sys

import psutil
import pytest

from crowdsweep.ensemble.executors.ray.versions import mismatch_in

# Ray prints the first of several messages that are alike, and the last when it shuts down.
REPEATED_MESSAGES = """
import time
import ray
from ray._private.ray_logging import stdout_deduplicator
from ray._private.utils import push_error_to_driver
from crowdsweep.ensemble.executors.ray.session import ray_session

stdout_deduplicator.agg_window_s = 1000
with ray_session(None, 1):
    while not any(state.count for state in list(stdout_deduplicator.recent.values())):
        push_error_to_driver(ray._private.worker.global_worker, "worker_died", "A worker died")
        time.sleep(0.1)
print("the results")
"""


@pytest.mark.slow
def test_messages_that_ray_held_back_do_not_reach_the_results():
    done = subprocess.run([sys.executable, "-c", REPEATED_MESSAGES], capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, "the results\n")


@pytest.mark.parametrize(("version", "is_supported"), [("2.9.3", 0), ("2.10.0", 1), ("2.61.1", 1), ("3.0.0.dev0", 0)])
def test_only_a_ray_that_can_be_installed_is_advised(version, is_supported):
    message = mismatch_in(RuntimeError(f"The cluster was started with:\n Ray: {version}\n Python: 3.11.1"))
    assert (f"pip install . 'ray=={version}'" in message) == is_supported
    assert ("works only with Ray 2.10 to 2.61" in message) != is_supported


SHARED_THEN_OWN = """
import os, signal
import psutil, ray
from crowdsweep.ensemble import run, shared_ray

def raylet(rng):
    return next(process.pid for process in psutil.Process().parents() if process.name() != "python")

def raylet_of_run(name, **options):
    return int(run({"model": raylet, "replicates": 1}, name, progress=False, **options).raylet.item())

environment = dict(os.environ)
with shared_ray(workers=1):
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    with shared_ray():
        first = raylet_of_run("a.zarr")
    assert raylet_of_run("b.zarr") == first
    os.environ["SET_MEANWHILE"] = environment["SET_MEANWHILE"] = "1"
    assert psutil.Process(first).name() == "raylet"
assert not ray.is_initialized() and not psutil.pid_exists(first)
assert dict(os.environ) == environment

# A Ray of the program's own would contact other machines. So a second private one shows that a new one can start.
assert raylet_of_run("c.zarr", workers=1) != first
shared_ray(workers=1)  # It is never closed, as in a notebook.
print(raylet_of_run("d.zarr"))
"""


@pytest.mark.slow
def test_several_runs_share_one_ray_which_leaves_nothing_behind(tmp_path):
    done = subprocess.run([sys.executable, "-c", SHARED_THEN_OWN], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not psutil.pid_exists(int(done.stdout))
