import csv

import pytest
from matplotlib.image import imread

from crowdsweep.analysis.standards.table import STANDARDS as TESTS
from crowdsweep.ensemble.cli.standards import STANDARDS, standard_sweeps
from crowdsweep.ensemble.planning.plan import load_plan

# Starting a sweep's actors takes longer than a tiny sweep does. So only this one, which has a reducer, is left to Ray,
# and the command finds the others finished.
ON_RAY = "corner"
# docs/standards.md explains these.
KNOWN_FAILURES = {f"RiMEA 4.1.1 {test}" for test in ("11", "12a", "12b", "13", "16")}


@pytest.mark.slow
def test_the_full_size_is_the_sweep_files_as_they_are_and_each_serves_a_test():
    sweeps = standard_sweeps()
    for plan, cuts in sweeps:
        assert cuts == []
        assert plan.sweep.resolved() == load_plan(STANDARDS / f"{plan.name}.yaml").sweep.resolved()
    used = {name for tests in TESTS.values() for test in tests for name in test.sweeps}
    assert {plan.name for plan, _ in sweeps} == used


@pytest.mark.parametrize(("name", "people"), [("storeys", 448), ("assigned_exits", 23)])
def test_a_drawn_plan_has_the_people_of_the_standard(name, people):
    assert load_plan(STANDARDS / f"{name}.yaml").sweep.point((0,)).person_count == people


@pytest.mark.slow
def test_another_preset_reaches_every_sweep_and_is_no_cut():
    for plan, cuts in standard_sweeps(preset="measured"):
        assert (plan.sweep.fixed["preset"], cuts) == ("measured", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"), [(["--preset", "desing"], "measured"), (["--runs", "hal=3"], 'Did you mean "hall"')]
)
def test_bad_input_is_refused_before_anything_runs(crowdsweep, tmp_path, arguments, cause):
    done = crowdsweep("standards", "--out", "a", *arguments)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not (tmp_path / "a").exists()


@pytest.mark.slow
def test_every_test_at_the_tiny_size(crowdsweep, run_here, tmp_path):
    folder = tmp_path / "tests"
    for plan, _ in standard_sweeps(tiny=True):
        if plan.name != ON_RAY:
            run_here(plan, folder / f"{plan.name}.zarr")
    done = crowdsweep("standards", "--out", "tests", "--tiny", "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Starting") == 1
    assert "Warning" not in done.stderr
    assert "paraphrases" in done.stdout
    assert "occupants.crowd.area" in (folder / "about.txt").read_text(encoding="utf-8")

    header, *rows = csv.reader((folder / "tests.csv").read_text(encoding="utf-8-sig").splitlines())
    assert header == ["standard", "test", "expected", "measured", "verdict"]
    assert len(rows) == 52
    assert {row[4] for row in rows} <= {"passed", "failed", "recorded", "not applicable"}
    failed = {f"{standard} {test}": measured for standard, test, _, measured, verdict in rows if verdict == "failed"}
    assert failed.keys() <= KNOWN_FAILURES, failed
    assert not any("still inside" in measured for measured in failed.values())
    assert [row[1] for row in rows if "cut down" in row[3]] == ["4", "12"]

    pictures = list(folder.glob("*.png"))
    assert len(pictures) == 12
    for picture in pictures:
        red, _, blue, _ = imread(picture).T
        assert (abs(red - blue) > 0.2).mean() > 0.001, f"{picture.name} shows no data"
