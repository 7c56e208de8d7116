"""The rows of a file of trajectories, read through PedPy."""

import itertools
import json
import re
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.analysis.formats.text_file import decode
from crowdsweep.analysis.formats.trajectory_columns import COLUMNS
from crowdsweep.analysis.formats.trajectory_lines import is_comment, lines_of
from crowdsweep.analysis.formats.trajectory_text import TextTable
from crowdsweep.analysis.formats.trajectory_units import PER_METRE, Statements
from crowdsweep.array_types import Floats

MAX_ROWS = 20_000_000
MAX_TEXT_BYTES = 2**32
# PedPy takes some 400 bytes for a row, so it gets a text file in parts.
ROWS_AT_ONCE = 20_000

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SQLITE = b"SQLite format 3\0"


class Rows(NamedTuple):
    """The positions in a file, sorted by frame and then by person."""

    agent: NDArray[np.int64]
    frame: NDArray[np.int64]
    place: Floats  # (row, axis), in metres
    frame_rates: set[float]  # those that the file gives


def holds_trajectories(path: Path) -> bool:
    """Tell by its start whether a file has trajectories, rather than WKT. False if it cannot be read."""
    try:
        start = _read_bytes(path, 2**19)
        if start.startswith((_HDF5, _SQLITE)):
            return True
        lines = [line.text for line in lines_of(decode(start)) if not is_comment(line)][:100]
    except ValueError:
        return False
    if wkt.START.search(" ".join(" ".join(lines).split())):
        return False
    return any(re.search(r"(?i)^\W*\d|\b(id|frame)\b", line) for line in lines)


def read_rows(path: Path, unit: str | None, how: str) -> Rows:
    """Read a file of any of the formats. `how` shows the caller's way to give a unit."""
    if unit is not None and not (isinstance(unit, str) and unit in PER_METRE):
        raise ValueError(f"unit must be m, cm or mm, not {unit!r:.40}.")
    try:
        import pedpy  # slow to import
    except ImportError:
        raise ModuleNotFoundError(
            "files of trajectories are read with PedPy. In a clone: pip install '.[trajectories]'", name="pedpy"
        ) from None
    start = _read_bytes(path, len(_SQLITE))
    read = _read_hdf5 if start.startswith(_HDF5) else _read_sqlite if start.startswith(_SQLITE) else _read_text
    statements = Statements()
    try:
        numbers = read(path, statements)
    except (ValueError, TypeError, OSError, sqlite3.Error, pedpy.errors.PedPyError) as error:
        raise ValueError(f"{path} cannot be read as trajectories: {error}") from None
    numbers = numbers[~np.isnan(numbers[:, 2:]).any(axis=1)]
    if not len(numbers):
        raise ValueError(f"{path} has no positions.")
    if not (np.abs(numbers) < 1e15).all() or (numbers[:, :2] % 1).any():
        raise ValueError(f"{path} has an id or a frame that is not a whole number, or a position that is not finite.")
    numbers = numbers[np.lexsort(numbers.T[:2])]
    agent = numbers[:, 0].astype(np.int64)
    frame = numbers[:, 1].astype(np.int64)
    twice = np.flatnonzero((np.diff(agent) == 0) & (np.diff(frame) == 0))
    if len(twice):
        raise ValueError(f"{path} has person {agent[twice[0]]} twice in frame {frame[twice[0]]}.")
    return Rows(agent, frame, numbers[:, 2:] / PER_METRE[statements.unit(path, unit, how)], statements.frame_rates)


def _read_text(path: Path, statements: Statements) -> Floats:
    """PedPy gets only checked rows. It misreads some comments, and after an empty cell it takes z for y."""
    import pedpy

    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"it has more than {MAX_TEXT_BYTES >> 30} GiB, which is the limit. Cut it into parts.")
    rows = TextTable(statements).rows(decode(path.read_bytes()))
    parts = [np.empty((0, len(COLUMNS)))]
    with TemporaryDirectory() as folder:
        copy = Path(folder, "rows.txt")
        while batch := list(itertools.islice(rows, ROWS_AT_ONCE)):
            copy.write_text("\n".join(batch), "ascii")
            as_written = pedpy.TrajectoryUnit.METER
            found = pedpy.load_trajectory_from_txt(trajectory_file=copy, default_frame_rate=1, default_unit=as_written)
            parts.append(_numbers(found.data))
            _check_count(sum(map(len, parts)))
    return np.concatenate(parts)


def _read_hdf5(path: Path, statements: Statements) -> Floats:
    import h5py
    import pedpy

    with h5py.File(path, "r") as file:
        table = file.get("trajectory")
        if not (isinstance(table, h5py.Dataset) and set(COLUMNS) <= set(table.dtype.names or ())):
            raise ValueError('it has no table "trajectory" with id, frame, x and y, as the archive\'s files have.')
        _check_count(table.size)
        # The file's own attributes count only where the table's say nothing.
        for attributes in (table.attrs, file.attrs):
            if not statements.units:
                _read_hdf5_units(attributes, table.dtype.names, statements)
            if not statements.frame_rates and "fps" in attributes:
                statements.frame_rates.add(float(np.asarray(attributes["fps"]).item()))
        if "fps" not in table.attrs:  # which PedPy refuses
            return _numbers(table[:])
    return _numbers(pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=path).data)


def _read_hdf5_units(attributes: Mapping[str, Any], columns: tuple[str, ...], statements: Statements) -> None:
    """The archive describes each column in an attribute of its name. JuPedSim has JSON with a unit for each column."""
    for x_name, y_name in (("x", "y"), ("x_unit", "y_unit"), ("x_units", "y_units")):
        statements.read_notes(" ".join(_texts(attributes, x_name)), " ".join(_texts(attributes, y_name)))
    for name in ("column_units", "units", "unit"):
        texts = _texts(attributes, name)
        if len(texts) == len(columns):
            statements.read_notes(texts[columns.index("x")], texts[columns.index("y")])
        elif len(texts) == 1 and texts[0].lstrip().startswith("{"):
            try:
                by_column = json.loads(texts[0])
            except ValueError:
                raise ValueError(f'its attribute "{name}" is not valid JSON: {texts[0][:60]!r}.') from None
            statements.read_notes(str(by_column.get("x", "")), str(by_column.get("y", "")))
        elif len(texts) == 1:
            statements.read_notes(texts[0], texts[0])


def _texts(attributes: Mapping[str, Any], name: str) -> list[str]:
    """An attribute of HDF5 may be text, bytes or an array of either."""
    items = np.ravel(attributes.get(name, [])).tolist()
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items]


def _read_sqlite(path: Path, statements: Statements) -> Floats:
    import pedpy

    statements.units.add("m")  # JuPedSim's format has no other
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        _check_count(database.execute("select count(*) from trajectory_data").fetchone()[0])
        if not database.execute("select value from metadata where key = 'fps'").fetchone():  # which PedPy refuses
            rows = database.execute("select id, frame, pos_x, pos_y from trajectory_data")
            return _numbers(np.fromiter(rows, [(name, np.float64) for name in COLUMNS]))
    found = pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=path)
    statements.frame_rates.add(found.frame_rate)
    return _numbers(found.data)


def _numbers(table: Any) -> Floats:
    """Return id, frame, x and y over (row, column)."""
    return np.stack([np.asarray(table[name], np.float64) for name in COLUMNS], axis=1)


def _check_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"it has more than {MAX_ROWS:,} rows, which is the limit. Cut it into parts.")


def _read_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None
