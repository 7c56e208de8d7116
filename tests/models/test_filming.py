import numpy as np
import pytest

from crowdsweep.errors import SimulationError
from crowdsweep.models import Camera, Stream
from crowdsweep.models.api import camera, checks
from crowdsweep.models.api.camera import MAX_FRAMES, FilmError, collect_frames
from crowdsweep.models.api.replicate import run_replicate
from crowdsweep.models.loading.registry import MODELS
from crowdsweep.models.observers.film import frame_schedule

ROOM = {"agents": 30, "room_side": 6, "time_limit": 20, "frame_interval": 0.4, "moments": [0, 1.234], "noise": 1}
SCENES = {
    "escape": ROOM,
    "queue": {"agents": 60, "size_spread": 0.2, "melting_sweeps": 20, "serving_distribution": "exponential"},
    "lattice": {"agents": 50, "side": 7, "threshold": 5, "burn_in": 333, "steps": 3000},
    "gathering": {"agents": 40, "box_side": 10, "agitator_fraction": 0.1, "duration": 19.9, "burn_in": 9.9}
    | {"sample_interval": 1},
    "building": {"time_limit": 60},
}


def filmed(name, shown_to, **more):
    model = MODELS[name]
    point = checks.check_parameters(model, SCENES[name] | more)
    return run_replicate(model(point), point, Stream(1, 2), model.outputs, shown_to)


def film(name, **more):
    results = filmed(name, shown_to := Camera(), **more)
    return results, *collect_frames(shown_to)


def present(positions):
    return positions[~np.isnan(positions[:, 0])]


@pytest.mark.parametrize("name", MODELS)
def test_filming_changes_no_output(name):
    results, _, frames = film(name)
    np.testing.assert_equal(results, filmed(name, None))
    assert frames[0].time == 0
    assert (np.diff([frame.time for frame in frames]) > 0).all()
    assert 60 < len(frames) <= MAX_FRAMES


def test_an_escape_is_filmed_until_the_room_is_empty_or_the_time_is_up():
    results, stage, frames = film("escape")
    assert frames[-1].time == results["evacuation_time"]
    assert [len(f.positions) for f in frames] == [(results["escape_time"] > f.time + 1e-9).sum() for f in frames]
    at_two = next(frame for frame in frames if np.isclose(frame.time, 2))
    np.testing.assert_array_equal(at_two.positions, present(results["position"][5]))
    assert stage.exits.tolist() == [[6, 2, 6, 4]]
    results, _, frames = film("escape", time_limit=1.313)
    assert (frames[-1].time, frames[-1].caption) == (pytest.approx(1.313), f"{results['remaining']:.0f} inside")


def test_the_pressure_in_an_escape_is_the_sum_over_all_neighbours_and_walls():
    _, stage, frames = film("escape", desired_speed=3, door_width=1)
    frame = max(frames, key=lambda frame: frame.colour.max(initial=0))
    apart = np.linalg.norm(frame.positions[:, None] - frame.positions, axis=-1) + 9 * np.eye(len(frame.positions))
    ends = stage.walls.reshape(-1, 2, 2)  # all along the axes
    nearest = frame.positions[:, None].clip(ends.min(axis=1), ends.max(axis=1))
    overlap = np.c_[0.6 - apart, 0.3 - np.linalg.norm(frame.positions[:, None] - nearest, axis=-1)]
    forces = 2e3 * np.exp(overlap / 0.08) * (overlap > -0.4) + 1.2e5 * overlap.clip(0)
    assert overlap.max() > 0
    np.testing.assert_allclose(frame.colour, forces.sum(axis=1) / (2 * np.pi * 0.3), rtol=1e-4)


def test_an_escape_that_fails_is_filmed_up_to_the_fault():
    with pytest.raises(SimulationError, match="at t = ") as error:
        filmed("escape", shown_to := Camera(), time_step=0.01, desired_speed=5, door_width=1, body_stiffness=7.6e5)
    when = float(str(error.value).partition("t = ")[2].split()[0])
    assert 0 < when - collect_frames(shown_to)[1][-1].time <= 0.1 + 1e-9 < when


