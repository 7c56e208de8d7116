"""How a figure that every point has is shown: as lines, as a map, or against each sampled parameter, in panels."""

import math
from collections.abc import Iterator

import numpy as np
import xarray
from matplotlib.axes import Axes

from crowdsweep.analysis.plots import plot_map, plot_summary
from crowdsweep.analysis.plots.summary import Statistic
from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.report.data import MOST_CURVES, Source, spaced
from crowdsweep.ensemble.report.plotting import canvas

MOST_PLACES, MOST_CELLS, MOST_PLOTS = 1000, 200, 9


class Views:
    """The plots for a sweep's shape. `omissions` says what they leave out."""

    def __init__(self, source: Source) -> None:
        self.source, lengths = source, {axis: len(source.order[axis]) for axis in source.varied}
        numeric = {axis: type(source.store.labels[axis][0]) in (int, float) for axis in lengths}
        # Along x: samples, or what has too many values for colours, or else numbers.
        ranked = sorted(lengths, key=lambda a: (a != SAMPLE, lengths[a] <= MOST_CURVES, not numeric[a], -lengths[a]))
        self.x, self.hue, self.others = next(iter(ranked), None), next(iter(ranked[1:]), None), ranked[2:]
        self.against = source.sampled if self.x == SAMPLE else ranked[:1]
        self.mapped = bool(self.hue and self.x != SAMPLE and lengths[self.hue] > MOST_CURVES)
        self.panels = source.places(self.others, max(1, MOST_PLOTS // max(1, len(self.against) + self.mapped)))

    def omissions(self) -> Iterator[str]:
        order = self.source.order
        if self.x and len(order[self.x]) > MOST_PLACES:
            yield f"The plots have {MOST_PLACES:,} of the {len(order[self.x]):,} values of {self.x}."
        if self.hue and len(order[self.hue]) > MOST_CURVES:
            yield f"There are colours for {MOST_CURVES} of the {len(order[self.hue]):,} values of {self.hue}."
        if self.mapped and self.x and len(order[self.x]) > MOST_CELLS:
            yield f"A map has at most {MOST_CELLS} values along each side, evenly chosen."
        if len(self.panels) < (total := math.prod(len(order[axis]) for axis in self.others)):
            yield f"There are panels for {len(self.panels)} of the {total:,} choices of {', '.join(self.others)}."
        if len(self.against) > MOST_PLOTS:
            yield f"Only the first output is drawn against more than {MOST_PLOTS} of the sampled parameters."

    def lines(self, summary: xarray.DataArray, statistic: Statistic = "mean", *, first: bool) -> list[tuple[str, Axes]]:
        return [
            (caption, plot_summary(part, x, self.hue, statistic=statistic, ax=canvas()))
            for caption, part in self._parts(summary, MOST_PLACES, MOST_CURVES)
            for x in self.against[: None if first else MOST_PLOTS]
        ]

    def maps(self, summary: xarray.DataArray, statistic: Statistic = "mean") -> list[tuple[str, Axes]]:
        """They share one scale of colours."""
        if not (self.mapped and self.x and self.hue):
            return []
        parts = self._parts(summary, MOST_CELLS, MOST_CELLS)
        values = np.ma.masked_invalid([part.sel(statistic=statistic).values for _, part in parts]).compressed()
        limits = {"vmin": values.min(), "vmax": values.max()} if values.size else {}
        return [(c, plot_map(part, self.x, self.hue, statistic=statistic, ax=canvas(), **limits)) for c, part in parts]

    def _parts(self, summary: xarray.DataArray, places: int, curves: int) -> list[tuple[str, xarray.DataArray]]:
        order = self.source.order
        chosen = {axis: spaced(order[axis], most) for axis, most in ((self.x, places), (self.hue, curves)) if axis}
        if self.x == SAMPLE:  # a design's first points fill its box, and every n-th point does not
            chosen[SAMPLE] = order[SAMPLE][:places]
        single = {axis: 0 for axis in order if axis not in self.source.varied}
        return [(self.source.caption(at), summary.isel({**single, **at}).isel(chosen)) for at in self.panels]
