"""The median and the worst run of a point, simulated again for the report and checked against the store.

Only the built-in model runs here, and never any code that a store holds or names. It runs on the CPU, since a GPU
gives no frames. So for a replicate of a GPU, it gives another run from the same start, which is labelled as such.
"""

from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import xarray

from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.replay.changes import describe_model_changes, revision_to_compare
from crowdsweep.ensemble.replay.choice import choose_at_point
from crowdsweep.ensemble.replay.comparison import causes_outside_model, differing_outputs
from crowdsweep.ensemble.replay.simulation import check_point, simulate_again
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Alert
from crowdsweep.ensemble.store.provenance.code_versions import hardware_of_replicate
from crowdsweep.ensemble.text import format_count, format_list
from crowdsweep.errors import InputError
from crowdsweep.models.api.devices import GPU
from crowdsweep.models.api.replicate import as_dataset
from crowdsweep.models.building.filming.recorder import Recording, RunRecorder
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.outputs.dimensions import COLUMN, ROW
from crowdsweep.models.building.parameters import BuildingParameters

# A run is not simulated again if it passes one of these limits. docs/player.md lists them for users.
MAX_PEOPLE = 50_000
MAX_STEPS = 200_000
MAX_PERSON_STEPS = 200_000_000
MAX_CELLS = 4_000_000  # of the maps of all floors together
MAX_CELL_FRAMES = 10_000_000_000

Rank = Literal["median", "worst"]
RANKS: tuple[Rank, ...] = ("median", "worst")
MAPS = ("time_above_density", "last_occupied_time")
OUTPUTS = tuple(output for output in Building.outputs if output.default or output.name in MAPS)


class ReplayedRun(NamedTuple):
    """One replicate that has been simulated again."""

    rank: Rank
    replicate: int
    parameters: BuildingParameters
    results: xarray.Dataset  # the model's default outputs and `MAPS`, along the labels of this point
    recording: Recording
    agrees: bool  # whether the store has exactly these results
    is_stand_in: bool  # whether a GPU computed the stored replicate, so that this is another run from its start

    @property
    def is_late(self) -> bool:
        """Whether some people did not get out."""
        return bool(self.results["remaining"] > 0)


class _Replays(NamedTuple):
    """The runs of one point, and what a reader must know about them."""

    runs: list[ReplayedRun]
    alerts: list[Alert]


_cache: WeakKeyDictionary[ReportData, dict[PointIndex, _Replays]] = WeakKeyDictionary()


def replayed_runs(data: ReportData, point: PointIndex) -> list[ReplayedRun]:
    """Return the median and the worst run of a point, by `evacuation_time`. They are simulated once for each `data`.

    The two may be the same replicate. A run that cannot be simulated again is left out. So whatever shows these runs
    must show `replay_alerts` too.
    """
    return _replays_of(data, point).runs


def replay_alerts(data: ReportData, point: PointIndex) -> list[Alert]:
    """Return the alerts on how the runs were chosen, and on each that is left out, late or unlike the store."""
    return _replays_of(data, point).alerts


def titled_runs(data: ReportData, point: PointIndex) -> dict[str, ReplayedRun]:
    """Return each different run of a point, by a title like "Median run (replicate 7)"."""
    runs = replayed_runs(data, point)
    titled = {}
    for run in runs:
        ranks = " and ".join(other.rank for other in runs if other.replicate == run.replicate)
        if run.is_stand_in:
            titled[f"Rerun on the CPU of the GPU’s {ranks} run (replicate {run.replicate})"] = run
        else:
            warning = "" if run.agrees else ", differs from the store"
            titled[f"{ranks.capitalize()} run (replicate {run.replicate}{warning})"] = run
    return titled


def _replays_of(data: ReportData, point: PointIndex) -> _Replays:
    by_point = _cache.setdefault(data, {})
    if point not in by_point:
        by_point[point] = _replay_point(data, point)
    return by_point[point]


def _replay_point(data: ReportData, point: PointIndex) -> _Replays:
    """Choose the runs of a point, and simulate each different one."""
    if data.built_in_model is not Building:
        return _without_runs("the store is not of the built-in model building.")
    done = int(data.store.read("done", point).sum())
    failed = int(data.store.read("failed", point).sum())
    if not done:
        return _without_runs("all runs so far have failed." if failed else "none has finished yet.")
    try:
        parameters = check_point(data.store, Building, point, ())
    except InputError:
        # The message is not shown, since it has the store's path.
        return _without_runs("this version of crowdsweep refuses the parameters. `crowdsweep replay` says why.")
    assert isinstance(parameters, BuildingParameters)

    ranks_by_replicate: dict[int, list[Rank]] = {}
    for rank in RANKS:
        replicate = choose_at_point(data.store, Building, rank, point).replicate
        ranks_by_replicate.setdefault(replicate, []).append(rank)
    replays = _Replays([], _alerts_on_choice(data, done, failed))
    for replicate, ranks in ranks_by_replicate.items():
        runs, alerts = _replay_run(data, point, parameters, replicate, ranks)
        replays.runs.extend(runs)
        replays.alerts.extend(alerts)
    return replays


def _without_runs(reason: str) -> _Replays:
    return _Replays([], [Alert(f"No single run can be shown: {reason}", "warning")])


