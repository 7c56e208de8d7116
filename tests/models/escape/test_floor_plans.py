"""Routes, the faults that other simulators are known for, and plans as people draw them."""

import numpy as np
import pytest
import shapely
import xarray
from scipy.spatial.distance import pdist

from crowdsweep.models import Stream, simulate
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.prepared import PreparedPoint
from crowdsweep.models.geometry import routes
from crowdsweep.models.geometry.floor import floor_of
from crowdsweep.models.geometry.shapes import lines_of

HALL = shapely.box(0, 0, 10, 6)
DOOR = "LINESTRING (10 2.4, 10 3.6)"
LEFT = shapely.box(0, 0, 4, 6)


def run(plan=HALL, exits=DOOR, **more):
    return simulate("escape", floor_plan=plan, exits=exits, **{"time_limit": 200} | more)


def walk(plan, *starts, **more):
    start = shapely.MultiPoint(starts)
    return run(plan, start_from=start, record=["position", "remaining_path"], frame_interval=0.05, **more)


def without(*obstacles):
    return HALL.difference(shapely.union_all(obstacles))


def partition(*gaps, thickness=0.1):
    """A wall across the hall at x = 5, open between these heights."""
    return without(
        shapely.box(5, 0, 5 + thickness, 6).difference(shapely.union_all([shapely.box(4, a, 6, b) for a, b in gaps]))
    )


def height_at_the_partition(result):
    x, y = result.position.values[:, :, 0], result.position.values[:, :, 1]
    return y[np.nanargmin(abs(x - 5.05), axis=0), np.arange(y.shape[1])]


def test_the_way_round_an_obstacle_is_the_shortest():
    walked = walk(partition((4.5, 6)), (1, 1), repulsion_strength=0, relaxation_time=0.05).remaining_path[0, 0]
    reachable = shapely.LineString([(1, 1), (4.85, 4.78), (5.15, 4.81), (10, 3.29)]).length
    assert walked == pytest.approx(reachable, rel=0.02)


def test_the_nearest_exit_is_that_by_the_way_and_not_by_the_straight_line():
    exits = ["LINESTRING (0 2, 0 4)", "LINESTRING (5.6 0, 7 0)"]
    assert walk(partition((5, 6)), (4.5, 0.5), (6, 3), (9, 1), exits=exits).exit_use.values.tolist() == [1, 2]


def test_people_take_only_a_gap_that_they_fit_through():
    plan = partition((2.75, 3.25), (4.8, 6))
    assert height_at_the_partition(walk(plan, (2, 3), radius=0.23)) < 3.25
    assert height_at_the_partition(walk(plan, (2, 3), radius=0.25)) > 4.8
    spread = {"radius": 0.24, "radius_spread": 0.04, "reaction_time": 60, "reaction_spread": 34}
    mixed = run(
        plan,
        agents=12,
        start_area=LEFT,
        record=["position", "own_radius"],
        frame_interval=0.1,
        reaction_distribution="uniform",
        **spread,
    )
    narrow = height_at_the_partition(mixed) < 4
    assert mixed.remaining == 0
    assert 0 < narrow.sum() < 12
    assert mixed.own_radius[narrow].max() < 0.25


@pytest.mark.parametrize("angle", [0, 17, 45])
@pytest.mark.parametrize("gap", [0.55, 0.6, 0.64, 0.7, 0.8])
def test_no_gap_stops_anybody_for_good(gap, angle):
    """Too narrow ones are avoided, and the posts of the others do not push a slow walker back."""
    shapes = (
        partition((3 - gap / 2, 3 + gap / 2), (5, 6), thickness=0.01),
        shapely.from_wkt(DOOR),
        shapely.Point(3, 3.1),
    )
    plan, door, start = (shapely.affinity.rotate(shape, angle, origin=(0, 0)) for shape in shapes)
    time = run(plan, door, start_from=start, desired_speed=0.5).evacuation_time
    assert 14 < time < 17 if gap > 0.63 else 17 < time < 24


TRAPS = {
    "a column in line with the door": without(shapely.Point(5, 3).buffer(1)),
    "a flat obstacle in line with it": without(shapely.box(5, 1.5, 5.2, 4.5)),
    "a cup": without(shapely.box(3, 1.2, 6, 4.8).difference(shapely.box(2, 1.3, 5.9, 4.7))),
    "a hairpin": without(shapely.box(3, 0, 3.01, 5), shapely.box(4.2, 1, 4.21, 6)),
    "a saw": without(*(shapely.Polygon([(x, 0), (x + 1, 0), (x + 1, 2.6)]) for x in range(2, 9))),
}


