import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr
from PIL import Image

from crowdsweep.analysis.trajectories import load_trajectories
from crowdsweep.ensemble.cli import commands
from crowdsweep.ensemble.replay import choice, replay_replicate
from crowdsweep.ensemble.replay.choice import choose_replicate
from crowdsweep.ensemble.replay.comparison import MAX_MESSAGE_LENGTH, _is_same_message
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models import Model, Output, Parameters, parameter
from crowdsweep.models.loading.registry import MODELS
from crowdsweep.run_warning import RunWarning

PAGE = (Path(__file__).parents[3] / "docs/own-models.md").read_text(encoding="utf-8")
ROOMS = {
    "model": "escape",
    "seed": 3,
    "replicates": 2,
    "parameters": {"room_side": 4, "time_limit": 0.3, "frame_interval": 0.1},
    "cases": {"few": {"agents": 2, "moments": [0.1]}, "Many $x^$": {"agents": 6}},
    "sample": {"design": "sobol", "points": 2, "ranges": {"desired_speed": [1, 2]}},
    "record": ["position", "moment_position"],
}


class Settings(Parameters):
    width: float = parameter(1.0, "width")
    lit: bool = parameter(True, "unused")
    people: int = parameter(1, "unused")


class Known(Model):
    """At width 1, replicate 5 is late and replicate 6 fails."""

    parameters = Settings
    outputs = (Output("time", "time", censored=True),)

    @staticmethod
    def cost(point):
        return 0.2

    def simulate(self, stream, record):
        times = [3, 9, 1, 7, 5, np.nan] if self.point.width == 1 else [3, 9, 1, 7, 5, 4, 2]
        return {"time": times[stream.replicate] * self.point.width}


class Inverted(Known):
    outputs = (Output("time", "time", worse="lower"),)


@pytest.fixture(scope="module")
def known(run_here, tmp_path_factory):
    """It has grown, so its widths are 2, 3.16..., 1."""
    path = tmp_path_factory.mktemp("replay") / "known.zarr"
    sweep = {"model": Known, "replicates": 7, "sweep": {"width": [2, 10**0.5], "lit": [False]}}
    run_here(sweep, path, blocks=[])
    with pytest.warns(RunWarning, match="not sorted"):
        run_here(sweep | {"sweep": {"width": [2, 10**0.5, 1], "lit": [False]}}, path)
    return Store(path)


@pytest.fixture(scope="module")
def rooms(run_here, tmp_path_factory):
    run_here(ROOMS, path := tmp_path_factory.mktemp("replay") / "rooms.zarr")
    return path


@pytest.fixture
def copy(rooms, tmp_path):
    return shutil.copytree(rooms, tmp_path / "copy.zarr")


def set_attributes(path, **attributes):
    """The store becomes one of the first release, which has no second copy of them."""
    root = json.loads((path / "zarr.json").read_text())
    root["consolidated_metadata"]["metadata"]["ledger"]["attributes"] = {}
    root["attributes"].pop("provenance", None)
    (path / "zarr.json").write_text(json.dumps(root | {"attributes": root["attributes"] | attributes}))


@pytest.mark.parametrize(
    ("model", "replicate", "at", "expected", "reason"),
    [
        (Known, "4", ["width=2"], (0, 4), ""),
        (Known, " 4.0", [" width = 3.16228 ", "lit=No"], (1, 4), ""),
        (Known, "6", ["width=1e0", "width=1"], (2, 6), ""),
        (Known, "worst", ["width=2"], (0, 1), "highest time of 7 replicates."),
        (Known, "Median", ["width=2"], (0, 5), "median time of 7 replicates."),
        (Known, "worst", ["width=1"], (2, 5), "of 6 replicates. That leaves out 1 that failed."),
        (Known, "median", ["width=1"], (2, 3), "of 6 replicates"),
        (Known, "worst", [], (2, 5), "of 20 replicates, over every width."),
        (Known, "median", [], (2, 1), "of 20 replicates"),
        (Inverted, "worst", [], (2, 2), "lowest time of 19 replicates"),
    ],
)
def test_the_replicate_is_found(known, model, replicate, at, expected, reason):
    choice = choose_replicate(known, model, replicate, at)
    assert (choice.point[0], choice.replicate) == expected
    assert reason in choice.reason


