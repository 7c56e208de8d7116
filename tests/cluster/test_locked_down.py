"""A local run by a user who can write to neither the installation nor a home. These need root, to be that user."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import xarray

# It may read everything, since the checkout or its Python may be in root's home. It writes only what any user may.
AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
AS_NOBODY += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
MODEL = """
import os

import numba
from callee import value

from crowdsweep.models import Model, Output, Parameters


@numba.njit(cache=True)
def kernel():
    return value()


class Own(Model):
    parameters = Parameters
    outputs = (Output("value", "from the kernel"), Output("hits", "of its cache"), Output("nice", "of the worker"))

    @staticmethod
    def cost(point):
        return 0.2

    def simulate(self, stream, record):
        print("a line for Ray's logs")
        return {"value": kernel(), "hits": kernel.stats.cache_hits.total(), "nice": os.nice(0)}
"""


@pytest.fixture
def place():
    """Root owns all of it, and a `ray` among the temporary files too. Others can write only in `tmp` and `out`."""
    place = Path(tempfile.mkdtemp(dir="/run"))
    place.chmod(0o755)
    for name, mode in {"home": 0o755, "tmp": 0o1777, "tmp/ray": 0o755, "out": 0o1777}.items():
        (place / name).mkdir()
        (place / name).chmod(mode)
    yield place
    shutil.rmtree(place)


def as_nobody(place, *command):
    environment = {"PATH": os.environ["PATH"], "HOME": str(place / "home"), "TMPDIR": str(place / "tmp")}
    ran = subprocess.run([*AS_NOBODY, *command], cwd=place, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran


def test_a_users_kernel_is_cached_privately_and_the_run_leaves_nothing_else(place):
    (place / "own.py").write_text(MODEL)
    (place / "own.yaml").write_text("model: own.py:Own\nreplicates: 1\n")
    for run, (value, hits) in enumerate([(1, 0), (22, 0), (1, 1)]):
        (place / "callee.py").write_text(f"import numba\n\n@numba.njit\ndef value():\n    return {value}\n")
        as_nobody(place, "crowdsweep", "run", "own.yaml", "--workers", "1", "--out", f"out/{run}.zarr")
        results = xarray.open_zarr(place / f"out/{run}.zarr", chunks=None)
        assert [results[name].item() for name in ("value", "hits", "nice")] == [value, hits, os.nice(0)]
    assert sorted(path.name for path in (place / "tmp").iterdir()) == ["crowdsweep-cache-65534", "ray"]
    assert (place / "tmp/crowdsweep-cache-65534").stat().st_mode & 0o777 == 0o700


def test_a_built_in_kernel_avoids_a_cache_folder_that_another_user_made(place):
    taken = place / "tmp/crowdsweep-cache-65534"
    taken.mkdir()
    taken.chmod(0o777)
    program = "from crowdsweep.models.lattice.kernel import advance; print(advance.stats.cache_path)"
    cache = Path(as_nobody(place, sys.executable, "-c", program).stdout.strip())
    assert cache.is_relative_to(place / "tmp")
    assert not cache.is_relative_to(taken)
    assert sorted(path.name for path in (place / "tmp").rglob("*")) == [taken.name, "ray"]
