import numpy as np
import pedpy
import pytest
import shapely

from crowdsweep.analysis.trajectories import crossing_times, flow, load_trajectories
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.errors import InputError
from crowdsweep.models.observers import trajectory_writer

SURVEY = np.array([500_000.3, 5_600_000.7])
DOORS = {
    "paper": np.array([(5, 1.5), (5, 3.5)]),
    "survey": SURVEY + np.array([(4, 1), (4.5, 3.5)]),
}
# Its name has all that PedPy looks for in a header.
ODD = "framerate 3 x/cm"
ROOMS = {
    "model": "escape",
    "seed": 1,
    "replicates": 1,
    "parameters": {"agents": 12, "time_limit": 40, "frame_interval": 0.2},
    "cases": {
        "paper": {"room_side": 5, "door_width": 2},
        "survey": {
            "floor_plan": shapely.box(*SURVEY, *SURVEY + 6).wkt,
            "exits": shapely.LineString(DOORS["survey"]).wkt,
            "time_step": 0.0015,
        },
        ODD: {"room_side": 5, "time_limit": 0.2},
    },
    "record": ["position"],
}


@pytest.fixture(scope="module")
def rooms(run_here, tmp_path_factory):
    path = tmp_path_factory.mktemp("tracks") / "rooms.zarr"
    return path, run_here(ROOMS, path).isel(replicate=0)


def replay(rooms, case, folder):
    replayed = replay_replicate(rooms[0], "0", [f"case={case}"], str(folder / "run.txt"))
    assert replayed.agrees
    return folder / "run.txt"


@pytest.mark.parametrize(("case", "rate"), [("paper", 25), ("survey", 1 / 0.039)])
def test_pedpy_sees_everyone_cross_in_the_frame_after_they_left(rooms, tmp_path, case, rate):
    stored, tracks = rooms[1].sel(case=case), pedpy.load_trajectory(trajectory_file=replay(rooms, case, tmp_path))
    assert tracks.frame_rate == pytest.approx(rate)
    _, crossings = pedpy.compute_n_t(traj_data=tracks, measurement_line=pedpy.MeasurementLine(DOORS[case]))
    frames = crossings.sort_values("id").frame.to_numpy()
    np.testing.assert_array_equal(frames, np.ceil(stored.escape_time.values.astype(float) * rate - 1e-3))
    found = (len(frames) - 1) * rate / np.ptp(frames)
    assert found == pytest.approx(stored.flow.item(), rel=1 / np.ptp(frames))
    assert flow(load_trajectories(tmp_path / "run.txt"), DOORS[case]) == pytest.approx(found)


def test_nobody_leaps_away_from_an_exit_that_stands_free(rooms, tmp_path):
    tracks = load_trajectories(replay(rooms, "survey", tmp_path))
    steps = np.linalg.norm(np.diff(tracks.values, axis=0), axis=-1)
    assert np.nanmax(steps) < 0.35  # someone who is held off the exit jumps by a little more than a radius


def test_they_are_the_stored_positions(rooms, tmp_path):
    stored, written = rooms[1].position.sel(case="paper"), load_trajectories(replay(rooms, "paper", tmp_path))[::5]
    inside = stored[: len(written)].notnull().values
    assert inside.sum() == stored.count() > 100
    np.testing.assert_allclose(written.values[inside], stored.values[: len(written)][inside], atol=1e-6)
    line = [(4.5, 0), (4.5, 5)]
    ours = crossing_times(rooms[1].position, line).sel(case="paper")
    assert ours.count() > 6
    np.testing.assert_allclose(ours, crossing_times(written, line))


def test_a_title_does_not_mislead_pedpy(rooms, tmp_path):
    tracks = pedpy.load_trajectory(trajectory_file=replay(rooms, ODD, tmp_path))
    assert (tracks.frame_rate, tracks.frame_range) == (25, (0, 5))
    assert tracks.data.x.max() > 1


def test_too_many_rows_leave_the_old_file(rooms, tmp_path, monkeypatch):
    monkeypatch.setattr(trajectory_writer, "MAX_ROWS", 30)
    (tmp_path / "run.txt").write_text("old")
    with pytest.raises(InputError, match="more than 30 rows"):
        replay(rooms, "paper", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_model_in_other_units_is_refused(run_here, tmp_path):
    run_here({"model": "queue", "replicates": 1, "parameters": {"agents": 10}}, tmp_path / "queue.zarr")
    with pytest.raises(InputError, match=r"queue cannot be written as trajectories.*metres"):
        replay_replicate(tmp_path / "queue.zarr", "0", out=str(tmp_path / "run.txt"))
    assert not (tmp_path / "run.txt").exists()


def test_shots_become_rows(tmp_path):
    with (tmp_path / "run.txt").open("w") as file:
        camera = trajectory_writer.TrajectoryWriter(file, "Mine", "two\nlines")
        with pytest.raises(InputError, match="no frame_rate"):
            camera.shoot(0, [(1, 2)], 0.3)
        camera.set_stage(frame_rate=10, colour="speed")
        camera.shoot(0.1, [(1, 2), (3, 4)], 0.3)
        camera.shoot(0.2, [(np.nan, np.nan), (5, 6)], 0.3, caption="one")
        for time in (0.2, 0.35):
            with pytest.raises(InputError, match="not at a new frame"):
                camera.shoot(time, [(1, 2)], 0.3)
    found = load_trajectories(tmp_path / "run.txt")
    assert found.time.values.tolist() == [0.1, 0.2]
    np.testing.assert_array_equal(found, [[(1, 2), (3, 4)], [(np.nan, np.nan), (5, 6)]])
