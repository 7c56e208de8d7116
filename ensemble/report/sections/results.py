"""Each scalar output against the parameters."""

from collections.abc import Iterator

import numpy as np

from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.report.data import Index, Source, rest
from crowdsweep.ensemble.report.page import Badge, Gallery, Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import gallery
from crowdsweep.ensemble.report.views import Views
from crowdsweep.ensemble.store.store import StoredOutput
from crowdsweep.ensemble.text import with_interval


def means(source: Source) -> Iterator[Part]:
    if not (source.scalars and source.done.any()):
        return
    views = Views(source)
    yield (
        "Means over the replicates. Bars, bands and ± are Student's 95 % confidence intervals: they say how well the "
        "mean is known, not how far single runs stray from it. A point needs two runs to have one."
    )
    if "until" in source.sweep:
        yield "These intervals do not allow for each point having stopped by its results. Those of the verdicts do."
    if views.x == SAMPLE:
        yield "Each dot is one sample. The other sampled parameters vary too, which scatters the dots."
    yield from views.omissions()
    yield from rest(len(source.scalars), len(source.store.scalars), "outputs that are single numbers")
    yield from filter(None, (_sameness(source, output) for output in source.scalars))
    together = []
    for k, output in enumerate(varying(source) if views.x else ()):
        summary = source.summaries[output.name]
        pictures = (
            gallery(views.maps(summary)).pictures + gallery(views.lines(summary, first=not k), same_y=True).pictures
        )
        if len(pictures) == 1:
            together.append(pictures[0]._replace(caption=output.name))
        else:
            yield from (Subtitle(f"{output.name}: {source.meaning(output.name)}"), Gallery(pictures))
    yield from [Gallery(together)] * bool(together)

    points = source.rows()
    cells = [_cells(source, output, points) for output in source.scalars]
    rows = [[*source.cells(i), f"{source.done[i]:,.0f}", *row] for i, *row in zip(points, *cells, strict=True)]
    header = [*source.header, "runs", *(source.with_unit(output.name) for output in source.scalars)]
    yield Table(header, rows, len(source.header))
    yield from rest(len(rows), source.status.points, "points, evenly chosen")


def varying(source: Source) -> list[StoredOutput]:
    """The scalar outputs that are worth a plot."""
    return [output for output in source.scalars if not _sameness(source, output)]


def _sameness(source: Source, output: StoredOutput) -> str:
    counts = source.statistic(output, "count")
    if not (has_values := counts > 0).any():
        return f"{output.name} has no value in any run."
    low, high = source.statistic(output, "min")[has_values].min(), source.statistic(output, "max")[has_values].max()
    same = low == high and counts[has_values].sum() == source.done.sum()
    return f"{output.name} is {f'{low:g} {source.unit(output.name)}'.strip()} in every run." * bool(same)


def _cells(source: Source, output: StoredOutput, points: list[Index]) -> Iterator[str | Badge]:
    count, late, mean, high = (source.statistic(output, name) for name in ("count", "censored", "mean", "ci_high"))
    for index in points:
        cell = with_interval(mean[index], high[index] - mean[index] if np.isfinite(mean[index]) else np.nan)
        if late[index] > 0:
            yield Badge(f"{cell} ({late[index]:,.0f} late)", "bad")
        else:
            yield cell + f" (of {count[index]:,.0f})" * bool(count[index] < source.done[index])
