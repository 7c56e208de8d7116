"""Ordinary plans that are easily got wrong, each with an answer that can be worked out by hand."""

import tracemalloc

import numpy as np
import pytest
import shapely
from shapely import box

from crowdsweep.errors import InputError
from crowdsweep.models import simulate


def design_flow(width):
    return 1.3 * (width - 0.3)


def evacuate(plan, exits, occupants, **more):
    exits = {name: {"at": at, "width": width} for name, (at, width) in exits.items()}
    floors = {"ground": {"plan": plan.wkt}}
    result = simulate("building", floors=floors, exits=exits, occupants={"all": occupants}, **more)
    assert result.remaining == 0
    return result


@pytest.mark.parametrize("preset", ["design", "measured"])
def test_a_narrow_exit_that_is_nearest_to_most_people_makes_a_hall_quicker(preset):
    hall = box(0, 0, 18, 12)
    main = {"main": ((0, 3), 3.0)}
    alone = evacuate(hall, main, {"count": 300}, preset=preset)
    both = evacuate(hall, main | {"side": ((10, 12), 0.9)}, {"count": 300}, preset=preset)
    # The side exit adds 22 % to the design flow, and 30 % to the width.
    assert both.evacuation_time < 0.9 * alone.evacuation_time


@pytest.mark.parametrize("speed", [0.8, 1.3, 2.0])
def test_a_drawn_door_behind_classrooms_sets_the_time_whatever_the_speed(speed):
    rooms = [box(7 * number, 2.7, 7 * number + 6.8, 9) for number in range(4)]
    doorways = [box(7 * number + 5, 2, 7 * number + 6, 3) for number in range(4)]
    porch = [box(28, 0.7, 29, 1.8), box(28.3, -1, 31, 3.5)]
    plan = shapely.union_all([box(0, 0, 28, 2.5), *rooms, *doorways, *porch])
    occupants = {"area": shapely.MultiPolygon(rooms).wkt, "count_each": 40, "profile": "steady"}
    result = evacuate(plan, {"porch": ((31, 1.25), 4)}, occupants, profiles={"steady": {"speed": speed}})
    queueing_time = 159 / design_flow(1.1)
    assert queueing_time < result.evacuation_time < 1.1 * queueing_time


def test_people_pass_between_and_round_benches_before_an_exit():
    benches = shapely.union_all([box(6, y, 9.5, y + 0.3) for y in np.arange(2, 6, 0.85)])
    plan = box(0, 0, 11, 8).difference(benches)
    result = evacuate(plan, {"out": ((11, 4), 1.0)}, {"area": box(0, 0, 5, 8).wkt, "count": 60})
    assert result.evacuation_time == pytest.approx(60 / design_flow(1.0) + 5, rel=0.1)


def test_a_long_street_needs_memory_for_its_own_area_only():
    street = shapely.LineString([(0, 0), (600, 0), (600, 600)]).buffer(3, cap_style="flat", join_style="mitre")
    walker = {"positions": [[1, 0]], "profile": "steady"}
    profiles = {"steady": {"speed": 1.5}}
    evacuate(box(0, -3, 9, 3), {"end": ((9, 0), 6)}, walker, profiles=profiles)  # loads the compiled code
    tracemalloc.start()
    try:
        result = evacuate(street, {"end": ((600, 600), 6)}, walker, profiles=profiles)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.evacuation_time == pytest.approx(1193 / 1.5, rel=0.01)
    # The route's 6 bytes for each 0.1 m square would be 216 MB on the square that holds the street.
    assert peak < 100e6


def test_a_gallery_that_is_drawn_above_the_floor_is_not_taken_to_be_level():
    plan = shapely.MultiPolygon([shapely.force_3d(box(0, 0, 12, 8), 0), shapely.force_3d(box(0, 8, 12, 11), 3)])
    with pytest.raises(InputError, match=r"has heights from 0 m.* to 3 m.*join them by stairs"):
        evacuate(plan, {"out": ((6, 0), 1.2)}, {"count": 20})


@pytest.mark.parametrize("tip", [0.05, 0.13, 0.2])
def test_nobody_heads_for_the_tip_that_an_exit_area_pokes_through_a_wall(tip):
    plan = box(0, 0, 10, 6) - box(4.9, 0, 5, 5)
    area = shapely.Polygon([(5 + tip, 1.5), (4 + tip, 2.5), (3 + tip, 1.5), (4 + tip, 0.5)])
    occupants = {"all": {"area": box(6, 0, 10, 3).wkt, "count": 10}}
    floors = {"ground": {"plan": plan.wkt}}
    result = simulate("building", floors=floors, exits={"out": {"area": area.wkt}}, occupants=occupants, time_limit=60)
    assert result.door_use.sum() == 10
    assert result.remaining == 0


def test_a_door_that_ends_behind_a_splinter_of_wall_is_named():
    plan = (
        "MULTIPOLYGON (((0 0, 0 2.985, 4.98 2.985, 4.98 3.015, 0 3.015, 0 8, 3.7 8, 3.686 7.996, 5.01 3.015, 5 3.015, "
        "5 2.985, 10 2.985, 10 0, 0 0)), ((10 3.015, 5.042 3.015, 3.716 8, 10 8, 10 3.015)))"
    )
    given = {"floors": {"ground": {"plan": plan}}, "exits": {"out": {"at": [2, 8], "width": 1}}}
    with pytest.raises(InputError, match=r'the door "slanted".* ends behind a splinter of wall'):
        simulate(
            "building", **given, doors={"slanted": {"at": [4.82, 3.8], "width": 1.69}}, occupants={"all": {"count": 1}}
        )
