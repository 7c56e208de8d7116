"""The statistics of the lattice's kernels, against the exact solution and against the CPU's kernel."""

import numpy as np
import pytest

from crowdsweep.models import Stream
from crowdsweep.models.lattice import exact_solution
from crowdsweep.models.lattice.model import Lattice
from crowdsweep.models.lattice.parameters import LatticeParameters

pytestmark = pytest.mark.gpu("one_thread", "card")

ALL = [output.name for output in Lattice.outputs]
# This allows for testing some hundred means at once.
MAX_STANDARD_ERRORS = 4.5


@pytest.fixture
def replicates(gpu_mode):
    return 512 if gpu_mode == "card" else 48


def simulate(point, replicates, record, device):
    streams = [Stream(0, replicate) for replicate in range(replicates)]
    results = list(Lattice.simulate_batch([point] * replicates, streams, record, device))
    return {name: np.array([result[name] for result in results]) for name in record}


def squared_error(values):
    return values.var(axis=0, ddof=1) / len(values)


@pytest.mark.parametrize("setting", [{}, {"rest": 0, "wall_attraction": 3}, {"quantum": 4, "rest": 0.3}])
def test_without_a_threshold_the_kernel_meets_the_exact_solution(setting, replicates):
    point = LatticeParameters(side=5, agents=301, burn_in=1000, steps=5000, sample_interval=3, **setting)
    exact = exact_solution(side=5, **setting)
    for name, values in simulate(point, replicates, ["flux_per_walker", "occupation"], "gpu").items():
        gap = abs(values.mean(axis=0) - exact[name].values)
        assert (gap < MAX_STANDARD_ERRORS * np.sqrt(squared_error(values))).all(), name


@pytest.mark.parametrize("setting", [{"threshold": 4}, {"threshold": 8, "rest": 0.4, "wall_attraction": 2}])
def test_every_output_agrees_with_the_cpu(setting, replicates):
    size = {"side": 7, "agents": 150, "burn_in": 500, "steps": 8000, "sample_interval": 5, "max_lag": 5}
    point = LatticeParameters(**size, checkpoints=4, **setting)
    on_card = simulate(point, replicates, ALL, "gpu")
    on_cpu = simulate(point, replicates, ALL, "cpu")
    for name in ALL:
        gap = abs(on_card[name].mean(axis=0) - on_cpu[name].mean(axis=0))
        standard_error = np.sqrt(squared_error(on_card[name]) + squared_error(on_cpu[name]))
        assert (gap <= MAX_STANDARD_ERRORS * standard_error).all(), name


@pytest.mark.parametrize("agents", [1000, 10_000])
def test_on_the_papers_lattice_the_flux_agrees_with_the_cpu_and_no_bit_depends_on_the_batch(agents, replicates):
    point = LatticeParameters(agents=agents, threshold=30, burn_in=0, steps=10**7 // agents)
    on_card = simulate(point, replicates, ["flux"], "gpu")["flux"]
    on_cpu = simulate(point, replicates, ["flux"], "cpu")["flux"]
    standard_error = np.sqrt(squared_error(on_card) + squared_error(on_cpu))
    assert abs(on_card.mean() - on_cpu.mean()) < MAX_STANDARD_ERRORS * standard_error

    other = LatticeParameters(agents=4000, burn_in=0, steps=10)
    mixed = Lattice.simulate_batch([other, point], [Stream(0, 0), Stream(0, 5)], ["flux", "occupation"], "gpu")
    assert list(mixed)[1]["flux"] == on_card[5]
