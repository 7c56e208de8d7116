"""The section "Maps": for each floor, how long each place is crowded, and when it is last occupied."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray

from crowdsweep.analysis.floor_plans.maps import MapStyle, draw_map
from crowdsweep.analysis.floor_plans.plan import Mark
from crowdsweep.analysis.plots.style import BLUE
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.building.queues import queue_places
from crowdsweep.ensemble.report.building.replayed import replayed_runs
from crowdsweep.ensemble.report.limits import MAX_PICTURE_VALUES
from crowdsweep.ensemble.report.page import Alert, Part, Subtitle
from crowdsweep.ensemble.report.plotting import picture_of
from crowdsweep.ensemble.text import format_count
from crowdsweep.models.building.names import list_names

CROWDED = "time_above_density"
LAST_TIME = "last_occupied_time"
PEAK = "peak_density"
# In inches: the most that a map may take.
SPACE = (9.0, 5.8)
# With fewer runs than this, the 95th percentile of a place is its latest time.
MIN_RUNS_FOR_PERCENTILE = 20
# A map marks at most this many of the queues that lasted longest.
MAX_MARKED_QUEUES = 12
# The scale of the time above the density threshold reaches at least this far, so that a moment does not look grave.
MIN_SCALE_SECONDS = 10


def maps_section(data: BuildingData) -> Iterator[Part]:
    """Yield the maps of all floors. A map that the sweep did not record is of the worst run alone, and says so."""
    if not data.has_runs:
        return
    yield from data.case_notes()
    recorded = {output.name for output in data.store.outputs if data.store.usual_size(output) <= MAX_PICTURE_VALUES}
    missing = [name for name in (CROWDED, LAST_TIME) if name not in recorded]
    worst_runs = [run for run in replayed_runs(data, data.point) if run.rank == "worst"]
    is_stand_in = any(run.is_stand_in for run in worst_runs)
    if missing:
        remedy = f"add “record: [{', '.join(missing)}]” to the sweep file, and run it again"
        if data.store.has_gpu_version:
            remedy += " on the CPU, into another store"
        if set(missing) <= set(data.sweep["record"]):
            remedy = "raise map_cell, since these maps are too large to read"
        what = "Some maps are of the worst run alone" if worst_runs else "Some maps are left out"
        if is_stand_in:
            what = "Some maps are of one run alone: a rerun on the CPU of the replicate that was the worst on the GPU"
        yield Alert(f"{what}. To have them over all runs, {remedy}.", "warning")

    for name, parts_of in ((CROWDED, _crowding), (LAST_TIME, _last_times)):
        if name in recorded:
            runs = data.read_runs(name)
            yield from parts_of(data, runs, format_count(len(runs), "run"))
        elif worst_runs:
            words = "the worst run" if worst_runs[0].agrees else "one run, which differs from the store"
            if is_stand_in:
                words = "one rerun on the CPU"
            yield from parts_of(data, worst_runs[0].results[name].expand_dims("replicate"), words)
    if PEAK in recorded:
        runs = data.read_runs(PEAK)
        values = runs.mean("replicate", skipna=False)
        style = MapStyle("peak density", f"people per m², the mean of {len(runs):,} runs", "YlOrRd", _highest(values))
        yield Subtitle("Peak density")
        yield from _maps_of(data, values.fillna(0), style)


def _crowding(data: BuildingData, runs: xarray.DataArray, runs_words: str) -> Iterator[Part]:
    """Yield the maps of the mean time above the density threshold, with the longest queues marked."""
    title = f"time above {data.parameters.density_threshold:g} /m²"
    # A cell without floor has no density, but a corner of it may be on the floor.
    values = runs.mean("replicate", skipna=False).fillna(0)
    queues = sorted(queue_places(data, data.point), key=lambda queue: -queue.duration)[:MAX_MARKED_QUEUES]
    marks = [
        Mark(
            queue.floor,
            queue.x,
            queue.y,
            f"queue {'over ' if queue.is_unfinished else ''}{math.ceil(queue.duration):,} s",
            BLUE,
        )
        for queue in queues
    ]
    yield Subtitle(title.capitalize())
    label = f"seconds, the mean of {runs_words}" if len(runs) > 1 else f"seconds, in {runs_words}"
    calm = [floor.name for floor in data.drawn_floors if not values.sel(floor=floor.name).any()]
    sentences = ["Stairs have no map."] if data.parameters.stairs else []
    if marks:
        is_stand_in = any(run.is_stand_in and run.rank == "worst" for run in replayed_runs(data, data.point))
        source = "the worst run’s rerun on the CPU" if is_stand_in else "the worst run"
        sentences.append(f"A ring is one of the longest queues of {source}, which may be less dense than that.")
    if calm:
        sentences.append(f"No place was ever that dense on {list_names(calm)}, in {runs_words}.")
    if np.nansum(data.statistic(data.answer.output, "censored")[data.point]):
        sentences.append("Some runs ended with people inside, and the map covers them only up to their end.")
    yield " ".join(sentences)
    yield from _maps_of(data, values, MapStyle(title, label, "YlOrRd", max(_highest(values), MIN_SCALE_SECONDS)), marks)


def _last_times(data: BuildingData, runs: xarray.DataArray, runs_words: str) -> Iterator[Part]:
    """Yield the maps of the 95th percentile of the last time that each place is occupied."""
    # A run that ended too soon to tell counts as the latest.
    values = runs[0].copy(data=np.quantile(runs.fillna(np.inf).values, 0.95, axis=0, method="higher"))
    label = f"seconds, the 95th percentile of {runs_words}"
    if len(runs) == 1:
        label = f"seconds, in {runs_words}"
    elif len(runs) < MIN_RUNS_FOR_PERCENTILE:
        label = f"seconds, the latest of {runs_words}"
    yield Subtitle("The last time that each place is occupied")
    yield (
        "This is how long the place must stay safe, and is also called the RSET map. It is white where people hardly "
        "ever were, and grey where runs ended too soon to tell."
    )
    yield from _maps_of(data, values, MapStyle("last time occupied", label, "YlGnBu", _highest(values)))


def _highest(values: xarray.DataArray) -> float:
    return float(np.max(values.values, where=np.isfinite(values.values), initial=0))


def _maps_of(
    data: BuildingData, values: xarray.DataArray, style: MapStyle, marks: Sequence[Mark] = ()
) -> Iterator[Part]:
    for floor in data.drawn_floors:
        floor_values = values.sel(floor=floor.name)
        figure = draw_map(data.overview, floor, floor_values, data.parameters.map_cell, style, SPACE, marks)
        yield picture_of(figure, f"A map of the floor {floor.name}: {style.title}", "")
