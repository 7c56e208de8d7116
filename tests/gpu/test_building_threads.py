"""The building model's kernel with several threads, in numba's simulator."""

import threading
from pathlib import Path

import numpy as np
import pytest
from shapely import box

from crowdsweep.ensemble import run
from crowdsweep.models import Stream
from crowdsweep.models.building.cuda import load, stages
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.replicate import BuildingReplicate
from crowdsweep.models.building.walking.state import WALKING
from crowdsweep.models.numerics.cuda import target
from crowdsweep.models.observers.protocol import NO_STEPS
from tests.gpu.building_runs import RECORD, assert_same_bits, on_gpu, point_of
from tests.gpu.races import detecting_races

# Within a second, people here queue at an exit, pass it, change their routes, enter an area, appear and are cut off.
BUSY = {
    "floors": {"ground": {"plan": (box(0, 0, 4, 3) | box(0, 3.2, 2, 5)).wkt}},
    "doors": {"shut": {"at": [1, 3.1], "width": 1, "closes_at": 0.1}},
    "exits": {
        "narrow": {"at": [1, 0], "width": 0.6},
        "wide": {"at": [3, 0], "width": 1.6},
        "refuge": {"area": box(3, 2, 4, 3).wkt},
    },
    "occupants": {
        "queue": {"positions": [[0.85, 0.012], [1.0, 0.013], [1.15, 0.014], [1.0, 0.5], [1.3, 0.9], [1.6, 0.6]]},
        "leaving": {"positions": [[2.6, 0.15], [3.0, 0.15], [3.4, 0.15], [3.0, 0.55]]},
        "crossing": {"positions": [[0.5, 1.2], [3.0, 0.8]]},
        "safe": {"positions": [[2.99, 2.5]], "exits": ["refuge"]},
        "trapped": {"positions": [[1, 4.5]]},
        "late": {"positions": [[2, 2], [2, 2], [1.0, 0.5]], "entry_times": [0.1, 0.1, 0.1]},
    },
    "time_limit": 1,
}
TINY = {
    "floors": {"ground": {"plan": box(0, 0, 2, 2).wkt}},
    "exits": {"out": {"at": [1, 0], "width": 1.5}},
    "occupants": {"all": {"area": box(0.3, 0.1, 1.7, 0.4).wkt, "count": 2}},
    "time_limit": 3,
}
CROSSING_PEOPLE = [10, 11]


def start_with_crossed_routes():
    """Return a start in which two people have just chosen the exit that is nearer to the other."""
    building_stages = stages.BuildingStages(RECORD)
    start = building_stages.start(building_stages.prepare(point_of(BUSY)), Stream(0, 0))
    for agent, exit_number in zip(CROSSING_PEOPLE, (1, 0), strict=True):
        walker = start.walkers[agent]
        walker["stage"] = WALKING
        walker["exit"] = exit_number
        walker["leg"] = np.flatnonzero(start.prepared.building.survey.network.legs["exit"] == exit_number)[0]
        walker["free_speed"] = walker["speed"]
        walker["chosen_time"] = 0
    return start


@pytest.mark.gpu("simulator")
def test_no_phase_has_a_race_and_the_result_is_that_of_the_cpu():
    start = start_with_crossed_routes()
    building_stages = stages.BuildingStages(RECORD)
    other = building_stages.start(
        building_stages.prepare(point_of(TINY, time_limit=0.1, frame_interval=0.1)), Stream(0, 0)
    )
    with detecting_races() as detector:
        _, end = building_stages.run([other, start], threading.Event())

    building = start.prepared.building
    on_cpu = BuildingReplicate(start.people, building.phase_starts, building.scene_of, building.survey.room_offsets)
    on_cpu.walkers[:] = start.walkers
    while on_cpu.step < building.point.steps:
        on_cpu.advance(building.point.steps, NO_STEPS)
    for name in on_cpu.walkers.dtype.names:
        np.testing.assert_allclose(end.walkers[name], on_cpu.walkers[name], atol=1e-4, err_msg=name)

    reached = {Path(file).read_text().splitlines()[number - 1].strip() for file, number in detector.lines}
    assert reached >= {
        "walker.chosen_time = time",  # a change of route
        "one.agent, other.agent = other.agent, one.agent",  # a sort
        "one.chosen_time = time",  # an exchange
        "walker.vx, walker.vy = 0.0, 0.0",
        "best_since = crowd.walkers[best].held_since",  # a line of two at a gate
        "walker.stage = GONE",
        "walker.stage = CUT_OFF",
        "seen[uint64(k), EX] = ex",  # a look into another sheet
        "walker.due_time = time + walker.reaction_time",
    }


@pytest.mark.gpu("simulator")
def test_no_bit_depends_on_the_batch_the_launches_or_the_threads(monkeypatch):
    points = [point_of(TINY), point_of(BUSY), point_of(TINY, preset="measured")]
    together = on_gpu(points, range(3))
    monkeypatch.setattr(load, "WORK_PER_LAUNCH", 1)
    monkeypatch.setattr(target, "SIMULATED_THREADS", 2)
    for replicate, point in enumerate(points):
        assert_same_bits(together[replicate], on_gpu([point], [replicate])[0])
    assert together[0]["remaining"] == 0
    assert together[1]["exit_use"].sum() > 0


@pytest.mark.gpu("simulator")
def test_a_sweep_runs_on_the_gpu_after_the_check_of_the_card(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    sweep = {"model": "building", "replicates": 2, "parameters": TINY, "sweep": {"exits.out.width": [1.4, 1.8]}}
    on_card = run(sweep, tmp_path / "gpu.zarr", workers=0, device="gpu")
    on_cpu = run(sweep, tmp_path / "cpu.zarr", workers=0)
    for output in Building.outputs:
        if output.default:
            np.testing.assert_allclose(on_card[output.name], on_cpu[output.name], atol=1e-3)
    assert np.isfinite(on_card.evacuation_time).all()
