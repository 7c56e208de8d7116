"""What was run."""

import inspect
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import islice

from crowdsweep.analysis.plots.style import typeset
from crowdsweep.ensemble.planning.axes import CASE, SAMPLE
from crowdsweep.ensemble.report.data import MOST_ROWS, Source, rest, written
from crowdsweep.ensemble.report.page import Heading, Part, Table
from crowdsweep.ensemble.text import counted, listed, shortened
from crowdsweep.models.api.checks import declarations

DESIGNS = {"sobol": "a Sobol sequence", "latin_hypercube": "a Latin hypercube", "saltelli": "Saltelli's design"}


def heading(source: Source) -> Heading:
    status = source.status
    varied = [name for name in (*source.varied, *source.sampled) if name != SAMPLE]
    by = ", ".join(varied) if len(varied) <= 4 else counted(len(varied), "parameter")
    replicates = "up to " * ("until" in source.sweep) + counted(status.replicates, "replicate")
    return Heading(
        f"The {status.model} model" + f", by {by}" * bool(varied),
        [
            *_about(source)[:1],
            f"{counted(status.points, 'point')} × {replicates}, from {source.store.backend}. "
            f"Written by crowdsweep {version('crowdsweep')} on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC.",
        ],
    )


def what_was_run(source: Source) -> Iterator[Part]:
    store, status = source.store, source.status
    yield (
        "A point is one choice of all parameters, and a replicate is one simulation of it, with random numbers of its "
        f"own. The seed is {source.sweep['seed']}. Replicates of the same number share their random numbers at all "
        f"points. The model is {source.sweep['model']}, in revision {status.model_revision}."
    )
    if source.built_in:
        yield f"It follows {' '.join(_about(source)[1:])} Its default constants are not calibrated to measured crowds."
    rows = [
        [axis, source.meaning(axis), listed([source.labels[axis][k] for k in order]), source.unit(axis)]
        for axis, order in source.order.items()
        if axis not in store.columns
    ]
    for name, ends in source.sweep.get("sample", {}).get("ranges", {}).items():
        span = f"sampled from {written(ends['start'])} to {written(ends['stop'])}"
        rows.append(
            [name, source.meaning(name), span + ", on a log scale" * (ends["scale"] == "log"), source.unit(name)]
        )
    if rows:
        yield Table(["varied parameter", "meaning", "values", "unit"], rows, left=4)
    if SAMPLE in store.columns:
        design = source.sweep["sample"]["design"]
        yield f"The {counted(len(store.labels[SAMPLE]), 'sample')} come from {DESIGNS.get(design, design)}."
    if CASE in store.columns:
        cases = source.sweep["cases"]
        names = list(next(iter(cases.values())))
        rows = [
            [case, *(shortened(written(its[name]), 60) for name in names)]
            for case, its in islice(cases.items(), MOST_ROWS)
        ]
        yield Table([CASE, *(source.with_unit(n) if n in store.columns[CASE] else n for n in names)], rows, left=1)
        yield from rest(len(rows), len(cases), "cases")
    yield from _fixed(source)
    rows = [[o.name, source.meaning(o.name), source.unit(o.name), ", ".join(o.dimensions)] for o in store.outputs]
    yield Table(["output", "meaning", "unit", "for each"], rows, left=4, folded=counted(len(rows), "output"))


def _fixed(source: Source) -> Iterator[Part]:
    """A store has only their values. The rest is known of a built-in model alone, since no other's code is run."""
    fixed = {name: shortened(written(value)) for name, value in source.sweep["parameters"].items()}
    if not source.built_in:
        yield from [Table(["fixed parameter", "value"], list(fixed.items()), left=2)] * bool(fixed)
        return
    changed, usual, declared = [], [], declarations(source.built_in)
    for name, value in fixed.items():
        if known := declared.get(name):
            row = [name, known.meaning, value, typeset(known.unit)]
            usual.append(row) if value == written(known.default) else changed.append([*row, written(known.default)])
        else:
            changed.append([name, "", value, "", ""])
    header = ["fixed parameter", "meaning", "value", "unit"]
    yield from [Table([*header, "default"], changed, left=5)] * bool(changed)
    yield from [Table(header, usual, left=4, folded=f"{counted(len(usual), 'parameter')} at the default")] * bool(usual)


def _about(source: Source) -> list[str]:
    text = (inspect.getdoc(source.built_in) or "") if source.built_in else ""
    return [" ".join(paragraph.split()) for paragraph in text.split("\n\n") if paragraph]