def test_a_gathering_shows_the_positions_and_pressures_of_its_outputs():
    results, _, frames = film("gathering")
    samples = frames[109::10]
    np.testing.assert_array_equal([frame.positions for frame in samples], results["position"])
    np.testing.assert_allclose(np.mean([frame.colour for frame in samples], axis=0), results["pressure"], rtol=1e-6)
    np.testing.assert_array_equal(frames[0].ringed, results["agitator"])


def test_a_queue_shows_who_waits_after_each_serving():
    results, _, frames = film("queue")
    waiting = results["serving_step"] > 20
    np.testing.assert_array_equal([frame.time for frame in frames[1:]], np.sort(results["serving_time"]))
    np.testing.assert_array_equal(frames[20].positions, present(results["position"][2]))
    np.testing.assert_allclose(frames[20].radius, results["radius"][waiting], rtol=1e-7)
    np.testing.assert_allclose(frames[20].colour, results["start_distance"][waiting], rtol=1e-7)


def test_a_lattice_shows_the_counts_that_its_occupation_is_the_mean_of():
    results, stage, frames = film("lattice", burn_in=9, steps=100, sample_interval=1)
    counts = np.zeros((7, 7))
    for frame in frames[10:]:
        counts[tuple(frame.positions.astype(int).T[::-1])] += frame.colour
    np.testing.assert_allclose(counts / 100 * 49 / 50, results["occupation"])
    assert (frames[8].caption, frames[-1].caption) == ("burn-in", f"exits: {results['flux'] * 100:.0f}")
    assert stage.exits.tolist() == [[-0.5, 2.5, -0.5, 3.5]]


@pytest.mark.parametrize("shots", [1, 2, 200, 201, 202, 399, 400, 401, 3333])
def test_a_camera_keeps_evenly_spaced_shots_and_the_last(shots):
    shown_to, place, coloured = Camera(), np.zeros((1, 2)), []
    for k in range(shots):
        place[:] = k
        shown_to.shoot(k, place, 1, colour=lambda positions: coloured.append(positions) or 0)
    frames = collect_frames(shown_to)[1]
    times = [frame.time for frame in frames]
    assert min(shots, MAX_FRAMES // 2) <= len(frames) == len(coloured) <= MAX_FRAMES
    assert (times[0], times[-1]) == (0, shots - 1)
    assert len(set(np.diff(times[:-1]))) <= 1
    assert [frame.positions[0, 0] for frame in frames] == times


def test_a_large_crowd_gets_fewer_frames_and_a_larger_one_none(monkeypatch):
    monkeypatch.setattr(camera, "MAX_DISKS", 1000)
    shown_to = Camera()
    for k in range(500):
        shown_to.shoot(k, np.zeros((100, 2)), 1)
    assert 5 <= len(collect_frames(shown_to)[1]) <= 10
    with pytest.raises(FilmError, match="at most 1,000,000 people"):
        shown_to.shoot(500, np.zeros((1_000_001, 2)), 1)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda shown_to: shown_to.shoot(0, np.zeros((2, 3)), 1), r"rows of \(x, y\)"),
        (lambda shown_to: shown_to.shoot(0, np.zeros((3, 2)), [1, 2]), "one for each of 3"),
        (lambda shown_to: shown_to.shoot(np.nan, np.zeros((3, 2)), 1), "time of a shot"),
        (lambda shown_to: shown_to.shoot(0, np.zeros((3, 2)), 0) or collect_frames(shown_to), "above 0"),
        (lambda shown_to: shown_to.set_stage(walls=[(0, 0), (1, 1)]), r"rows of \(x0, y0, x1, y1\)"),
        (lambda shown_to: shown_to.set_stage(exits=[(0, 0, 1, np.inf)]), "finite"),
    ],
)
def test_a_camera_names_a_mistake(mistake, cause):
    with pytest.raises(FilmError, match=cause):
        mistake(Camera())


@pytest.mark.parametrize("last", [1, 199, 200, 30_000, 2 * 10**11])
def test_the_steps_of_a_film_reach_the_end(last):
    steps = frame_schedule(last, 1)
    assert (steps[0], steps[1] < 3, steps[-1], len(steps)) == (0, True, last, min(last + 1, MAX_FRAMES))
