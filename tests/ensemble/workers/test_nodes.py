"""What reaches a node that has not the driver's disk, and what it refuses. tests/cluster has real nodes."""

import importlib
import os
import pickle
import shutil
import subprocess
import sys

import pytest
from ray import cloudpickle

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.executors.ray import node_checks
from crowdsweep.ensemble.executors.ray.node_checks import checked_class, pickle_setup
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.scheduling.selection import Selection
from crowdsweep.ensemble.workers import model_copy, payload
from crowdsweep.ensemble.workers.node import Node
from crowdsweep.ensemble.workers.simulator import Simulator

MODEL = """
from pathlib import Path

from crowdsweep.models import Model, Output, Parameters, parameter
from crowd_forces.push import STRENGTH, push


class Settings(Parameters):
    plan: str = parameter("plans/hall.txt", "a file")
    note: str = parameter("x" * 5000, "no file")


class Reader(Model):
    parameters = Settings
    outputs = (Output("width", "width"),)

    @staticmethod
    def cost(point):
        return 0.1

    def simulate(self, stream, record):
        return {"width": push(float((Path(__file__).parent / self.point.plan).read_text()))}

    @staticmethod
    def pushed(x):
        return push(x)
"""
REMOTE = Node(is_remote=True)
PUSH = "# coding: latin-1\nSTRENGTH = ord('é')\n\ndef push(x):\n    return STRENGTH * x\n"
WORKER = """
import pathlib, pickle, sys
from crowdsweep.ensemble.workers import payload
from crowdsweep.ensemble.workers.node import Node
sweep = payload.unpack(pickle.load(sys.stdin.buffer), Node(is_remote=True, scratch_folder=pathlib.Path.cwd()))
"""


@pytest.fixture
def home(tmp_path):
    files = {"reader.py": MODEL, "crowd_forces/__init__.py": "", "crowd_forces/push.py": PUSH}
    for name, text in (files | {"plans/hall.txt": "2", "../foyer.txt": "3", "other.txt": "5"}).items():
        (tmp_path / "home" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "home" / name).write_text(text, encoding="latin-1")
    return tmp_path / "home"


def sweep_of(home):
    plans = {"plan": ["plans/hall.txt", "../foyer.txt"]}
    return load_plan({"model": f"{home}/reader.py:Reader", "replicates": 1, "sweep": plans}).sweep


