"""Sweeps of nested parameters: dotted paths, merged cases, and outputs that are labelled with the user's names."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

from crowdsweep.ensemble.cli.model_text import describe_model, sweep_file_template
from crowdsweep.ensemble.export.exporter import export_store
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.replay.replayer import replay_replicate
from crowdsweep.ensemble.report.sections.rerun import sweep_as_yaml
from crowdsweep.ensemble.report.writer import write_report
from crowdsweep.errors import InputError

HEAD = """\
model: venue.py:Venue
replicates: 2
parameters:
  hall: {outline: hall.wkt}
  gates:
    west: {width: 1, at: [0, 4]}
    east: {at: [9, 4], width: 3}
  groups:
    fans:
      count: 40
      delay: {normal: {mean: 5, sd: 0}, max: 30}
    staff: {count: 4, gate: {west: 0.5, east: 0.5}}
"""
OUTLINE = "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0))"
CASES = """\
cases:
  both: {}
  no_west:
    gates: {west: null, north: {width: 2}}
    groups.staff: null
sweep:
  gates.east.width: [3, 6]
"""


@pytest.fixture
def write(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "models/venue.py", tmp_path)
    (tmp_path / "hall.wkt").write_text(OUTLINE)

    def call(text, head=HEAD):
        (tmp_path / "sweep.yaml").write_text(head + text, encoding="utf-8")
        return tmp_path / "sweep.yaml"

    return call


def points_of(path):
    sweep = load_plan(path).sweep
    return [sweep.point(index) for index in np.ndindex(sweep.shape)]


def test_a_dotted_path_names_the_dimension_and_wins_over_parameters(write, run_here, tmp_path):
    sweep = write("sweep:\n  groups.fans.delay.normal.mean: [10, 50]\n  closed: [none, west, east]\n")
    results = run_here(sweep, tmp_path / "s.zarr")
    assert results.total_time.dims == ("groups.fans.delay.normal.mean", "closed", "replicate")
    assert results.total_time.sel({"groups.fans.delay.normal.mean": 10, "closed": "none"})[0] == 10 + 40 / 4
    assert results.total_time.sel({"groups.fans.delay.normal.mean": 50, "closed": "east"})[0] == 30 + 40 / 1
    assert results.open_width.sel(closed="west", gate="west").max() == 0
    assert json.loads(results.attrs["sweep"])["parameters"]["hall"] == {"outline": OUTLINE, "bins": 3}


def test_a_swept_value_may_be_left_out_and_may_replace_a_distribution(write):
    head = HEAD.replace(", width: 3", "")
    points = points_of(write("sweep:\n  gates.east.width: [2]\n  groups.fans.delay: [1, 7]\n", head))
    assert [(point.gates["east"].width, point.groups["fans"].delay) for point in points] == [(2, 1), (2, 7)]


def test_a_case_is_merged_into_parameters(write):
    cases = """\
  groups.staff.count: 6
cases:
  mean: {groups: {fans: {delay: {normal: {mean: 9}}}}}
  kind: {groups: {fans: {delay: {uniform: [1, 2]}}}}
  uncut: {groups.fans.delay.max: null, gates.west.at.1: 5}
  shares: {groups: {staff: {gate: {east: 1}}}, closed: [west, east], fee: 2}
  nobody: {groups: null}
