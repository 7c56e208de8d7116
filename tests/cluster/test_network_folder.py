"""A store in a folder that two nodes mount, each with a cache of its own."""

import json
import platform
from importlib.metadata import version

import pytest
import xarray

from .shared_disk import Site
from .study import tally

RUN = "crowdsweep run study/sweep.yaml --address auto --out shared/"
WITH_REDUCER = """
from crowdsweep.ensemble import run

def renamed(part):
    return part.value.to_dataset(name="same")

results = run("study/sweep.yaml", "shared/reduced.zarr", address="auto", reducer=renamed)
print("counted", int(results.value.count()), int(results.same.count()))
"""
MEASURE = """
def twice(part):
    return 2 * part.value
"""
AS_ANOTHER_PYTHON = """
import collections, sys
from crowdsweep.ensemble.cli.commands import main

Version = collections.namedtuple("Version", "major minor micro releaselevel serial")
sys.version_info = Version(*sys.version_info)._replace(micro=99)
main()
"""
# Each node is held up until the other has begun too.
IMPORTING = """
import sys
from pathlib import Path

import rationed

sys.path += ["/tmp/home/shared/lib", "/tmp/home/site-packages"]
import constants, walk

class Importing(rationed.Rationed):
    def simulate(self, stream, record):
        super().simulate(stream, record)
        data = Path(f"/tmp/home/shared/lib/{self.point.offset_file}")
        return {"value": constants.VALUE + data.stat().st_size}
"""


@pytest.fixture(scope="module")
def site(boot):
    return Site(boot, ["10.77.0.30", "10.77.0.31"])


def status(node, store):
    return json.loads(node.run(f"crowdsweep status shared/{store} --json"))


def test_a_run_that_is_stopped_resumed_and_grown_counts_every_replicate(site):
    driver = site.begin(f"echo $$ >driver.pid && exec {RUN}grown.zarr", "replicates: 7\nsweep: {scale: [1, 2]}")
    # Both machines now remember that chunks are absent.
    assert status(site.head, "grown.zarr")["done"] == status(site.worker, "grown.zarr")["done"] == 0
    assert site.worker.runs("ray::.*Analys") == 0
    site.head.run("kill -INT $(cat driver.pid)")
    driver.finish(130)

    for sweep, expected in [
        ("replicates: 7\nsweep: {scale: [1, 2]}", [7, 7]),
        ("replicates: 12\nsweep: {scale: [1, 2, 3]}", [12, 12, 12]),
    ]:
        driver = site.begin(f"{RUN}grown.zarr", sweep)
        assert site.worker.runs("ray::.*Analys") == 0
        site.release()
        driver.finish()
        assert site.counts("grown.zarr") == expected
        assert status(site.worker, "grown.zarr")["done"] == sum(expected)
    assert "has all 36 simulations" in site.head.run(f"{RUN}grown.zarr")


def test_until_stops_where_it_does_on_one_machine(site):
    sweep = "replicates: 400\nuntil: {statistic: mean, within: 0.1}\nsweep: {scale: [1, 2]}"
    driver = site.begin(f"{RUN}until.zarr", sweep)
    site.release()
    driver.finish()
    site.head.run(f"crowdsweep run study/sweep.yaml --workers 1 --out {site.server}/local.zarr")
    narrow, wide = site.counts("until.zarr")
    assert [narrow, wide] == site.counts("local.zarr")
    assert narrow < wide < 400


def test_a_callers_reducer_and_the_returned_dataset_see_every_replicate(site):
    (site.head.home / "reduce.py").write_text(WITH_REDUCER)
    for replicates in (5, 12):
        driver = site.begin("python reduce.py", f"replicates: {replicates}\nsweep: {{scale: [1, 2]}}")
        assert site.worker.runs("ray::.*Analys") == 0
        site.release()
        assert f"counted {2 * replicates} {2 * replicates}" in driver.finish()


def test_the_nodes_derive_with_a_function_that_only_the_head_has(site):
    (site.head.home / "measures.py").write_text(MEASURE)
    driver = site.begin(RUN + "derived.zarr", "replicates: 12\nsweep: {scale: [1, 2]}")
    site.release()
    driver.finish()
    site.head.run("crowdsweep derive shared/derived.zarr measures.py:twice --address auto")
    assert status(site.worker, "derived.zarr")["derived"] == {"twice": 24}


def install(node, name, number, requires=""):
    folder = node.home / "site-packages"
    (folder / f"{name}.dist-info").mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.py").touch()
    (folder / f"{name}.dist-info/METADATA").write_text(f"Name: {name}\nVersion: {number}\n{requires}")


def test_nodes_import_the_drivers_modules_and_libraries_or_are_named(site):
    (site.head.home / "study/importing.py").write_text(IMPORTING)
    (site.server / "lib").mkdir()
    for number, node in enumerate([site.head, site.worker]):
        install(node, "walk", "1.0", "Requires-Dist: stride\n")
        install(node, "stride", number)
    run = f"sed -i 's/rationed.py:Rationed/importing.py:Importing/' study/sweep.yaml && {RUN}"
    # After the first run, each node remembers the old size and time of both files.
    for value, data in [(1, "a"), (175, "abc")]:
        (site.server / "lib/constants.py").write_text(f"VALUE = {value}\n")
        (site.server / "lib/offset.txt").write_text(data)
        driver = site.begin(f"{run}imports{value}.zarr", "replicates: 8")
        site.release()
        assert f"({site.worker.address}) has stride 1, and the store records 0" in driver.finish()
        assert (xarray.open_zarr(site.server / f"imports{value}.zarr").value == value + len(data)).all()

    install(site.worker, "walk", "2.0")
    tally.ration(site.head.home, 0)
    printed = site.head.run(f"{RUN}other_walk.zarr", status=1)
    (site.head.home / "ration").unlink()
    assert f"({site.worker.address}): it has 2.0, and the run began with 1.0" in printed
    assert not xarray.open_zarr(site.server / "other_walk.zarr").done.any()


def test_another_python_is_refused_with_both_versions(site):
    """Ray takes the version of Python from `sys.version_info`."""
    (site.head.home / "other.py").write_text(AS_ANOTHER_PYTHON)
    printed = site.head.run("python other.py run study/rationed.yaml --address auto --out refused.zarr", status=2)
    assert f"it has Ray {version('ray')} on Python {platform.python_version()}, and this process has Ray" in printed
    assert printed.count("\n") == 2
