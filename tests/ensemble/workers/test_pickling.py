"""What travels to a worker together with its code."""

import pickle
import subprocess
import sys
import threading

import cloudpickle
import pytest

from crowdsweep.ensemble.workers.pickling import pickle_with_code, pickled_by_value

NOTEBOOK = """
import numba, pydantic

class Settings(pydantic.BaseModel):
    pace: float = pydantic.Field(1.5, gt=0)

@numba.njit(cache=True)
def double(x):
    return 2 * x

def stride():
    return double(Settings().pace)
"""
WORKER = "import pickle, sys; stride = pickle.load(sys.stdin.buffer); print(stride(), stride.__code__.co_filename)"


def test_a_function_travels_with_its_kernels_its_classes_and_the_name_of_its_file(tmp_path):
    cell = tmp_path / "cell.py"
    cell.write_text(NOTEBOOK)
    namespace = {"__name__": "__main__"}
    exec(compile(NOTEBOOK, cell, "exec"), namespace)
    pickled = pickle_with_code(namespace["stride"])
    ran = subprocess.run([sys.executable, "-c", WORKER], input=pickled, capture_output=True, timeout=200)
    assert ran.stdout.decode().strip() == f"3.0 {cell}", ran.stderr.decode()


def test_an_executor_can_add_rules():
    lock = threading.Lock()
    with pytest.raises(TypeError):
        pickle_with_code(lock)
    assert pickle.loads(pickle_with_code(lock, {type(lock): lambda _: (str, ("a lock",))})) == "a lock"


def test_a_module_that_the_user_has_registered_stays_registered():
    cloudpickle.register_pickle_by_value(subprocess)
    try:
        with pickled_by_value([subprocess, threading]):
            assert cloudpickle.list_registry_pickle_by_value() == {"subprocess", "threading"}
        assert cloudpickle.list_registry_pickle_by_value() == {"subprocess"}
    finally:
        cloudpickle.unregister_pickle_by_value(subprocess)
