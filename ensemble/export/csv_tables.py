"""A store as a tidy CSV table, with a row for each replicate or for each point.

The table is read and written in batches of rows, so the store may be larger than memory. The columns that the export
adds have a dot in their names, such as `flow.mean`, after an output or a reserved word. So they cannot clash with a
parameter's name or path.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.censoring import is_late
from crowdsweep.ensemble.progress_bar import with_progress_bar
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.paths import DECISIONS, MESSAGES, SUMMARY_STATISTICS
from crowdsweep.ensemble.store.provenance.code_versions import read_versions
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.ensemble.text import format_count

CELLS_PER_BATCH = 2**19
# The most rows that a spreadsheet holds, with the header.
MAX_SPREADSHEET_ROWS = 2**20
# The positions in a text at which a spreadsheet might see a formula: before =, +, - or @ at the start of a cell.
# In some locales a spreadsheet splits at semicolons and overlooks the quotes, so a cell may start within a text too.
FORMULA_START = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[-=+@'＝＋－＠])")

# Where a batch of rows lies in the store: an array of indices for each axis, and a last one for the replicate.
RowIndices = tuple[NDArray[np.intp], ...]
# The values of a batch of rows, by the name of the column.
Columns = dict[str, NDArray[Any]]


class _TableCounts(NamedTuple):
    """What was counted while a table was written."""

    rows: int  # without the header
    late: dict[str, int]  # the late replicates of each output that has a column `OUTPUT.censored`


class _PointColumn(NamedTuple):
    """A column that says which point a row belongs to."""

    axis_number: int  # the axis along which the column varies
    values: NDArray[Any]  # one for each index along that axis


def write_replicates(store: Snapshot, path: Path) -> list[str]:
    """Write a table with a row for each point and replicate, and return notes on it for the user.

    Outputs that are arrays get no column. Under `until`, replicates that have not run get no row.
    """
    outputs = [output for output in store.variables if not output.dimensions]
    point_columns = _read_point_columns(store)
    # A row has `replicate`, `done`, `failed` and `failed.message`, and up to two cells for each output.
    batches = _row_batches(store, rows_per_point=store.grid.shape[-1], cells_per_row=4 + 2 * len(outputs))
    if store.until:
        # The upper limit of replicates may be far above what any point needs.
        batches = (_without_pending(store, rows) for rows in batches)
    columns = (_select(point_columns, rows) | _replicate_columns(store, outputs, rows) for rows in batches)
    counts = _write_csv(path, columns, outputs)
    return _notes_on_table(counts, store.variables)


def write_summary(store: Snapshot, path: Path) -> list[str]:
    """Write a table with a row of statistics for each point, and return notes on it for the user."""
    point_columns = _read_point_columns(store)
    # A row has `done` and `failed`, and all statistics of each output.
    batches = _row_batches(
        store, rows_per_point=1, cells_per_row=2 + len(SUMMARY_STATISTICS) * len(store.summarized_scalars)
    )
    columns = (_select(point_columns, rows) | _summary_columns(store, rows) for rows in batches)
    counts = _write_csv(path, columns, store.summarized_scalars)
    return _notes_on_table(counts, [output for output in store.variables if output.averaged])


def _row_batches(store: Snapshot, *, rows_per_point: int, cells_per_row: int) -> Iterator[RowIndices]:
    """Yield the indices of all rows, in batches of about `CELLS_PER_BATCH` cells, and show the progress.

    The rows are ordered so that the numbers along each axis rise. `cells_per_row` does not include the axes.
    """
    axis_orders = [np.array(store.sorted_indices(axis)) for axis in store.axes]
    shape = (*store.grid.shape[:-1], rows_per_point)
    row_count = math.prod(shape)
    batch_size = max(1, CELLS_PER_BATCH // (cells_per_row + len(store.axes)))
    for start in with_progress_bar(range(0, row_count, batch_size), "Exporting"):
        row_numbers = np.arange(start, min(start + batch_size, row_count))
        *ranks, replicates = np.unravel_index(row_numbers, shape)
        point_indices = [order[rank] for order, rank in zip(axis_orders, ranks, strict=True)]
        yield (*point_indices, replicates)


def _without_pending(store: Snapshot, rows: RowIndices) -> RowIndices:
    """Return those of the rows whose replicate is done or has failed."""
    has_run = store.read("done", rows) | store.read("failed", rows)
    return tuple(indices[has_run] for indices in rows)


def _read_point_columns(store: Snapshot) -> dict[str, _PointColumn]:
    """Return a column for each axis. It is followed by any other parameters that the axis sets."""
    columns = {}
    for axis_number, axis in enumerate(store.axes):
        for name in (axis, *store.parameters_by_axis.get(axis, ()), *store.tied_parameters.get(axis, ())):
            values = store.read(name)
            if isinstance(values.dtype, np.dtypes.StringDType):
                values = values.astype(object)
            columns[name] = _PointColumn(axis_number, values)
    return columns


def _select(point_columns: dict[str, _PointColumn], rows: RowIndices) -> Columns:
    """Return the values that the point columns have in these rows."""
    return {name: column.values[rows[column.axis_number]] for name, column in point_columns.items()}


def _replicate_columns(store: Snapshot, outputs: list[StoredOutput], rows: RowIndices) -> Columns:
    """Return the replicate's number, its flags, its outputs and its message of failure, for each of these rows."""
    done = store.read("done", rows)
    failed = store.read("failed", rows)
    columns: Columns = {"replicate": rows[-1], "done": done, "failed": failed}
    for output in outputs:
        values = _read_flagged(store, output.name, rows, done)
        columns[output.name] = values
        if output.censored:
            columns[f"{output.name}.censored"] = is_late(values, done, censored=output.censored)
    versions = np.ones(len(done), int)
    if store.mixtures:
        # The store numbers the earlier versions of the code and data from 1, and has 0 for the latest.
        stored_versions = read_versions(store, rows)
        latest_version = len(store.mixtures) + 1
        versions = np.where(stored_versions > 0, stored_versions, latest_version)
        columns["mixed.version"] = np.where(done, versions.astype(object), "")
    if store.has_gpu_version:
        devices = np.array([hardware.device for hardware in store.hardware_by_version])
        cards = np.array([" or ".join(hardware.cards) for hardware in store.hardware_by_version])
        columns["replicate.device"] = np.where(done, devices[versions - 1], "")
        columns["replicate.card"] = np.where(done, cards[versions - 1], "")
    columns["failed.message"] = _read_flagged(store, MESSAGES, rows, failed)
    return columns


