import numpy as np
import pytest
from PIL import Image

from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.errors import InputError


@pytest.fixture(scope="module")
def store(run_here, tmp_path_factory):
    path = tmp_path_factory.mktemp("colours") / "building.zarr"
    run_here({"model": "building", "replicates": 1, "parameters": {"time_limit": 1}}, path)
    return path


@pytest.mark.slow
def test_the_command_colours_a_film_as_it_is_told(store, crowdsweep, tmp_path):
    replay_replicate(store, "0", out=str(tmp_path / "usual.gif"))
    replay_replicate(store, "0", out=str(tmp_path / "speed.gif"), colour="speed")
    assert crowdsweep("replay", store, "--replicate", 0, "--out", "group.gif", "--colour", "group").returncode == 0
    pictures = []
    for name in ("usual", "speed", "group"):
        with Image.open(tmp_path / f"{name}.gif") as film:
            pictures.append(np.array(film.convert("RGB")))
    assert np.array_equal(pictures[0], pictures[1])
    assert not np.array_equal(pictures[0], pictures[2])


@pytest.mark.parametrize(
    ("colour", "out", "cause"),
    [
        ("sped", "run.gif", 'Did you mean "speed"[?] --colour takes: speed, density, group'),
        ("speed", "run.txt", "--colour is for a film"),
        ("speed", None, "--colour is for a film"),
    ],
)
def test_a_colour_that_cannot_be_shown_is_refused(store, tmp_path, colour, out, cause):
    with pytest.raises(InputError, match=cause):
        replay_replicate(store, "0", out=out and str(tmp_path / out), colour=colour)
    assert not list(tmp_path.iterdir())


def test_a_model_without_a_choice_of_colours_says_so(run_here, tmp_path):
    run_here({"model": "queue", "replicates": 1, "parameters": {"agents": 3}}, tmp_path / "queue.zarr")
    with pytest.raises(InputError, match="the film of queue has no choice of colours"):
        replay_replicate(tmp_path / "queue.zarr", "0", out=str(tmp_path / "run.gif"), colour="speed")
