"""The installed command, with real signals and real disks."""

import json
import os
import re
import shlex
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

pytestmark = pytest.mark.slow


@contextmanager
def running(command, scene, calls):
    """The command once its model has been called so often, and all the processes that it has started."""
    arguments = [command, "run", "sweep.yaml"]
    driver = subprocess.Popen(arguments, cwd=scene.folder, stderr=subprocess.PIPE, text=True, process_group=0)
    started = []
    try:
        while len(scene.calls) < calls:
            assert driver.poll() is None, driver.stderr.read()
            time.sleep(0.01)
        started = psutil.Process(driver.pid).children(recursive=True)
        yield driver, started
    finally:
        driver.kill()
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        driver.communicate()


def test_a_killed_run_resumes_at_once_and_a_live_one_is_not_disturbed(
    command, crowdsweep, scene, run_here, assert_same, tmp_path
):
    run_here(scene.sweep(40), tmp_path / "unbroken")
    scene.faults({"5,39": "hang"})
    with running(command, scene, 80) as (driver, _):
        second = crowdsweep("run", "sweep.yaml")
        assert second.returncode == 2
        assert f"in use by another run (process {driver.pid} on" in second.stderr
        driver.kill()
        driver.wait()
        pending = json.loads(crowdsweep("status", "sweep.zarr", "--json").stdout)["pending"]
        scene.faults({})
        resumed = crowdsweep("run", "sweep.yaml")
    assert (resumed.returncode, "Waiting" in resumed.stderr) == (0, False)
    assert 0 < len(scene.calls) == pending < 80
    assert_same(scene.store, tmp_path / "unbroken")

    again = crowdsweep("run", "sweep.yaml", PYTHONPROFILEIMPORTTIME="1")
    assert (again.returncode, again.stdout) == (0, resumed.stdout)
    assert "has all 80 simulations of this sweep already" in again.stderr
    assert set(re.findall(r"\| +(ray|zarr)$", again.stderr, re.MULTILINE)) == {"zarr"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_that_is_stuck_in_a_kernel_and_leaves_no_process(command, scene, number):
    scene.sweep()
    scene.faults({"all": "hang"})
    with running(command, scene, 1) as (driver, started):
        os.killpg(driver.pid, number)
        assert driver.wait(60) == 130
        left = []
        for process in started:
            with suppress(psutil.NoSuchProcess):
                left += [process.cmdline()] * (process.status() != psutil.STATUS_ZOMBIE)
        assert left == []
        assert driver.stderr.read().endswith("run the same command again to resume.\n")


def can_mount():
    return subprocess.run("unshare -rm mount -t tmpfs none /tmp", shell=True, capture_output=True).returncode == 0


@pytest.mark.skipif(not can_mount(), reason="needs a mount namespace, and so Linux")
def test_a_full_disk_and_a_read_only_one(command, scene, run_here, assert_same, tmp_path):
    sweep = scene.sweep(16, [20_000])
    run_here(sweep, tmp_path / "unbroken")
    script = f"""
        mkdir disk && mount -t tmpfs -o size=1500k none disk
        {shlex.quote(command)} run sweep.yaml --out disk/s --workers 1 2> full; echo $?
        mount -o remount,ro disk
        {shlex.quote(command)} run sweep.yaml --out disk/s 2> read-only; echo $?
        cp -r disk/s sweep.zarr
    """
    ran = subprocess.run(["unshare", "-rm", "sh", "-c", script], cwd=tmp_path, capture_output=True, env=os.environ)
    assert ran.stdout.split() == [b"1", b"1"], ran.stderr
    full, read_only = ((tmp_path / name).read_text() for name in ("full", "read-only"))
    assert re.match(r"(?s)The results may not fit.*cannot write to \S+: No space left on device.*to go on\.\n$", full)
    assert re.match(r"cannot write to \S+: Read-only file system", read_only)
    scene.faults({})
    run_here(sweep, scene.store)
    assert 0 < len(scene.calls) < 16
    assert_same(scene.store, tmp_path / "unbroken")
