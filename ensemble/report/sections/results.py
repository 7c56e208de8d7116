"""The section "Results": the mean of each scalar output against the parameters, as plots and as a table."""

from collections.abc import Iterator

import numpy as np

from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.page import Badge, Cell, Gallery, Lead, Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import SweepPlotter, make_gallery
from crowdsweep.ensemble.report.wording import join_phrases, omission_notes
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.ensemble.text import format_count, format_with_interval


def results_section(data: ReportData) -> Iterator[Part]:
    """Yield the main result, the plots and the table of the means, and notes. Yield nothing if no replicate is done."""
    if not (data.scalars and data.done_counts.any()):
        return
    plotter = SweepPlotter(data)
    yield from _main_result(data)
    if plotter.x_axis:
        yield from _plots_of_means(data, plotter)
    yield from table_of_means(data)
    yield (
        "These are means over the replicates. Bars, bands and ± are Student's 95 % confidence intervals: they say how "
        "well the mean is known, not how far single runs stray from it. A point needs two runs to have one."
    )
    if "until" in data.sweep:
        yield "These intervals do not allow for each point having stopped by its results. Those of the verdicts do."
    if plotter.x_axis == SAMPLE:
        yield "Each dot is one sample. The other sampled parameters vary too, which scatters the dots."
    yield from plotter.omission_notes()
    yield from omission_notes(len(data.scalars), len(data.store.summarized_scalars), "outputs that are single numbers")
    yield from _notes_on_unplotted_outputs(data)


def _main_result(data: ReportData) -> Iterator[Lead]:
    """Yield a sentence with the least and the greatest mean of the first output."""
    output = data.scalars[0]
    means = data.statistic(output, "mean")
    points = data.points_where(np.isfinite(means))
    if not points:
        return
    ends = list(dict.fromkeys([min(points, key=means.__getitem__), max(points, key=means.__getitem__)]))
    phrases = []
    for point in ends:
        half_width = data.statistic(output, "ci_high")[point] - means[point]
        quantity = f"{format_with_interval(means[point], half_width)} {data.unit_of(output.name)}".strip()
        phrases.append(join_phrases(" at ", quantity, data.caption_of(data.selection_of(point))))
    verb = "is" if len(ends) == 1 else "goes from"
    text = f"The mean of {output.name} {verb} {' to '.join(phrases)}."
    late = int(np.nansum(data.statistic(output, "censored")))
    if late:
        yield Lead(f"{text} That leaves out {format_count(late, 'late run')}, so the truth is higher.", "bad")
    else:
        yield Lead(text)


def _notes_on_unplotted_outputs(data: ReportData) -> Iterator[str]:
    """Yield a sentence for each scalar output that gets no plot, because it has no values or is constant."""
    for output in data.scalars:
        constant = data.constant_value(output)
        if data.has_no_values(output):
            yield f"{output.name} has no value in any run."
        elif constant is not None:
            quantity = f"{constant:g} {data.unit_of(output.name)}".strip()
            yield f"{output.name} is {quantity} in every run."


def _plots_of_means(data: ReportData, plotter: SweepPlotter) -> Iterator[Part]:
    """Yield a titled gallery for each output that needs several plots, and then one gallery for all the others."""
    single_pictures = []
    for number, output in enumerate(data.varying_scalars()):
        summary = data.summaries[output.name]
        maps = make_gallery(plotter.plot_maps(summary))
        curves = make_gallery(plotter.plot_curves(summary, is_first_output=number == 0), share_y=True)
        pictures = maps.pictures + curves.pictures
        if len(pictures) == 1:
            single_pictures.append(pictures[0]._replace(caption=output.name))
        else:
            yield Subtitle(f"{output.name}: {data.meaning_of(output.name)}")
            yield Gallery(pictures)
    if single_pictures:
        yield Gallery(single_pictures)


def table_of_means(data: ReportData) -> Iterator[Part]:
    """Yield a table with a row for each point, and a column for the mean of each scalar output."""
    points = data.table_points()
    mean_columns = [_mean_cells(data, output, points) for output in data.scalars]
    rows: list[list[Cell]] = []
    for row_number, point in enumerate(points):
        means = [column[row_number] for column in mean_columns]
        rows.append([*data.point_cells(point), f"{data.done_counts[point]:,.0f}", *means])

    point_header = data.point_header()
    output_header = [data.name_with_unit(output.name) for output in data.scalars]
    yield Table([*point_header, "runs", *output_header], rows, text_columns=len(point_header))
    yield from data.table_notes(len(rows))


def _mean_cells(data: ReportData, output: StoredOutput, points: list[PointIndex]) -> list[Cell]:
    """Return an output's mean and interval at each point, with a note where the mean leaves out some replicates."""
    counts = data.statistic(output, "count")
    late_counts = data.statistic(output, "censored")
    means = data.statistic(output, "mean")
    upper_bounds = data.statistic(output, "ci_high")
    cells: list[Cell] = []
    for point in points:
        mean = means[point]
        half_width = upper_bounds[point] - mean if np.isfinite(mean) else np.nan
        text = format_with_interval(mean, half_width)
        if late_counts[point] > 0:
            cells.append(Badge(f"{text} ({late_counts[point]:,.0f} late)", "bad"))
        elif counts[point] < data.done_counts[point]:
            cells.append(f"{text} (of {counts[point]:,.0f})")
        else:
            cells.append(text)
    return cells
