"""What the escape model refuses on a GPU. No card is needed for that."""

import subprocess
import sys

import pytest

from crowdsweep.errors import InputError
from crowdsweep.models.escape.gpu_limits import friction_sweeps_of
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.parameters import EscapeParameters

PLAN = {"floor_plan": "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0))", "exits": "LINESTRING (4 0, 5 0)", "agents": 5}


@pytest.mark.parametrize(
    ("parameters", "name", "words"),
    [
        (PLAN, "floor_plan", "takes no floor_plan"),
        ({"agents": 16_385, "room_side": 150}, "agents", "at most 16,384"),
        ({"repulsion_range": 1}, "repulsion_range", "512 neighbours"),
        ({"time_step": 6e-5, "relaxation_time": 1}, "time_step", "above 0.0001 s"),
        ({"room_side": 5000}, "room_side", "too short for a GPU's precision"),
        ({"time_step": 2e-5, "relaxation_time": 0.1, "time_limit": 100_000}, "time_limit", "time steps"),
        ({"time_step": 0.06}, "time_step", "people who do not touch"),
        ({"sliding_friction": 2.4e6, "time_step": 0.015}, "sliding_friction", "too long for a sliding_friction"),
        ({"moments": tuple(range(33))}, "moments", "at most 32 moments"),
    ],
)
def test_a_point_beyond_the_kernel_is_refused(parameters, name, words):
    with pytest.raises(InputError, match=words) as refusal:
        Escape.check_gpu_settings(EscapeParameters(**parameters), {"moment_position"})
    assert name in refusal.value.location


def test_starting_positions_are_refused():
    with pytest.raises(InputError, match="takes no start_from"):
        Escape.check_gpu_settings(EscapeParameters(start_from="MULTIPOINT (1 1, 2 2)"), set())


@pytest.mark.parametrize("name", ["position", "local_order", "defect_share", "peak_density", "peak_pressure"])
def test_an_output_that_needs_frames_is_refused(name):
    with pytest.raises(InputError, match=f"cannot record {name}"):
        Escape.check_gpu_settings(EscapeParameters(), {"flow", name})


def test_heavier_friction_gets_more_sweeps_and_their_number_is_odd():
    settings = [{"sliding_friction": 0}, {}, {"time_step": 0.015}, {"time_step": 0.01, "desired_speed": 5}]
    sweeps = [friction_sweeps_of(EscapeParameters(**parameters)) for parameters in settings]
    assert sweeps == sorted(set(sweeps))
    assert all(count % 2 for count in sweeps)


@pytest.mark.parametrize("time_step", [0.001, 0.005, 0.01, 0.013, 0.015, 0.02])
def test_the_paper_s_bodies_are_accepted_in_the_hardest_jam(time_step):
    point = EscapeParameters(agents=16_384, room_side=120, desired_speed=20, time_step=time_step)
    assert Escape.check_gpu_settings(point, {"flow"}) is None


@pytest.mark.slow
def test_the_checks_load_neither_numba_nor_cuda():
    program = """
import sys
from crowdsweep.models.escape.model import Escape
Escape.check_gpu_settings(Escape.parameters(), {"flow"})
assert Escape.gpu_bytes(Escape.parameters()) > 0
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
