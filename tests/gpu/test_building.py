"""The building model's kernel against the CPU's, over whole evacuations, and its machine code."""

import re
import threading

import numpy as np
import pytest
from shapely import box

from crowdsweep.errors import CardCheckError, SimulationError
from crowdsweep.models import Stream
from crowdsweep.models.building.cuda import load, self_check, stages
from crowdsweep.models.building.gpu_limits import (
    LOG_ENTRIES_PER_PERSON,
    MAX_SEEN_ON_GPU,
    USUAL_THREADS,
    replicate_bytes,
)
from crowdsweep.models.building.model import Building
from tests.gpu.building_runs import (
    EVENTFUL_HOUSE,
    HALL,
    RECORD,
    assert_same_bits,
    on_gpu,
    people_who_differ,
    point_of,
    steps_on_both,
)
from tests.models.building.house import HOUSE

MEASURED = {"preset": "measured", "routing": "nearest"}
ROOM = box(0, 0, 6, 6).wkt
STOREYS = [f"storey {number}" for number in range(6)]
# Its people cross more portals than the log on the card can hold.
TOWER = {
    "floors": {name: {"plan": ROOM, "elevation": 3 * number} for number, name in enumerate(STOREYS)},
    "stairs": {"stair": {"width": 1.2, "openings": [{"floor": name, "at": [3, 6]} for name in STOREYS]}},
    "exits": {"out": {"floor": STOREYS[0], "at": [3, 0], "width": 1}},
    "occupants": {"all": {"floor": STOREYS[-1], "count": 25}},
}
BUILDINGS = {
    "house": HOUSE,
    "hall": HALL,
    "hall, measured": HALL | {"preset": "measured"},
    "events": EVENTFUL_HOUSE,
    "events, measured and nearest": EVENTFUL_HOUSE | MEASURED,
    "tower": TOWER | {"time_step": 0.05, "walking": {"time_gap": 0.8, "wall_cost": 1}},
}


@pytest.mark.gpu("one_thread", "card")
@pytest.mark.parametrize("name", BUILDINGS)
def test_each_step_from_the_state_of_the_cpu_is_the_step_of_the_cpu(name, gpu_mode):
    differences = [people_who_differ(*step) for step in steps_on_both(point_of(BUILDINGS[name]))]
    assert len(differences) > 100
    # A card rounds a * b + c once. So a line of sight that grazes a corner may, very rarely, fall on its other side.
    assert sum(map(len, differences)) <= (5 if gpu_mode == "card" else 0)


@pytest.mark.gpu("one_thread", "card")
@pytest.mark.parametrize("name", BUILDINGS)
def test_the_statistics_are_those_of_the_cpu(name, gpu_mode):
    point = point_of(BUILDINGS[name])
    replicates = range(200 if gpu_mode == "card" else 24)
    model = Building(point)
    on_cpu = [model.simulate(Stream(0, k), RECORD) for k in replicates]
    on_card = on_gpu([point] * len(replicates), replicates)

    def statistics(results):
        by_person = [np.nanmean(results[name]) for name in ("escape_time", "queueing_time", "travel_distance")]
        return [*by_person, np.nanmax(results["escape_time"]), results["remaining"], *results["exit_use"]]

    differences = np.array([statistics(one) for one in on_card]) - [statistics(one) for one in on_cpu]
    standard_errors = differences.std(axis=0, ddof=1) / np.sqrt(len(replicates))
    assert (abs(differences.mean(axis=0)) <= 4.5 * standard_errors).all()


@pytest.mark.gpu("one_thread", "card")
def test_no_bit_depends_on_the_batch_the_launches_or_the_threads(monkeypatch):
    points = [point_of(building) for building in BUILDINGS.values()] * 2
    together = on_gpu(points, range(len(points)))
    monkeypatch.setattr(load, "WORK_PER_LAUNCH", 3_000)
    monkeypatch.setattr(stages, "_threads_for", lambda starts: 96)
    for replicate, point in enumerate(points):
        assert_same_bits(together[replicate], on_gpu([point], [replicate])[0])