def _read_flagged(store: Snapshot, array_path: str, rows: RowIndices, flags: NDArray[np.bool_]) -> NDArray[Any]:
    """Return an array's values in the rows whose flag is set, and its fill value in the others.

    The other rows are not read, so the backend is never asked for chunks that hold nothing.
    """
    array = store[array_path]
    values = np.full(len(flags), array.fill_value, array.dtype)
    if flags.any():
        values[flags] = store.read(array_path, tuple(indices[flags] for indices in rows))
    return values


def _summary_columns(store: Snapshot, rows: RowIndices) -> Columns:
    """Return the counts of replicates, each scalar output's statistics and the decisions of `until`, for each row."""
    points = rows[:-1]
    columns: Columns = {}
    for flag in ("done", "failed"):
        columns[flag] = store.read(f"summary/{flag}", points).reshape(-1).astype(int)

    # These indices broadcast to the shape (row, statistic).
    point_indices = [indices[:, np.newaxis] for indices in points]
    statistic_indices = np.arange(len(SUMMARY_STATISTICS))[np.newaxis]
    for output in store.summarized_scalars:
        summary = store.read(f"summary/{output.name}", (*point_indices, statistic_indices))
        for statistic, values in zip(SUMMARY_STATISTICS, summary.T, strict=True):
            is_count = statistic in ("count", "censored")
            columns[f"{output.name}.{statistic}"] = values.astype(int) if is_count else values

    if store.mixtures:
        columns["mixed.versions"] = np.full(len(rows[-1]), len(store.mixtures) + 1)
    if store.has_gpu_version:
        devices = dict.fromkeys(hardware.device for hardware in store.hardware_by_version)
        cards = dict.fromkeys(card for hardware in store.hardware_by_version for card in hardware.cards)
        columns["replicate.device"] = np.full(len(rows[-1]), " or ".join(devices))
        columns["replicate.card"] = np.full(len(rows[-1]), " or ".join(cards))
    if store.until:
        for array_path in DECISIONS:
            columns[array_path.removeprefix("summary/")] = store.read(array_path, points).reshape(-1)
    if store.find:
        # Each row has the answer of the search that its point belongs to.
        searches = tuple(indices for axis, indices in zip(store.axes, points, strict=True) if axis != store.find.axis)
        for array_path in store.answer_paths():
            answers = store.read(array_path, searches)
            columns[array_path.removeprefix("summary/")] = np.broadcast_to(answers, len(rows[-1]))
    return columns


