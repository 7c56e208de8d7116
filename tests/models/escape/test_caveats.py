"""What a reader of results is told."""

import re
import subprocess
import sys

import pytest
import shapely

from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.escape.model import Escape

HALL = shapely.box(0, 0, 20, 10)
DOOR = "LINESTRING (4 0, 5.2 0)"


def caveats(**given):
    return Escape.caveats_at(check_parameters(Escape, given))


def on_plan(**given):
    return caveats(**{"floor_plan": HALL, "exits": DOOR, "agents": 5} | given)


def without(*obstacles):
    return HALL.difference(shapely.union_all(obstacles))


def test_heavy_friction_at_a_long_step_has_a_caveat():
    rush = {"agents": 100, "room_side": 15, "desired_speed": 5}
    (caveat,) = caveats(**rush, sliding_friction=2.4e6, time_step=0.01)
    assert "10 % too long" in caveat
    assert caveats(**rush, sliding_friction=2.4e6, time_step=0.001) == ()
    assert caveats(desired_speed=5, time_step=0.01) == ()


def test_the_papers_room_has_none_unless_its_door_stops_the_last_person():
    assert caveats() == ()
    [text] = caveats(door_width=0.8)
    assert "can be stuck" in text


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"floor_plan": shapely.force_3d(HALL, 3.5)},
        {"floor_plan": [HALL, shapely.box(0, 10.01, 20, 14)], "start_area": HALL},
        {"floor_plan": without(shapely.Point(9, 5).buffer(1), shapely.box(12, 3, 12.5, 7))},
        {"floor_plan": shapely.Polygon([(0, 0), (20, 0), (0, 4)])},
        {"exits": shapely.box(4, 0, 6, 0.2)},
        {"floor_plan": without(shapely.box(2, 6, 8, 6.2)), "exits": "MULTILINESTRING ((4 6, 5 6), (4 6.2, 5 6.2))"},
    ],
)
def test_every_plan_warns_of_its_flows_and_a_plain_one_of_nothing_else(given):
    [text] = on_plan(**given)
    assert "not design values, and can be several times too high" in text


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"floor_plan": [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10)]}, r"share an edge.* at \(10, 5\)"),
        ({"floor_plan": [shapely.box(0, 0, 11, 10), shapely.box(10, 0, 20, 10)]}, r"or overlap, at \(10.5, 5\)"),
        ({"exits": [DOOR, "LINESTRING (15 10, 15.6 10)"]}, r"exit at \(15.3, 10\) is too narrow .* nobody uses it"),
        ({"exits": [DOOR, "LINESTRING (15 10, 15.6 10)"], "radius_spread": 0.04}, "too narrow for the larger people"),
        ({"floor_plan": [shapely.box(0, 0, 10 - 2e-15, 10), shapely.box(10, 0, 20, 10)]}, r"share an edge"),
        ({"floor_plan": [HALL, shapely.force_3d(shapely.box(0, 11, 9, 20), 4)], "start_area": HALL}, "from 0 m.* 4 m"),
        ({"exits": shapely.box(4, 0, 5, 10)}, r"exit at \(4.5, 5\) cuts the floor in parts"),
        ({"exits": [DOOR, DOOR]}, r"exit at \(4.6, 0\) lies on another exit"),
        ({"exits": [DOOR, "LINESTRING (5 0, 7 0)"]}, r"exit at \(6, 0\) overlaps another exit"),
        ({"exits": "LINESTRING (4 0.2, 5 0.2)"}, r"exit at \(4.5, 0.2\) .* was moved there, and opens 1.00 m"),
        ({"exits": "LINESTRING (4 1, 5 1)"}, r"exit at \(4.5, 1\) does not follow a wall .* both sides"),
        ({"floor_plan": without(shapely.box(2, 6, 8, 6.2)), "exits": "LINESTRING (4 6, 5 6)"}, "only one face"),
        (
            {"floor_plan": without(shapely.box(9, 0.6, 9.1, 8))},
            r"too close together for these people at \(9.05, 0.3\)",
        ),
        (
            {"floor_plan": "POLYGON Z ((0 0 0, 20 0 0, 20 10 4, 0 10 0, 0 0 0))"},
            r"heights from 0 m, .* to 4 m, at \(20, 10\). Heights are dropped",
        ),
        ({"floor_plan": shapely.force_3d(HALL, 4), "exits": "LINESTRING Z (4 0 0, 5 0 0)"}, "Heights are dropped"),
        ({"start_area": [shapely.box(1, 1, 9, 9), shapely.box(30, 0, 32, 2)]}, r"off the floor, at \(31, 1\)"),
        (
            {"start_from": "MULTIPOINT (2 2, 4.5 -0.6, 5 -2)"},
            r"Of the 3 people of start_from, 2 have passed an exit .* left out: at \(4.5, -0.6\), \(5, -2\)",
        ),
    ],
)
def test_a_rule_that_changes_what_was_drawn_is_told_with_its_place(given, told):
    _, text = on_plan(**given)
    assert re.search(told, text)


def test_planning_a_sweep_on_a_plan_loads_no_numba():
    code = f"""
import sys
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.escape.model import Escape
point = check_parameters(Escape, dict(floor_plan="{HALL.wkt}", exits="{DOOR}", start_from="POINT (1 1)"))
assert Escape.caveats_at(point) and Escape.cost(point)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
