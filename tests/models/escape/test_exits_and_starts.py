"""Exits and starts as people draw them."""

import numpy as np
import pytest
import shapely

from crowdsweep.models import simulate
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.escape.model import Escape

ROOM = shapely.box(0, 0, 10, 10)
DOOR = "LINESTRING (10 4, 10 6)"


def run(plan=ROOM, exits=DOOR, **more):
    return simulate("escape", floor_plan=plan, exits=exits, **{"time_step": 0.01, "time_limit": 200} | more)


def with_wall(thickness):
    return ROOM.difference(shapely.box(2, 6, 8, 6 + thickness))


@pytest.mark.parametrize("thickness", [0.005, 0.1, 0.24, 0.31, 0.5])
@pytest.mark.parametrize("angle", [0, 33])
def test_an_exit_in_a_thin_wall_is_like_one_in_a_thick_wall(thickness, angle):
    def time(thickness):
        shapes = (with_wall(thickness), shapely.LineString([(4, 6), (5.2, 6)]), shapely.Point(4.3, 2))
        plan, door, start = (shapely.affinity.rotate(shape, angle, origin=(0, 0)) for shape in shapes)
        return run(plan, door, start_from=start).evacuation_time.item()

    assert time(thickness) == pytest.approx(time(2), abs=0.05)


def test_a_crowd_leaves_by_an_exit_in_a_thin_wall():
    crowd = {"exits": "LINESTRING (4 6, 5.2 6)", "start_area": shapely.box(1, 1, 9, 5), "agents": 20}
    times = [run(with_wall(0.24), replicate=k, **crowd).evacuation_time for k in range(4)]
    assert np.mean(times) == pytest.approx(23, rel=0.2)


@pytest.mark.parametrize("angle", [0, 33, 71, 150])
def test_an_exit_in_the_middle_of_a_wall_opens_one_face(angle):
    shapes = (with_wall(0.24), shapely.LineString([(4, 6.12), (5.2, 6.12)]))
    plan, door = (shapely.affinity.rotate(shape, angle, origin=(0, 0)) for shape in shapes)
    assert run(plan, door, agents=5).remaining == 0


@pytest.mark.parametrize(
    "exits",
    ["LINESTRING (9.74 4, 9.74 5)", "LINESTRING (9.7 0, 9.7 10)", shapely.box(9, 0, 9.9, 10)],
    ids=["a line", "a line from wall to wall", "an area from wall to wall"],
)
def test_an_exit_with_a_wall_close_behind_it_is_used(exits):
    assert run(exits=exits, agents=30).remaining == 0


def test_an_exit_opens_only_the_face_of_the_wall_that_it_is_drawn_on():
    assert run(with_wall(0.1), "LINESTRING (4 6, 5.2 6)", start_from="POINT (4.6 7)").evacuation_time > 6


@pytest.mark.parametrize(
    ("area", "entered_at"),
    [
        (shapely.box(9.8, 4, 10, 6), 9.8),
        (shapely.box(9.8, 4, 9.95, 6), 9.8),
        (shapely.box(9.5, 4, 11, 6), 9.5),
        (shapely.box(10, 4, 11, 6), 10),
        (shapely.box(6, 4, 8, 6), 6),
        (shapely.box(9, -1, 11, 11), 9),
        (shapely.Point(7, 5).buffer(1), 6),
    ],
)
def test_people_leave_on_entering_an_exit_area(area, entered_at):
    # From rest, one relaxation time is lost.
    assert run(exits=area, start_from="POINT (2 5)").evacuation_time == pytest.approx(entered_at - 2 + 0.5, abs=0.05)
    crowd = run(exits=area, agents=20, record=["position", "peak_density"])
    assert crowd.exit_use.values.tolist() == [20]
    assert not shapely.contains_xy(area, *crowd.position.values.T).any()


@pytest.mark.parametrize(
    ("area", "message"),
    [
        (shapely.box(11, 4, 12, 6), r"exit at \(11.5, 5\) is off the floor plan: it lies 1 m outside"),
        (shapely.box(-1, -1, 11, 11), "exits cover the whole floor plan"),
    ],
)
def test_a_misplaced_exit_area_is_refused(area, message):
    with pytest.raises(ValueError, match=message):
        run(exits=area, agents=2)


