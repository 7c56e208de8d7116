"""A node whose modules or libraries are not the driver's. tests/cluster has real nodes, and a folder that caches."""

import dataclasses
import importlib
import shutil
import sys

import pytest
import xarray
from ray import cloudpickle

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.workers import payload
from crowdsweep.ensemble.workers.recompute import first_difference
from crowdsweep.ensemble.workers.simulator import Simulator

MODEL = """
from crowdsweep.models import Model, Output, Parameters
{top}

class Toy(Model):
    parameters = Parameters
    outputs = (Output("y", "y"),)

    @staticmethod
    def cost(point):
        return 0.1

    def simulate(self, stream, record):
        {inside}
        return dict(y=1.0)

    def unused(self):
        import walk, own_constants
"""
OPTIONAL = "import contextlib\nwith contextlib.suppress(ImportError): import {}"
MODULES = ("walk", "own_constants", "toy_class")


class Node:
    """One folder of libraries, which is the driver's until a test changes it."""

    def __init__(self, folder, run_here):
        self.folder = folder
        self.run_here = run_here
        self.install("walk", "1.0", "Requires-Dist: stride\n")
        self.install("stride", "1.0")
        self.constants = folder / "own/own_constants.py"
        self.constants.write_text("VALUE = 1\n")

    def install(self, name, version, requires=""):
        record = self.folder / f"site-packages/{name}.dist-info"
        record.mkdir(exist_ok=True)
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n{requires}")
        record.with_suffix(".py").touch()

    def send(self, top="", inside=""):
        (self.folder / "model/toy.py").write_text(MODEL.format(top=top, inside=inside))
        self.send_model(f"{self.folder}/model/toy.py:Toy")

    def send_model(self, model, **keys):
        self.plan = load_plan({"model": model, "replicates": 1} | keys)
        self.store = self.run_here(self.plan, self.folder / "toy.zarr", [])
        self.payload = payload.pack(self.plan.sweep, remote=True, cloudpickle=cloudpickle)
        # A worker has imported nothing yet. Another text makes the model's file load again.
        forget_modules()
        if file := self.payload.model_file:
            texts = {name: text + "\n" for name, text in file.texts.items()}
            self.payload = self.payload._replace(model_file=dataclasses.replace(file, texts=texts))

    def simulate(self):
        importlib.invalidate_caches()
        with claim_lease(self.store, local_writers=False) as lease:
            simulator = Simulator(self.payload, lease, Selection.of(self.plan.sweep, self.plan.sweep))
            assert simulator.run(Block(0, 0)).done == 1
        return simulator.node_warnings

    def assert_refused(self, message):
        with pytest.raises(RuntimeError, match=message):
            self.simulate()
        results = xarray.open_zarr(self.store)
        assert not (results.done | results.failed).any()


def forget_modules():
    for name in MODULES:
        sys.modules.pop(name, None)


@pytest.fixture
def node(tmp_path, monkeypatch, run_here):
    for name in ("site-packages", "own", "model"):
        (tmp_path / name).mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    monkeypatch.syspath_prepend(tmp_path / "own")
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    yield Node(tmp_path, run_here)
    forget_modules()


@pytest.mark.parametrize("where", ["top", "inside"])
def test_another_version_of_a_library_is_refused(node, where):
    node.send(**{where: "import walk"})
    node.install("walk", "2.0")
    node.assert_refused(r"walk, which the model uses, differs on the node .* has 2\.0, and the run began with 1\.0")


@pytest.mark.parametrize("where", ["top", "inside"])
@pytest.mark.parametrize("text", ["VALUE = 175\n", "VALUE = "])
def test_another_text_of_the_users_module_is_refused(node, where, text):
    node.send(**{where: "import own_constants"})
    node.constants.write_text(text)
    node.assert_refused("own_constants, which the model uses, differs on the node")


def test_a_model_may_not_go_on_without_a_module_that_the_driver_has(node):
    node.send(top=OPTIONAL.format("own_constants"))
    node.constants.unlink()
    node.assert_refused("own_constants, .* it has none")


def test_stored_replicates_are_not_checked_with_another_library(node):
    node.send(inside="import walk")
    node.install("walk", "2.0")
    with pytest.raises(RuntimeError, match="walk, which the model uses, differs"):
        first_difference(node.payload, {(0,): 0})


def test_a_built_in_model_is_refused_another_shapely(node):
    importlib.import_module("shapely")
    node.send_model("escape")
    node.payload.imports.packages["shapely"] = "0.1"
    node.assert_refused("shapely, which the model uses, differs")


def test_an_indirect_requirement_gets_a_warning_and_line_endings_nothing(node):
    node.send(top="import walk, own_constants")
    node.install("stride", "2.0")
    node.constants.write_bytes(b"VALUE = 1\r\n")
    [warning] = node.simulate().values()
    assert "has stride 2.0, and the store records 1.0" in warning


def test_what_the_node_never_imports_may_be_absent(node):
    node.send()
    shutil.rmtree(node.folder / "site-packages")
    node.constants.unlink()
    assert node.simulate() == {}


def test_a_module_that_travels_with_a_class_may_differ(node):
    text = MODEL.format(top="import own_constants", inside="assert own_constants.VALUE == 1")
    (node.folder / "own/toy_class.py").write_text(text)
    importlib.invalidate_caches()
    node.send_model(importlib.import_module("toy_class").Toy)
    node.constants.write_text("VALUE = 175\n")
    assert node.simulate() == {}