@pytest.mark.parametrize("plan", TRAPS.values(), ids=TRAPS)
def test_nobody_sticks_on_a_corner_or_along_a_wall(plan):
    assert walk(plan, (1, 3)).remaining == 0
    for replicate in range(3):
        assert run(plan, agents=25, replicate=replicate, speed_spread=0.2).remaining == 0


@pytest.mark.parametrize("replicate", range(4))
def test_people_who_block_each_other_at_a_narrow_door_give_way(replicate):
    assert run(exits="LINESTRING (10 2.65, 10 3.35)", agents=30, replicate=replicate, time_limit=600).remaining == 0


def test_nobody_is_pushed_into_an_obstacle_in_a_crush():
    plan = without(shapely.Point(8.6, 3).buffer(0.2), shapely.box(7, 0.9, 7.01, 2.6), shapely.box(9, 4, 9.3, 4.3))
    result = run(
        plan, agents=70, desired_speed=5, record=["position", "peak_pressure"], frame_interval=0.05, time_limit=15
    )
    places = shapely.points(result.position.stack(all=["frame", "agent"]).dropna("all").values.T)
    assert result.peak_pressure.max() > 5000
    assert shapely.contains(plan, places).all()
    assert shapely.distance(plan.boundary.difference(shapely.from_wkt(DOOR)), places).min() > 0.2


def test_people_do_not_feel_each_other_through_a_thin_wall():
    plan, exits = without(shapely.box(0, 3, 9, 3.01)), "LINESTRING (10 0, 10 6)"
    alone, beside = (walk(plan, (1, 2.69), *others, exits=exits, wall_repulsion=0) for others in ([], [(1, 3.32)]))
    np.testing.assert_allclose(beside.position[:140, 0], alone.position[:140, 0], atol=1e-5)
    no_wall = walk(HALL, (1, 2.69), (1, 3.32), exits=exits, wall_repulsion=0)
    assert abs(no_wall.position[140, 0, 1] - alone.position[140, 0, 1]) > 0.1


def test_people_on_one_spot_or_in_a_wall_part_gently():
    result = walk(HALL, *[(3, 3)] * 3, (3.2, 3), (5, 0.02), reaction_time=4)
    places = result.position.values
    np.testing.assert_allclose(places[0], [*[(3, 3)] * 3, (3.2, 3), (5, 0.02)], atol=1e-3)
    assert pdist(places[80]).min() > 0.6
    assert np.nanmax(np.linalg.norm(np.diff(places, axis=0), axis=-1)) / 0.05 < 3
    assert result.remaining == 0


def test_people_start_apart_in_their_area_and_beside_those_given():
    area = shapely.Polygon([(0, 0), (5, 0), (0, 6)])
    start = run(
        agents=14,
        start_from="POINT (1 1)",
        start_area=area,
        radius_spread=0.03,
        record=["position", "own_radius"],
        time_limit=1,
    )
    places, radii = start.position.values[0], start.own_radius.values
    assert places[0].tolist() == [1, 1]
    assert shapely.contains_xy(area, *places.T).all()
    assert (pdist(places) > (radii + radii[:, None])[np.triu_indices(14, 1)] - 1e-5).all()


def test_an_exit_inside_is_left_by_from_any_side():
    result = walk(HALL, (2, 3), (8, 3), (5, 5.5), (5, 0.5), exits="LINESTRING (5 2, 5 4)")
    assert result.remaining == 0
    assert result.escape_time[2:].max() < 4  # end on
    assert result.escape_time[:2].max() < 4  # head on


def test_an_exit_may_overshoot_its_wall_and_be_split_by_a_rail():
    assert run(without(shapely.box(8, 3, 10, 3.1)), "LINESTRING (10 -0.2, 10 6.2)", agents=20).evacuation_time < 15


