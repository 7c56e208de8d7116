"""Compiled code is never stale, and an edit to one model leaves the compiled code of the others in use."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from crowdsweep import installation
from crowdsweep.models.loading.registry import MODELS
from crowdsweep.models.numerics import compiling

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture
def installed_copy(tmp_path):
    """A copy of the source, laid out as in a wheel."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(CHECKOUT / "package", tmp_path / "crowdsweep", ignore=ignore)
    for folder in ("analysis", "ensemble", "models"):
        shutil.copytree(CHECKOUT / folder, tmp_path / "crowdsweep" / folder, ignore=ignore)
    return tmp_path / "crowdsweep"


def run_python(code, installed_copy):
    environment = os.environ | {"PYTHONPATH": str(installed_copy.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(
    ("edited", "recompiled"),
    [
        ("queue/rules.py", {"queue"}),
        ("escape/forces.py", {"escape"}),
        ("loading/registry.py", set()),
        ("numerics/cpu/vectors.py", {*MODELS, "geometry"}),
        ("geometry/segments.py", {*MODELS, "geometry"}),
    ],
)
def test_an_edit_changes_the_keys_of_the_kernels_that_may_call_it(installed_copy, monkeypatch, edited, recompiled):
    monkeypatch.setattr(installation, "folder_of", lambda name: installed_copy.joinpath(*name.split(".")[1:]))
    monkeypatch.setattr(compiling, "_digest_of", compiling._digest_of.__wrapped__)

    def keys():
        return {name: compiling._cache_key(f"crowdsweep.models.{name}.kernel") for name in (*MODELS, "geometry")}

    before = keys()
    file = installed_copy / "models" / edited
    file.write_bytes(file.read_bytes() + b"# An edit.\n")
    assert {name for name, key in keys().items() if key != before[name]} == recompiled


def test_an_edit_does_not_change_a_key_in_the_process_that_has_the_old_code(installed_copy, monkeypatch):
    monkeypatch.setattr(installation, "folder_of", lambda name: installed_copy.joinpath(*name.split(".")[1:]))
    expected = compiling._cache_key("crowdsweep.models.lattice.kernel")
    monkeypatch.setattr(compiling, "_digest_of", cache(compiling._digest_of.__wrapped__))
    compiling._cache_key("crowdsweep.models.queue.kernel")
    (installed_copy / "models/numerics/vector_math.py").write_text("# An edit.\n")
    assert compiling._cache_key("crowdsweep.models.lattice.kernel") == expected


PROBE = """
from crowdsweep.models.numerics.callee import value
from crowdsweep.models.numerics.compiling import kernel

@kernel
def probe():
    return value()
"""
CALLEE = "from crowdsweep.models.numerics.compiling import inlined\n@inlined\ndef value():\n    return {}\n"
REPORT = "from crowdsweep.models.queue.probe import probe; print(probe(), bool(probe.stats.cache_hits))"


@pytest.mark.slow
def test_a_kernel_is_compiled_again_for_its_callee_but_not_for_another_model(installed_copy):
    models = installed_copy / "models"
    (models / "queue/probe.py").write_text(PROBE)
    (models / "numerics/callee.py").write_text(CALLEE.format(1))
    assert run_python(REPORT, installed_copy) == "1 False"
    (models / "lattice/added.py").write_text("")
    assert run_python(REPORT, installed_copy) == "1 True"
    (models / "numerics/callee.py").write_text(CALLEE.format(2))
    assert run_python(REPORT, installed_copy) == "2 False"


def test_a_checkout_and_an_installed_copy_have_the_same_digest(installed_copy):
    code = "from crowdsweep.installation import *; print(folder_of('crowdsweep.models'), source_digest(PACKAGES))"
    expected = f"{installed_copy / 'models'} {installation.source_digest(installation.PACKAGES)}"
    assert run_python(code, installed_copy) == expected
