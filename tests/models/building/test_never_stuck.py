"""In random buildings, everybody leaves and nobody crosses a wall. `make never-stuck` does 10,000 such runs."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import shapely

from .random_buildings.buildings import RandomBuilding, random_building
from .random_buildings.checks import Inspector, longest_stall
from .random_buildings.floors import RandomFloor
from .random_buildings.runs import runs_of

QUICK_SEEDS = range(6)
SLOW_SEEDS = range(6, 100)
# The building and the replicate of runs that have a rare trap.
TRAPS = {
    "an exit area pokes through a wall": (846, 0),
    "an exit area pokes through a thin wall": (1614, 0),
    "wide people meet in a gap of 0.32 m": (1129, 3),
    "two gaps meet at a sharp angle": (2894, 3),
    "three people in a vestibule each wait for the next": (3368, 1),
    "people slip through a passage that routes do not use": (4681, 0),
    "the outline of the floor to start on crosses itself": (6421, 0),
}


@pytest.mark.parametrize("seed", [*QUICK_SEEDS, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_SEEDS)])
def test_everybody_leaves_a_random_building_and_nobody_crosses_a_wall(seed):
    building = random_building(seed)
    [run] = runs_of(building.parameters, [0])
    assert Inspector(building).faults_of(run) == []
    assert np.isfinite(run.outcome.escape_time).all()


@pytest.mark.slow
@pytest.mark.parametrize("trap", TRAPS)
def test_nobody_stays_in_a_trap(trap):
    seed, replicate = TRAPS[trap]
    building = random_building(seed)
    [run] = runs_of(building.parameters, [replicate])
    assert Inspector(building).faults_of(run) == []


@pytest.mark.slow
def test_the_random_buildings_have_every_hard_feature():
    features = set().union(*(random_building(seed).features for seed in SLOW_SEEDS))
    geometry = {"corridors", "seat rows", "columns", "partitions", "loops", "slanted walls", "thin walls", "4 floors"}
    openings = {"declared 0.7 m doors", "drawn 0.7 m doors", "exit areas", "exits upstairs", "closings"}
    people = {"counterflow", "dense starts", "entry times", "people who wait in the way", "mixed people"}
    assert features >= geometry | openings | people | {"design", "measured", "nearest", "quickest"}


def test_a_seed_gives_the_same_building_again():
    assert random_building(1).parameters == random_building(1).parameters != random_building(2).parameters


# The checks must be able to fail. So a true run is checked against a drawing that differs from the simulated one.
WEST = shapely.box(0, 0, 4, 4)
EAST = shapely.box(4.2, 0, 8, 4)
TWO_ROOMS = RandomBuilding(
    parameters={
        "floors": {"ground": {"plan": shapely.MultiPolygon([WEST, EAST]).wkt}},
        "doors": {"inner": {"at": [4.1, 2], "width": 1}},
        "exits": {"out": {"at": [8, 2], "width": 1}},
        "stairs": {},
        "occupants": {"one": {"positions": [[1, 2]]}},
    },
    floors={"ground": RandomFloor(thickness=0.2, post=0, cells={}, outer_walls=[], polygons=[WEST, EAST])},
    openings={
        ("inner", "ground"): shapely.LineString([(4.1, 1.5), (4.1, 2.5)]),
        ("out", "ground"): shapely.LineString([(8, 1.5), (8, 2.5)]),
    },
    hand_time=10,
    features=frozenset(),
)


@pytest.fixture(scope="module")
def run():
    [run] = runs_of(TWO_ROOMS.parameters, [0])
    assert Inspector(TWO_ROOMS).faults_of(run) == []
    return run


def only_fault_of(building, run):
    [fault] = Inspector(building).faults_of(run)
    return fault


@pytest.mark.parametrize(("name", "fault"), [("inner", "crosses a wall"), ("out", "goes to out through a wall")])
def test_the_check_finds_a_person_who_misses_an_opening(run, name, fault):
    moved = shapely.transform(TWO_ROOMS.openings[name, "ground"], lambda ends: ends + np.array([0, 1.2]))
    assert fault in only_fault_of(replace(TWO_ROOMS, openings=TWO_ROOMS.openings | {(name, "ground"): moved}), run)


def test_the_check_finds_a_step_over_a_partition_of_one_millimetre(run):
    polygons = [WEST.difference(shapely.box(3, 1, 3.001, 3)), EAST]
    floors = {"ground": replace(TWO_ROOMS.floors["ground"], polygons=polygons)}
    assert "crosses a wall" in only_fault_of(replace(TWO_ROOMS, floors=floors), run)


@pytest.mark.parametrize(("key", "name"), [("doors", "inner"), ("exits", "out")])
def test_the_check_finds_a_person_who_passes_something_closed(run, key, name):
    building = copy.deepcopy(TWO_ROOMS)
    building.parameters[key][name]["closes_at"] = 1
    assert f"passes the closed {name}" in only_fault_of(building, run)
    building.parameters[key][name]["closes_at"] = 30
    assert Inspector(building).faults_of(run) == []


def test_the_check_finds_a_forbidden_exit(run):
    building = copy.deepcopy(TWO_ROOMS)
    building.parameters["occupants"]["one"]["exits"] = ["another"]
    assert "takes the forbidden out" in only_fault_of(building, run)


def test_the_check_finds_a_jump(run):
    kept = np.delete(np.arange(run.sheet.shape[1]), [5, 6])
    assert "jumps" in only_fault_of(TWO_ROOMS, replace(run, sheet=run.sheet[:, kept], position=run.position[:, kept]))


def test_the_check_finds_a_person_who_is_left_inside():
    [run] = runs_of(TWO_ROOMS.parameters | {"time_limit": 2}, [0])
    assert "is still inside" in only_fault_of(TWO_ROOMS, run)


def test_a_stall_is_measured(run):
    assert longest_stall(run) == 0
    paused = np.insert(np.arange(run.sheet.shape[1]), 20, np.full(120, 20))
    assert longest_stall(replace(run, sheet=run.sheet[:, paused], position=run.position[:, paused])) == 12
