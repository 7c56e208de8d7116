"""The presets of escape, and the worked example that fits one."""

import re
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import xarray
import yaml

from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.models import simulate
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.presets import PRESETS

PAGE = (Path(__file__).parents[2] / "docs/calibration.md").read_text(encoding="utf-8")
ROUNDS = files("crowdsweep.configs") / "calibration"
ROOM = {"agents": 8, "room_side": 5}


def shipped(name):
    return yaml.safe_load((ROUNDS / f"{name}.yaml").read_text(encoding="utf-8"))


def escape_times(**parameters):
    return simulate("escape", **ROOM | parameters).escape_time.values.tolist()


def test_the_papers_preset_is_the_defaults_of_all_that_the_other_sets():
    assert PRESETS["paper"] == {name: EscapeParameters.model_fields[name].default for name in PRESETS["bottleneck"]}


def test_a_preset_stands_for_its_values_and_those_that_are_given_win():
    fitted = PRESETS["bottleneck"]
    assert escape_times(preset="paper") == escape_times() != escape_times(preset="bottleneck") == escape_times(**fitted)
    assert escape_times(radius=0.3, preset="bottleneck") == escape_times(**fitted | {"radius": 0.3})


def test_cases_compare_presets_and_what_a_sweep_gives_wins(run_here, tmp_path):
    sweep = {
        "model": "escape",
        "replicates": 1,
        "parameters": ROOM | {"preset": "bottleneck", "relaxation_time": 0.7},
        "cases": {"fitted": {}, "paper": {"preset": "paper"}, "broad": {"radius": 0.25}},
        "sweep": {"desired_speed": [1.1]},
    }
    results = run_here(sweep, tmp_path / "s.zarr").escape_time.squeeze()
    for case, values in sweep["cases"].items():
        expected = escape_times(**sweep["parameters"] | values, desired_speed=1.1)
        assert results.sel(case=case).values.tolist() == expected
    assert results.radius.values.tolist() == [PRESETS["bottleneck"]["radius"], 0.3, 0.25]


@pytest.mark.parametrize(("case", "measured"), [("kretz_100", 1.865), ("eg_200", 3.549)])
def test_the_preset_gives_a_flow_that_it_was_fitted_to(case, measured):
    sweep = shipped("narrow")
    result = simulate("escape", preset="bottleneck", **sweep["parameters"] | sweep["cases"][case])
    assert result.flow == pytest.approx(measured, rel=0.15)


def test_both_rounds_are_of_the_same_bottlenecks():
    wide, narrow = shipped("wide"), shipped("narrow")
    assert (wide["parameters"], wide["cases"]) == (narrow["parameters"], narrow["cases"])
    wide["sample"]["points"] = 2
    assert load_plan(wide).simulations == 16


def test_the_pages_code_picks_the_point_with_the_least_error(run_here, tmp_path, monkeypatch):
    sweep = shipped("narrow") | {"replicates": 1}
    sweep["sample"]["points"] = 2
    sweep["cases"] = {name: case | {"agents": 5} for name, case in reversed(sweep["cases"].items())}
    run_here(sweep, tmp_path / "narrow.zarr")
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(*re.findall(r"^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE), found)

    results = xarray.open_zarr("narrow.zarr")
    squares = sum((results.flow.sel(case=case).values / flow - 1) ** 2 for case, flow in found["flows"].items())
    np.testing.assert_allclose(found["misfit"], np.sqrt(squares.ravel() / 8))
    assert found["best"].radius == results.radius[squares.argmin()]
