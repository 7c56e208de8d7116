import numpy as np
import pytest
from scipy.spatial.distance import pdist

from crowdsweep.models import simulate
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.state_outputs import flow

SMALL = {"agents": 200, "room_side": 15, "door_width": 1.2}


@pytest.mark.parametrize(
    ("parameters", "runs", "reference"),
    [
        pytest.param(
            SMALL | {"desired_speed": 1},
            12,
            {"evacuation_time": (124.1, 4.4), "mean_escape_time": (49.7, 1.5)},
            marks=pytest.mark.slow,
        ),
        (SMALL | {"desired_speed": 2}, 12, {"evacuation_time": (87.3, 2.9), "mean_escape_time": (42.3, 2.0)}),
        pytest.param(
            SMALL | {"desired_speed": 5},
            12,
            {"evacuation_time": (114.1, 6.0), "mean_escape_time": (64.0, 3.9)},
            marks=pytest.mark.slow,
        ),
        (SMALL | {"desired_speed": 2, "time_step": 0.015}, 40, {"evacuation_time": (87.3, 2.9)}),
        (SMALL | {"desired_speed": 5, "time_step": 0.005}, 12, {"evacuation_time": (114.1, 6.0)}),
        ({"time_step": 0.015}, 8, {"evacuation_time": (187.7, 3.2)}),
        pytest.param({}, 3, {"evacuation_time": (187.7, 3.2)}, marks=pytest.mark.slow),
    ],
)
def test_means_agree_with_an_independent_implementation(parameters, runs, reference):
    """Its mean and standard deviation over 32 runs. `make validate` makes a larger comparison."""
    results = [simulate("escape", replicate=k, **parameters) for k in range(runs)]
    for output, (mean, std) in reference.items():
        error = std * np.sqrt(1 / runs + 1 / 32)
        assert abs(np.mean([result[output] for result in results]) - mean) < 3.5 * error


def test_a_lone_walker_leaves_on_crossing_the_line_of_the_wall():
    result = simulate("escape", agents=1, door_width=10, desired_speed=1.5, record=["position"], time_limit=60)
    distance = np.hypot(*(result.position.values[0, 0] - (30, 15)))
    # From rest, one relaxation time is lost.
    assert result.evacuation_time == pytest.approx(distance / 1.5 + 0.5, abs=0.002)


def test_positions_are_inside_the_room_until_the_escape_and_nan_after():
    result = simulate("escape", agents=60, room_side=8, record=["position"], frame_interval=0.1, time_limit=60)
    assert result.time[3] == 0.3
    inside = (result.time < result.escape_time).transpose("frame", "agent")
    np.testing.assert_array_equal(result.position.notnull().all("axis"), inside)
    assert 0 < result.position.min() < result.position.max() < 8
    assert result.evacuation_time == result.escape_time.max()
    assert result.mean_escape_time == pytest.approx(result.escape_time.mean())


def test_people_inside_at_the_limit_are_data():
    whole = simulate("escape", agents=60, room_side=8)
    cut = simulate("escape", agents=60, room_side=8, time_limit=10)
    np.testing.assert_array_equal(cut.escape_time, whole.escape_time.where(whole.escape_time <= 10))
    assert 0 < cut.remaining == cut.escape_time.isnull().sum() < 60
    assert np.isnan(cut.evacuation_time)
    assert np.isnan(cut.mean_escape_time)


@pytest.mark.parametrize(
    ("escaped", "stopped_at", "expected"),
    [([5, 1, 2], None, 0.5), ([5, 1, 2], 21, 0.1), ([], 21, 0), ([3], None, np.nan)],
)
def test_flow(escaped, stopped_at, expected):
    np.testing.assert_equal(flow(np.array(escaped), stopped_at), expected)


@pytest.mark.parametrize(("side", "most"), [(0.6, 1), (1.7, 2), (2, 3), (3, 10), (30, 1528)])
def test_as_many_people_as_are_allowed_start_without_overlap(side, most):
    room = {"room_side": side, "door_width": side, "time_limit": 0.001, "record": ["position"]}
    for replicate in range(20):
        start = simulate("escape", replicate=replicate, agents=most, **room).position.values[0]
        assert (pdist(start) > 0.6 - 1e-5).all()
        assert (abs(start - side / 2) < side / 2 - 0.3 + 1e-5).all()
    with pytest.raises(ValueError, match=f"at most {most:,}"):
        simulate("escape", agents=most + 1, **room)


@pytest.mark.parametrize("time_step", [0.025, 0.05, 0.1])
@pytest.mark.parametrize("parameters", [{}, SMALL | {"desired_speed": 5}, {"agents": 60, "room_side": 8}])
def test_a_step_that_is_too_long_fails_and_names_the_remedy(parameters, time_step):
    with pytest.raises(RuntimeError, match=rf"unstable.*time_step of {time_step} s is too long.*Try 0.001 s"):
        simulate("escape", time_step=time_step, **parameters)


@pytest.mark.parametrize("replicate", range(5))
def test_a_step_that_is_too_long_for_the_repulsion_alone_fails_though_nobody_may_touch(replicate):
    with pytest.raises(RuntimeError, match="would shake"):
        simulate("escape", replicate=replicate, agents=30, room_side=7, door_width=3, time_step=0.1)


def test_being_pushed_through_a_wall_fails_and_names_the_remedy():
    with pytest.raises(RuntimeError, match=r"pushed through a wall at t = .* at \(8\.\d+, .*raise body_stiffness"):
        simulate("escape", agents=60, room_side=8, door_width=1, repulsion_strength=0, body_stiffness=2000)


@pytest.mark.parametrize(("door_width", "stuck"), [(0.8, True), (1.0, False)])
def test_the_cost_foresees_a_last_person_who_cannot_pass_the_doorposts(door_width, stuck):
    room = {"agents": 5, "room_side": 4, "door_width": door_width}
    assert (simulate("escape", time_limit=200, **room).remaining > 0) == stuck
    short, long = (Escape.cost(EscapeParameters(time_limit=limit, **room)) for limit in (200, 2000))
    assert (long > 5 * short) == stuck


def test_strong_noise_is_not_taken_for_instability():
    assert simulate("escape", noise=100, time_limit=20, **SMALL).remaining < 200
