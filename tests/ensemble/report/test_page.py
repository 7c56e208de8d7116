import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import xarray

from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.report import write_report, writer
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.sections import distributions, effects
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.errors import DamagedStoreError, InputError
from crowdsweep.run_warning import RunWarning

ODD, HIDDEN = "<b>“$x^$”出", "_quiet"


@pytest.fixture(scope="module")
def troubled(tmp_path_factory, run_here, waiting, report):
    """It has failures, late runs, odd names, and an axis that has grown. Its model's file is gone."""
    folder = tmp_path_factory.mktemp("troubled")
    model = Path(shutil.copy(waiting["model"].rpartition(":")[0], folder))
    store, cases = folder / "it's $(here) <u>.zarr", {ODD: {"mood": "clumsy"}, HIDDEN: {}}
    sweep = waiting | {"model": f"{model}:Waiting", "parameters": {"time_limit": 22}, "cases": cases}
    run_here(sweep | {"sweep": {"a": [2, 3]}}, store)
    with pytest.warns(RunWarning, match="not sorted"):
        run_here(sweep | {"sweep": {"a": [1]}}, store)
    model.unlink()
    return store, report(store)


def test_the_table_has_the_means_in_order_and_marks_what_they_leave_out(troubled):
    assert troubled[1].rows("results")[3:] == [
        [HIDDEN, "1", "4", "11.5 ± 2.1"],  # 10, 11, 12 and 13
        [HIDDEN, "2", "4", "20.5 ± 6.4 (2 late)"],
        [HIDDEN, "3", "4", "- (4 late)"],
    ]
    assert troubled[1].rows("distributions")[-2][3:] == ["20.15 (? to 21)", "late (? to ?)", "late (late to ?)"]


def test_failed_and_late_runs_are_at_the_top_and_counted_by_point(troubled):
    page = troubled[1]
    failed, late = (text for text in page.texts(".//header/p") if "Details" in text)
    assert failed.startswith("3 simulations failed")
    assert late.startswith("11 runs reached the time limit")
    assert "Finished: 24 simulations, but not all have every result." in page.texts(".//header/p")
    assert f"case = {HIDDEN}, a = 2 <i>; too low: leaves out 2 late runs" in page.texts(".//figcaption")
    assert page.rows("failed-and-late-runs")[:2] == [[ODD, "1", "3", "0", "1"], [ODD, "2", "3", "2", "1"]]
    assert page.text("failed-and-late-runs").count("<script>stumble()</script>") == 1


def test_users_text_stays_text(troubled):
    page = troubled[1]
    assert not {element.tag for element in page.root.iter()} & {"script", "b", "i", "u"}
    (words,) = page.pictures("results")
    assert {ODD, f"\N{ZERO WIDTH SPACE}{HIDDEN}", r"price in $ or $\frac (<i>)"} <= set(words)