"""
    mean, kind, uncut, shares, nobody = points_of(write(cases))
    assert mean.groups["fans"].delay.model_dump() == {"normal": {"mean": 9, "sd": 0}, "uniform": None, "max": 30}
    assert kind.groups["fans"].delay.model_dump() == {"normal": None, "uniform": (1, 2), "max": 30}
    assert (uncut.groups["fans"].delay.max, uncut.gates["west"].at, uncut.groups["staff"].count) == (None, (0, 5), 6)
    assert (shares.groups["staff"].gate, shares.closed, shares.fee) == ({"east": 1}, ("west", "east"), 2)
    assert nobody.groups == {}


def test_a_case_changes_a_default_collection_or_gives_its_own(write):
    cases = "cases:\n  own: {gates: {side: {width: 2}}}\n  more: {gates: {main: {at: [1, 1]}, side: {width: 2}}}\n"
    path = write(cases, "model: venue.py:Venue\nreplicates: 1\n")
    assert [list(point.gates) for point in points_of(path)] == [["side"], ["main", "side"]]
    resolved = load_plan(path).sweep.resolved() | {"model": f"{path.parent}/venue.py:Venue"}
    assert [list(point.gates) for point in points_of(resolved)] == [["side"], ["main", "side"]]


def test_names_keep_the_text_that_was_typed(write):
    names = ["1", "01", "no", "on", "1e3", "Süd–Tor", "Bob’s gate", "出口"]
    gates = "".join(f"    {name}: {{width: 1}}\n" for name in names)
    head = f"model: venue.py:Venue\nreplicates: 1\nparameters:\n  groups: {{a: {{gate: 01}}}}\n  gates:\n{gates}"
    points = points_of(write(f"sweep:\n  closed: [{', '.join(names)}]\n  gates.Bob’s gate.width: [2]\n", head))
    assert list(points[0].gates) == names
    assert [point.closed for point in points] == [(name,) for name in names]
    assert (points[0].groups["a"].gate, points[0].gates["Bob’s gate"].width) == ("01", 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("    late: {count: -1}", 13, "groups.late.count must be at least 0"),
        ("    late: {count: }", 13, "groups.late.count must be a number, not empty"),
        ("    late: {count: [1, 2]}", 13, "groups.late.count has several values"),
        ("    late:\n      count: 1\n      delay: {uniform: [2, 1]}", 15, "groups.late.delay.uniform: the ends must"),
        ("    late:\n      gate: side", 14, 'groups.late.gate: there is no gate "side"'),
        ("  fee: 1\n  groups.fans.gate: side", 14, 'there is no gate "side"'),
        ("  groups.fnas.count: 3", 13, 'groups has no entry "fnas". Did you mean "fans"?'),
        ("  groups.staff.gate.wets: 1", 13, 'groups.staff.gate has no entry "wets". Did you mean "west"?'),
        ("  groups.fans.delay.normal: {sd: 1}\n  groups.fans.delay.uniform: [1, 2]", 14, "are alternatives"),
        ("sweep:\n  gates.width: [1]", 14, "Write gates.NAME.width"),
        ("cases:\n  a:\n    gates: {west.width: 2}", 15, 'from the top: "gates.west.width"'),
        (
            "cases:\n  a: {groups.fans.delay.normal: null}\nsweep:\n  groups.fans.delay.normal.sd: [1]",
            16,
            "replaces it",
        ),
        ("sweep:\n  groups.fnas.count: [1]", 14, 'groups has no entry "fnas". Did you mean "fans"?'),
        ("sweep:\n  groups.staff.gate.wets: [1]", 14, 'groups.staff.gate has no entry "wets". Did you mean "west"?'),
        ("sweep:\n  gates.west.widht: [1]", 14, 'gates.west has no key "widht". Did you mean "width"?'),
        ("sweep:\n  gates.west.width:\n  - 1\n  - 0", 16, "gates.west.width must be above 0"),
        ("sweep:\n  gates.west: [1]", 14, "Vary one of them by its path, like gates.west.width"),
        ("sweep:\n  hall.outline: [a, b]", 14, "hall.outline cannot be swept"),
        ("sweep:\n  closed: [west, [west, east]]", 14, "closed can be swept only over single names"),
        ("sweep:\n  closed: [west, side]", 14, 'there is no gate "side" to close'),
        ("sweep:\n  groups.fans.delay: [1, late]", 14, "only over single values of one kind"),
        ("sweep:\n  groups.fans.gate: [west, side]", 14, "with groups.fans.gate=side, "),
        ("sweep:\n  groups.fans.delay: [1]\n  groups.fans.delay.max: [1]", 15, "cannot both be varied"),
        ("sample:\n  points: 2\n  ranges:\n    gates.wets.width: [1, 2]", 16, 'gates has no entry "wets"'),
        ("cases:\n  a: {}\n  b:\n    gates.wets.width: 2", 16, 'gates has no entry "wets"'),
        ("cases:\n  a:\n    gates:\n      wets: null", 16, 'gates has no entry "wets"'),
        ("cases:\n  a:\n    gates:\n      side: {at: [1, 2]}", 16, 'in case a, gates.side needs "width"'),
        ("    late: {gate: side}\ncases:\n  a: {groups.fans.count: 1}", 13, 'there is no gate "side"'),
        ("cases:\n  a: {gates.west: null}\nsweep:\n  gates.west.width: [1]", 16, "in case a, gates.west.width cannot"),
        (
            "cases:\n  a: {gates.west.width: 1}\nsweep:\n  gates.west.width: [1]",
            16,
            "varying gates.west.width replaces",
        ),
        ("cases:\n  a: {groups.fans.delay.max: 1}\nsweep:\n  groups.fans.delay: [1]", 16, "replaces it"),
        (
            "cases:\n  a: {groups.fans.delay.uniform: [1, 2]}\nsweep:\n  groups.fans.delay.normal.sd: [1]",
            16,
            "replaces it",
        ),
    ],
)
def test_an_error_gives_the_line_and_the_path(write, text, line, message):
    with pytest.raises(InputError, match=f"(?s)line {line}: .*{re.escape(message)}"):
        load_plan(write(text))


@pytest.mark.parametrize("order", [1, -1])
def test_the_longest_path_wins(write, order):
    lines = ["  gates.west.width: 2\n", "  gates.west: {width: 5}\n"]
    (point,) = points_of(write("".join(lines[::order])))
    assert point.gates["west"].width == 2


@pytest.mark.slow
def test_the_number_of_a_floor_means_the_same_at_every_point(run_here, tmp_path):
    parameters = {
        "floors": {"basement": {"plan": OUTLINE, "elevation": -3}, "ground": {"plan": OUTLINE}},
        "exits": {name: {"floor": name, "at": [9, 4], "width": 1} for name in ("basement", "ground")},
        "occupants": {"one": {"floor": "ground", "count": 1}},
        "time_limit": 20,
    }
    cases = {"whole": {}, "no_basement": {"floors.basement": None, "exits.basement": None}}
    sweep = {"model": "building", "replicates": 1, "parameters": parameters, "cases": cases}
    results = run_here(sweep | {"record": ["position_floor"]}, tmp_path / "s.zarr").squeeze(["replicate", "agent"])
    assert results.floor[results.position_floor.isel(frame=0).astype(int)].values.tolist() == ["ground", "ground"]
    assert results.position_floor.isel(frame=-1).isnull().all()


def test_a_name_means_the_same_at_every_point_and_its_absence_is_not_late(write, run_here, tmp_path):
    head = HEAD + "    last: {delay: 200}\n"
    results = run_here(write(CASES, head), tmp_path / "s.zarr").sel({"gates.east.width": 6, "replicate": 0})
    assert results.gate.values.tolist() == ["west", "east", "north"]
    np.testing.assert_equal(results.open_width.values, [[1, 6, np.nan], [np.nan, 6, 2]])
    assert results.share.sel(case="no_west", group="fans", gate="north") == 10
    summary = xarray.open_zarr(tmp_path / "s.zarr", group="summary", chunks=None)
    late = summary.group_time.sel({"statistic": "censored", "gates.east.width": 6})
    assert late.values.tolist() == [[0, 0, 2], [0, 0, 2]]


@pytest.mark.slow
def test_a_store_grows_by_values_cases_and_labels(write, run_here, tmp_path):
    head = HEAD.partition("  groups:")[0]
    cases = "sweep:\n  gates.east.width: [3]\ncases:\n  empty: {}\n"
    first = run_here(write(cases, head), tmp_path / "s.zarr")
    assert first.sizes["group"] == 0
    more = "  other: {groups: {a: {count: 8}}, gates: {west: {width: 2}, north: {width: 3}}}\n"
    sweep = write(cases.replace("[3]", "[3, 5]") + more, head)
    grown = run_here(sweep, tmp_path / "s.zarr")
    xarray.testing.assert_equal(grown, run_here(sweep, tmp_path / "fresh.zarr"))
    assert grown.group_time.sel({"case": "other", "gates.east.width": 3, "group": "a"})[0] == 1
    assert grown["gates.west.width"].values.tolist() == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count: 40", "count: 41", "its case both has groups.fans.count 40, not 41"),
        ("hall.wkt", "hall.wkt, bins: 4", "its hall.bins is 3, not 4"),
        ("north: {width: 2}", "south: {width: 2}", "its case no_west has gates.south absent, not"),
        (
            "{west: 0.5, east: 0.5}",
            "{east: 0.5, west: 0.5}",
            "groups.staff.gate in the order west, east, not east, west",
        ),
        ("gates.east.width: [3, 6]", "groups.fans.count: [3]", "its gates.east.width is swept, not fixed"),
    ],
)
def test_a_changed_sweep_is_refused_by_its_path(write, run_here, tmp_path, old, new, message):
    run_here(write(CASES), tmp_path / "s.zarr")
    with pytest.raises(InputError, match=re.escape(message)):
        run_here(write("", (HEAD + CASES).replace(old, new)), tmp_path / "s.zarr")


def test_the_stored_sweep_gives_the_same_points_again(write):
    path = write(CASES + "  groups.fans.delay.normal.sd: [0, 1]\n  gates.east.at.0: [8]\n  closed: [none, east]\n")
    points = points_of(path)
    resolved = json.loads(json.dumps(load_plan(path).sweep.resolved()))
    again = points_of(write("", sweep_as_yaml(resolved)))
    assert [point.model_dump_json() for point in again] == [point.model_dump_json() for point in points]


def test_samples_do_not_depend_on_the_order_of_the_paths(write):
    ranges = ["    gates.west.width: [1, 2]\n", "    gates.east.width: [3, 4]\n", "    groups.fans.count: [1, 9]\n"]
    first, second = (points_of(write("sample:\n  points: 4\n  ranges:\n" + "".join(r))) for r in (ranges, ranges[::-1]))
    assert first[0].model_dump() == second[0].model_dump()
    assert len({point.gates["west"].width for point in first}) == 4


def test_a_drawing_is_read_only_once(write, tmp_path):
    sweep = load_plan(write(CASES)).sweep
    (tmp_path / "hall.wkt").unlink()
    assert sweep.point((1, 1)).hall.outline == OUTLINE


def test_the_listing_has_the_paths_and_the_template_runs(write):
    model = load_plan(write("")).sweep.model
    listing = describe_model(model)
    assert re.search(r"gates\.NAME\.width +required +m +width of the gate +above 0", listing)
    assert re.search(r"hall\.bins +3 ", listing)
    assert "gates.NAME.steps.INDEX.seconds" in listing
    template = re.sub(r"(?m)^  # ", "  ", sweep_file_template(model))
    assert [point.gates["main"].width for point in points_of(write("", template))] == [1, 2]


@pytest.mark.slow
def test_an_edited_model_is_checked_against_replicates_with_gaps_in_their_labels(write, run_here, tmp_path, capsys):
    run_here(write(CASES), tmp_path / "s.zarr")
    model = tmp_path / "venue.py"
    model.write_text(
        model.read_text().replace("    label: str", '    lit: bool = parameter(True, "lit")\n    label: str')
    )
    grown = run_here(write(CASES, HEAD.replace("replicates: 2", "replicates: 3")), tmp_path / "s.zarr")
    assert "gave the same values" in capsys.readouterr().err
    assert grown.done.all()


@pytest.mark.slow
def test_a_file_that_a_nested_text_names_is_watched(write, run_here, tmp_path):
    (tmp_path / "notes.txt").write_text("one")
    results = run_here(write("  gates.west.label: notes.txt\n"), tmp_path / "s.zarr")
    assert list(json.loads(results.attrs["provenance"])["files"]) == ["notes.txt"]


@pytest.mark.slow
def test_replay_report_and_export(write, run_here, tmp_path):
    store = tmp_path / "s.zarr"
    results = run_here(write(CASES.replace("both: {}", "both: {}\n  nobody: {groups: null}")), store)
    replay = replay_replicate(store, "1", ["case=no_west", "gates.east.width=6"], model=f"{tmp_path}/venue.py:Venue")
    assert "agrees with the store in every value" in replay.text

    write_report(store, str(tmp_path / "s.html"))
    page = (tmp_path / "s.html").read_text()
    assert re.search(r"gates\.east</td><td[^>]*>\{at: \[9, 4\].*width: varied\}", page)

    export_store(store, str(tmp_path / "s.nc"), summary=False)
    with xarray.open_dataset(tmp_path / "s.nc") as exported:
        np.testing.assert_equal(exported.share.values, results.share.values)
    export_store(store, str(tmp_path / "s.csv"), summary=True)
    assert '"case","gates.east.width","done"' in (tmp_path / "s.csv").read_text()


@pytest.mark.slow
def test_sobol_indices_and_the_report_of_sampled_paths(write, run_here, tmp_path):
    ranges = "{groups.a b.delay: [0, 30], gates.west.at.0: [0, 1]}"
    text = f"    a b: {{count: 400}}\nsample: {{design: saltelli, points: 64, ranges: {ranges}}}\n"
    run_here(write(text), tmp_path / "s.zarr")
    effects = xarray.open_zarr(tmp_path / "s.zarr", group="effects", chunks=None)
    total = effects.total_time_total_order.isel(estimate=0).to_series().to_dict()
    assert total == pytest.approx({"gates.west.at.0": 0, "groups.a b.delay": 1}, abs=0.1)
    write_report(tmp_path / "s.zarr", str(tmp_path / "s.html"))
    assert "groups.a b.delay" in (tmp_path / "s.html").read_text()


@pytest.mark.slow
def test_a_dimension_without_labels_is_summarised_reported_and_exported(write, run_here, tmp_path):
    store = tmp_path / "s.zarr"
    run_here(write("until: {statistic: mean, within: 1%}\n", "model: venue.py:Venue\nreplicates: 40\n"), store)
    write_report(store, str(tmp_path / "s.html"))
    export_store(store, str(tmp_path / "s.nc"), summary=True)
    with xarray.open_dataset(tmp_path / "s.nc") as exported:
        assert exported.share.sizes["group"] == 0


@pytest.mark.slow
def test_the_example_of_the_manual(write):
    page = (Path(__file__).parents[2] / "docs/nested-parameters.md").read_text(encoding="utf-8")
    plan = load_plan(write("", page.split("```")[1].removeprefix("yaml")))
    assert plan.sweep.shape == (3, 3, 2)
    assert plan.sweep.labels["exit"] == ("west", "east", "side")