def test_each_exit_has_its_place_beside_its_use():
    result = run(exits=[shapely.box(0, 1, 1, 3), DOOR], start_from="MULTIPOINT (2 2, 8 5, 9 4)")
    assert np.c_[result.exit_x, result.exit_y, result.exit_use].tolist() == [[0.5, 2, 1], [10, 5, 2]]
    square = simulate("escape", agents=2, room_side=6, time_step=0.01)
    assert (square.exit_x.item(), square.exit_y.item()) == (6, 3)


@pytest.mark.parametrize(
    ("exits", "passed"),
    [
        *((DOOR, passed) for passed in ("10.6 5", "10 5", "11 9", "18 5")),
        *((shapely.box(8, 4, 9, 6), passed) for passed in ("8.5 5", "10.6 5")),
        ("LINESTRING (9.5 4, 9.5 6)", "10.6 5"),
    ],
)
def test_whoever_has_passed_an_exit_is_left_out(exits, passed):
    record = ["position", "own_speed", "remaining_path"]
    result = run(exits=exits, start_from=f"MULTIPOINT (2 2, {passed}, 3 7)", record=record)
    assert result.equals(run(exits=exits, start_from="MULTIPOINT (2 2, 3 7)", record=record))


@pytest.mark.parametrize("astray", ["-1 5", "5 6.1", "10.1 9", "500 500"])
def test_anybody_else_off_the_floor_is_refused(astray):
    with pytest.raises(ValueError, match=r"1 of 2 people off the floor.*not behind an exit"):
        run(with_wall(0.5), start_from=f"MULTIPOINT (2 2, {astray})")


def test_a_start_that_everybody_has_left_is_refused():
    with pytest.raises(ValueError, match="everybody in start_from has passed an exit"):
        run(start_from="POINT (11 5)")


@pytest.mark.parametrize(("width", "most"), [(0.64, 21), (0.8, 25), (1.0, 29), (1.2, 35), (2, 60)])
def test_an_aisle_takes_as_many_people_as_can_be_dropped_into_it(width, most):
    aisle = {"plan": shapely.box(0, 0, 20, width), "exits": f"LINESTRING (20 0, 20 {width})"}
    for replicate in range(5):
        assert run(agents=most, replicate=replicate, **aisle).remaining == 0
    with pytest.raises(ValueError, match=f"at most {most}"):
        run(agents=most + 1, **aisle)


def test_each_of_many_small_start_areas_takes_a_person():
    seats = shapely.MultiPolygon([shapely.box(x, y, x + 0.1, y + 0.1) for x in range(1, 6) for y in range(1, 6)])
    assert run(start_area=seats, agents=25).remaining == 0


def test_only_floor_plans_have_the_new_revision():
    square = ({}, {"start_area": shapely.box(1, 1, 9, 9), "agents": 9}, {"start_from": "POINT (1 1)", "noise": 1})
    assert {Escape.revision_at(check_parameters(Escape, given)) for given in square} == {2}
    assert run(agents=1).attrs["model_revision"] == 3


def test_a_new_revision_of_the_model_is_one_of_its_floor_plans_too():
    class Changed(Escape):
        revision = 3

    assert Changed.revision_at(check_parameters(Escape, {"floor_plan": ROOM, "exits": DOOR, "agents": 1})) == 4


def test_the_cost_knows_of_a_door_before_the_exit():
    def cost(door):
        parts = [shapely.box(0, 0, 30, 30), shapely.box(30, 15, 31, 15 + door), shapely.box(31, 10, 33, 22)]
        plan = {"floor_plan": shapely.union_all(parts), "exits": "LINESTRING (33 10, 33 22)"}
        return Escape.cost(check_parameters(Escape, plan))

    in_the_wall = Escape.cost(
        check_parameters(Escape, {"floor_plan": shapely.box(0, 0, 30, 30), "exits": "LINESTRING (30 15, 30 16.2)"})
    )
    assert cost(1.2) == pytest.approx(in_the_wall, rel=0.2)
    assert cost(1.2) > 4 * cost(6)