@pytest.mark.parametrize(
    ("plan", "door", "width"),
    [
        (HALL, "LINESTRING (10.04 2, 10 4)", 2),
        (HALL, "LINESTRING (9.9 4, 10.2 2)", 2),
        (HALL, "LINESTRING (1 0, 0 0, 0 1)", 2),
        (shapely.Point(0, 0).buffer(8), "LINESTRING (8 -1, 8 1)", 2),
        (shapely.Point(0, 0).buffer(8), "LINESTRING (7.937 -1, 7.937 1)", 2),
        (HALL.union(shapely.box(10, 2, 10.1, 4)), "LINESTRING (10 2, 10 4)", 2.2),
    ],
)
def test_an_exit_that_is_drawn_near_a_wall_opens_it_in_full(plan, door, width):
    floor = floor_of(plan.wkt, door)
    assert lines_of(floor.exits).length == pytest.approx(width, rel=0.015)
    assert lines_of(floor.walls).length == pytest.approx(plan.length - width, rel=0.001)


@pytest.mark.parametrize("replicate", range(3))
def test_people_do_not_block_a_narrow_exit_inside_for_good(replicate):
    narrow = {"exits": "LINESTRING (7 2.5, 7 3)", "agents": 20, "start_area": LEFT, "time_limit": 100}
    assert run(replicate=replicate, **narrow).remaining == 0


def test_routes_are_found_once_for_a_plan():
    routes.routes_of.cache_clear()
    for speed in (1, 2):
        run(agents=2, desired_speed=speed, replicate=speed)
    assert routes.routes_of.cache_info().misses == 1


OUTLINE, HOLE = [(0, 0), (10, 0), (10, 6), (0, 6), (0, 0)], [(5, 2), (6, 2), (5.5, 4), (5, 2)]


def written(shift=(0, 0), z="", order=list):
    def ring(points):
        return "(" + ", ".join(f"{x + shift[0]!r} {y + shift[1]!r} {z}" for x, y in order(points)) + ")"

    kind = " Z" * bool(z)
    return f"POLYGON{kind} ({ring(OUTLINE)}, {ring(HOLE)})", f"LINESTRING{kind} {ring([(10, 2.4), (10, 3.6)])}"


WAYS = {
    "clockwise": written(order=reversed),
    "repeated vertices": written(order=lambda points: np.repeat(points, 2, axis=0).tolist()),
    "many pieces": (shapely.from_wkt(written()[0]).segmentize(0.05), written()[1]),
    "with heights": written(z="3.5"),
    "survey coordinates": written(shift=(32_456_789.123, 5_654_321.987)),
    "a collection": (f"SRID=25832;geometrycollection({written()[0]})", written()[1]),
    "an exit beside the wall": (written()[0], "LINESTRING (10.01 2.4, 10.01 3.6)"),
    "not closed": (written()[0].replace(", 0 0 )", ")"), written()[1]),
}


@pytest.mark.parametrize("drawn", WAYS.values(), ids=WAYS)
def test_it_does_not_matter_how_a_plan_is_written(drawn):
    results = [run(*each, agents=20).drop_vars(["exit_x", "exit_y"]) for each in (drawn, written())]
    xarray.testing.assert_equal(*results)


