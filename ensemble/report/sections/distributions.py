"""The sections "Distributions" and "Convergence": how some points' replicates spread, and how their means settle."""

import math
import string
from collections.abc import Iterator
from typing import NamedTuple

import xarray

from crowdsweep.analysis.plots import plot_convergence, plot_distribution, plot_precision
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_CURVE_REPLICATES, MAX_CURVES, MAX_PANELS
from crowdsweep.ensemble.report.page import Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.wording import format_with_bounds, join_phrases, omission_notes
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.ensemble.text import format_count

# If a legend's texts are longer than this, the points get letters instead, which a table explains.
MAX_LEGEND_LABEL_CHARACTERS = 24
MAX_LEGEND_TITLE_CHARACTERS = 96
# Convergence is shown if some point has this many replicates.
MIN_CONVERGENCE_REPLICATES = 3
# Names for temporary dimensions. No name that a model declares starts with an underscore.
POINT_DIMENSION = "_point"
POOLED_DIMENSION = "_run"


class _ExampleCurves(NamedTuple):
    """The replicates of a few points, for plots that have a curve for each point."""

    replicates: xarray.Dataset
    hue: str | None  # the dimension that runs over the points, or None if the sweep has only one point
    notes: list[Part]  # what the reader must know about the choice of points and the legend


def distributions_section(data: ReportData) -> Iterator[Part]:
    """Yield the cumulative distribution of each varying scalar output, and the quantiles of the first output."""
    names = [output.name for output in data.varying_scalars()]
    has_several_replicates = data.done_counts.max() > 1
    has_samples = SAMPLE in data.varied_axes
    if not names or not (has_several_replicates or has_samples):
        return
    yield "Each step is a run, or a few. A curve that ends below 100 % has runs that reached the time limit."
    if has_samples:
        yield from _distributions_over_samples(data, names)
        if not has_several_replicates:
            return
        yield Subtitle("At single points")

    replicates, hue, notes = _read_example_curves(data, names)
    yield from notes
    yield make_gallery(Plot(name, plot_distribution(replicates, name, hue, ax=new_axes())) for name in names)
    yield from _quantile_table(data, data.scalars[0])


