"""A user's own model in a sweep, starting from the example in the manual."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble import run
from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.planning import blocks
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.store.reading.status import read_status
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models import Model, Output, simulate

PAGE = (Path(__file__).parents[2] / "docs/own-models.md").read_text(encoding="utf-8")
EXAMPLE, SCRIPT, *_ = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
(SWEEP,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)

HELPER = "import numba\n\n@numba.njit(cache=True)\ndef scaled(x):\n    return 2 * x\n"
CLOCK = """
from typing import Literal

import numba
import numpy as np
from scaling import scaled

from crowdsweep.models import Coordinate, Dimension, Model, Output, Parameters, parameter

class Settings(Parameters):
    moments: tuple[float, ...] = parameter((1.0,), "when to look", unit="s", ge=0)
    counts: tuple[int, ...] = parameter((), "unused")
    noisy: bool = parameter(True, "whether it drifts")
    hand: Literal["left", "right"] = parameter("left", "unused")

TIME = Coordinate("time", "time", "s", lambda point: point.moments, depends_on=("moments",))
MOMENT = Dimension("moment", "moment", lambda point: len(point.moments), coordinate=TIME)

@numba.njit(cache=True)
def read(moments, drift):
    return scaled(moments) + drift

class Clock(Model):
    parameters = Settings
    outputs = (Output("drift", "drift"), Output("reading", "reading", "s", (MOMENT,)))

    @staticmethod
    def cost(point):
        return 0.001

    def simulate(self, stream, record):
        drift = stream.generator("drift").random() * self.point.noisy
        return {"drift": drift, "reading": read(np.array(self.point.moments), drift)}
