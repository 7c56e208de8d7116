"""The section "Effects": what the parameters do, by Sobol indices, shares of the variance and marginal means."""

import math
from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.plots import plot_shares, plot_sobol, plot_summary
from crowdsweep.ensemble.planning.checking.axes import SAMPLE
from crowdsweep.ensemble.report.data import ReportData, evenly_spaced
from crowdsweep.ensemble.report.limits import MAX_CURVE_VALUES, MAX_PANELS
from crowdsweep.ensemble.report.page import Part, Subtitle
from crowdsweep.ensemble.report.plotting import Plot, make_gallery, new_axes
from crowdsweep.ensemble.report.wording import join_phrases, omission_notes
from crowdsweep.ensemble.store.paths import marginal_path, share_path, sobol_paths
from crowdsweep.ensemble.text import format_count


def effects_section(data: ReportData) -> Iterator[Part]:
    """Yield plots of the effects of the varied parameters. Yield nothing if no parameter or no output varies.

    Effects need every point, which a search does not run.
    """
    names = [output.name for output in data.varying_scalars()]
    if data.store.find or not (data.varied_axes and names):
        return
    if data.store.has_sobol_indices:
        yield from _sobol_indices(data, names)
    yield from _variance_shares(data, names)
    if len(data.varied_axes) > 1:
        yield from _marginal_means(data, names[0])


def _sobol_indices(data: ReportData, names: list[str]) -> Iterator[Part]:
    """Yield a bar chart of the Sobol indices of each of these outputs, at a few combinations of the other axes."""
    yield Subtitle("Sobol indices")
    yield (
        "The share of the variance of an output's mean, over the sampled ranges, that is due to each parameter, with "
        "95 % intervals. An estimate can fall outside 0 to 1 if the samples are few."
    )
    other_axes = data.axes[:-1]  # `sample` is always the last axis
    selections = data.combinations(other_axes, MAX_PANELS)
    combination_count = math.prod(data.done_counts.shape[:-1])
    yield from omission_notes(len(selections), combination_count, f"choices of {', '.join(other_axes)}")

    plots = []
    without_indices = []
    for name in names:
        for selection in selections:
            indices = xarray.merge([data.read_array(path, selection) for path in sobol_paths(name)])
            caption = join_phrases(", ", name, data.caption_of(selection))
            if indices[f"{name}_first_order"].notnull().any():
                ax = plot_sobol(indices, name, ax=new_axes(bar_rows=len(data.sampled_parameters) + 1))
                plots.append(Plot(f"{caption}, {_describe_replicates_used(data, name)}", ax))
            else:
                without_indices.append(caption)
    yield make_gallery(plots)
    if without_indices:
        captions = "; ".join(without_indices)
        yield f"There are none for {captions}. They need a replicate that has a value at every point."


def _variance_shares(data: ReportData, names: list[str]) -> Iterator[Part]:
    """Yield a bar chart for each of these outputs, of how its variance divides among the axes and the seed."""
    yield Subtitle("Shares of the variance")
    yield (
        "How much of the difference between all runs is due to each parameter, and how much to chance, which is "
        "“seed”. Only replicates that have a value at every point count. The shares depend on the ranges chosen."
    )
    plots = []
    without_shares = []
    for name in names:
        shares = data.read_array(share_path(name))
        if np.isnan(shares).any():
            without_shares.append(name)
        else:
            ax = plot_shares(shares.to_dataset(), name, ax=new_axes(bar_rows=shares.size))
            plots.append(Plot(f"{name}, {_describe_replicates_used(data, name)}", ax))
    yield make_gallery(plots)
    if without_shares:
        yield f"There are none for {', '.join(without_shares)}. They need two such replicates, and values that differ."


def _marginal_means(data: ReportData, name: str) -> Iterator[Part]:
    """Yield a plot for each varied axis but `sample`, of an output's mean over all the other axes."""
    plots = []
    for axis in data.varied_axes:
        if axis == SAMPLE:
            continue
        shown_indices = evenly_spaced(data.axis_order[axis], MAX_CURVE_VALUES)
        marginal = data.read_array(marginal_path(name, axis)).isel({axis: shown_indices})
        if marginal.sel(statistic="count").max() > 0:
            caption = f"by {axis}, {_describe_replicates_used(data, name)}"
            plots.append(Plot(caption, plot_summary(marginal, axis, ax=new_axes())))
    if plots:
        yield Subtitle(f"Each parameter's effect on {name}")
        yield "The mean over all the other parameters, with its 95 % interval."
        yield make_gallery(plots, share_y=True)


def _describe_replicates_used(data: ReportData, name: str) -> str:
    """Return how many replicates an output's effects are computed from, and how many are left out for being late."""
    # The effects of an output are all over the same replicates, so any marginal mean has these counts.
    first_axis = data.axes[0]
    marginal = data.read_array(marginal_path(name, first_axis), {first_axis: 0})
    used = int(marginal.sel(statistic="count"))
    late = int(marginal.sel(statistic="censored"))
    text = f"over {format_count(used, 'replicate')}"
    if late:
        text += f"; leaves out {late:,} with a late run"
    return text
