"""What travels to a worker together with its code."""

import subprocess
import sys

import pytest
from ray import cloudpickle

from crowdsweep.ensemble.workers.pickling import pickle_reducer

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


@pytest.mark.slow
def test_a_function_travels_with_its_kernels_its_classes_and_the_name_of_its_file(tmp_path):
    cell = tmp_path / "cell.py"
    cell.write_text(NOTEBOOK)
    namespace = {"__name__": "__main__"}
    exec(compile(NOTEBOOK, cell, "exec"), namespace)
    pickled = pickle_reducer(namespace["stride"], cloudpickle)
    ran = subprocess.run([sys.executable, "-c", WORKER], input=pickled, capture_output=True, timeout=200)
    assert ran.stdout.decode().strip() == f"3.0 {cell}", ran.stderr.decode()
