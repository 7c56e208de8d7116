"""Floor plans in sweep files and stores."""

import json

import pytest
import xarray

from crowdsweep.ensemble.export import export_store
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.replay import replay_replicate
from crowdsweep.ensemble.report import write_report
from crowdsweep.models.geometry.geometry_input import read_drawing

HALL = "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))"
EXITS = ("LINESTRING (6 1, 6 3)", "LINESTRING (0 1, 0 3)")


def sweep_file(folder, text):
    (folder / "s.yaml").write_text(f"model: escape\nreplicates: 2\n{text}")
    return folder / "s.yaml"


@pytest.mark.slow
def test_a_store_needs_none_of_the_files_that_its_sweep_named(run_here, tmp_path):
    plan = tmp_path / "plans" / "long hall.wkt"
    plan.parent.mkdir()
    plan.write_text("POLYGON ((0 0, 9 0, 9 4, 0 4, 0 0),\n (4 1, 5 1, 5 2, 4 1))\n")
    file = sweep_file(
        tmp_path,
        f"""parameters:
  floor_plan: {HALL}
  exits: {EXITS[1]}
  start_from: MULTIPOINT (1 1, 5.5 3)
  time_limit: 20
cases:
  plain:
  long: {{floor_plan: plans/long hall.wkt}}
  two_exits: {{exits: {json.dumps(EXITS)}, start_from: "MULTIPOINT (1 1, 5.5 3, 5 1)"}}
record: [peak_density]
""",
    )
    store = tmp_path / "s.zarr"
    results = run_here(file, store)
    assert results.agents.values.tolist() == [2, 2, 3]
    assert results.exit_use.sel(replicate=0).fillna(-1).values.tolist() == [[2, -1], [2, -1], [2, 1]]
    assert results.cell_x.max("column").values.tolist() == [5.75, 8.75, 5.75]

    plan.write_text(plan.read_text().replace("5 2", "5 3"))
    with pytest.raises(ValueError, match="its case long has floor_plan"):
        run_here(file, store)
    plan.unlink()
    xarray.testing.assert_equal(run_here(json.loads(results.attrs["sweep"]), tmp_path / "again"), results)
    assert replay_replicate(store, "1", ["case=long"]).agrees
    export_store(store, str(tmp_path / "s.csv"), summary=False)
    assert "POLYGON" not in (tmp_path / "s.csv").read_text()
    write_report(store, str(tmp_path / "s.html"))
    assert all(title in (tmp_path / "s.html").read_text() for title in ("Peak density", "Use of the exits"))


@pytest.mark.parametrize(
    "exits",
    [
        "[LINESTRING (6 1, 6 3), LINESTRING (0 1, 0 3)]",
        '["LINESTRING(6 1,6 3)", "LINESTRING(0 1,0 3)"]',
        "\n    - LINESTRING (6 1, 6 3)\n    - LINESTRING (0 1, 0 3)",
        "MULTILINESTRING ((6 1, 6 3), (0 1, 0 3))",
        "|\n    LINESTRING (6 1, 6 3)\n    LINESTRING (0 1, 0 3)",
        "exits.wkt",
    ],
)
def test_exits_as_people_write_them(tmp_path, exits):
    (tmp_path / "exits.wkt").write_text("# doors\r\n" + "\r\n".join(EXITS), encoding="utf-16")
    plan = load_plan(sweep_file(tmp_path, f"parameters:\n  agents: 2\n  floor_plan: {HALL}\n  exits: {exits}"))
    assert plan.max_lengths["exit"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"parameters:\n  floor_plan: {HALL}\n  exits: LINESTRING (9 1, 9 3)",
            "line 5: the exit from .* is off the floor",
        ),
        (f"parameters: {{floor_plan: {HALL}}}", "put it in quotes"),
        ("sweep:\n  floor_plan: [a.wkt, b.wkt]", 'line 4: floor_plan cannot be swept. .* under "cases:"'),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        load_plan(sweep_file(tmp_path, text))


@pytest.mark.parametrize(
    "typed",
    [
        "POLYGON ((\u22121 0, 6 0, 6 4, \u20131 4, -1 0))",
        "POLYGON\u00a0((-1\u202f0, 6 0,\u2009 6 4, -1 4, -1 0))",
        "\ufeffPOLY\u200bGON ((-1 0, 6 0, 6 4, -1 4, -1 0))",
        "\u201cPOLYGON ((-1 0, 6 0, 6 4, -1 4, -1 0))\u201d",
        "\u2018POLYGON ((-1 0, 6 0, 6 4, -1 4, -1 0))\u2019",
    ],
)
def test_typography_in_typed_text_is_stored_as_plain_text(tmp_path, typed):
    assert read_drawing(typed, tmp_path, name="floor_plan", kind="area") == "POLYGON ((-1 0, 6 0, 6 4, -1 4, -1 0))"


def test_curly_quotes_in_a_list_that_yaml_has_cut_at_its_commas(tmp_path):
    pieces = ["\u201cLINESTRING (6 1", "6 3)\u201d", "\u201cLINESTRING (0 1", "0 3)\u201d"]
    assert read_drawing(pieces, tmp_path, name="exits", kind="exits") == ", ".join(EXITS)


@pytest.mark.parametrize(
    "name", ["Hall \u2013 east.wkt", "Bob\u2019s\u00a0hall.wkt", "\u201cA\u201d", "polygon (2).wkt"]
)
def test_the_name_of_a_file_is_taken_as_it_is(tmp_path, name):
    (tmp_path / "Hall - east.wkt").write_text("POLYGON ((0 0, 1 0, 1 1, 0 0))")
    (tmp_path / name).write_text(HALL)
    assert read_drawing(name, tmp_path, name="floor_plan", kind="area") == HALL


@pytest.mark.slow
def test_a_store_tells_the_exits_of_its_cases_apart_and_grows_by_others(run_here, tmp_path):
    given = {"floor_plan": HALL, "start_from": "MULTIPOINT (1 1, 5 3, 6.5 2)", "time_step": 0.01}
    sweep = {"model": "escape", "replicates": 1, "parameters": given, "cases": {"both": {"exits": list(EXITS)}}}
    run_here(sweep, tmp_path / "s.zarr")
    sweep["cases"]["other"] = {"exits": ["POLYGON ((2 0, 4 0, 4 0.2, 2 0.2, 2 0))", EXITS[0]]}
    results = run_here(sweep, tmp_path / "s.zarr").sel(replicate=0)
    assert results.exit_x.values.tolist() == [[6, 0], [pytest.approx(3), 6]]
    assert results.exit_use.values.tolist() == [[1, 1], [1, 1]]
    assert results.sizes["agent"] == 2  # the third has passed the exit
    write_report(tmp_path / "s.zarr", str(tmp_path / "s.html"))
    assert "Use of the exits" in (tmp_path / "s.html").read_text()
    assert "exit_x:" not in (tmp_path / "s.html").read_text()
    means = xarray.open_zarr(tmp_path / "s.zarr", group="summary").sel(statistic="mean")
    assert means.exit_x.values.tolist() == results.exit_x.values.tolist()
