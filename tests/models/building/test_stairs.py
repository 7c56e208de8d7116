import numpy as np
import pytest
from shapely import box

from crowdsweep.models import simulate

from .scenes import two_storeys

HALL = box(0, 0, 8, 8).wkt


def tower(people_by_floor, *, exit_width=2, record=(), **parameters):
    """Simulate three storeys with one stair, 1.2 m wide."""
    names = ("ground", "first", "second")
    return simulate(
        "building",
        record=record,
        floors={name: {"plan": HALL, "elevation": 3.5 * level} for level, name in enumerate(names)},
        stairs={"main": {"width": 1.2, "openings": [{"floor": name, "at": [8, 4]} for name in names]}},
        exits={"out": {"floor": "ground", "at": [0, 4], "width": exit_width}},
        occupants={name: {"floor": name, "count": count} for name, count in people_by_floor.items()},
        **parameters,
    )


def time_on_flight(result):
    return float((result.flight_exit_time - result.flight_entry_time).squeeze())


@pytest.mark.parametrize(("upward", "speed"), [(False, 0.7), (True, 0.5)])
def test_a_flight_is_walked_at_the_profiles_speed_along_its_slope(upward, speed):
    result = two_storeys(
        width=2,
        people=1,
        upward=upward,
        stair={"landings": 0, "riser": 0.15, "tread": 0.3},
        profile="one",
        profiles={"one": {"speed": 1.2, "speed_down": 0.7, "speed_up": 0.5}},
        record=["flight_entry_time", "flight_exit_time"],
    )
    assert time_on_flight(result) == pytest.approx(np.hypot(3.5, 7) / speed, abs=0.15)


# The speeds are SFPE's for these steps, for people who do 1.19 m/s on level floor.
@pytest.mark.parametrize(("riser", "tread", "speed"), [(0.191, 0.254, 0.85), (0.165, 0.33, 1.05)])
def test_without_a_stair_speed_the_steps_decide(riser, tread, speed):
    result = two_storeys(
        width=2,
        people=1,
        stair={"landings": 0, "riser": riser, "tread": tread},
        profile="one",
        profiles={"one": {"speed": 1.19}},
        record=["flight_entry_time", "flight_exit_time"],
    )
    slope_length = 3.5 * np.hypot(riser, tread) / riser
    assert slope_length / time_on_flight(result) == pytest.approx(speed, rel=0.03)


def test_floors_merge_at_a_landing_and_share_the_stair():
    shares_of_first = []
    for seed in range(8):
        result = tower({"first": 100, "second": 100}, seed=seed)
        assert float(result.stair_flow[0]) == pytest.approx(1.01 * 0.9, rel=0.05)
        # Alone, the second floor would empty onto the stair in 110 s. The merge holds it back.
        assert float(result.floor_clear_time.sel(floor="second")) > 140
        middle = np.argsort(result.escape_time.values)[30:130]
        shares_of_first.append(np.mean(middle < 100))
    assert 0.3 < np.mean(shares_of_first) < 0.7


def test_a_full_stair_backs_up_into_the_floor_above():
    free = tower({"second": 150})
    # The exit passes 0.39 people a second, and the small ground floor and the stair cannot hold the others.
    blocked = simulate(
        "building",
        floors={"ground": {"plan": box(5, 3.4, 8, 4.6).wkt}, "upper": {"plan": HALL, "elevation": 7}},
        stairs={"main": {"width": 1.2, "openings": [{"floor": name, "at": [8, 4]} for name in ("ground", "upper")]}},
        exits={"out": {"floor": "ground", "at": [5, 4], "width": 0.6}},
        occupants={"all": {"floor": "upper", "count": 150}},
        record=["position_stair"],
        time_limit=500,
    )
    stair_area = 1.2 * (7 * 0.279 / 0.178 + 4 * 1.2)
    most_on_stair = int(blocked.position_stair.count("agent").max())
    assert 2 < most_on_stair / stair_area < 5
    assert float(blocked.floor_clear_time.sel(floor="upper")) > 1.15 * float(free.floor_clear_time.sel(floor="second"))


def test_people_see_each_other_across_the_ends_of_a_stair():
    """A quick walker follows a slow one in single file, and keeps their distance all the way."""
    lane = box(0, 0, 6, 0.5).wkt
    result = simulate(
        "building",
        preset="measured",
        floors={"lower": {"plan": lane}, "upper": {"plan": lane, "elevation": 1}},
        stairs={"main": {"width": 0.5, "openings": [{"floor": name, "at": [6, 0.25]} for name in ("lower", "upper")]}},
        exits={"out": {"floor": "lower", "at": [0, 0.25], "width": 0.5}},
        profiles={"slow": {"speed": 0.3}, "quick": {"speed": 1.5}},
        occupants={
            "ahead": {"floor": "upper", "positions": [[4, 0.25]], "profile": "slow"},
            "behind": {"floor": "upper", "positions": [[3, 0.25]], "profile": "quick"},
        },
        record=["flight_entry_time", "flight_exit_time"],
    )
    # At 0.3 m/s, a body's length takes 1.5 s.
    for times in (result.flight_entry_time, result.flight_exit_time, result.escape_time):
        assert 1.4 < np.diff(times.values.ravel())[0] < 4


def test_a_closed_stair_can_be_left_but_not_entered():
    result = two_storeys(width=1.2, people=60, stair={"closes_at": 20}, record=["flight_entry_time"])
    assert 5 < 60 - int(result.remaining) == int(result.stair_use[0]) <= 20 * 1.3 * 0.9 + 1
    assert np.isnan(result.evacuation_time)


def test_widening_a_stair_sends_nobody_to_another_that_was_further_away():
    floors = {f"floor {level}": {"plan": box(0, 0, 30, 4).wkt, "elevation": 3.5 * level} for level in range(4)}

    def stair(x, width):
        return {"width": width, "openings": [{"floor": name, "at": [x, 2]} for name in floors]}

    result = simulate(
        "building",
        routing="nearest",
        floors=floors,
        stairs={"narrow": stair(0, 1.2), "wide": stair(30, 2.4)},
        exits={name: {"floor": "floor 0", "at": [x, 0], "width": 2} for name, x in (("west", 3), ("east", 27))},
        occupants={"pair": {"floor": "floor 3", "positions": [[14, 2], [16, 2]]}},
    )
    assert result.stair_use.values.tolist() == [1, 1]