def _distributions_over_samples(data: ReportData, names: list[str]) -> Iterator[Part]:
    """Yield the distributions of these outputs, with the replicates of all samples pooled."""
    # Every sample contributes equally many replicates. Otherwise those that have run more would weigh more.
    fewest_finished = (data.done_counts + data.failed_counts).min()
    sample_count = data.done_counts.shape[-1]
    replicates_per_sample = max(1, int(min(fewest_finished, MAX_CURVE_REPLICATES // sample_count)))

    yield Subtitle("Over all samples")
    if replicates_per_sample > 1:
        yield (
            f"The first {replicates_per_sample:,} replicates of each, so this is the spread from the sampled ranges "
            "and from chance."
        )
    else:
        yield "The first replicate of each. These share their random numbers, so chance is partly left out."

    other_axes = data.axes[:-1]  # `sample` is always the last axis
    selections = data.combinations(other_axes, MAX_PANELS)
    plots = []
    for selection in selections:
        replicates = data.read_replicates(["done", *names], {**selection, "replicate": slice(replicates_per_sample)})
        pooled = replicates.stack({POOLED_DIMENSION: (SAMPLE, "replicate")}, create_index=False)
        for name in names:
            caption = join_phrases(", ", name, data.caption_of(selection))
            plots.append(Plot(caption, plot_distribution(pooled, name, ax=new_axes())))
    combination_count = math.prod(data.done_counts.shape[:-1])
    yield from omission_notes(len(selections), combination_count, f"choices of {', '.join(other_axes)}")
    yield make_gallery(plots)


def _quantile_table(data: ReportData, output: StoredOutput) -> Iterator[Part]:
    """Yield a table of an output's quantiles and their bounds, with a row for each of the `table_points`."""
    yield Subtitle(f"Quantiles of {data.name_with_unit(output.name)}")
    yield (
        "One run in twenty lies below q05, and one above q95. In brackets are 95 % bounds that hold for any "
        "distribution. A ? is a bound that needs more runs: 6 for the median, and 72 for the outer ones."
    )
    summary = data.read_summary(output)
    points = data.table_points()
    rows = [[*data.point_cells(point), f"{data.done_counts[point]:,.0f}"] for point in points]
    for quantile in QUANTILE_LEVELS:
        estimate = summary.sel(statistic=quantile).values
        low = summary.sel(statistic=f"{quantile}_low").values
        high = summary.sel(statistic=f"{quantile}_high").values
        for row, point in zip(rows, points, strict=True):
            row.append(format_with_bounds(estimate[point], low[point], high[point]))
    point_header = data.point_header()
    yield Table([*point_header, "runs", *QUANTILE_LEVELS], rows, text_columns=len(point_header))
    yield from data.table_notes(len(rows))


def convergence_section(data: ReportData) -> Iterator[Part]:
    """Yield plots against the number of replicates: the first varying output's mean, and the intervals of all."""
    outputs = data.varying_scalars()
    if not outputs or data.done_counts.max() < MIN_CONVERGENCE_REPLICATES:
        return
    yield from _running_means(data, outputs[0])
    yield from _interval_widths(data, [output.name for output in outputs])


def _running_means(data: ReportData, output: StoredOutput) -> Iterator[Part]:
    """Yield plots of an output's mean as replicates are added, at a few points that have at least two values."""
    points, notes = data.example_points(MAX_PANELS, eligible=data.statistic(output, "count") > 1)
    if not points:
        return
    introduction = f"The mean of {output.name} with its 95 % interval, as replicates that have a value are added."
    yield " ".join([introduction, *notes])

    late_counts = data.statistic(output, "censored")
    plots = []
    for point in points:
        caption = data.caption_of(data.selection_of(point))
        if late_counts[point]:
            warning = f"too low: leaves out {format_count(int(late_counts[point]), 'late run')}"
            caption = join_phrases("; ", caption, warning)
        replicates = _read_point(data, point, [output.name])
        plots.append(Plot(caption, plot_convergence(replicates, output.name, ax=new_axes())))
    yield make_gallery(plots)


def _interval_widths(data: ReportData, names: list[str]) -> Iterator[Part]:
    """Yield plots of how the interval of each output's mean narrows as replicates are added, at a few points."""
    replicates, hue, notes = _read_example_curves(data, names)
    yield Subtitle("How the intervals narrow")
    yield "Halving an interval takes four times the replicates. A jump upwards is a rare run, far from the others."
    yield from notes

    plots = []
    without_spread = []
    for name in names:
        ax = plot_precision(replicates, name, hue, ax=new_axes())
        # The scale is logarithmic only if some interval is wider than 0.
        if ax.get_yscale() == "log":
            plots.append(Plot(name, ax))
        else:
            without_spread.append(name)
    yield make_gallery(plots)
    if without_spread:
        yield f"At these points, no two runs differ in {', '.join(without_spread)}."


def _read_example_curves(data: ReportData, names: list[str]) -> _ExampleCurves:
    """Read these outputs at as many example points as a plot has curves, and label the points for a legend."""
    examples = data.example_points(MAX_CURVES)
    points = examples.points
    datasets = [_read_point(data, point, names) for point in points]
    notes: list[Part] = list(examples.notes)
    if any(data.done_counts[point] > MAX_CURVE_REPLICATES for point in points):
        notes.append(f"The curves are of the first {MAX_CURVE_REPLICATES:,} replicates.")
    if not data.varied_axes:
        return _ExampleCurves(datasets[0], None, notes)

    title = ", ".join(data.name_with_unit(axis) for axis in data.varied_axes)
    labels = [_legend_label(data, point) for point in points]
    is_too_long = len(title) > MAX_LEGEND_TITLE_CHARACTERS or max(map(len, labels)) > MAX_LEGEND_LABEL_CHARACTERS
    if is_too_long or SAMPLE in data.varied_axes:
        title = "point"
        labels = list(string.ascii_uppercase[: len(points)])
        header = [title, *data.point_header()]
        rows = [[letter, *data.point_cells(point)] for letter, point in zip(labels, points, strict=True)]
        notes.append(Table(header, rows, text_columns=len(header)))

    coordinate = xarray.Variable(POINT_DIMENSION, labels, {"long_name": title})
    replicates = xarray.concat(datasets, POINT_DIMENSION).assign_coords({POINT_DIMENSION: coordinate})
    return _ExampleCurves(replicates, POINT_DIMENSION, notes)


def _legend_label(data: ReportData, point: PointIndex) -> str:
    """Return the values of the varied axes at a point, separated by commas."""
    index_of_axis = dict(zip(data.axes, point, strict=True))
    return ", ".join(data.label_texts[axis][index_of_axis[axis]] for axis in data.varied_axes)


def _read_point(data: ReportData, point: PointIndex, names: list[str]) -> xarray.Dataset:
    """Return `done` and these outputs, for the first `MAX_CURVE_REPLICATES` replicates of a point."""
    selection = data.selection_of(point) | {"replicate": slice(MAX_CURVE_REPLICATES)}
    return data.read_replicates(["done", *names], selection)
