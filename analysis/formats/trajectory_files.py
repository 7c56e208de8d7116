"""Reading a file of trajectories through PedPy: text, HDF5 or SQLite.

The reader of each format returns a table: an array of floats with one row for each position, and the four columns id,
frame, x and y in the file's own unit. It also adds what the file says of its unit and frame rate to the metadata.
"""

import itertools
import json
import re
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.analysis.formats.trajectory_columns import COLUMNS
from crowdsweep.analysis.formats.trajectory_lines import MAX_NUMBER, is_comment, nonempty_lines
from crowdsweep.analysis.formats.trajectory_metadata import UNITS_PER_METRE, TrajectoryMetadata
from crowdsweep.analysis.formats.trajectory_text import plain_rows
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

MAX_ROWS = 20_000_000
MAX_TEXT_BYTES = 2**32
# PedPy takes some 400 bytes for each row, so it gets a text file in batches of this many rows.
ROWS_PER_BATCH = 20_000
# How much of a file's start is examined to decide whether the file holds trajectories.
SAMPLE_BYTES = 2**19
SAMPLE_LINES = 100

# The bytes with which the binary formats start.
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SQLITE_SIGNATURE = b"SQLite format 3\0"
# Matches a line that starts with a number, or that has the word "id" or "frame".
_ROW_OR_HEADING = re.compile(r"(?i)^\W*\d|\b(id|frame)\b")


class TrajectoryRows(NamedTuple):
    """The positions in a file, with one row for each person in each frame. They are sorted by frame, then by id."""

    agent: NDArray[np.int64]  # (row): the person's id
    frame: NDArray[np.int64]  # (row): the file's own number of the frame
    position: Floats  # (row, axis): x and y, in metres
    metadata: TrajectoryMetadata  # the units and the frame rates that the file states


def holds_trajectories(path: Path) -> bool:
    """Return whether the start of a file looks like trajectories, and not like WKT.

    A user may give start positions in either kind of file. The result is False if the file cannot be read.
    """
    try:
        start = _read_start(path, SAMPLE_BYTES)
        if start.startswith((_HDF5_SIGNATURE, _SQLITE_SIGNATURE)):
            return True
        lines = [line.text for line in nonempty_lines(decode(start)) if not is_comment(line)][:SAMPLE_LINES]
    except ValueError:
        return False
    words = " ".join(lines).split()
    if wkt.GEOMETRY_START.search(" ".join(words)):
        return False
    return any(_ROW_OR_HEADING.search(line) for line in lines)


def read_trajectory_rows(path: Path, unit: str | None, unit_example: str) -> TrajectoryRows:
    """Read a file of any of the formats, and return its positions in metres. Raise `InputError` for a bad file.

    `unit` is the unit that the user gave, if any. `unit_example` shows in a message how the user can give one.
    A row that has no value for x or for y is dropped. Raise `ModuleNotFoundError` if PedPy is not installed.
    """
    if unit is not None and not (isinstance(unit, str) and unit in UNITS_PER_METRE):
        raise InputError(f"unit must be m, cm or mm, not {unit!r:.40}.")
    try:
        import pedpy  # slow to import
    except ImportError:
        raise ModuleNotFoundError(
            "files of trajectories are read with PedPy. In a clone: pip install '.[trajectories]'", name="pedpy"
        ) from None

    read_table = _choose_reader(path)
    metadata = TrajectoryMetadata()
    try:
        table = read_table(path, metadata)
    except (ValueError, TypeError, OSError, sqlite3.Error, pedpy.errors.PedPyError) as error:
        raise InputError(f"{path} cannot be read as trajectories: {error}") from None

    has_position = ~np.isnan(table[:, 2:]).any(axis=1)
    table = table[has_position]
    _check_numbers(path, table)
    table = table[np.lexsort((table[:, 0], table[:, 1]))]  # by frame, then by id
    agent = table[:, 0].astype(np.int64)
    frame = table[:, 1].astype(np.int64)
    _refuse_repeated_rows(path, agent, frame)
    units_per_metre = UNITS_PER_METRE[metadata.resolve_unit(path, unit, unit_example)]
    return TrajectoryRows(agent=agent, frame=frame, position=table[:, 2:] / units_per_metre, metadata=metadata)


def _choose_reader(path: Path) -> Callable[[Path, TrajectoryMetadata], Floats]:
    """Return the function that reads this file's format, which its first bytes show."""
    start = _read_start(path, len(_SQLITE_SIGNATURE))
    if start.startswith(_HDF5_SIGNATURE):
        return _read_hdf5
    if start.startswith(_SQLITE_SIGNATURE):
        return _read_sqlite
    return _read_text


def _check_numbers(path: Path, table: Floats) -> None:
    """Raise `InputError` unless the table has rows, all its numbers are in range, and ids and frames are integers."""
    if not len(table):
        raise InputError(f"{path} has no positions.")
    if not (np.abs(table) < MAX_NUMBER).all() or (table[:, :2] % 1).any():
        raise InputError(f"{path} has an id or a frame that is not a whole number, or a position that is not finite.")


def _refuse_repeated_rows(path: Path, agent: NDArray[np.int64], frame: NDArray[np.int64]) -> None:
    """Raise `InputError` if sorted rows have the same person twice in one frame."""
    repeated = np.flatnonzero((np.diff(agent) == 0) & (np.diff(frame) == 0))
    if len(repeated):
        row = repeated[0]
        raise InputError(f"{path} has person {agent[row]} twice in frame {frame[row]}.")


