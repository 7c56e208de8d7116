"""The median and the worst run of a building: their choice, the check against the store, and their queues."""

import numpy as np
import pytest

from crowdsweep.ensemble.backends.registry import claim_lease
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.report.building import replayed
from crowdsweep.ensemble.report.building.playback import player_parts
from crowdsweep.ensemble.report.building.queues import queue_parts, queue_places
from crowdsweep.ensemble.report.building.replayed import replay_alerts, replayed_runs, titled_runs
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Alert, Player, Table
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.hardware import Hardware
from crowdsweep.ensemble.store.provenance.record import ProvenanceRecord
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.store.writing.commit import commit_metadata
from crowdsweep.ensemble.store.writing.layout import build_metadata
from crowdsweep.models.building import hydraulic
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.parameters import MAX_COUNTS
from crowdsweep.models.gpu_checks import UNTRIED_CAVEAT

PEOPLE = 40
PLAN = "POLYGON ((0 0, 6 0, 6 6, 0 6, 0 0))"
HALL = {
    "floors": {"hall": {"plan": PLAN}},
    "exits": {"east": {"at": [6, 3], "width": 1}},
    "occupants": {"all": {"count": PEOPLE}},
}
SWEEP = {"model": "building", "replicates": 3, "parameters": HALL}
PLAIN = (0,)
OTHER_LABELS = (1,)
LATE = (2,)


@pytest.fixture(scope="module")
def hall(run_here, tmp_path_factory):
    """The path and the results of a store whose plan's file is gone."""
    folder = tmp_path_factory.mktemp("hall")
    plan = folder / "hall.wkt"
    plan.write_text(PLAN)
    cases = {"plain": {}, "two": {"exits": {"west": {"at": [0, 3], "width": 1}}}, "late": {"time_limit": 20}}
    parameters = HALL | {"floors": {"hall": {"plan": str(plan)}}}
    results = run_here(SWEEP | {"parameters": parameters, "cases": cases}, folder / "hall.zarr")
    plan.unlink()
    return folder / "hall.zarr", results


@pytest.fixture(scope="module")
def data(hall):
    return ReportData(Snapshot(hall[0]))


def alerts_of(data, point):
    """The text of the alerts, which both the player and the queues must show."""
    alerts = replay_alerts(data, point)
    assert [part for part in player_parts(data, [point]) if isinstance(part, Alert)] == alerts
    assert next(queue_parts(data, point)) == alerts[0]
    return " ".join(alert.text for alert in alerts)


@pytest.mark.parametrize("point", [PLAIN, OTHER_LABELS])
def test_the_runs_are_the_median_and_the_worst_of_the_store(hall, data, point):
    times = hall[1].evacuation_time.values[point]
    runs = replayed_runs(data, point)
    assert [(run.rank, run.replicate) for run in runs] == list(
        zip(["median", "worst"], times.argsort()[1:], strict=True)
    )
    for run in runs:
        assert run.agrees
        assert run.results.evacuation_time == times[run.replicate]
        assert run.results.last_occupied_time.max() == pytest.approx(times[run.replicate], abs=0.5)
        assert run.results.time_above_density.dims == ("floor", "row", "column")
    assert replay_alerts(data, point) == []
    assert replayed_runs(data, point) is runs


def test_the_queue_at_one_exit_lasts_until_three_people_are_left(data):
    (place,) = queue_places(data, PLAIN)
    assert (place.name, place.floor, place.x, place.y) == ("Exit east", "hall", 6, 3)
    assert place.start < 3
    assert place.end == pytest.approx((PEOPLE - 3) / hydraulic.door_flow(1), abs=2)
    assert place.duration == place.end - place.start
    assert PEOPLE - 10 < place.most_people < PEOPLE
    tables = [part for part in queue_parts(data, PLAIN) if isinstance(part, Table)]
    numbers = [place.most_people, np.floor(place.start), *np.ceil([place.end, place.duration, place.longest_wait])]
    assert tables[1].rows == [["Exit east", "hall", *(f"{number:.0f}" for number in numbers)]]


def test_late_runs_are_said_to_be_so_and_their_queues_are_lower_bounds(hall, data):
    remaining = int(hall[1].remaining[(*LATE, 0)])
    assert f"ends at 20 s, and {remaining} of its people did not get out. It is the first of 3" in alerts_of(data, LATE)
    assert list(titled_runs(data, LATE)) == ["Median and worst run (replicate 0)"]
    (table,) = [part for part in queue_parts(data, LATE) if isinstance(part, Table)]
    assert table.rows[0][4] == "≥ 20"


