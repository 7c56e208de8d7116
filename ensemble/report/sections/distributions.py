"""How the replicates of some points spread, and how their means settle."""

import math
import string
from collections.abc import Iterator

import xarray

from crowdsweep.analysis.plots import plot_convergence, plot_distribution, plot_precision
from crowdsweep.analysis.statistics.quantiles import LEVELS
from crowdsweep.ensemble.planning.axes import SAMPLE
from crowdsweep.ensemble.report.data import MOST_CURVES, MOST_PANELS, Index, Source, rest
from crowdsweep.ensemble.report.page import Part, Subtitle, Table
from crowdsweep.ensemble.report.plotting import canvas, gallery
from crowdsweep.ensemble.report.sections.results import varying
from crowdsweep.ensemble.text import counted

MOST_REPLICATES, LONGEST_KEY = 100_000, 24


def distributions(source: Source) -> Iterator[Part]:
    names, repeated = [output.name for output in varying(source)], source.done.max() > 1
    if not (names and (repeated or SAMPLE in source.varied)):
        return
    yield "Each step is a run, or a few. A curve that ends below 100 % has runs that reached the time limit."
    if SAMPLE in source.varied:
        yield from _over_samples(source, names)
        if not repeated:
            return
        yield Subtitle("At single points")
    runs, hue, notes = _replicates(source, names)
    yield from notes
    yield gallery((name, plot_distribution(runs, name, hue, ax=canvas())) for name in names)

    main = source.scalars[0]
    yield Subtitle(f"Quantiles of {source.with_unit(main.name)}")
    yield (
        "One run in twenty lies below q05, and one above q95. In brackets are 95 % bounds that hold for any "
        "distribution. A ? is a bound that needs more runs: 6 for the median, and 72 for the outer ones."
    )
    table = source.summary(main)
    columns = [[table.sel(statistic=name + end).values for end in ("", "_low", "_high")] for name in LEVELS]
    rows = [
        [*source.cells(i), f"{source.done[i]:,.0f}", *(with_bounds(*(each[i] for each in c)) for c in columns)]
        for i in source.rows()
    ]
    yield Table([*source.header, "runs", *LEVELS], rows, len(source.header))
    yield from rest(len(rows), source.status.points, "points, evenly chosen")


def _over_samples(source: Source, names: list[str]) -> Iterator[Part]:
    yield Subtitle("Over all samples")
    # As many of each sample, or those that have run more would weigh more.
    count = max(1, int(min((source.done + source.failed).min(), MOST_REPLICATES // source.done.shape[-1])))
    yield (
        f"The first {count:,} replicates of each, so this is the spread from the sampled ranges and from chance."
        if count > 1
        else "The first replicate of each. These share their random numbers, so chance is partly left out."
    )
    others, plots = source.axes[:-1], []
    for at in (places := source.places(others, MOST_PANELS)):
        runs = xarray.Dataset({name: source.array(name, at | {"replicate": slice(count)}) for name in ("done", *names)})
        runs = runs.stack(_run=(SAMPLE, "replicate"), create_index=False)
        for name in names:
            plots.append(
                (", ".join(filter(None, [name, source.caption(at)])), plot_distribution(runs, name, ax=canvas()))
            )
    yield from rest(len(places), math.prod(source.done.shape[:-1]), f"choices of {', '.join(others)}")
    yield gallery(plots)


def convergence(source: Source) -> Iterator[Part]:
    if not (names := [output.name for output in varying(source)]) or source.done.max() < 3:
        return
    main = next(output for output in source.scalars if output.name == names[0])
    points, choice = source.examples(MOST_PANELS, source.statistic(main, "count") > 1)
    if points:
        yield " ".join(
            [f"The mean of {main.name} with its 95 % interval, as replicates that have a value are added.", *choice]
        )
        late, running = source.statistic(main, "censored"), []
        for i in points:
            warning = f"too low: leaves out {counted(int(late[i]), 'late run')}" * bool(late[i])
            ax = plot_convergence(_runs(source, i, names[:1]), main.name, ax=canvas())
            running.append(("; ".join(filter(None, [source.caption(source.at(i)), warning])), ax))
        yield gallery(running)
    runs, hue, notes = _replicates(source, names)
    yield Subtitle("How the intervals narrow")
    yield "Halving an interval takes four times the replicates. A jump upwards is a rare run, far from the others."
    yield from notes
    plots = {name: plot_precision(runs, name, hue, ax=canvas()) for name in names}
    yield gallery((name, ax) for name, ax in plots.items() if ax.get_yscale() == "log")
    if same := [name for name, ax in plots.items() if ax.get_yscale() != "log"]:
        yield f"At these points, no two runs differ in {', '.join(same)}."


def with_bounds(value: float, low: float, high: float) -> str:
    """With the digits that tell them apart, and at least four."""
    finite = [each for each in (value, low, high) if math.isfinite(each)]
    span = max(finite) - min(finite) if finite else 0
    digits = min(max(4, 2 + math.ceil(math.log10(max(map(abs, finite)) / span))), 12) if span else 4

    def number(each: float) -> str:
        return f"{float(f'{each:.{digits}g}'):.12g}" if math.isfinite(each) else "late" if each > 0 else "?"

    return "-" if math.isnan(value) else f"{number(value)} ({number(low)} to {number(high)})"


def _replicates(source: Source, names: list[str]) -> tuple[xarray.Dataset, str | None, list[Part]]:
    """Of some points, with the dimension that runs over them if there is one, and what must be said about them."""
    points, choice = source.examples(MOST_CURVES)
    found = [_runs(source, index, names) for index in points]
    cut = any(source.done[index] > MOST_REPLICATES for index in points)
    notes: list[Part] = [*choice, *[f"The curves are of the first {MOST_REPLICATES:,} replicates."] * cut]
    if not source.varied:
        return found[0], None, notes
    title = ", ".join(map(source.with_unit, source.varied))
    keys = [", ".join(source.labels[a][i[source.axes.index(a)]] for a in source.varied) for i in points]
    if SAMPLE in source.varied or len(title) > 4 * LONGEST_KEY or max(map(len, keys)) > LONGEST_KEY:
        title, keys = "point", list(string.ascii_uppercase[: len(points)])
        rows = [[key, *source.cells(index)] for key, index in zip(keys, points, strict=True)]
        notes.append(Table([title, *source.header], rows, 1 + len(source.header)))
    # No output's name begins like this.
    return xarray.concat(found, "_point").assign_coords(_point=("_point", keys, {"long_name": title})), "_point", notes


def _runs(source: Source, index: Index, names: list[str]) -> xarray.Dataset:
    at = source.at(index) | {"replicate": slice(MOST_REPLICATES)}
    return xarray.Dataset({name: source.array(name, at) for name in ("done", *names)})
