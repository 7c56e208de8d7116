import doctest
import importlib
import pkgutil
from pathlib import Path

import pytest

from crowdsweep import analysis


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(analysis.__path__)])
def test_the_examples_in_the_docstrings_run(name):
    assert doctest.testmod(importlib.import_module(f"crowdsweep.analysis.{name}"), verbose=False).failed == 0


def test_the_example_in_the_manual_runs():
    page = Path(__file__).parents[2] / "docs" / "measures.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, verbose=False, encoding="utf-8")
    assert attempted > 0
    assert failed == 0
