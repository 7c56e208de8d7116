"""Jams on floor plans clear, and whoever is stuck all the same is named."""

import numpy as np
import pytest
import shapely

from crowdsweep.models import Stream, simulate
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.escape.layout import layout_of
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.prepared import PreparedPoint
from crowdsweep.models.geometry.floor import floor_of

CORRIDOR = {"floor_plan": shapely.box(0, 0, 16, 3), "exits": "LINESTRING (16 1.1, 16 1.9)", "agents": 50}
BENCHES = shapely.union_all([shapely.box(5.5, y, 8.5, y + 0.25) for y in (2.57, 3.44, 4.31, 5.18)])


def mean_time(replicates=4, **given):
    """It is NaN if anybody is late in any replicate."""
    given = {"time_step": 0.01, "time_limit": 300} | given
    return np.mean([simulate("escape", replicate=k, **given).evacuation_time for k in range(replicates)])


@pytest.mark.parametrize("more", [{}, {"noise": 1}, {"time_step": 0.001}])
def test_a_corridor_with_a_narrow_door_empties_about_as_fast_as_a_square_room(more):
    # The square room takes 120 s. One run has a standard deviation of about 12 s.
    assert mean_time(**CORRIDOR, **more) == pytest.approx(120, abs=4 * 12 / 4**0.5)


def test_two_who_stand_in_the_corners_beside_a_door_do_not_block_it():
    assert mean_time(floor_plan=shapely.box(0, 0, 16, 1.8), exits="LINESTRING (16 0.5, 16 1.3)", agents=30) < 200


def test_people_who_are_pushed_between_benches_walk_out_again():
    plan = shapely.box(0, 0, 10, 8).difference(BENCHES)
    time = mean_time(
        floor_plan=plan, exits="LINESTRING (10 3.5, 10 4.5)", start_area=shapely.box(0, 0, 5, 8), agents=50
    )
    assert 65 < time < 75


@pytest.mark.parametrize("distance", [0.26, 0.4, 1])
def test_people_on_the_two_sides_of_an_exit_do_not_hold_each_other_off(distance):
    hall = {"floor_plan": shapely.box(0, 0, 20, 10), "agents": 50, "preset": "bottleneck"}
    on_the_wall = mean_time(exits="LINESTRING (4 0.25, 5 0.25)", **hall)
    # A little sooner, since such an exit has no posts.
    assert 0.8 < mean_time(exits=f"LINESTRING (4 {distance}, 5 {distance})", **hall) / on_the_wall < 1.05


@pytest.mark.parametrize("depth", [0.05, 0.2])
def test_nor_do_those_on_the_two_sides_of_a_thin_exit_area(depth):
    hall = {"floor_plan": shapely.box(0, 0, 20, 10), "agents": 80}
    as_a_line = mean_time(exits="LINESTRING (9.4 5, 10.6 5)", **hall)
    assert 0.8 < mean_time(exits=shapely.box(9.4, 5, 10.6, 5 + depth), **hall) / as_a_line < 1.05


@pytest.mark.parametrize("thickness", [0.02, 0.24])
def test_exits_in_the_two_faces_of_a_thin_wall_are_like_those_in_a_thick_one(thickness):
    def run(thickness):
        rooms = [shapely.box(0, 0, 10, 6), shapely.box(0, 6 + thickness, 10, 12 + thickness)]
        exits = [shapely.LineString([(4, y), (5.2, y)]) for y in (6, 6 + thickness)]
        places = [(x, y) for x in range(1, 9) for y in range(1, 6)]
        start = shapely.MultiPoint(places + [(x, y + 6 + thickness) for x, y in places[:30]])
        # A third room has an exit that stands free, since that switches on another rule.
        plan = {"floor_plan": [*rooms, shapely.box(20, 0, 25, 5)], "exits": [*exits, "LINESTRING (22 2, 23 2)"]}
        return [simulate("escape", replicate=k, start_from=start, noise=1, time_step=0.01, **plan) for k in range(6)]

    thin, thick = (np.array([each.evacuation_time for each in run(wall)]) for wall in (thickness, 2))
    assert thin.mean() == pytest.approx(thick.mean(), abs=4 * np.hypot(thin.std(), thick.std()) / 5**0.5)
    assert thin.max() < 1.5 * thick.mean()
    assert run(thickness)[0].exit_use.values.tolist() == [40, 30, 0]


