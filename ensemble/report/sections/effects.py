"""What the parameters do: shares of the variance, marginal means, and Sobol indices."""

import math
from collections.abc import Iterator

import numpy as np
import xarray

from crowdsweep.analysis.plots import plot_shares, plot_sobol, plot_summary
from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.report.data import MOST_PANELS, Source, rest, spaced
from crowdsweep.ensemble.report.page import Part, Subtitle
from crowdsweep.ensemble.report.plotting import canvas, gallery
from crowdsweep.ensemble.report.sections.results import varying
from crowdsweep.ensemble.report.views import MOST_PLACES
from crowdsweep.ensemble.store.store import marginal_path, share_path, sobol_paths
from crowdsweep.ensemble.text import counted


def effects(source: Source) -> Iterator[Part]:
    if not (source.varied and (names := [output.name for output in varying(source)])):
        return
    if source.store.has_sobol_indices:
        yield from _sobol_indices(source, names)
    yield from _shares(source, names)
    if len(source.varied) > 1:
        yield from _marginals(source, names[0])


def _sobol_indices(source: Source, names: list[str]) -> Iterator[Part]:
    yield Subtitle("Sobol indices")
    yield (
        "The share of the variance of an output's mean, over the sampled ranges, that is due to each parameter, with "
        "95 % intervals. An estimate can fall outside 0 to 1 if the samples are few."
    )
    others = source.axes[:-1]
    places, plots, lacking = source.places(others, MOST_PANELS), [], []
    yield from rest(len(places), math.prod(source.done.shape[:-1]), f"choices of {', '.join(others)}")
    for name in names:
        for at in places:
            indices = xarray.merge([source.array(path, at) for path in sobol_paths(name)])
            caption = ", ".join(filter(None, [name, source.caption(at)]))
            if indices[f"{name}_first_order"].notnull().any():
                ax = plot_sobol(indices, name, ax=canvas(len(source.sampled) + 1))
                plots.append((f"{caption}, {_basis(source, name)}", ax))
            else:
                lacking.append(caption)
    yield gallery(plots)
    if lacking:
        yield f"There are none for {'; '.join(lacking)}. They need a replicate that has a value at every point."


def _shares(source: Source, names: list[str]) -> Iterator[Part]:
    yield Subtitle("Shares of the variance")
    yield (
        "How much of the difference between all runs is due to each parameter, and how much to chance, which is "
        "“seed”. Only replicates that have a value at every point count. The shares depend on the ranges chosen."
    )
    plots, lacking = [], []
    for name in names:
        shares = source.array(share_path(name))
        if np.isnan(shares).any():
            lacking.append(name)
            continue
        ax = plot_shares(shares.to_dataset(), name, ax=canvas(shares.size))
        plots.append((f"{name}, {_basis(source, name)}", ax))
    yield gallery(plots)
    if lacking:
        yield f"There are none for {', '.join(lacking)}. They need two such replicates, and values that differ."


def _basis(source: Source, name: str) -> str:
    """Which replicates an output's effects are of."""
    marginal = source.array(marginal_path(name, source.axes[0]), {source.axes[0]: 0})
    count, late = (int(marginal.sel(statistic=statistic)) for statistic in ("count", "censored"))
    return f"over {counted(count, 'replicate')}" + f"; leaves out {late:,} with a late run" * bool(late)


def _marginals(source: Source, name: str) -> Iterator[Part]:
    plots = []
    for axis in (axis for axis in source.varied if axis != SAMPLE):
        marginal = source.array(marginal_path(name, axis)).isel({axis: spaced(source.order[axis], MOST_PLACES)})
        if marginal.sel(statistic="count").max() > 0:
            plots.append((f"by {axis}, {_basis(source, name)}", plot_summary(marginal, axis, ax=canvas())))
    if plots:
        yield Subtitle(f"Each parameter's effect on {name}")
        yield "The mean over all the other parameters, with its 95 % interval."
        yield gallery(plots, same_y=True)
