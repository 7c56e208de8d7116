"""Tidy tables. A name with a dot, such as `flow.mean`, cannot clash with one of a model's."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.progress_bar import tracked
from crowdsweep.ensemble.snapshot import Snapshot
from crowdsweep.ensemble.store.store import DECISIONS, MESSAGES, SUMMARY_STATISTICS, StoredOutput
from crowdsweep.ensemble.store.versions import read_versions
from crowdsweep.ensemble.text import counted

CELLS_AT_ONCE = 2**19
SPREADSHEET_ROWS = 2**20
# Where a spreadsheet may begin a cell: in some locales it splits at semicolons, and then overlooks our quotes.
FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[-=+@'＝＋－＠])")
SPECIAL = {"nan": "", "inf": "Inf", "-inf": "-Inf"}

# For each axis, and then the replicate: the index in the store of each row.
Places = tuple[NDArray[np.intp], ...]
Columns = dict[str, NDArray[Any]]


def write_replicates(store: Snapshot, path: Path) -> list[str]:
    outputs = [output for output in store.outputs if not output.dimensions]
    late = dict.fromkeys((output.name for output in outputs), 0)

    def columns(places: Places) -> Columns:
        if store.until:  # whose upper limit may be far above what any point needs
            ran = store.read("done", places) | store.read("failed", places)
            places = tuple(index[ran] for index in places)
        done, failed = store.read("done", places), store.read("failed", places)
        found = points(places) | {"replicate": places[-1], "done": done, "failed": failed}
        for output in outputs:
            found[output.name] = values = _where(store, output.name, places, done)
            if output.censored:
                found[f"{output.name}.censored"] = censored = done & np.isnan(values)
                late[output.name] += int(censored.sum())
        if store.mixtures:
            earlier = read_versions(store, places)
            versions = np.where(earlier > 0, earlier, len(store.mixtures) + 1).astype(object)
            found["mixed.version"] = np.where(done, versions, "")
        return found | {"failed.message": _where(store, MESSAGES, places, failed)}

    points = _point_columns(store)
    rows = _write(path, map(columns, _in_order(store, store.grid.shape[-1], 4 + 2 * len(outputs))))
    return _notes(rows, late, store.outputs)


def write_summary(store: Snapshot, path: Path) -> list[str]:
    late = dict.fromkeys((output.name for output in store.scalars), 0)
    decisions = DECISIONS if store.until else ()

    def columns(places: Places) -> Columns:
        found, index = points(places), places[:-1]
        for name in ("done", "failed"):
            found[name] = store.read(f"summary/{name}", index).reshape(-1).astype(int)
        for output in store.scalars:
            table = store.read(f"summary/{output.name}", (*(i[:, None] for i in index), np.arange(width)[None]))
            for name, values in zip(SUMMARY_STATISTICS, table.T, strict=True):
                found[f"{output.name}.{name}"] = values.astype(int) if name in ("count", "censored") else values
            late[output.name] += int(found[f"{output.name}.censored"].sum())
        if store.mixtures:
            found["mixed.versions"] = np.full(len(places[-1]), len(store.mixtures) + 1)
        return found | {p.removeprefix("summary/"): store.read(p, index).reshape(-1) for p in decisions}

    points, width = _point_columns(store), len(SUMMARY_STATISTICS)
    rows = _write(path, map(columns, _in_order(store, 1, 2 + width * len(store.scalars))))
    return _notes(rows, late, [output for output in store.outputs if output.averaged])


def _in_order(store: Snapshot, depth: int, width: int) -> Iterator[Places]:
    """`depth` rows for each point, with numbers rising along each axis, a bounded number at a time."""
    orders = [np.array(store.order(axis)) for axis in store.axes]
    shape = (*store.grid.shape[:-1], depth)
    rows, step = math.prod(shape), max(1, CELLS_AT_ONCE // (width + len(orders)))
    for start in tracked(range(0, rows, step), "Exporting"):
        *ranks, replicates = np.unravel_index(np.arange(start, min(start + step, rows)), shape)
        yield (*(order[rank] for order, rank in zip(orders, ranks, strict=True)), replicates)


def _point_columns(store: Snapshot) -> Callable[[Places], Columns]:
    """Each axis, followed by the parameters that it sets."""
    along = {name: k for k, axis in enumerate(store.axes) for name in (axis, *store.columns.get(axis, ()))}
    values = {name: store.read(name).astype(object) for name in along}
    return lambda places: {name: values[name][places[k]] for name, k in along.items()}


def _where(store: Snapshot, path: str, places: Places, marks: NDArray[np.bool_]) -> NDArray[Any]:
    """Without asking for chunks that hold nothing."""
    values = np.full(len(marks), store[path].fill_value, store[path].dtype)
    if marks.any():
        values[marks] = store.read(path, tuple(index[marks] for index in places))
    return values


def _write(path: Path, parts: Iterable[Columns]) -> int:
    rows = 0
    # Without the byte-order mark, Excel takes the file for the system's old encoding.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for number, columns in enumerate(parts):
            if not number:
                file.write(",".join(map(cell, columns)) + "\n")
            cells = [list(map(cell, values.tolist())) for values in columns.values()]
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))
            rows += len(cells[0])
    return rows


def cell(value: float | str) -> str:
    """Not by the module `csv`, which before Python 3.12 cannot quote all text and leave what is missing bare."""
    if isinstance(value, str):
        return value and '"' + FORMULA.sub("'", value.replace("\0", r"\0")).replace('"', '""') + '"'
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    digits = repr(value)
    return SPECIAL.get(digits, digits)


def _notes(rows: int, late: dict[str, int], outputs: list[StoredOutput]) -> list[str]:
    lines = [f"It has {counted(rows, 'row')}." + " That is more than a spreadsheet holds." * (rows >= SPREADSHEET_ROWS)]
    lines += [
        f"Late: {name} has no value in {counted(count, 'run')} that reached time_limit, so a mean of the others is too "
        f"low. See the column {name}.censored."
        for name, count in late.items()
        if count
    ]
    if arrays := [f"{output.name} (by {', '.join(output.dimensions)})" for output in outputs if output.dimensions]:
        lines.append(f"Left out, since they do not fit a table: {', '.join(arrays)}. A .nc file holds them.")
    return lines
