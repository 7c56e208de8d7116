"""Loading a user's model from a file, and what its mistakes look like."""

import importlib
import json
import re
import sys

import numpy as np
import pytest

from crowdsweep.models import simulate
from crowdsweep.models.loading.model_file import file_of
from crowdsweep.models.loading.registry import find_model

TOY = """\
import numpy as np
from crowdsweep.models import Dimension, Model, Output, Parameters, parameter

class Size(Parameters):
    size: int = parameter(3, "size", ge=1)

class Toy(Model):
    parameters = Size
    outputs = (Output("x", "x"), Output("row", "row", "m", (Dimension("i", "i", lambda point: point.size),)))

    @staticmethod
    def cost(point):
        return 1

    def simulate(self, stream, record):
        return {"x": 7, "row": np.arange(self.point.size)}
"""
WITH_HELPER = "import toy_helper\n" + TOY.replace("7", "toy_helper.VALUE")


@pytest.fixture
def saved(tmp_path):
    """Saves a model's file, and gives the reference to its class."""

    def save(content, name="toy.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return f"{tmp_path / name}:Toy"

    return save


@pytest.mark.parametrize(
    "content",
    [
        TOY.encode("utf-8-sig"),
        TOY.replace("\n", "\r\n"),
        f"# coding: cp1252\n# Café\n{TOY}".encode("cp1252"),
        TOY + "if __name__ == '__main__':\n    raise SystemExit",
        "from __future__ import annotations\n" + TOY,
    ],
    ids=lambda _: "",
)
def test_a_file_that_python_reads_is_read(saved, content):
    assert simulate(saved(content)).x == 7


@pytest.mark.parametrize("name", ["my model-2.py", "TOY.PY", "json.py"])
def test_any_name_will_do_and_replaces_no_module(saved, name):
    assert simulate(saved(TOY, name)).x == 7
    assert importlib.import_module("json") is json


def test_what_a_file_prints_while_loading_stays_out_of_the_results(saved, capsys):
    find_model(saved(TOY + "print('hello')"))
    assert capsys.readouterr() == ("", "hello\n")


def test_a_file_is_loaded_again_only_after_an_edit(saved):
    saved("VALUE = 1", "toy_helper.py")
    model = saved(WITH_HELPER)
    assert find_model(model).parameters is find_model(model).parameters
    saved("VALUE = 22", "toy_helper.py")
    assert simulate(model).x == 22
    assert simulate(saved(TOY)).x == 7


def test_each_folder_has_its_own_helpers(saved):
    for value in (1, 2):
        saved(f"VALUE = {value}", f"{value}/toy_helper.py")
        assert simulate(saved(WITH_HELPER, f"{value}/toy.py")).x == value


def test_a_helper_that_the_user_imported_earlier_is_read_afresh_and_theirs_is_left(saved, tmp_path):
    find_model(saved(TOY, "other/toy.py"))  # so that no earlier test's helper is loaded
    saved("VALUE = 1", "toy_helper.py")
    sys.path.insert(0, entry := str(tmp_path / "other/.."))
    theirs = importlib.import_module("toy_helper")
    try:
        saved("VALUE = 22", "toy_helper.py")
        assert simulate(saved(WITH_HELPER)).x == 22
        assert file_of(find_model(saved(WITH_HELPER))).texts["toy_helper.py"] == "VALUE = 22"
    finally:
        sys.path.remove(entry)
        assert sys.modules.pop("toy_helper") is theirs


def test_a_cached_kernel_is_reused_until_its_callee_in_another_file_changes(saved):
    kernel = "import numba\nfrom toy_helper import value\n@numba.njit(cache=True)\ndef kernel():\n    return value()\n"
    model = saved(kernel + TOY.replace("7", "kernel()"), "cached_toy.py")
    for value, hits in [(1, 0), (22, 0), (1, 1)]:
        saved(f"import numba\n@numba.njit\ndef value():\n    return {value}", "toy_helper.py")
        assert simulate(model).x == value
        assert sys.modules["cached_toy"].kernel.stats.cache_hits.total() == hits


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("import numpy", "import numpi", "toy.py, line 1: ModuleNotFoundError: No module named 'numpi'"),
        ("return 1", "return 1 +", "toy.py, line 13: SyntaxError"),
        ("import numpy as np", "raise SystemExit(3)", "toy.py, line 1: SystemExit: 3"),
        ("import numpy as np", "from crowdsweep.models import *; simulate(__file__)", "Put that under `if __name__"),
        ("class Toy", "class Toys", 'no model or function "Toy". Did you mean "Toys"?'),
        ("Toy(Model)", "Toy", "Toy must be a subclass of crowdsweep.models.Model"),
        ("Size(Parameters)", "Size", "subclass of crowdsweep.models.Parameters"),
        ("def simulate", "def simulated", 'no method "simulate"'),
        ("@staticmethod", "", "must be a @staticmethod"),
        ("outputs =", "output =", "at least one output"),
        ("= Size", "= Size; name = 'escape'", "the name of a built-in model"),
        ("= Size", "= Size; example_sweep = {'sise': [1]}", '"sise", which is not a parameter'),
        ("parameter(3", "parameter(0", "a default of Toy is not allowed: size must be at least 1"),
        ("ge=1", "unit=1", "must be text"),
        ("size: int", "size: list[int]", 'the parameter "size" of Toy must be an int'),
        (' = parameter(3, "size", ge=1)', "", "needs a default"),
        ("lambda point: point.size", "3", 'the dimension "i" needs either labels or a length'),
        ("point: point.size", "point: point.sise", "toy.py, line 9: AttributeError"),
        ("point: point.size", "point: point.size / 2", 'the dimension "i" must be a whole number'),
    ],
)
def test_a_mistake_in_the_file_is_bad_input(saved, right, wrong, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        simulate(saved(TOY.replace(right, wrong)))


def test_a_reference_that_leads_nowhere_is_bad_input(saved):
    with pytest.raises(ValueError, match=r'Write "toy\.py:Toy"'):
        simulate(saved(TOY).removesuffix(":Toy"))
    with pytest.raises(ValueError, match=r"cannot read the file .*absent\.py"):
        simulate("absent.py:Toy")
    with pytest.raises(ValueError, match="Save it as UTF-8"):
        simulate(saved(TOY.encode("utf-16")))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ('"x": 7', '"y": 7', 'did not return its output "x"'),
        ("7", "[7]", '"x" with shape (1,), not (): it declares a single number'),
        ("7", "None", '"x" as None, not as real numbers'),
        ("7", "7j", '"x" as 7j, not as real numbers'),
        ("self.point.size", "2", '"row" with shape (2,), not (3,): it declares i'),
        ("np.arange(self.point.size)", "[1, [2, 3], 4]", '"row" with rows of unequal lengths'),
        ("return {", "{", "must return a dict"),
    ],
)
def test_a_wrong_result_is_named(saved, right, wrong, cause):
    with pytest.raises(RuntimeError, match=re.escape(cause)):
        simulate(saved(TOY.replace(right, wrong)))


def test_masked_values_are_missing(saved):
    masked = TOY.replace("np.arange(self.point.size)", "np.ma.masked_equal([0, 1, 2], 1)").replace("7", "np.ma.masked")
    one = simulate(saved(masked))
    np.testing.assert_array_equal([one.x, *one.row], [np.nan, 0, np.nan, 2])
