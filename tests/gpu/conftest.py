"""The tests of the GPU's kernels. numba chooses between a card and its simulator once, so each mode is a run of pytest.

CROWDSWEEP_GPU_MODE names the mode, and the mark `gpu` lists the modes in which a test runs:

- simulator: numba's simulator, with a few real threads and barriers. It is slow, so cases must be tiny.
- one_thread: the kernels compiled for the CPU, as blocks of one thread. It runs whole evacuations, and shows no race.
- compiler: the kernels compiled to machine code for an H100, and not run.
- card: a real GPU.
"""

import os

import pytest

MODE = os.environ.get("CROWDSWEEP_GPU_MODE")
if MODE not in (None, "simulator", "one_thread", "compiler", "card"):
    raise pytest.UsageError(f"there is no GPU mode {MODE}")

if MODE is None:
    collect_ignore_glob = ["*"]
else:
    os.environ["NUMBA_ENABLE_CUDASIM"] = "1" if MODE in ("simulator", "one_thread") else "0"
if MODE == "one_thread":
    from tests.gpu import one_thread

    one_thread.install()
if MODE == "compiler":
    from tests.gpu import compiler

    compiler.install()


def pytest_collection_modifyitems(items):
    if MODE is None:
        return
    for item in items:
        if item.get_closest_marker("gpu") is None:
            raise pytest.UsageError(f"{item.nodeid} has no mark gpu(...) that names its modes")
    items[:] = [item for item in items if MODE in item.get_closest_marker("gpu").args]


@pytest.fixture(scope="session")
def gpu_mode():
    return MODE
