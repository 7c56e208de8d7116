import functools
from pathlib import Path

import pytest
from matplotlib import pyplot

from crowdsweep.analysis.model_plots import model_plots_of
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.plotting import SweepPlotter
from crowdsweep.ensemble.report.sections import array_outputs
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.models.loading.registry import MODELS

TWO_ROOMS = "MULTIPOLYGON (((0 0, 4 0, 4 4, 0 4, 0 0)), ((4.2 0, 8 0, 8 4, 4.2 4, 4.2 0)))"
HOUSE = {
    "floors": {"ground": {"plan": TWO_ROOMS}, "first": {"plan": TWO_ROOMS, "elevation": 1}},
    "doors": {"inner": {"floor": "first", "at": [4.1, 2], "width": 1}},
    "exits": {"out": {"floor": "ground", "at": [2, 0], "width": 1}},
    "stairs": {"main": {"width": 1, "openings": [{"floor": name, "at": [0, 2]} for name in ("ground", "first")]}},
    "occupants": {"example": {"floor": "first"}},
}
TINY = {
    "escape": ({"room_side": 5, "time_limit": 4, "moments": [1, 9]}, [1, 12]),
    "queue": ({"melting_sweeps": 5, "sweeps": 2, "size_spread": 0.2}, [1, 30]),
    "lattice": ({"side": 5, "steps": 200, "burn_in": 0, "max_lag": 5}, [1, 20]),
    "gathering": ({"box_side": 12, "duration": 60, "burn_in": 20, "sample_interval": 2}, [1, 20]),
    "building": (HOUSE | {"time_limit": 12, "map_cell": 1}, [1, 20]),
}
# The parameter that sets the number of people, if it is not `agents`.
CROWD_SIZE = {"building": "occupants.example.count"}


def test_three_parameters_give_panels_of_lines_with_the_right_points(run_here, waiting, tmp_path):
    axes = {"mood": ["calm", "cross"], "b": [0, 5], "c": [7], "a": [1, 2, 3]}
    run_here(waiting | {"sweep": axes}, tmp_path / "store")
    data = ReportData(Snapshot(tmp_path / "store"))
    plotter = SweepPlotter(data)
    panels = plotter.plot_curves(data.summaries["wait"], is_first_output=True)
    assert [caption for caption, _ in panels] == ["mood = calm", "mood = cross"]
    assert panels[1][1].lines[1].get_xydata().tolist() == [[1, 16.5], [2, 26.5], [3, 36.5]]
    assert not plotter.plot_maps(data.summaries["wait"])
    points, note = data.example_points(2)
    assert [data.statistic(data.scalars[0], "mean")[index] for index in points] == [11.5, 36.5]
    assert "2 of 12 points" in note[0]


def test_every_built_in_model_has_pictures_of_outputs_that_it_declares():
    for name, model in MODELS.items():
        assert model_plots_of(name)
        assert {o for plot in model_plots_of(name) for o in plot.outputs} <= {o.name for o in model.outputs}
    assert model_plots_of("os") == model_plots_of("..plots") == ()


def tiny(model):
    parameters, agents = TINY[model]
    axes = {CROWD_SIZE.get(model, "agents"): agents}
    sweep = {"model": model, "replicates": 2, "parameters": parameters, "sweep": axes}
    return sweep | {"record": [output.name for output in MODELS[model].outputs]}


@pytest.fixture(scope="module")
def store_of(run_here, tmp_path_factory):
    @functools.cache
    def make(model):
        run_here(tiny(model), path := tmp_path_factory.mktemp(model) / "store.zarr")
        return path

    return make


@pytest.mark.slow
def test_a_picture_gets_its_own_point_without_padding(store_of):
    store = Snapshot(store_of("escape"))
    caption, ax = array_outputs._draw_model_plot(ReportData(store), model_plots_of("escape")[0], (0,))
    assert caption == "agents = 1; 2 runs"
    assert ax.lines[0].get_ydata()[[0, -1]].tolist() == [1, store.read("remaining")[0].mean()]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_built_in_model_gets_all_its_pictures_even_of_one_person(model, store_of, report, tmp_path):
    alike = ("Results", "Distributions", "Effects")  # for all models
    page = report(store_of(model), without=() if model == "lattice" else alike)
    if model == "building":
        assert len(page.pictures("further-results")) > 2 * len(model_plots_of(model))
        assert len(page.pictures("maps")) == 6
    else:
        assert len(page.pictures("the-model-s-pictures")) == 2 * len(model_plots_of(model))
        assert page.pictures("other-outputs")
    page.save_files(tmp_path)
    assert load_plan(tmp_path / "sweep.yaml").sweep.resolved() == load_plan(tiny(model)).sweep.resolved()


@pytest.mark.slow
def test_the_example_in_the_manual_runs(run_here, tmp_path, monkeypatch):
    run_here(
        tiny("escape") | {"record": [], "parameters": {"agents": 3, "room_side": 4}, "sweep": {"door_width": [2, 3]}},
        tmp_path / "doors.zarr",
    )
    page = (Path(__file__).parents[3] / "docs" / "python.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    exec(page.partition("## Plots")[2].partition("```python")[2].partition("```")[0], {})
    pyplot.close("all")
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["means.png", "spread.png"]