def test_a_replay_that_differs_is_shown_with_a_warning(hall, monkeypatch):
    monkeypatch.setattr(hydraulic, "DOOR_SPECIFIC_FLOW", 1.2)
    data = ReportData(Snapshot(hall[0]))
    text = alerts_of(data, PLAIN)
    assert "differs from the store when it is simulated again, in evacuation_time" in text
    assert "may not be the worst. Another kind of CPU" in text
    assert all("differs from the store" in title for title in titled_runs(data, PLAIN))
    assert not any("exactly" in part for part in player_parts(data, [PLAIN]) if isinstance(part, str))

    monkeypatch.setattr(Building, "revision_at", classmethod(lambda model, point: 99))
    assert "and this is revision 99" in alerts_of(ReportData(Snapshot(hall[0])), PLAIN)


def test_parameters_that_the_model_now_refuses_leave_no_run(hall, monkeypatch):
    data = ReportData(Snapshot(hall[0]))
    monkeypatch.setitem(MAX_COUNTS, "exits", 0)
    assert "refuses the parameters" in alerts_of(data, PLAIN)
    assert (replayed_runs(data, PLAIN), queue_places(data, PLAIN)) == ([], [])


def test_a_run_above_a_limit_is_left_out_before_it_is_simulated(hall, monkeypatch):
    monkeypatch.setattr(replayed, "MAX_PERSON_STEPS", 1000)
    monkeypatch.delattr(replayed, "simulate_again")
    data = ReportData(Snapshot(hall[0]))
    assert "people times time steps, and the limit is 1,000" in alerts_of(data, PLAIN)
    assert not any(isinstance(part, Player) for part in player_parts(data, [PLAIN]))


@pytest.mark.slow
def test_failures_in_the_sweep_and_in_the_replay_are_told(run_here, tmp_path, monkeypatch):
    film = Building.film

    def stumbling(self, stream, record, camera):
        if camera or stream.replicate == 1:
            raise ValueError("stumbled")
        return film(self, stream, record, camera)

    monkeypatch.setattr(Building, "film", stumbling)
    run_here(SWEEP, tmp_path / "failed.zarr")
    text = alerts_of(ReportData(Snapshot(tmp_path / "failed.zarr")), ())
    assert "chosen without 1 run that failed" in text
    assert "It ran to its end in the sweep, but fails now" in text
    assert "stumbled" in text


@pytest.mark.slow
def test_an_unfinished_store_says_what_the_runs_are_chosen_from(run_here, tmp_path):
    unstarted = run_here(SWEEP, tmp_path / "unstarted.zarr", blocks=[])
    assert "none has finished yet" in alerts_of(ReportData(Snapshot(unstarted)), ())

    run_here(SWEEP, tmp_path / "grown.zarr")
    run_here(SWEEP | {"replicates": 5}, tmp_path / "grown.zarr", blocks=[])
    assert "are of the 3 runs so far" in alerts_of(ReportData(Snapshot(tmp_path / "grown.zarr")), ())


@pytest.mark.slow
def test_the_model_of_a_file_is_never_run(run_here, waiting, tmp_path):
    run_here(waiting, tmp_path / "own.zarr")
    assert "not of the built-in model" in alerts_of(ReportData(Snapshot(tmp_path / "own.zarr")), ())


@pytest.mark.slow
def test_the_runs_of_a_gpus_store_are_labelled_as_reruns(run_here, report, tmp_path):
    path = tmp_path / "hall.zarr"
    run_here(SWEEP, path)
    with claim_lease(path, local_writers=True) as lease:  # The labels follow from the store's record alone.
        store = Store(path, lease)
        record = ProvenanceRecord.of_store(store)._replace(hardware=Hardware("gpu", ("Big Card",)))
        commit_metadata(build_metadata(load_plan(SWEEP), store, record), lease)

    page = report(path, without=("Floor plans", "Clearing times", "Convergence", "Further results"))
    for section in ("queues", "player"):
        assert page.text(section).count("not that run, but a rerun on the CPU from the same start") == 2
    assert "Queues: rerun on the CPU of the GPU’s worst run" in page.text("queues")
    assert "a rerun on the CPU of the replicate that was the worst on the GPU" in page.text("maps")
    assert "on the CPU, into another store" in page.text("maps")
    text = " ".join(page.root.itertext())
    assert "It ran on a GPU (Big Card)" in text
    assert UNTRIED_CAVEAT in text
    for untrue in ("Worst run", "Median run", "differs from the store", "exactly the stored results"):
        assert untrue not in text