def _alerts_on_choice(data: ReportData, done: int, failed: int) -> list[Alert]:
    """Return the reasons why the median and the worst run of a point with these counts may not be the true ones."""
    alerts = []
    if failed:
        text = f"The median and the worst run are chosen without {format_count(failed, 'run')} that failed."
        alerts.append(Alert(f"{text} A run that failed may have been worse.", "warning"))
    if data.status.pending and done + failed < data.status.replicates:
        text = f"The sweep is unfinished. The median and the worst are of the {format_count(done, 'run')} so far."
        alerts.append(Alert(text, "warning"))
    return alerts


def _replay_run(
    data: ReportData, point: PointIndex, parameters: BuildingParameters, replicate: int, ranks: list[Rank]
) -> _Replays:
    """Simulate the replicate that has these ranks, and check it against the store."""
    subject = f"The {' and '.join(ranks)} run, replicate {replicate},"
    is_stand_in = hardware_of_replicate(data.store, (*point, replicate)).device == GPU
    stored_times = data.store.read("evacuation_time", point)
    stored_time = float(stored_times[replicate])
    excess = _describe_excess(parameters, parameters.time_limit if np.isnan(stored_time) else stored_time)
    if excess:
        text = f"{subject} is too large to simulate again for a report, so its player and queues are left out: {excess}"
        return _Replays([], [Alert(text, "warning")])

    recorder = RunRecorder()
    simulated = simulate_again(data.store, Building, parameters, replicate, OUTPUTS, recorder)
    if isinstance(simulated, str) and is_stand_in:
        text = f"{subject} is left out. It ran to its end on the GPU, but its rerun on the CPU fails: {simulated}"
        return _Replays([], [Alert(text, "warning")])
    if isinstance(simulated, str):
        text = f"{subject} is left out. It ran to its end in the sweep, but fails now: {simulated}"
        return _Replays([], [Alert(" ".join([text, *_causes(data, parameters, fails_now=True)]), "bad")])

    results = as_dataset(Building, parameters, OUTPUTS, simulated.in_own_order)
    differing = differing_outputs(data.store, (*point, replicate), simulated.in_stored_order)
    runs = [
        ReplayedRun(rank, replicate, parameters, results, recorder.recording, not differing, is_stand_in)
        for rank in ranks
    ]
    alerts = []
    if is_stand_in:
        return _Replays(runs, _alerts_on_stand_in(data, subject, runs[0], stored_time))
    if differing:
        sentences = [
            f"{subject} differs from the store when it is simulated again, in {format_list(differing)}.",
            f"Its evacuation time is {_format_time(stored_time)} in the store, and "
            f"{_format_time(float(results['evacuation_time']))} here.",
            f"So what is shown is one possible run, and may not be the {' or the '.join(ranks)}.",
            *_causes(data, parameters, fails_now=False),
        ]
        alerts.append(Alert(" ".join(sentences), "bad"))
    if runs[0].is_late:
        late_count = int((np.isnan(stored_times) & data.store.read("done", point)).sum())
        alerts.append(_alert_on_late_run(subject, runs[0], late_count))
    return _Replays(runs, alerts)


def _alerts_on_stand_in(data: ReportData, subject: str, run: ReplayedRun, stored_time: float) -> list[Alert]:
    """Return the alerts for a run on the CPU that is shown in place of a GPU's replicate."""
    revision = revision_to_compare(data.store, Building, run.parameters)
    sentences = [
        f"{subject} was computed on a GPU, which keeps no frames.",
        "What is shown is not that run, but a rerun on the CPU from the same start.",
        f"The evacuation time is {_format_time(stored_time)} in the store, and "
        f"{_format_time(float(run.results['evacuation_time']))} in the rerun.",
        *describe_model_changes(data.store, Building, revision),
    ]
    alerts = [Alert(" ".join(sentences), "warning")]
    if run.is_late:
        alerts.append(_alert_on_late_run(f"The rerun of replicate {run.replicate}", run, late_count=1))
    return alerts


def _describe_excess(parameters: BuildingParameters, duration: float) -> str:
    """Return a sentence on the first limit that a run of this duration passes, or no text if it passes none."""
    steps = duration / parameters.time_step
    cells = len(parameters.floors) * ROW.length_at(parameters) * COLUMN.length_at(parameters)
    sizes = {
        "people": (parameters.person_count, MAX_PEOPLE),
        "time steps": (steps, MAX_STEPS),
        "people times time steps": (parameters.person_count * steps, MAX_PERSON_STEPS),
        "cells in its maps": (cells, MAX_CELLS),
        "cells times frames in its maps": (cells * duration / parameters.frame_interval, MAX_CELL_FRAMES),
    }
    for things, (size, limit) in sizes.items():
        if size > limit:
            return f"it has {size:,.0f} {things}, and the limit is {limit:,}. `crowdsweep replay` can film it."
    return ""


def _causes(data: ReportData, parameters: BuildingParameters, *, fails_now: bool) -> list[str]:
    """Return sentences on why a replay may differ from the store."""
    revision = revision_to_compare(data.store, Building, parameters)
    changes = describe_model_changes(data.store, Building, revision)
    return changes or causes_outside_model(data.store, fails_now=fails_now)


def _alert_on_late_run(subject: str, run: ReplayedRun, late_count: int) -> Alert:
    """Return the alert for a run in which some people did not get out. The point has `late_count` such runs."""
    end_time = run.recording.tracks.time[-1]
    remaining = int(run.results["remaining"])
    text = f"{subject} ends at {end_time:,.0f} s, and {remaining:,} of its people did not get out."
    if late_count > 1:
        text += f" It is the first of {late_count:,} such runs, which cannot be ranked."
    return Alert(text, "bad")


def _format_time(seconds: float) -> str:
    return "late" if np.isnan(seconds) else f"{seconds:,.1f} s"
