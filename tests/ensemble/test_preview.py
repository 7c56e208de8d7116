"""The command `preview`, and the pictures that it draws."""

import itertools
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

from crowdsweep.analysis.floor_plans.plan import draw_plan
from crowdsweep.ensemble.preview import picture
from crowdsweep.ensemble.preview.subject import load_subject
from crowdsweep.ensemble.preview.text import describe_subject
from crowdsweep.errors import InputError

SWEEPS = Path(__file__).parents[2] / "configs/sweeps"
SEALED = """
model: building
replicates: 1
parameters:
  floors:
    "$a^$": {plan: "MULTIPOLYGON (((0 0, 9 0, 9 8, 0 8, 0 0)), ((9.2 0, 14 0, 14 8, 9.2 8, 9.2 0)))"}
  exits:
    "_west$": {at: [0, 4], width: 1.2}
  occupants: {all: {count: 20}}
"""


@pytest.fixture
def write(tmp_path):
    def call(text):
        (tmp_path / "sweep.yaml").write_text(text)
        return tmp_path / "sweep.yaml"

    return call


def test_the_school_has_the_hand_calculation_of_the_manual():
    subject = load_subject(SWEEPS / "school.yaml", ["closed=Main"])
    text = describe_subject(subject)
    assert 'It takes 356 s for 832 people to pass the exit "west" and the exit "east", at 2.34 a second.' in text
    assert re.search(r"E3 +main +ground +closed +1\.80 +1\.95 +0 ", text)
    assert re.search(r"second +west +7 +47\.8 × 16\.8 +772 +312 +63\.2", text)
    assert "one of 4 points: closed=main" in text

    figure = draw_plan(subject.overview, subject.overview.floors[0], (11.5, 7))
    renderer = FigureCanvasAgg(figure).get_renderer()
    labels = [text for text in figure.axes[0].texts if text.get_text()]
    words = [text.get_text() for text in labels]
    assert {"47.80 m", "16.80 m", "main\n1.80 m, closed", "west_stair\n1.50 m", "R2\n7.8 × 7.0 m\n26 people"} <= set(
        words
    )
    extents = [text.get_window_extent(renderer) for text in labels]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(extents, 2))


def test_a_mistake_is_named(write):
    with pytest.raises(InputError, match=r'"closed=north" is not in the sweep.*\n  closed: none, west, east, main'):
        load_subject(SWEEPS / "school.yaml", ["closed=north"])
    with pytest.raises(InputError, match="line 1: only the models building and escape have a plan"):
        load_subject(write("model: not_there.py:Model\nreplicates: 1"))
    with pytest.raises(InputError, match="is a drawing, not a sweep file"):
        load_subject(SWEEPS.parent / "drawings/office.dxf")
    with pytest.raises(InputError, match="there is no floor"):
        load_subject(write(SEALED.replace("{count", "{floor: cellar, count")))


@pytest.mark.slow
def test_the_command_draws_what_run_refuses(write, crowdsweep, tmp_path):
    result = crowdsweep("preview", write(SEALED))
    assert result.returncode == 0
    assert "1. Unreachable: the room" in result.stdout
    assert "`crowdsweep run` refuses this sweep" in result.stderr
    assert min(imread(tmp_path / "sweep.png").shape[:2]) > 600

    result = crowdsweep("preview", write(SEALED.replace("[0, 4]", "[3, 4]")), "--out", "astray.pdf")
    assert result.returncode == 2
    assert "1. Left out: the exit" in result.stdout
    assert (tmp_path / "astray.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["school", "hall"])
def test_it_loads_neither_ray_nor_numba(name, tmp_path):
    code = (
        "import sys; from crowdsweep.ensemble.cli.preview_command import preview; "
        "preview(*sys.argv[1:]); sys.exit(bool({'ray', 'numba'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", code, SWEEPS / f"{name}.yaml", tmp_path / "plan.png"], check=True)


@pytest.mark.slow
def test_many_floors_go_into_several_files(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "FLOORS_PER_FILE", 2)
    paths = picture.write_plans(load_subject(SWEEPS / "school.yaml").overview, tmp_path / "plan.png")
    assert [path.name for path in paths] == ["plan.png", "plan-2.png"]
    assert len(imread(paths[0])) == 2 * len(imread(paths[1]))