def test_positions_keep_their_centimetres_in_survey_coordinates():
    near, far = (run(*written(shift), agents=5, record=["position"], time_limit=9) for shift in ((0, 0), (3e7, 5e6)))
    np.testing.assert_allclose(far.position - [3e7, 5e6], near.position, atol=1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"plan": "POLYGON ((0 0, 10 6, 10 0, 0 6, 0 0))"}, r"outline that crosses or touches itself at \(5, 3\)"),
        ({"plan": "POLYGON ((0 0, 9 0, 9 6, 0 0), (20 0, 21 0, 21 1, 20 0))"}, r"hole at \(20.75, 0.5\), outside"),
        ({"plan": "POLYGON ((0 0, 9 0, 9 6, 0 0), (5 1, 7 1, 6 1, 5 1))"}, r"flat hole at \(5, 1\)"),
        ({"plan": "POLYGON ((0 0, 9 0, 9 nan, 0 0))"}, "not a finite number"),
        ({"plan": "POLYGON ((0 0, 9,5 0, 9,5 6, 0 0))"}, "with a point for decimals"),
        ({"plan": "POLYGON ((0 0, 9 0"}, "brackets that do not match"),
        ({"plan": DOOR}, "floor_plan has a LINESTRING, and must be like POLYGON"),
        ({"plan": "hall.wkt"}, "floor_plan is not WKT, nor a file that can be read"),
        ({"plan": shapely.box(0, 0, 10_000, 6000)}, "spans 10,000 × 6,000 .* seems to be in millimetres"),
        ({"plan": shapely.box(0, 0, 400, 300), "exits": "LINESTRING (0 0, 0 90)"}, "90 wide, .* centimetres"),
        ({"plan": shapely.box(0, 0, 900, 900), "exits": "LINESTRING (0 0, 0 9)"}, "too large for people of this size"),
        ({"exits": "LINESTRING (12 2, 12 4)"}, r"exit from \(12, 2\) to \(12, 4\) is off the floor plan: .* 2 m"),
        (
            {"plan": HALL.difference(shapely.box(0.28, 1, 1, 4)), "exits": [DOOR, "LINESTRING (0 2, 0 3)"]},
            r"nobody can reach the exit at \(0, 2.5\)",
        ),
        ({"plan": [HALL, shapely.box(4, 1, 6, 5)]}, r"polygon at \(5, 3\) that lies on another"),
        ({"plan": [without(shapely.box(4, 1, 6, 5)), shapely.box(4, 1, 6, 5)]}, "or fills its hole"),
        ({"plan": [HALL, shapely.box(0, 6.02, 3, 6.5)], "start_from": "POINT (1 6.12)"}, "no exit is in that part"),
        ({"plan": "~nobody/hall.wkt"}, "nor a file that can be read"),
        ({"exits": ""}, "floor_plan and exits go together"),
        (
            {"exits": "LINESTRING (10 3, 10 3.5)"},
            r"no way out: they need a gap of 0.63 m.* 0.50 m near \(9.9\d, 3.25\)",
        ),
        ({"plan": partition((1, 1.4))}, r"people at \(2.5, 3.\d+\) have no way out.* 0.40 m near \(5.05, 1.2\)"),
        ({"plan": partition()}, r"people at \(2.5, 3\) have no way out: no exit is in that part"),
        ({"plan": partition(), "start_from": "POINT (1 2)"}, r"people at \(1, 2\) have no way out"),
        ({"start_from": "MULTIPOINT (1 2, 100 200)"}, r"1 of 2 people off the floor, the first at \(100, 200\)"),
        ({"start_from": "MULTIPOINT (1 2, 3 4)", "agents": 1}, "start_from has 2 people, and agents is 1"),
        ({"start_area": shapely.box(20, 0, 21, 1)}, r"start_area, around \(20.5, 0.5\), has no place on the floor"),
        ({"start_area": shapely.box(1, 1, 3, 3), "agents": 11}, "4 m² of start_area .* at most 10"),
        ({"door_width": 3}, "door_width is of the paper's square room"),
        ({"speed_spread": 0.5}, "speed_spread may be at most 0.33"),
        ({"reaction_spread": 5}, "reaction_spread may be at most 0 if reaction_time is 0"),
    ],
)
def test_a_mistake_gets_its_place_and_its_cause(given, message):
    with pytest.raises(ValueError, match=message):
        run(**given)


def test_the_maps_show_a_known_density_up_to_the_walls_and_nothing_through_them():
    rows = [(x, y) for x in np.arange(0.35, 4.9, 0.7) for y in np.arange(0.375, 6, 0.75)]
    plan = partition((5.2, 6), thickness=0.01)
    maps = run(
        plan,
        start_from=shapely.MultiPoint(rows),
        record=["peak_density", "peak_pressure"],
        time_limit=0.001,
    )
    density = maps.peak_density.swap_dims(row="cell_y", column="cell_x")
    np.testing.assert_allclose(density.sel(cell_x=slice(0, 4), cell_y=slice(0, 4)), 1 / (0.7 * 0.75), rtol=0.1)
    assert density.sel(cell_x=slice(5, 10), cell_y=slice(0, 4)).max() == 0
    assert maps.peak_pressure.max() == 0  # nobody touches


def test_pressure_is_the_forces_of_what_touches_over_the_circumference():
    prepared = PreparedPoint(check_parameters(Escape, {"floor_plan": HALL, "exits": DOOR, "agents": 3}))
    people, places = prepared.populate(Stream(0, 0))[0], np.array([(3, 0.22), (3, 0.74), (3, 1.42)])
    touch, near = 15036.564, 735.759  # as in test_forces.py
    np.testing.assert_allclose(
        prepared.pressure(people, 0, places) * 0.6 * np.pi, [2 * touch, touch + near, near], 1e-5
    )
    np.testing.assert_allclose(
        prepared.pressure(people, 0, places, touching=True) * 0.6 * np.pi, [2 * touch, touch, 0], 1e-5
    )
