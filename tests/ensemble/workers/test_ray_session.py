"""Connecting to Ray, quietly and in a version that suits."""

import subprocess
import sys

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
