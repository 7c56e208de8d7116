import pytest

from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.report.sections.rerun import sweep_as_yaml
from crowdsweep.ensemble.store.integrity.seal import read_seal
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError

START = "model: queue\nreplicates: 1\n"


def settings_of(folder, text):
    (folder / "sweep.yaml").write_text(text, encoding="utf-8")
    return load_plan(folder / "sweep.yaml").sweep.report


def test_texts_stay_as_typed_also_in_the_file_for_a_rerun(tmp_path):
    section = "report:\n  title: Bob’s hall – <b>east</b>, 1.10\n  project: 2024\n  author: 007\n  limit: 0\n"
    settings = settings_of(tmp_path, START + section)
    assert settings[:4] == ("Bob’s hall – <b>east</b>, 1.10", "2024", "007", 0)
    again = sweep_as_yaml(load_plan(tmp_path / "sweep.yaml").sweep.resolved())
    assert settings_of(tmp_path, again) == settings
    assert settings_of(tmp_path, START + "report: {title: null}")[:4] == ("", "", "", None)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("{limit: .inf}", "limit.*must be finite"),
        ("{limit: 3 min}", "limit.*must be a number"),
        ("{limit: 1.000}", "ambiguous"),
        ("{title: [a, b]}", "title must be a text"),
        ("{title: Hall, east wing}", "put the text in quotes"),
        ("{titel: Hall}", 'Did you mean "title"'),
        ("Hall", "report must consist of lines"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, section, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        settings_of(tmp_path, f"{START}report: {section}")


def test_a_change_only_updates_a_finished_store(scene, run_here, contents):
    run_here(scene.sweep(), scene.store)
    assert Store(scene.store).report_settings[:4] == ("", "", "", None)
    before = contents(scene.store)
    scene.faults({})
    run_here(scene.sweep(report={"title": "Hall", "limit": 180}), scene.store)
    assert Store(scene.store).report_settings.resolved() == {"title": "Hall", "limit": 180}
    assert not scene.calls
    assert read_seal(Store(scene.store))
    changed = {path.name for path, content in contents(scene.store).items() if content != before.get(path)}
    assert {name for name in changed if "lease" not in name and "lock" not in name} == {"zarr.json"}


@pytest.mark.slow
def test_the_settings_survive_growth_and_a_rewrite(scene, run_here):
    report = {"author": "007"}
    run_here(scene.sweep(report=report), scene.store)
    for swept in ({"people": [3, 5, 7]}, {"people": [3, 5, 7], "pace": [1, 2]}):
        run_here(scene.sweep(report=report, sweep=swept), scene.store)
        assert Store(scene.store).report_settings.author == "007"
    run_here(scene.sweep(sweep=swept), scene.store)
    assert Store(scene.store).report_settings.author == ""
