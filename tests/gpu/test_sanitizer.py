"""Each model's check of the card, which launches every kind of its kernels, under NVIDIA's compute-sanitizer.

Its tool racecheck sees shared memory only. The race detector in races.py sees global memory too.
"""

import re
import shutil
import subprocess
import sys

import pytest

from crowdsweep.models.api.model import batch_size_of
from crowdsweep.models.loading.registry import MODELS

pytestmark = pytest.mark.gpu("card")

GPU_MODELS = [name for name, model in MODELS.items() if batch_size_of(model, "gpu")]
TOOL_OPTIONS = {
    # The padding shows an access just beyond an array. CUDA's Python package looks for functions that a driver may
    # lack, so failed calls are not reported. Any that matters raises an exception.
    "memcheck": ["--padding", "256", "--report-api-errors", "no"],
    "racecheck": [],
    "synccheck": [],
}
# The exit status does not show racecheck's warnings, but this last line does.
CLEAN_SUMMARY = re.compile(r"ERROR SUMMARY: 0 errors|RACECHECK SUMMARY: 0 hazards displayed \(0 errors, 0 warnings\)")
FOUND_ERRORS = 99
# Kernels are many times slower under racecheck.
LIMIT_SECONDS = 3600

CHECK_CARD = """
from crowdsweep.models.loading.registry import MODELS
MODELS[{name!r}].check_card()
"""
PLANTED_FAULT = """
import numpy as np
from crowdsweep.models.numerics.cuda.target import cuda, launcher, to_card

def faulty(values):
    thread = cuda.threadIdx.x
    ring = cuda.shared.array(64, np.int32)
    ring[thread] = thread
    values[thread] = ring[63 - thread]  # before the other warp has written it

launcher(faulty, registers=64, fastmath=False)(1, 64, to_card(np.zeros({length}, np.int32)))
cuda.synchronize()
"""


def sanitize(tool, program, folder):
    """Run a Python program under one tool, and return its exit status and all that it has printed."""
    sanitizer = shutil.which("compute-sanitizer") or shutil.which("/usr/local/cuda/bin/compute-sanitizer")
    if sanitizer is None:
        pytest.fail(
            "compute-sanitizer is not on the PATH. It comes with NVIDIA's CUDA toolkit, and with the package "
            "cuda-sanitizer-api of conda-forge.",
            pytrace=False,
        )
    script = folder / "program.py"
    script.write_text(program)
    # Python may take long to make its first call of CUDA, so the sanitizer must wait for that without a limit.
    options = ["--tool", tool, "--error-exitcode", str(FOUND_ERRORS), "--launch-timeout", "0", *TOOL_OPTIONS[tool]]
    # Unlike the option of `subprocess`, the program `timeout` also ends the sanitizer's child.
    command = ["timeout", str(LIMIT_SECONDS), sanitizer, *options, sys.executable, script]
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    return result.returncode, result.stdout


@pytest.mark.parametrize("tool", TOOL_OPTIONS)
@pytest.mark.parametrize("name", GPU_MODELS)
def test_the_sanitizer_reports_nothing(name, tool, tmp_path):
    status, output = sanitize(tool, CHECK_CARD.format(name=name), tmp_path)
    assert status == 0, output
    assert CLEAN_SUMMARY.search(output), output


@pytest.mark.parametrize(
    ("tool", "length", "words"), [("racecheck", 64, "Race reported"), ("memcheck", 60, "Invalid __global__ write")]
)
def test_the_sanitizer_finds_a_planted_fault(tool, length, words, tmp_path):
    _, output = sanitize(tool, PLANTED_FAULT.format(length=length), tmp_path)
    assert words in output
    assert not CLEAN_SUMMARY.search(output), output
