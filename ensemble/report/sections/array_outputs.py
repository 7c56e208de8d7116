"""Outputs that are arrays: a built-in model's own pictures of them, and plain plots of the others."""

import math
from collections.abc import Iterator

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.model_plots import ModelPlot, model_plots_of
from crowdsweep.analysis.plots import plot_map, plot_summary
from crowdsweep.ensemble.report.data import MOST_CURVES, MOST_OUTPUTS, MOST_PANELS, Index, Source, spaced
from crowdsweep.ensemble.report.page import Part, Subtitle
from crowdsweep.ensemble.report.plotting import canvas, gallery
from crowdsweep.ensemble.report.views import MOST_CELLS, MOST_PLACES
from crowdsweep.ensemble.store.store import SUMMARY_STATISTICS, StoredOutput
from crowdsweep.ensemble.text import counted

# For one picture.
MOST_RUNS, MOST_VALUES = 100, 2**25


def portraits(source: Source) -> Iterator[Part]:
    if not (source.built_in and source.done.any()):
        return
    points, choice = source.examples(MOST_PANELS)
    yield from choice if _drawable(source) else ()
    for portrait in _drawable(source):
        yield from (Subtitle(portrait.title), portrait.caption)
        yield gallery((_portray(source, portrait, index) for index in points), same_colours=True)
    recorded = {output.name for output in source.store.outputs}
    wanting = [portrait for portrait in model_plots_of(source.status.model) if not recorded >= set(portrait.outputs)]
    if lacking := {name for portrait in wanting for name in portrait.outputs} - recorded:
        yield f"There would be more pictures with “record: [{', '.join(sorted(lacking))}]” in the sweep."


def _drawable(source: Source) -> list[ModelPlot]:
    fitting = {output.name for output in source.store.outputs if _values(source, output.name) <= MOST_VALUES}
    known = model_plots_of(source.status.model) if source.built_in else ()
    return [portrait for portrait in known if fitting >= set(portrait.outputs)]


def _values(source: Source, name: str) -> int:
    """In one replicate."""
    return math.prod(source.store[name].shape[len(source.axes) + 1 :])


def _portray(source: Source, portrait: ModelPlot, index: Index) -> tuple[str, Axes]:
    outputs = [output for output in source.store.outputs if output.name in portrait.outputs]
    at = source.at(index, {name for output in outputs for name in output.dimensions})
    most = 1 if portrait.one_run else min(MOST_RUNS, MOST_VALUES // max(_values(source, o.name) for o in outputs))
    whole = np.flatnonzero(source.store.read("done", index))  # type: ignore[arg-type]
    whole = whole[whole < whole[0] + most]
    at["replicate"] = slice(int(whole[0]), int(whole[-1]) + 1)
    runs = xarray.Dataset({output.name: source.array(output.name, at) for output in outputs})
    point, ax = source.sweep["parameters"] | source.store.settings(index), canvas()
    portrait.draw(runs.sel(replicate=whole[0] if portrait.one_run else whole), point, ax)
    which = f"replicate {whole[0]}" if portrait.one_run else counted(len(whole), "run")
    return "; ".join(filter(None, [source.caption(at), which])), ax


def other_outputs(source: Source) -> Iterator[Part]:
    shown = {name for portrait in _drawable(source) for name in (*portrait.outputs, *portrait.also_shows)}
    others = [
        output for output in source.store.outputs if output not in source.store.scalars and output.name not in shown
    ]
    if not (others and source.done.any()):
        return
    small = MOST_VALUES // len(SUMMARY_STATISTICS)
    drawn = [o for o in others if o.averaged and len(o.dimensions) <= 2 and _values(source, o.name) <= small]
    points, choice = source.examples(MOST_PANELS)
    if drawn := drawn[:MOST_OUTPUTS]:
        yield "Means over the replicates that have a value there. Bars and bands are 95 % intervals."
        yield from choice
    for output in drawn:
        yield Subtitle(f"{output.name}: {source.meaning(output.name)}")
        plots = [_mean(source, output, index) for index in points]
        yield gallery(plots, same_y=all(len(ax.figure.axes) == 1 for _, ax in plots))
    if left := [output.name for output in others if output not in drawn]:
        yield f"In the store, but not drawn here: {', '.join(left)}."


def _mean(source: Source, output: StoredOutput, index: Index) -> tuple[str, Axes]:
    at = source.at(index, output.dimensions)
    summary = source.array(f"summary/{output.name}", at)
    *across, along = sorted(output.dimensions, key=lambda name: summary.sizes[name])
    # Frames after the end of the longest run.
    filled = np.flatnonzero((summary.sel(statistic=["count", "censored"]) > 0).any(["statistic", *across]))
    summary = summary.isel({along: slice(filled[-1] + 1 if len(filled) else None)})
    mapped = bool(across) and summary.sizes[across[0]] > MOST_CURVES
    most = MOST_CELLS if mapped else MOST_PLACES
    thinned = f"{most:,} of {summary.sizes[along]:,} values of {along}" * (summary.sizes[along] > most)
    summary = summary.isel({name: spaced(range(summary.sizes[name]), most) for name in output.dimensions})
    # What the indices stand for, such as the times of frames.
    meant = {each.dims[0]: str(name) for name, each in summary.coords.items() if name not in summary.dims}
    if mapped:
        y, x = (meant.get(name, name) for name in output.dimensions)
        ax = plot_map(summary, x, y, ax=canvas())
    else:
        hue = across[0] if across else None
        summary = summary.swap_dims({hue: meant[hue]}) if hue in meant else summary
        ax = plot_summary(summary, meant.get(along, along), meant.get(hue, hue), ax=canvas())
    return "; ".join(filter(None, [source.caption(at), thinned])), ax