@pytest.mark.parametrize(
    ("replicate", "at", "cause"),
    [
        ("7", ["width=2"], "from 0 to 6"),
        ("-1", ["width=2"], "from 0 to 6"),
        ("inf", ["width=2"], "from 0 to 6"),
        ("wurst", [], 'Did you mean "worst"'),
        ("0", [], "--at width=VALUE, of: 1.0, 2.0, 3.16"),
        ("0", ["width=3.1"], 'no width "3.1". It has: 1.0, 2.0, 3.16'),
        ("0", ["width=nan"], "It has"),
        ("0", ["width=2,lit=no"], "once for each"),
        ("0", ["width=2", "lit=true"], "It has: False"),
        ("0", ["widht=2"], 'Did you mean "width"'),
        ("0", ["2"], "NAME=VALUE"),
        ("0", ["people=1"], "people is 1 at every point"),
        ("0", ["width=1", "width=2"], "two values"),
    ],
)
def test_a_bad_choice_is_explained(known, replicate, at, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        choose_replicate(known, Known, replicate, at)


def test_a_late_replicate_is_not_called_worse_than_other_late_ones(rooms):
    assert (
        "the first of 8 that reached time_limit" in choose_replicate(Store(rooms), MODELS["escape"], "worst", []).reason
    )


def test_only_a_median_is_limited_in_size(known, monkeypatch):
    monkeypatch.setattr(choice, "MAX_MEDIAN_REPLICATES", 10)
    assert choose_replicate(known, Known, "worst", []).replicate == 5
    with pytest.raises(InputError, match="at most 10 replicates"):
        choose_replicate(known, Known, "median", [])


def test_cases_and_samples_are_replayed_from_the_store_alone(rooms, contents):
    before = contents(rooms)
    for case in ("few", "many $X^$"):
        replayed = replay_replicate(rooms, "1", [f"case={case}", "sample=1"])
        assert replayed.agrees
    assert "The case sets agents=6" in replayed.text
    assert re.search(r"evacuation_time +after time_limit +after time_limit +same", replayed.text)
    assert contents(rooms) == before
    with pytest.raises(InputError, match="agents is set by the case"):
        replay_replicate(rooms, "worst", ["agents=2"])


def test_the_least_difference_in_any_output_is_reported(copy):
    root = zarr.open_group(copy)
    root["remaining"][0, 0, 0] += 0.5
    root["position"][0, 0, 0, 1, 1, 1] = np.nextafter(root["position"][0, 0, 0, 1, 1, 1], 9)
    root["position"][0, 0, 0, 2, 0, 0] = np.nan
    text, agrees = replay_replicate(copy, "0", ["case=few", "sample=0"])
    assert not agrees
    assert re.search(r"remaining .* differs by 0.5\n", text)
    assert re.search(r"position .* differs in 2 values, by up to \S+e-1[67], with 1 missing on one side", text)
    assert "in 2 of 10 outputs.\nThe stored values are not those that the run wrote" in text


def test_the_exit_status_tells_agreement_from_a_difference_and_from_bad_input(copy, monkeypatch, capsys):
    zarr.open_group(copy)["remaining"][0, 0, 1] = 99
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    for k, streams in enumerate([(True, False), (True, False), (False, True)]):
        options = f"--replicate {k} --at case=few --at sample=0".split()
        monkeypatch.setattr(sys, "argv", ["crowdsweep", "replay", str(copy), *options])
        with pytest.raises(SystemExit) as end:
            commands.main()
        assert (end.value.code, tuple(map(bool, capsys.readouterr()))) == (k, streams)


def test_the_likely_cause_of_a_difference_is_named(copy):
    sweep = Store(copy).sweep
    set_attributes(copy, sweep=json.dumps(sweep | {"seed": 4}), numba_version="0.1")
    replayed = replay_replicate(copy, "worst")
    assert not replayed.agrees
    assert re.search("Another kind of CPU.*\n.*numba 0.1 then", replayed.text)
    set_attributes(copy, model_revision=0)
    text = replay_replicate(copy, "worst").text
    assert f"revision 0 of escape, and this is revision {MODELS['escape'].revision}" in text
    assert "CPU" not in text
    set_attributes(copy, sweep=json.dumps(sweep | {"parameters": {"gone": 1}}))
    with pytest.raises(InputError, match=r'(?s)no parameter "gone".*revision 0'):
        replay_replicate(copy, "worst")


def test_a_users_model_runs_only_when_it_is_named(scene, run_here, monkeypatch):
    monkeypatch.chdir(scene.folder)
    scene.faults({"3,1": "raise", "3,2": "raise"})
    run_here(scene.sweep(3, people=[3]), scene.store)
    scene.faults({"3,1": "raise"})
    with pytest.raises(InputError, match=re.escape("--model faulty.py:Faulty")):
        replay_replicate(scene.store, "0")
    with pytest.raises(InputError, match=r"--model is queue, but the model of .* is Faulty"):
        replay_replicate(scene.store, "0", model="queue")
    with pytest.raises(InputError, match='no method "film"'):
        replay_replicate(scene.store, "0", out="a.gif", model="faulty.py:Faulty")
    assert scene.calls == []

    whole, failing, mended = (replay_replicate(scene.store, k, model="faulty.py:Faulty") for k in "012")
    assert (whole.agrees, failing.agrees, mended.agrees) == (True, True, False)
    assert re.search("fails as it did in the sweep: faulty.py, line .* a stumble", failing.text)
    assert "Now, it ran to its end" in mended.text
    file = scene.folder / "faulty.py"
    file.write_text(file.read_text().replace("reach.max()", "reach.max() + 2"))
    edited = replay_replicate(scene.store, "0", model="faulty.py:Faulty").text
    assert re.search(r"(?s)differs by 2\n.*is not the text that the store was created with", edited)


def test_what_has_not_run_is_refused(run_here, tmp_path):
    store = Store(run_here({"model": Known, "replicates": 3}, tmp_path / "empty.zarr", blocks=[]))
    with pytest.raises(InputError, match=r"replicate=2 has not been run.*are: none"):
        choose_replicate(store, Known, "2", [])
    with pytest.raises(InputError, match="none is the worst"):
        choose_replicate(store, Known, "worst", [])


def test_a_gif_has_every_frame(rooms, tmp_path):
    replayed = replay_replicate(rooms, "median", ["case=Many $x^$"], str(tmp_path / "new" / "a.GIF"))
    assert replayed.agrees
    assert ": 7 frames" in replayed.text
    with Image.open(tmp_path / "new" / "a.GIF") as gif:
        assert (gif.format, gif.n_frames, gif.info["loop"]) == ("GIF", 7, 0)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffmpeg")
def test_an_mp4_has_every_frame(rooms, tmp_path):
    assert replay_replicate(rooms, "worst", out=str(tmp_path / "-a: b.mp4")).agrees
    asked = ["ffprobe", "-v", "error", "-show_entries", "stream=pix_fmt,nb_frames", "-of", "csv=p=0"]
    assert subprocess.check_output([*asked, tmp_path / "-a: b.mp4"], text=True).strip() == "yuv420p,7"


def test_without_a_working_ffmpeg_an_earlier_film_is_kept(rooms, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (out := tmp_path / "a.mp4").write_text("earlier")
    with pytest.raises(InputError, match=r"needs the program ffmpeg.*\.gif"):
        replay_replicate(rooms, "worst", out=str(out))
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho no encoder >&2\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    with pytest.raises(InputError, match=r"could not write a\.mp4: no encoder"):
        replay_replicate(rooms, "worst", out=str(out))
    assert (out.read_text(), sorted(p.name for p in tmp_path.iterdir())) == ("earlier", ["a.mp4", "ffmpeg"])


def test_the_manuals_model_is_filmed(run_here, tmp_path):
    (tmp_path / "drift.py").write_text(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[-1])
    model = f"{tmp_path}/drift.py:Drift"
    run_here({"model": model, "replicates": 1, "parameters": {"steps": 3}}, tmp_path / "drift.zarr")
    assert replay_replicate(tmp_path / "drift.zarr", "0", out=str(tmp_path / "a.gif"), model=model).agrees
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3
    assert replay_replicate(tmp_path / "drift.zarr", "0", out=str(tmp_path / "a.txt"), model=model).agrees
    assert load_trajectories(tmp_path / "a.txt").shape == (3, 50, 2)


@pytest.mark.parametrize(
    ("stored", "replayed", "is_same"),
    [
        ("toy.py, line 3: ValueError: no positions", "toy.py, line 3: no positions", True),
        ("toy.py, line 3: ValueError: no positions", "toy.py, line 3: ValueError: no positions", True),
        ("toy.py, line 3: KeyError: no positions", "toy.py, line 3: no positions", False),
        ("no positions", "no positions at all", False),
        (("ValueError: " + "x" * 5000)[:MAX_MESSAGE_LENGTH], "x" * 5000, True),
    ],
    ids=range(5),
)
def test_a_failure_of_the_first_release_may_name_the_class_value_error(stored, replayed, is_same):
    assert _is_same_message(stored, replayed) == is_same
