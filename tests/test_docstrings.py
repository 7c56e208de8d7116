"""Every public function and class has a NumPy-style docstring, with an example that runs."""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from crowdsweep.installation import PACKAGES, source_files

from .docstrings import CHECKOUT, public_names, run_examples
from .release.stores import unpack

PUBLIC = [pytest.param(module, name, id=f"{module}.{name}") for module, name in public_names()]
# These examples read a whole reproduction of a paper, so tests/ensemble/test_reproduce.py runs them.
RUN_ELSEWHERE = ("figures", "claims")
# These examples start Ray, or compile a built-in model.
SLOW = ("run", "shared_ray", "simulate", "SimulationError", "motion_measures", "plot_spectrum")
EXAMPLES = [
    pytest.param(module, name, id=f"{module}.{name}", marks=pytest.mark.slow if name in SLOW else ())
    for module, name in public_names()
    if name not in RUN_ELSEWHERE
]


def section(value, title):
    """Return the text under a heading of the docstring, or None."""
    match = re.search(rf"(?ms)^{title}\n-{{{len(title)}}}\n(.*?)(?=^[A-Z][\w ]*\n-+$|\Z)", inspect.getdoc(value) or "")
    return match[1] if match else None


def described_arguments(value):
    names = []
    for line in re.findall(r"(?m)^\S.*", section(value, "Parameters") or ""):
        names += re.findall(r"\w+", line.partition(":")[0])
    return names


def check_function(function):
    signature = inspect.signature(function)
    arguments = [name for name in signature.parameters if name not in ("self", "cls")]
    assert sorted(described_arguments(function)) == sorted(arguments), function
    if signature.return_annotation is not None:
        assert section(function, "Returns"), function


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_the_docstring_describes_each_argument_and_the_result(module, name):
    value = getattr(importlib.import_module(module), name)
    assert section(value, "Examples")
    if not inspect.isclass(value):
        check_function(value)
        return
    if dataclasses.is_dataclass(value) or "__init__" in vars(value) or hasattr(value, "_fields"):
        assert sorted(described_arguments(value)) == sorted(inspect.signature(value).parameters)
    for member in vars(value):
        if not member.startswith("_") and inspect.isroutine(getattr(value, member)):
            check_function(getattr(value, member))


@pytest.fixture(scope="module")
def folder_with_stores(tmp_path_factory):
    """Examples may open doors.zarr, a grid of the escape model, and sensitivity.zarr, a sample for Sobol indices.

    Each has its sweep file beside it.
    """
    folder = tmp_path_factory.mktemp("examples")
    for released, name in [("escape", "doors.zarr"), ("saltelli", "sensitivity.zarr")]:
        store = unpack(released, tmp_path_factory.mktemp(released))
        store.path.rename(folder / name)
        store.sweep.rename((folder / name).with_suffix(".yaml"))
    return folder


@pytest.mark.parametrize(("module", "name"), EXAMPLES)
def test_the_examples_run(module, name, folder_with_stores, monkeypatch):
    monkeypatch.chdir(folder_with_stores)
    try:
        run_examples(getattr(importlib.import_module(module), name))
    finally:
        plt.close("all")


def test_examples_stand_only_where_they_are_run():
    values = [getattr(importlib.import_module(module), name) for module, name in public_names()]
    public = {(Path(inspect.getsourcefile(value)).resolve(), value.__name__) for value in values}
    for package in PACKAGES:
        for file in source_files(package).values():
            for part in re.split(r"(?m)^(?:def|class) ", file.read_text(encoding="utf-8")):
                assert ">>> " not in part or (file.resolve(), re.match(r"\w*", part)[0]) in public, file


def test_the_example_in_the_manual_runs():
    page = CHECKOUT / "docs" / "measures.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, verbose=False, encoding="utf-8")
    assert attempted > 0
    assert failed == 0
