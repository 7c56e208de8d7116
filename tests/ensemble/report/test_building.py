"""The report on a building: its order, its numbers against the store's, and how a browser shows and prints it."""

import re
from pathlib import Path

import numpy as np
import pytest

from crowdsweep.analysis.standards.record import FAILED_TESTS, TALLIES
from crowdsweep.ensemble.report import write_report
from crowdsweep.ensemble.report.building import maps
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.building.outline import BUILDING_SECTIONS
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.errors import InputError
from tests.models.building.house import HOUSE

ODD = "<img src=x onerror=alert(1)> $x^$ " + "long" * 12
PROFILES = {"slow": {"speed": 1, "reaction_time": {"uniform": [0, 10]}, "label": "the drill of May"}, "idle": {}}
SWEEP = {
    "model": "building",
    "replicates": 80,
    "parameters": HOUSE
    | {
        "profiles": PROFILES,
        "density_threshold": 1.5,
        "doors": {ODD: HOUSE["doors"]["hatch"] | {"label": ODD}},
        "occupants": HOUSE["occupants"] | {"clerks": {"floor": "upper", "count": 16, "profile": "slow"}},
    },
    "sweep": {"closed": ["none", "east"]},
    "record": ["time_above_density", "last_occupied_time"],
    "report": {"title": ODD, "project": "The house", "limit": 45},
}


@pytest.fixture(scope="module")
def house(run_here, report, tmp_path_factory):
    store = tmp_path_factory.mktemp("house") / "house.zarr"
    return run_here(SWEEP, store), report(store)


@pytest.mark.slow
def test_the_sections_come_in_their_order(house):
    assert house[1].texts(".//h2") == [
        *("Answer", "Floor plans", "Occupants", "Doors and stairs", "Clearing times", "Queues", "Maps", "Player"),
        *("Convergence", "Verification and limits", "What was run", "How to rerun it", "Further results"),
    ]


@pytest.mark.slow
def test_the_answer_is_each_cases_percentile_beside_the_hand_calculation(house):
    results, page = house
    for row, times in zip(page.rows("answer"), np.sort(results.evacuation_time.values), strict=True):
        _, estimate, bounds, limit, verdict, by_hand, runs = row
        assert float(estimate) == pytest.approx(np.quantile(times, 0.95), abs=0.01)
        assert float(bounds.split(" to ")[1]) == pytest.approx(times[-1], abs=0.01)
        assert (limit, runs, verdict == "passes") == ("45", "80", times[-1] < 45)
        assert 0.7 * times[0] < float(by_hand) < times[-1]
    assert "are for closed = east. That case is the slowest" in page.text("answer")
    assert 'Everybody in "porters" sets off at once' in page.text("answer")


@pytest.mark.slow
def test_the_details_are_those_of_the_slowest_case(house):
    results, page = house
    case = results.sel(closed="east")
    schedule = {row[1]: row for row in page.rows("doors-and-stairs")}
    assert schedule["west"][-4:] == ["1.00", "0.91", "30", f"{case.exit_flow.sel(exit='west').mean():.2f}"]
    assert schedule["east"][3] == "closed"
    assert schedule["main"][-2:] == ["16", f"{case.stair_flow.mean():.2f}"]

    times = case.room_clear_time.sel(room="office").values
    (office,) = (row for row in page.rows("clearing-times") if row[1] == "office")
    assert [office[3], office[4], office[6]] == [f"{value:.0f}" for value in np.quantile(times, [0.5, 0.95, 1])]

    occupants = page.rows("occupants")
    assert ["slow", "reaction time (s)", "{uniform: [0, 10]}", "the drill of May", "5", "0.095 to 9.89"] in occupants
    assert any(row[1:4] == ["office", "upper", "clerks"] and row[6] == "16" for row in occupants)
    assert not {"idle", "nobody"} & {row[0] for row in occupants}
    assert not re.search(r"count_interval|walking\.", page.text("what-was-run"))
    assert {"hall", "store", "12.00 m"} <= set(page.pictures("floor-plans")[0])


@pytest.mark.slow
def test_the_maps_have_the_mean_and_the_percentile_of_all_runs(house, monkeypatch):
    results, page = house
    drawn = []
    monkeypatch.setattr(maps, "_maps_of", lambda data, values, *style: drawn.append(values) or ())
    list(maps.maps_section(BuildingData(Snapshot(page.path.with_suffix(".zarr")), {"closed": 0})))
    case = results.sel(closed="none")
    assert drawn[0].max() > 0
    np.testing.assert_allclose(drawn[0], case.time_above_density.mean("replicate").fillna(0), rtol=1e-5)
    np.testing.assert_array_equal(drawn[1], np.sort(case.last_occupied_time.values, axis=0)[76])


