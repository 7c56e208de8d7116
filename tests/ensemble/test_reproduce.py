import csv
import importlib

import pytest
import xarray
from matplotlib.image import imread

from crowdsweep.ensemble.cli.paper_sweeps import PAPERS, paper_sweeps
from crowdsweep.ensemble.planning.plan import load_plan

from ..docstrings import run_examples

FIGURES = {"escape": range(2, 7), "queue": range(1, 9), "lattice": range(1, 7), "gathering": range(1, 5)}
# Starting a sweep's actors takes longer than a tiny sweep does. So of three papers, only one sweep with a reducer is
# left to Ray, and the command finds the others finished.
ON_RAY = {"escape": ["tendency"], "queue": ["serving"], "gathering": ["crowd"]}


@pytest.mark.parametrize("model", FIGURES)
def test_the_full_size_is_the_sweep_files_as_they_are_and_the_default_fits_its_time(model):
    for plan, cuts in paper_sweeps(model, "full"):
        assert cuts == []
        assert plan.sweep == load_plan(PAPERS / model / f"{plan.name}.yaml").sweep
    assert sum(plan.seconds for plan, _ in paper_sweeps(model, "default")) < 2 * 600


@pytest.mark.slow
def test_a_dry_run_shows_the_cost_and_the_cuts(crowdsweep, tmp_path):
    shown = crowdsweep("reproduce", "escape", "--out", "a", "--dry-run", "--runs", "ring=1000", "--runs", "7").stdout
    assert "ring: replicates 1000 (not 6000), time_step 0.005 (not 0.001)" in shown
    assert "crystal: replicates 7 (not 20)" in shown
    assert "h of CPU time" in crowdsweep("reproduce", "escape", "--out", "a", "--dry-run", "--full").stdout
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["latice"], 'Did you mean "lattice"'),
        (["queue", "--full", "--tiny"], "not both"),
        (["queue", "--runs", "servings=3"], 'Did you mean "serving"'),
        (["queue", "--runs", "many"], "whole number"),
        (["queue", "--runs", "0"], "from 1"),
        (["queue", "--out", "file"], "not a folder"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_refused_before_anything_runs(crowdsweep, tmp_path, arguments, cause):
    (tmp_path / "file").touch()
    done = crowdsweep("reproduce", "--out", "a", *arguments)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not (tmp_path / "a").exists()


@pytest.mark.slow
@pytest.mark.parametrize("model", FIGURES)
def test_a_paper_at_its_tiny_size(crowdsweep, run_here, tmp_path, monkeypatch, model):
    folder, plans = tmp_path / "paper", {plan.name: plan for plan, _ in paper_sweeps(model, "tiny")}
    on_ray = ON_RAY.get(model, plans)
    for name in plans.keys() - on_ray:
        run_here(plans[name], folder / f"{name}.zarr")
    done = crowdsweep("reproduce", model, "--out", "paper", "--tiny", "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Starting") == len(on_ray)
    assert "Warning" not in done.stderr
    assert "replicates 1 (not" in (folder / "size.txt").read_text(encoding="utf-8")
    for number in FIGURES[model]:
        (picture,) = folder.glob(f"fig{number}_*.png")
        red, _, blue, _ = imread(picture).T
        assert (abs(red - blue) > 0.2).mean() > 0.001, f"{picture.name} shows no data"

    written = (folder / "claims.csv").read_text(encoding="utf-8-sig")
    header, *rows = csv.reader(written.splitlines())
    assert header == ["claim", "paper", "measured", "low", "high", "verdict"]
    assert len({row[0] for row in rows}) == len(rows) > 30
    assert all(row[0] in done.stdout for row in rows)
    assert {row[5] for row in rows if not row[3]} == {"inconclusive"}
    assert {row[5] for row in rows} > {"inconclusive"}

    # A user gets the same from the stores alone.
    paper = importlib.import_module(f"crowdsweep.analysis.papers.{model}")
    sweeps = {path.stem: xarray.open_zarr(path) for path in folder.glob("*.zarr")}
    for name, reducer in paper.REDUCERS.items():
        sweeps[name] = sweeps[name].assign(reducer(sweeps[name]).compute())
    assert [f"{claim.measured:.4g}" for claim in paper.claims(sweeps)] == [row[2] or "nan" for row in rows]

    # These two examples read the folder "paper".
    monkeypatch.chdir(tmp_path)
    run_examples(paper.claims)
    run_examples(paper.figures)

    if model != "lattice":  # the rest is the same code for all, and this one is the quickest
        return
    again = crowdsweep("reproduce", model, "--out", "paper", "--tiny")
    assert (again.stdout, "Starting" in again.stderr) == (done.stdout, False)
    other = crowdsweep("reproduce", model, "--out", "paper", "--full")
    assert (other.returncode, "holds another sweep" in other.stderr) == (2, True)