def _read_text(path: Path, metadata: TrajectoryMetadata) -> Floats:
    """Return the table of a text file, and add what the file states to `metadata`.

    PedPy gets only checked rows, in a temporary file. On the original it would misread some comments, and would take z
    for y after an empty cell.
    """
    import pedpy

    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"it has more than {MAX_TEXT_BYTES >> 30} GiB, which is the limit. Cut it into parts.")
    rows = plain_rows(decode(path.read_bytes()), metadata)
    tables = [np.empty((0, len(COLUMNS)))]
    with TemporaryDirectory() as folder:
        batch_file = Path(folder, "rows.txt")
        while True:
            batch = list(itertools.islice(rows, ROWS_PER_BATCH))
            if not batch:
                break
            batch_file.write_text("\n".join(batch), "ascii")
            # With these defaults, PedPy leaves the numbers as they are written.
            loaded = pedpy.load_trajectory_from_txt(
                trajectory_file=batch_file, default_frame_rate=1, default_unit=pedpy.TrajectoryUnit.METER
            )
            tables.append(_as_table(loaded.data))
            _check_row_count(sum(map(len, tables)))
    return np.concatenate(tables)


def _read_hdf5(path: Path, metadata: TrajectoryMetadata) -> Floats:
    """Return the table of an HDF5 file of the archive or of JuPedSim, and add what the file states to `metadata`."""
    import h5py
    import pedpy

    with h5py.File(path, "r") as file:
        dataset = file.get("trajectory")
        if not (isinstance(dataset, h5py.Dataset) and set(COLUMNS) <= set(dataset.dtype.names or ())):
            raise ValueError('it has no table "trajectory" with id, frame, x and y, as the archive\'s files have.')
        _check_row_count(dataset.size)
        # The attributes of the file as a whole count only where those of the dataset say nothing.
        for attributes in (dataset.attrs, file.attrs):
            if not metadata.units:
                _read_hdf5_units(attributes, dataset.dtype.names, metadata)
            if not metadata.frame_rates and "fps" in attributes:
                metadata.frame_rates.add(float(np.asarray(attributes["fps"]).item()))
        # PedPy refuses a dataset without a frame rate, so such a dataset is read directly.
        if "fps" not in dataset.attrs:
            return _as_table(dataset[:])
    return _as_table(pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=path).data)


def _read_hdf5_units(attributes: Mapping[str, Any], columns: tuple[str, ...], metadata: TrajectoryMetadata) -> None:
    """Add the units of x and y that some HDF5 attributes state to `metadata`. `columns` names the dataset's columns."""
    # The archive describes each column in an attribute of its own.
    for x_name, y_name in (("x", "y"), ("x_unit", "y_unit"), ("x_units", "y_units")):
        x_description = " ".join(_attribute_texts(attributes, x_name))
        y_description = " ".join(_attribute_texts(attributes, y_name))
        metadata.read_column_descriptions(x_description, y_description)
    # One attribute may also describe all the columns: as a list, as JSON (which JuPedSim writes), or as one unit.
    for name in ("column_units", "units", "unit"):
        texts = _attribute_texts(attributes, name)
        if len(texts) == len(columns):
            metadata.read_column_descriptions(texts[columns.index("x")], texts[columns.index("y")])
        elif len(texts) == 1 and texts[0].lstrip().startswith("{"):
            try:
                by_column = json.loads(texts[0])
            except ValueError:
                raise ValueError(f'its attribute "{name}" is not valid JSON: {texts[0][:60]!r}.') from None
            metadata.read_column_descriptions(str(by_column.get("x", "")), str(by_column.get("y", "")))
        elif len(texts) == 1:
            metadata.read_column_descriptions(texts[0], texts[0])


def _attribute_texts(attributes: Mapping[str, Any], name: str) -> list[str]:
    """Return an HDF5 attribute, which may be text, bytes or an array of either, as a list. Empty if it is missing."""
    items = np.ravel(attributes.get(name, [])).tolist()
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items]


def _read_sqlite(path: Path, metadata: TrajectoryMetadata) -> Floats:
    """Return the table of one of JuPedSim's SQLite files, and add its unit and its frame rate to `metadata`."""
    import pedpy

    metadata.units.add("m")  # JuPedSim's format has no other unit
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        _check_row_count(database.execute("select count(*) from trajectory_data").fetchone()[0])
        # PedPy refuses a file without a frame rate, so such a file is read directly.
        if not database.execute("select value from metadata where key = 'fps'").fetchone():
            rows = database.execute("select id, frame, pos_x, pos_y from trajectory_data")
            return _as_table(np.fromiter(rows, [(name, np.float64) for name in COLUMNS]))
    loaded = pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=path)
    metadata.frame_rates.add(loaded.frame_rate)
    return _as_table(loaded.data)


def _as_table(records: Any) -> Floats:
    """Return the columns id, frame, x and y of a DataFrame or a structured array, as floats over (row, column)."""
    return np.stack([np.asarray(records[name], np.float64) for name in COLUMNS], axis=1)


def _check_row_count(count: int) -> None:
    """Raise `ValueError` if a file has more rows than the limit."""
    if count > MAX_ROWS:
        raise ValueError(f"it has more than {MAX_ROWS:,} rows, which is the limit. Cut it into parts.")


def _read_start(path: Path, byte_count: int) -> bytes:
    """Return at most this many bytes from the start of a file. Raise `InputError` if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(byte_count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
