"""The presets of escape, alone and in a sweep."""

from pathlib import Path

from crowdsweep.models import simulate
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.presets import PRESETS

ROOM = {"agents": 8, "room_side": 5}


def escape_times(**parameters):
    return simulate("escape", **ROOM | parameters).escape_time.values.tolist()


def test_the_papers_preset_is_the_defaults_of_all_that_the_other_sets():
    assert PRESETS["paper"] == {name: EscapeParameters.model_fields[name].default for name in PRESETS["bottleneck"]}


def test_the_preset_bottleneck_has_the_values_that_its_page_gives():
    page = (Path(__file__).parents[2] / "docs/escape.md").read_text(encoding="utf-8")
    (row,) = [line for line in page.splitlines() if line.startswith("| `bottleneck` |")]
    assert [float(cell.split()[0]) for cell in row.split("|")[2:-1]] == list(PRESETS["bottleneck"].values())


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