def crush_beside_a_closet(gap, **more):
    """A crowd presses on an exit, beside a gap that leads into a closed room."""
    parts = [shapely.box(0, 0, 10, 6), shapely.box(10, 2.9 - gap, 10.1, 2.9), shapely.box(10.1, 0, 12, 2.9)]
    plan = {"floor_plan": shapely.union_all(parts), "exits": "LINESTRING (10 3.1, 10 4.1)"}
    return simulate("escape", start_area=shapely.box(0, 0, 9.5, 6), agents=70, desired_speed=3, **plan, **more)


@pytest.mark.parametrize("gap", [0.54, 0.6])
def test_someone_who_is_squeezed_through_a_gap_squeezes_back(gap):
    result = crush_beside_a_closet(gap, time_limit=200, record=["position"])
    assert result.position.sel(axis="x").max() > 10.2
    assert result.remaining == 0


def test_someone_who_cannot_get_back_is_stuck_and_not_late():
    message = r"stuck for good, at \(1[01]\.\d\d, \d\.\d\d\).* t = \d{2,3} s.*squeezed through a gap of under 0.63 m"
    with pytest.raises(RuntimeError, match=message) as caught:
        crush_beside_a_closet(
            0.42, body_stiffness=30_000, repulsion_strength=500, sliding_friction=0, time_limit=100_000
        )
    assert "time_limit" not in str(caught.value)


def test_those_who_are_stuck_are_counted_while_others_still_walk():
    """Two are put into a closed room, which no input can do. A third has a long way to the exit."""
    rooms = [shapely.box(0, 0, 4, 4), shapely.box(0, 10, 300, 14)]
    given = {"floor_plan": rooms, "exits": "LINESTRING (300 10, 300 14)", "start_area": rooms[1], "agents": 3}
    prepared = PreparedPoint(check_parameters(Escape, given | {"time_step": 0.01}))
    people, _ = prepared.populate(Stream(0, 0))
    message = r"2 people are stuck for good, at \(1.00, 1.00\), \(3.00, 2.00\), .* t = 12\d s"
    with pytest.raises(RuntimeError, match=message):
        prepared.evacuate(people, np.array([(1.0, 1), (3, 2), (1, 12)]), [], paths=False)


@pytest.mark.parametrize("replicate", range(5))
def test_a_crowd_that_steps_back_and_returns_does_not_hide_a_jam(replicate):
    """The door is narrowed after the routes are found, which no input can do."""
    prepared = PreparedPoint(check_parameters(Escape, CORRIDOR | {"time_step": 0.01, "time_limit": 400}))
    closed = floor_of(CORRIDOR["floor_plan"].wkt, "LINESTRING (16 1.45, 16 1.55)")
    prepared.layout = layout_of(closed.walls, closed.exits, prepared.constants, prepared.layout.routes)
    people, start = prepared.populate(Stream(0, replicate))
    with pytest.raises(RuntimeError, match=r"50 people are stuck for good, at \(15\.\d\d, 1\.\d\d\)"):
        prepared.evacuate(people, start, [], paths=False)


@pytest.mark.parametrize(
    "given",
    [
        {"agents": 400, "floor_plan": shapely.box(0, 0, 20, 20), "exits": "LINESTRING (20 1, 20 1.7)"},
        CORRIDOR | {"agents": 20, "reaction_time": 300, "reaction_spread": 170, "reaction_distribution": "uniform"},
        CORRIDOR | {"agents": 10, "desired_speed": 0.03},
        CORRIDOR | {"agents": 10, "relaxation_time": 20},
    ],
    ids=["a long queue", "long reaction times", "slow people", "sluggish people"],
)
def test_nobody_is_called_stuck_who_is_only_slow(given):
    result = simulate("escape", time_step=0.01, time_limit=20_000, **given)
    assert result.evacuation_time > 100


def test_people_in_a_jam_at_a_short_time_limit_are_late():
    assert simulate("escape", time_step=0.01, time_limit=70, **CORRIDOR).remaining > 0
