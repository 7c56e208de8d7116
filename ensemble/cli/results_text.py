"""A store's summary as text."""

import itertools
import json
import math

import numpy as np

from crowdsweep.analysis.statistics.stopping import UNDECIDED
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.backends.location import Backend
from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.store.caveats import notices
from crowdsweep.ensemble.store.status import count_pending, describe_verdicts, tally_verdicts
from crowdsweep.ensemble.store.store import (
    DECISIONS,
    EFFECT_STATISTICS,
    SUMMARY_STATISTICS,
    Store,
    StoredOutput,
    marginal_path,
    share_path,
    sobol_paths,
)
from crowdsweep.ensemble.text import counted, table, unit_text, with_interval

MOST_SOBOL_POINTS = 4


def describe_results(store: Store, path: Backend, *, most_rows: int | None = None) -> str:
    """The means, what they leave out, the effects, and how to open the store at `path`."""
    opening = f"To open it:  import xarray; results = xarray.open_zarr({json.dumps(str(path), ensure_ascii=False)})"
    indices = list(itertools.islice(itertools.product(*map(store.order, store.axes)), most_rows))
    parts = [
        _means(store, indices),
        _caveats(store),
        _effects(store),
        _sobol_indices(store),
        _decisions(store, indices),
    ]
    return "\n\n".join(filter(None, [*parts, opening]))


def _means(store: Store, indices: list[tuple[int, ...]]) -> str:
    points = math.prod(store.grid.shape[:-1])
    columns = point_columns(store, indices)
    done, failed = store.read("summary/done"), store.read("summary/failed")
    columns.append(["runs", "", *(f"{done[index]:,.0f}" for index in indices)])
    if failed.any():
        columns.append(["failed", "", *(f"{failed[index]:,.0f}" for index in indices)])
    for output in store.scalars:
        count, censored, mean, high = _statistics(store, output, "count", "censored", "mean", "ci_high")
        cells = [output.name, unit_text(output.unit)]
        for index in indices:
            cell = with_interval(mean[index], high[index] - mean[index])
            if censored[index]:
                cell += f" ({censored[index]:,.0f} late)"
            elif count[index] < done[index]:
                cell += f" (of {count[index]:,.0f})"
            cells.append(cell)
        columns.append(cells)
    lines = ["Means, with 95 % confidence intervals:", "", table(list(zip(*columns, strict=True)))]
    if points > len(indices):
        lines.append(f"and {counted(points - len(indices), 'more point')}, which `crowdsweep summarize` prints.")
    return "\n".join(lines)


def point_columns(store: Store, indices: list[tuple[int, ...]]) -> list[list[str]]:
    """Each has a name, a unit and a cell for each index. A sample shows its values, and a case only its name."""
    points, sampled = [store.point(index) for index in indices], store.columns.get(SAMPLE, ())
    for point, index in zip(points, indices, strict=True):
        settings = store.settings(index)
        point |= {name: f"{settings[name]:.4g}" for name in sampled}
    names = [*store.axes, *sampled]
    return [[name, unit_text(str(store[name].attrs["units"])), *(str(p[name]) for p in points)] for name in names]


def _decisions(store: Store, indices: list[tuple[int, ...]]) -> str:
    if not store.until:
        return ""
    counts, *interval, verdicts = map(store.read, DECISIONS)
    unit = unit_text(str(store[store.until.output].attrs["units"]))
    columns = [*point_columns(store, indices), ["runs", "", *(_number(counts[i], ",.0f") for i in indices)]]
    for name, values in zip((store.until.rule.statistic, "from", "to"), interval, strict=True):
        columns.append([name, unit, *(_number(values[i], "#.5g") for i in indices)])
    columns.append(["verdict", "", *(str(verdicts[i]) or "open" for i in indices)])
    lines = [f"Until {store.until}, with 95 % intervals:", "", table(list(zip(*columns, strict=True))), ""]
    lines.append(describe_verdicts(tally := tally_verdicts(store)))
    if UNDECIDED in tally:
        lines.append(
            f"Undecided before {store.until.rule.most:,} runs means that late or failed ones stand in the way. "
            "Otherwise, raise replicates."
        )
    return "\n".join(lines)


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else "late" if math.isinf(value) else format(value, form).rstrip(".")


def _sobol_indices(store: Store) -> str:
    if not (store.has_sobol_indices and store.scalars):
        return ""
    rows = [["", *store.axes[:-1], "parameter", "first order", "total"]]
    others = list(itertools.islice(itertools.product(*map(store.order, store.axes[:-1])), MOST_SOBOL_POINTS + 1))
    if len(others) > MOST_SOBOL_POINTS:
        return 'The Sobol indices are in the group "effects".'
    lacking = []
    for output in store.scalars:
        orders = [store.read(path) for path in sobol_paths(output.name)]
        if np.isnan(orders[0]).any():
            lacking.append(output.name)
        for index, (p, name) in itertools.product(others, enumerate(store.columns[SAMPLE])):
            if not np.isnan(orders[0][index][p, 0]):
                cells = ("{:.2f} ({:.2f} to {:.2f})".format(*order[index][p]) for order in orders)
                rows.append([output.name, *map(str, [*store.point((*index, 0)).values()][:-1]), name, *cells])
    title = "Sobol indices, with 95 % intervals, over the replicates that have a value at every sample:"
    lines = [title, "", *[table(rows, left=len(store.axes) + 1)] * (len(rows) > 1)]
    if lacking:
        lines.append(f"Some are lacking for {', '.join(lacking)}: they need such a replicate, and values that vary.")
    return "\n".join(lines)


def _caveats(store: Store) -> str:
    lines = []
    late = max((_statistics(store, o, "censored")[0].sum() for o in store.scalars if o.censored), default=0)
    if late:
        lines.append(
            f"Late: {counted(int(late), 'run')} reached time_limit. The means marked leave out these, the slowest "
            "runs,\nand so are too low. A higher time_limit includes them, unless they are stuck for good."
        )
    settled = int(store.read("summary/done").sum() + store.read("summary/failed").sum())
    if not store.until and (pending := count_pending(store, settled)):
        lines.append(f"Unfinished: {pending:,} of {counted(settled + pending, 'simulation')} have not run.")
    return "\n".join([*lines, *notices(store)])


def _effects(store: Store) -> str:
    if not (store.axes and store.scalars):
        return ""
    rows = [["", "replicates", *store.axes, "interactions", "seed"]]
    for output in store.scalars:
        shares = store.read(share_path(output.name))
        count = store.read(marginal_path(output.name, store.axes[0]))[0, EFFECT_STATISTICS.index("count")]
        rows.append([output.name, f"{count:,.0f}", *("-" if np.isnan(s) else f"{100 * s:.1f} %" for s in shares)])
    if len(store.axes) == 1:
        rows = [row[:-2] + row[-1:] for row in rows]  # one parameter has nothing to interact with
    title = "Shares of the variance, over the replicates that have a value at every point:"
    return f"{title}\n\n{table(rows, left=1)}"


def _statistics(store: Store, output: StoredOutput, *names: str) -> Floats:
    chosen = [SUMMARY_STATISTICS.index(name) for name in names]
    return np.moveaxis(store.read(f"summary/{output.name}")[..., chosen], -1, 0)
