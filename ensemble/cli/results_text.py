"""What the commands `run` and `summarize` print: a store's statistics, as tables of plain text."""

import itertools
import json
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.stopping import UNDECIDED
from crowdsweep.array_types import Floats
from crowdsweep.ensemble.backends.backend import Backend
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.store.paths import (
    DECISIONS,
    EFFECT_STATISTICS,
    SUMMARY_STATISTICS,
    marginal_path,
    share_path,
    sobol_paths,
)
from crowdsweep.ensemble.store.reading.answers import describe_answers, read_answers
from crowdsweep.ensemble.store.reading.caveats import notices_of
from crowdsweep.ensemble.store.reading.status import count_pending, count_verdicts
from crowdsweep.ensemble.store.reading.status_text import describe_verdicts
from crowdsweep.ensemble.store.store import Store, StoredOutput
from crowdsweep.ensemble.text import format_count, format_table, format_unit, format_with_interval

# Sobol indices are printed only if the axes other than `sample` have at most this many combinations of values.
MAX_SOBOL_COMBINATIONS = 4

# A column of a table: its name, its unit, and then a cell for each point.
Column = list[str]


def describe_results(store: Store, backend: Backend, *, max_rows: int | None = None) -> str:
    """Return the text that `run` and `summarize` print about a store.

    It has the answers of `find`, the means, notes on late runs, mixtures and caveats, the parameters' effects on the
    outputs, the verdicts of `until`, and how to open the store.

    The store's statistics must be up to date. `backend` is the store's location as the user gave it. A table of points
    has at most `max_rows` rows.
    """
    points = _visited_points(store, max_rows) if store.find else _first_combinations(store, store.axes, max_rows)
    quoted_location = json.dumps(str(backend), ensure_ascii=False)
    paragraphs = [
        describe_answers(store, read_answers(store), max_rows) if store.find else "",
        _describe_means(store, points),
        _describe_omissions(store),
        _describe_variance_shares(store),
        _describe_sobol_indices(store),
        _describe_decisions(store, points),
        f"To open it:  import xarray; results = xarray.open_zarr({quoted_location})",
    ]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def _first_combinations(store: Store, axes: Sequence[str], limit: int | None) -> list[tuple[int, ...]]:
    """Return the first combinations of indices along these axes, ordered so that the axes' numbers rise."""
    combinations = itertools.product(*(store.sorted_indices(axis) for axis in axes))
    return list(itertools.islice(combinations, limit))


def _visited_points(store: Store, limit: int | None) -> list[PointIndex]:
    """Return the first points that have any replicates, ordered so that the axes' numbers rise."""
    is_visited = _is_visited(store)
    visited = (point for point in _first_combinations(store, store.axes, None) if is_visited[point])
    return list(itertools.islice(visited, limit))


def _is_visited(store: Store) -> NDArray[np.bool_]:
    """Return whether each point has any replicate that is done or has failed."""
    return np.asarray(store.read("summary/done") + store.read("summary/failed") > 0)


def _describe_means(store: Store, points: list[PointIndex]) -> str:
    """Return a table with a row for each of these points, and the mean of each scalar output there."""
    columns = _point_columns(store, points)
    done = store.read("summary/done")
    failed = store.read("summary/failed")
    columns.append(["runs", "", *(f"{done[point]:,.0f}" for point in points)])
    if failed.any():
        columns.append(["failed", "", *(f"{failed[point]:,.0f}" for point in points)])
    for output in store.summarized_scalars:
        columns.append(_mean_column(store, output, points, done))

    lines = ["Means, with 95 % confidence intervals:", "", _table_from_columns(columns)]
    not_run = int((~_is_visited(store)).sum()) if store.find else 0
    points_left_out = math.prod(store.grid.shape[:-1]) - not_run - len(points)
    if points_left_out > 0:
        lines.append(f"and {format_count(points_left_out, 'more point')}, which `crowdsweep summarize` prints.")
    if not_run:
        lines.append(f"Not run: {format_count(not_run, 'other point')}.")
    return "\n".join(lines)


def _mean_column(store: Store, output: StoredOutput, points: list[PointIndex], done: Floats) -> Column:
    """Return an output's mean and interval at each point, with a note where the mean leaves out some replicates."""
    summary = _read_summary(store, output)
    column = [output.name, format_unit(output.unit)]
    for point in points:
        mean = summary["mean"][point]
        late = summary["censored"][point]
        count = summary["count"][point]
        cell = format_with_interval(mean, summary["ci_high"][point] - mean)
        if late:
            cell += f" ({late:,.0f} late)"
        elif count < done[point]:
            cell += f" (of {count:,.0f})"
        column.append(cell)
    return column


def _point_columns(store: Store, points: list[PointIndex]) -> list[Column]:
    """Return the columns that identify each point: one for each axis, and one for each tied or sampled parameter.

    The parameters that a case sets get no columns. Only the name of the case is shown.
    """
    sampled = store.parameters_by_axis.get(SAMPLE, ())
    tied = [name for names in store.tied_parameters.values() for name in names]
    columns = {name: [name, _unit_of(store, name)] for name in (*store.axes, *tied, *sampled)}
    for point in points:
        for axis, label in store.labels_at(point).items():
            columns[axis].append(str(label))
        values = store.varied_parameters_at(point)
        for name in tied:
            columns[name].append(str(values[name]))
        for name in sampled:
            columns[name].append(f"{values[name]:.4g}")
    return list(columns.values())