def test_the_page_refers_to_nothing_but_itself(troubled):
    root = troubled[1].root
    addresses = [each.get(key) for each in root.iter() for key in ("src", "href") if each.get(key)]
    assert {a for a in addresses if not a.startswith("data:")} == {f"#{s.get('id')}" for s in root.iter("section")}
    assert all(troubled[1].pictures(section) for section in ("distributions", "convergence"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a is not sorted")
def test_its_files_give_the_same_results_again_and_go_on_with_the_store(troubled, run_here, tmp_path):
    store, page = troubled
    page.save_files(tmp_path)
    again = run_here(tmp_path / "sweep.yaml", tmp_path / "again.zarr")
    xarray.testing.assert_equal(again, xarray.open_zarr(store, chunks=None).sortby("a"))
    (command,) = (text for text in page.texts(".//pre") if "--retry-failed" in text)
    assert shlex.split(command) == ["crowdsweep", "run", "sweep.yaml", "--out", store.name, "--retry-failed"]
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    assert run_here(tmp_path / "sweep.yaml", copy, retry_failed=True).failed.sum() == 3


def test_an_unfinished_store_gets_figures_of_one_moment_and_is_left_alone(
    run_here, waiting, report, contents, tmp_path, monkeypatch
):
    plan = load_plan(waiting | {"replicates": 800})
    store = run_here(plan, tmp_path / "part.zarr", blocks=list(plan.grid)[1:2])
    before = contents(store)

    def overtaken(snapshot):
        assert contents(store) == before
        run_here(plan, store)
        return ReportData(snapshot)

    monkeypatch.setattr(writer, "ReportData", overtaken)
    page = report(store, without=["Distributions", "Convergence"])
    assert any(text.startswith("Unfinished: 700 of 800 simulations") for text in page.texts(".//header/p"))
    assert page.rows("results") == [["100", "11.50 ± 0.22"]]


def test_a_store_in_which_nothing_has_run_says_what_will(run_here, waiting, report, tmp_path):
    page = report(run_here(waiting | {"sweep": {"a": [1, 2]}}, tmp_path / "empty.zarr", blocks=[]))
    assert page.texts(".//h2") == ["What was run", "How to rerun it"]
    assert page.rows("what-was-run")[0] == ["a", r"price in $ or $\frac", "1, 2", "<i>"]


def test_an_error_leaves_the_earlier_page(troubled, tmp_path):
    store, out = shutil.copytree(troubled[0], tmp_path / "copy.zarr"), tmp_path / "page.html"
    out.write_text("earlier")
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_report(store, str(tmp_path / "page.pdf"))
    next(path for path in (store / "summary/wait/c").rglob("*") if path.is_file()).write_bytes(b"torn")
    with pytest.warns(RuntimeWarning, match="summary/wait. They were computed again"):
        write_report(store, str(tmp_path / "other.html"))
    next(path for path in (store / "wait/c").rglob("*") if path.is_file()).unlink()  # which would pass for late runs
    with pytest.raises(DamagedStoreError, match="wait: it is missing"):
        write_report(store, str(out))
    assert out.read_text() == "earlier"


@pytest.mark.slow
def test_a_large_sweep_says_what_is_left_out_and_is_rerun_from_ranges(run_here, waiting, report, tmp_path):
    axes = {"a": {"start": 0.1, "stop": 10, "num": 30, "scale": "log"}, "c": {"start": 0, "stop": 14, "num": 15}}
    run_here(waiting | {"replicates": 1, "sweep": axes}, tmp_path / "big.zarr")
    page = report(tmp_path / "big.zarr", without=["Effects"])
    assert len(page.rows("results")) == 200
    assert "200 of 450 points" in page.text("results")
    assert "6 of the 15 values of c" in page.text("results")
    page.save_files(tmp_path)
    assert "num: 30" in (tmp_path / "sweep.yaml").read_text()
    assert load_plan(tmp_path / "sweep.yaml").sweep.axes == load_plan(waiting | {"sweep": axes}).sweep.axes


def test_a_sweep_that_no_file_can_hold_is_rerun_from_python(run_here, waiting, report, tmp_path):
    page = report(run_here(waiting | {"parameters": {"mood": "x" * 1001}}, tmp_path / "odd.zarr", blocks=[]))
    page.save_files(tmp_path)
    assert not (tmp_path / "sweep.yaml").exists()
    code, plans = page.texts(".//pre")[0].replace("from crowdsweep.ensemble import run", ""), []
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        exec(code, {"run": lambda sweep, out: plans.append(load_plan(sweep))})
    assert plans[0].sweep.fixed["mood"] == "x" * 1001


@pytest.mark.slow
def test_a_saltelli_design_has_scatter_plots_and_indices(run_here, waiting, report, tmp_path):
    sample = {"design": "saltelli", "points": 64, "ranges": {"a": [0, 1], "b": [0, 5]}}
    run_here(waiting | {"replicates": 1, "sample": sample}, tmp_path / "sample.zarr")
    page = report(tmp_path / "sample.zarr")
    assert ["second" in words for words in page.pictures("results")] == [False, True]
    assert {"a", "b", "Sobol index of wait"} <= set(page.pictures("effects")[0])
    assert len(page.pictures("distributions")) == 1


def test_samples_are_pooled_over_replicates_and_effects_say_what_they_leave_out(
    run_here, waiting, tmp_path, monkeypatch
):
    sample = {"design": "sobol", "points": 2, "ranges": {"a": [0, 0.01]}}
    results = run_here(waiting | {"parameters": {"time_limit": 3}, "sample": sample}, tmp_path / "sample.zarr")
    data = ReportData(Snapshot(tmp_path / "sample.zarr"))
    monkeypatch.setattr(distributions, "make_gallery", list)
    *_, ((_, ax),) = distributions._distributions_over_samples(data, ["wait"])
    times, shares = ax.lines[0].get_data()
    assert (set(times), shares[-1]) == (set(results.wait[:, :3].values.flat), 3 / 4)
    assert effects._describe_replicates_used(data, "wait") == "over 3 replicates; leaves out 1 with a late run"


def test_verdicts_come_with_their_intervals_and_deciding_counts(run_here, waiting, report, tmp_path):
    sweep = waiting | {"replicates": 64, "sweep": {"a": [1, 2, 3]}, "until": {"statistic": "median", "below": 21.5}}
    run_here(sweep, tmp_path / "until.zarr")
    page = report(tmp_path / "until.zarr", without=["Convergence"])
    assert page.rows("verdicts") == [
        ["1", "passing", "16", "11.5 (10 to 13)"],
        ["2", "undecided", "64", "21.5 (21 to 22)"],
        ["3", "failing", "16", "31.5 (30 to 33)"],
    ]
    finished, tally = page.texts(".//header/p")[-2:]
    assert finished.startswith("Finished: 96 simulations")
    assert tally.startswith("Is the median of wait below 21.5 s? 1 point failing, 1 point undecided, 1 point passing.")
    assert "or some of its runs failed" in page.text("verdicts")
    assert "the limit" in page.pictures("verdicts")[0]
    page.save_files(tmp_path)
    assert load_plan(tmp_path / "sweep.yaml").sweep.until == load_plan(sweep).sweep.until

    unstarted = report(run_here(sweep, tmp_path / "open.zarr", blocks=[]))
    assert unstarted.rows("verdicts")[0] == ["1", "open", "-", "-"]
    assert unstarted.texts(".//header/p")[-2].startswith("Unfinished: up to 192 of 192")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_every_picture_and_needs_no_scrolling_sideways(troubled, tmp_path):
    """A page around it holds it in a wide and a narrow frame, and measures both."""
    shutil.copy(troubled[1].path, tmp_path / "report.html")
    (tmp_path / "frames.html").write_text(
        """<iframe src="report.html" width="1200"></iframe><iframe src="report.html" width="340"></iframe><script>
        onload = () => document.title = [0, 1].map(k => frames[k].document).map(page => [
            page.documentElement.scrollWidth - page.documentElement.clientWidth,
            [...page.images].filter(image => image.naturalWidth).length,
        ])</script>"""
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*command, (tmp_path / "frames.html").as_uri()], capture_output=True, timeout=120, check=True
    )
    pictures = len(list(troubled[1].root.iter("img")))
    assert f"<title>0,{pictures},0,{pictures}</title>".encode() in shown.stdout


def test_verdicts_with_above_name_that_side(run_here, waiting, report, tmp_path):
    sweep = waiting | {"replicates": 64, "sweep": {"a": [1, 3]}, "until": {"statistic": "median", "above": 21.5}}
    run_here(sweep, tmp_path / "above.zarr")
    page = report(tmp_path / "above.zarr", without=["Convergence"])
    assert page.rows("verdicts") == [
        ["1", "failing", "16", "11.5 (10 to 13)"],
        ["3", "passing", "16", "31.5 (30 to 33)"],
    ]
    text = page.text("verdicts")
    assert "Is the median of wait above 21.5 s?" in text
    assert "Failing: it is shown to be at the limit or below it. Passing: it is shown to be above the limit." in text
    assert "the limit" in page.pictures("verdicts")[0]