def on_a_worker(sent, folder, expression):
    command = [sys.executable, "-c", f"{WORKER}print({expression})"]
    done = subprocess.run(command, input=pickle.dumps(sent), cwd=folder, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


WIDTHS = "[sweep.model(sweep.point((i,))).simulate(None, ())['width'] / ord('é') for i in (0, 1)]"


def pack_for_remote(sweep):
    return payload.pack(sweep, remote=True, cloudpickle=cloudpickle)


def beside(name):
    return f"pathlib.Path(sys.modules[sweep.model.__module__].__file__).with_name({name!r})"


def test_a_node_without_the_models_folder_gets_its_files(home, tmp_path):
    sent = pack_for_remote(sweep_of(home))
    shutil.rmtree(home)
    (tmp_path / "foyer.txt").unlink()
    assert on_a_worker(sent, tmp_path, f"{WIDTHS}, {beside('other.txt')}.exists()") == "[2.0, 3.0] False"


def test_a_node_with_other_files_of_those_names_uses_the_drivers(home, tmp_path):
    sent = pack_for_remote(sweep_of(home))
    assert on_a_worker(sent, tmp_path, beside("other.txt")) == str(home / "other.txt")
    (home / "reader.py").write_text("raise SystemExit")
    (home / "crowd_forces/push.py").write_text(PUSH.replace("* x", "* 0"), encoding="latin-1")
    (tmp_path / "foyer.txt").write_text("9")
    assert on_a_worker(sent, tmp_path, f"{WIDTHS}, {beside('other.txt')}.read_text()") == "[2.0, 3.0] 5"


def test_a_node_never_reads_an_outdated_copy_of_a_file_that_was_not_sent(home, tmp_path):
    sent = pack_for_remote(sweep_of(home))
    os.utime(home / "other.txt", (1, 1))
    assert on_a_worker(sent, tmp_path, f"{beside('other.txt')}.exists()") == "False"


def test_a_file_that_another_node_lacks_stops_the_run_and_fails_no_replicate(home, run_here, tmp_path):
    plan = load_plan({"model": f"{home}/reader.py:Reader", "replicates": 1, "parameters": {"plan": "absent.txt"}})
    with claim_lease(run_here(plan, tmp_path / "s", []), local_writers=False) as lease:
        worker = Simulator(pack_for_remote(plan.sweep), lease, Selection.of(plan.sweep, plan.sweep), REMOTE)
        with pytest.raises(ValueError, match=r"the node .* lacks .*absent\.txt"):
            worker.run(Block(0, 0))
    assert run_here(plan, tmp_path / "s").failed.all()  # on the driver's own node, it is the model's fault


def test_a_model_that_was_edited_runs_as_it_was_checked_and_where_it_is(home):
    sent = payload.pack(sweep_of(home), cloudpickle=cloudpickle)
    (home / "reader.py").write_text(MODEL.replace("0.1", "1000"))
    assert sweep_of(home).model.cost(None) == 1000
    model = payload.unpack(sent).model
    assert (model.cost(None), sys.modules[model.__module__].__file__) == (0.1, str(home / "reader.py"))


@pytest.mark.parametrize("is_large", [False, True])
def test_a_named_file_that_cannot_be_sent_must_be_on_the_node(home, monkeypatch, is_large):
    monkeypatch.setattr(model_copy, "MAX_SENT_BYTES", 0 if is_large else 100)
    plan = {"plan": "other.txt" if is_large else str(home / "other.txt")}
    sent = pack_for_remote(load_plan({"model": f"{home}/reader.py:Reader", "replicates": 1, "parameters": plan}).sweep)
    payload.unpack(sent, REMOTE)
    (home / "other.txt").write_text("55")
    with pytest.raises(ValueError, match=r"cannot see .*other\.txt, which the sweep names"):
        payload.unpack(sent, REMOTE)


def test_a_class_takes_along_what_it_uses_of_the_users_modules(home, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(home)
    model = importlib.import_module("reader").Reader
    sent = payload.pack(load_plan({"model": model, "replicates": 1}).sweep, remote=True, cloudpickle=cloudpickle)
    for name in ("reader", "crowd_forces", "crowd_forces.push"):
        del sys.modules[name]
    shutil.rmtree(home)
    assert on_a_worker(sent, tmp_path, "sweep.model.pushed(2) / ord('é')") == "2.0"


class Made:
    def __init__(self, value):
        self.value = value


@pytest.mark.parametrize("name", ["crowdsweep", "numba"])
def test_other_code_is_refused_before_anything_is_unpacked(name):
    with pytest.raises(RuntimeError, match=f"{name} differs on the node .* began with 0.0"):
        checked_class(Made)((node_checks.versions() | {name: "0.0"}, b"what this version could not read")).ready()


def test_an_edit_to_our_source_is_another_version(tmp_path, monkeypatch):
    (file := tmp_path / "models/queue/kernel.py").parent.mkdir(parents=True)
    monkeypatch.setattr("crowdsweep.installation.folder_of", lambda package: tmp_path)
    found = []
    for text in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        file.write_bytes(text)
        found.append(node_checks.versions.__wrapped__())
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("stale_copy", [False, True])
def test_a_node_that_cannot_see_the_store_writes_nothing(scene, run_here, contents, monkeypatch, tmp_path, stale_copy):
    monkeypatch.setattr(node_checks, "MAX_DISK_LAG_SECONDS", 0)
    run_here(scene.sweep(1), scene.store, [])
    with claim_lease(scene.store, local_writers=False):
        shutil.copytree(scene.store, tmp_path / "copy")
    with claim_lease(scene.store, local_writers=False) as lease:
        setup = (node_checks.versions(), pickle_setup(lease, 7))
        (made := checked_class(Made)(setup)).ready()
        assert made.value == 7
        scene.store.rename(tmp_path / "the head's")
        if stale_copy:
            (tmp_path / "copy").rename(scene.store)
        before = contents(tmp_path)
        with pytest.raises(RuntimeError, match=r"(?s)cannot see this run's store.*Give --out a bucket"):
            checked_class(Made)(setup).ready()
        assert contents(tmp_path) == before
