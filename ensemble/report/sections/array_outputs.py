"""The sections on outputs that are arrays: "The model's pictures" of a built-in model, and "Other outputs"."""

from collections.abc import Collection, Iterator

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, model_plots_of
from crowdsweep.analysis.plots import plot_map, plot_summary
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.data import ReportData, evenly_spaced
from crowdsweep.ensemble.report.limits import (
    MAX_CURVE_VALUES,
    MAX_CURVES,
    MAX_MAP_CELLS,
    MAX_OUTPUTS,
    MAX_PANELS,
    MAX_PICTURE_REPLICATES,
    MAX_PICTURE_VALUES,
)
from crowdsweep.ensemble.report.page import Part, Subtitle
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.sections.by_person import outputs_by_person
from crowdsweep.ensemble.report.wording import join_phrases
from crowdsweep.ensemble.store.paths import SUMMARY_STATISTICS
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.ensemble.text import format_count


def model_plots_section(data: ReportData, *, suggests_more: bool = True) -> Iterator[Part]:
    """Yield each of a built-in model's plots at a few example points, and say which outputs would give more."""
    if not (data.built_in_model and data.done_counts.any()):
        return
    model_plots = _drawable_model_plots(data)
    points, notes = data.example_points(MAX_PANELS)
    if model_plots:
        yield from notes
    for model_plot in model_plots:
        outputs = _outputs_of(data, model_plot)
        # A building may have no doors, or no stairs.
        shown = [point for point in points if all(data.has_values_at(point, output.dimensions) for output in outputs)]
        if not shown:
            continue
        yield Subtitle(model_plot.title)
        yield model_plot.caption
        yield make_gallery([_draw_model_plot(data, model_plot, point) for point in shown], share_colours=True)

    needed: set[str] = set()
    for model_plot in model_plots_of(data.status.model):
        needed.update(model_plot.outputs)
    unrecorded = needed - {output.name for output in data.store.outputs}
    if unrecorded and suggests_more:
        yield f"There would be more pictures with “record: [{', '.join(sorted(unrecorded))}]” in the sweep."


def _drawable_model_plots(data: ReportData) -> list[ModelPlot]:
    """Return those plots of a built-in model whose outputs are all recorded, and small enough to read."""
    if not data.built_in_model:
        return []
    readable = {output.name for output in data.store.outputs if data.store.usual_size(output) <= MAX_PICTURE_VALUES}
    return [model_plot for model_plot in model_plots_of(data.status.model) if readable.issuperset(model_plot.outputs)]


def _outputs_of(data: ReportData, model_plot: ModelPlot) -> list[StoredOutput]:
    return [output for output in data.store.outputs if output.name in model_plot.outputs]