@pytest.mark.gpu("one_thread", "card")
def test_a_full_log_of_crossings_loses_none():
    building_stages = stages.BuildingStages(RECORD)
    start = building_stages.start(building_stages.prepare(point_of(TOWER)), Stream(0, 0))
    (end,) = building_stages.run([start], threading.Event())
    flights = 2 * (len(STOREYS) - 1)
    portals = 2 * flights + 3  # with two openings of the stair, and the exit
    assert portals > LOG_ENTRIES_PER_PERSON
    assert np.bincount(np.concatenate(end.logs)["agent"]).tolist() == [portals] * 25


@pytest.mark.gpu("one_thread")
def test_the_estimate_of_memory_covers_the_arrays_of_a_replicate():
    point = point_of(HALL, occupants={"all": {"count": 520}})
    building_stages = stages.BuildingStages(RECORD)
    start = building_stages.start(building_stages.prepare(point), Stream(0, 0))
    memory = load.Load([start.prepared.course], [start.walkers], USUAL_THREADS).memory
    arrays = [array for array in (*memory, *memory.queues) if isinstance(array, np.ndarray)]
    assert 0.5 < sum(array.nbytes for array in arrays) / replicate_bytes(point) <= 1


@pytest.mark.gpu("one_thread")
def test_a_load_counts_the_fields_of_a_building_once():
    house, slow_house, hall = point_of(HOUSE), point_of(HOUSE, time_step=0.05), point_of(HALL)
    keys = [stages.BuildingStages(RECORD).shared_bytes(point)[0] for point in (house, slow_house, hall)]
    assert keys[0] == keys[1] != keys[2]

    courses = [stages.BuildingStages(RECORD).prepare(point).course for point in (house, slow_house)]
    scenes = [course.scenes[0] for course in courses]
    joined = load.joined_scenes(scenes, [1, 1])
    assert len(joined.network.fields.lengths) == len(scenes[0].network.fields.lengths) + 1


@pytest.mark.gpu("one_thread", "card")
def test_too_many_people_in_sight_fail_only_their_replicate():
    count = MAX_SEEN_ON_GPU + 2
    waiting = {"positions": [[3, 3]] * count, "entry_times": list(range(count)), "profile": "asleep"}
    heap = point_of(HALL, occupants={"all": waiting}, profiles={"asleep": {"reaction_time": 1000}})
    first, failed, last = on_gpu([point_of(HOUSE), heap, point_of(HOUSE)], [0, 0, 0])
    assert isinstance(failed, SimulationError)
    assert "more than 256 others" in str(failed)
    assert first["remaining"] == 0
    assert_same_bits(first, last)


@pytest.mark.gpu("one_thread", "card")
def test_a_sound_card_passes_its_check():
    self_check.check_at_full_size(Building)


@pytest.mark.gpu("one_thread", "card")
@pytest.mark.parametrize("fault", ["steering", "gates"])
def test_the_check_refuses_broken_physics(fault, monkeypatch):
    sound = load.joined_scenes

    def broken(*arguments):
        scenes = sound(*arguments)
        if fault == "steering":
            scenes.constants["steering"] *= 1.1
        else:
            scenes.gates.least_headway[:] *= 1.15
        return scenes

    monkeypatch.setattr(load, "joined_scenes", broken)
    with pytest.raises(CardCheckError, match="on the CPU"):
        self_check.check_at_full_size(Building)


@pytest.mark.gpu("compiler")
def test_one_kernel_serves_all_buildings_and_compiles_to_machine_code():
    from tests.gpu.compiler import kernels_of

    (kernel,) = kernels_of(Building, [point_of(building) for building in BUILDINGS.values()])
    assert kernel.shared_bytes <= 48 * 1024
    assert kernel.registers * stages.MAX_THREADS <= 65_536
    assert not re.search(r"\.func[^;{]*crowdsweep", kernel.ptx), "a function was not inlined"
    assert not re.search(r"(atom|red)\.\S*f(32|64)", kernel.ptx), "floats are added in the order of the threads"
    # Every CUDA version allows a kernel this many bytes of arguments.
    assert 8 * len(re.findall(r"^\s*\.param .*_param_\d+,?$", kernel.ptx, re.MULTILINE)) <= 4096
