import numpy as np
import pytest
from scipy.spatial.distance import pdist
from shapely import box

from .scenes import STEADY, run

ROOM = box(0, 0, 8, 8)
DOOR = {"out": {"at": [8, 4], "width": 1}}


@pytest.mark.parametrize("time_step", [0.1, 0.03])
def test_one_person_takes_distance_over_speed_after_their_reaction_time(time_step):
    result = run(
        box(0, 0, 42, 2),
        exits={"out": {"at": [42, 1], "width": 2}},
        profiles={"one": {"speed": 1.25, "reaction_time": 6}},
        occupants={"one": {"positions": [[2, 1]], "profile": "one"}},
        time_step=time_step,
    )
    assert float(result.evacuation_time) == pytest.approx(6 + 32, abs=0.02)
    assert float(result.travel_distance[0]) == pytest.approx(40, abs=0.02)
    assert result.queueing_time == 0


def test_the_time_in_a_queue_is_the_time_that_the_door_costs():
    result = run(ROOM, exits=DOOR, occupants={"all": {"count": 60, "profile": "steady"}}, profiles=STEADY)
    delay = result.escape_time - result.travel_distance
    assert float(result.mean_queueing_time) == pytest.approx(float(delay.mean()), abs=4)
    assert result.mean_queueing_time > 25
    assert result.travel_distance.max() < 12


@pytest.mark.parametrize("preset", ["design", "measured"])
def test_those_who_wait_stay_put_and_do_not_block_a_seat_row(preset):
    seats = [[x, 0.25] for x in (3, 3.6, 4.2, 4.8)]
    result = run(
        box(0, 0, 8, 0.5),
        preset=preset,
        exits={"out": {"at": [8, 0.25], "width": 0.5}},
        profiles={"late": {"reaction_time": 200}},
        occupants={"seated": {"positions": seats, "profile": "late"}, "early": {"positions": [[1, 0.25], [2, 0.25]]}},
        record=["position"],
        time_limit=300,
    )
    assert (result.position[:200, :4] == result.position[0, :4]).all()
    assert 10 < result.escape_time[4:].max() < 90
    assert result.escape_time[:4].min() > 200


@pytest.mark.parametrize("width", [0.35, 0.7, 2])
def test_two_who_meet_head_on_pass_each_other(width):
    result = run(
        box(0, 0, 10, width),
        exits={"west": {"at": [0, width / 2], "width": width}, "east": {"at": [10, width / 2], "width": width}},
        profiles=STEADY,
        occupants={
            "eastward": {"positions": [[2, width / 2]], "exits": ["east"], "profile": "steady"},
            "westward": {"positions": [[8, width / 2]], "exits": ["west"], "profile": "steady"},
        },
    )
    assert 8 < result.evacuation_time < (9 if width == 2 else 25)


def test_nobody_reacts_to_people_behind_a_wall():
    plan = box(0, 0, 20, 0.8) | box(0, 0.85, 20, 1.65)
    exits = {"south": {"at": [20, 0.4], "width": 0.8}, "north": {"at": [0, 1.25], "width": 0.8}}
    alone = {"one": {"positions": [[1, 0.4]], "profile": "steady"}}
    beside = alone | {"others": {"area": box(5, 0.85, 20, 1.65).wkt, "count": 20}}
    times = [run(plan, exits=exits, occupants=each, profiles=STEADY).escape_time[0] for each in (alone, beside)]
    assert times[0] == times[1]


@pytest.mark.parametrize("preset", ["design", "measured"])
def test_bodies_in_a_queue_keep_apart(preset):
    result = run(ROOM, preset=preset, exits=DOOR, occupants={"all": {"count": 120}}, record=["position"], time_limit=40)
    frames = [frame[np.isfinite(frame[:, 0])] for frame in result.position.values[5:]]
    assert min(pdist(frame).min() for frame in frames) > 0.2


def test_people_do_not_appear_on_top_of_each_other():
    entering = {"all": {"area": box(1, 3.5, 2, 4.5).wkt, "entry_times": list(1 + np.arange(40) / 20)}}
    result = run(
        ROOM, exits=DOOR, occupants=entering, record=["position", "start_time"], frame_interval=0.1, time_limit=90
    )
    assert result.start_time.min() == 1
    assert result.start_time.max() > 4  # The last was due at 3 s, when the spot was still full.
    assert result.remaining == 0


def test_no_result_depends_on_what_is_recorded():
    arguments = {"exits": DOOR | {"side": {"at": [4, 0], "width": 0.8, "closes_at": 7}}, "time_limit": 60}
    plain = run(ROOM, occupants={"all": {"count": 50}}, **arguments)
    watched = run(ROOM, occupants={"all": {"count": 50}}, record=["position"], frame_interval=0.3, **arguments)
    assert plain.equals(watched[list(plain)])


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["design", "measured"])
def test_a_quarter_of_the_step_gives_nearly_the_same_time(preset):
    def mean_time(time_step):
        arguments = {"preset": preset, "exits": DOOR, "occupants": {"all": {"count": 80}}, "time_step": time_step}
        return np.mean([run(ROOM, seed=seed, **arguments).evacuation_time for seed in range(12)])

    assert mean_time(0.1) == pytest.approx(mean_time(0.025), rel=0.06)


def test_the_wait_for_a_free_spot_to_appear_on_counts_as_queueing():
    entry_times = 0.1 + 0.2 * np.arange(100)
    occupants = {"arriving": {"positions": [[1, 1]], "entry_times": entry_times.tolist()}}
    result = run(box(0, 0, 3, 2), exits={"out": {"at": [3, 1], "width": 0.8}}, occupants=occupants)
    delay = np.mean(result.escape_time.values - entry_times)
    assert delay > 50
    assert float(result.mean_queueing_time) == pytest.approx(delay, abs=3)
