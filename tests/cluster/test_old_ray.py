"""The oldest Ray that we accept, which `make test-cluster` installs beside the environment's own."""

from importlib.metadata import distributions, version

import pytest

from .machines import CHECKOUT, wait_until
from .shared_disk import Site
from .study import tally

OLD_RAY = CHECKOUT / ".venv/old-ray"
RUN = "crowdsweep run study/sweep.yaml --address auto --out shared/"
# Three actors die: one by itself, and the others with their node, of which the last was not yet ready.
DEATHS = """
import os, pathlib, time
import ray
from crowdsweep.ensemble.executors.ray.handles import RayActor
from crowdsweep.ensemble.executors.ray.session import node_id, ray_session

class Victim:
    def ready(self):
        return node_id(), {}

    def crash(self):
        os._exit(1)

    def wait(self):
        time.sleep(1000)

with ray_session("auto", 0):
    remote_class = ray.remote(num_cpus=0, resources={"node:10.77.0.41": 0.01})(Victim)
    crashing, waiting, unready = (RayActor(remote_class.remote()) for _ in range(3))
    crashing.ready().result()
    waiting.ready().result()
    ray.get(unready.handle.ready.remote())
    verdicts = [crashing.call(Victim.crash).exception().with_node]
    calls = [waiting.call(Victim.wait), unready.call(Victim.wait)]
    pathlib.Path("waiting").touch()
    print("with node:", verdicts + [call.exception().with_node for call in calls])
"""


@pytest.fixture(scope="module")
def site(boot):
    return Site(boot, ["10.77.0.40", "10.77.0.41"], OLD_RAY)


def test_another_ray_is_refused_with_both_versions(site):
    [old] = distributions(name="ray", path=[str(OLD_RAY)])
    printed = site.head.run("crowdsweep run study/rationed.yaml --address auto --out refused.zarr", status=2)
    assert f"Ray {old.version}, and this process has Ray {version('ray')} on" in printed
    assert printed.count("\n") == 2
    assert not (site.head.home / "refused.zarr").exists()


def test_a_local_run_contacts_nothing(site):
    test = CHECKOUT / "tests/ensemble/workers/test_isolation.py"
    assert "1 passed" in site.run(site.worker, f"pytest -p no:cacheprovider {test}")


def test_a_sweep_joins_and_outlives_a_node(site):
    driver = site.begin(f"PYTHONPROFILEIMPORTTIME=1 {RUN}joined.zarr", "replicates: 8\nsweep: {scale: [1, 2]}")
    (site.head.home / "deaths.py").write_text(DEATHS)
    deaths = site.head.start(f"{site.prefix}python deaths.py")
    wait_until(lambda: (site.head.home / "waiting").exists() or deaths.poll() is not None, "its actors wait")
    site.worker.kill()
    assert "with node: [False, True, True]" in deaths.finish()
    site.release()
    printed = driver.finish()
    assert site.counts("joined.zarr") == [8, 8]
    assert tally.begun(site.worker.home)[0] in tally.begun(site.head.home)
    assert "executors.ray.session" in printed
    assert "executors.ray.local_ray" not in printed
    assert "(raylet)" not in printed