"""


def with_example(folder, example=EXAMPLE):
    folder.mkdir(exist_ok=True)
    (folder / "ring.py").write_text(example)
    (folder / "ring.yaml").write_text(SWEEP)
    return folder


@pytest.fixture
def clock(tmp_path):
    """Gives the path of a sweep file with these further lines."""
    (tmp_path / "scaling.py").write_text(HELPER)
    (tmp_path / "clock.py").write_text(CLOCK)

    def sweep(lines=""):
        (tmp_path / "clock.yaml").write_text(f"model: clock.py:Clock\nreplicates: 3\n{lines}")
        return tmp_path / "clock.yaml"

    return sweep


@pytest.fixture(scope="module")
def ran(tmp_path_factory, command):
    """The manual's sweep, run from another folder than its own: that folder, and the standard output."""
    folder = tmp_path_factory.mktemp("ran")
    with_example(folder / "my models")
    result = subprocess.run(
        [command, "run", "my models/ring.yaml", "--workers", "1"],
        cwd=folder,
        env=os.environ | {"PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=200,
    )
    assert result.returncode == 0, result.stderr
    return folder, result.stdout


def test_the_example_has_at_most_40_lines():
    assert "@numba.njit" in EXAMPLE
    assert len(EXAMPLE.splitlines()) <= 40


@pytest.mark.slow
def test_the_example_gets_a_summary_and_effects(ran):
    results, summary, effects = (xarray.open_zarr(ran[0] / "ring.zarr", group=g) for g in (None, "summary", "effects"))
    mean, sem = summary.flow.sel(statistic="mean"), summary.flow.sel(statistic="sem")
    np.testing.assert_allclose(mean, results.flow.mean("replicate"))
    assert (abs(mean - results.agents * (100 - results.agents) / 9900) < 4 * sem).all()
    assert (summary.speed.sel(statistic="count").sum("agent") == 20 * results.agents).all()
    assert effects.flow_share.sel(variance_source="agents") > 0.99
    assert (results.attrs["model"], results.flow.attrs["units"]) == ("Ring", "1/step")


@pytest.mark.slow
def test_simulate_equals_the_padded_replicate_of_the_sweep(ran):
    results = xarray.open_zarr(ran[0] / "ring.zarr").load()
    for agents, replicate in [(10, 0), (50, 7), (90, 19)]:
        alone = simulate(f"{ran[0]}/my models/ring.py:Ring", seed=1, replicate=replicate, agents=agents)
        stored = results.sel(agents=agents, replicate=replicate, drop=True)[["flow", "speed"]]
        xarray.testing.assert_equal(stored, alone.reindex(agent=range(90)))


@pytest.mark.slow
def test_the_store_keeps_the_text_and_the_lengths(ran):
    ledger = xarray.open_zarr(ran[0] / "ring.zarr", group="ledger")
    assert ledger.file_text.to_series().to_dict() == {"ring.py": EXAMPLE}
    assert ledger.agent_unpadded.values.tolist() == [10, 50, 90]


@pytest.mark.slow
def test_reading_a_store_runs_no_code_that_it_names(ran, crowdsweep, tmp_path):
    store = shutil.copytree(ran[0] / "ring.zarr", tmp_path / "ring.zarr")
    telltale = f"open({str(tmp_path / 'was run')!r}, 'w').close()\n{EXAMPLE}"
    for folder in (tmp_path, store):
        (folder / "ring.py").write_text(telltale)
    with claim_lease(store, local_writers=True) as lease:
        Store(store, lease).write("ledger/file_text", (), np.array([telltale], np.dtypes.StringDType()))
    xarray.open_datatree(store, engine="zarr").load()
    assert "60 done, 0 failed" in crowdsweep("status", "ring.zarr").stdout
    assert crowdsweep("summarize", "ring.zarr").stdout == ran[1]
    assert not (tmp_path / "was run").exists()


@pytest.mark.slow
def test_models_init_and_a_dry_run_take_a_file(crowdsweep, tmp_path):
    with_example(tmp_path / "my models")
    described = crowdsweep("models", "my models/ring.py:Ring").stdout
    assert re.search(r"agents +20 +N +number of walkers +at least 1 and at most 99", described)
    (tmp_path / "new.yaml").write_text(crowdsweep("init", "my models/ring.py:Ring").stdout)
    assert "Ring, with seed 0" in crowdsweep("run", "new.yaml", "--dry-run").stdout


@pytest.mark.slow
def test_a_notebook_hands_over_its_own_class_and_an_imported_one(ran, clock, tmp_path):
    # Read from standard input, the class has no file that a worker could import.
    imported = """
import sys
sys.path.append("..")
from clock import Clock

results = run({"model": Clock, "replicates": 2, "parameters": {"moments": np.arange(3)}}, workers=1)
assert (results.reading[1] == simulate(Clock, replicate=1, moments=[0, 1, 2]).reading).all()
"""
    # Both runs share one Ray, to save its start.
    session = "from crowdsweep.ensemble.executors.ray.session import ray_session\nwith ray_session(None, 1):\n"
    script = session + textwrap.indent(SCRIPT + "assert results.flow.sel(agents=50)[0] == one.flow" + imported, " ")
    (folder := tmp_path / "notebooks").mkdir()
    subprocess.run([sys.executable], input=EXAMPLE + script, text=True, cwd=folder, check=True, timeout=200)
    from_file, from_class = xarray.open_zarr(ran[0] / "ring.zarr"), xarray.open_zarr(folder / "Ring.zarr")
    xarray.testing.assert_equal(from_class.load(), from_file.load())


@pytest.mark.slow
def test_cached_kernels_a_helper_and_a_list_reach_the_workers(clock, tmp_path):
    sweep = clock("parameters:\n  moments: [5, 0.5, 5]\nsweep:\n  noisy: [false, true]\n  hand: [right, left]\n")
    results = run(sweep, tmp_path / "out", workers=1, progress=False).load()
    assert results.time.values.tolist() == json.loads(results.attrs["sweep"])["parameters"]["moments"] == [5, 0.5, 5]
    assert (results.reading == 2 * results.time + results.drift).all()
    assert ((results.drift > 0) == results.noisy).all()
    texts = xarray.open_zarr(tmp_path / "out", group="ledger").file_text.to_series()
    assert list(texts.items()) == [("clock.py", CLOCK), ("scaling.py", HELPER)]


@pytest.mark.slow
@pytest.mark.parametrize(("cost", "status"), [("", 2), ("    cost = staticmethod(lambda point: 1e-3)\n", 1)])
def test_a_wrong_shape_stops_the_run_with_the_message_in_the_manual(crowdsweep, tmp_path, cost, status):
    wrong = EXAMPLE.replace("@numba.njit", "").replace("10_000", "1").replace("speed}", "speed[1:]}")
    with_example(tmp_path, wrong.replace("    def simulate", cost + "    def simulate"))
    stopped = crowdsweep("run", "ring.yaml", "--workers", 1)
    assert (stopped.returncode, stopped.stdout) == (status, "")
    assert re.search(r"```text\n(.*\n)", PAGE)[1] in stopped.stderr
    assert "Traceback" not in stopped.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("return {'drift': 0}", 'did not return its output "reading"'),
        ("1 / 0", r"^clock\.py, line 32: ZeroDivisionError"),
        ("raise SystemExit", r"^clock\.py, line 32: SystemExit$"),
        ("numba.njit(lambda: unknown)()", r"^clock\.py, line 32: TypingError[^\x1b]*'unknown'[^\x1b]*$"),
    ],
)
def test_a_fault_in_a_later_replicate_fails_that_one_alone(clock, run_here, tmp_path, monkeypatch, fault, message):
    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 0)  # a block for each replicate
    faulty = CLOCK.replace("        drift =", f"        if stream.replicate == 1: {fault}\n        drift =")
    (tmp_path / "clock.py").write_text(faulty.replace("read(np", "np.add(np"))
    plan = load_plan(clock())
    for block in plan.grid:  # each on a new worker, for which it is the first
        run_here(plan, tmp_path / "out", [block])
    status = read_status(Store(tmp_path / "out"))
    assert (status.done, status.failed) == (2, 1)
    assert re.search(message, status.failures[0].message)


