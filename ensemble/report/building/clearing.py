"""The section "Clearing times": when the last person left each floor, stair and room."""

from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.model_plots.building import draw_people_out
from crowdsweep.analysis.statistics.quantiles import quantile_statistics
from crowdsweep.ensemble.report.building.data import BuildingData
from crowdsweep.ensemble.report.limits import MAX_HAND_CALCULATIONS, MAX_PICTURE_REPLICATES, MAX_SCHEDULE_ROWS
from crowdsweep.ensemble.report.page import Badge, Cell, Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.sections.by_person import histogram_at, outputs_by_person
from crowdsweep.ensemble.report.wording import omission_notes
from crowdsweep.ensemble.text import format_count

HEADER = ["median (s)", "95th percentile (s)", "its 95 % bounds", "latest (s)"]
NOT_CLEARED = Badge("not cleared", "bad")
# The table of all cases has a column for each floor, if there are at most this many.
MAX_FLOOR_COLUMNS = 10


def clearing_section(data: BuildingData) -> Iterator[Part]:
    """Yield the clearing times, how the building empties, and the histograms of the people's values."""
    if not data.has_runs:
        return
    floor_times = data.read_runs("floor_clear_time")
    runs = format_count(floor_times.sizes["replicate"], "run")
    sentences = [
        "A place is clear when the last person has left it, also one who only passed through. A group is clear when "
        f"its last person has left the building. The statistics are over {runs}.",
        *data.case_notes(),
    ]
    yield " ".join(sentences)
    rows = _rows_of(floor_times, "floor")
    if data.parameters.stairs:
        rows += _rows_of(data.read_runs("stair_clear_time"), "stair")
    if len(data.parameters.occupants) > 1:
        rows += _rows_of(data.read_runs("group_clear_time"), "group")
    yield Table(["", "name", *HEADER], rows, text_columns=2)
    yield from _floors_in_all_cases(data)
    yield from _rooms(data)

    yield Subtitle("The people")
    ax = new_axes()
    escape_times = data.read_runs("escape_time")[:MAX_PICTURE_REPLICATES]
    draw_people_out(escape_times.to_dataset(), {"time_limit": data.parameters.time_limit}, ax)
    plots = [Plot(f"How the building empties; {format_count(len(escape_times), 'run')}", ax)]
    for output in outputs_by_person(data):
        plots.append(histogram_at(data, output, data.point, data.meaning_of(output.name).capitalize()))
    yield make_gallery(plots)


def _statistics_of(times: xarray.DataArray) -> dict[str, list[Cell]]:
    """Return the cells under `HEADER` for each place. A run that did not clear a place counts as the latest."""
    values = np.where(np.isnan(times.values), np.inf, times.values).T
    statistics = quantile_statistics(values)
    cells = {}
    for index, name in enumerate(times[times.dims[1]].values.tolist()):
        median, q95, low, high = (statistics[key][index] for key in ("median", "q95", "q95_low", "q95_high"))
        bounds = " to ".join(f"{bound:,.0f}" if np.isfinite(bound) else "?" for bound in (low, high))
        cells[name] = [_time_cell(median), _time_cell(q95), bounds, _time_cell(values[index].max())]
    return cells


def _time_cell(seconds: float) -> Cell:
    return NOT_CLEARED if np.isinf(seconds) else f"{seconds:,.0f}"


def _rows_of(times: xarray.DataArray, kind: str) -> list[list[Cell]]:
    return [[kind, name, *cells] for name, cells in _statistics_of(times).items()][:MAX_SCHEDULE_ROWS]


def _floors_in_all_cases(data: BuildingData) -> Iterator[Part]:
    """Yield a table of each floor's 95th percentile in each case."""
    points = [point for point in data.answer.listed_points() if data.done_counts[point]]
    floors = data.store.read("floor").tolist()
    if not (1 < len(points) <= MAX_HAND_CALCULATIONS and 1 < len(floors) <= MAX_FLOOR_COLUMNS):
        return
    rows = []
    for point in points:
        cells = _statistics_of(data.read_runs("floor_clear_time", point))
        rows.append([*data.point_cells(point), *(cells[floor][1] if floor in cells else "-" for floor in floors)])
    yield Subtitle("The floors in every case: 95th percentile (s)")
    yield Table([*data.point_header(), *floors], rows, text_columns=len(data.point_header()))


def _rooms(data: BuildingData) -> Iterator[Part]:
    """Yield a table of the rooms that anybody was ever in, with those first that clear last."""
    times = data.read_runs("room_clear_time")
    used = times.isel(room=(times != 0).any("replicate").values)
    cells = _statistics_of(used.sortby(-used.fillna(np.inf).mean("replicate")))
    rooms = {room.name: [room.tag, room.name, room.floor] for room in data.overview.rooms}
    rows: list[list[Cell]] = [[*rooms.get(name, ["", name, ""]), *row] for name, row in cells.items()]
    yield Subtitle("The rooms that were used, the latest first")
    yield Table(["", "room", "floor", *HEADER], rows[:MAX_SCHEDULE_ROWS], text_columns=3)
    yield from omission_notes(MAX_SCHEDULE_ROWS, len(rows), "rooms")
