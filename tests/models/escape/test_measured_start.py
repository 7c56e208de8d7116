import sys

import numpy as np
import pytest

from crowdsweep.analysis.formats.wkt import read_points
from crowdsweep.analysis.trajectories import load_trajectories
from crowdsweep.errors import InputError
from crowdsweep.models import simulate
from crowdsweep.models.geometry.start_input import read_start_from

ROWS = "7 5 100 200\n7 6 110 200\n3 5 300 150\n9 6 400 400\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "bare.txt").write_text("# recorded in March\n" + ROWS)
    (tmp_path / "run.txt").write_text("# id frame x/cm y/cm\n" + ROWS)
    (tmp_path / "points.txt").write_text("# drawn by hand\nMULTIPOINT (1 2,\n3 4)")
    return tmp_path


def test_people_start_where_the_first_frame_has_them(folder):
    result = simulate("escape", start_from=folder / "run.txt", time_limit=0.1, record=["position"])
    np.testing.assert_array_equal(result.position.squeeze().values.reshape(-1, 2, 2)[0], [(3, 1.5), (1, 2)])


@pytest.mark.parametrize(
    ("given", "points"),
    [
        ({"file": "bare.txt", "unit": "cm", "frame": 6}, "MULTIPOINT (1.1 2, 4 4)"),
        ("points.txt", "MULTIPOINT (1 2, 3 4)"),
        ("POINT (1 2)", "POINT (1 2)"),
    ],
)
def test_it_becomes_text(folder, given, points):
    assert read_start_from(given, folder) == points


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("bare.txt", "does not give its unit.*file: bare.txt, unit: cm"),
        ({"file": "run.txt", "unit": "m"}, "gives its unit as cm, not m"),
        ({"file": "run.txt", "frame": 0}, "nobody in frame 0. Its frames run from 5 to 6"),
        ({"file": "run.txt", "frame": 5.5}, "whole number"),
        ({"file": "run.txt", "units": "cm"}, 'Did you mean "unit"'),
        ({"unit": "cm"}, "needs the name of a file"),
        ({"file": "lost.txt"}, "No such file"),
        ("lost.txt", "No such file"),
    ],
)
def test_what_is_refused(folder, given, message):
    with pytest.raises(InputError, match=message):
        read_start_from(given, folder)


def test_only_trajectories_need_pedpy(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pedpy", None)
    assert read_start_from("points.txt", folder) == "MULTIPOINT (1 2, 3 4)"
    with pytest.raises(InputError, match=r"\[trajectories\]"):
        read_start_from("run.txt", folder)


@pytest.mark.parametrize("name", ["bottleneck-080.h5", "jupedsim.sqlite"])
def test_real_files(real_data, name):
    first = load_trajectories(real_data / name)[0].dropna("agent")
    np.testing.assert_allclose(read_points(read_start_from(name, real_data)), first, rtol=1e-14)