def _draw_model_plot(data: ReportData, model_plot: ModelPlot, point: PointIndex) -> Plot:
    """Draw one of a model's plots for a point, from as many of its first replicates as the limits allow.

    The point must have a replicate that is done.
    """
    outputs = _outputs_of(data, model_plot)
    if model_plot.one_run:
        replicate_limit = 1
    else:
        largest_output = max(data.store.usual_size(output) for output in outputs)
        replicate_limit = min(MAX_PICTURE_REPLICATES, MAX_PICTURE_VALUES // max(1, largest_output))
    replicates = data.read_first_runs(outputs, point, replicate_limit)
    if model_plot.one_run:
        replicates = replicates.isel(replicate=0)
        replicates_text = f"replicate {int(replicates.replicate)}"
    else:
        replicates_text = format_count(replicates.sizes["replicate"], "run")

    parameters = data.store.parameters_at(point)
    ax = new_axes()
    model_plot.draw(replicates, parameters, ax)
    return Plot(join_phrases("; ", data.caption_of(data.selection_of(point)), replicates_text), ax)


def other_outputs_section(data: ReportData, shown_elsewhere: Collection[str] = ()) -> Iterator[Part]:
    """Yield plots of the means of the outputs that no other section shows, and name those that cannot be plotted."""
    shown = {output.name for output in (*data.store.summarized_scalars, *outputs_by_person(data))}
    shown.update(shown_elsewhere)
    for model_plot in _drawable_model_plots(data):
        shown.update(model_plot.outputs, model_plot.also_shows)
    remaining = [output for output in data.store.variables if output.name not in shown]
    if not (remaining and data.done_counts.any()):
        return

    plotted = [output for output in remaining if _can_plot_mean(data, output)][:MAX_OUTPUTS]
    points, notes = data.example_points(MAX_PANELS)
    if plotted:
        yield "Means over the replicates that have a value there. Bars and bands are 95 % intervals."
        yield from notes
    for output in plotted:
        yield Subtitle(f"{output.name}: {data.meaning_of(output.name)}")
        plots = [_plot_array_mean(data, output, at) for at in points if data.has_values_at(at, output.dimensions)]
        if not plots:
            yield "It has no values at these points."
            continue
        has_maps = any(len(plot.ax.figure.axes) > 1 for plot in plots)  # the second axes is a map's colour bar
        yield make_gallery(plots, share_y=not has_maps)

    not_plotted = [output.name for output in remaining if output not in plotted]
    if not_plotted:
        yield f"In the store, but not drawn here: {', '.join(not_plotted)}."


def _can_plot_mean(data: ReportData, output: StoredOutput) -> bool:
    """Return whether an output has a summary with at most two dimensions, which is small enough to read at a point."""
    summary_values = data.store.usual_size(output) * len(SUMMARY_STATISTICS)
    return output.averaged and len(output.dimensions) <= 2 and 0 < summary_values <= MAX_PICTURE_VALUES


def _plot_array_mean(data: ReportData, output: StoredOutput, point: PointIndex) -> Plot:
    """Plot the mean of an output with one or two dimensions, at a point.

    The plot has curves along the longer dimension, or is a map if the shorter one has too many values for curves.
    """
    selection = data.selection_of(point, output.dimensions)
    summary = data.read_array(f"summary/{output.name}", selection).isel(data.own_labels(point, output.dimensions))
    dimensions_by_length = sorted(output.dimensions, key=lambda dimension: summary.sizes[dimension])
    longer = dimensions_by_length[-1]
    shorter = dimensions_by_length[0] if len(dimensions_by_length) > 1 else None
    summary = _without_empty_end(summary, longer)

    is_map = shorter is not None and summary.sizes[shorter] > MAX_CURVES
    limit = MAX_MAP_CELLS if is_map else MAX_CURVE_VALUES
    caption = data.caption_of(selection)
    if summary.sizes[longer] > limit:
        caption = join_phrases("; ", caption, f"{limit:,} of {summary.sizes[longer]:,} values of {longer}")
    thinned = {dimension: evenly_spaced(range(summary.sizes[dimension]), limit) for dimension in output.dimensions}
    summary = summary.isel(thinned)

    if is_map:
        y, x = (_coordinate_along(summary, dimension) for dimension in output.dimensions)
        return Plot(caption, plot_map(summary, x, y, ax=new_axes()))
    return Plot(caption, _plot_curves(summary, longer, shorter))


def _without_empty_end(summary: xarray.DataArray, dimension: str) -> xarray.DataArray:
    """Cut off the end of a dimension where no replicate has a value or is late, such as frames after the longest run.

    A summary that is empty everywhere is returned as it is.
    """
    has_replicates = summary.sel(statistic=["count", "censored"]) > 0
    other_dimensions = [name for name in has_replicates.dims if name != dimension]
    used_indices = np.flatnonzero(has_replicates.any(other_dimensions))
    if len(used_indices) == 0:
        return summary
    return summary.isel({dimension: slice(used_indices[-1] + 1)})


def _plot_curves(summary: xarray.DataArray, x_dimension: str, hue_dimension: str | None) -> Axes:
    """Plot a summary's mean along one dimension, with a curve for each index of the other, if there is one."""
    x = _coordinate_along(summary, x_dimension)
    hue = None
    if hue_dimension:
        hue = _coordinate_along(summary, hue_dimension)
        if hue != hue_dimension:
            summary = summary.swap_dims({hue_dimension: hue})
    return plot_summary(summary, x, hue, ax=new_axes())


def _coordinate_along(summary: xarray.DataArray, dimension: str) -> str:
    """Return the name of the coordinate that says what a dimension's indices stand for, such as the times of frames.

    If the dimension has no such coordinate, return the name of the dimension.
    """
    names = {coordinate.dims[0]: str(name) for name, coordinate in summary.coords.items() if name not in summary.dims}
    return names.get(dimension, dimension)