def _write_csv(path: Path, batches: Iterable[Columns], outputs: list[StoredOutput]) -> _TableCounts:
    """Write a header and the batches of rows. Count the rows, and the late replicates of each of `outputs`."""
    row_count = 0
    late = {output.name: 0 for output in outputs}
    # Without the byte-order mark, Excel reads the file in the system's legacy encoding.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        for batch_number, columns in enumerate(batches):
            if batch_number == 0:
                writer.writerow(map(_text_cell, columns))
            cells = [_as_cells(values) for values in columns.values()]
            writer.writerows(zip(*cells, strict=True))
            row_count += len(columns["done"])
            for name in late:
                late[name] += int(np.sum(columns.get(f"{name}.censored", 0)))
    return _TableCounts(row_count, late)


class _Unquoted:
    """A word that is written without quotes.

    Before Python 3.12, `csv` can only quote all cells that are not numbers, even empty ones. It takes any object with
    `__float__` for a number, and writes the `str` of that object.
    """

    def __init__(self, word: str) -> None:
        self._word = word

    def __str__(self) -> str:
        return self._word

    def __float__(self) -> float:
        return math.nan


EMPTY = _Unquoted("")
TRUE = _Unquoted("TRUE")
FALSE = _Unquoted("FALSE")
INFINITY = _Unquoted("Inf")
MINUS_INFINITY = _Unquoted("-Inf")


def _as_cells(values: NDArray[Any]) -> list[object]:
    """Return a column's values in the form that pandas, R and spreadsheets all read correctly."""
    if values.dtype == bool:
        return [TRUE if value else FALSE for value in values.tolist()]
    if np.issubdtype(values.dtype, np.number):
        cells = values.astype(object)
        cells[np.isnan(values)] = EMPTY
        cells[values == np.inf] = INFINITY
        cells[values == -np.inf] = MINUS_INFINITY
        return list(cells.tolist())
    return [_text_cell(value) if isinstance(value, str) else value for value in values.tolist()]


def _text_cell(text: str) -> str | _Unquoted:
    """Return a text with its zero bytes escaped, and an apostrophe wherever a spreadsheet might see a formula."""
    if not text:
        return EMPTY
    return FORMULA_START.sub("'", text.replace("\0", r"\0"))


def _notes_on_table(counts: _TableCounts, outputs: list[StoredOutput]) -> list[str]:
    """Return notes on the number of rows, on late replicates, and on those of `outputs` that do not fit a table."""
    size_note = f"It has {format_count(counts.rows, 'row')}."
    if counts.rows >= MAX_SPREADSHEET_ROWS:
        size_note += " That is more than a spreadsheet holds."
    notes = [size_note]
    for name, late in counts.late.items():
        if late:
            notes.append(
                f"Late: {name} has no value in {format_count(late, 'run')} that reached time_limit, so a mean of "
                f"the others is too low. See the column {name}.censored."
            )
    arrays = [f"{output.name} (by {', '.join(output.dimensions)})" for output in outputs if output.dimensions]
    if arrays:
        notes.append(f"Left out, since they do not fit a table: {', '.join(arrays)}. A .nc file holds them.")
    return notes