def _describe_omissions(store: Store) -> str:
    """Return notes on late and pending replicates, followed by the store's mixtures and caveats."""
    lines = []
    late_counts = [
        _read_summary(store, output)["censored"].sum() for output in store.summarized_scalars if output.censored
    ]
    late = max(late_counts, default=0)
    if late:
        lines.append(
            f"Late: {format_count(int(late), 'run')} reached time_limit. The means marked leave out these, the slowest "
            "runs,\nand so are too low. A higher time_limit includes them, unless they are stuck for good."
        )
    finished = int(store.read("summary/done").sum() + store.read("summary/failed").sum())
    pending = 0 if store.until else count_pending(store, finished)
    if pending:
        lines.append(f"Unfinished: {pending:,} of {format_count(finished + pending, 'simulation')} have not run.")
    return "\n".join([*lines, *notices_of(store)])


def _describe_variance_shares(store: Store) -> str:
    """Return a table of how each scalar output's variance divides among the axes, their interactions and the seed."""
    if not (store.axes and store.summarized_scalars):
        return ""
    if store.find and not _is_visited(store).all():  # No replicate has a value at every point.
        return ""
    rows = [["", "replicates", *store.axes, "interactions", "seed"]]
    for output in store.summarized_scalars:
        shares = store.read(share_path(output.name))
        # The effects of an output are all over the same replicates, so any marginal mean has their number.
        marginal = store.read(marginal_path(output.name, store.axes[0]))
        replicates = marginal[0, EFFECT_STATISTICS.index("count")]
        percentages = ["-" if np.isnan(share) else f"{100 * share:.1f} %" for share in shares]
        rows.append([output.name, f"{replicates:,.0f}", *percentages])
    if len(store.axes) == 1:
        for row in rows:
            del row[-2]  # the interactions, of which a single axis has none
    title = "Shares of the variance, over the replicates that have a value at every point:"
    return f"{title}\n\n{format_table(rows, left=1)}"


def _describe_sobol_indices(store: Store) -> str:
    """Return a table of the Sobol indices of each scalar output, or no text if the sweep has no Saltelli design."""
    if not (store.has_sobol_indices and store.summarized_scalars):
        return ""
    other_axes = store.axes[:-1]  # `sample` is always the last axis
    combinations = _first_combinations(store, other_axes, MAX_SOBOL_COMBINATIONS + 1)
    if len(combinations) > MAX_SOBOL_COMBINATIONS:
        return 'The Sobol indices are in the group "effects".'

    rows = []
    incomplete_outputs = []
    for output in store.summarized_scalars:
        first_order, total = (store.read(path) for path in sobol_paths(output.name))
        if np.isnan(first_order).any():
            incomplete_outputs.append(output.name)
        for combination in combinations:
            labels = [str(store.labels[axis][index]) for axis, index in zip(other_axes, combination, strict=True)]
            for cells in _sobol_cells(store.parameters_by_axis[SAMPLE], first_order[combination], total[combination]):
                rows.append([output.name, *labels, *cells])

    lines = ["Sobol indices, with 95 % intervals, over the replicates that have a value at every sample:", ""]
    if rows:
        text_columns = ["", *other_axes, "parameter"]
        lines.append(format_table([[*text_columns, "first order", "total"], *rows], left=len(text_columns)))
    if incomplete_outputs:
        names = ", ".join(incomplete_outputs)
        lines.append(f"Some are lacking for {names}: they need such a replicate, and values that vary.")
    return "\n".join(lines)


def _sobol_cells(parameters: Sequence[str], first_order: Floats, total: Floats) -> list[list[str]]:
    """Return the name, the first-order index and the total index of each parameter that has an estimate.

    Both arrays have a row (estimate, lower bound, upper bound) for each parameter.
    """
    template = "{:.2f} ({:.2f} to {:.2f})"
    return [
        [name, template.format(*first_order[row]), template.format(*total[row])]
        for row, name in enumerate(parameters)
        if not np.isnan(first_order[row, 0])
    ]


def _describe_decisions(store: Store, points: list[PointIndex]) -> str:
    """Return a table of the estimate and the verdict of `until` at each point, or no text without `until`."""
    if not store.until:
        return ""
    rule = store.until.rule
    replicates, estimate, low, high, verdicts = (store.read(path) for path in DECISIONS)
    unit = _unit_of(store, store.until.output)
    columns = _point_columns(store, points)
    columns.append(["runs", "", *(_format_number(replicates[point], ",.0f") for point in points)])
    for name, values in ((rule.statistic, estimate), ("from", low), ("to", high)):
        columns.append([name, unit, *(_format_number(values[point], "#.5g") for point in points)])
    columns.append(["verdict", "", *(str(verdicts[point]) or "open" for point in points)])

    tally = count_verdicts(store)
    title = f"Until {store.until}, with 95 % intervals:"
    if store.find:
        title = f"Until {store.until}, with 95 % intervals that hold for all values of a search at once:"
    lines = [title, "", _table_from_columns(columns), "", describe_verdicts(tally)]
    if UNDECIDED in tally:
        lines.append(
            f"Undecided before {rule.max_replicates:,} runs means that late or failed ones stand in the way. "
            "Otherwise, raise replicates."
        )
    return "\n".join(lines)


def _format_number(value: float, format_spec: str) -> str:
    """Return a number as a cell. NaN gives "-". Infinity gives "late", which is its meaning in the statistics."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "late"
    return format(value, format_spec).rstrip(".")


def _read_summary(store: Store, output: StoredOutput) -> dict[str, Floats]:
    """Return each statistic of a scalar output by its name, as an array over the points."""
    summary = store.read(f"summary/{output.name}")
    return {name: summary[..., index] for index, name in enumerate(SUMMARY_STATISTICS)}


def _unit_of(store: Store, name: str) -> str:
    """Return the unit of an output or a coordinate, or no text for a pure number."""
    return format_unit(str(store[name].attrs["units"]))


def _table_from_columns(columns: list[Column]) -> str:
    return format_table(list(zip(*columns, strict=True)))