def test_a_class_that_cannot_be_sent_is_refused_before_anything_is_written(tmp_path):
    class Locked(Model):
        outputs, lock, cost, simulate = Output("x", "x"), threading.Lock(), staticmethod(lambda point: 1), None

    with pytest.raises(ValueError, match=r"Locked cannot be sent to the workers: .*lock"):
        run({"model": Locked, "replicates": 1}, tmp_path / "out")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "read"), [("[3, 1e1, 3]", (3, 10, 3)), ("\n  - 1\n  - 2", (1, 2)), ("4", (4,)), ("[]", ())]
)
def test_a_list_is_read_in_its_order(clock, text, read):
    sweep = load_plan(clock(f"parameters:\n  counts: {text}")).sweep
    assert sweep.point(()).counts == read


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("parameters:\n  moment: 1", 'Did you mean "moments"?\nIts parameters are: moments, counts'),
        ("parameters:\n  moments: [1, -2]", "each value of moments must be at least 0 (s), not -2."),
        ("parameters:\n  moments: [1, soon]", 'must be a number, not "soon"'),
        ("parameters:\n  moments: [[1], [2]]", "must be a number, not [1]"),
        ("parameters:\n  moments: [1,5, 2,5]", "decimal comma"),
        ("parameters:\n  moments: 1, 2", "a list in brackets"),
        ("parameters:\n  moments:", "a list in brackets"),
        ("parameters:\n  counts: [1.5]", "each value of counts must be a whole number, not 1.5."),
        ("parameters:\n  counts: [1.000]", "ambiguous"),
        (f"parameters:\n  counts: {[1] * 10_001}", "at most 10,000 values"),
        ("sweep:\n  moments: [1, 2]", "cannot be swept"),
        ("sweep:\n  hand: [left, up]", 'hand must be left or right, not "up"'),
    ],
    ids=lambda _: "",
)
def test_a_bad_value_is_refused_with_its_line(clock, lines, cause):
    with pytest.raises(ValueError, match=rf"clock\.yaml, line 4: .*{re.escape(cause)}"):
        load_plan(clock(lines))


def test_a_whole_number_too_large_for_the_store_is_refused(tmp_path):
    sweep = {"model": f"{with_example(tmp_path)}/ring.py:Ring", "replicates": 1, "sweep": {"steps": [1, 10**30]}}
    with pytest.raises(ValueError, match="steps is too large"):
        load_plan(sweep)


def test_a_model_given_in_place_of_a_sweep_is_told_from_one():
    with pytest.raises(ValueError, match="not a sweep file"):
        load_plan("ring.py")
