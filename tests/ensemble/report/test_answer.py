"""The page leads with the main result, and shows neither unused parameters nor the author's folders."""

import base64
import re

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure

from crowdsweep.analysis.plots.histogram import plot_histogram
from crowdsweep.ensemble.report.answer import Answer
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.paths import hide_common_folders, hide_folders
from crowdsweep.ensemble.snapshot import Snapshot, read_consistently

PICTURES = ["Distributions", "Convergence", "Effects"]


@pytest.fixture
def answer_of(run_here, waiting, tmp_path):
    """The model waits 10 a + (0, 1, 2 or 3) seconds, so its 95th percentile is 10 a + 3."""

    def call(limit, **changes):
        sweep = waiting | {"replicates": 80, "report": {"limit": limit}} | changes
        run_here(sweep, tmp_path / "store.zarr", blocks=sweep.pop("blocks", None))
        return read_consistently(Snapshot(tmp_path / "store.zarr"), verdicts_in)

    def verdicts_in(snapshot):
        answer = Answer(ReportData(snapshot), "q95")
        return [answer.verdict_at(point) for point in answer.points]

    return call


@pytest.mark.parametrize(
    ("limit", "changes", "verdicts"),
    [
        (23, {"sweep": {"a": [1, 2, 3]}}, ["passing", "failing", "failing"]),
        (23, {"sweep": {"a": [1, 3]}, "replicates": 20}, ["undecided", "failing"]),  # too few for a high bound
        (99, {"parameters": {"mood": "clumsy"}}, ["undecided"]),  # one run fails
        (99, {"parameters": {"time_limit": 13}}, ["undecided"]),  # The late runs may have taken 14 s.
        (13, {"parameters": {"time_limit": 13}}, ["failing"]),
        (99, {"blocks": []}, [""]),
        (14, {"replicates": 400, "until": {"statistic": "q95", "below": 99}}, ["passing"]),
        (12, {"replicates": 400, "until": {"statistic": "q95", "below": 99}}, ["failing"]),
        (99, {"replicates": 400, "until": {"statistic": "q95", "below": 5}}, ["undecided"]),  # It stopped at 16.
    ],
)
def test_a_case_passes_only_if_its_bounds_and_all_its_runs_show_that(answer_of, limit, changes, verdicts):
    assert answer_of(limit, **changes) == verdicts


def test_the_page_starts_with_the_title_and_the_answer(run_here, waiting, report, tmp_path):
    settings = {"title": "<b>Hall</b>", "project": "007", "author": "A & B", "limit": 30, "notes": "Say <so>."}
    run_here(waiting | {"replicates": 80, "sweep": {"a": [1, 3]}, "report": settings}, tmp_path / "store.zarr")
    page = report(tmp_path / "store.zarr", without=PICTURES)
    assert page.texts(".//h1") + page.texts(".//dd") == ["<b>Hall</b>", "007", "A & B"]
    assert "Say <so>." in page.texts(".//header/p")
    assert page.texts(".//h2")[:2] == ["Answer", "Results"]
    assert page.texts(".//p[@class='lead bad']") == [
        "The 95th percentile of the waiting time is 33 s (95 % bounds 33 to 33) in the worst of 2 cases, a = 3 <i>. "
        "Against the limit of 30 s, 1 case fails, 1 case passes."
    ]
    assert page.rows("answer") == [
        ["1", "13", "13 to 13", "30", "passes", "80"],
        ["3", "33", "33 to 33", "30", "fails", "80"],
    ]


@pytest.mark.slow
def test_no_folder_of_the_author_is_on_the_page_or_in_its_files(run_here, report, tmp_path):
    (tmp_path / "reader.py").write_text(
        "import xarray\n\n"
        "def read(rng, first='', second=''):\n"
        "    if first.endswith('missing.csv') and rng.random() < 0.5:\n"
        "        open(first)\n"
        "    return {'size': rng.random(), 'age': xarray.DataArray(rng.random(30), dims='person')}\n"
    )
    files = [str(tmp_path / name) for name in ("a/data.csv", "b/data.csv", "b/missing.csv")]
    sweep = {"model": f"{tmp_path}/reader.py:read", "replicates": 8, "sweep": {"first": files}}
    run_here(sweep | {"parameters": {"second": files[0]}}, tmp_path / "store.zarr")
    page = report(tmp_path / "store.zarr")
    html = page.path.read_text()
    embedded = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]*)"', html)]
    assert not any(tmp_path.name in text for text in [html, *embedded])
    assert [row[0] for row in page.rows("results")] == ["…/a/data.csv", "…/b/data.csv", "…/b/missing.csv"]
    assert "No such file or directory: '…/missing.csv'" in page.text("failed-and-late-runs")
    assert all("share of people (%)" in words for words in page.pictures("values-by-person"))
    assert len(page.pictures("values-by-person")) == 3


@pytest.mark.parametrize(
    "text",
    [
        "1/(m s)",
        "4 /m²",
        "1.3 /m/s",
        "Job /Phase2/RevC",
        "in / out",
        "s3://bucket/a/b.zarr",
        "</b></i>",
        "plans/a/b.wkt",
    ],
)
def test_other_slashes_stay(text):
    assert hide_folders(text) == text


def test_paths_keep_what_tells_them_apart():
    assert hide_folders(r"see '/home/ann/a.csv' and C:\Users\ann\b.csv") == "see '…/a.csv' and …/b.csv"
    assert hide_common_folders(["/home/a n/ab/f", "/home/a n/ac/f", "none"]) == ["…/ab/f", "…/ac/f", "none"]


@pytest.mark.slow
def test_a_floor_plan_has_no_parameters_of_the_square_room(run_here, report, tmp_path):
    given = {"floor_plan": "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))", "exits": "LINESTRING (6 1, 6 3)", "agents": 5}
    run_here({"model": "escape", "replicates": 2, "parameters": given}, tmp_path / "store.zarr")
    page = report(tmp_path / "store.zarr", without=PICTURES)
    assert not re.search("room_side|door_width|map_cell", page.path.read_text())
    assert {"agents", "floor_plan", "mass"} <= {row[0] for row in page.rows("what-was-run")}
    assert not page.root.findall(".//details//td[.='mass']")


@pytest.mark.parametrize(
    ("values", "shares"), [([1, 1, 2, np.nan, 4], [50, 25, 0, 25]), ([0.3] * 3, [0, 0, 0, 0, 100, 0, 0, 0, 0])]
)
def test_a_histogram_has_a_bin_for_each_whole_number_and_shows_a_constant(values, shares):
    (bars,) = plot_histogram(xarray.DataArray(values), Figure().subplots()).patches
    assert bars.get_data().values.tolist() == shares


@pytest.mark.slow
def test_a_point_is_named_with_the_parameters_that_are_tied_to_it(run_here, waiting, report, tmp_path):
    sweep = waiting | {"sweep": {"a": [1, 2], "b": [50, 0]}, "together": ["a", "b"]}
    run_here(sweep, tmp_path / "store.zarr")
    page = report(tmp_path / "store.zarr", without=PICTURES)
    assert page.rows("results")[0] == ["1", "50", "4", "61.5 ± 2.1"]
    assert "to 61.5 ± 2.1 s at a = 1 <i>, b = 50." in page.text("results")
