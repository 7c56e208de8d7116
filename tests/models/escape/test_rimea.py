"""The tests of the RiMEA guideline that docs/floor-plans.md lists, by their numbers there."""

from importlib.resources import files

import numpy as np
import pytest
import shapely
from scipy import stats

from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.models import simulate


def tracked(plan, exits, **more):
    record = ["position", "own_speed", "own_reaction_time"]
    return simulate(
        "escape", floor_plan=plan, exits=exits, record=record, **{"frame_interval": 0.1, "time_limit": 150} | more
    )


def speeds(result):
    return np.linalg.norm(result.position.diff("frame"), axis=-1) / float(result.time[1])


def test_1_a_person_keeps_their_speed_along_a_corridor():
    result = tracked(shapely.box(-1, 0, 40, 2), "LINESTRING (40 0, 40 2)", start_from="POINT (0 1)", desired_speed=1.33)
    # The guideline allows 26 to 34 s. From rest, one relaxation time is lost.
    assert result.evacuation_time == pytest.approx(40 / 1.33 + 0.5, abs=0.02)


def test_5_each_person_sets_off_at_their_reaction_time():
    reaction = {"reaction_time": 55, "reaction_spread": 90 / np.sqrt(12), "reaction_distribution": "uniform"}
    # In lanes, since passers-by push those who wait aside.
    abreast = shapely.MultiPoint([(1, 1 + 1.5 * k) for k in range(10)])
    lanes = tracked(shapely.box(0, 0, 8, 16), "LINESTRING (8 0, 8 16)", start_from=abreast, **reaction)
    assert 10 < lanes.own_reaction_time.min() < lanes.own_reaction_time.max() < 100
    waited = lanes.own_reaction_time - lanes.time.values[(speeds(lanes) > 0).argmax(axis=0)]
    assert ((waited > -0.01) & (waited < 0.1)).all()
    room = tracked(
        shapely.box(0, 0, 8, 5), "LINESTRING (8 2, 8 3)", agents=10, start_area=shapely.box(0, 0, 6, 5), **reaction
    )
    assert (room.escape_time > room.own_reaction_time).all()


def test_6_twenty_people_turn_a_corner_without_crossing_a_wall():
    plan = shapely.union(shapely.box(0, 0, 12, 2), shapely.box(10, 0, 12, 12))
    result = tracked(
        plan,
        "LINESTRING (10 12, 12 12)",
        agents=20,
        radius=0.2,
        start_area=shapely.box(0, 0, 6, 2),
        frame_interval=0.02,
    )
    places = shapely.points(result.position.stack(all=["frame", "agent"]).dropna("all").values.T)
    assert result.remaining == 0
    assert shapely.contains(plan, places).all()


def test_7_people_walk_at_the_speeds_that_they_were_given():
    abreast = shapely.MultiPoint([(1, 1 + 1.5 * k) for k in range(50)])
    result = tracked(
        shapely.box(0, 0, 20, 76), "LINESTRING (20 0, 20 76)", start_from=abreast, desired_speed=1.34, speed_spread=0.26
    )
    np.testing.assert_allclose(speeds(result)[60], result.own_speed, rtol=1e-3)


@pytest.mark.parametrize(
    ("given", "output", "law"),
    [
        ({"desired_speed": 1.34, "speed_spread": 0.26}, "own_speed", stats.truncnorm(-3, 3, 1.34, 0.26)),
        ({"radius": 0.2, "radius_spread": 0.03}, "own_radius", stats.uniform(0.2 - 0.03 * 3**0.5, 0.06 * 3**0.5)),
        # Its mean is 20, and its variance 20² (e^σ² − 1) = 20².
        (
            {"reaction_time": 20, "reaction_spread": 20},
            "own_reaction_time",
            stats.lognorm(np.log(2) ** 0.5, 0, 20 / 2**0.5),
        ),
    ],
)
def test_7_traits_have_the_distributions_asked_for(given, output, law):
    drawn = simulate("escape", agents=5000, room_side=100, time_limit=0.001, record=output, **given)[output]
    assert stats.kstest(drawn, law.cdf).pvalue > 0.001


@pytest.mark.slow
def test_9_a_hall_takes_about_twice_as_long_by_half_its_doors():
    sweep = load_plan(files("crowdsweep.configs") / "sweeps/hall.yaml").sweep
    four, two = (simulate("escape", **sweep.point((case,)).model_dump()) for case in (0, 1))
    # One pair's ratio has a standard deviation of about 0.06.
    assert abs(two.evacuation_time / four.evacuation_time - 2) < 0.25
    assert abs(four.exit_use - 250).max() < 4 * np.sqrt(1000 * 0.25 * 0.75)