@pytest.mark.slow
def test_late_runs_and_maps_that_were_not_recorded_are_said(run_here, report, tmp_path):
    sweep = {"model": "building", "replicates": 3, "parameters": HOUSE | {"time_limit": 10}, "report": {"limit": 60}}
    run_here(sweep, tmp_path / "late.zarr")
    page = report(tmp_path / "late.zarr")
    assert "is past the time limit. Against the limit of 60 s, it is undecided. 3 runs did not finish." in page.text(
        "answer"
    )
    assert page.rows("clearing-times")[0][2] == "not cleared"
    assert "Some maps are of the worst run alone" in page.text("maps")
    assert "seconds, in the worst run" in page.pictures("maps")[-1]

    unstarted = report(run_here(sweep, tmp_path / "unstarted.zarr", blocks=[]))
    assert "There is no answer yet" in unstarted.text("answer")
    assert len(unstarted.pictures("floor-plans")) == 2
    with pytest.raises(InputError, match="This sweep has one point"):
        write_report(tmp_path / "late.zarr", str(tmp_path / "other.html"), ["closed=west"])


@pytest.mark.slow
def test_a_search_leads_with_what_it_found_and_shows_that_case(run_here, report, tmp_path):
    sweep = {
        "model": "building",
        "replicates": 400,
        "sweep": {"exits.example.width": [0.7, 0.8, 0.9, 1, 1.1, 1.6, 1.7, 1.8, 1.9]},
        "until": {"statistic": "q95", "below": 34},  # 40 people take 38 s at 1.1 m, and 24 s at 1.6 m.
        "find": {"least": "exits.example.width"},
    }
    run_here(sweep, tmp_path / "find.zarr")
    page = report(tmp_path / "find.zarr")
    (lead,) = page.texts(".//p[@class='lead good']")
    assert "1.6 m. The next value, 1.1 m, fails." in lead
    verdicts = {row[0]: row[4] for row in page.rows("answer")[1:]}
    assert (verdicts["1.1"], verdicts["1.6"]) == ("fails", "passes")
    assert page.rows("doors-and-stairs")[0][3] == "1.60"


DETAILS = ["Floor plans", "Clearing times", "Queues", "Maps", "Player", "Further results"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"until": {"statistic": "mean", "below": 20}}, "Is the mean of evacuation_time below 20 s? 1 point failing."),
        ({"until": {"statistic": "q95", "above": 20}, "report": {"limit": 20}}, "the limit of 20 s, it fails."),
        (
            {
                "sweep": {"exits.example.width": [0.7, 1.6]},
                "until": {"statistic": "q95", "below": 34},
                "find": {"least": "exits.example.width"},
                "report": {"limit": 15},
            },
            "at exits.example.width = 1.6 m. Against the limit of 15 s, it fails.",
        ),
        (
            {
                "replicates": 2,
                "parameters": {"profiles": {"adult": {"reaction_time": 30}}},
                "cases": {"design": {}, "drill": {"profiles.adult.reaction_time": 0}},
            },
            "to react is not included. That holds for case = drill.",
        ),
        (
            {"replicates": 2, "parameters": {"exits.example.closes_at": 0.1}},
            "In 2 of 2 runs, up to 40 people did not get",
        ),
    ],
)
def test_bad_news_is_at_the_top_and_in_the_terminal(run_here, tmp_path, monkeypatch, changes, said):
    for title in DETAILS:
        # A section that was deleted would come back in last place, for all later tests.
        monkeypatch.setitem(BUILDING_SECTIONS, title, lambda data: ())
    run_here({"model": "building", "replicates": 200} | changes, tmp_path / "store.zarr")
    assert said in write_report(tmp_path / "store.zarr", str(tmp_path / "page.html"))


@pytest.mark.slow
@pytest.mark.parametrize("width", [1400, 900, 600, 340])
def test_a_browser_shows_all_without_any_box_that_scrolls(house, open_page, width):
    page = open_page(house[1].path, width)
    scrolling = """[document.documentElement, ...document.querySelectorAll('main *')].filter(element =>
        element.scrollWidth > element.clientWidth + 1 && element.clientWidth
        && (element === document.documentElement || ['auto', 'scroll'].includes(getComputedStyle(element).overflowX))
    ).length"""
    assert page.evaluate(scrolling) == 0
    assert page.evaluate("[...document.images].every(image => image.naturalWidth && image.src.startsWith('data:'))")
    assert page.inner_text("h1") == ODD


@pytest.mark.slow
def test_the_plans_are_printed_on_their_side_and_nothing_is_cut_off(house, open_page):
    page = open_page(house[1].path, 688)  # the width of A4 within its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 688
    sizes = re.findall(rb"/MediaBox \[0 0 (\d+)[\d.]* (\d+)", page.pdf(prefer_css_page_size=True))
    assert sum(int(width) > int(height) for width, height in sizes) == 2


def test_the_verification_is_that_of_the_manual():
    manual = (Path(__file__).parents[3] / "docs/standards.md").read_text("utf-8")
    for standard, design in TALLIES["design"].items():
        measured = TALLIES["measured"][standard]
        assert f"| {standard} | {design.passed} | {design.failed} | {measured.passed} | {measured.failed} |" in manual
    for preset, tallies in TALLIES.items():
        assert FAILED_TESTS[preset].keys() == {standard for standard, tally in tallies.items() if tally.failed}
