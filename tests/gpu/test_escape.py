"""The escape model's kernel on tiny crowds in numba's simulator, with real threads and barriers."""

import inspect

import numpy as np
import pytest
from numpy import float32

from crowdsweep.ensemble import open_results, run
from crowdsweep.errors import CardCheckError, SimulationError
from crowdsweep.models import simulate
from crowdsweep.models.escape import gpu_limits
from crowdsweep.models.escape.cuda import contacts, kernel, lists, loading, memory, pairs, sorting, stepping, walls
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.geometry.walls import set_weights
from crowdsweep.models.numerics.cuda import target
from tests.gpu.escape_runs import BY_MOMENT, DEFAULTS, assert_same_bits, results_of
from tests.gpu.races import detecting_races

pytestmark = pytest.mark.gpu("simulator")

# Within 50 steps, these people touch each other and the walls, and some of them leave.
RUSH = {
    "agents": 7,
    "room_side": 2.9,
    "door_width": 1.4,
    "desired_speed": 8,
    "noise": 3,
    "time_step": 0.01,
    "time_limit": 0.5,
    "moments": (0, 0.3, 9),
    "sliding_friction": 5e4,
}
UNLIKE = RUSH | {"agents": 5, "door_width": 2.6, "radius_spread": 0.03, "speed_spread": 1, "reaction_time": 0.02}
# The walls of this room are too weak to hold anybody.
SOFT = RUSH | {"door_width": 0.1, "wall_repulsion": 0, "body_stiffness": 0, "tendency": 1, "desired_speed": 15}
RECORD = DEFAULTS | BY_MOMENT


@pytest.fixture(scope="module")
def together():
    return results_of("gpu", [(RUSH, 0), (UNLIKE, 1)], RECORD)


def test_a_tiny_crowd_moves_as_on_the_cpu(together):
    for on_gpu, on_cpu in zip(together, results_of("cpu", [(RUSH, 0), (UNLIKE, 1)], RECORD), strict=True):
        assert 0 < on_cpu["remaining"] < len(on_cpu["escape_time"])
        np.testing.assert_array_equal(on_gpu["escape_time"], on_cpu["escape_time"])
        for name in BY_MOMENT:
            np.testing.assert_allclose(on_gpu[name], on_cpu[name], atol=0.005, err_msg=name)


def test_no_bit_depends_on_the_batch_the_threads_or_the_launches(together, monkeypatch):
    monkeypatch.setattr(target, "SIMULATED_THREADS", 2)
    monkeypatch.setattr(loading, "STEPS_PER_LAUNCH", 7)
    apart = results_of("gpu", [(RUSH, 0)], RECORD) + results_of("gpu", [(UNLIKE, 1)], RECORD)
    assert_same_bits(together, apart, RECORD)


def test_no_bit_depends_on_what_is_recorded(together):
    assert_same_bits(together[:1], results_of("gpu", [(RUSH, 0)], DEFAULTS), DEFAULTS)


@pytest.mark.parametrize("shared_capacities", [(16,), ()], ids=["shared memory", "global memory"])
def test_there_is_no_race(together, monkeypatch, shared_capacities):
    monkeypatch.setattr(gpu_limits, "SHARED_CAPACITIES", shared_capacities)
    monkeypatch.setattr(loading, "STEPS_PER_LAUNCH", 35)
    with detecting_races() as detector:
        *results, failed = results_of("gpu", [(RUSH, 0), (UNLIKE, 1), (SOFT, 0)], RECORD)
    assert_same_bits(together, results, RECORD)
    assert isinstance(failed, SimulationError)

    reached_files = {file for file, _ in detector.lines}
    assert reached_files >= {module.__file__ for module in (contacts, kernel, lists, memory, pairs, sorting, stepping)}
    for function in (contacts._add_walls, walls.find_wall_sources, set_weights, kernel._record_moment):
        source, first = inspect.getsourcelines(function)
        lines = {(inspect.getfile(function), first + k) for k in range(len(source))}
        assert lines & detector.lines, function.__name__


@pytest.mark.parametrize(("limit", "size"), [("LIST_LENGTHS", (4,)), ("MAX_CONTACTS", 1)])
def test_a_full_list_fails_its_replicate_and_stays_in_bounds(monkeypatch, limit, size):
    monkeypatch.setattr(gpu_limits, "list_length_of", lambda point: 4 if limit == "LIST_LENGTHS" else 128)
    if limit == "MAX_CONTACTS":
        monkeypatch.setattr(contacts, limit, size)
        monkeypatch.setattr(memory, limit, size)
    with detecting_races():
        crowded, lone = results_of("gpu", [(RUSH | {"door_width": 0.3}, 0), (RUSH | {"agents": 1}, 0)])
    assert "more tightly than the GPU's kernel can hold" in str(crowded)
    assert isinstance(lone, dict)


def test_a_sweep_runs_through_the_runner(tmp_path):
    parameters = {name: value for name, value in RUSH.items() if name != "door_width"} | {"time_limit": 0.4}
    sweep = {"model": "escape", "seed": 3, "replicates": 2, "parameters": parameters, "sweep": {"door_width": [1, 2]}}
    run(sweep | {"record": ["moment_position"]}, tmp_path / "doors.zarr", workers=0, device="gpu")
    stored = open_results(tmp_path / "doors.zarr").sel(door_width=2, replicate=1)
    alone = simulate(
        "escape", seed=3, replicate=1, device="gpu", record=["moment_position"], door_width=2, **parameters
    )
    assert np.isfinite(alone.moment_position[1]).any()
    np.testing.assert_array_equal(stored.moment_position, alone.moment_position.astype(stored.moment_position.dtype))


def test_the_check_of_a_card_passes():
    Escape.check_card()


@pytest.mark.parametrize(
    ("module", "name", "broken"),
    [
        (contacts, "split_damping", lambda *_: (float32(0), float32(0))),
        (contacts, "find_wall_sources", lambda *_: 0),
        (pairs, "social_repulsion", lambda *_: float32(0)),
        (stepping, "noise_force", lambda *_: (float32(0), float32(0))),
    ],
    ids=["friction", "walls", "repulsion", "noise"],
)
def test_the_check_of_a_card_refuses_a_missing_force(monkeypatch, module, name, broken):
    monkeypatch.setattr(module, name, broken)
    with pytest.raises(CardCheckError):
        Escape.check_card()
