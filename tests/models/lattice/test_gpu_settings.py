import subprocess
import sys

import pytest

from crowdsweep.errors import InputError
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.lattice.parameters import LatticeParameters


@pytest.mark.parametrize(
    ("setting", "location", "words"),
    [
        ({"side": 1003}, "side", "at most 1,001"),
        ({"agents": 10**7, "steps": 10**6, "sample_interval": 10}, "sample_interval", "to 11 or more"),
    ],
)
def test_only_maps_that_are_too_large_are_refused(setting, location, words):
    point = LatticeParameters(**setting)
    Lattice.check_gpu_settings(point, {"flux", "running_flux", "autocorrelation"})
    with pytest.raises(InputError, match=words) as caught:
        Lattice.check_gpu_settings(point, {"flux", "truncated_correlation"})
    assert caught.value.location == (location,)


def test_the_largest_point_fits_any_card():
    point = LatticeParameters(side=4001, agents=10**7, max_lag=100_000, checkpoints=10**6)
    assert 4 * 4001**2 + 8 * 10**7 < Lattice.gpu_bytes(point) < 2**29


@pytest.mark.slow
def test_checking_a_point_loads_neither_numba_nor_cuda():
    program = """
import sys
from crowdsweep.models.lattice.model import Lattice
Lattice.check_gpu_settings(Lattice.parameters(), {"occupation"})
Lattice.gpu_bytes(Lattice.parameters())
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
