"""Ray's real autoscaler, under a head that has no cores to simulate with."""

import shutil

import pytest

from .machines import RIG, wait_until
from .study import tally

# The nodes inherit the environment of the head, so numba's simulator is their card. The driver has none.
START_HEAD = (
    "ray get-auth-token --generate >/dev/null && unset RAY_OVERRIDE_RESOURCES &&"
    " RAY_FAKE_CLUSTER=1 RAY_enable_autoscaler_v2=0 NUMBA_ENABLE_CUDASIM=1"
    " ray start --head --num-cpus=0 --include-dashboard=false --autoscaling-config=ray_bootstrap_config.yaml"
)
RUN = "crowdsweep run study/rationed.yaml --address auto --out"


@pytest.fixture(scope="module")
def cloud(boot):
    cloud = boot("cloud", "10.77.0.20")
    shutil.copytree(RIG / "study", cloud.home / "study")
    # Under the name that `ray up` gives it. Without that file, a head asks the clouds' metadata addresses where it is.
    shutil.copy(RIG / "fake_cloud.yaml", cloud.home / "ray_bootstrap_config.yaml")
    cloud.run(START_HEAD)
    return cloud


def workers(cloud):
    return cloud.runs("raylet/raylet") - 1


def test_a_sweep_gets_nodes_from_none_and_gives_them_back(cloud):
    assert workers(cloud) == 0
    cloud.run(f"{RUN} whole.zarr")
    assert "48 done, 0 failed" in cloud.run("crowdsweep status whole.zarr")
    wait_until(lambda: workers(cloud) == 0, "the nodes are given back")


def test_a_sweep_for_a_gpu_gets_a_node_with_one(cloud):
    sweep = "{model: lattice, replicates: 4, parameters: {side: 3, agents: 4, burn_in: 0, steps: 5}}"
    (cloud.home / "tiny.yaml").write_text(sweep)
    cloud.run("crowdsweep run tiny.yaml --address auto --device gpu")
    status = cloud.run("crowdsweep status tiny.zarr")
    assert "4 done, 0 failed" in status
    assert "numba's CUDA simulator" in status
    wait_until(lambda: workers(cloud) == 0, "the node is given back")


def test_a_killed_driver_keeps_no_node(cloud):
    tally.reset(cloud.home)
    tally.ration(cloud.home, 0)
    driver = cloud.start(f"echo $$ >driver.pid && exec {RUN} killed.zarr")
    wait_until(lambda: tally.begun(cloud.home), "a node is at work")
    assert workers(cloud) > 0
    cloud.run("kill -KILL $(cat driver.pid)")
    driver.wait()
    wait_until(lambda: workers(cloud) == 0, "the nodes are given back")
