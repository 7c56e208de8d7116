"""Maps and positions, for frames that are made by hand and for real runs."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from crowdsweep.models import simulate
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.outputs.dimensions import COLUMN, ROW
from crowdsweep.models.building.outputs.frame_outputs import FrameOutputs
from crowdsweep.models.building.outputs.plan_coordinates import to_plan
from crowdsweep.models.building.outputs.unfinished import unfinished_rooms
from crowdsweep.models.building.records import Outcome

from .house import GROUND, HOUSE, UPPER, frames_in, house, people_in, room_named

NAN = np.nan
EVERYTHING = [output.name for output in Building.outputs]


def crowd_of(count):
    return {"crowd": {"floor": "ground", "count": count}}


def observed(point, output, frames, people, last_room="hall", *, escape_time=100.0):
    """Return a map of the ground floor after these frames, as a function of a place."""
    assert point.person_count == len(people.group)
    outputs = FrameOutputs(point, [output])
    for observer in outputs.observers:
        observer.observe(frames)
    ones = np.ones(len(people.group), np.int64)
    outcome = Outcome(escape_time * ones, 0 * ones, room_named(point, last_room) * ones, ones, ones, ones, None)
    allowed_exits = point.allowed_exits(point.closing_times)
    unfinished = unfinished_rooms(point.layout, people, outcome, allowed_exits, point.closing_times)
    values = outputs.results(outcome, unfinished)[output]
    x, y = (dimension.coordinate.values_at(point) for dimension in (COLUMN, ROW))
    return lambda at_x, at_y, floor=0: values[floor, np.abs(y - at_y).argmin(), np.abs(x - at_x).argmin()]


@pytest.mark.parametrize(("threshold", "seconds"), [(3.9, 6), (4.1, 0)])
def test_an_even_crowd_has_its_density_up_to_the_walls_and_not_beyond(threshold, seconds):
    point = house(density_threshold=threshold, frame_interval=2, occupants=crowd_of(192))
    places = np.mgrid[100.25:112:0.5, 50.25:54:0.5].reshape(2, -1).T
    frames = frames_in(point, "hall", [0, 2, 4, 6], [places, places, places, NAN * places])
    people = people_in(point, ["hall"] * len(places))
    peak = observed(point, "peak_density", frames, people)
    assert_allclose([peak(106.2, 52.2), peak(111.7, 50.2), peak(106.2, 53.7)], 4, rtol=1e-9)
    assert_equal([peak(100.2, 54.7), peak(108, 52, floor=1), peak(108, 56), peak(102, 52, floor=1)], [0, 0, NAN, NAN])
    time_above = observed(point, "time_above_density", frames, people)
    assert_equal([time_above(106.2, 52.2), time_above(100.2, 54.7), time_above(108, 56)], [seconds, 0, NAN])


def test_a_walk_leaves_no_holes_in_the_map_of_last_times_up_to_the_exit():
    point = house(map_cell=0.1, occupants=crowd_of(1))
    frames = frames_in(point, "hall", [0, 1, 2], [[(104.55, 52.05)], [(102.55, 52.05)], [(100.55, 52.05)]])
    last = observed(point, "last_occupied_time", frames, people_in(point, ["hall"]), escape_time=2.3)
    assert [last(x, 52.05) for x in 100.05 + 0.1 * np.arange(47)] == [2.3] * 6 + [2] * 20 + [1] * 20 + [0]
    assert last(103.05, 52.15) == 0


def test_a_room_that_is_not_cleared_has_no_last_times():
    point = house(occupants=crowd_of(1))
    frames = frames_in(point, "hall", [0, 1], [[(101.2, 52.2)], [(103.2, 52.2)]])
    last = observed(point, "last_occupied_time", frames, people_in(point, ["hall"]), escape_time=NAN)
    assert_equal([last(103.2, 52.2), last(111.7, 50.2), last(102, 57), last(108, 52, floor=1)], [NAN, NAN, 0, 0])


def test_the_two_sides_of_an_exit_meet_and_a_stair_rises_evenly():
    point = house()
    layout = point.layout
    for portal in layout.portals:
        inside, beyond = (
            to_plan(layout, portal.lines[side].reshape(2, 2), [portal.rooms[side]] * 2) for side in (0, 1)
        )
        if portal.kind == "exit":
            assert_allclose(beyond, inside, atol=1e-9)
        elif portal.kind != "far side":
            assert_allclose(beyond[:, 2], inside[:, 2], atol=1e-9)
    flight = room_named(point, "main flight 2")
    middle = layout.rooms[flight].area.centroid.coords
    assert_allclose(to_plan(layout, np.array(middle), [flight]), [(109, 54.1, 2.25)])


@pytest.fixture(scope="module")
def run():
    return simulate("building", seed=3, record=EVERYTHING, **HOUSE)


def test_positions_are_on_their_floor_or_off_every_floor(run):
    assert_array_equal(run.position.notnull().all("axis"), run.time < run.escape_time)
    places = shapely.points(run.position.values)
    for number, (plan, elevation) in enumerate([(GROUND, 0), (UPPER, 3)]):
        on_floor = run.position_floor.values == number
        assert shapely.dwithin(shapely.from_wkt(plan), places[on_floor], 0.11).all()  # the hatch is in a wall
        assert_array_equal(run.position_elevation.values[on_floor], elevation)
        assert not shapely.intersects(shapely.from_wkt(plan), places[run.position_stair.values == 0]).any()
    assert_array_equal(run.position_floor.notnull() ^ run.position_stair.notnull(), run.time < run.escape_time)
    assert_array_equal(run.position_stair.notnull().any("frame"), run.in_group.sel(group="clerks"))


def test_the_outputs_of_a_run_agree_with_each_other(run):
    assert run.remaining == 0
    assert run.exit_use.sum() == 30
    assert run.stair_use.item() == 16
    assert run.floor_clear_time.sel(floor="ground") == run.group_clear_time.max() == run.evacuation_time
    for place in ("exit", "door", "stair"):
        assert_array_equal(run[f"{place}_count"].isel(moment=-1), run[f"{place}_use"])
    lateness = run.last_occupied_time.max(["row", "column"]) - run.floor_clear_time
    assert ((lateness >= 0) & (lateness <= 0.5)).all()
    at_exit = run.last_occupied_time.sel(floor="ground").isel(column=0).max()
    assert 0 <= at_exit - run.escape_time.where(run.exit_taken.sel(exit="west")).max() <= 0.5
    upstairs = run.sel(floor="upper", column=run.cell_x < 105)
    assert upstairs.peak_density.isnull().all()
    assert (upstairs.last_occupied_time == 0).all()


@pytest.mark.parametrize("name", ["position_floor", "time_above_density", "last_occupied_time", "door_count"])
def test_no_output_depends_on_what_else_is_recorded(run, name):
    alone = simulate("building", seed=3, record=[name], **HOUSE)
    assert alone.equals(run[list(alone.data_vars)])


def test_the_default_building_has_no_doors_and_no_stairs():
    run = simulate("building", record=EVERYTHING, time_limit=5)
    assert (run.sizes["door"], run.sizes["stair"]) == (0, 0)
    assert run.remaining + run.exit_use.sum() == run.sizes["agent"]
    assert np.isnan([run.evacuation_time, run.floor_clear_time.item(), run.room_clear_time.item()]).all()


def test_a_floor_that_is_cut_off_has_no_times_and_the_other_floor_has_them():
    stairs = {"main": HOUSE["stairs"]["main"] | {"closes_at": 4}}
    run = simulate("building", record=["last_occupied_time"], **HOUSE | {"stairs": stairs})
    assert run.remaining == 16 - run.stair_use.item() > 0
    assert run.floor_clear_time.sel(floor="ground") == run.escape_time.max()
    assert run.stair_clear_time.item() > 4
    assert_array_equal(run.floor_clear_time.isnull(), [False, True])
    assert_array_equal(run.last_occupied_time.isnull().any(["row", "column"]), [False, True])


def test_people_have_no_position_and_occupy_no_place_before_they_appear():
    late = {"late": {"floor": "ground", "positions": [[104, 52]], "entry_times": [20, 40]}}
    run = simulate("building", record=EVERYTHING, **HOUSE | {"occupants": late})
    assert_array_equal(run.position_floor.notnull(), (run.time >= run.start_time) & (run.time < run.escape_time))
    assert_array_equal(run.start_time, [20, 40])
    times = run.last_occupied_time.values
    assert 20 <= times[times > 0].min() < times.max() == run.evacuation_time
